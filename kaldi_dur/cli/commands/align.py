"""Find when each word of a known text was said, with a Vosk model.

Each audio file has its transcript beside it, as NAME.txt, .lab, .srt, .vtt or Whisper's .json.
Words that were not said get no time, and speech that the text lacks is passed over. MODEL, which
may be -, adds rates and sharpens the confidences.
It needs Kaldi's programs: conda install -c conda-forge kaldi

e.g.: kaldi-dur align --format srt vosk-model - talk.mp3 > aligned.srt
"""

from __future__ import annotations

import argparse

from kaldi_dur.cli import audio_arguments, transcript_output
from kaldi_dur.kaldi.lang.folder import as_lang
from kaldi_dur.models.model import as_model
from kaldi_dur.pipeline.align.aligning import Aligner
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.settings import Beams


def add_arguments(parser: argparse.ArgumentParser) -> None:
    transcript_output.add_arguments(parser, default_format="ctm")
    parser.add_argument("--text", metavar="FILE", help="one transcript for all the audio")
    audio_arguments.add_track(parser)
    audio_arguments.add_nj(parser)


def run(args: argparse.Namespace) -> None:
    output, unread = transcript_output.TranscriptOutput(args), audio_arguments.Unread()
    decoding = Decoding(
        lang=as_lang(args.lang),
        beams=Beams(),
        track=args.track,
        nj=audio_arguments.nj(args),
        on_error=unread,
    )
    aligner = Aligner(decoding, None if args.model == "-" else as_model(args.model))
    output.write(aligner.in_order(output.passages, args.text))
    unread.finish("aligned")
