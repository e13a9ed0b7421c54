"""What the phone-deletion commands share."""

from __future__ import annotations

import argparse

from kaldi_dur.cli.arguments import add_lang, finite, positive, positive_integer
from kaldi_dur.papers.deletion.graphs import DEFAULT_SELF_LOOP_SCALE
from kaldi_dur.papers.deletion.reestimation import Estimate
from kaldi_dur.papers.deletion.skips import (
    DEFAULT_MIN_PHONES,
    DEFAULT_PRUNE,
    DEFAULT_SKIP_PROB,
    read_skips,
)
from kaldi_dur.papers.deletion.variants import DEFAULT_MAX_VARIANTS, SkipRules


def add_min_phones(parser: argparse.ArgumentParser, inherited_from: str | None = None) -> None:
    inherited = f"as in {inherited_from}, else " if inherited_from else ""
    parser.add_argument(
        "--min-phones",
        type=positive_integer,
        default=None if inherited_from else DEFAULT_MIN_PHONES,
        metavar="N",
        help=f"leave words of fewer phones as they are (default: {inherited}{DEFAULT_MIN_PHONES})",
    )


def add_aligned_text(parser: argparse.ArgumentParser, ali_help: str) -> None:
    add_lang(parser)
    parser.add_argument("ali_dir", metavar="ALI_DIR", help=ali_help)
    parser.add_argument("text", metavar="TEXT", help="the transcripts that were aligned")
    parser.add_argument("--mdl", metavar="FINAL_MDL", help="use this transition model")


def add_self_loop_scale(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--self-loop-scale",
        type=positive,
        default=DEFAULT_SELF_LOOP_SCALE,
        metavar="S",
        help="as in utils/mkgraph.sh; 1 for a chain model (default: %(default)s)",
    )


def add_rules(parser: argparse.ArgumentParser) -> None:
    add_min_phones(parser, "--skips")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--skips", help="probabilities from learn-deletions or seed-deletions")
    source.add_argument(
        "--skip-prob",
        type=finite,
        default=DEFAULT_SKIP_PROB,
        metavar="P",
        help="without --skips, the probability of every skip (default: %(default)s)",
    )
    parser.add_argument(
        "--prune",
        type=finite,
        default=DEFAULT_PRUNE,
        metavar="P",
        help="drop skips less likely than P, and variants less than P times as likely as the "
        "whole word; 0 keeps all (default: %(default)s)",
    )
    parser.add_argument(
        "--skip-scale",
        type=finite,
        default=1.0,
        metavar="S",
        help="scale on each skip's cost, after pruning: 1 weighs it like the language model, "
        "0.1 like an HMM transition (default: %(default)s)",
    )
    parser.add_argument(
        "--max-variants",
        type=positive_integer,
        default=DEFAULT_MAX_VARIANTS,
        metavar="N",
        help="limit on the variants of one word; the likeliest stay (default: %(default)s)",
    )
    parser.add_argument(
        "--drop-collisions",
        action="store_true",
        help="leave out the variants that sound like another word",
    )


def rules_from(args: argparse.Namespace) -> SkipRules:
    return SkipRules(
        skips=read_skips(args.skips) if args.skips else None,
        skip_prob=args.skip_prob,
        min_phones=args.min_phones,
        prune=args.prune,
        scale=args.skip_scale,
        max_variants=args.max_variants,
        drop_collisions=args.drop_collisions,
    )


def print_estimate(estimate: Estimate) -> None:
    for iteration, log_likelihood in enumerate(estimate.log_likelihoods):
        print(f"iteration {iteration} log-likelihood per word {log_likelihood:.6f}")
    skipped, offered = estimate.skipped.sum(), estimate.offered.sum()
    print(f"skipped {skipped:.0f} of {offered:.0f} phones ({skipped / offered:.2%})")
    rare = estimate.skips.probabilities < DEFAULT_PRUNE
    for name, arcs in (("arcs of aligned words", rare[estimate.offered > 0]), ("arcs", rare)):
        print(f"under {DEFAULT_PRUNE}: {arcs.sum()} of {len(arcs)} {name} ({arcs.mean():.1%})")
