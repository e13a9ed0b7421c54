"""The text form of Kaldi's lattices."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

import numpy as np

from kaldi_dur import _native
from kaldi_dur.kaldi.io.objects import parse_ints, shown
from kaldi_dur.kaldi.io.streams import ByteReader
from kaldi_dur.util.arrays import Floats, Ints, Offsets, offsets_of

# src, dst, word, graph cost, acoustic cost, transition-id offsets, transition-ids
Arcs = tuple[Ints, Ints, Ints, Floats, Floats, Offsets, Ints]

_FINAL = b"-1"
_BLANK_LINE = re.compile(rb"\n[ \t\r\v\f]*\n")


def _columns(fields: list[bytes]) -> tuple[bytes, bytes, bytes, bytes, bytes, bytes]:
    """(src, dst, word, graph cost, acoustic cost, transition-ids) of any kind of line."""
    weight = fields.pop() if b"," in fields[-1] and len(fields) != 3 else b"0,0"
    graph, acoustic, *tids = weight.split(b",")
    if len(tids) <= 1:
        string = tids[0] if tids else b""
        match fields:
            case [src]:
                return src, _FINAL, b"0", graph, acoustic, string
            case [src, dst, word] if dst != _FINAL:
                return src, dst, word, graph, acoustic, string
            case [src, dst, tid, word] if dst != _FINAL and not tids:
                return src, dst, word, graph, acoustic, b"" if tid == b"0" else tid
    raise ValueError(f"not a lattice line: {shown(b' '.join([*fields, weight]))}")


def _cost(field: bytes) -> float:
    try:
        # Kaldi prints NaN as BadNumber.
        return float(field.replace(b"BadNumber", b"nan"))
    except ValueError:
        raise ValueError(f"expected a cost, found {shown(field)}") from None


def _word_labels(labels: list[bytes], word_ids: Callable[[], Mapping[str, int]]) -> Ints:
    if all(label.isdigit() for label in labels):
        return parse_ints(labels)
    known = word_ids()
    names = [label.decode("utf-8", "surrogateescape") for label in labels]
    if missing := [name for name in names if name not in known and name != "0"]:
        raise ValueError(f"the word {missing[0]!r} is not in the lang folder's words.txt")
    return np.array([known.get(name, 0) for name in names], np.int32)


def parse_text_lattice(source: ByteReader, word_ids: Callable[[], Mapping[str, int]]) -> Arcs:
    """Read from the end of the key's line to the blank line that ends the lattice."""
    text = source.read_through(_BLANK_LINE)
    first_line, *lines = text.split(b"\n")
    if first_line.strip():
        raise ValueError("expected a lattice, found more text on the utterance's line")
    rows = []
    state_level = False
    for fields in filter(None, map(bytes.split, lines)):
        state_level |= len(fields) == 5 or (len(fields) == 4 and b"," not in fields[3])
        rows.append(_columns(fields))
    src, dst, words, graph, acoustic, strings = ([row[i] for row in rows] for i in range(6))
    # People who edit an archive lose its last blank line; a cut also leaves arcs to nowhere.
    has_blank_line = len(lines) > 1 and not lines[-1] and not lines[-2].strip()
    if not has_blank_line and set(dst) - set(src) != {_FINAL}:
        raise ValueError("cut short: the lattice has no end")

    states = parse_ints(src + dst)
    if (states[: len(rows)] < 0).any() or (states < -1).any():
        raise ValueError("a state number is negative")
    # Renumbering keeps a huge state number from asking for a huge array.
    names, ranks = np.unique(np.append(states, -1), return_inverse=True)
    states = (ranks - 1).astype(np.int32)
    with np.errstate(over="ignore"):
        costs = np.array(list(map(_cost, graph + acoustic)), np.float32)
    joined = b"_".join(filter(None, strings))
    return _native.normalise_arcs(
        states[0],
        len(names) - 1,
        states[: len(rows)],
        states[len(rows) : -1],
        _word_labels(words, word_ids),
        costs[: len(rows)],
        costs[len(rows) :],
        offsets_of([string.count(b"_") + bool(string) for string in strings]),
        parse_ints(joined.split(b"_") if joined else []),
        state_level,
    )


def format_text_lattice(arcs: Arcs) -> bytes:
    src, dst, word, graph, acoustic, offsets, tids = arcs
    sink = src[-1] + 1 if len(src) else 0
    names = list(map(str, tids.tolist()))
    lines = [""]
    for arc in range(len(src)):
        head = f"{src[arc]}" if dst[arc] == sink else f"{src[arc]}\t{dst[arc]}\t{word[arc]}"
        string = "_".join(names[offsets[arc] : offsets[arc + 1]])
        lines.append(f"{head}\t{graph[arc]!s},{acoustic[arc]!s},{string}")
    return "\n".join([*lines, "", ""]).encode()
