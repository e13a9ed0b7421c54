"""A wheel and a git+file:// install each run the demo and the stages, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.stages.recipe import executable
from tests.toy import Toy

ROOT = Path(__file__).resolve().parents[1]

# Both installs compile the same sources, so the second takes the first one's objects. A source or
# header that one of them lacks changes the key, and fails in the real compiler.
CACHING_COMPILER = """
words=("$@")
for ((i = 0; i < $#; i++)); do
  case ${words[i]} in -c) source=${words[i + 1]} ;; -o) object=${words[i + 1]} ;; esac
done
[ -n "$source" ] || exec c++ "$@"
cached=$0.$(cat "$source" "$(dirname "$source")"/*.h | cksum | tr ' ' -)
[ -f "$cached" ] && exec cp "$cached" "$object"
c++ "$@" -O1 && cp "$object" "$cached"
"""


def run(*words, cwd, **variables):
    result = subprocess.run(
        words, cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def committed_copy(folder):
    """What a clone would hold if the work in the checkout were committed."""
    for name in run("git", "ls-files", "-coz", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (("init",), ("add", "."), (*identity, "commit", "--no-gpg-sign", "-m", "copy")):
        run("git", *words, cwd=folder)


def new_environment(folder):
    """It sees this one's libraries as plain folders, so not an editable kaldi-dur among them."""
    venv.create(folder)
    libraries = [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    site = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (site / "libraries.pth").write_text("\n".join(libraries))
    return folder / "bin/python"


def try_out(home):
    """With only the install and the system's tools on the path."""
    here, path = home.with_suffix(".work"), {"PATH": f"{home}/bin:/usr/bin:/bin", "PYTHONPATH": ""}
    Toy(here).write(train=60, held_out=8)
    sets = ("data/lang", "data/train", "exp/ali", "data/dev", "exp/tri/decode_dev", "exp/dur")
    return {
        "package": run(
            "python", "-c", "import kaldi_dur as k; print(k.__file__)", cwd=here, **path
        ),
        "demo": run("kaldi-dur", "demo", cwd=here, **path),
        "stages": run("kaldi-dur-all.sh", *sets, cwd=here, **path),
    }


@pytest.fixture(scope="module")
def installs(tmp_path_factory):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    work = tmp_path_factory.mktemp("installation")
    source, compiler = work / "source", work / "compiler"
    committed_copy(source)
    executable(compiler, CACHING_COMPILER)
    tools = {"CC": str(compiler), "CXX": str(compiler)}
    pip = ["--no-deps", "--no-cache-dir", "--disable-pip-version-check"]
    if find_spec("pybind11") and find_spec("setuptools"):
        pip += ["--no-build-isolation", "--no-index"]
        # By way of the source archive, as wheels for release are built.
        run(
            sys.executable,
            "-c",
            "import setuptools.build_meta as b; b.build_sdist('..')",
            cwd=source,
        )
    packed = next(work.glob("*.tar.gz"), source)
    run(sys.executable, "-m", "pip", "wheel", *pip, packed, cwd=work, **tools)
    targets = {"wheel": next(work.glob("*.whl")), "git": f"git+{source.as_uri()}"}
    for name, target in targets.items():
        python = new_environment(work / name)
        run(python, "-m", "pip", "install", "--ignore-installed", *pip, target, cwd=work, **tools)
    shutil.rmtree(source)
    with ThreadPoolExecutor() as pool:
        outputs = pool.map(try_out, [work / name for name in targets])
        return {name: (work / name, out) for name, out in zip(targets, outputs, strict=True)}


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_install_works_outside_the_checkout(installs, kind):
    home, printed = installs[kind]
    assert Path(printed["package"]).is_relative_to(home)
    assert printed["demo"].count("%WER") == 2 and "synthetic" in printed["demo"]
    assert printed["stages"].count("%WER") == 2
    for script in (ROOT / "scripts").glob("*.sh"):
        assert os.access(home / "bin" / script.name, os.X_OK)
