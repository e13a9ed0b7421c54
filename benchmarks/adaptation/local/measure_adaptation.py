"""What adapting on 20 of a test speaker's utterances gains on the rest.

usage: measure_adaptation.py DATA_DIR LMWT MODEL...
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from speaker_splits import contexts_of, fall, split_speakers

from kaldi_dur import adapt, load_model
from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.lang.folder import Lang

UTTERANCES = 20


def main(data, lmwt, *paths):
    lang = Lang(f"{data}/data/lang")
    aligned, decoded = f"{data}/exp/tri3_ali_test", f"{data}/exp/tri3/decode_test"
    corpus = read_corpus(lang, aligned)
    splits = split_speakers(corpus.keys, read_utt2spk(f"{data}/data/test/utt2spk"), UTTERANCES)

    def adapted_to(model, source):
        with tempfile.TemporaryDirectory() as folder:
            chosen = Path(folder) / "utt2spk"
            lines = (f"{key} {name}\n" for name, (keys, _) in splits.items() for key in keys)
            chosen.write_text("".join(lines))
            return adapt(lang, model, source, chosen, lmwt=float(lmwt))

    print("| model | adapted on | perplexity | fall | speakers who gain |\n|---|---|---|---|---|")
    for model in map(load_model, paths):
        rest = {name: contexts_of(model, corpus, keys) for name, (_, keys) in splits.items()}
        general = [model.scorer.log_prob(contexts) for contexts in rest.values()]
        for label, source in (("alignments", aligned), ("lattices", decoded)):
            adapted = adapted_to(model, source)
            personal = [adapted.for_speaker(name).scorer.log_prob(rest[name]) for name in rest]
            gaining = sum(new.sum() > old.sum() for old, new in zip(general, personal, strict=True))
            old, new = np.concatenate(general), np.concatenate(personal)
            print(
                f"| {model.kind} | {label} | {np.exp(-old.mean()):.2f} → {np.exp(-new.mean()):.2f} "
                f"| {fall(new - old):.1f}% | {gaining} of {len(rest)} |"
            )


if __name__ == "__main__":
    # Adapting to a part of the utterances warns that the others are left out, as is meant here.
    logging.getLogger("kaldi_dur.models.adaptation.fitting").setLevel(logging.ERROR)
    main(*sys.argv[1:])
