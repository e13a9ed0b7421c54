"""The benchmarks and recipes are too slow to run here, but what they name must still exist."""

import ast
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def files(pattern):
    found = sorted(path for folder in ("benchmarks", "egs") for path in ROOT.glob(folder + pattern))
    return [pytest.param(path, id=str(path.relative_to(ROOT))) for path in found]


def package_names(tree):
    """(module, name) for each use of the package, including imports inside functions."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("kaldi_dur"):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "kaldi_dur":
            yield "kaldi_dur", node.attr


@pytest.mark.parametrize("path", files("/**/*.py"))
def test_imports_from_the_package_resolve(path):
    for module, name in package_names(ast.parse(path.read_text())):
        if not hasattr(importlib.import_module(module), name):
            importlib.import_module(f"{module}.{name}")


@pytest.mark.parametrize("path", files("/*/run.sh"))
def test_a_script_finds_its_neighbours(path):
    for name in re.findall(r'\$here"?/([\w./-]+)', path.read_text()):
        assert (path.parent / name).exists(), name
