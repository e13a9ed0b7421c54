"""Run fit, then rescore, on a small built-in experiment, with no Kaldi and no set-up.

Its speech is synthetic; its alignments and lattices are real Kaldi output.

e.g.: kaldi-dur demo
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import outputs
from kaldi_dur.pipeline.demo import run_demo


def add_arguments(parser: argparse.ArgumentParser) -> None:
    outputs.add_folder(
        parser, "--keep", metavar="DIR", help="leave the model, weights and rescored lattices here"
    )


def run(args: argparse.Namespace) -> None:
    print(run_demo(args.keep))
