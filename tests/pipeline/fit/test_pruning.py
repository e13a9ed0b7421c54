import pytest

from kaldi_dur import Lang, TrainingOptions
from kaldi_dur.pipeline.fit import pruning
from kaldi_dur.pipeline.fit.assembly import held_out_lattices
from kaldi_dur.pipeline.fit.inputs import Inputs
from kaldi_dur.pipeline.fit.running import plan, run_job
from kaldi_dur.pipeline.fit.workspace import Workspace


def fitted_in(toy, folder):
    """The number of held-out arcs, the beam, and the forecast."""
    inputs = Inputs(
        lang=Lang(toy.lang),
        decode_dir=toy.decode("train"),
        text=toy.text("train"),
        options=TrainingOptions(min_leaf=20),
    )
    for step, jobs in plan(inputs):
        for job in range(1, jobs + 1):
            model = run_job(inputs, folder, step, job)
    work = Workspace(folder)
    return len(held_out_lattices(inputs, work).candidates.graph_cost), work.beam, model.forecast


@pytest.mark.slow
def test_dense_lattices_are_thinned_to_fit_and_keep_their_baseline(toy, tmp_path, monkeypatch):
    whole, no_beam, full = fitted_in(toy, tmp_path / "whole")
    monkeypatch.setattr(pruning, "MAX_HELD_OUT_ARCS", 0.7 * whole)
    kept, beam, thinned = fitted_in(toy, tmp_path / "thinned")
    assert no_beam is None and beam is not None
    assert kept < 0.8 * whole
    assert (thinned.words, thinned.baseline_errors) == (full.words, full.baseline_errors)
    assert thinned.interval[1] < 0
