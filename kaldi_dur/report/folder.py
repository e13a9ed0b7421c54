"""Writing a report: one page, and each of its plots as a file."""

from __future__ import annotations

from pathlib import Path

from kaldi_dur.errors import import_extra
from kaldi_dur.files.output import whole_folder, write_text
from kaldi_dur.report.findings import Findings
from kaldi_dur.report.page import render_page
from kaldi_dur.util.arrays import PathLike

PAGE_NAME = "index.html"
_OPTIONAL_PLOTS = ("speaker-errors", "confidence", "importances", "tree", "clusters", "skips")


def require_matplotlib() -> None:
    import_extra("matplotlib", "report")


def write_report(findings: Findings, out_dir: PathLike) -> Path:
    """Draw what `examine` found as `index.html` and SVG files, and return the page's path.

    Args:
        findings: The result of `examine`.
        out_dir: The folder to write. Other files in it stay.
    """
    require_matplotlib()
    from kaldi_dur.report.plots import draw_plots

    plots = draw_plots(findings)
    stale = [f"{name}.svg" for name in _OPTIONAL_PLOTS]
    with whole_folder(out_dir, stale=stale, last=PAGE_NAME) as draft:
        for name, svg in plots.items():
            write_text(draft / f"{name}.svg", svg)
        write_text(draft / PAGE_NAME, render_page(findings, plots))
    return Path(out_dir) / PAGE_NAME
