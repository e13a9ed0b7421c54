"""The gain when both sides take their minimum Bayes risk (MBR) words, as `ctm --mbr` does.

The baseline's LM weight and word penalty are searched again on dev, under MBR. The rescored
lattices keep the model's own, so any bias is against them.
"""

from functools import cache, partial

from experiment import Experiment, experiments, print_header, print_row, result_cells

from kaldi_dur import WordErrors, timed_utterances
from kaldi_dur.kaldi.data.datadir import read_transcripts


def mbr_errors(each: Experiment, part: str, model=None, **weights: float) -> WordErrors:
    timed = timed_utterances(each.lang, model, each.decode(part), mbr=True, **weights)
    said = {one.key: [word.text for word in one.words(scores=False)] for one in timed}
    return WordErrors.count(read_transcripts(each.data(part)), said)


@cache
def first_pass_errors(each: Experiment, part: str, point: tuple[float, float]) -> WordErrors:
    return mbr_errors(each, part, lmwt=point[0], word_ins_penalty=point[1])


def best_point(each: Experiment) -> tuple[float, float]:
    """Walks downhill from the best point without MBR."""
    on_dev = partial(first_pass_errors, each, "dev")
    point = (each.dev_model.baseline["lmwt"], each.dev_model.baseline["word_penalty"])
    steps = [(0, 0), (1, 0), (-1, 0), (0, 0.5), (0, -0.5)]
    while True:
        near = [(point[0] + lmwt, point[1] + penalty) for lmwt, penalty in steps]
        best = min(near, key=lambda place: on_dev(place).wer)
        if best == point:
            return point
        point = best


print_header("system", "MBR", "rescored, then MBR", "change")
for each in experiments():
    before = first_pass_errors(each, "test", best_point(each))
    after = mbr_errors(each, "test", each.dev_model)
    print_row(each.name, f"{before.wer:.2f}", *result_cells(before, after))
