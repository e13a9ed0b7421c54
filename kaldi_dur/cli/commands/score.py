"""Score a decode folder as Kaldi does, and compare it fairly with a baseline.

The last line is the best %WER of Kaldi's grid, in compute-wer's form. For an honest test figure,
let a dev set choose the point: pass --dev-text and --dev-dir, or the tuned --config. In a
comparison, both sides' LM weights and word penalties are searched beyond the grid, and a
rescored folder's change at its own weights comes first.

e.g.: kaldi-dur score --baseline exp/tri3/decode data/lang data/test/text exp/tri3/decode_dur
"""

from __future__ import annotations

import argparse
from functools import partial

from kaldi_dur.cli import arguments, scoring_arguments
from kaldi_dur.costs.record import read_record
from kaldi_dur.errors import InputError
from kaldi_dur.evaluation.comparison import compare_folders
from kaldi_dur.evaluation.scoring import Score, score, tuned_lmwt
from kaldi_dur.kaldi.lang.folder import as_lang

_ON_DEV = "chosen on dev"
_NOT_ON_DEV = "the best on this set itself, with no dev set"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_text(parser)
    arguments.add_decode_dir(parser)
    parser.add_argument(
        "--baseline",
        metavar="DECODE_DIR",
        help="also give the relative change from this folder, its interval and a Wilcoxon test",
    )
    arguments.add_utt2spk(parser, "resample whole speakers for that interval and test")
    parser.add_argument(
        "--mbr",
        action="store_true",
        help="count the words with the fewest expected errors, as transcribe and ctm --mbr give",
    )
    scoring_arguments.add_grid(parser)
    scoring_arguments.add_write_grid(parser)
    dev = parser.add_argument_group("choosing the LM weight and word penalty on a dev set")
    dev.add_argument("--dev-text", metavar="TEXT", help="the dev set's transcripts")
    source = dev.add_mutually_exclusive_group()
    source.add_argument("--dev-dir", metavar="DECODE_DIR", help="chooses for DECODE_DIR")
    source.add_argument(
        "--config",
        metavar="WEIGHTS",
        help="score at the LM weight of this file, or of a model from fit",
    )
    dev.add_argument("--dev-baseline", metavar="DECODE_DIR", help="chooses for the baseline")
    scoring_arguments.add_word_filter(parser)


def run(args: argparse.Namespace) -> None:
    if bool(args.dev_text) != bool(args.dev_dir or args.dev_baseline):
        raise InputError("--dev-text goes with --dev-dir or --dev-baseline")
    if (args.dev_baseline or args.utt2spk) and not args.baseline:
        raise InputError("--dev-baseline and --utt2spk go with --baseline")
    # A tuned word penalty is already in the lattices.
    at = (tuned_lmwt(args.config), 0.0) if args.config else None
    found = _compare(args, at) if args.baseline else _score(args, at)
    origin = f"from {args.config}" if at else _ON_DEV if args.dev_dir else "the best of the grid"
    print(f"{_point(found, args.decode_dir)}, {origin}\n{found.errors}")


def _point(found: Score, decode_dir: str) -> str:
    """The whole word penalty, as `report` and `info` give it, and the part left for Kaldi."""
    record = read_record(decode_dir)
    if not (record and record.weights.word_penalty):
        return str(found.point)
    whole = record.weights.word_penalty + found.word_ins_penalty
    held = "the rest" if found.word_ins_penalty else "it"
    return (
        f"LM weight {found.lmwt:g}, word penalty {whole:.3g} (give Kaldi "
        f"--word-ins-penalty {found.word_ins_penalty:g}, as the lattices hold {held})"
    )


def _score(args: argparse.Namespace, at: tuple[float, float] | None) -> Score:
    grid = scoring_arguments.search_range(args).grid
    lang, word_filter = as_lang(args.lang), scoring_arguments.word_filter(args)
    scored = partial(score, lang, grid=grid, word_filter=word_filter, mbr=args.mbr)
    if args.dev_dir:
        at = scored(args.dev_text, args.dev_dir).point
    found = scored(args.text, args.decode_dir, at=at)
    scoring_arguments.write_grid(args, found.lmwt)
    return found


def _compare(args: argparse.Namespace, at: tuple[float, float] | None) -> Score:
    """Prints the comparison, and returns the score for the last line."""
    found = compare_folders(
        args.lang,
        args.text,
        args.decode_dir,
        args.baseline,
        dev_text=args.dev_text,
        dev_dir=args.dev_dir,
        dev_baseline=args.dev_baseline,
        at=at,
        grid=scoring_arguments.search_range(args),
        word_filter=scoring_arguments.word_filter(args),
        speakers=args.utt2spk,
        mbr=args.mbr,
    )
    baseline, system = found.baseline, found.system
    scoring_arguments.write_grid(args, baseline.lmwt, system.lmwt)
    origin = _ON_DEV if found.baseline_from_dev else _NOT_ON_DEV
    print(f"baseline: {_point(baseline, args.baseline)}, {origin}\nbaseline: {baseline.errors}")
    if found.own_weights:
        own, change = found.own_weights
        print(f"as rescored: {_point(own, args.decode_dir)}, the folder's own weights")
        print(f"as rescored: {own.errors}\n{change}")
    label = "retuned" if found.own_weights else "compared"
    if found.own_weights or (found.system_on_grid and found.system_on_grid.point != system.point):
        print(f"{label}: {_point(system, args.decode_dir)}, {_NOT_ON_DEV}")
        print(f"{label}: {system.errors}")
    print(f"retuned: {found.comparison}" if found.own_weights else found.comparison)
    return found.system_on_grid or system
