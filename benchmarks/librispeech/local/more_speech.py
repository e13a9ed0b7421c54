"""What fit gains from dev, the training alignments and, if it was decoded, the training speech."""

from experiment import experiments, print_header, print_row, result_cells, with_interval

import kaldi_dur

print_header("system", "rescored", "change", "forecast")
for each in experiments():
    also = [(each.decode("train"), each.data("train"))] if each.decode("train").exists() else []
    model = kaldi_dur.fit(
        each.lang, each.decode("dev"), each.data("dev"), alignments=each.alignments, also=also
    )
    print_row(
        each.name,
        *result_cells(each.baseline_errors(model), each.rescored_errors(model)),
        with_interval(model.forecast.change, model.forecast.interval),
    )
