"""Kaldi's phonetic decision tree, which gives each HMM state in context its pdf."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kaldi_dur.kaldi.io.objects import ObjectReader
from kaldi_dur.kaldi.io.streams import open_input
from kaldi_dur.util.arrays import PathLike

_PDF_CLASS_KEY = -1
_MAX_WIDTH = 15


class _Question(NamedTuple):
    """A table has one child for each value of `key`; a split has a yes and a no child."""

    key: int
    yes: frozenset[int] | None
    children: list[int]


@dataclass(frozen=True, eq=False)
class PhoneticTree:
    source: str
    width: int
    """Phones in a context window: 1 for monophones, 3 for triphones."""
    centre: int
    """The place in the window of the phone being modelled."""
    nodes: list[_Question | int | None]
    """The root first. A leaf is its pdf."""

    @property
    def num_pdfs(self) -> int:
        return 1 + max((node for node in self.nodes if isinstance(node, int)), default=-1)

    def pdf(self, window: Sequence[int], pdf_class: int) -> int | None:
        """The pdf, or None if the tree has no answer. Phone 0 stands for the utterance's edge."""
        node = self.nodes[0]
        while isinstance(node, _Question):
            key, yes, children = node
            value = pdf_class if key == _PDF_CLASS_KEY else window[key]
            branch = value if yes is None else value not in yes
            node = self.nodes[children[branch]] if 0 <= branch < len(children) else None
        return node


def read_tree(name: PathLike) -> PhoneticTree:
    """Read a `tree` file, binary or text."""
    with open_input(name) as source:
        reader = ObjectReader(source)
        reader.expect("ContextDependency")
        width, centre = reader.integer(), reader.integer()
        if not 0 <= centre < width <= _MAX_WIDTH:
            raise ValueError(f"a context of {width} phones cannot have its centre at {centre}")
        if reader.expect("ToPdf", "ToLength") == "ToLength":
            _read_nodes(reader, width)
            reader.expect("ToPdf")
        nodes = _read_nodes(reader, width)
        reader.expect("EndContextDependency")
        return PhoneticTree(source.name, width, centre, nodes)


def _read_nodes(reader: ObjectReader, width: int) -> list[_Question | int | None]:
    nodes: list[_Question | int | None] = []
    # Questions that still lack children, each with how many it takes. Trees can be too deep to
    # read by recursion.
    unfinished: list[tuple[_Question, int]] = []
    while not nodes or unfinished:
        if unfinished:
            parent, size = unfinished[-1]
            if len(parent.children) == size:
                reader.expect(")" if parent.yes is None else "}")
                unfinished.pop()
                continue
            parent.children.append(len(nodes))
        kind = reader.expect("CE", "SE", "TE", "NULL")
        if kind in ("CE", "NULL"):
            nodes.append(reader.integer() if kind == "CE" else None)
            continue
        key = reader.integer()
        if not _PDF_CLASS_KEY <= key < width:
            raise ValueError(f"a question asks about place {key} in a context of {width} phones")
        yes = frozenset(reader.integer_vector().tolist()) if kind == "SE" else None
        size = reader.integer() if yes is None else 2
        reader.expect("(" if yes is None else "{")
        question = _Question(key, yes, [])
        nodes.append(question)
        unfinished.append((question, size))
    return nodes
