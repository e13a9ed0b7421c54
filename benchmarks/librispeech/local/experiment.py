"""The three systems of docs/results.md, and what every table does with them."""

import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import kaldi_dur
from kaldi_dur import DurationModel, Lang, Weights, WordErrors
from kaldi_dur.pipeline.fit.inputs import Inputs
from kaldi_dur.pipeline.fit.running import plan, run_job


@dataclass(frozen=True)
class Experiment:
    name: str
    corpus: Path
    system: str
    work: Path

    @cached_property
    def lang(self) -> Lang:
        return Lang(self.corpus / "data/lang")

    def data(self, part: str) -> Path:
        return self.corpus / "data" / part

    def decode(self, part: str) -> Path:
        return self.corpus / "exp" / self.system / f"decode_{part}"

    @property
    def alignments(self) -> Path:
        return self.corpus / "exp" / f"{self.system}_ali"

    @cached_property
    def dev_inputs(self) -> Inputs:
        return Inputs(lang=self.lang, decode_dir=self.decode("dev"), text=self.data("dev"))

    @cached_property
    def dev_model(self) -> DurationModel:
        """From dev alone, once for all the tables. The files of its steps stay in `work/steps`."""
        path = self.work / "dev.dur"
        if not path.exists():
            for step, jobs in plan(self.dev_inputs):
                for job in range(1, jobs + 1):
                    model = run_job(self.dev_inputs, self.work / "steps", step, job)
            model.save(path)
        return kaldi_dur.load_model(path)

    def baseline_errors(self, model: DurationModel) -> WordErrors:
        """On test, at the LM weight and word penalty that `model`'s own dev speech chose."""
        point = (model.baseline["lmwt"], model.baseline["word_penalty"])
        return kaldi_dur.score(self.lang, self.data("test"), self.decode("test"), at=point).errors

    def rescored_errors(self, model: DurationModel, weights: Weights | None = None) -> WordErrors:
        """On test. The lattices are left in `work/decode_test`."""
        weights, rescored = weights or kaldi_dur.default_weights(model), self.work / "decode_test"
        kaldi_dur.rescore(self.lang, model, self.decode("test"), rescored, weights)
        return kaldi_dur.score(self.lang, self.data("test"), rescored, at=(weights.lmwt, 0)).errors


def experiments() -> list[Experiment]:
    """From the command line: DATA_DIR WORK_DIR."""
    if len(sys.argv) != 3:
        sys.exit(f"usage: {sys.argv[0]} DATA_DIR WORK_DIR")
    data, work = map(Path, sys.argv[1:])
    return [
        Experiment("GMM", data / "librispeech", "tri3", work / "gmm"),
        Experiment("chain", data / "librispeech", "chain", work / "chain"),
        Experiment("speechocean", data / "speechocean", "tri3", work / "speechocean"),
    ]


def with_interval(change: float, interval: tuple[float, float]) -> str:
    return f"{change:+.1f}% [{interval[0]:+.1f}, {interval[1]:+.1f}]"


def result_cells(before: WordErrors, after: WordErrors) -> tuple[str, str]:
    found = kaldi_dur.compare(before, after)
    return f"{after.wer:.2f}", with_interval(found.change, found.interval)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|" + "---|" * len(cells))
