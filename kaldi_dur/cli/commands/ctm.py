"""Print the times of words or phones, from lattices or alignments.

With --standard the columns are NIST's: file, channel, start, duration, word and, with a model
from kaldi-dur fit, the probability that the word is right. Such a model rescores a first pass in
memory. By default the last two columns are the log probability of the length and the rate (above
1 is fast). MODEL may be - for times alone, and LANG may be - for TextGrids.

e.g.: kaldi-dur ctm --standard data/lang final.dur exp/tri3/decode_test > test.ctm
"""

from __future__ import annotations

import argparse
import logging

from kaldi_dur.cli import arguments, outputs, source_arguments, weight_arguments
from kaldi_dur.cli.results import add_output, print_lines
from kaldi_dur.ctm.formats import LINE_FORMATS, ctm_lines, write_textgrids
from kaldi_dur.ctm.textgrids import SCORES
from kaldi_dur.ctm.units import UNITS, timed_utterances
from kaldi_dur.errors import InputError

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source_arguments.add_source(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument(
        "--standard", dest="format", action="store_const", const="standard", help="NIST's columns"
    )
    form.add_argument(
        "--format", choices=LINE_FORMATS, help="json is one object a line (default: scores)"
    )
    outputs.add_folder(
        form, "--textgrids", metavar="OUT_DIR", help="write Praat TextGrids there instead"
    )
    parser.add_argument(
        "--score-tier",
        action="append",
        choices=SCORES,
        help="add a TextGrid tier with this score of each word or phone; may be repeated",
    )
    parser.add_argument("--unit", choices=UNITS, default="word", help="default: %(default)s")
    parser.add_argument(
        "--mbr",
        action="store_true",
        help="take the minimum Bayes risk words, which have fewer errors than the best path",
    )
    source_arguments.add_text(parser)
    parser.add_argument("--segments", metavar="FILE", help="give times within recordings")
    parser.add_argument(
        "--reco2file-and-channel", metavar="FILE", help="name each recording's file and channel"
    )
    source_arguments.add_lmwt(parser)
    parser.add_argument(
        "--word-ins-penalty", type=arguments.finite, default=0.0, metavar="X", help="default: 0"
    )
    arguments.add_utt2spk(parser, "use adapted models, and name the speakers in JSON and TextGrids")
    weight_arguments.add_rescoring(parser, with_segments=False)
    arguments.add_job(parser)
    add_output(parser)
    arguments.add_system(parser)


def run(args: argparse.Namespace) -> None:
    if args.textgrids and args.output:
        raise InputError("--textgrids names its own output; leave out --output")
    if args.score_tier and not args.textgrids:
        raise InputError("--score-tier adds to TextGrids; give --textgrids too")
    utterances = timed_utterances(
        args.lang,
        args.model,
        args.source,
        unit=args.unit,
        text=args.text,
        lmwt=args.lmwt,
        word_ins_penalty=args.word_ins_penalty,
        job=args.job,
        options=weight_arguments.rescoring_options(args),
        mbr=args.mbr,
        with_words=args.format == "json",
        **arguments.system_options(args),
    )
    recordings = {"segments": args.segments, "reco2file_and_channel": args.reco2file_and_channel}
    if args.textgrids:
        count = write_textgrids(
            utterances,
            args.textgrids,
            utt2spk=args.utt2spk,
            scores=args.score_tier or (),
            unit=args.unit,
            **recordings,
        )
        log.info("wrote %d TextGrids to %s", count, args.textgrids)
    else:
        form = args.format or "scores"
        print_lines(args, ctm_lines(utterances, form=form, unit=args.unit, **recordings))
