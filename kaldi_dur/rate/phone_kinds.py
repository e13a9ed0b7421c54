"""Which phones are speech, vowels and silence, as the measures of timing need to know."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.intervals.segmentations import Segmentation
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.models.model import DurationModel
from kaldi_dur.models.phones.classes import build_phone_set
from kaldi_dur.util.arrays import Bools, Doubles, Offsets, PathLike, Ragged


@dataclass(frozen=True, eq=False)
class PhoneKinds:
    """Masks by phone id. A phone that is neither speech nor silence is a noise."""

    speech: Bools
    vowel: Bools
    silence: Bools
    guessed_vowels: Sequence[str] | None
    """The vowels' names, if nothing but their neighbours showed them to be vowels."""

    @classmethod
    def find(
        cls,
        lang: Lang,
        model: DurationModel | None,
        utterances: Sequence[Segmentation],
        phone_classes: PathLike | None = None,
    ) -> PhoneKinds:
        """The vowels of `phone_classes`, or else of the model, or else as training finds them."""
        if model is not None and phone_classes is None:
            phones = model.phones
        else:
            corpus = Corpus(
                source="",
                keys=[str(number) for number in range(len(utterances))],
                phones=Ragged.from_rows([each.sequence.phones for each in utterances]),
                frames=Ragged.from_rows([each.sequence.frames for each in utterances]),
                frame_shift=utterances[0].frame_shift,
            )
            phones = build_phone_set(lang, corpus, phone_classes or "auto")
        vowel = phones.having(PhoneFlag.NUCLEUS)
        pause = lang.base_name(lang.optional_silence or min(lang.silence_phones or lang.phones))
        silence = np.zeros(len(phones), bool)
        silence[[p for p in lang.silence_phones if lang.base_name(p) == pause]] = True
        guessed = None
        if phones.vowels_are_guessed:
            guessed = sorted({lang.base_name(p) for p in lang.phones if vowel[p]})
        return cls(phones.having(PhoneFlag.SCORED), vowel, silence, guessed)

    def sounds(self, utterance: Segmentation) -> tuple[Offsets, Doubles]:
        """The places of the speech sounds, and the silence before each and after the last."""
        phones = utterance.sequence.phones
        is_speech = self.speech[phones]
        places = np.flatnonzero(is_speech)
        silent = utterance.durations * self.silence[phones]
        silences = np.bincount(np.cumsum(is_speech), silent, len(places) + 1)
        return places, silences.astype(np.float64)
