from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.corpus.ids import original_id
from kaldi_dur.pipeline.fit import folds as module
from kaldi_dur.pipeline.fit.copies import Fingerprint, find_originals
from kaldi_dur.pipeline.fit.folds import make_folds


def utterances(speakers, each):
    return {f"s{s}-{n:03d}": f"s{s}" for s in range(speakers) for n in range(each)}


@given(st.lists(st.integers(5, 9), min_size=4, max_size=12), st.integers(2, 4))
def test_a_speaker_is_in_one_fold_and_folds_are_balanced(sizes, count):
    speakers = {f"u{s}x{n}": f"s{s}" for s, size in enumerate(sizes) for n in range(size)}
    folds = make_folds(dict.fromkeys(speakers, 10), count, speakers, {})
    assert folds.by == "speaker" and folds.fold.keys() == speakers.keys()
    assert len({(speakers[key], fold) for key, fold in folds.fold.items()}) == len(sizes)
    loads = Counter(folds.fold.values())
    assert len(loads) == count and max(loads.values()) - min(loads.values()) <= max(sizes)


def test_too_few_speakers_give_way_to_recordings_and_then_to_utterances():
    speakers = utterances(2, 8)
    recordings = {key: f"r{number // 2}" for number, key in enumerate(speakers)}
    words = dict.fromkeys(speakers, 5)
    by_recording = make_folds(words, 4, speakers, recordings)
    assert (by_recording.by, by_recording.group) == ("recording", recordings)
    by_utterance = make_folds(words, 4, speakers, {})
    assert by_utterance.by == "utterance"
    assert list(by_utterance.fold.values()) == [n // 4 for n in range(16)]


def test_one_speaker_with_most_of_the_speech_is_not_held_out_whole():
    speakers = utterances(5, 2) | {f"s9-{n}": "s9" for n in range(30)}
    assert make_folds(dict.fromkeys(speakers, 5), 4, speakers, {}).by == "utterance"


def test_speakers_are_guessed_from_the_ids():
    speakers = utterances(6, 3)
    assert make_folds(dict.fromkeys(speakers, 5), 4, {}, {}).group == speakers


@pytest.mark.parametrize("speakers", [1, 6])
def test_a_perturbed_copy_is_held_out_with_its_original(speakers):
    plain = utterances(speakers, 8)
    both = plain | {f"sp0.9-{key}": f"sp0.9-{speaker}" for key, speaker in plain.items()}
    folds = make_folds(dict.fromkeys(both, 5), 4, both, {})
    for key in plain:
        assert folds.of(key) == folds.of(f"sp0.9-{key}") == folds.of(f"sp1.1-{key}") is not None
    assert folds.of("stranger") is None


def test_a_large_set_holds_out_a_sample_of_whole_speakers(monkeypatch):
    monkeypatch.setattr(module, "MAX_HELD_OUT_WORDS", 1000)
    speakers = utterances(100, 4)
    folds = make_folds(dict.fromkeys(speakers, 9), 4, speakers, {})
    assert Counter(Counter(folds.group.values()).values()) == {4: 25}


def test_speech_of_a_held_out_speaker_is_in_that_fold_even_if_not_scored():
    speakers = utterances(21, 300)
    folds = make_folds(dict.fromkeys(speakers, 15), 4, speakers, {})
    assert 55_000 < 16 * len(folds.fold) < 65_000
    assert len({(speaker, folds.of(key)) for key, speaker in speakers.items()}) == 21


def readings(speakers, prompts, lengths):
    """Every speaker reads every prompt."""
    rng = np.random.default_rng(0)
    return {
        f"s{s}-{p}": Fingerprint(f"prompt {p}", int(rng.choice(lengths)), f"s{s}")
        for s in range(speakers)
        for p in range(prompts)
    }


@pytest.mark.parametrize("lengths", [range(90, 120), range(100, 400, 20), [100]])
def test_readers_of_one_prompt_are_not_copies(lengths):
    read = readings(30, 20, lengths)
    assert find_originals(read, {}) == {key: key for key in read}


def test_a_copied_speaker_is_found_among_readers_of_the_same_prompts():
    read = readings(30, 20, range(90, 120))
    copies = {f"other{p}": read[f"s7-{p}"]._replace(speaker="other") for p in range(20)}
    expected = {key: key for key in read} | {f"other{p}": f"s7-{p}" for p in range(20)}
    assert find_originals(read | copies, {}) == expected


@pytest.mark.parametrize("name", ["{}-babble", "rev1-{}", "sp0.9-{}-music", "{}_phone", "x{}x"])
def test_copies_of_other_lengths_share_their_originals_speaker_and_fold(name):
    plain = utterances(6, 5)
    both = plain | {name.format(key): name.format(speaker) for key, speaker in plain.items()}
    said = {
        key: Fingerprint(f"text {n % len(plain)}", 100 + n, both[key]) for n, key in enumerate(both)
    }
    utt2uniq = {name.format(key): key for key in plain} if name == "x{}x" else {}
    folds = make_folds(dict.fromkeys(both, 5), 4, both, {}, 0, find_originals(said, utt2uniq))
    assert folds.by == "speaker"
    assert all(folds.group[name.format(key)] == folds.group[key] for key in plain)
    assert len(set(folds.group.values())) == 6


def test_only_a_whole_mark_is_taken_from_an_id():
    names = ["reverb-a-1-noise", "musician-1", "a-august", "noise"]
    assert list(map(original_id, names)) == ["a-1", *names[1:]]
