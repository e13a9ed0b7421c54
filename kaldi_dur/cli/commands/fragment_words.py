"""Split a lexicon's words into Ko and Mak's fragments, and count the units.

e.g.: kaldi-dur fragment-words --text data/test/text data/local/dict/lexicon.txt fragments.txt

Writes each word, its modified transcription and its context-dependent units, with tabs between.
Prints how many words are long enough, and how many units a system of them would have.
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.cli.commands._deletion import add_min_phones
from kaldi_dur.files import kinds
from kaldi_dur.papers.deletion.fragments import fragment_words


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lexicon", metavar="LEXICON", help="lexicon.txt or lexiconp.txt")
    outputs.add_file(parser, "out", kind=kinds.LEXICON, metavar="OUT", help="the table to write")
    add_min_phones(parser)
    parser.add_argument("--text", help="also count the words of these transcripts")


def run(args: argparse.Namespace) -> None:
    counts = fragment_words(args.lexicon, args.out, min_phones=args.min_phones, text=args.text)
    whole = counts.coverage[-1]
    for limit, words, seen in counts.coverage:
        in_text = f", {seen} tokens ({seen / max(whole.tokens, 1):.0%})" if args.text else ""
        print(f"L >= {limit}: {words} words ({words / whole.words:.0%}){in_text}")
    if counts.unknown_tokens:
        print(f"not in the lexicon: {counts.unknown_tokens} tokens")
    for least, units in counts.units.items():
        name = f"fragments for L >= {least}" if least else "cross-word triphones"
        print(f"{name}: {units.phones} CD phones, {units.subwords} CD subword units")
