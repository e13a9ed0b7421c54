"""A wheel holds the whole package, and runs the main job and the stages away from the checkout.

The wheel is built here by way of the sdist, unless KALDI_DUR_WHEEL names one.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.toy import Toy

ROOT = Path(__file__).resolve().parents[1]
PIP_OFFLINE = ("--no-deps", "--no-index", "--no-cache-dir", "--disable-pip-version-check")

pytestmark = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")


def run(*words, cwd, **variables):
    result = subprocess.run(
        words, cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def source_files():
    """What a clone would hold if the work in the checkout were committed."""
    names = run("git", "ls-files", "-coz", "--exclude-standard", cwd=ROOT).split("\0")
    return [Path(name) for name in names if (ROOT / name).is_file()]


def build_wheel(work):
    for name in source_files():
        (work / "source" / name.parent).mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, work / "source" / name)
    make_sdist = "from setuptools.build_meta import build_sdist; build_sdist('..')"
    run(sys.executable, "-c", make_sdist, cwd=work / "source")
    shutil.rmtree(work / "source")
    sdist = next(work.glob("*.tar.gz"))
    run(sys.executable, "-m", "pip", "wheel", "--no-build-isolation", *PIP_OFFLINE, sdist, cwd=work)
    return next(work.glob("*.whl"))


def site_packages(home):
    return Path(sysconfig.get_path("purelib", "venv", {"base": home}))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A new environment with the wheel in it."""
    work = tmp_path_factory.mktemp("installation")
    wheel = Path(os.environ.get("KALDI_DUR_WHEEL") or build_wheel(work)).resolve()
    home = work / "venv"
    venv.create(home)
    # It sees this environment's libraries as plain folders, so not an editable kaldi-dur.
    libraries = [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    (site_packages(home) / "libraries.pth").write_text("\n".join(libraries))
    pip = (home / "bin/python", "-m", "pip")
    run(*pip, "install", "--ignore-installed", *PIP_OFFLINE, wheel, cwd=work)
    return home


def run_installed(home, *words, cwd):
    """With only the install and the system's tools on the path."""
    return run(*words, cwd=cwd, PATH=f"{home}/bin:/usr/bin:/bin", PYTHONPATH="")


@pytest.mark.slow
def test_no_file_is_left_out(home):
    package = site_packages(home) / "kaldi_dur"
    places = {"kaldi_dur": package, "conf": package / "conf", "scripts": home / "bin"}
    wanted = [
        places[name.parts[0]].joinpath(*name.parts[1:])
        for name in source_files()
        if name.parts[0] in places and "csrc" not in name.parts
    ]
    assert package / "__init__.py" in wanted
    assert [path for path in wanted if not path.is_file()] == []
    for script in (ROOT / "scripts").glob("*.sh"):
        assert os.access(home / "bin" / script.name, os.X_OK)


@pytest.mark.slow
def test_each_compiled_module_loads_from_the_install(home, tmp_path):
    names = [f"kaldi_dur._{source.stem}" for source in ROOT.glob("kaldi_dur/csrc/*.cpp")]
    assert names
    for name in names:
        code = f"import {name}; print({name}.__file__)"
        assert Path(run_installed(home, "python", "-c", code, cwd=tmp_path)).is_relative_to(home)


@pytest.mark.slow
def test_the_demo(home, tmp_path):
    printed = run_installed(home, "kaldi-dur", "demo", cwd=tmp_path)
    assert printed.count("%WER") >= 2 and "synthetic" in printed


@pytest.mark.slow
def test_the_stages(home, tmp_path):
    Toy(tmp_path).write(train=60, held_out=8)
    sets = ("data/lang", "data/train", "exp/ali", "data/dev", "exp/tri/decode_dev", "exp/dur")
    assert run_installed(home, "kaldi-dur-all.sh", *sets, cwd=tmp_path).count("%WER") >= 2
