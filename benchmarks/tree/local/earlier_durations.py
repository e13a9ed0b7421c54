"""Why the tree gains so little from earlier durations: perplexities with and without them.

A departure is an earlier phone's log duration less the mean for that phone. A tree can ask about
departures, or its leaves' means can move in proportion to them, which spends no leaves.

usage: earlier_durations.py LIBRISPEECH_DIR SPEECHOCEAN_DIR
"""

import sys
from dataclasses import replace

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.contexts import PhoneContexts, PhoneFlag
from kaldi_dur.models.distributions import RoundedNormals, shortest_duration
from kaldi_dur.models.phones.classes import build_phone_set
from kaldi_dur.models.phones.examples import phones_in_context
from kaldi_dur.models.phones.features import FEATURE_GROUPS, build_features, context_spec

MIN_LEAF = 100
EARLIER = 2
# Departures are asked about in steps of this much log duration.
STEP = 0.25


class Trial:
    def __init__(self, phones, train, held_out):
        self.train, self.held_out = train, held_out
        self.target = np.log(train.frames)
        features = build_features(phones, replace(train.spec, durations=0), FEATURE_GROUPS)
        self.questions = [features.matrix(part) for part in (train, held_out)]
        self.frames = [earlier_frames(part) for part in (train, held_out)]
        counts = np.bincount(train.phone(), minlength=len(phones))
        sums = np.bincount(train.phone(), self.target, len(phones))
        means = (sums + self.target.mean()) / (counts + 1)
        self.departures = [departures(part, phones, means) for part in (train, held_out)]

    def cluster(self, extra=None):
        """Each training and held-out phone's leaf, and the leaves' distributions."""
        seen, unseen = self.questions
        if extra:
            seen, unseen = (
                np.asfortranarray(np.column_stack(pair), np.float32)
                for pair in zip(self.questions, extra, strict=True)
            )
        tree = DecisionTreeRegressor(min_samples_leaf=MIN_LEAF, random_state=0)
        nodes, leaves = np.unique(tree.fit(seen, self.target).apply(seen), return_inverse=True)
        frames = self.train.frames
        normals = RoundedNormals.fit(leaves, frames, True, shortest_duration(frames))
        return leaves, nodes.searchsorted(tree.apply(unseen)), normals

    def perplexity(self, leaves, normals):
        return np.exp(-normals.log_prob(leaves, self.held_out.frames).mean())

    def row(self):
        leaves, held_leaves, normals = self.cluster()
        residual = self.target - leaf_means(leaves, self.target)[leaves]
        centres = np.column_stack([leaf_means(leaves, column) for column in self.departures[0].T])
        centred = self.departures[0] - centres[leaves]
        slopes = np.linalg.lstsq(centred, residual, rcond=None)[0]
        unexplained = np.var(residual - centred @ slopes) / np.var(residual)
        moved = replace(
            normals,
            mean=normals.mean[held_leaves] + (self.departures[1] - centres[held_leaves]) @ slopes,
            deviation=normals.deviation[held_leaves] * np.sqrt(unexplained),
        )
        perplexities = (
            self.perplexity(held_leaves, normals),
            self.perplexity(*self.cluster(self.frames)[1:]),
            self.perplexity(*self.cluster([np.round(d / STEP) for d in self.departures])[1:]),
            self.perplexity(np.arange(len(held_leaves)), moved),
        )
        figures = [f"{value:.2f}" for value in perplexities]
        return [str(len(self.train)), *figures, f"{1 - unexplained:.1%}"]


def earlier_frames(contexts):
    columns = [contexts.spec.frames_column(back) for back in range(1, EARLIER + 1)]
    return contexts.table[:, columns]


def departures(contexts, phones, means):
    """0 for a pause, whose length says little about tempo."""
    earlier = np.column_stack([contexts.phone(-back) for back in range(1, EARLIER + 1)])
    is_speech = phones.having(PhoneFlag.SCORED)[earlier]
    return is_speech * (np.log(earlier_frames(contexts).clip(1)) - means[earlier])


def leaf_means(leaves, values):
    return np.bincount(leaves, values) / np.bincount(leaves)


def joined(first, second):
    return PhoneContexts(first.spec, np.concatenate([first.table, second.table]))


def main(librispeech, speechocean):
    lang = Lang(f"{librispeech}/data/lang")
    corpus = read_corpus(lang, f"{librispeech}/exp/tri3_ali")
    phones = build_phone_set(lang, corpus)
    spec = context_spec(phones, left=2, right=2, durations=EARLIER, groups=FEATURE_GROUPS)
    read = phones_in_context(corpus, phones, spec)
    dev_corpus = read_corpus(lang, f"{librispeech}/exp/tri3_ali_dev")
    dev = phones_in_context(dev_corpus, phones, spec).contexts

    # speechocean has the same phone numbers, and no dev alignments: every fifth speaker stands in.
    corpus = read_corpus(Lang(f"{speechocean}/data/lang"), f"{speechocean}/exp/tri3_ali")
    learners = phones_in_context(corpus, phones, spec)
    speakers = np.unique([key.split("-")[0] for key in corpus.keys], return_inverse=True)[1]
    is_held = speakers[learners.utterance] % 5 == 0
    kept, held = (learners.contexts.take(np.flatnonzero(rows)) for rows in (~is_held, is_held))

    def share(every):
        return read.contexts.take(np.flatnonzero(read.utterance % every == 0))

    trials = {
        "LibriSpeech, a sixteenth": (share(16), dev),
        "LibriSpeech, a quarter": (share(4), dev),
        "LibriSpeech": (read.contexts, dev),
        "speechocean": (kept, held),
        "both mixed": (joined(read.contexts, kept), joined(dev, held)),
    }
    print("| corpus | phones | none | frames | departures | slopes | variance explained |")
    print("|---|---|---|---|---|---|---|")
    for name, (train, held_out) in trials.items():
        print(f"| {name} | {' | '.join(Trial(phones, train, held_out).row())} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
