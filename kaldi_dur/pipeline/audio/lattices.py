"""A decode folder made from audio, with a transcript for each segment where there is one."""

from __future__ import annotations

import logging
import shutil
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

from kaldi_dur.files.output import whole_folder
from kaldi_dur.files.own_files import check_own
from kaldi_dur.kaldi.lattices.store import lattice_store
from kaldi_dur.pipeline.align.references import References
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
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

_STALE = ("lat.*.gz", "text", EXPORT_MARK)


def decode_into(
    out_dir: PathLike,
    decoding: Decoding,
    passages: Sequence[Passage],
    references: References,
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
        reusable = (decoding.reusable(earlier, *each) for each in speakers)
        kept = {key: cuts for outcomes in reusable for key, cuts in outcomes.items()}
        if kept:
            log.info("%s: %d of %d are decoded already", path, len(kept), len(passages))

        jobs, outcomes = JobWriter(draft), Outcomes()
        stream = decoding.stream(passages, earlier.set_aside(kept, store), path / JOURNAL)
        with closing(stream):
            for decoded in stream:
                jobs.add(decoded.cuts, decoded.lattices)
                outcomes |= decoded.outcomes
                yield decoded

        every_cut = [cut for cuts in outcomes.values() for cut in cuts]
        write_tables(draft, every_cut, references(every_cut))
        write_system(draft, recogniser)
        if mark := find_export(decoding.lang):
            shutil.copyfile(mark.path, draft / mark.path.name)
        whole = {
            digest: {passage.key: outcomes[passage.key] for passage in own}
            for digest, own in speakers
            if digest and all(outcomes[passage.key] for passage in own)
        }
        write_record(draft, whole)
