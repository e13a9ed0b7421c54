import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import skip_unless_in_ci
from tests.recogniser.tiny import build_model


@pytest.fixture(scope="session")
def tiny_model(kaldi, tmp_path_factory):
    """Not to be changed. It has both kinds of graph, of which Vosk takes `HCLG.fst`."""
    return build_model(tmp_path_factory.mktemp("tiny"))


@pytest.fixture
def own_model(tiny_model, tmp_path):
    """A copy to change."""
    return shutil.copytree(tiny_model, tmp_path / "model")


@pytest.fixture
def lookahead_model(own_model):
    """As Vosk's small models are: `HCLr.fst` with `Gr.fst`, which alone holds the words."""
    for name in ("HCLG.fst", "words.txt"):
        (own_model / "graph" / name).unlink()
    return own_model


@pytest.fixture(scope="session")
def vosk():
    """Runs the real package on the arguments of run_vosk.py, and returns its results."""
    if importlib.util.find_spec("vosk") is None:
        skip_unless_in_ci("the vosk package is not installed")

    def results(*arguments):
        command = [sys.executable, Path(__file__).with_name("run_vosk.py"), *arguments]
        return json.loads(subprocess.check_output(command, timeout=300))

    return results


@pytest.fixture(scope="session")
def ffmpeg():
    if not shutil.which("ffmpeg"):
        skip_unless_in_ci("ffmpeg is not on the path")


@pytest.fixture(scope="session")
def downloaded_model(kaldi):
    """Vosk's small Korean model."""
    if not os.environ.get("KALDI_DUR_VOSK_MODEL"):
        pytest.skip("KALDI_DUR_VOSK_MODEL is not set")
    return Path(os.environ["KALDI_DUR_VOSK_MODEL"])
