from functools import cache

import pytest

from kaldi_dur import TrainingOptions, train
from tests.toy import Toy


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    return Toy(tmp_path_factory.mktemp("toy")).write()


@pytest.fixture(scope="session")
def trained(toy):
    """Models of the toy system, by their training options."""

    @cache
    def model(**options):
        return train(toy.lang, toy.ali, TrainingOptions(min_leaf=20, **options))

    return model


@pytest.fixture(scope="session")
def tree_file(toy, trained):
    trained().save(toy.root / "tree.dur")
    return toy.root / "tree.dur"


@pytest.fixture(scope="session")
def librispeech(shared):
    return shared / "librispeech"


@pytest.fixture(scope="session")
def real_tree(librispeech):
    return train(librispeech / "data/lang", librispeech / "exp/tri3_ali")
