"""Every plot of a report, by the name of its file."""

from __future__ import annotations

from collections.abc import Callable

from matplotlib.figure import Figure

from kaldi_dur.report import error_plots, model_plots
from kaldi_dur.report.drawing import as_svg
from kaldi_dur.report.findings import Findings
from kaldi_dur.report.trees import importances, scoring_tree, top_of_tree


def draw_plots(found: Findings) -> dict[str, str]:
    shift, skips, after = found.model.frame_shift, found.skips, found.outcome.after
    measure = after.errors.name
    plots: dict[str, Callable[[Figure], None]] = {
        "wer": lambda figure: error_plots.draw_wer(figure, found.outcome),
        "speakers": lambda figure: error_plots.draw_speakers(figure, found.speakers),
        "wer-by-rate": lambda figure: error_plots.draw_wer_by_rate(figure, found.bands),
        "tuning": lambda figure: error_plots.draw_surfaces(
            figure, found.surfaces, after.weights, measure
        ),
    }
    if speakers := found.speaker_errors:
        plots["speaker-errors"] = lambda figure: error_plots.draw_speaker_errors(
            figure, speakers, measure
        )
    if (tree := scoring_tree(found.model)) is not None:
        shares, root = importances(tree), top_of_tree(tree, shift)
        plots["importances"] = lambda figure: model_plots.draw_importances(figure, shares)
        plots["tree"] = lambda figure: model_plots.draw_tree(figure, root)
        plots["clusters"] = lambda figure: model_plots.draw_clusters(
            figure, found.histograms, shift
        )
    if (reliability := found.reliability) is not None:
        plots["confidence"] = lambda figure: error_plots.draw_reliability(figure, reliability)
    if skips is not None:
        plots["skips"] = lambda figure: model_plots.draw_skips(figure, skips)
    return {name: as_svg(name, draw) for name, draw in plots.items()}
