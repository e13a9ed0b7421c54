"""Split a lexicon's words into Ko and Mak's fragments, and count the units.

e.g.: kaldi-dur fragment-words --text data/test/text data/local/dict/lexicon.txt fragments.txt

Writes each word, its modified transcription and its context-dependent units, with tabs between.
Prints how many words are long enough, and how many units a system of them would have.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli.commands._deletion import add_min_phones
from kaldi_dur.deletion.fragments import count_units, coverage, modified_transcription, units
from kaldi_dur.kaldi.datadir import read_transcripts
from kaldi_dur.kaldi.lexicon import phones_beside, read_lexicon
from kaldi_dur.output import refuse_overwrite, write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lexicon", metavar="LEXICON", help="lexicon.txt or lexiconp.txt")
    parser.add_argument("out", metavar="OUT", help="the table to write")
    add_min_phones(parser)
    parser.add_argument("--text", help="also count the words of these transcripts")


def run(args: argparse.Namespace) -> None:
    refuse_overwrite(args.out, args.lexicon, args.text)
    entries = read_lexicon(args.lexicon)
    transcripts = read_transcripts(args.text) if args.text else {}
    tokens = [word for words in transcripts.values() for word in words]
    lines = (
        f"{word}\t{' '.join(modified_transcription(phones, args.min_phones))}"
        f"\t{' '.join(map(str, units(phones, args.min_phones)))}\n"
        for word, _, phones in entries
    )
    write_text(args.out, "".join(lines))

    limits = sorted({6, 4, args.min_phones}, reverse=True)
    rows = coverage(entries, tokens, [*limits, 1])
    for limit, words, seen in rows:
        in_text = f", {seen} tokens ({seen / max(rows[-1].tokens, 1):.0%})" if args.text else ""
        print(f"L >= {limit}: {words} words ({words / rows[-1].words:.0%}){in_text}")
    if unknown := len(tokens) - rows[-1].tokens:
        print(f"not in the lexicon: {unknown} tokens")
    silences = phones_beside(args.lexicon, "silence") or set()
    for least in (None, *limits):
        counts = count_units(entries, silences, least)
        name = f"fragments for L >= {least}" if least else "cross-word triphones"
        print(f"{name}: {counts.phones} CD phones, {counts.subwords} CD subword units")
