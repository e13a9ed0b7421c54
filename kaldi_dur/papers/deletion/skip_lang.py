"""A copy of a lang folder whose lexicon FSTs have skip arcs."""

from __future__ import annotations

import math
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from kaldi_dur._lexicon import Pronunciations
from kaldi_dur.errors import InputError, MismatchError, OutputError
from kaldi_dur.files import guard
from kaldi_dur.files.output import whole_file, whole_folder, write_text
from kaldi_dur.kaldi.io.symbols import read_symbols
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.kaldi.lang.lexicon import Entry, write_lexicon
from kaldi_dur.kaldi.lang.lexicon_fst import LexiconFst, read_lexicon_fst, write_lexicon_fst
from kaldi_dur.papers.deletion.variants import Collision, SkipRules, Variant, find_deletions
from kaldi_dur.util.arrays import PathLike

# Lists the added pronunciations, and marks the folder as one with skip arcs.
VARIANTS_FILE = "skip_variants.txt"
# The twins of L.fst and L_disambig.fst in which a skipped phone stays, as its number plus
# SKIPPED_OFFSET. That is clear of every phone and disambiguation symbol.
CONTEXT_LEXICON = "L_contexts.fst"
CONTEXT_LEXICON_DISAMBIG = "L_contexts_disambig.fst"
SKIPPED_OFFSET = 200_000
# Made from the old lexicon by utils/mkgraph.sh, which would use it again.
_CACHE = "tmp"
_CACHED = [f"{_CACHE}/{name}" for name in ("LG.fst", "CLG_*.fst", "*ilabels_*")]


def refuse_skip_lang(lang: Lang) -> None:
    if (lang.path / VARIANTS_FILE).exists():
        raise InputError(f"{lang.path} has skip arcs already; give the folder it was made from")


@guard.guarded()
def add_skip_arcs(
    lang: Lang | PathLike,
    out_dir: PathLike,
    rules: SkipRules | None = None,
    *,
    keep_contexts: bool = False,
) -> list[Collision]:
    """Copy a lang folder, and give its lexicon FSTs arcs that skip phones.

    Phones and words keep their numbers, so models, `G.fst` and lattices stay valid.

    Args:
        lang: a folder from `utils/prepare_lang.sh`.
        out_dir: the folder to write.
        rules: which phones may be skipped, and how likely that is.
        keep_contexts: also write the lexicon FSTs that `make_skip_graph` and
            `make_skip_training_graphs` read, in which a skipped phone remains as context.

    Returns:
        The variants that sound like another word.
    """
    rules = rules or SkipRules()
    lang = as_lang(lang)
    _check_folders(lang, Path(out_dir))
    base = {name: lang.base_name(phone) for phone, name in lang.phones.items()}
    if rules.skips and (unknown := set(base.values()) - rules.skips.phones):
        raise MismatchError(f"{lang.path}: the skips were learned with no phone {min(unknown)}")
    plain, marked = _read_fsts(lang)
    entries = [
        Entry(lang.words[word], math.exp(-cost), tuple(map(lang.phones.__getitem__, phones)))
        for word, phones, cost, _ in plain.chains
    ]
    variants, collisions = find_deletions(
        entries, rules, lambda phones: tuple(map(base.__getitem__, phones))
    )
    chain_of = {entry: place for place, entry in enumerate(entries)}

    def pronunciations(labels_of: Callable[[Variant], list[int]]) -> Pronunciations:
        found = Pronunciations()
        for place, chain in enumerate(plain.chains):
            found.add(chain.word, chain.phones, place, 0.0)
        for word, row in variants.items():
            for variant in row:
                extra_cost = math.log(variant.source.probability / variant.probability)
                source = chain_of[variant.source]
                found.add(lang.word_ids[word], labels_of(variant), source, extra_cost)
        return found

    def without_skipped(variant: Variant) -> list[int]:
        return list(map(lang.phone_ids.__getitem__, variant.phones))

    def with_skipped_marked(variant: Variant) -> list[int]:
        return [
            lang.phone_ids[phone] + SKIPPED_OFFSET * (place in variant.skipped)
            for place, phone in enumerate(variant.source.phones)
        ]

    spoken = pronunciations(without_skipped)
    lexicons = {("L.fst", "L_disambig.fst"): spoken}
    if keep_contexts:
        lexicons[CONTEXT_LEXICON, CONTEXT_LEXICON_DISAMBIG] = pronunciations(with_skipped_marked)
    stale = ["G.fst", "G.carpa", CONTEXT_LEXICON, CONTEXT_LEXICON_DISAMBIG]
    with whole_folder(out_dir, stale=stale, last="L.fst", derived=_CACHED) as draft:
        _copy_files(lang.path, draft)
        needed = max(lexicon.rank_homophones() for lexicon in lexicons.values())
        symbols = _disambiguation_symbols(lang, draft, needed, marked.frame_labels)
        for (plain_name, marked_name), lexicon in lexicons.items():
            write_lexicon_fst(draft / plain_name, plain, lexicon)
            write_lexicon_fst(draft / marked_name, marked, lexicon, symbols)
        _write_align_lexicon(lang, draft, spoken)
        added = (
            Entry(word, variant.probability, variant.phones)
            for word, row in variants.items()
            for variant in row
        )
        write_lexicon(draft / VARIANTS_FILE, added)
    return collisions


def _read_fsts(lang: Lang) -> tuple[LexiconFst, LexiconFst]:
    """`L.fst` and `L_disambig.fst`, with their chains in the same order."""
    plain, marked = (
        read_lexicon_fst(lang.path / name, lang.phones) for name in ("L.fst", "L_disambig.fst")
    )
    twins = {chain[:2]: chain for chain in marked.chains}
    if {chain[:2] for chain in plain.chains} != twins.keys():
        raise MismatchError(f"{lang.path}: L.fst and L_disambig.fst hold different lexicons")
    if stray := {chain.word for chain in plain.chains} - lang.words.keys():
        raise MismatchError(f"{lang.path}: word {min(stray)} of L.fst is not in words.txt")
    return plain, replace(marked, chains=[twins[chain[:2]] for chain in plain.chains])


def _check_folders(lang: Lang, out: Path) -> None:
    refuse_skip_lang(lang)
    guard.note_input(lang.path)
    guard.check_output_folder(out, own_mark=VARIANTS_FILE)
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


def _write_align_lexicon(lang: Lang, draft: Path, spoken: Pronunciations) -> None:
    """Adds to `spoken` the lines that are in no FST: silence, and any of the user's own."""
    table = read_symbols(draft / "phones.txt")
    if lang.optional_silence:
        spoken.add(0, [lang.optional_silence], 0, 0.0)
    for line, word, symbols in lang.lexicon_entries():
        if word not in lang.words:
            raise InputError(f"{lang.lexicon_file}, line {line}: word {word} is not in words.txt")
        spoken.add(word, symbols, 0, 0.0)
    tables = ({0: "<eps>"} | lang.words, table)
    names = [{n: name.encode("utf-8", "surrogateescape") for n, name in t.items()} for t in tables]
    digits = [{n: b"%d" % n for n in t} for t in tables]
    for suffix, (words, phones) in (("txt", names), ("int", digits)):
        with whole_file(draft / f"phones/align_lexicon.{suffix}") as stream:
            stream.write(spoken.align_lexicon(words, phones))
