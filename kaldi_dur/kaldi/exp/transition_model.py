"""The transition model at the head of every `final.mdl`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from kaldi_dur import _native
from kaldi_dur.errors import MismatchError
from kaldi_dur.kaldi.io.objects import ObjectReader, parse_ints
from kaldi_dur.kaldi.io.streams import open_input
from kaldi_dur.kaldi.io.symbols import MAX_PHONES
from kaldi_dur.util.arrays import Bools, Doubles, Ints, PathLike, offsets_of

NO_PDF = -1
MAX_TRANSITION_IDS = 20_000_000


class HmmState(NamedTuple):
    forward_pdf_class: int
    self_loop_pdf_class: int
    targets: tuple[int, ...]


# Each phone's states. The last one is final and emits nothing.
Topology = dict[int, list[HmmState]]


class PhoneList(Protocol):
    """As much of a lang folder as a transition model is checked against."""

    path: Path

    @property
    def phones(self) -> dict[int, str]: ...


class PhoneSequence(NamedTuple):
    phones: Ints
    frames: Ints
    complete: bool = True
    """False if the last phone was cut off before its end."""


@dataclass(frozen=True, eq=False)
class TransitionModel:
    """Arrays are indexed by transition-id; index 0 is unused."""

    source: str
    topology: Topology
    tuples: Ints
    """Row s - 1 is (phone, HMM state, forward pdf, self-loop pdf) of transition-state s."""
    table: Ints
    """Columns: phone, HMM state, transition-state, is a self-loop, ends its phone's HMM."""
    target: Ints
    """The HMM state that the transition enters."""
    pdf: Ints
    log_prob: Doubles

    @property
    def phone(self) -> Ints:
        return self.table[:, 0]

    @property
    def hmm_state(self) -> Ints:
        return self.table[:, 1]

    @property
    def transition_state(self) -> Ints:
        return self.table[:, 2]

    @property
    def is_self_loop(self) -> Ints:
        return self.table[:, 3]

    @property
    def ends_phone(self) -> Bools:
        return self.table[:, 4] != 0

    @property
    def num_pdfs(self) -> int:
        return int(self.tuples[:, 2:].max()) + 1

    @property
    def has_chain_topology(self) -> bool:
        """Whether every phone can pass in one frame that has a pdf of its own."""
        return all(
            len(states) - 1 in states[0].targets
            and (len(states) > 2 or states[0].forward_pdf_class != states[0].self_loop_pdf_class)
            for states in self.topology.values()
        )

    def split_to_phones(self, tids: Ints) -> PhoneSequence:
        """As Kaldi's SplitToPhones. Raises ValueError if the ids cannot be this model's."""
        return PhoneSequence(*_native.split_to_phones(self.table, tids))

    def check_lang(self, lang: PhoneList) -> None:
        if self.topology.keys() != lang.phones.keys():
            raise MismatchError(
                f"{self.source} and {lang.path} come from different systems: their phones differ "
                f"({len(self.topology)} in the first, {len(lang.phones)} in the second)"
            )


def read_transition_model(name: PathLike) -> TransitionModel:
    """Read the transition model at the head of the acoustic model `name`, binary or text."""
    with open_input(name) as source:
        reader = ObjectReader(source)
        reader.expect("<TransitionModel>")
        reader.expect("<Topology>")
        topology = _binary_topology(reader) if reader.binary else _text_topology(reader)
        kind = reader.expect("<Triples>", "<Tuples>")
        width = 3 if kind == "<Triples>" else 4
        tuples = reader.integers(width * reader.integer()).reshape(-1, width)
        reader.expect("</Triples>", "</Tuples>")
        reader.expect("<LogProbs>")
        log_prob = reader.real_vector()
        reader.expect("</LogProbs>")
        return _derive(source.name, topology, tuples[:, [0, 1, 2, width - 1]], log_prob)


def _binary_topology(reader: ObjectReader) -> Topology:
    phones, entry_of = reader.integer_vector(), reader.integer_vector()
    count = reader.integer()
    two_classes = count == -1
    entries = []
    for _ in range(reader.integer() if two_classes else count):
        states = []
        for _ in range(reader.integer()):
            forward = reader.integer()
            self_loop = reader.integer() if two_classes else forward
            targets = [(reader.integer(), reader.real())[0] for _ in range(reader.integer())]
            states.append(HmmState(forward, self_loop, tuple(targets)))
        entries.append(states)
    reader.expect("</Topology>")
    if not all(0 < p < len(entry_of) and 0 <= entry_of[p] < len(entries) for p in phones):
        raise ValueError("a phone has no topology")
    return {int(phone): entries[entry_of[phone]] for phone in phones}


def _text_topology(reader: ObjectReader) -> Topology:
    topology: Topology = {}
    while reader.expect("<TopologyEntry>", "</Topology>") == "<TopologyEntry>":
        reader.expect("<ForPhones>")
        phones = parse_ints([t.encode("latin-1") for t in iter(reader.token, "</ForPhones>")])
        states = []
        while reader.expect("<State>", "</TopologyEntry>") == "<State>":
            reader.integer()
            states.append(_text_state(reader))
        topology.update(dict.fromkeys(phones.tolist(), states))
    return topology


def _text_state(reader: ObjectReader) -> HmmState:
    forward = self_loop = NO_PDF
    targets = []
    tags = ("<PdfClass>", "<ForwardPdfClass>", "<SelfLoopPdfClass>", "<Transition>", "</State>")
    while (tag := reader.expect(*tags)) != "</State>":
        if tag == "<Transition>":
            targets.append(reader.integer())
            reader.real()
        elif tag == "<SelfLoopPdfClass>":
            self_loop = reader.integer()
        else:
            forward = self_loop = reader.integer()
    return HmmState(forward, self_loop, tuple(targets))


def _derive(source: str, topology: Topology, tuples: Ints, log_prob: Doubles) -> TransitionModel:
    """Number the transitions as Kaldi does: by transition-state, then by order in the topology."""
    if not len(tuples) or not all(0 < p <= MAX_PHONES and s for p, s in topology.items()):
        raise ValueError("the transition model is empty or has a bad phone")
    for phone, states in topology.items():
        if not all(0 <= target < len(states) for state in states for target in state.targets):
            raise ValueError(f"a transition of phone {phone} leads out of its topology")
    codes = tuples[:, 0].astype(np.int64) << 32 | tuples[:, 1].astype(np.uint32)
    _, first, kind = np.unique(codes, return_index=True, return_inverse=True)
    targets, last_state = [], []
    for phone, state in tuples[first, :2].tolist():
        if phone not in topology or not 0 <= state < len(topology[phone]):
            raise ValueError(f"state {state} of phone {phone} is not in the topology")
        targets.append(topology[phone][state].targets)
        last_state.append(len(topology[phone]) - 1)
    counts = np.array([len(row) for row in targets])
    if counts[kind].sum() + 1 != len(log_prob) or len(log_prob) > MAX_TRANSITION_IDS:
        raise ValueError("the number of transition probabilities does not fit the topology")
    if not np.isfinite(log_prob).all():
        raise ValueError("a transition probability is zero or NaN")

    owner = np.repeat(np.arange(len(tuples)), counts[kind])
    place = np.arange(len(owner)) - offsets_of(counts[kind])[owner]
    flat_targets = np.array([target for row in targets for target in row], np.int64)
    target = flat_targets[offsets_of(counts)[kind[owner]] + place]
    phone, state, forward_pdf, self_loop_pdf = tuples[owner].T
    is_final = target == np.array(last_state)[kind[owner]]
    pdf = np.where(target == state, self_loop_pdf, forward_pdf)
    columns = np.zeros((len(log_prob), 7), np.int32)
    columns[1:] = np.column_stack([phone, state, owner + 1, target == state, is_final, target, pdf])
    table, targets_of, pdfs = columns[:, :5].copy(), columns[:, 5].copy(), columns[:, 6].copy()
    return TransitionModel(source, topology, tuples, table, targets_of, pdfs, log_prob)
