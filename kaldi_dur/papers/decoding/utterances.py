"""Decoding a table of utterances, and writing their words, times and alignments."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import IO

from kaldi_dur.errors import InputError
from kaldi_dur.files.output import writing_to
from kaldi_dur.kaldi.exp.alignments import serialise_alignment
from kaldi_dur.kaldi.io.streams import open_output
from kaldi_dur.kaldi.io.tables import write_table
from kaldi_dur.papers.decoding.decoder import IN_MEMORY, Decoder, Hypothesis, Recogniser
from kaldi_dur.papers.decoding.settings import DecoderSettings
from kaldi_dur.util.arrays import Floats, Seconds
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)


def decode(
    recogniser: Recogniser,
    loglikes: str | Mapping[str, Floats],
    settings: DecoderSettings | None = None,
) -> Iterator[tuple[str, Hypothesis]]:
    """Decode with durations inside the search, and stream (utterance, best path).

    `recogniser` is the system. `loglikes` is a Kaldi read specifier, or a mapping from utterance
    to matrix; each matrix is frames by pdfs, in natural logarithms. `settings` comes from
    `recogniser.settings` or `tune_decoder`.

    A path has `.text`, `.alignment` and `.words`, whose `.start` and `.frames` count frames. An
    utterance that no path fits gets a warning and no words; it is an error if all do.
    """
    decoder = Decoder(recogniser, settings or recogniser.settings())
    done = lifted = failed = 0
    for key, matrix in progress(recogniser.read_loglikes(loglikes), "decoding"):
        best = decoder.decode(matrix)
        if best.bounds_lifted:
            log.warning("utterance %s: the bounds admit no path; decoded without them", key)
        if not best.found:
            log.warning("utterance %s: no path fits its %d frames; no words", key, len(matrix))
        done += best.found
        failed += not best.found
        lifted += best.bounds_lifted
        yield key, best
    if not done:
        source = loglikes if isinstance(loglikes, str) else IN_MEMORY
        raise InputError(f"{source}: no utterance could be decoded")
    log.info("decoded %d utterances (%d without bounds), failed on %d", done, lifted, failed)


def write_hypotheses(
    hypotheses: Iterable[tuple[str, Hypothesis]],
    frame_shift: Seconds,
    *,
    text: str,
    ctm: str | None = None,
    alignments: str | None = None,
) -> None:
    """`text` and `ctm` are files or `-`; `alignments` is a write specifier."""
    if [text, ctm, (alignments or "").partition(":")[2]].count("-") > 1:
        raise InputError("two outputs share standard output; send the words to --output FILE")
    with ExitStack() as stack:
        words = stack.enter_context(open_output(text))
        times = stack.enter_context(open_output(ctm)) if ctm else None
        table = stack.enter_context(write_table(alignments)) if alignments else None
        for key, best in hypotheses:
            _write_line(words, text, " ".join([key, *best.text]))
            if times and ctm:
                for word in best.words:
                    start, length = word.start * frame_shift, word.frames * frame_shift
                    _write_line(times, ctm, f"{key} 1 {start:.3f} {length:.3f} {word.name}")
            if table and best.found:
                table.write(key, serialise_alignment(best.alignment, table.binary))


def _write_line(stream: IO[bytes], name: str, line: str) -> None:
    # Several outputs are open at once, and the last to open would take the blame for any failure.
    with writing_to("standard output" if name == "-" else name):
        stream.write(f"{line}\n".encode("utf-8", "surrogateescape"))
        stream.flush()
