"""`L.fst` and `L_disambig.fst`, taken apart into pronunciations and the frame that joins them.

Kaldi writes each pronunciation as a chain of states between a few hubs. Keeping the hubs, and each
chain's ways in and out, keeps whatever `utils/prepare_lang.sh` was told about silence.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kaldi_dur._lexicon import ArcTable, Pronunciations
from kaldi_dur.errors import InputError, OutputError, import_extra

Labels = tuple[int, ...]

_VECTOR_FST = b"\xd6\xfd\xb2\x7e\x06\0\0\0vector\x08\0\0\0standard"


class Arc(NamedTuple):
    src: int
    dst: int
    label: int
    word: int
    cost: float


class HubArcs(NamedTuple):
    """How a pronunciation leaves the hubs and comes back to them."""

    entries: tuple[tuple[int, float], ...]
    """(hub, cost)"""
    exits: tuple[tuple[int, int | None, float], ...]
    """(hub, label, cost). With no label, the exit is the arc of the pronunciation's last symbol."""


class Chain(NamedTuple):
    word: int
    phones: Labels
    cost: float
    hub_arcs: int
    """Their place in `LexiconFst.hub_arcs`."""


@dataclass(frozen=True)
class LexiconFst:
    frame: list[Arc]
    """All that is not a pronunciation, the start state's arcs first."""
    finals: list[str]
    chains: list[Chain]
    hub_arcs: list[HubArcs]
    num_states: int

    @property
    def frame_labels(self) -> set[int]:
        labels = {label for _, exits in self.hub_arcs for _, label, _ in exits if label is not None}
        return labels | {arc.label for arc in self.frame}


def read_lexicon_fst(path: Path, phones: Container[int]) -> LexiconFst:
    """Chains lose their disambiguation symbols, which are the labels outside `phones`."""
    kaldifst = import_extra("kaldifst", "fst")
    with path.open("rb") as stream:
        recognised = stream.read(len(_VECTOR_FST)) == _VECTOR_FST
    fst = kaldifst.StdVectorFst.read(str(path)) if recognised else None
    if fst is None or fst.start < 0:
        raise InputError(f"{path}: empty, cut short, or not an FST from utils/prepare_lang.sh")
    fst.input_symbols = fst.output_symbols = None
    table = ArcTable(fst.to_str(show_weight_one=True, fst_field_separator=" "), fst.num_states)

    hubs = _reached(table, [fst.start])
    first_arcs: dict[tuple[int, int, int], list[Arc]] = defaultdict(list)
    frame = []
    for arc in (arc for hub in hubs for arc in _leaving(table, hub)):
        if arc.word and arc.label in phones:
            first_arcs[arc.word, arc.label, -1 if arc.dst in hubs else arc.dst].append(arc)
        else:
            frame.append(arc)
    # An unknown-word model hangs from a disambiguation symbol, and stays as it is.
    others = _reached(table, [arc.dst for arc in frame])
    frame += [arc for state in others if state not in hubs for arc in _leaving(table, state)]

    chains = []
    places: dict[HubArcs, int] = {}
    for (word, _, _), arcs in first_arcs.items():
        if not (found := _follow(arcs, table, hubs)):
            raise InputError(
                f"{path}: word {word} is not a plain chain of phones; "
                "give a lang folder as utils/prepare_lang.sh made it, with no skip arcs"
            )
        labels, weight, hub_arcs = found
        spoken = tuple([label for label in labels if label in phones])
        chains.append(Chain(word, spoken, weight, places.setdefault(hub_arcs, len(places))))
    if not chains:
        raise InputError(f"{path}: no words")
    return LexiconFst(frame, table.finals, chains, list(places), fst.num_states)


def _leaving(table: ArcTable, state: int) -> list[Arc]:
    return list(map(Arc._make, table.leaving(state)))


def _reached(table: ArcTable, roots: list[int]) -> dict[int, None]:
    """The states that `roots` lead to without a word, in the order found."""
    queue = list(dict.fromkeys(roots))
    seen = dict.fromkeys(queue)
    for state in queue:
        for _, dst, _, word, _ in table.leaving(state):
            if not word and dst not in seen:
                seen[dst] = None
                queue.append(dst)
    return seen


def _follow(
    first: list[Arc], table: ArcTable, hubs: dict[int, None]
) -> tuple[list[int], float, HubArcs] | None:
    labels = [first[0].label]
    if first[0].dst in hubs:
        ends = tuple((arc.dst, None, arc.cost) for arc in first)
        return labels, 0.0, HubArcs(((first[0].src, 0.0),), ends)
    cost = min([arc.cost for arc in first])
    entries = tuple([(arc.src, arc.cost - cost) for arc in first])
    inner, inner_cost, last = table.follow(first[0].dst, hubs)
    # Plain tuples, since making `Arc`s here slows a large lexicon.
    exits: list[tuple[int, int | None, float]] = []
    last_labels = set()
    for _, hub, label, word, leave in table.leaving(last):
        if word or hub not in hubs:
            return None
        exits.append((hub, label, leave))
        last_labels.add(label)
    if len(last_labels) == 1:
        inner += last_labels
        exits = [(hub, None, leave) for hub, _, leave in exits]
    return (labels + inner, cost + inner_cost, HubArcs(entries, tuple(exits))) if exits else None


def write_lexicon_fst(
    path: Path, original: LexiconFst, spoken: Pronunciations, symbols: Sequence[int] = ()
) -> None:
    """Write `original`'s frame round `spoken`, whose homophones end in `symbols` if given."""
    kaldifst = import_extra("kaldifst", "fst")
    chains = [(chain.word, chain.cost, chain.hub_arcs) for chain in original.chains]
    arcs = spoken.arcs(chains, original.hub_arcs, symbols, original.num_states)
    # OpenFst starts at the first line's state. A frame with no arcs has only that one.
    frame = [" ".join(map(str, arc)) for arc in original.frame]
    fst = kaldifst.compile("\n".join([*frame, *original.finals, arcs]))
    kaldifst.arcsort(fst, sort_type="olabel")
    if not fst.write(str(path)):
        raise OutputError(f"{path}: cannot write")
