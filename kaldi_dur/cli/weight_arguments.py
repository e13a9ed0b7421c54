"""The options of the commands that add duration costs to lattices."""

from __future__ import annotations

import argparse

from kaldi_dur.cli.arguments import finite, positive, positive_integer
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.registry import registered_costs
from kaldi_dur.costs.weights import Weights, default_weights, read_weights
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.model import DurationModel


def _meanings() -> dict[str, str]:
    costs = {name: cost.help for name, cost in registered_costs().items()}
    return costs | {"lmwt": "the LM weight; it is never written into a lattice"}


def add_weights(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "weights, in units of graph cost",
        "Flags override --config, which overrides the model's own weights or else the defaults.",
    )
    group.add_argument("--config", metavar="WEIGHTS", help="option file from kaldi-dur tune")
    for name, meaning in _meanings().items():
        group.add_argument(option_name(name), type=finite, metavar="X", help=meaning)


def weights(args: argparse.Namespace, model: DurationModel) -> Weights:
    given = read_weights(args.config) if args.config is not None else {}
    flags = {name: value for name in _meanings() if (value := getattr(args, name)) is not None}
    return default_weights(model, given | flags)


_ANSWERS = {"auto": None, "yes": True, "no": False}


def add_word_costs(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--word-costs",
        metavar="FILE",
        help="lines of a word or phrase and a graph cost to add to it; below 0 favours it",
    )


def add_rescoring(parser: argparse.ArgumentParser, with_segments: bool = True) -> None:
    """`with_segments` is false for a command that has a --segments of its own."""
    group = parser.add_argument_group("rescoring")
    add_word_costs(group)
    group.add_argument(
        "--acoustic-scale",
        type=positive,
        default=1.0,
        metavar="X",
        help="the lattices' acoustic costs are X times those that the model learned from, and "
        "are divided by it (default: 1)",
    )
    group.add_argument(
        "--rescored",
        choices=_ANSWERS,
        default="auto",
        help="whether the lattices hold the model's costs already (default: auto)",
    )
    if with_segments:
        group.add_argument("--segments", metavar="FILE", help="each utterance's recording")


def rescoring_options(args: argparse.Namespace) -> RescoringOptions:
    return RescoringOptions(
        word_costs=args.word_costs,
        acoustic_scale=args.acoustic_scale,
        rescored=_ANSWERS[args.rescored],
        segments=args.segments,
    )


def add_max_arcs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-arcs",
        type=positive_integer,
        default=DEFAULT_MAX_ARCS,
        metavar="N",
        help="prune a lattice that would expand to more arcs than this (default: %(default)s)",
    )
