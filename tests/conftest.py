import os
import shutil
import signal
import sysconfig
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

from kaldi_dur import TrainingOptions, train
from kaldi_dur.cli.main import main
from tests.toy import Toy

# On import it makes up a KALDI_ROOT, and edits PATH.
with mock.patch.dict(os.environ):
    import kaldi_io  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# The stages call kaldi-dur by name, and pytest may run from an environment that is not activated.
os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])

# Nothing is left in the user's own cache.
_cache = tempfile.TemporaryDirectory(prefix="kaldi-dur-tests.")
os.environ["XDG_CACHE_HOME"] = _cache.name

# A suite that runs in the background ignores these, and so would the programs that tests stop.
for number, handler in (
    (signal.SIGINT, signal.default_int_handler),
    (signal.SIGHUP, signal.SIG_DFL),
):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, handler)


def skip_unless_in_ci(reason):
    """For a test that lacks something which CI is meant to have."""
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must not skip this test", pytrace=False)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of real Kaldi data. KALDI_DUR_DATA=none says that its absence is intended."""
    if os.environ.get("KALDI_DUR_DATA") == "none":
        pytest.skip("KALDI_DUR_DATA is none")
    if not os.environ.get("KALDI_DUR_DATA"):
        skip_unless_in_ci("KALDI_DUR_DATA is not set")
    folder = Path(os.environ["KALDI_DUR_DATA"]).resolve()
    assert (folder / "formats").is_dir(), f"KALDI_DUR_DATA names no data folder: {folder}"
    return folder


@pytest.fixture(scope="session")
def kaldi():
    """For a test that runs Kaldi's programs."""
    if "libasan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("Kaldi's programs cannot start under the sanitisers' libraries")
    if not shutil.which("lattice-best-path"):
        skip_unless_in_ci("Kaldi is not on the path")


@pytest.fixture(scope="session")
def sctk():
    """For a test that runs NIST's scoring programs, as in `sctk sclite`."""
    if not shutil.which("sctk"):
        skip_unless_in_ci("sctk is not on the path")


@pytest.fixture(scope="session")
def sox():
    """For a test that runs SoX."""
    if not shutil.which("sox"):
        skip_unless_in_ci("sox is not on the path")


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def last_line(self):
        return self.out.splitlines()[-1]


class Cli:
    """Runs kaldi-dur inside the test's process."""

    def __init__(self, capture):
        self._capture = capture

    def attempt(self, *arguments):
        self._capture.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Result(status, *self._capture.readouterr())

    def __call__(self, *arguments):
        result = self.attempt(*arguments)
        assert result.status == 0, result.err
        return result

    def refuses(self, *arguments):
        """Asserts a failure that ends in exactly one error line, and returns that line."""
        result = self.attempt(*arguments)
        errors = [line for line in result.err.splitlines() if ": error: " in line]
        assert result.status != 0
        assert errors == result.err.splitlines()[-1:] != [], result.err
        return errors[0]


@pytest.fixture
def cli(capfd):
    return Cli(capfd)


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
