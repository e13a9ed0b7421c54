"""Putting the lattices of a partial second pass in among those of the first."""

from __future__ import annotations

import gzip
import logging
import tempfile

from kaldi_dur.errors import MismatchError
from kaldi_dur.files.guard import guarded, note_input
from kaldi_dur.files.output import whole_folder, write_text
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.exp.jobs import job_files
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.kaldi.lang.folder import Lang, as_lang
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)

REPLACED_LIST = "replaced_utts"
_COMPRESSION = 3


@guarded()
def replace_lattices(
    lang: Lang | PathLike, first_dir: PathLike, second_dir: PathLike, out_dir: PathLike
) -> list[str]:
    """Copy a decode folder, with other lattices for some utterances, and return those utterances.

    `out_dir` gets the jobs and the order of `first_dir`, and the lattice of `second_dir` wherever
    that folder has one. Both were decoded with the words of `lang`.
    """
    lang, jobs = as_lang(lang), job_files(first_dir, "lat")
    for folder in (first_dir, second_dir):
        note_input(folder)
    with (
        whole_folder(out_dir, stale=["lat.*.gz"], last="num_jobs", own_mark=REPLACED_LIST) as draft,
        tempfile.TemporaryFile(dir=draft) as spool,
    ):
        # The two passes may be split differently, so the second waits on disk, not in memory.
        waiting = {}
        for _, key, lattice in read_decode_dir(second_dir, lang):
            waiting[key] = spool.tell(), spool.write(lattice.serialise())
        replaced = list(waiting)
        for number, job in enumerate(jobs, 1):
            with gzip.GzipFile(draft / job.name, "wb", _COMPRESSION, mtime=0) as output:
                for _, key, lattice in read_decode_dir(first_dir, lang, number):
                    if key in waiting:
                        offset, size = waiting.pop(key)
                        spool.seek(offset)
                        output.write(archive_entry(key, spool.read(size)))
                    else:
                        output.write(archive_entry(key, lattice.serialise()))
        if waiting:
            raise MismatchError(
                f"{second_dir}: utterance {next(iter(waiting))} is not in {first_dir}"
            )
        write_text(draft / REPLACED_LIST, "".join(f"{key}\n" for key in replaced))
        write_text(draft / "num_jobs", f"{len(jobs)}\n")
    log.info("replaced the lattices of %d utterances", len(replaced))
    return replaced
