"""How long each word, and each HMM state in it, lasted in training: the BOUNDS file."""

from __future__ import annotations

import logging
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from kaldi_dur.arrays import Ints, PathLike, Seconds, offsets_of
from kaldi_dur.decoding.phone_graph import Phones
from kaldi_dur.errors import InputError, MismatchError, UtteranceError
from kaldi_dur.kaldi.alignments import read_alignments
from kaldi_dur.kaldi.datadir import read_transcripts
from kaldi_dur.kaldi.folders import System, alignment_system, job_files
from kaldi_dur.kaldi.lang import Lang
from kaldi_dur.kaldi.textfile import read_fields
from kaldi_dur.lattice.words import word_spans
from kaldi_dur.progress import progress
from kaldi_dur.storage import loaded_state, require, save_state

log = logging.getLogger(__name__)

_KIND, _VERSION = "bounds", 1
WHOLE = -1
"""In the counts: all of a word's phones, or all of a phone's states."""
_COLUMNS = 5


@dataclass(frozen=True, eq=False)
class DurationCounts:
    source: str
    phones: dict[int, str]
    states_per_phone: dict[int, int]
    frame_shift: Seconds
    words: list[tuple[str, Phones]]
    """Each pronunciation that was heard. Names, not ids, so that the lexicon may change."""
    counts: Ints
    """Columns: index in `words`, place of the phone, HMM state, frames, how many times."""

    def save(self, path: PathLike) -> None:
        state = {
            "phones": [[n, name, self.states_per_phone[n]] for n, name in self.phones.items()],
            "frame_shift": self.frame_shift,
            "words": self.words,
            "counts": self.counts,
        }
        save_state(path, _KIND, _VERSION, state)

    @classmethod
    def load(cls, path: PathLike) -> DurationCounts:
        with loaded_state(path, _KIND, _VERSION) as (_, state):
            phones = {int(number): str(name) for number, name, _ in state["phones"]}
            sizes = {int(number): int(size) for number, _, size in state["phones"]}
            words = [(str(name), tuple(map(int, said))) for name, said in state["words"]]
            counts = state["counts"]
            require(counts.dtype == np.int32 and counts.shape[1:] == (_COLUMNS,), "bad counts")
            require(all(set(said) <= phones.keys() for _, said in words), "a phone is unknown")
            for word, place, hmm_state, frames, times in counts.tolist():
                require(word >= 0 and frames > 0 and times > 0, "a count is not positive")
                require(WHOLE <= place < len(words[word][1]), "a word has no such phone")
                limit = 0 if place == WHOLE else sizes[words[word][1][place]]
                require(WHOLE <= hmm_state < limit, "a phone has no such state")
            kinds = set((counts[:, 1:3] == WHOLE).sum(1).tolist())
            require(len(kinds) == 3, "it lacks words, phones or states")
            return cls(str(path), phones, sizes, float(state["frame_shift"]), words, counts)

    def commonest(self, limit: int) -> list[tuple[str, Phones]]:
        whole = self.counts[self.counts[:, 1] == WHOLE]
        times = np.bincount(whole[:, 0], whole[:, 4])
        return [self.words[index] for index in np.argsort(-times, kind="stable")[:limit]]

    def check_system(self, lang: Lang, system: System) -> None:
        lang.check_phones(self.phones, self.source)
        model = system.transitions.source
        if not np.isclose(self.frame_shift, system.frame_shift):
            raise MismatchError(
                f"{self.source} counts frames of {self.frame_shift:g} s, but {model} has frames "
                f"of {system.frame_shift:g} s; train the bounds on that system's alignments"
            )
        if self.states_per_phone != _states_per_phone(system):
            raise MismatchError(f"{self.source} and {model} have different HMM topologies")


def _states_per_phone(system: System) -> dict[int, int]:
    return {phone: len(states) - 1 for phone, states in system.transitions.topology.items()}


def count_durations(
    lang: Lang,
    ali_dir: PathLike,
    text: PathLike,
    mdl: PathLike | None = None,
    frame_shift: Seconds | None = None,
) -> DurationCounts:
    """Count every spoken word of the alignments. Unusable utterances are skipped with a warning."""
    system = alignment_system(lang, ali_dir, mdl, frame_shift)
    transcripts = read_transcripts(text)
    counter = _Counter(lang, system)
    used, problems = 0, []
    for path in job_files(ali_dir, "ali"):
        for key, tids in progress(read_alignments(path), path.name):
            try:
                if key not in transcripts:
                    raise UtteranceError("it has no transcript")
                counter.add(transcripts[key], tids)
                used += 1
            except UtteranceError as error:
                problems.append(f"utterance {key}: {error}")
            except ValueError as error:
                raise MismatchError(
                    f"{path}: utterance {key}: {error} {system.transitions.source}"
                ) from error
    if len(problems) > used:
        raise MismatchError(
            f"{text} does not fit {ali_dir}: {len(problems)} of {used + len(problems)} "
            f"alignments are unusable; the first is {problems[0]}"
        )
    for problem in problems:
        log.warning("%s: %s; skipped", text, problem)
    if not counter.counts:
        raise InputError(f"{ali_dir}: the alignments hold no spoken words")
    log.info("counted %d utterances, skipped %d", used, len(problems))
    counts = np.array([(*key, times) for key, times in sorted(counter.counts.items())], np.int32)
    sizes, words = _states_per_phone(system), list(counter.words)
    return DurationCounts(str(ali_dir), lang.phones, sizes, system.frame_shift, words, counts)


class _Counter:
    def __init__(self, lang: Lang, system: System) -> None:
        self._lang, self._model = lang, system.transitions
        self._oov = _oov_word(lang)
        self.words: dict[tuple[str, Phones], int] = {}
        self.counts: Counter[tuple[int, int, int, int]] = Counter()

    def add(self, transcript: list[str], tids: Ints) -> None:
        lang = self._lang
        sequence = self._model.split_to_phones(tids)
        phones, starts = sequence.phones.tolist(), offsets_of(sequence.frames).tolist()
        ids = [lang.word_ids.get(name, self._oov) for name in transcript]
        if 0 in ids:
            raise UtteranceError(f"{transcript[ids.index(0)]} is not a word of {lang.path}")
        hmm_states = self._model.hmm_state[tids].tolist()
        spoken = []
        for word, first, stop in word_spans(lang, ids, phones):
            said = tuple(phones[first:stop])
            cut_off = stop == len(phones) and not sequence.complete
            if cut_off or lang.silence_phones.issuperset(said):
                continue
            if lang.pronunciations and said not in lang.pronunciations.get(word, ()):
                raise UtteranceError(f"its phones do not spell {lang.words[word]}")
            spoken.append((word, first, stop, said))
        for word, first, stop, said in spoken:
            index = self.words.setdefault((lang.words[word], said), len(self.words))
            self.counts[index, WHOLE, WHOLE, starts[stop] - starts[first]] += 1
            for place in range(len(said)):
                frames = hmm_states[starts[first + place] : starts[first + place + 1]]
                self.counts[index, place, WHOLE, len(frames)] += 1
                for state, run in groupby(frames):
                    self.counts[index, place, state, len(list(run))] += 1


def _oov_word(lang: Lang) -> int:
    """The word that Kaldi aligned in place of any outside the lexicon, or 0."""
    path = lang.path / "oov.txt"
    names = [fields[0] for _, fields in read_fields(path)] if path.exists() else []
    return lang.word_ids.get(names[0], 0) if names else 0
