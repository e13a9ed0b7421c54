"""The gain against the minutes of transcribed speech, and how often the forecast holds.

Each draw takes dev utterances at random. Its baseline is tuned on the same utterances.
"""

import numpy as np
from experiment import Experiment, experiments, print_header, print_row

import kaldi_dur
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.lattice.search import state_times

DRAWS = {5: 4, 15: 3, 45: 2}


def fit_on_minutes(each: Experiment, minutes: int, seed: int) -> kaldi_dur.DurationModel:
    system = each.dev_inputs.system
    lattices = [(key, found) for _, key, found in read_decode_dir(each.decode("dev"), each.lang)]
    order = np.random.default_rng([minutes, seed]).permutation(len(lattices))
    seconds = np.cumsum([state_times(lattices[n][1])[-1] * system.frame_shift for n in order])
    chosen = dict(lattices[n] for n in sorted(order[seconds <= 60 * minutes]))
    archive, text = each.work / "subset.ark", each.work / "subset.txt"
    archive.write_bytes(b"".join(archive_entry(k, found.to_bytes()) for k, found in chosen.items()))
    lines = (each.data("dev") / "text").read_text().splitlines(keepends=True)
    text.write_text("".join(line for line in lines if line.split()[0] in chosen))
    return kaldi_dur.fit(
        each.lang, archive, text, utt2spk=each.data("dev"), mdl=system.transitions.source
    )


print_header("system", "minutes", "mean change", "each draw", "declined", "within the forecast")
for each in experiments():
    each.work.mkdir(parents=True, exist_ok=True)
    for minutes, draws in DRAWS.items():
        changes, covered, declined = [], 0, 0
        for seed in range(draws):
            model = fit_on_minutes(each, minutes, seed)
            before, after = each.baseline_errors(model), each.rescored_errors(model)
            changes.append(100 * (after.total.errors / before.total.errors - 1))
            low, high = model.forecast.interval
            declined += not model.forecast.strength
            covered += bool(model.forecast.strength) and low <= changes[-1] <= high
        each_draw = ", ".join(f"{change:+.1f}" for change in changes)
        mean = f"{np.mean(changes):+.1f}%"
        print_row(each.name, minutes, mean, each_draw, declined, f"{covered} of {draws - declined}")
