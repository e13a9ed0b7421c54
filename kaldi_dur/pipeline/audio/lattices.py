"""A decode folder made from audio, with a transcript for each segment where there is one."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from kaldi_dur.errors import InputError
from kaldi_dur.files.output import whole_folder
from kaldi_dur.files.own_files import check_own
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.search import best_path, scoring_costs
from kaldi_dur.pipeline.audio.division import divide, is_unlike
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.export_mark import EXPORT_MARK
from kaldi_dur.recogniser.folder import RECORD, TABLES, write_tables
from kaldi_dur.recogniser.listing import Passage
from kaldi_dur.recogniser.segments import CutPassage, ErrorHandler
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


@contextmanager
def decode_folder(
    decoding: Decoding,
    passages: Sequence[Passage],
    transcripts: Mapping[str, Sequence[str]],
    out_dir: PathLike | None,
) -> Iterator[tuple[Path, list[CutPassage]]]:
    """Yield the finished folder, and how each passage was cut. It is kept only in `out_dir`."""
    with tempfile.TemporaryDirectory(prefix="kaldi-dur-lattices.") as temporary:
        folder = Path(temporary if out_dir is None else out_dir)
        with whole_folder(folder, stale=_STALE, last="num_jobs", own_mark=RECORD) as draft:
            check_own(folder, TABLES)
            cuts = decoding.run(passages, draft, None if out_dir is None else folder)
            write_tables(draft, cuts, _segment_transcripts(decoding.lang, draft, cuts, transcripts))
        yield folder, cuts


def _first_pass_words(lang: Lang, folder: Path) -> dict[str, list[str]]:
    lmwt, heard = VoskRecogniser.of(lang).vosk_lmwt, {}
    for _, key, lattice in read_decode_dir(folder, lang):
        if lattice.num_arcs:
            labels = lattice.word[best_path(lattice, scoring_costs(lattice, lmwt, 0))]
            heard[key] = [lang.words.get(label, "") for label in labels.tolist() if label]
    return heard


def _segment_transcripts(
    lang: Lang, folder: Path, cuts: Sequence[CutPassage], transcripts: Mapping[str, Sequence[str]]
) -> dict[str, Sequence[str]]:
    transcribed = [cut for cut in cuts if cut.segments and cut.passage.key in transcripts]
    is_divided = any(len(cut.segments) > 1 for cut in transcribed)
    heard = _first_pass_words(lang, folder) if is_divided else {}
    text: dict[str, Sequence[str]] = {}
    for cut in transcribed:
        words = transcripts[cut.passage.key]
        if len(cut.segments) == 1:
            text[cut.segments[0].key] = words
            continue
        own = [heard.get(segment.key, []) for segment in cut.segments]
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
