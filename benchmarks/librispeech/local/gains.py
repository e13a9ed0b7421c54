"""What fit gains from dev alone, beside what it foresaw."""

from experiment import experiments, print_header, print_row, result_cells, with_interval

print_header("system", "baseline", "rescored", "change", "forecast")
for each in experiments():
    model = each.dev_model
    before = each.baseline_errors(model)
    print_row(
        each.name,
        f"{before.wer:.2f}",
        *result_cells(before, each.rescored_errors(model)),
        with_interval(model.forecast.change, model.forecast.interval),
    )
