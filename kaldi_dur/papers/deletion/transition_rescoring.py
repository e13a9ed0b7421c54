"""Putting the words' own transition probabilities into lattices, in place of the tied ones."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kaldi_dur.corpus.tally import Tally
from kaldi_dur.errors import InputError, UtteranceError
from kaldi_dur.files import guard, kinds
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.io.tables import check_table_output, write_table
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.kaldi.lattices.lattice import Lattice, read_lattices
from kaldi_dur.papers.deletion.graphs import DEFAULT_SELF_LOOP_SCALE
from kaldi_dur.papers.deletion.skips import DEFAULT_MIN_PHONES
from kaldi_dur.papers.deletion.unit_states import StayFinder
from kaldi_dur.papers.deletion.word_transitions import read_self_loops
from kaldi_dur.util.arrays import Ints, PathLike
from kaldi_dur.util.progress import progress


@guard.guarded()
def apply_word_transitions(
    lang: Lang | PathLike,
    table: PathLike,
    mdl: PathLike,
    rspecifier: str,
    wspecifier: str,
    *,
    min_phones: int = DEFAULT_MIN_PHONES,
    self_loop_scale: float = DEFAULT_SELF_LOOP_SCALE,
) -> int:
    """Replace the tied self-loop probabilities in lattices' graph costs by each word's own.

    Args:
        lang: the lang folder that the lattices were decoded with.
        table: a file from `WordTransitions.write`.
        mdl: the acoustic model that decoded.
        rspecifier: lattices from Kaldi's `lattice-align-words`, with one word an arc.
        wspecifier: where to write them. One that cannot be rescored is copied, with a warning.
        min_phones: as the table was estimated with.
        self_loop_scale: as the decoding graph was made with; more gives the change more weight.

    Returns:
        The number of lattices rescored.
    """
    check_table_output(wspecifier, kinds.LATTICES, rspecifier)
    lang, transitions = as_lang(lang), read_transition_model(mdl)
    transitions.check_lang(lang)
    if not lang.pronunciations:
        raise InputError(f"{lang.path / 'phones/align_lexicon.int'}: no such file")
    rescorer = _Rescorer(StayFinder(lang, transitions, min_phones), read_self_loops(table))
    tally = Tally("copied unchanged")
    with write_table(wspecifier) as output:
        for key, lattice in progress(read_lattices(rspecifier, lang), "rescoring"):
            try:
                rescored = rescorer.rescored(lattice, self_loop_scale)
            except UtteranceError as error:
                tally.fail(rspecifier, key, f"{error}; did it go through lattice-align-words?")
                rescored = lattice
            else:
                tally.succeed(rspecifier, key)
            output.write(key, rescored.serialise(output.binary))
        tally.finish_stream(rspecifier)
    return tally.done


@dataclass(frozen=True)
class _Rescorer:
    finder: StayFinder
    self_loops: Mapping[tuple[str, int, int], float]

    def rescored(self, lattice: Lattice, scale: float) -> Lattice:
        change = np.zeros(lattice.num_arcs)
        # The utterance may end in the middle of a word, which then keeps its costs.
        final_states = set(lattice.src[lattice.dst == lattice.sink].tolist())
        for arc in np.flatnonzero(lattice.word).tolist():
            try:
                change[arc] = self._cost_change(int(lattice.word[arc]), lattice.tids[arc])
            except UtteranceError:
                if lattice.dst[arc] not in final_states:
                    raise
        return replace(lattice, graph_cost=(lattice.graph_cost + scale * change).astype(np.float32))

    def _cost_change(self, word: int, tids: Ints) -> float:
        change = 0.0
        for (unit, place, state), frames, loops, tied in self.finder.stays(word, tids):
            own = self.self_loops.get((str(unit), place, state), tied)
            change += loops * math.log(tied / own)
            change += (frames - loops) * math.log((1 - tied) / (1 - own))
        return change
