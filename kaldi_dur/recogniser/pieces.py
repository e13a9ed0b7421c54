"""From passages to pieces: runs of segments that one process of Kaldi decodes.

Kaldi's decoder gives a slightly different lattice after it has decoded other speech, since the
order of its hash table, and so its pruning, depends on what the table held before. So where a piece
starts and ends depends only on its own recording, or on its own speaker's clips: never on --nj, and
never on the other files of a run.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, groupby

from kaldi_dur.recogniser.listing import Passage
from kaldi_dur.recogniser.segments import CutPassage, Cutter, SegmentAudio, say_again
from kaldi_dur.util.arrays import Seconds

# Longer pieces would leave processes idle on one short talk; each piece loads the graph anew.
_LONGEST_PIECE: Seconds = 120
# An i-vector remembers 30 seconds of speech, so this much before a piece carries it on.
_LEAD_IN: Seconds = 45

Outcomes = dict[str, list[CutPassage]]
"""What became of each passage, by its id: one result, one for each channel, or none."""


@dataclass(frozen=True)
class Piece:
    segments: Sequence[SegmentAudio] = ()
    """Of one speaker."""
    lead_in: Sequence[SegmentAudio] = ()
    """The speaker's speech before them, which is heard for the i-vector and not decoded."""
    completes: Outcomes = field(default_factory=dict)
    """The passages that are finished, context and all, once this piece is decoded."""
    share_done: float = 0.0
    """Roughly how far through the run's audio it ends, from 0 to 1."""

    @property
    def seconds(self) -> Seconds:
        return sum(segment.seconds for segment in self.segments)


class _Context:
    """Gathers the segments that are each other's context: a recording's, or a speaker's clips."""

    def __init__(self) -> None:
        self.outcomes: Outcomes = {}
        self._open: dict[str, Piece] = {}

    def add(self, passage: Passage, audio: SegmentAudio, share_done: float) -> Iterator[Piece]:
        """Yields the speaker's piece, if it is full."""
        piece = self._open.get(passage.speaker, Piece())
        if piece.seconds + audio.seconds > _LONGEST_PIECE:
            yield piece
            piece = Piece(lead_in=_last_seconds(piece.segments, _LEAD_IN))
        self._open[passage.speaker] = replace(
            piece, segments=[*piece.segments, audio], share_done=share_done
        )

    def close(self) -> Iterator[Piece]:
        if self.outcomes or self._open:
            *earlier, last = self._open.values() or [Piece()]
            yield from earlier
            yield replace(last, completes=self.outcomes)


def _last_seconds(segments: Sequence[SegmentAudio], seconds: Seconds) -> list[SegmentAudio]:
    kept: list[SegmentAudio] = []
    for segment in reversed(segments):
        if sum(each.seconds for each in kept) < seconds:
            kept.insert(0, segment)
    return kept


def _families(passages: Iterable[Passage]) -> list[list[Passage]]:
    """The utterances of each recording of a data folder, and the whole files of each speaker."""
    families: dict[tuple[bool, str], list[Passage]] = {}
    for passage in passages:
        is_file = passage.key == passage.recording
        name = passage.speaker if is_file else passage.recording
        families.setdefault((is_file, name), []).append(passage)
    return [sorted(family, key=lambda passage: passage.key) for family in families.values()]


def _is_long_file(passage: Passage, cuts: Sequence[CutPassage]) -> bool:
    return passage.key == passage.recording and any(len(cut.segments) > 1 for cut in cuts)


def pieces_of(
    passages: Sequence[Passage], kept: Mapping[str, list[CutPassage]], cutter: Cutter
) -> Iterator[Piece]:
    """Read and cut the audio as pieces are asked for. Passages that are `kept` are not read.

    A long file is a recording of its own. A file that is one segment has no other speech in its
    recording, so its speaker's other such clips stand in.
    """
    numbers = count()
    for family in _families(passages):
        shared = _Context()
        for _, grouped in groupby(family, lambda passage: passage.location):
            of_file = list(grouped)
            say_again([cut for each in of_file for cut in kept.get(each.key, ())])
            with cutter.opened([each for each in of_file if each.key not in kept]) as sound:
                for passage, number in zip(of_file, numbers, strict=False):
                    alone, cuts = _Context(), kept.get(passage.key, [])
                    channels = cutter.channels(passage, sound) if sound and not cuts else []
                    for channel, segments in channels:
                        cuts.append(CutPassage(channel, [], sound.warnings if sound else ()))
                        for segment, audio, share in segments:
                            cuts[-1].segments.append(segment)
                            is_long = passage.key == passage.recording and audio.key != channel.key
                            done = (number + share) / len(passages)
                            yield from (alone if is_long else shared).add(channel, audio, done)
                    (alone if _is_long_file(passage, cuts) else shared).outcomes[passage.key] = cuts
                    yield from alone.close()
        yield from shared.close()
