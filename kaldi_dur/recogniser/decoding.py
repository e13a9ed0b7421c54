"""From passages of audio to their lattices, as a stream."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kaldi_dur.errors import InputError, import_extra
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.recogniser.folder import Kept, KeptDecode
from kaldi_dur.recogniser.journal import Journal, read_entry, write_entry
from kaldi_dur.recogniser.listing import Passage, refuse_shared_ids
from kaldi_dur.recogniser.pieces import Outcomes, Piece, pieces_of
from kaldi_dur.recogniser.programs import find_program
from kaldi_dur.recogniser.search import Search, decoder_of
from kaldi_dur.recogniser.segments import CutPassage, Cutter, ErrorHandler
from kaldi_dur.recogniser.settings import Beams, VoskRecogniser
from kaldi_dur.util.arrays import Seconds
from kaldi_dur.util.progress import share_progress
from kaldi_dur.util.workers import ordered_map

log = logging.getLogger(__name__)

# Short pieces share the start of every program but the decoder. The first are not kept waiting:
# a batch holds at most this share of the audio so far.
_LONGEST_BATCH: Seconds = 60
_BATCH_SHARE = 0.1


class Decoded(NamedTuple):
    """A recording, or a speaker's clips: all the segments that are each other's context."""

    outcomes: Outcomes
    lattices: dict[str, Lattice]
    """By segment. One for which Kaldi found no path is left out."""

    @property
    def cuts(self) -> list[CutPassage]:
        return [cut for cuts in self.outcomes.values() for cut in cuts]


class _Batch(NamedTuple):
    """What one worker is given."""

    pieces: list[Piece]
    entries: list[Path | None]
    """Each piece's place in the journal."""
    search: Search


class _Result(NamedTuple):
    completes: Outcomes
    lattices: dict[str, Lattice]
    share_done: float
    seconds: Seconds
    was_journalled: bool


@dataclass(frozen=True, kw_only=True)
class Decoding:
    lang: Lang
    beams: Beams
    separate_channels: bool = False
    track: int | None = None
    """From 1. None is the one that a player would choose."""
    nj: int
    on_error: ErrorHandler

    def checked_recogniser(self) -> VoskRecogniser:
        """Fail if anything that decoding needs is missing."""
        if self.nj < 1:
            raise InputError("nj starts from 1")
        if self.track is not None and self.track < 1:
            raise InputError("track starts from 1")
        recogniser = VoskRecogniser.of(self.lang)
        find_program(decoder_of(recogniser))
        import_extra("av", "audio")
        return recogniser

    def settings(self, recogniser: VoskRecogniser) -> list[object]:
        """All that decides the lattices, but for the audio and the model's files."""
        track = [] if self.track is None else [self.track]
        return [recogniser.search_options(self.beams), self.separate_channels, *track]

    def cutter(self, recogniser: VoskRecogniser, work: Path) -> Cutter:
        return Cutter(recogniser, work, self.separate_channels, self.on_error, self.track)

    def reusable(
        self, earlier: KeptDecode, digest: str | None, passages: Sequence[Passage]
    ) -> Outcomes:
        """How a speaker's passages were cut by an `earlier` run, if its lattices still serve."""
        outcomes = earlier.passages(digest, passages)
        if outcomes and earlier.may_have_misread:
            with tempfile.TemporaryDirectory(prefix="kaldi-dur-decode.") as work:
                cutter = self.cutter(VoskRecogniser.of(self.lang), Path(work))
                if not cutter.confirms([cut for cuts in outcomes.values() for cut in cuts]):
                    return {}
        return outcomes

    def stream(
        self, passages: Sequence[Passage], kept: Kept | None = None, journal_dir: Path | None = None
    ) -> Generator[Decoded, None, None]:
        """Yield each recording as soon as it is decoded.

        Passages that an earlier run has `kept` are not decoded again. Nor are the pieces that a
        stopped run left in `journal_dir`, where this one leaves its own until the stream ends.
        """
        recogniser = self.checked_recogniser()
        recogniser.name_what_is_not_applied()
        system = repr([recogniser.file_stamps(), self.settings(recogniser)])
        journal, entries = Journal(journal_dir, system) if journal_dir else None, list[Path]()

        def entry_of(piece: Piece) -> Path | None:
            if journal is None or not piece.segments:
                return None
            entries.append(journal.entry(piece))
            return entries[-1]

        with tempfile.TemporaryDirectory(prefix="kaldi-dur-decode.") as work:
            cutter = self.cutter(recogniser, Path(work))
            pieces = pieces_of(passages, kept.outcomes if kept else {}, cutter)
            batches = _batches(pieces, entry_of, Search(recogniser, self.beams, Path(work)))
            with closing(ordered_map(_decode, batches, self.nj)) as results:
                yield from _gathered((each for batch in results for each in batch), passages, kept)
        if journal:
            journal.finish(entries)


def _batches(
    pieces: Iterable[Piece], entry_of: Callable[[Piece], Path | None], search: Search
) -> Iterator[_Batch]:
    batch, so_far, to_decode = _Batch([], [], search), 0.0, 0.0
    for piece in pieces:
        batch.pieces.append(piece)
        batch.entries.append(entry := entry_of(piece))
        so_far += piece.seconds
        if not (entry and read_entry(entry) is not None):
            to_decode += piece.seconds
        if sum(each.seconds for each in batch.pieces) >= min(_BATCH_SHARE * so_far, _LONGEST_BATCH):
            search = search.prepared_for(to_decode)
            yield batch._replace(search=search)
            batch = _Batch([], [], search)
    if batch.pieces:
        yield batch._replace(search=search.prepared_for(to_decode))


def _decode(batch: _Batch) -> list[_Result]:
    found = [read_entry(entry) if entry else None for entry in batch.entries]
    due = [piece for piece, own in zip(batch.pieces, found, strict=True) if own is None]
    decoded, results = iter(batch.search.lattices(due)), []
    for piece, entry, journalled in zip(batch.pieces, batch.entries, found, strict=True):
        lattices = next(decoded) if journalled is None else journalled
        if entry and journalled is None:
            write_entry(entry, lattices)
        was_journalled = journalled is not None
        results.append(
            _Result(piece.completes, lattices, piece.share_done, piece.seconds, was_journalled)
        )
    return results


def _gathered(
    results: Iterable[_Result], passages: Sequence[Passage], kept: Kept | None
) -> Iterator[Decoded]:
    """Hold each piece's lattices until the piece comes that completes its recording."""
    waiting: dict[str, Lattice] = {}
    ids = _Ids(passages)
    seconds, segments, resumed = 0.0, 0, 0.0
    with share_progress("decoding") as advance_to:
        for result in results:
            ids.add_segments(result.lattices)
            waiting |= result.lattices
            advance_to(result.share_done)
            if result.was_journalled:
                resumed += result.seconds
            else:
                seconds, segments = seconds + result.seconds, segments + len(result.lattices)
            if not result.completes:
                continue
            decoded = Decoded(result.completes, {})
            for key, cuts in result.completes.items():
                own = kept.lattices(cuts) if kept and key in kept.outcomes else None
                ids.add_segments(own or ())
                for cut in cuts:
                    ids.add_passage(cut.passage, key)
                    decoded.lattices.update(_taken(cut, waiting if own is None else own))
            yield decoded
    if not ids.segments:
        raise InputError("there is no audio that can be decoded")
    if resumed:
        log.info("%.1f minutes of audio were decoded by a run that was stopped", resumed / 60)
    if segments:
        log.info("decoded %.1f minutes of audio, in %d segments", seconds / 60, segments)


def _taken(cut: CutPassage, lattices: dict[str, Lattice]) -> Iterator[tuple[str, Lattice]]:
    for segment in cut.segments:
        if segment.key in lattices:
            yield segment.key, lattices.pop(segment.key)
        else:
            place = f"{cut.passage.location}: {segment.start:.2f} to {segment.end:.2f} s"
            log.warning("%s: Kaldi found no path, so it has no words", place)


class _Ids:
    """Refuses an id that is made for a channel or a segment, if something else has it."""

    def __init__(self, passages: Iterable[Passage]) -> None:
        self._passages = {passage.key: passage for passage in passages}
        self.segments: set[str] = set()

    def add_passage(self, passage: Passage, listed_as: str) -> None:
        if passage.key != listed_as and passage.key in self._passages:
            refuse_shared_ids([self._passages[passage.key], passage])

    def add_segments(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key in self.segments:
                raise InputError(
                    f"{key} is both a file's id and that of a part of another; rename it"
                )
            self.segments.add(key)
