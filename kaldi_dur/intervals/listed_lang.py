"""What stands in for a lang folder when there are only TextGrids: a bare list of phones."""

from __future__ import annotations

import logging
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.intervals.textgrids import composed, is_noise, is_pause, read_tiers, textgrid_files
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lang.phone_names import POSITION_SUFFIXES
from kaldi_dur.util.arrays import PathLike
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

# Combining marks, modifier letters such as ʰ and ː, tone letters, and digits of stress or tone.
_DIACRITICS = ("Mn", "Lm", "Sk", "Nd")
_FEWEST_TO_JUDGE = 10


def _bare(label: str) -> str:
    letters = unicodedata.normalize("NFD", label)
    return "".join(c for c in letters if unicodedata.category(c) not in _DIACRITICS)


class ListedLang(Lang):
    """It has no words and no lexicon. Word positions come from the phones' suffixes."""

    def __init__(self, source: PathLike, phones: Mapping[int, str], silence: Collection[int]):
        self.path = Path(source)
        self.phones = dict(phones)
        self.silence_phones = frozenset(silence)
        self.optional_silence = min(silence, default=None)
        self.pronunciations = {}
        self.word_positions = self._positions_by_suffix()
        self._reported: set[str] = set()

    @classmethod
    def of_textgrids(cls, source: PathLike) -> ListedLang:
        """Every phone that they hold, in each of the four word positions if they have words."""
        files = textgrid_files(source)
        if not files:
            raise InputError(f"{source}: no TextGrids; only they can do without a lang folder")
        labels, has_words = set[str](), True
        for _, tiers in progress(read_tiers(files, quiet=True), "listing phones"):
            labels.update(composed(phone.label) for phone in tiers.phones)
            has_words &= bool(tiers.words)
        speech = {label for label in labels if not is_pause(label) and not is_noise(label)}
        if all(label[-2:] in POSITION_SUFFIXES for label in speech):
            speech, has_words = {label[:-2] for label in speech}, True
        marks = POSITION_SUFFIXES if has_words else [""]
        names = ["sil", "spn", *(label + mark for label in sorted(speech) for mark in marks)]
        return cls(source, dict(enumerate(names, 1)), silence=(1, 2))

    @cached_property
    def words(self) -> dict[int, str]:
        raise InputError("Kaldi's word labels need words.txt; name a lang folder in place of '-'")

    @property
    def phones_file(self) -> Path:
        return self.path

    def phone_sets(self, name: str) -> list[list[int]]:
        return []

    @cached_property
    def _labels(self) -> dict[str, str]:
        """The speech phones by their own names, and by those names without diacritics."""
        names = sorted({self.base_name(p) for p in self.phones.keys() - self.silence_phones})
        plainest_last = sorted(names, key=len, reverse=True)
        return {_bare(name): name for name in plainest_last} | {composed(n): n for n in names}

    def _nearest(self, label: str) -> str | None:
        return self._labels.get(composed(label)) or self._labels.get(_bare(label))

    def check_labels(self, labels: Sequence[str], has_words: bool) -> None:
        """Raises ValueError if one file's speech phones are mostly strange to this list."""
        unlisted = [label for label in labels if not (label in self.phone_ids or is_noise(label))]
        if unlisted and self.word_positions and not has_words:
            raise ValueError("no tier is named 'words', and the model's phones need word positions")
        strange = [label for label in unlisted if self._nearest(label) is None]
        if len(strange) >= _FEWEST_TO_JUDGE and 2 * len(strange) > len(labels):
            raise ValueError(
                f"most of its phones, such as {strange[0]}, are not in {self.path}; "
                "train on TextGrids made with the same dictionary"
            )

    def stand_in(self, label: str, mark: str) -> int:
        """For a phone that training never met: its like without diacritics, or else a noise."""
        nearest = self._nearest(label)
        if label not in self._reported and composed(nearest or "") != composed(label):
            outcome = f"it is scored as {nearest}" if nearest else "it counts as a noise"
            log.warning("%s: it has no phone %s; %s", self.path, label, outcome)
        self._reported.add(label)
        noises = (self.phone_ids[name] for name in ("spn", "SPN") if name in self.phone_ids)
        return self.phone_ids.get(f"{nearest}{mark}") or next(noises, max(self.silence_phones))
