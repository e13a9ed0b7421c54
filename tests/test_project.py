"""The promises that the project as a whole makes."""

import ast
import inspect
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import kaldi_dur

PACKAGE = Path(kaldi_dur.__file__).parent
ROOT = Path(__file__).parents[1]
LAYERS = [
    ["cli"],
    ["report"],
    ["papers"],
    ["pipeline"],
    ["profile"],
    ["rescoring", "rate", "ctm"],
    ["evaluation"],
    ["costs"],
    ["models"],
    ["corpus"],
    ["recogniser"],
    ["lattice"],
    ["intervals"],
    ["kaldi"],
    ["files"],
    ["util"],
]
MADE_BY_THE_LIBRARY = {
    "AlignedWord",
    "Alignment",
    "DurationModel",
    "RescoringStream",
    "KaldiDurError",
    "Lattice",
    "RescoredUtterance",
    "Scorer",
    "TimedUnit",
    "TimedUtterance",
    "Transcript",
}
COMMANDS = [path.stem.replace("_", "-") for path in PACKAGE.glob("cli/commands/[a-z]*.py")]


def test_imports_point_one_way():
    depth = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    for path in PACKAGE.rglob("*.py"):
        home = path.relative_to(PACKAGE).parts[0]
        nodes = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)]
        used = {node.module.split(".")[1] for node in nodes if node.module.startswith("kaldi_dur.")}
        for other in used & depth.keys() - {home} if home[0] != "_" else ():
            assert depth[other] > depth.get(home, len(LAYERS)), f"{path} imports {other}"


def test_the_main_job_imports_none_of_the_papers_tools():
    commands = "fit rescore lattice_rescore ctm transcribe export profile report score tune"
    modules = ", ".join(f"kaldi_dur.cli.commands.{name}" for name in commands.split())
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "kaldi_dur.costs.applied" in loaded and "kaldi_dur.papers" not in loaded


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/library.md").read_text()
    for name in kaldi_dur.__all__:
        assert getattr(kaldi_dur, name).__name__ == name
        assert re.search(rf"`{name}\b", page), name


@pytest.mark.parametrize("name", kaldi_dur.__all__)
def test_every_public_parameter_is_in_its_docstring(name):
    public = getattr(kaldi_dur, name)
    assert public.__doc__ and not public.__doc__.startswith(f"{name}(")
    if name not in MADE_BY_THE_LIBRARY:
        parameters = inspect.signature(public).parameters
        assert [p for p in parameters if not re.search(rf"\b{p}\b", public.__doc__)] == []


def test_the_librarys_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec((ROOT / "docs/library.md").read_text().split("```")[1].removeprefix("python"), {})
    forecast, _, utterances = capsys.readouterr().out.partition("The gain is more than chance.\n")
    assert "expected change in errors -" in forecast
    keys = [key for key, _ in kaldi_dur.read_lattices(tmp_path / "rescored/lat.1.gz")]
    assert [line.split()[0] for line in utterances.splitlines()] == keys


@pytest.mark.parametrize("command", sorted(COMMANDS))
def test_every_command_has_help_and_a_place_in_the_docs(cli, command):
    assert f"e.g.: kaldi-dur {command}" in cli(command, "--help").out
    assert f"  {command} " in cli("help", "--all").out
    assert f"`{command}" in (ROOT / "docs/commands.md").read_text()
    assert f"`{command}`" in (ROOT / "docs/library.md").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("[eb]*/README.md")]:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page} links to {name}"
            assert not anchor or anchor in anchors(target), f"{page} links to {name}#{anchor}"


def test_the_demo_prints_rates_and_a_real_gain(cli, tmp_path):
    result = cli("demo", "--keep", tmp_path)
    before, after = map(float, re.findall(r"%WER (\S+)", result.out))
    assert "synthetic" in result.out
    assert after < before
    data = PACKAGE / "demo_data"
    arguments = (data / "data/lang", data / "data/test/text", tmp_path / "decode_test")
    assert (
        f"{after:.2f}" in cli("score", "--config", tmp_path / "weights.conf", *arguments).last_line
    )
    assert len(re.findall(r"^  \S+ +\d\.\d\d$", result.out, re.MULTILINE)) == 6
    assert sum(path.stat().st_size for path in data.rglob("*") if path.is_file()) <= 3e6


def test_the_demo_keeps_nothing_over_a_first_pass(cli, toy):
    before = {path: path.read_bytes() for path in toy.decode("test").iterdir()}
    assert "it holds a first pass" in cli.refuses("demo", "--keep", toy.decode("test").parent)
    assert {path: path.read_bytes() for path in toy.decode("test").iterdir()} == before


def test_progress_bars_show_only_on_a_terminal(toy, tree_file):
    command = [sys.executable, "-m", "kaldi_dur", "perplexity", toy.lang, tree_file, toy.ali]
    assert b"utt/s" not in subprocess.run(command, capture_output=True, check=True).stderr
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    size = {"TQDM_NCOLS": "200", "TQDM_NROWS": "20"}
    subprocess.run(
        command, stdout=subprocess.PIPE, stderr=terminal, check=True, env=os.environ | size
    )
    shown = b""
    with suppress(BlockingIOError):
        while True:
            shown += os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert b"utt/s" in shown
