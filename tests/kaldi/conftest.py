import gzip
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pytest

import kaldi_dur
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.lang.folder import Lang

DEMO = Path(kaldi_dur.__file__).parent / "demo_data"
COMMITTED = Path(__file__).parent / "answers"


@dataclass
class Answers:
    """Lattices and alignments in each of Kaldi's forms, and what Kaldi prints about them."""

    folder: Path
    lang: Lang
    models: dict
    """The transition model's file, as "binary" and as "text"."""

    @cached_property
    def transitions(self):
        return read_transition_model(self.models["binary"])

    def lines(self, name):
        data = (self.folder / "expected" / name).read_bytes()
        return (gzip.decompress(data) if name.endswith(".gz") else data).decode().splitlines()

    def table(self, name, parse=str):
        rows = (line.split(" ", 1) for line in self.lines(name))
        return {key: parse(rest) for key, rest in rows}


@pytest.fixture(scope="session")
def synthetic_answers():
    """What make_answers.sh made from the demo's data."""
    models = {"binary": COMMITTED / "transition-model.bin", "text": DEMO / "exp/tri/final.mdl"}
    return Answers(COMMITTED, Lang(DEMO / "data/lang"), models)


@pytest.fixture(scope="session")
def real_answers(shared, librispeech):
    folder = shared / "formats"
    models = {"binary": librispeech / "exp/tri3/final.mdl", "text": folder / "transition-model.txt"}
    return Answers(folder, Lang(librispeech / "data/lang"), models)


@pytest.fixture(scope="session", params=["synthetic", "real"])
def answers(request):
    return request.getfixturevalue(f"{request.param}_answers")
