"""Decode log-likelihoods with durations inside the search (small vocabularies).

Prints one line for each utterance: its id, then its words.

e.g.: kaldi-dur decode --scheme cd data/lang exp/bounds exp/mono/final.mdl ark:loglikes.ark
"""

from __future__ import annotations

import argparse
import logging
from contextlib import ExitStack
from typing import IO

from kaldi_dur.cli.commands._decoding import add_decoder, input_files, load_decoder
from kaldi_dur.decoding.decoder import Decoder
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.alignments import serialise_alignment
from kaldi_dur.kaldi.streams import open_output
from kaldi_dur.kaldi.tables import write_table
from kaldi_dur.output import refuse_overwrite, writing_to
from kaldi_dur.progress import progress

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_decoder(parser)
    parser.add_argument("--output", default="-", metavar="FILE", help="write the words here")
    parser.add_argument("--alignments", metavar="WSPECIFIER", help="write transition-ids here")
    parser.add_argument("--ctm", metavar="FILE", help="write the words' times here")


def run(args: argparse.Namespace) -> None:
    outputs = [args.output, args.ctm, (args.alignments or "").partition(":")[2]]
    for index, output in enumerate(outputs):
        if output == "-" and output in outputs[:index]:
            raise InputError("two outputs share standard output; send the words to --output FILE")
        if output and output != "-":
            refuse_overwrite(output, args.config, *input_files(args), *outputs[:index])
    recogniser, settings = load_decoder(args)
    decoder, shift = Decoder(recogniser, settings), recogniser.system.frame_shift
    done = lifted = failed = 0
    with ExitStack() as stack:
        text = stack.enter_context(open_output(args.output))
        ctm = stack.enter_context(open_output(args.ctm)) if args.ctm else None
        table = stack.enter_context(write_table(args.alignments)) if args.alignments else None
        for key, loglikes in progress(recogniser.read_loglikes(args.loglikes), "decoding"):
            best = decoder.decode(loglikes)
            if best.bounds_lifted:
                log.warning("utterance %s: the bounds admit no path; decoded without them", key)
            if not best.found:
                log.warning(
                    "utterance %s: no path fits its %d frames; no words", key, len(loglikes)
                )
            done += best.found
            failed += not best.found
            lifted += best.bounds_lifted
            _write(text, args.output, key, *best.text)
            if ctm:
                for name, start, frames, _ in best.words:
                    times = f"{start * shift:.3f} {frames * shift:.3f}"
                    _write(ctm, args.ctm, key, "1", times, name)
            if table and best.found:
                table.write(key, serialise_alignment(best.alignment, table.binary))
        if not done:
            raise InputError(f"{args.loglikes}: no utterance could be decoded")
    log.info("decoded %d utterances (%d without bounds), failed on %d", done, lifted, failed)


def _write(stream: IO[bytes], name: str, *fields: str) -> None:
    # Several outputs are open at once, and the last to open would take the blame for any failure.
    with writing_to("standard output" if name == "-" else name):
        stream.write(f"{' '.join(fields)}\n".encode("utf-8", "surrogateescape"))
        stream.flush()
