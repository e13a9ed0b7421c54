"""Learn a model, its weights and its expected gain from one transcribed decode.

It needs no alignments. Give it speech that the recogniser was not trained on; an hour is plenty.
It prints the change in word errors to expect, measured on speakers that were held out.

e.g.: kaldi-dur fit data/lang exp/chain/decode_dev data/dev/text final.dur
"""

from __future__ import annotations

import argparse
import os

from kaldi_dur.cli import arguments, outputs, scoring_arguments, weight_arguments
from kaldi_dur.errors import InputError
from kaldi_dur.files import kinds
from kaldi_dur.kaldi.lang.folder import as_lang
from kaldi_dur.models.options import MODEL_TYPES, TrainingOptions
from kaldi_dur.pipeline.fit.inputs import DEFAULT_FOLDS, Inputs
from kaldi_dur.pipeline.fit.running import plan, run_all, run_job

# Each process holds a few hundred megabytes, and no step has many more jobs than this.
_MOST_DEFAULT_PROCESSES = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    arguments.add_decode_dir(parser)
    arguments.add_text(parser)
    outputs.add_file(
        parser, "model", kind=kinds.stored_kind("model"), metavar="MODEL", help="the file to write"
    )
    arguments.add_utt2spk(parser, "the speakers (default: the utt2spk beside TEXT)")
    parser.add_argument(
        "--nj",
        type=arguments.positive_integer,
        metavar="N",
        help=f"processes to use (default: one for each core, up to {_MOST_DEFAULT_PROCESSES})",
    )
    _add_more_speech(parser)
    _add_model_options(parser)
    scoring_arguments.add_grid(parser)
    scoring_arguments.add_word_filter(parser)
    weight_arguments.add_max_arcs(parser)
    arguments.add_system(parser)
    _add_steps(parser)


def _add_more_speech(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("whatever else you have")
    group.add_argument("--alignments", metavar="ALI_DIR", help="to learn durations from")
    group.add_argument(
        "--also",
        nargs=2,
        action="append",
        default=[],
        metavar=("DECODE_DIR", "TEXT"),
        help="to learn durations and errors from, such as decoded training speech; repeatable",
    )
    group.add_argument(
        "--untranscribed",
        action="append",
        default=[],
        metavar="DECODE_DIR",
        help="to learn durations from its best paths; repeatable",
    )


def _add_model_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the model")
    group.add_argument("--type", choices=MODEL_TYPES, default="neural", help="default: neural")
    group.add_argument("--phone-classes", default="auto", metavar="FILE", help="as for train")
    group.add_argument("--seed", type=arguments.natural, default=0, metavar="N", help="default: 0")
    group.add_argument(
        "--folds",
        type=arguments.positive_integer,
        default=DEFAULT_FOLDS,
        metavar="N",
        help="default: %(default)s",
    )


def _add_steps(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running it as jobs, as kaldi-dur-fit.sh does")
    group.add_argument("--work-dir", metavar="DIR", help="where the steps keep their files")
    which = group.add_mutually_exclusive_group()
    which.add_argument("--plan", action="store_true", help="list each step and its number of jobs")
    which.add_argument("--step", help="run one job of this step; the last step writes MODEL")
    group.add_argument("--job", type=arguments.positive_integer, metavar="N", help="default: 1")


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run(args: argparse.Namespace) -> None:
    if (args.step and not args.work_dir) or (args.job and not args.step):
        raise InputError("--job goes with --step, and --step with --work-dir")
    inputs = Inputs(
        lang=as_lang(args.lang),
        decode_dir=args.decode_dir,
        text=args.text,
        utt2spk=args.utt2spk,
        alignments=args.alignments,
        also=args.also,
        untranscribed=args.untranscribed,
        options=TrainingOptions(type=args.type, phone_classes=args.phone_classes, seed=args.seed),
        folds=args.folds,
        limits=scoring_arguments.search_range(args),
        word_filter=scoring_arguments.word_filter(args),
        mdl=args.mdl,
        frame_shift=args.frame_shift,
        max_arcs=args.max_arcs,
    )
    if args.plan:
        print("\n".join(f"{step} {jobs}" for step, jobs in plan(inputs)))
        return
    if args.step:
        model = run_job(inputs, args.work_dir, args.step, args.job or 1)
    else:
        nj = args.nj or min(_usable_cores(), _MOST_DEFAULT_PROCESSES)
        model = run_all(inputs, args.work_dir, nj)
    if model is not None:
        model.save(args.model)
        print(model.forecast)
