"""Print the change in errors that a model's graph costs make on a decode folder's lattices.

It stands in for decoding with an export where the graph is not kept. Both sides use weights that
fit chose, and the 95% interval is from resampling speakers, whose ids begin the utterances'.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from kaldi_dur import Lang, load_model
from kaldi_dur.corpus.references import References
from kaldi_dur.evaluation.candidates import Candidates, Entry
from kaldi_dur.evaluation.grid import Point
from kaldi_dur.kaldi.exp.folders import read_decode_dir

RESAMPLINGS = 10000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("lang", "model", "decode_dir", "text"):
        parser.add_argument(name)
    args = parser.parse_args()
    lang, model = Lang(args.lang), load_model(args.model)
    costs, references = model.graph_costs, References(args.text, lang)
    assert costs is not None
    by_word, plain, exported = costs.costs_of_words(lang.words), [], []
    for _, key, lattice in read_decode_dir(args.decode_dir, lang):
        added = by_word[lattice.word] + lattice.tids.sum_of(costs.transition_costs)
        plain.append(Entry.of(key, lattice))
        exported.append(Entry.of(key, replace(lattice, graph_cost=lattice.graph_cost + added)))

    errors = []
    for entries, point in ((plain, Point(**model.baseline)), (exported, Point(costs.lmwt, 0))):
        candidates = Candidates.collect(entries, references, args.decode_dir)
        speakers = np.unique([key.split("-")[0] for key in candidates.keys], return_inverse=True)[1]
        errors.append(np.bincount(speakers, candidates.errors_at([point])[0]))
    (before, after), words = errors, len(candidates.truth.values)
    draws = np.random.default_rng(0).integers(len(before), size=(RESAMPLINGS, len(before)))
    low, high = np.percentile(after[draws].sum(1) / before[draws].sum(1) - 1, [2.5, 97.5])
    print(
        f"WER {100 * before.sum() / words:.2f} tuned, {100 * after.sum() / words:.2f} with graph "
        f"costs: {after.sum() / before.sum() - 1:+.1%} [{low:+.1%}, {high:+.1%}]"
    )


if __name__ == "__main__":
    main()
