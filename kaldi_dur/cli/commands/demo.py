"""Train, tune and rescore on a small built-in experiment, with no Kaldi and no set-up.

Its speech is synthetic; its alignments and lattices are real Kaldi output.

e.g.: kaldi-dur demo
"""

from __future__ import annotations

import argparse
import logging
import tempfile
from importlib import resources
from pathlib import Path

import kaldi_dur
from kaldi_dur.output import whole_folder

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keep", metavar="DIR", help="leave the model, weights and rescored lattices here"
    )


def _results(data: Path, work: Path) -> list[str]:
    lang, system = data / "data/lang", data / "exp/tri"
    train, dev, test = (data / "data" / part for part in ("train", "dev", "test"))
    model = kaldi_dur.train(
        *(lang, data / "exp/tri_ali", kaldi_dur.TrainingOptions(type="neural")),
        lattices=system / "decode_train",
        text=train / "text",
        utt2spk=train / "utt2spk",
    )
    model.save(work / "final.dur")
    log.info("tuning on dev")
    tuning = kaldi_dur.tune(lang, model, system / "decode_dev", dev / "text")
    weights, baseline = tuning.weights, tuning.baseline_weights
    weights.save(work / "weights.conf")
    first_pass, rescored = system / "decode_test", work / "decode_test"
    log.info("%s", kaldi_dur.rescore(lang, model, first_pass, rescored, weights))
    at = (baseline.lmwt, baseline.word_penalty)
    before = kaldi_dur.score(lang, test / "text", first_pass, at=at).errors
    after = kaldi_dur.score(lang, test / "text", rescored, at=(weights.lmwt, 0.0)).errors
    rates = kaldi_dur.speaking_rates(lang, model, first_pass, lmwt=baseline.lmwt)
    speakers = kaldi_dur.speaker_rates(rates, test / "utt2spk")
    return [
        "The speech is synthetic. The model is trained on train, tuned on dev, and run on test.",
        "\nSpeaking rate of each test speaker (above 1 is fast):",
        *(f"  {name:<12}{found.rate:.2f}" for name, found in speakers.items()),
        f"\nbefore: {before}\nafter:  {after}\n{kaldi_dur.compare(before, after)}",
    ]


def run(args: argparse.Namespace) -> None:
    data = Path(str(resources.files("kaldi_dur"))) / "demo_data"
    with whole_folder(args.keep) if args.keep else tempfile.TemporaryDirectory() as work:
        lines = _results(data, Path(work))
    print("\n".join(lines))
