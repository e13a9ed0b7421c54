"""What text gains a recogniser whose language model knows nothing of the task.

AN4's lattices come from a uniform loop of words. The text is the transcripts of its training set.
"""

import sys
from pathlib import Path

from experiment import Experiment, print_header, print_row, result_cells

import kaldi_dur

data, work = map(Path, sys.argv[1:])
each = Experiment("AN4", data / "an4", "mono", work / "an4")
each.work.mkdir(parents=True, exist_ok=True)
print_header("domain text", "baseline", "rescored", "change")
for name, text in (("none", None), ("training transcripts", each.data("train") / "text")):
    model = kaldi_dur.fit(each.lang, each.decode("dev"), each.data("dev"), domain_text=text)
    before = each.baseline_errors(model)
    print_row(name, f"{before.wer:.2f}", *result_cells(before, each.rescored_errors(model)))
