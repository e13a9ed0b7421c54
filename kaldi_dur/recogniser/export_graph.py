"""Adding a cost for each transition-id and each word to a decoding graph."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import numpy as np

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.io.fst_weights import copy_with_costs, label_pairs
from kaldi_dur.kaldi.io.ngram_fst import unpack_ngram
from kaldi_dur.kaldi.io.symbols import is_number
from kaldi_dur.kaldi.io.textfile import read_fields
from kaldi_dur.util.arrays import Doubles, Ints

GRAPH_FILES = ("HCLG.fst", "HCLr.fst")


def add_costs(source: Path, target: Path, by_transition: Doubles, by_word: Doubles) -> bool:
    """Copy one of `GRAPH_FILES`, so that each path costs more by its transitions and its words.

    `by_word` is indexed by the labels that lattices carry. HCLr.fst gets the words' costs too, so
    that they apply with any grammar. Look-ahead composition moves only the grammar's weights along
    a path, which changes no total. A Gr.fst of type `ngram` is unpacked beside `target`, because a
    decoder searches that faster. Returns whether one was.
    """
    symbols: Collection[int] = ()
    is_lookahead, is_unpacked = source.name == "HCLr.fst", False
    if is_lookahead:
        symbols = _disambiguation_labels(source.with_name("disambig_tid.int"))
        grammar = source.with_name("Gr.fst")
        is_unpacked = unpack_ngram(grammar, target.with_name(grammar.name))
        # An `ngram` FST is an acceptor, so its words are HCLr.fst's labels.
        if not is_unpacked:
            by_word = _by_grammar_input(grammar, by_word)
    # The last entry of each table is for every label beyond it.
    by_input, by_output = np.append(by_transition, 0.0), np.append(by_word, 0.0)

    def costs(inputs: Ints, outputs: Ints) -> Doubles:
        beyond = inputs[(inputs < 0) | (inputs >= len(by_transition))]
        if len(unknown := np.setdiff1d(beyond, list(symbols))):
            raise MismatchError(
                f"{source}: its label {unknown[0]} is not among the {len(by_transition) - 1} "
                "transition-ids of the recogniser that the model was fitted for"
            )
        # HCLr.fst may have words that the grammar lacks, and so never lets through.
        if not is_lookahead:
            _check_words(source, outputs, by_word)
        return by_input.take(inputs, mode="clip") + by_output.take(outputs, mode="clip")

    copy_with_costs(source, target, costs)
    return is_unpacked


def _check_words(fst: Path, labels: Ints, by_word: Doubles) -> None:
    if len(unknown := labels[(labels < 0) | (labels >= len(by_word))]):
        raise MismatchError(f"{fst}: its word {unknown[0]} is not in the folder's table of words")


def _disambiguation_labels(path: Path) -> set[int]:
    labels: set[int] = set()
    for number, fields in read_fields(path):
        if not all(map(is_number, fields)):
            raise InputError(f"{path}, line {number}: expected whole numbers")
        labels.update(map(int, fields))
    return labels


def _by_grammar_input(grammar: Path, by_word: Doubles) -> Doubles:
    """The words' costs by HCLr.fst's labels, which are renumbered for looking ahead."""
    inputs, outputs = label_pairs(grammar).T
    _check_words(grammar, outputs, by_word)
    if len(np.unique(inputs)) < len(inputs) or outputs[inputs <= 0].any():
        raise InputError(
            f"{grammar}: its input labels do not each stand for one word, so HCLr.fst cannot hold "
            "the words' costs; compose the two into an HCLG.fst and export that"
        )
    by_input = np.zeros(inputs.max(initial=0) + 1)
    by_input[inputs.clip(0)] = by_word[outputs]
    return by_input
