"""The manual names only what exists, and its index names all of it."""

import re
import runpy
from pathlib import Path

from kaldi_dur.cli.overview import command_names
from tests.releases.interface import command_line

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def test_the_reference_is_that_of_the_parsers():
    made = runpy.run_path(str(DOCS / "make_reference.py"))["reference"]()
    assert (DOCS / "reference.md").read_text() == made, "run python docs/make_reference.py"


def test_the_index_lists_every_page():
    listed = set(re.findall(r"\]\((.*?\.md)\)", (DOCS / "index.md").read_text()))
    assert listed == {page.name for page in DOCS.glob("*.md")} - {"index.md"}


def test_every_option_of_a_command_that_is_shown_exists():
    parsers = {name: command_line(name) for name in command_names()}
    shown = 0
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        text = page.read_text().replace("\\\n", " ")
        for command, rest in re.findall(
            r"(?:^|\$ |`|: )kaldi-dur ([a-z-]+) ([^\n`|#&]*)", text, re.M
        ):
            if command in parsers:
                known = {*parsers[command]["switches"], *parsers[command]["options"]}
                flags = set(re.findall(r"(?<= )--[a-z][\w-]*", f" {rest}"))
                assert flags <= known, f"{page.name}: kaldi-dur {command} {rest}"
                shown += len(flags)
    assert shown > 50
