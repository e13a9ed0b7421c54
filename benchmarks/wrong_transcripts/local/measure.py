"""How well each score of a word's timing finds the planted errors. Run by run.sh.

usage: measure.py EDITS TEXTGRID_DIR MODEL

The score's form was chosen on the first half of the speakers, so only the others are measured.
"""

import sys

import numpy as np
from corrupt import KINDS
from sklearn.metrics import roc_auc_score

from kaldi_dur.ctm.units import timed_utterances
from kaldi_dur.ctm.unlikely import phone_deviations, word_scores
from kaldi_dur.kaldi.io.textfile import read_fields
from kaldi_dur.lattice.contexts import PhoneFlag

TOP = 50
RESAMPLES = 1000


def in_context(utterance):
    found = utterance.segmentation
    return word_scores(phone_deviations(utterance.model, found.sequence), found.words)


def context_free(utterance):
    """The same statistic, with one mean and deviation of log duration for each phoneme."""
    model, (phones, frames, _) = utterance.model, utterance.segmentation.sequence
    phoneme = model.phones.phoneme[phones]
    deviations = (np.log(frames) - model.prior.mean[phoneme]) / model.prior.deviation[phoneme]
    deviations[~model.phones.having(PhoneFlag.SCORED)[phones]] = np.nan
    return word_scores(deviations, utterance.segmentation.words)


def near_the_error(utterance, edit):
    """The edited word and its neighbours; for a missing word, those on either side."""
    near = np.zeros(len(utterance.segmentation.words), bool)
    if edit:
        kind, place = edit
        near[max(place - 1, 0) : place + (1 if kind == "missing" else 2)] = True
    return near


def main(edits_file, textgrids, model):
    edits = {key: (kind, int(place)) for _, (key, kind, place) in read_fields(edits_file)}
    utterances = list(timed_utterances(None, model, textgrids))
    speakers = sorted({utterance.key.split("-")[0] for utterance in utterances})
    measured = tuple(speakers[len(speakers) // 2 :])
    utterances = [utterance for utterance in utterances if utterance.key.startswith(measured)]
    kinds = np.array([edits.get(utterance.key, ["none"])[0] for utterance in utterances])
    wrong = kinds != "none"
    near = np.concatenate([near_the_error(u, edits.get(u.key)) for u in utterances])
    planted = sum(key.startswith(measured) for key in edits)
    print(f"{len(utterances)} utterances of {len(measured)} speakers, {wrong.sum()} with an error")
    print(f"{planted - wrong.sum()} more with an error failed to align")
    print(f"{near.mean():.1%} of {len(near)} words are at or beside an error\n")

    print(f"| score | of the top {TOP} words, at an error | AUC | {' | '.join(KINDS)} |")
    print("|---" * (3 + len(KINDS)) + "|")
    worst = []
    for scorer in (in_context, context_free):
        scores = [scorer(utterance) for utterance in utterances]
        hits = near[np.argsort(np.concatenate(scores))[-TOP:]].sum()
        worst.append(np.array([max(words) for words in scores]))
        subsets = [np.ones(len(wrong), bool), *(~wrong | (kinds == kind) for kind in KINDS)]
        areas = " | ".join(f"{roc_auc_score(wrong[s], worst[-1][s]):.2f}" for s in subsets)
        print(f"| {scorer.__name__.replace('_', ' ')} | {hits} | {areas} |")

    draws = np.random.default_rng(0).integers(len(wrong), size=(RESAMPLES, len(wrong)))
    gains = [np.subtract(*(roc_auc_score(wrong[d], score[d]) for score in worst)) for d in draws]
    low, high = np.quantile(gains, [0.025, 0.975])
    print(f"\ngain in AUC from context, 95% interval: {low:+.3f} to {high:+.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
