"""The options of the commands that add duration costs to lattices."""

from __future__ import annotations

import argparse

from kaldi_dur.cli.arguments import finite, positive_integer
from kaldi_dur.costs.weights import Weights, default_weights, read_weights
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.lattice.expansion import DEFAULT_MAX_ARCS
from kaldi_dur.models.model import DurationModel

_MEANINGS = {
    "dur_scale": "times each non-silence phone's -log p less its mean",
    "phone_penalty": "for each non-silence phone",
    "word_penalty": "for each word",
    "pause_penalty": "for each silence or noise phone",
    "frame_penalty": "for each frame of speech",
    "prior_scale": "takes back each phoneme's context-free duration cost",
    "transition_scale": "takes back the HMM's own transition costs in speech",
    "pronunciation_scale": "times the cost of how each word is said",
    "learned_scale": "times the penalties learned from errors",
    "word_length_scale": "times the cost that fit learned for each length of word",
    "relative_scale": "times the hierarchical model's relative cost",
    "absolute_scale": "times the hierarchical model's absolute cost",
    "lmwt": "the LM weight; it is never written into a lattice",
}


def add_weights(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "weights, in units of graph cost",
        "Flags override --config, which overrides the model's own weights or else the defaults.",
    )
    group.add_argument("--config", metavar="WEIGHTS", help="option file from kaldi-dur tune")
    for name, meaning in _MEANINGS.items():
        group.add_argument(option_name(name), type=finite, metavar="X", help=meaning)


def weights(args: argparse.Namespace, model: DurationModel) -> Weights:
    given = read_weights(args.config) if args.config is not None else {}
    flags = {name: value for name in _MEANINGS if (value := getattr(args, name)) is not None}
    return default_weights(model, given | flags)


def add_max_arcs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-arcs",
        type=positive_integer,
        default=DEFAULT_MAX_ARCS,
        metavar="N",
        help="prune a lattice that would expand to more arcs than this (default: %(default)s)",
    )
