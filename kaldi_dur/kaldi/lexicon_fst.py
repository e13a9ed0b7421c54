"""`L.fst` and `L_disambig.fst`, taken apart into pronunciations and the frame that joins them.

Kaldi writes each pronunciation as a chain of states between a few hubs. Keeping the hubs, and each
chain's ways in and out, keeps whatever `utils/prepare_lang.sh` was told about silence.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.errors import InputError, OutputError, import_extra

Labels = tuple[int, ...]
# Label sequences and their costs, sorted; none is a prefix of another.
Paths = tuple[tuple[Labels, float], ...]

_VECTOR_FST = b"\xd6\xfd\xb2\x7e\x06\0\0\0vector\x08\0\0\0standard"


class Arc(NamedTuple):
    src: int
    dst: int
    label: int
    word: int
    cost: float


class Joints(NamedTuple):
    """How a pronunciation leaves the hubs and comes back to them."""

    entries: tuple[tuple[int, float], ...]
    """(hub, cost)"""
    exits: tuple[tuple[int, int | None, float], ...]
    """(hub, label, cost). With no label, the exit is the arc of the pronunciation's last symbol."""


class Chain(NamedTuple):
    word: int
    phones: Labels
    cost: float
    joints: Joints


@dataclass(frozen=True)
class LexiconFst:
    frame: list[Arc]
    """All that is not a pronunciation, the start state's arcs first."""
    finals: list[str]
    chains: list[Chain]
    num_states: int

    @property
    def frame_labels(self) -> set[int]:
        exits = {chain.joints.exits for chain in self.chains}
        labels = {label for group in exits for _, label, _ in group if label is not None}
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
    leaving: list[list[Arc]] = [[] for _ in range(fst.num_states)]
    finals = []
    for line in fst.to_str(show_weight_one=True, fst_field_separator=" ").splitlines():
        fields = line.split()
        if len(fields) == 5:
            src, dst, label, word, cost = fields
            arc = Arc(int(src), int(dst), int(label), int(word), float(cost))
            leaving[arc.src].append(arc)
        else:
            finals.append(line)

    hubs = _reached(leaving, [fst.start])
    first_arcs: dict[tuple[int, int, int], list[Arc]] = defaultdict(list)
    frame = []
    for arc in (arc for hub in hubs for arc in leaving[hub]):
        if arc.word and arc.label in phones:
            first_arcs[arc.word, arc.label, -1 if arc.dst in hubs else arc.dst].append(arc)
        else:
            frame.append(arc)
    # An unknown-word model hangs from a disambiguation symbol, and stays as it is.
    others = _reached(leaving, [arc.dst for arc in frame])
    frame += [arc for state in others if state not in hubs for arc in leaving[state]]

    chains = []
    shared: dict[Joints, Joints] = {}
    for (word, _, _), arcs in first_arcs.items():
        if not (found := _follow(arcs, leaving, hubs)):
            raise InputError(
                f"{path}: word {word} is not a plain chain of phones; "
                "give a lang folder as utils/prepare_lang.sh made it, with no skip arcs"
            )
        labels, weight, joints = found
        spoken = tuple(label for label in labels if label in phones)
        chains.append(Chain(word, spoken, weight, shared.setdefault(joints, joints)))
    if not chains:
        raise InputError(f"{path}: no words")
    return LexiconFst(frame, finals, chains, fst.num_states)


def _reached(leaving: list[list[Arc]], roots: list[int]) -> dict[int, None]:
    """The states that `roots` lead to without a word, in the order found."""
    queue = list(dict.fromkeys(roots))
    seen = dict.fromkeys(queue)
    for state in queue:
        for arc in leaving[state]:
            if not arc.word and arc.dst not in seen:
                seen[arc.dst] = None
                queue.append(arc.dst)
    return seen


def _follow(
    first: list[Arc], leaving: list[list[Arc]], hubs: Container[int]
) -> tuple[list[int], float, Joints] | None:
    labels = [first[0].label]
    if first[0].dst in hubs:
        ends = tuple((arc.dst, None, arc.cost) for arc in first)
        return labels, 0.0, Joints(((first[0].src, 0.0),), ends)
    cost = min(arc.cost for arc in first)
    entries = tuple((arc.src, arc.cost - cost) for arc in first)
    arcs = leaving[first[0].dst]
    while len(arcs) == 1 and arcs[0].dst not in hubs and len(labels) <= len(leaving):
        labels.append(arcs[0].label)
        cost += arcs[0].cost
        arcs = leaving[arcs[0].dst]
    if not arcs or any(arc.dst not in hubs or arc.word for arc in arcs):
        return None
    fused = all(arc.label == arcs[0].label for arc in arcs)
    labels += [arcs[0].label] * fused
    exits = tuple((arc.dst, None if fused else arc.label, arc.cost) for arc in arcs)
    return labels, cost, Joints(entries, exits)


def write_lexicon_fst(
    path: Path, original: LexiconFst, words: Iterable[tuple[int, Joints, Paths]]
) -> None:
    """Write `original`'s frame round `words`, each as the smallest automaton of its paths."""
    kaldifst = import_extra("kaldifst", "fst")
    pieces = [" ".join(map(str, arc)) for arc in original.frame]
    free_state = original.num_states
    for word, joints, paths in words:
        lines, free_state = _automaton(word, joints, paths, free_state)
        pieces.append("\n".join(lines))
    # OpenFst starts at the first line's state. A frame with no arcs has only that one.
    pieces = pieces + original.finals if original.frame else original.finals + pieces
    fst = kaldifst.compile("\n".join(pieces) + "\n")
    kaldifst.arcsort(fst, sort_type="olabel")
    if not fst.write(str(path)):
        raise OutputError(f"{path}: cannot write")


def _automaton(word: int, joints: Joints, paths: Paths, free: int) -> tuple[list[str], int]:
    """Paths share a state wherever the same endings remain, at the same relative costs. So a word
    with one phone that may go is its chain and one arc past that phone."""
    fused = joints.exits[0][1] is None
    lines = []
    states: dict[Paths, int] = {}
    pending = [(joints.entries, word, paths)]
    while pending:
        sources, output, remaining = pending.pop()
        if not remaining[0][0]:
            lines += [f"{sources[0][0]} {hub} {label} 0 {c}" for hub, label, c in joints.exits]
            continue
        for label, cost, rest in _branches(remaining):
            if fused and not rest[0][0]:
                for src, entry in sources:
                    for hub, _, leave in joints.exits:
                        lines.append(f"{src} {hub} {label} {output} {entry + cost + leave:.7g}")
                continue
            # Rounded, or costs that differ in the last bit would keep equal states apart.
            key = rest if len(rest) == 1 else tuple([(end, round(c, 6)) for end, c in rest])
            state = states.setdefault(key, free)
            if state == free:
                free += 1
                pending.append((((state, 0.0),), 0, rest))
            for src, entry in sources:
                lines.append(f"{src} {state} {label} {output} {entry + cost:.7g}")
    return lines, free


def _branches(paths: Paths) -> list[tuple[int, float, Paths]]:
    """Each first label, with the least cost behind it and the endings that follow it."""
    if len(paths) == 1:
        labels, cost = paths[0]
        return [(labels[0], cost, ((labels[1:], 0.0),))]
    groups: dict[int, list[tuple[Labels, float]]] = defaultdict(list)
    for labels, cost in paths:
        groups[labels[0]].append((labels[1:], cost))
    branches = []
    for label, endings in groups.items():
        least = min([cost for _, cost in endings])
        if least:
            endings = [(labels, cost - least) for labels, cost in endings]
        branches.append((label, least, tuple(endings)))
    return branches
