"""What train and tune gain: models from the training speech alone, with weights from dev."""

from experiment import experiments, print_header, print_row, result_cells

import kaldi_dur

print_header("system", "model", "dev perplexity", "rescored", "change")
for each in experiments()[:2]:
    before = each.baseline_errors(each.dev_model)
    errors = {"lattices": each.decode("train"), "text": each.data("train")}
    for name, kind, further in (("tree", "tree", {}), ("net with lattices", "neural", errors)):
        options = kaldi_dur.TrainingOptions(type=kind)
        model = kaldi_dur.train(
            each.lang, each.alignments, options, utt2spk=each.data("train"), **further
        )
        perplexity = kaldi_dur.perplexity(each.lang, model, f"{each.alignments}_dev")
        weights = kaldi_dur.tune(each.lang, model, each.decode("dev"), each.data("dev")).weights
        after = each.rescored_errors(model, weights)
        print_row(each.name, name, f"{perplexity:.2f}", *result_cells(before, after))
