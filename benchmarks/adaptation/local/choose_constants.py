"""The fall in dev perplexity as each constant of adaptation moves from its default.

usage: choose_constants.py DATA_DIR MODEL...
"""

import sys

from speaker_splits import contexts_of, fall, split_speakers

from kaldi_dur import load_model
from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.adaptation.mllr import MeanTransforms
from kaldi_dur.models.adaptation.tilt import OutputTilt

COUNTS = (3, 20)
TRIALS = {
    MeanTransforms: {
        "min_phones": (1, 50, 10**9),
        "prior_phones": (100, 1600),
        "root_prior_phones": (10, 500),
    },
    OutputTilt: {"context_precision": (0.3, 30, 10**6), "overall_precision": (1, 100)},
}


def mean_fall(kind, scorer, speakers, constants):
    gains = []
    for seen, rest in speakers:
        personal = kind.fit(scorer, seen, **constants).applied_to(scorer)
        gains.extend(personal.log_prob(rest) - scorer.log_prob(rest))
    return fall(gains)


def main(data, *paths):
    corpus = read_corpus(Lang(f"{data}/data/lang"), f"{data}/exp/tri3_ali_dev")
    utt2spk = read_utt2spk(f"{data}/data/dev/utt2spk")
    print(f"| model | constants | fall with {COUNTS} utterances |\n|---|---|---|")
    for model in map(load_model, paths):
        kind = OutputTilt if model.kind == "neural" else MeanTransforms
        cases = [
            [[contexts_of(model, corpus, keys) for keys in pair] for pair in splits.values()]
            for splits in (split_speakers(corpus.keys, utt2spk, count) for count in COUNTS)
        ]
        changes = [{name: value} for name, values in TRIALS[kind].items() for value in values]
        for constants in [{}, *changes]:
            falls = (f"{mean_fall(kind, model.scorer, case, constants):.2f}%" for case in cases)
            print(f"| {model.kind} | {constants or 'the defaults'} | {', '.join(falls)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
