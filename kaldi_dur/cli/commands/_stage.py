"""What the stages in scripts/ ask of the package's readers. It is no public command.

Answers are shell assignments.
"""

from __future__ import annotations

import argparse
import filecmp
import logging
import os
import shlex
from pathlib import Path

from kaldi_dur.errors import OutputError
from kaldi_dur.files.publishing import publish_aside
from kaldi_dur.kaldi.exp import folders
from kaldi_dur.kaldi.exp.jobs import job_files
from kaldi_dur.kaldi.io.textfile import read_lines
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.sources import lattice_sources

_KINDS = ("lattices", "alignments", "model", "other")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("question", choices=("text", "lmwt", "kind", "jobs", "publish", *_KINDS))
    parser.add_argument("path")
    parser.add_argument("drafts", nargs="*", type=Path)
    for flag in ("--lang", "--data", "--mdl", "--rescored-to"):
        parser.add_argument(flag)


def _assign(**values: object) -> None:
    for name, value in values.items():
        print(f"{name}={shlex.quote(str(value))}")


def _describe_lmwt(weights: str) -> None:
    """The LM weight, and the range for local/score.sh if Kaldi's usual one does not hold it."""
    # The other questions need not wait for these.
    from kaldi_dur.costs.weights import Weights
    from kaldi_dur.evaluation.grid import Grid, grid_holding

    lmwt = Weights.load(weights).lmwt
    _assign(lmwt=f"{lmwt:g}", lowest="", highest="")
    if not Grid.min_lmwt <= lmwt <= Grid.max_lmwt:
        grid = grid_holding(lmwt)
        _assign(lowest=grid.min_lmwt, highest=grid.max_lmwt)


def _check_rescored_folder(out_dir: str, decode_dir: str, mdl: str | None) -> None:
    from kaldi_dur.rescoring.out_dir import check_out_dir

    check_out_dir(out_dir, decode_dir)
    # Kaldi's scripts take a decode folder's model from the folder above it.
    for parent in (os.path.dirname(out_dir), os.path.join(out_dir, "..")):
        found = os.path.join(parent, "final.mdl")
        if mdl and os.path.isfile(found) and not filecmp.cmp(found, mdl, shallow=False):
            raise OutputError(
                f"{found} is not {mdl}, and Kaldi's scripts would use it for {out_dir}; "
                "choose another folder"
            )


def _describe_source(args: argparse.Namespace) -> None:
    """Check it, and give its jobs, its acoustic model, and any shift that only --data tells."""
    lang, jobs, system = Lang(args.lang), 1, None
    if args.question == "lattices":
        jobs = len(lattice_sources(args.path))
        system = folders.system_near(lang, args.path, args.mdl, data_dir=args.data)
    elif args.question == "alignments":
        jobs = len(job_files(args.path, "ali"))
        system = folders.alignment_system(lang, args.path, args.mdl, data_dir=args.data)
    elif args.question == "model":
        system = folders.load_system(lang, args.path, data_dir=args.data)
    mdl = system.transitions.source if system else ""
    if args.rescored_to:
        _check_rescored_folder(args.rescored_to, args.path, None if args.mdl else str(mdl))
    shift = folders.feature_shift(args.data)
    if shift in (None, folders.DEFAULT_FRAME_SHIFT):
        _assign(data_frame_shift="")
    else:
        _assign(data_frame_shift=system.frame_shift if system else shift)
    _assign(jobs=jobs, acoustic_model=mdl)


def run(args: argparse.Namespace) -> None:
    if args.question == "publish":
        publish_aside(Path(args.path), args.drafts)
        return
    # The jobs read the same files, and the stage repeats their warnings.
    logging.getLogger("kaldi_dur").setLevel(logging.ERROR)
    if args.question == "text":
        for _, line in read_lines(args.path):
            print(line)
    elif args.question == "lmwt":
        _describe_lmwt(args.path)
    elif args.question == "kind":
        _assign(kind="lattices" if folders.is_decode_dir(args.path) else "other")
    elif args.question == "jobs":
        _assign(jobs=len(lattice_sources(args.path)))
    else:
        _describe_source(args)
