"""The list of commands that `kaldi-dur --help` prints."""

from __future__ import annotations

import ast
import os
from collections.abc import Mapping, Sequence

_COMMANDS = os.path.join(os.path.dirname(__file__), "commands")

_EVERYDAY = {
    "fewer word errors": ("transcribe", "fit", "rescore", "lattice-rescore", "export"),
    "seeing the result": ("demo", "score", "report", "info"),
    "word times": ("align", "ctm", "unlikely-words"),
    "speakers' timing": ("speaking-rate", "profile", "learn-ratings"),
}
_SPECIALISED = {
    "learning step by step": ("train", "tune", "perplexity"),
    "keyword search": ("keywords",),
    "adapting to tempo": ("adapt", "warp-features", "replace-lattices", "retime-ctm"),
    "decoding with durations": ("train-bounds", "tune-decoder", "decode"),
    "deleted phones": (
        "seed-deletions",
        "learn-deletions",
        "add-deletions",
        "add-skip-arcs",
        "skip-graph",
        "skip-train-graphs",
        "fragment-words",
        "word-transitions",
        "apply-word-transitions",
    ),
    "for the stages' jobs": ("collect-examples", "merge-rates"),
}


def command_names() -> list[str]:
    files = os.listdir(_COMMANDS)
    return sorted(f[:-3].replace("_", "-") for f in files if f.endswith(".py") and f[0] != "_")


def _summary(name: str) -> str:
    # Importing every command would take a second.
    with open(os.path.join(_COMMANDS, f"{name.replace('-', '_')}.py"), "rb") as source:
        return (ast.get_docstring(ast.parse(source.read())) or "").partition("\n")[0]


def _sections(groups: Mapping[str, Sequence[str]]) -> list[str]:
    known, sections = command_names(), []
    for heading, names in groups.items():
        if lines := [f"  {name:<17} {_summary(name)}" for name in names if name in known]:
            sections.append("\n".join([f"{heading}:", *lines]))
    return sections


def command_list(everything: bool) -> str:
    """The everyday commands, or all. One that is in no group counts as everyday."""
    grouped = {name for names in (_EVERYDAY | _SPECIALISED).values() for name in names}
    ungrouped = [name for name in command_names() if name not in grouped]
    sections = _sections({**_EVERYDAY, "other commands": ungrouped})
    if everything:
        sections += _sections(_SPECIALISED)
    else:
        sections.append("For train, tune, keywords and the papers' tools: kaldi-dur help --all")
    return "\n\n".join(sections)
