"""Phone duration models for Kaldi and Vosk: fewer word errors, word times, and speakers' timing.

The names in `__all__` are the public API, and they keep working from release to release.
Everything in the submodules may change.
"""

import importlib
import os
import re

__version__ = "0.3.0"


def _read_homes() -> dict[str, str]:
    """The module of each public name, from the stub file that editors and type checkers read."""
    with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as stub:
        imports = re.findall(r"^from (\S+) import \(?\s*(\w+) as", stub.read(), re.MULTILINE)
    return {name: module for module, name in imports}


_HOMES = _read_homes()
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    """Names are imported on first use, so that a command loads only what it needs."""
    if name not in _HOMES:
        raise AttributeError(f"module 'kaldi_dur' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
