"""Choosing each utterance's model by its speaker."""

from __future__ import annotations

import logging
import mmap
import threading
from collections.abc import Mapping
from weakref import WeakKeyDictionary

from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

# Utterances come speaker by speaker, so this many models serve as many threads.
_KEPT_MODELS = 16
# The lock is the module's, so that a PersonalModels can be pickled for another process.
_lock = threading.Lock()
# A command may read several folders with one model, and should warn only once. Each flag is a byte
# of shared memory, so that forked workers see it too.
_warned: WeakKeyDictionary[DurationModel, mmap.mmap] = WeakKeyDictionary()


class PersonalModels:
    """The model for each utterance: its speaker's, or else the general one, with one warning.

    It is safe to use from several threads.
    """

    def __init__(
        self, model: DurationModel, utt2spk: PathLike | Mapping[str, str] | None = None
    ) -> None:
        self.general = model
        self._recent: dict[str, DurationModel] = {}
        if utt2spk is None or isinstance(utt2spk, Mapping):
            self.speakers, self._source = dict(utt2spk or {}), "utt2spk"
        else:
            self.speakers, self._source = read_utt2spk(utt2spk), str(utt2spk)
        if model.speakers:
            with _lock:
                _flag_of(model)

    def __getitem__(self, utterance: str) -> DurationModel:
        speaker = self.speakers.get(utterance)
        if speaker is not None and speaker in self.general.speakers:
            return self._of_speaker(speaker)
        if self.general.speakers:
            self._warn_once(utterance)
        return self.general

    def _of_speaker(self, speaker: str) -> DurationModel:
        with _lock:
            model = self._recent.pop(speaker, None) or self.general.for_speaker(speaker)
            self._recent[speaker] = model
            if len(self._recent) > _KEPT_MODELS:
                del self._recent[next(iter(self._recent))]
            return model

    def _warn_once(self, utterance: str) -> None:
        model = self.general
        with _lock:
            flag = _flag_of(model)
            if flag[0]:
                return
            flag[0] = True
        if not self.speakers:
            cause = "no --utt2spk was given"
        elif model.speakers.keys().isdisjoint(self.speakers.values()):
            cause = f"{self._source} has none of them"
        elif utterance not in self.speakers:
            cause = f"{self._source} lacks some utterances, such as {utterance}"
        else:
            cause = f"{self._source} has others too, such as {self.speakers[utterance]}"
        log.warning(
            "%s is adapted to %d speakers, but %s; the general model stands in",
            model.source,
            len(model.speakers),
            cause,
        )


def _flag_of(model: DurationModel) -> mmap.mmap:
    if model not in _warned:
        _warned[model] = mmap.mmap(-1, 1)
    return _warned[model]
