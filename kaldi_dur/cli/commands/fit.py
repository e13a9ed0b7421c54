"""Learn a model, its weights and its expected gain from transcribed speech.

Give it a decode folder and its transcripts; or a Vosk model and a folder of audio, with NAME.txt
or NAME.lab beside each file. It needs no alignments. The recogniser should not have been trained
on this speech; an hour is plenty. It prints the change in word errors to expect, measured on
speakers that were held out.

e.g.: kaldi-dur fit data/lang exp/chain/decode_dev data/dev/text final.dur
      kaldi-dur fit vosk-model my-speech/ final.dur
"""

from __future__ import annotations

import argparse
import logging
import os
from pathlib import Path

from kaldi_dur.cli import arguments, audio_arguments, outputs, scoring_arguments, weight_arguments
from kaldi_dur.errors import InputError
from kaldi_dur.files import guard, kinds
from kaldi_dur.kaldi.exp.folders import is_decode_dir
from kaldi_dur.kaldi.io.tables import is_specifier
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.models.ngram.domain import DomainText
from kaldi_dur.models.options import MODEL_TYPES, TrainingOptions
from kaldi_dur.pipeline.audio.fitting import transcribed_decode
from kaldi_dur.pipeline.fit.inputs import DEFAULT_FOLDS, Inputs
from kaldi_dur.pipeline.fit.running import plan, run_all, run_job
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_lang(parser)
    parser.add_argument(
        "decode_dir",
        metavar="DECODE_DIR",
        help="folder with lat.N.gz, one archive or a read specifier; or, with no TEXT, a folder of "
        "audio or a Kaldi data folder",
    )
    parser.add_argument(
        "text", nargs="?", metavar="TEXT", help="reference transcripts: a data folder, or its text"
    )
    outputs.add_file(
        parser, "model", kind=kinds.stored_kind("model"), metavar="MODEL", help="the file to write"
    )
    arguments.add_utt2spk(parser, "the speakers (default: the utt2spk beside TEXT)")
    audio_arguments.add_nj(parser)
    _add_decoding(parser)
    _add_more_speech(parser)
    _add_model_options(parser)
    scoring_arguments.add_grid(parser)
    scoring_arguments.add_word_filter(parser)
    weight_arguments.add_max_arcs(parser)
    arguments.add_system(parser)
    _add_steps(parser)


def _add_decoding(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("decoding audio")
    outputs.add_folder(
        group,
        "--lattices",
        metavar="DIR",
        help="keep the decode here, so that a second run need not repeat it "
        "(default: the audio folder's name with .decode, beside MODEL)",
    )
    audio_arguments.add_track(group)
    audio_arguments.add_beams(group)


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
    group.add_argument(
        "--domain-text",
        metavar="FILE",
        help="text like the speech to come, or an ARPA language model of it",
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


def run(args: argparse.Namespace) -> None:
    if (args.step and not args.work_dir) or (args.job and not args.step):
        raise InputError("--job goes with --step, and --step with --work-dir")
    if args.text is None:
        _fit_audio(args)
    elif args.lattices or args.track or args.beam or args.max_active or args.lattice_beam:
        raise InputError("--lattices, --track and the beams are for audio, which takes no TEXT")
    else:
        _fit(args, as_lang(args.lang), args.decode_dir, args.text)


def _fit_audio(args: argparse.Namespace) -> None:
    audio = args.decode_dir
    if is_decode_dir(audio) and not Path(audio, "wav.scp").exists():
        raise InputError(f"{audio}: lattices need both TEXT and MODEL after them (see --help)")
    if args.plan or args.step or args.utt2spk:
        raise InputError(
            "--plan, --step and --utt2spk are for lattices; "
            "the speakers of audio are its subfolders, or those of a data folder"
        )
    # What is wrong with the other arguments must not wait for the decode.
    also = (path for pair in args.also for path in pair)
    for path in [args.alignments, args.domain_text, *args.untranscribed, *also]:
        if path and not is_specifier(path) and not os.path.exists(path):
            raise InputError(f"{path}: no such file or folder")
    if args.folds < 2:
        raise InputError("--folds starts from 2")
    scoring_arguments.search_range(args)
    lang, unread = as_lang(args.lang), audio_arguments.Unread()
    # A pipe can be read only once.
    if args.domain_text and os.path.isfile(args.domain_text):
        DomainText(args.domain_text, lang, args.cer)
    decoding = Decoding(
        lang=lang,
        beams=audio_arguments.beams(args),
        track=args.track,
        nj=audio_arguments.nj(args),
        on_error=unread,
    )
    beside_model = Path() if guard.is_stream(args.model) else Path(args.model).parent
    kept = args.lattices or beside_model / f"{Path(os.path.abspath(audio)).name}.decode"
    with transcribed_decode(decoding, audio, kept) as folder:
        log.info("the decode is kept in %s", folder)
        _fit(args, lang, folder, folder / "text")
    unread.finish()


def _fit(args: argparse.Namespace, lang: Lang, decode_dir: PathLike, text: PathLike) -> None:
    inputs = Inputs(
        lang=lang,
        decode_dir=decode_dir,
        text=text,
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
        domain_text=args.domain_text,
    )
    if args.plan:
        print("\n".join(f"{step} {jobs}" for step, jobs in plan(inputs)))
        return
    if args.step:
        model = run_job(inputs, args.work_dir, args.step, args.job or 1)
    else:
        model = run_all(inputs, args.work_dir, audio_arguments.nj(args))
    if model is not None:
        model.save(args.model)
        print(model.forecast)
        if lang.vosk and model.forecast:
            print(model.forecast.advice_for_vosk(args.lang, args.model))
        if lang.vosk and model.graph_costs:
            print(model.graph_costs)
