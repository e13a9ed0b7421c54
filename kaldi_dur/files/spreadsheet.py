"""Tab-separated tables that are safe to open in a spreadsheet."""

from __future__ import annotations

import re

# A spreadsheet runs a cell that starts with one of =+-@, and unquotes one that starts with ".
_NEEDS_MARK = re.compile("""'*[=+\\-@"]""")


def text_cell(text: str) -> str:
    """`text` on one line, behind an apostrophe if a spreadsheet would not keep it as text."""
    text = re.sub(r"[\t\r\n]", " ", text)
    return f"'{text}" if _NEEDS_MARK.match(text) else text


def cell_text(cell: str) -> str:
    """Undoes `text_cell`."""
    return cell[1:] if cell.startswith("'") and _NEEDS_MARK.match(cell) else cell
