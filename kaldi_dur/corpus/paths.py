"""One path of a lattice, as words and timed phones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from kaldi_dur.corpus.tally import walk_lattices
from kaldi_dur.errors import UtteranceError
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence, TransitionModel
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.search import best_path, scoring_costs
from kaldi_dur.util.arrays import Ints, PathLike


@dataclass(frozen=True, eq=False)
class Path:
    words: Ints
    sequence: PhoneSequence

    @classmethod
    def along(cls, lattice: Lattice, arcs: Ints, transitions: TransitionModel) -> Path:
        """Raises UtteranceError if there are no arcs, or they cannot be read as phones."""
        if not len(arcs):
            raise UtteranceError("the lattice is empty")
        try:
            sequence = transitions.split_to_phones(lattice.tids.take(arcs).values)
        except ValueError as error:
            raise UtteranceError(f"{error} {transitions.source}") from error
        words = lattice.word[arcs]
        return cls(words[words != 0], sequence)

    @property
    def whole_phones(self) -> PhoneSequence:
        """The phones, less a last one that the utterance cuts short."""
        stop = len(self.sequence.phones) - (not self.sequence.complete)
        return PhoneSequence(self.sequence.phones[:stop], self.sequence.frames[:stop])


def best_paths_of_decode_dir(
    decode_dir: PathLike,
    lang: Lang,
    transitions: TransitionModel,
    lmwt: float,
    word_ins_penalty: float = 0.0,
    job: int | None = None,
) -> Iterator[tuple[str, Path]]:
    """Stream each utterance's best path; one that has none is left out with a warning."""

    def best_of(key: str, lattice: Lattice) -> tuple[Path, None]:
        costs = scoring_costs(lattice, lmwt, word_ins_penalty)
        return Path.along(lattice, best_path(lattice, costs), transitions), None

    walk = walk_lattices(decode_dir, lang, job, "left out", best_of)
    return ((key, path) for key, _, path in walk if path)
