"""The folder that rescoring writes: what it may replace, what goes stale, and who writes when."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from kaldi_dur.costs.record import (
    RECORD_FILE,
    WEIGHTS_FILE,
    RescoringRecord,
    is_rescored,
    read_record,
)
from kaldi_dur.costs.weights import default_weights, read_weights
from kaldi_dur.errors import InputError, OutputError
from kaldi_dur.files import guard, kinds
from kaldi_dur.files.output import draft_folder, sole_writer, whole_folder
from kaldi_dur.files.publishing import publish
from kaldi_dur.models.model import DurationModel
from kaldi_dur.util.arrays import PathLike

# What Kaldi's scoring scripts and our stages make from a folder's lattices.
_SCORES = (
    "[wc]er_[0-9]*",
    "wer_best",
    "score.txt",
    "scoring",
    "scoring_kaldi",
    "score_[0-9]*",
)
_JOBS = ("lat.*.gz", "job.*.json")
# People correct this one, so it goes only if it is known to be unedited.
_CTM = "ctm"


def check_out_dir(out_dir: PathLike, decode_dir: PathLike) -> None:
    """Fail unless `out_dir` is new, or holds nothing of Kaldi's but an earlier rescoring."""
    if os.path.realpath(out_dir) == os.path.realpath(decode_dir):
        raise OutputError(f"{out_dir}: the output is also an input; choose another name")
    guard.check_output_folder(out_dir)
    jobs = sorted(Path(out_dir).glob("lat.*.gz"))
    if os.path.isfile(decode_dir):
        guard.note_input(decode_dir)
    # The input may be a folder of links into the output.
    for job in jobs:
        guard.refuse_only_name_of_input(job)
    record = read_record(decode_dir)
    # Rescoring copies some lattices as they are, and then only its record shows whose they are.
    has_record = Path(out_dir, RECORD_FILE).exists()
    is_ours = kinds.holds_our_lattices if has_record else kinds.holds_rescored_lattices
    first_pass = any(kinds.content_kind(job) == kinds.LATTICES and not is_ours(job) for job in jobs)
    found = kinds.folder_kind(out_dir)
    if record and record.source == os.path.realpath(out_dir) and jobs:
        raise OutputError(
            f"{out_dir}: {decode_dir} was made from it; DECODE_DIR comes first, then OUT_DIR"
        )
    if found == kinds.DECODE_FOLDER and first_pass:
        swapped = "; are the two folders swapped?" if is_rescored(decode_dir) else ""
        raise OutputError(
            f"{out_dir}: it holds a first pass, lattices that kaldi-dur did not rescore, which the "
            f"output would replace; choose another folder{swapped}"
        )
    # A copy of final.mdl alone, put there for scoring, does not make it a model's folder.
    trained = any(Path(out_dir, name).exists() for name in ("tree", "num_jobs", "phones.txt", "am"))
    if found and (found != kinds.MODEL_FOLDER or trained):
        guard.refuse_other_kind(out_dir, found, kinds.DECODE_FOLDER)


@dataclass(frozen=True)
class OutDir:
    path: PathLike
    record: RescoringRecord
    num_jobs: int

    @contextmanager
    def whole(self, model: DurationModel) -> Iterator[Path]:
        """Yield a draft for every job. Another writer waits until the block ends."""
        with whole_folder(
            self.path, stale=[*_JOBS, _CTM], last="num_jobs", derived=self._scores()
        ) as draft:
            self._describe(draft, model)
            yield draft

    @contextmanager
    def one_job(self, model: DurationModel) -> Iterator[Path]:
        """Yield a draft for one job. Jobs work side by side, and publish one at a time.

        The jobs of a run with another record go, so the folder never holds a mixture.
        """
        with draft_folder(self.path) as draft:
            self._describe(draft, model)
            yield draft
            with sole_writer(draft.parent):
                earlier = Path(self.path, RECORD_FILE)
                other_run = earlier.exists() and RescoringRecord.load(earlier) != self.record
                publish(draft, [*(_JOBS if other_run else ()), _CTM], "num_jobs", self._scores())

    def _scores(self) -> tuple[str, ...]:
        """In a folder with no lattices, files of these names are not scores of ours."""
        return _SCORES if any(Path(self.path).glob("lat.*.gz")) else ()

    def _describe(self, draft: Path, model: DurationModel) -> None:
        (draft / "num_jobs").write_text(f"{self.num_jobs}\n")
        self.record.save(draft / RECORD_FILE)
        # The weights may have been tuned into this very folder, and then they stay as they are.
        present = Path(self.path, WEIGHTS_FILE)
        if guard.is_input(present):
            with suppress(InputError):
                if default_weights(model, read_weights(present)) == self.record.weights:
                    return
            guard.refuse_only_name_of_input(present)
        self.record.weights.save(draft / WEIGHTS_FILE)
