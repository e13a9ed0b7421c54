"""Which words may follow which: a loop, a list of word pairs, or a `G.fst`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.io import openfst
from kaldi_dur.kaldi.io.streams import open_input
from kaldi_dur.kaldi.io.textfile import read_fields
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.util.arrays import PathLike

MAX_WORDS = 2000
_BEGIN, _END = "<s>", "</s>"


class WordArc(NamedTuple):
    source: int
    target: int
    word: int
    """0 for an arc that says nothing."""
    cost: float


@dataclass(frozen=True)
class Grammar:
    source: str
    start: int
    arcs: list[WordArc]
    finals: dict[int, float]

    @property
    def words(self) -> list[int]:
        return sorted({arc.word for arc in self.arcs} - {0})


def load_grammar(lang: Lang, path: PathLike | None = None) -> Grammar:
    """The grammar in `path`, told by its content; with no path, a loop over the spoken words."""
    if not lang.pronunciations:
        raise InputError(f"{lang.path}: the decoder needs the lexicon in phones/align_lexicon.int")
    grammar = _word_loop(lang) if path is None else _read(lang, Path(path))
    words = grammar.words
    if len(words) > MAX_WORDS:
        raise InputError(
            f"{grammar.source}: a vocabulary of {len(words)} words is past the decoder's limit of "
            f"{MAX_WORDS}; give a smaller grammar, or use kaldi-dur rescore"
        )
    for word in words:
        if word not in lang.words or not any(lang.pronunciations.get(word, ())):
            raise MismatchError(
                f"{grammar.source}: word {lang.words.get(word, word)} is not in the lexicon "
                f"of {lang.path}"
            )
    if not words or not _reachable(grammar) & grammar.finals.keys():
        raise InputError(f"{grammar.source}: the grammar accepts no sentence")
    return grammar


def _word_loop(lang: Lang) -> Grammar:
    words = [
        word
        for word, pronunciations in sorted(lang.pronunciations.items())
        if word and not all(map(lang.silence_phones.issuperset, pronunciations))
    ]
    cost = math.log(len(words) + 1)
    return Grammar(str(lang.path), 0, [WordArc(0, 0, word, cost) for word in words], {0: cost})


def _read(lang: Lang, path: Path) -> Grammar:
    with open_input(path) as source:
        if source.peek(4) == openfst.MAGIC:
            return _from_fst(lang, source.name, openfst.parse_fst(source))
    return _word_pairs(lang, path)


def _from_fst(lang: Lang, name: str, fst: openfst.Fst) -> Grammar:
    # Back-off arcs carry #0, and old grammars spell out the sentence's ends.
    mute = {0} | {lang.word_ids.get(symbol, 0) for symbol in ("#0", _BEGIN, _END)}
    arcs = []
    for state, leaving in enumerate(fst.arcs):
        for said, written, cost, target in leaving.tolist():
            if said != written and not {said, written} <= mute:
                raise ValueError(f"a grammar is an acceptor, but an arc maps {said} to {written}")
            if cost < math.inf:
                arcs.append(WordArc(state, target, 0 if said in mute else said, cost))
    finals = {state: cost for state, cost in enumerate(fst.finals) if cost < math.inf}
    return Grammar(name, fst.start, arcs, finals)


def _word_pairs(lang: Lang, path: Path) -> Grammar:
    """A word's id is the state after it; 0 is both ends of the sentence."""
    followers: dict[int, set[int]] = {}
    for number, fields in read_fields(path):
        if len(fields) != 2 or fields[0] == _END or fields[1] == _BEGIN:
            raise InputError(f"{path}, line {number}: expected a word and one that may follow it")
        for name in fields:
            if name not in (_BEGIN, _END) and not lang.word_ids.get(name):
                raise InputError(f"{path}, line {number}: {name} is not a word of {lang.path}")
        first, second = (0 if name in (_BEGIN, _END) else lang.word_ids[name] for name in fields)
        followers.setdefault(first, set()).add(second)
    seconds = set().union(*followers.values())
    words = (seconds | followers.keys()) - {0}
    if 0 not in seconds:
        for word in words:
            followers.setdefault(word, set()).add(0)
    followers.setdefault(0, words)
    arcs, finals = [], {}
    for state, choices in sorted(followers.items()):
        for word in sorted(choices):
            if word:
                arcs.append(WordArc(state, word, word, math.log(len(choices))))
            else:
                finals[state] = math.log(len(choices))
    return Grammar(str(path), 0, arcs, finals)


def _reachable(grammar: Grammar) -> set[int]:
    targets: dict[int, set[int]] = {}
    for arc in grammar.arcs:
        targets.setdefault(arc.source, set()).add(arc.target)
    reached, waiting = {grammar.start}, [grammar.start]
    while waiting:
        new = targets.get(waiting.pop(), set()) - reached
        reached |= new
        waiting += new
    return reached
