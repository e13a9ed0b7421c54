import pytest

from kaldi_dur.kaldi.lang import Lang
from kaldi_dur.kaldi.transition_model import read_transition_model


@pytest.fixture(scope="session")
def formats(shared):
    return shared / "formats"


@pytest.fixture(scope="session")
def lang(shared):
    return Lang(shared / "librispeech/data/lang")


@pytest.fixture(scope="session")
def transitions(shared):
    return read_transition_model(shared / "librispeech/exp/tri3/final.mdl")
