"""A decode folder made from audio, with a transcript for each segment where there is one."""

from __future__ import annotations

import logging
import shutil
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.files.output import whole_folder
from kaldi_dur.files.own_files import check_own
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import Lattice
from kaldi_dur.kaldi.lattices.store import lattice_store
from kaldi_dur.lattice.search import best_path, scoring_costs
from kaldi_dur.pipeline.audio.division import divide, is_unlike
from kaldi_dur.recogniser.decoding import Decoded, Decoding
from kaldi_dur.recogniser.export_mark import EXPORT_MARK, find_export
from kaldi_dur.recogniser.folder import (
    RECORD,
    TABLES,
    Digests,
    JobWriter,
    KeptDecode,
    write_record,
    write_system,
    write_tables,
)
from kaldi_dur.recogniser.journal import JOURNAL
from kaldi_dur.recogniser.listing import Passage
from kaldi_dur.recogniser.pieces import Outcomes
from kaldi_dur.recogniser.segments import ErrorHandler
from kaldi_dur.recogniser.settings import VoskRecogniser
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_STALE = ("lat.*.gz", "text", EXPORT_MARK)


def raise_error(error: InputError) -> None:
    raise error


def read_transcripts_of(
    passages: Sequence[Passage], on_error: ErrorHandler
) -> dict[str, list[str]]:
    transcripts = {}
    for passage in passages:
        try:
            if (words := passage.words()) is not None:
                transcripts[passage.key] = words
        except InputError as error:
            on_error(error)
    return transcripts


def decode_into(
    out_dir: PathLike,
    decoding: Decoding,
    passages: Sequence[Passage],
    transcripts: Mapping[str, Sequence[str]],
) -> Generator[Decoded, None, None]:
    """Pass each recording on as it is decoded. The folder is whole when the stream ends.

    A speaker whose lattices are there already, from the same audio, model and settings, is not
    decoded again; nor is what a stopped run had decoded.
    """
    recogniser, path = decoding.checked_recogniser(), Path(out_dir)
    with (
        whole_folder(path, stale=_STALE, last="num_jobs", own_mark=RECORD) as draft,
        lattice_store() as store,
    ):
        check_own(path, TABLES)
        by_speaker: dict[str, list[Passage]] = {}
        for passage in passages:
            by_speaker.setdefault(passage.speaker, []).append(passage)
        digests = Digests(recogniser, decoding.settings(recogniser))
        speakers = [(digests.of_speaker(own), own) for own in by_speaker.values()]
        earlier = KeptDecode.find(path)
        kept = {k: cuts for each in speakers for k, cuts in earlier.passages(*each).items()}
        if kept:
            log.info("%s: %d of %d are decoded already", path, len(kept), len(passages))

        jobs, outcomes, text = JobWriter(draft), Outcomes(), dict[str, Sequence[str]]()
        stream = decoding.stream(passages, earlier.set_aside(kept, store), path / JOURNAL)
        with closing(stream):
            for decoded in stream:
                jobs.add(decoded.cuts, decoded.lattices)
                outcomes |= decoded.outcomes
                text |= _segment_transcripts(decoding.lang, decoded, transcripts)
                yield decoded

        write_tables(draft, [cut for cuts in outcomes.values() for cut in cuts], text)
        write_system(draft, recogniser)
        if mark := find_export(decoding.lang):
            shutil.copyfile(mark.path, draft / mark.path.name)
        whole = {
            digest: {passage.key: outcomes[passage.key] for passage in own}
            for digest, own in speakers
            if digest and all(outcomes[passage.key] for passage in own)
        }
        write_record(draft, whole)


def _first_pass_words(lang: Lang, lattice: Lattice | None) -> list[str]:
    if lattice is None or not lattice.num_arcs:
        return []
    costs = scoring_costs(lattice, VoskRecogniser.of(lang).vosk_lmwt, 0)
    labels = lattice.word[best_path(lattice, costs)].tolist()
    return [lang.words.get(label, "") for label in labels if label]


def _segment_transcripts(
    lang: Lang, decoded: Decoded, transcripts: Mapping[str, Sequence[str]]
) -> dict[str, Sequence[str]]:
    text: dict[str, Sequence[str]] = {}
    for cut in decoded.cuts:
        if not cut.segments or cut.passage.key not in transcripts:
            continue
        words = transcripts[cut.passage.key]
        if len(cut.segments) == 1:
            text[cut.segments[0].key] = words
            continue
        own = [_first_pass_words(lang, decoded.lattices.get(each.key)) for each in cut.segments]
        unlike = []
        for segment, share, found in zip(cut.segments, divide(words, own), own, strict=True):
            if is_unlike(share, found):
                unlike.append(segment)
            else:
                text[segment.key] = share
        if unlike:
            log.warning(
                "%s: the transcript is far longer or shorter than the speech in %d of %d segments, "
                "the first at %.1f s; they get no transcript",
                cut.passage.location,
                len(unlike),
                len(cut.segments),
                unlike[0].start,
            )
    return text
