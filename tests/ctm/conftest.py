from dataclasses import replace

import pytest

from kaldi_dur.corpus.references import References
from kaldi_dur.costs.folder_contexts import read_in_context
from kaldi_dur.costs.utterance import Intake
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.pipeline.confidence import learn_confidence

WEIGHTS = {"lmwt": 4.0, "dur_scale": 0.02}


def confident(toy, model, part="train", utterances=None, word_filter=None):
    """`model` as `fit` would leave it. Its weights are weak, so that errors are left to find."""
    lang, model = Lang(toy.lang), replace(model, weights=WEIGHTS)
    held_out = [(model, entry) for entry in read_in_context(toy.decode(part), lang, Intake(), None)]
    references = References(toy.text(part), lang, word_filter)
    system = decode_system(lang, toy.decode(part))
    return replace(model, confidence=learn_confidence(held_out[:utterances], references, system))


@pytest.fixture(scope="session")
def fitted_file(toy, trained, tmp_path_factory):
    path = tmp_path_factory.mktemp("confident") / "fitted.dur"
    confident(toy, trained()).save(path)
    return path


def rows(result):
    return [line.split() for line in result.out.splitlines()]


def true_words(toy, part):
    """(utterance, start, duration, word) from the toy's own record of what was said."""
    words = []
    for key, *transcript in map(str.split, toy.text(part).read_text().splitlines()):
        lengths = [frames for _, frames in toy.segments[key]]
        first = 1
        for word in transcript:
            start, frames = sum(lengths[:first]), sum(lengths[first : first + len(word)])
            words.append((key, start / 100, frames / 100, word))
            first += len(word)
    return words
