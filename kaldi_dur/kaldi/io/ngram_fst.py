"""Unpacking OpenFst's `ngram` form of a language model, as `extensions/ngram/ngram-fst.h` has it.

Its states are histories, in a tree whose root is the empty one. A child adds one earlier word, so
a state backs off to its parent. Arcs store no target: a decoder finds each by a walk in the tree.
"""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np

from kaldi_dur.kaldi.io import openfst
from kaldi_dur.kaldi.io.fst_weights import FstFile, opened_fst
from kaldi_dur.util.arrays import AnyArray, Bools, Ints, Offsets

_START_STATE = 1
_MAX_ORDER = 100


def unpack_ngram(source: Path, target: Path) -> bool:
    """Write `source` as a const FST with the same states and arcs, if it is an `ngram` FST."""
    with opened_fst(source) as fst:
        if fst.header.kind != b"ngram":
            return False
        states, arcs = _tables(fst)
        with target.open("wb") as stream:
            stream.write(openfst.const_header(fst.header, _START_STATE, len(states), len(arcs)))
            stream.writelines([fst.symbol_tables, states.data, arcs.data])
    return True


def _bits(fst: FstFile, count: int) -> Bools:
    packed = np.frombuffer(fst.read(-(-count // 64) * 8), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").view(bool)


def _owners(unary: Bools, count: int) -> Offsets:
    """For each of the `count` ones, the number of zeros before it, less one."""
    ones = np.flatnonzero(unary)
    if len(ones) != count:
        raise ValueError("its n-grams are damaged")
    return ones - np.arange(count) - 1


def _tables(fst: FstFile) -> tuple[AnyArray, AnyArray]:
    def numbers(kind: str, count: int) -> AnyArray:
        return np.frombuffer(fst.read(4 * count), kind)

    count, ngrams, finals = struct.unpack("<QQQ", fst.read(24))
    parent = _owners(_bits(fst, 2 * count + 1), count)
    source = _owners(_bits(fst, ngrams + count + 1), ngrams)
    is_final = _bits(fst, count)
    history_word, word = numbers("<i4", count + 1)[:count], numbers("<i4", ngrams)
    backoff_cost, final_cost = numbers("<f4", count + 1)[:count], numbers("<f4", finals)
    cost = numbers("<f4", ngrams + 1)[:ngrams]
    if count <= _START_STATE or (parent >= np.arange(count)).any() or (parent[1:] < 0).any():
        raise ValueError("its n-grams are damaged")

    states = np.zeros(count, openfst.CONST_STATE)
    backs_off = np.arange(count) > 0
    states["final"] = np.inf
    states["final"][is_final] = final_cost
    states["arcs"] = np.bincount(source, minlength=count) + backs_off
    states["first"] = np.cumsum(states["arcs"]) - states["arcs"]
    states["epsilons"] = backs_off[:, None]

    # A state's first arc is the one that backs off, so the arcs are sorted by label.
    arcs = np.zeros(ngrams + count - 1, openfst.ARC)
    backoffs, others = states["first"][1:], np.arange(ngrams) + source
    arcs["cost"][backoffs], arcs["target"][backoffs] = backoff_cost[1:], parent[1:]
    arcs["input"][others] = arcs["output"][others] = word
    arcs["cost"][others] = cost
    arcs["target"][others] = _targets(parent, history_word, source, word)
    return states, arcs


def _targets(parent: Offsets, history_word: Ints, source: Offsets, word: Ints) -> Offsets:
    """For each arc, the longest history that its word and its source's words make."""
    # States are numbered level by level, and children in the order of their words.
    keys = (parent << 32) + history_word
    target, walking = np.zeros(len(word), np.int64), np.arange(len(word))
    depth = _depths(parent)
    for level in range(int(depth.max())):
        earlier = word
        if level:
            walking = walking[depth[source[walking]] >= level]
            ancestor = np.arange(len(parent))
            for _ in range(level, int(depth.max())):
                ancestor = np.where(depth[ancestor] > level, parent[ancestor], ancestor)
            earlier = history_word[ancestor[source[walking]]]
        wanted = (target[walking] << 32) + earlier
        child = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        is_found = keys[child] == wanted
        walking = walking[is_found]
        target[walking] = child[is_found]
    return target


def _depths(parent: Offsets) -> Offsets:
    """The number of words in each history."""
    level_starts = [1]
    while level_starts[-1] < len(parent):
        if len(level_starts) > _MAX_ORDER:
            raise ValueError("its n-grams are damaged")
        level_starts.append(int(np.searchsorted(parent, level_starts[-1])))
    return np.searchsorted(level_starts, np.arange(len(parent)), side="right")
