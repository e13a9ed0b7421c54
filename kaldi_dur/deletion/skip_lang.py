"""A copy of a lang folder whose lexicon FSTs have skip arcs."""

from __future__ import annotations

import math
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.arrays import PathLike
from kaldi_dur.deletion.variants import Collision, SkipRules, find_deletions
from kaldi_dur.errors import InputError, MismatchError, OutputError
from kaldi_dur.kaldi.lang import Lang, read_symbols
from kaldi_dur.kaldi.lexicon import Entry, Phones, write_lexicon
from kaldi_dur.kaldi.lexicon_fst import (
    Joints,
    Labels,
    LexiconFst,
    Paths,
    read_lexicon_fst,
    write_lexicon_fst,
)
from kaldi_dur.kaldi.textfile import read_fields
from kaldi_dur.output import refuse_overwrite, whole_folder, write_text

# Lists the added pronunciations, and marks the folder as one with skip arcs.
VARIANTS_FILE = "skip_variants.txt"
# Made from the old lexicon by utils/mkgraph.sh, which would use it again.
_CACHE = "tmp"


class _Path(NamedTuple):
    word: int
    labels: Labels
    source: Labels
    """The listed pronunciation that this one is, or comes from."""
    extra_cost: float


def refuse_skip_lang(lang: Lang) -> None:
    if (lang.path / VARIANTS_FILE).exists():
        raise InputError(f"{lang.path} has skip arcs already; give the folder it was made from")


def add_skip_arcs(
    lang_dir: PathLike, out_dir: PathLike, rules: SkipRules | None = None
) -> list[Collision]:
    """Phones and words keep their numbers, so models, `G.fst` and lattices stay valid."""
    rules = rules or SkipRules()
    lang = Lang(lang_dir)
    _check_folders(lang, Path(out_dir))
    base = {name: lang.base_name(phone) for phone, name in lang.phones.items()}
    if rules.skips and (unknown := set(base.values()) - rules.skips.phones):
        raise MismatchError(f"{lang.path}: the skips were learned with no phone {min(unknown)}")
    plain, marked = (
        read_lexicon_fst(lang.path / name, lang.phones) for name in ("L.fst", "L_disambig.fst")
    )
    if {chain[:2] for chain in plain.chains} != {chain[:2] for chain in marked.chains}:
        raise MismatchError(f"{lang.path}: L.fst and L_disambig.fst hold different lexicons")
    if stray := {chain.word for chain in plain.chains} - lang.words.keys():
        raise MismatchError(f"{lang.path}: word {min(stray)} of L.fst is not in words.txt")

    def names(labels: Labels) -> Phones:
        return tuple(map(lang.phones.__getitem__, labels))

    def numbers(phones: Phones) -> Labels:
        return tuple(map(lang.phone_ids.__getitem__, phones))

    entries = [Entry(lang.words[c.word], math.exp(-c.cost), names(c.phones)) for c in plain.chains]
    variants, collisions = find_deletions(
        entries, rules, lambda phones: tuple(map(base.__getitem__, phones))
    )
    paths = [_Path(chain.word, chain.phones, chain.phones, 0.0) for chain in plain.chains]
    paths += [
        _Path(lang.word_ids[w], numbers(phones), numbers(of.phones), math.log(of.probability / p))
        for w, row in variants.items()
        for p, phones, of in row
    ]
    with whole_folder(out_dir, stale=[_CACHE, "G.fst", "G.carpa"], last="L.fst") as draft:
        _copy_files(lang.path, draft)
        write_lexicon_fst(draft / "L.fst", plain, _by_word(plain, paths))
        ranks = _homophone_ranks(paths)
        symbols = _disambiguation_symbols(lang, draft, max(ranks), marked.frame_labels)
        distinct = [
            path._replace(labels=(*path.labels, symbols[rank - 1])) if rank else path
            for path, rank in zip(paths, ranks, strict=True)
        ]
        write_lexicon_fst(draft / "L_disambig.fst", marked, _by_word(marked, distinct))
        _write_align_lexicon(lang, draft, paths)
        added = (Entry(word, p, phones) for word, row in variants.items() for p, phones, _ in row)
        write_lexicon(draft / VARIANTS_FILE, added)
    return collisions


def _check_folders(lang: Lang, out: Path) -> None:
    refuse_skip_lang(lang)
    refuse_overwrite(out, lang.path)
    source, target = lang.path.resolve(), out.resolve()
    if source in target.parents or target in source.parents:
        raise OutputError(
            f"{out}: it and {lang.path} lie one inside the other; choose another name"
        )
    if any(target in entry.resolve().parents for entry in lang.path.iterdir()):
        raise OutputError(f"{out}: {lang.path} has links into it; choose another name")
    if (lang.path / "phones/nonterm_phones_offset.int").exists():
        raise InputError(
            f"{lang.path}: for a grammar's nonterminals, run add-deletions on the lexicon "
            "and then utils/prepare_lang.sh"
        )


def _copy_files(source: Path, target: Path) -> None:
    """Contents only: a link, or a read-only mode, would not do for files that are to change."""
    target.mkdir(exist_ok=True)
    for entry in source.iterdir():
        if entry.is_file():
            shutil.copyfile(entry, target / entry.name)
        elif entry.is_dir() and entry.name != _CACHE:
            _copy_files(entry, target / entry.name)


def _by_word(fst: LexiconFst, paths: list[_Path]) -> Iterator[tuple[int, Joints, Paths]]:
    chains = {(chain.word, chain.phones): chain for chain in fst.chains}
    groups: dict[tuple[int, Joints], dict[Labels, float]] = defaultdict(dict)
    for word, labels, source, extra_cost in paths:
        chain = chains[word, source]
        groups[word, chain.joints][labels] = chain.cost + extra_cost
    for (word, joints), costs in groups.items():
        # With no disambiguation symbols, one pronunciation may begin another; it goes alone.
        for labels in _prefixes(sorted(costs)):
            yield word, joints, ((labels, costs.pop(labels)),)
        yield word, joints, tuple(sorted(costs.items()))


def _prefixes(ordered: list[Labels]) -> list[Labels]:
    return [a for a, b in zip(ordered, ordered[1:], strict=False) if b[: len(a)] == a]


def _homophone_ranks(paths: list[_Path]) -> list[int]:
    """As `utils/add_lex_disambig.pl`: 0 for phones that neither equal nor begin any others."""
    counts = Counter(path.labels for path in paths)
    ambiguous = {labels for labels, count in counts.items() if count > 1}
    used = dict.fromkeys(ambiguous.union(_prefixes(sorted(counts))), 0)
    ranks = []
    for path in paths:
        if path.labels in used:
            used[path.labels] += 1
        ranks.append(used.get(path.labels, 0))
    return ranks


def _disambiguation_symbols(lang: Lang, draft: Path, count: int, taken: set[int]) -> list[int]:
    """At least `count` symbols that mean nothing else, added to the folder's lists if need be."""
    table = read_symbols(lang.path / "phones.txt")
    listed = sorted(number for number in table if number and number not in lang.phones)
    names = set(table.values())
    suffix = 0
    while len(free := [n for n in listed if n not in taken and table[n] != "#0"]) < count:
        suffix += 1
        if f"#{suffix}" not in names:
            listed.append(max(table) + 1)
            table[listed[-1]] = f"#{suffix}"
    write_text(draft / "phones.txt", "".join(f"{table[n]} {n}\n" for n in sorted(table)))
    write_text(draft / "phones/disambig.txt", "".join(f"{table[n]}\n" for n in listed))
    write_text(draft / "phones/disambig.int", "".join(f"{n}\n" for n in listed))
    write_text(draft / "phones/disambig.csl", ":".join(map(str, listed)) + "\n")
    return free


def _write_align_lexicon(lang: Lang, draft: Path, paths: list[_Path]) -> None:
    table = read_symbols(draft / "phones.txt")
    rows = {(path.word, path.labels) for path in paths}
    if lang.optional_silence:
        rows.add((0, (lang.optional_silence,)))
    if (old := lang.path / "phones/align_lexicon.int").exists():
        known = {str(number): number for number in table}
        for number, fields in read_fields(old):
            word = int(fields[0]) if fields[0].isascii() and fields[0].isdigit() else -1
            if word not in lang.words or not all(field in known for field in fields[2:]):
                raise InputError(f"{old}, line {number}: expected a known word twice, then phones")
            rows.add((word, tuple(map(known.__getitem__, fields[2:]))))
    ordered = sorted(rows)
    digits = {number: str(number) for number in table}
    for suffix, words, phones in (("txt", lang.words, table), ("int", {}, digits)):
        lines = (
            f"{words.get(w, w)} {words.get(w, w)} {' '.join(map(phones.__getitem__, labels))}\n"
            for w, labels in ordered
        )
        write_text(draft / f"phones/align_lexicon.{suffix}", "".join(lines))
