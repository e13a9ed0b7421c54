"""Lattices as aligned speech: each one's best path, or the one that is nearest its transcript."""

from __future__ import annotations

from kaldi_dur.corpus.aligned import Corpus
from kaldi_dur.corpus.paths import Path
from kaldi_dur.corpus.references import References
from kaldi_dur.corpus.tally import walk_lattices
from kaldi_dur.errors import UtteranceError
from kaldi_dur.evaluation.arc_errors import oracle_errors
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.exp.transition_model import PhoneSequence
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.lattice.search import best_path, scoring_costs
from kaldi_dur.util.arrays import PathLike

# Far more than the beam of any lattice.
_COST_OF_A_WRONG_ARC = 1e6


def lattice_corpus(
    lang: Lang,
    system: System,
    decode_dir: PathLike,
    first_pass: Point,
    references: References | None = None,
    job: int | None = None,
) -> Corpus:
    """One path of each lattice: with a transcript, the best of those that have least errors."""

    def phones_of(key: str, lattice: Lattice) -> tuple[PhoneSequence, None]:
        costs = scoring_costs(lattice, *first_pass)
        if references and key in references.transcripts and lattice.num_arcs:
            errors = oracle_errors(references, key, lattice, lattice.word)
            costs += _COST_OF_A_WRONG_ARC * (errors > errors.min())
        path = Path.along(lattice, best_path(lattice, costs), system.transitions)
        if not len(path.sequence.phones):
            raise UtteranceError("the lattice holds no alignments")
        return path.whole_phones, None

    walk = walk_lattices(decode_dir, lang, job, "not learned from", phones_of)
    sequences = ((key, phones) for key, _, phones in walk if phones is not None)
    return Corpus.of(decode_dir, sequences, system.frame_shift)
