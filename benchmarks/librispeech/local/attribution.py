"""Where the gain comes from: the dev model's costs, with the weights found for only some."""

import numpy as np
from experiment import experiments, print_header, print_row, result_cells

from kaldi_dur.pipeline.fit.assembly import held_out_lattices, weighted_model
from kaldi_dur.pipeline.fit.forecasting import FIRST_PASS
from kaldi_dur.pipeline.fit.workspace import Workspace
from kaldi_dur.pipeline.penalties.priors import columns_of_kind

COUNTS = ("phone_penalty", "pause_penalty")

print_header("system", "costs", "rescored", "change")
for each in experiments():
    before, steps = each.baseline_errors(each.dev_model), Workspace(each.work / "steps")
    held_out = held_out_lattices(each.dev_inputs, steps)
    for kind in ("timing", "penalties", "words"):
        own = (*FIRST_PASS, *COUNTS, *columns_of_kind(held_out.names, kind))
        without = [name for name in held_out.names if name not in own]
        weights = held_out.best_weights(np.ones(len(held_out.candidates.keys), bool), without)
        model = weighted_model(steps, None, held_out.named(held_out.usable(weights)))
        print_row(each.name, f"{kind} alone", *result_cells(before, each.rescored_errors(model)))
