"""The `text` of a decode folder that is made from audio: a transcript for each segment."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import closing

from kaldi_dur.pipeline.align.aligning import Aligner, mismatch
from kaldi_dur.pipeline.align.alignment import Shares
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.listing import Passage
from kaldi_dur.recogniser.segments import CutPassage

log = logging.getLogger(__name__)


class References:
    """Reads the transcripts at once, and aligns them when the audio has been cut.

    A clip that is one segment needs no dividing. Unless `checks_clips`, it keeps its transcript
    however badly that fits, so that errors can be counted on all of them.
    """

    def __init__(self, decoding: Decoding, passages: Sequence[Passage], checks_clips: bool) -> None:
        self._checks_clips, self.scripts = checks_clips, {}
        if any(passage.transcript is not None for passage in passages):
            self._aligner = Aligner(decoding)
            self.scripts = self._aligner.scripts_of(passages)

    def __call__(self, cuts: Sequence[CutPassage]) -> dict[str, Sequence[str]]:
        text: dict[str, Sequence[str]] = {}
        due: list[Passage] = []
        for cut in cuts:
            passage, script = cut.passage, self.scripts.get(cut.passage.key)
            if script is None or not cut.segments:
                continue
            if len(cut.segments) == 1:
                # A data folder's noises and unknown words are for the scoring filters to judge.
                own, words = passage.transcript, [word.text for word in script.words]
                text[passage.key] = own if isinstance(own, tuple) else words
            if script.words and (self._checks_clips or len(cut.segments) > 1):
                due.append(passage)
        if not due:
            return text
        shares, total, trusted = Shares(), 0, 0
        with closing(self._aligner.stream(due, self.scripts)) as stream:
            for passage, alignment in stream:
                whole = text.pop(passage.key, None)
                if alignment is None:
                    continue
                shares.add([alignment])
                total += len(alignment.segments)
                error = mismatch(passage, self.scripts[passage.key], alignment)
                if error and whole is None:
                    log.warning("%s; left out", error)
                    continue
                trusted += len(alignment.trusted)
                for key, segment in alignment.trusted.items():
                    is_whole = len(segment.words) == len(alignment.script)
                    text[key] = whole if whole and is_whole else segment.words
        log.info("%s", shares)
        if trusted < total:
            log.warning(
                "%d of %d segments differ from their transcripts, and get none; "
                "kaldi-dur align --format json shows where",
                total - trusted,
                total,
            )
        return text
