"""Each speaker's utterances, split into those to adapt on and the rest."""

import numpy as np

from kaldi_dur.models.phones.examples import phones_in_context


def split_speakers(keys, utt2spk, count):
    """{speaker: (`count` utterances, the rest)}, for speakers who have more than `count`."""
    rng, splits = np.random.default_rng(0), {}
    for speaker in sorted(set(utt2spk.values())):
        own = sorted(key for key in keys if utt2spk[key] == speaker)
        own = rng.permutation(own).tolist()
        if len(own) > count:
            splits[speaker] = own[:count], own[count:]
    return splits


def contexts_of(model, corpus, keys):
    rows = np.flatnonzero(np.isin(corpus.keys, keys))
    return phones_in_context(corpus.take(rows), model.phones, model.scorer.spec).contexts


def fall(gains):
    """The fall in perplexity, in percent, from each phone's gain in log probability."""
    return 100 * (1 - np.exp(-np.mean(gains)))
