"""Where the gain comes from: the dev model's costs, with the weights found for only some."""

import numpy as np
from experiment import experiments, print_header, print_row, result_cells

from kaldi_dur.pipeline.fit.assembly import held_out_lattices, weighted_model
from kaldi_dur.pipeline.fit.forecasting import FIRST_PASS, TIMING
from kaldi_dur.pipeline.fit.workspace import Workspace

COUNTS = ("phone_penalty", "pause_penalty")

print_header("system", "costs", "rescored", "change")
for each in experiments():
    before, steps = each.baseline_errors(each.dev_model), Workspace(each.work / "steps")
    held_out = held_out_lattices(each.dev_inputs, steps)
    others = [name for name in held_out.names if name not in (*FIRST_PASS, *COUNTS, *TIMING)]
    for name, without in (("timing alone", others), ("all but timing", TIMING)):
        weights = held_out.best_weights(np.ones(len(held_out.candidates.keys), bool), without)
        model = weighted_model(steps, None, held_out.named(held_out.usable(weights)))
        print_row(each.name, name, *result_cells(before, each.rescored_errors(model)))
