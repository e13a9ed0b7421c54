"""The times and phones of minimum Bayes risk words."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur import Rescorer, read_lattices, timed_utterances
from kaldi_dur.ctm.splicing import AlignedWord, splice
from kaldi_dur.lattice.mbr import mbr_words
from tests.ctm.conftest import rows
from tests.toy import Toy, lattice_text, write_jobs

PAUSE = 1
# Three paths of 70 frames, each with one word that the others outvote. Phones are in frames.
OUTVOTED = [
    (0.4, [("", 5), ("ki", 10, 10), ("mu", 10, 10), ("mis", 6, 7, 7), ("", 5)]),
    (0.35, [("", 7), ("ka", 9, 13), ("suk", 5, 5, 6), ("mis", 6, 7, 7), ("", 5)]),
    (0.25, [("", 7), ("ka", 9, 13), ("mu", 8, 8), ("mas", 6, 7, 7), ("", 5)]),
]


def decode_of(toy, paths):
    """One lattice, in which each label comes two frames into its word."""
    arcs, finals, states = [], [], itertools.count(1)
    for share, said in paths:
        state, cost, late = 0, -np.log(share), []
        for text, *frames in said:
            phones = toy.pronounce(text) if text else [PAUSE]
            tids = toy.tids(zip(phones, frames, strict=False))
            middle, end = next(states), next(states)
            arcs.append((state, middle, 0, cost, 0, late + tids[:2]))
            arcs.append((middle, end, toy.word_ids.get(text, 0), 0, 0, tids[2:-1]))
            state, cost, late = end, 0, tids[-1:]
        finals.append((state, 0, 0, late))
    write_jobs(toy.decode("few"), "lat", [lattice_text("u", arcs, finals)], jobs=1)
    return toy.decode("few")


def timed(result):
    return [
        (row[4], round(100 * float(row[2])), round(100 * float(row[3]))) for row in rows(result)
    ]


@pytest.mark.parametrize("positions", [True, False])
def test_words_from_several_paths_keep_their_own_times_and_never_overlap(tmp_path, cli, positions):
    toy = Toy(tmp_path, positions=positions).write_system()
    source = (toy.lang, "-", decode_of(toy, OUTVOTED))
    assert timed(cli("ctm", *source)) == [("ki", 5, 20), ("mu", 25, 20), ("mis", 45, 20)]
    # "ka" ends at 29 on its path, and "mu" starts at 25 on the nearest one.
    assert timed(cli("ctm", "--mbr", *source)) == [("ka", 7, 20), ("mu", 27, 18), ("mis", 45, 20)]
    lines = cli("ctm", "--mbr", "--unit", "phone", "--format", "json", *source).out.splitlines()
    phones = [(e["text"][0], round(100 * e["duration"]), e["word"]) for e in map(json.loads, lines)]
    assert phones == [
        ("S", 7, None),
        *[("k", 9, "ka"), ("a", 11, "ka"), ("m", 8, "mu"), ("u", 10, "mu")],
        *[("m", 6, "mis"), ("i", 7, "mis"), ("s", 7, "mis")],
        ("S", 5, None),
    ]


def test_an_utterance_whose_words_are_all_outvoted_is_one_pause(tmp_path, cli):
    toy = Toy(tmp_path).write_system()
    pairs = [(0.3, [("ka", 9, 9), ("", 18)]), (0.3, [("", 18), ("mu", 9, 9)]), (0.4, [("", 36)])]
    source = (toy.lang, "-", decode_of(toy, pairs))
    assert cli("ctm", "--mbr", *source).out == ""
    assert timed(cli("ctm", "--mbr", "--unit", "phone", *source)) == [("SIL", 0, 36)]


def test_times_are_rough_where_the_lang_folder_cannot_place_words(tmp_path, cli):
    toy = Toy(tmp_path, positions=False).write_system()
    (toy.lang / "phones/align_lexicon.int").unlink()
    result = cli("ctm", "--mbr", toy.lang, "-", decode_of(toy, OUTVOTED))
    # Each word starts at the first phone after its label, which is its second.
    assert timed(result) == [("ka", 7, 27), ("mu", 34, 17), ("mis", 51, 14)]
    assert "times are rough" in result.err


def test_a_label_whose_phones_were_cut_off_costs_no_other_word(tmp_path, cli):
    toy = Toy(tmp_path).write_system()
    ka = toy.tids(zip(toy.pronounce("ka"), [9, 9], strict=True))
    arcs = [(0, 1, toy.word_ids["ka"], 0, 0, ka[:-2]), (1, 2, toy.word_ids["mu"], 0, 0, ka[-2:])]
    write_jobs(toy.decode("cut"), "lat", [lattice_text("u", arcs, [(2, 0, 0, [])])], jobs=1)
    assert timed(cli("ctm", "--mbr", toy.lang, "-", toy.decode("cut"))) == [("ka", 0, 18)]


def test_alignments_are_refused(toy, cli):
    assert "need lattices" in cli.refuses("ctm", "--mbr", toy.lang, "-", toy.ali)


def test_the_rescorer_gives_what_ctm_gives(toy, fitted_file, cli):
    decode = decode_of(toy, OUTVOTED)
    ((_, lattice),) = read_lattices(decode / "lat.1.gz")
    rescorer = Rescorer(toy.lang, fitted_file, toy.mdl, mbr=True)
    expected = rows(cli("ctm", "--standard", "--mbr", toy.lang, fitted_file, decode))
    words = rescorer(lattice).words
    assert [word.text for word in words] == ["ka", "mu", "mis"]
    found = [[f"{w.start:.3f}", f"{w.duration:.3f}", w.text, f"{w.confidence:.3f}"] for w in words]
    assert found == [row[2:] for row in expected]


@given(
    st.lists(st.tuples(st.integers(0, 40), st.lists(st.integers(1, 9), min_size=1, max_size=4))),
    st.sampled_from([PAUSE, None]),
)
def test_any_words_are_spliced_with_every_phone_and_no_gap(said, pause):
    words = [AlignedWord(start, np.arange(len(f)) + 2, np.array(f)) for start, f in said]
    sequence, bounds = splice(words, 80, pause, least_pause=3)
    assert (sequence.frames > 0).all()
    if words or pause:
        assert sequence.frames.sum() == max(80, sum(len(word.phones) for word in words))
    assert [sequence.phones[a:b].tolist() for a, b in bounds] == [w.phones.tolist() for w in words]
    assert (sequence.phones != PAUSE).sum() == sum(len(word.phones) for word in words)


@pytest.mark.parametrize("name", ["compact", "partial-word", "undeterminized", "phone-aligned"])
def test_real_lattices_give_each_word_a_pronunciation_in_its_time(shared, librispeech, name):
    lang, source = librispeech / "data/lang", shared / f"formats/lattices/{name}.ark"
    # A high LM weight flattens the posteriors, so that fewer results are paths.
    options = {"mdl": librispeech / "exp/tri3/final.mdl", "lmwt": 40}
    found = list(timed_utterances(lang, None, source, mbr=True, **options))
    best_paths = timed_utterances(lang, None, source, unit="phone", **options)
    for (_, lattice), timed, best in zip(read_lattices(source), found, best_paths, strict=True):
        labels = mbr_words(lattice, lattice.costs(40), 0.01).labels.tolist()
        phones, frames, _ = timed.segmentation.sequence
        assert frames.sum() == best.segmentation.sequence.frames.sum()
        for label, span in zip(labels, timed.segmentation.words, strict=True):
            said = tuple(phones[span.first : span.stop].tolist())
            assert span.text == timed.lang.words[label]
            assert any(whole[: len(said)] == said for whole in timed.lang.pronunciations[label])
