"""Write an HTML page of what durations change in a decode folder, with plots.

DECODE_DIR is the folder before rescoring; it is rescored in memory. OUT_DIR gets index.html,
which needs no other file, and each plot as SVG. Needs the 'report' extra.

With --profile, the page shows the timing of a class or of one speaker instead. DECODE_DIR may then
be alignments, TextGrids or audio; TEXT, MODEL and LANG may be left out as for profile.

e.g.: kaldi-dur report data/lang final.dur exp/tri3/decode data/test/text out
e.g.: kaldi-dur report --profile --speaker ann --reference natives native.dur class out
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable

from kaldi_dur.cli import arguments, audio_arguments, outputs, scoring_arguments, source_arguments
from kaldi_dur.cli.commands import _profile, _rates
from kaldi_dur.cli.weight_arguments import add_rescoring, rescoring_options
from kaldi_dur.costs.weights import read_weights
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.options import option_name
from kaldi_dur.report.findings import examine
from kaldi_dur.report.folder import require_matplotlib, write_report
from kaldi_dur.report.profile_folder import write_profile_report

_SHARED = (
    *("lang", "model", "decode_dir", "text", "out_dir"),
    *("profile", "profile_text", "utt2spk", "mdl", "frame_shift", "quiet"),
    *("word_costs", "acoustic_scale", "rescored", "segments"),
)
_PROFILE_OPTIONS = (
    *("speaker", "reference", "reference_utt2spk", "scorer"),
    *("min_pause", "phone_classes", "lmwt", "nj"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lang", metavar="LANG", nargs="?", help="lang folder or Vosk model")
    parser.add_argument("model", metavar="MODEL", nargs="?", help="duration model")
    arguments.add_decode_dir(parser)
    parser.add_argument(
        "text", metavar="TEXT", nargs="?", help="reference transcripts: a data folder, or its text"
    )
    outputs.add_folder(parser, "out_dir", metavar="OUT_DIR", help="the folder to write")
    parser.add_argument(
        "--config",
        metavar="WEIGHTS",
        help="option file from kaldi-dur tune (default: the model's own weights, if from fit)",
    )
    parser.add_argument("--dev-text", metavar="TEXT", help="a dev set's transcripts")
    parser.add_argument(
        "--dev-baseline",
        metavar="DECODE_DIR",
        help="its lattices before rescoring, which choose the baseline's LM weight and penalty",
    )
    arguments.add_utt2spk(
        parser, "show errors and rates by speaker, and use the adapted model of each, if any"
    )
    parser.add_argument(
        "--alignments",
        metavar="ALI_DIR",
        help="count these phones in the histograms of a tree model "
        "(default: those of the best paths)",
    )
    parser.add_argument(
        "--skips", metavar="FILE", help="draw these probabilities from kaldi-dur learn-deletions"
    )
    scoring_arguments.add_grid(parser)
    scoring_arguments.add_word_filter(parser)
    arguments.add_system(parser)
    add_rescoring(parser)
    group = parser.add_argument_group("the page of a speaker or a class")
    group.add_argument("--profile", action="store_true", help="draw this page instead")
    group.add_argument("--speaker", metavar="NAME", help="only this one (default: the class)")
    group.add_argument(
        "--reference",
        metavar="SOURCE",
        help="speakers to compare with, such as native ones (default: the speaker's class)",
    )
    group.add_argument("--reference-utt2spk", metavar="FILE", help="their speakers")
    group.add_argument("--text", dest="profile_text", metavar="TEXT", help="as for profile")
    _profile.add_scorer(group)
    _rates.add_counting(group)
    audio_arguments.add_nj(group)
    group.add_argument("--lmwt", type=arguments.positive, help="LM weight, as for profile")
    parser.set_defaults(default_of=parser.get_default)


def _given(args: argparse.Namespace, names: Iterable[str]) -> str | None:
    """The first of these options that the user set."""
    given = (name for name in names if getattr(args, name) != args.default_of(name))
    return next(map(option_name, given), None)


def run(args: argparse.Namespace) -> None:
    if args.profile:
        _report_profile(args)
    else:
        _report_errors(args)


def _report_profile(args: argparse.Namespace) -> None:
    if option := _given(args, sorted(vars(args).keys() - {*_SHARED, *_PROFILE_OPTIONS})):
        raise InputError(f"{option} does not go with --profile")
    given = [name for name in (args.lang, args.model, args.decode_dir, args.text) if name]
    # A model is never a folder, so in second place a folder is the source, and TEXT follows.
    has_text = len(given) == 4 or (len(given) == 3 and os.path.isdir(given[1]))
    text = given.pop() if has_text else None
    lang, model = source_arguments.lang_and_model(*given[:-1])
    unread = audio_arguments.Unread()
    page = write_profile_report(
        lang,
        model,
        given[-1],
        args.out_dir,
        text=args.profile_text or text,
        **{name: getattr(args, name) for name in _PROFILE_OPTIONS if name != "nj"},
        nj=audio_arguments.nj(args),
        on_error=unread,
        options=rescoring_options(args),
        **arguments.system_options(args),
    )
    print(page)
    unread.finish()


def _report_errors(args: argparse.Namespace) -> None:
    if option := _given(args, _PROFILE_OPTIONS):
        raise InputError(f"{option} needs --profile")
    if args.profile_text:
        raise InputError("--text needs --profile")
    if args.text is None:
        raise InputError("it needs LANG MODEL DECODE_DIR TEXT OUT_DIR; only --profile takes fewer")
    if bool(args.dev_text) != bool(args.dev_baseline):
        raise InputError("--dev-text and --dev-baseline go together")
    require_matplotlib()
    findings = examine(
        args.lang,
        args.model,
        args.decode_dir,
        args.text,
        weights=None if args.config is None else read_weights(args.config),
        dev=(args.dev_baseline, args.dev_text) if args.dev_text else None,
        alignments=args.alignments,
        skips=args.skips,
        grid=scoring_arguments.search_range(args),
        word_filter=scoring_arguments.word_filter(args),
        options=rescoring_options(args),
        **arguments.system_options(args),
    )
    page = write_report(findings, args.out_dir)
    outcome = findings.outcome
    print(f"before: {outcome.before.errors}\nafter: {outcome.after.errors}")
    if outcome.before.tuned_here:
        sides = "both are" if outcome.after.tuned_here else "before is"
        print(f"{sides} the best on this set itself, with no dev set")
    print(f"{outcome.comparison}\n{page}")
