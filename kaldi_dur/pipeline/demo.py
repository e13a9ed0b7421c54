"""The main job, on the small experiment that ships with the package."""

from __future__ import annotations

import logging
import tempfile
from importlib import resources
from pathlib import Path

from kaldi_dur.costs.weights import default_weights
from kaldi_dur.evaluation.scoring import score
from kaldi_dur.evaluation.significance import compare
from kaldi_dur.files.output import whole_folder
from kaldi_dur.pipeline.fit.running import fit
from kaldi_dur.rate.estimation import speaker_rates, speaking_rates
from kaldi_dur.rescoring.folder import rescore
from kaldi_dur.rescoring.out_dir import check_out_dir
from kaldi_dur.util.arrays import PathLike

log = logging.getLogger(__name__)


def _results(data: Path, work: Path) -> list[str]:
    lang, system = data / "data/lang", data / "exp/tri"
    first_pass, rescored, test = system / "decode_test", work / "decode_test", data / "data/test"
    model = fit(lang, system / "decode_dev", data / "data/dev")
    model.save(work / "final.dur")
    weights = default_weights(model)
    weights.save(work / "weights.conf")
    log.info("%s", rescore(lang, model, first_pass, rescored))
    baseline = (model.baseline["lmwt"], model.baseline["word_penalty"])
    before = score(lang, test, first_pass, at=baseline).errors
    after = score(lang, test, rescored, at=(weights.lmwt, 0.0)).errors
    speakers = speaker_rates(speaking_rates(lang, model, first_pass), test / "utt2spk")
    return [
        "The speech is synthetic. fit learns from the dev set's lattices and transcripts alone.",
        f"\n{model.forecast}",
        "\nSpeaking rate of each test speaker (above 1 is fast):",
        *(f"  {name:<12}{found.rate:.2f}" for name, found in speakers.items()),
        "\nrescore, on the test set:",
        f"before: {before}\nafter:  {after}\n{compare(before, after)}",
    ]


def run_demo(keep: PathLike | None = None) -> str:
    """Fit and rescore the built-in synthetic speech, and return the results as lines of text.

    Args:
        keep: A folder in which to leave the model, its weights and the rescored lattices.
    """
    data = Path(str(resources.files("kaldi_dur"))) / "demo_data"
    if keep:
        check_out_dir(Path(keep, "decode_test"), data / "exp/tri/decode_test")
    with whole_folder(keep) if keep else tempfile.TemporaryDirectory() as work:
        return "\n".join(_results(data, Path(work)))
