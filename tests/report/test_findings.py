"""The numbers behind the page."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.corpus.filters import WordFilter
from kaldi_dur.costs.options import RescoringOptions
from kaldi_dur.costs.weights import Weights
from kaldi_dur.evaluation.comparison import compare_folders
from kaldi_dur.evaluation.grid import Grid
from kaldi_dur.evaluation.scoring import score
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.models.adaptation.fitting import adapt
from kaldi_dur.models.options import TrainingOptions
from kaldi_dur.pipeline.training import train
from kaldi_dur.rate.estimation import speaker_rates, speaking_rates
from kaldi_dur.report import changes
from kaldi_dur.report.breakdown import WordChange, word_changes
from kaldi_dur.report.change_tables import change_tables
from kaldi_dur.report.findings import examine
from kaldi_dur.report.folder import write_report
from kaldi_dur.report.page import verdict
from kaldi_dur.report.trees import by_subject, cluster_histograms, importances, top_of_tree
from kaldi_dur.rescoring.folder import rescore
from tests.pipeline.test_listing import with_penalties
from tests.report.pages import Page
from tests.toy import Toy, lattice_text, write_jobs, write_lines

WEIGHTS = Weights(lmwt=12, dur_scale=0.3, phone_penalty=0.1, word_penalty=0.25)


def examined(toy, part="test", model=None, **options):
    return examine(toy.lang, model or toy.model, toy.decode(part), toy.text(part), **options)


@pytest.fixture(scope="module")
def found(toy):
    return examined(toy, weights=WEIGHTS, utt2spk=toy.utt2spk("test"))


def scored_on_disk(toy, out, weights, at, model=None, **options):
    rescore(toy.lang, model or toy.model, toy.decode("test"), out, weights, **options)
    return score(toy.lang, toy.text("test"), out, at=at).errors


def test_errors_are_those_of_rescoring_and_scoring_on_disk(toy, found, tmp_path):
    assert (
        found.outcome.before.errors == score(toy.lang, toy.text("test"), toy.decode("test")).errors
    )
    assert found.outcome.after.errors == scored_on_disk(toy, tmp_path, WEIGHTS, (12, 0))
    assert "The whole interval is a gain" in verdict(found.outcome)


@pytest.mark.parametrize("chooser", ["test", "dev"])
def test_weights_with_no_lm_weight_are_compared_as_score_compares(toy, tmp_path, chooser):
    given = {"dur_scale": 0.02, "word_penalty": 0.5}
    for part in ("test", "dev"):
        rescore(toy.lang, toy.model, toy.decode(part), tmp_path / part, Weights(**given))
    expected = compare_folders(
        toy.lang,
        toy.text("test"),
        tmp_path / "test",
        toy.decode("test"),
        dev_text=toy.text(chooser),
        dev_dir=tmp_path / chooser,
        dev_baseline=toy.decode(chooser),
    )
    dev = (toy.decode("dev"), toy.text("dev")) if chooser == "dev" else None
    outcome = examined(toy, weights=given, dev=dev).outcome
    assert outcome.before.errors == expected.baseline.errors
    assert outcome.after.errors == expected.system.errors
    assert outcome.before.tuned_here == outcome.after.tuned_here == (chooser == "test")


def test_a_fitted_model_brings_its_weights_and_its_baseline(toy, found):
    baseline = {"lmwt": 9, "word_penalty": -2}
    fitted = replace(toy.model, weights={"lmwt": WEIGHTS.lmwt, **WEIGHTS.active}, baseline=baseline)
    outcome = examined(toy, model=fitted).outcome
    assert outcome.after == found.outcome.after
    plain = score(toy.lang, toy.text("test"), toy.decode("test"), at=(9, -2))
    assert (outcome.before.errors, outcome.before.tuned_here) == (plain.errors, False)


def test_a_word_penalty_alone_is_no_gain(toy):
    assert examined(toy, weights=Weights(lmwt=9, word_penalty=-2)).outcome.comparison.change == 0


def test_the_surface_holds_the_wer_of_each_pair_of_weights(toy, found, tmp_path):
    penalty, lmwt = found.surfaces
    assert penalty.wer[5, 5] == lmwt.wer[5, 5] == found.outcome.after.errors.wer
    assert (penalty.scales[0], penalty.values[9], lmwt.values[0]) == pytest.approx((0, 0.9, 7))
    weights = replace(WEIGHTS, dur_scale=0, phone_penalty=0.9)
    assert penalty.wer[9, 0] == scored_on_disk(toy, tmp_path, weights, (12, 0)).wer
    weights = replace(WEIGHTS, dur_scale=0.06)
    assert lmwt.wer[0, 1] == scored_on_disk(toy, tmp_path, weights, (7, 0)).wer


def test_speakers_and_bands_follow_the_true_rates(toy, found):
    rates = {speaker.name: speaker.rate for speaker in found.speakers}
    assert list(rates)[::3] == ["test0", "test3"]
    every = speaking_rates(
        toy.lang, toy.model, toy.decode("test"), lmwt=found.outcome.before.weights.lmwt
    )
    totals = speaker_rates(every, toy.utt2spk("test"))
    assert rates == pytest.approx({name: total.rate for name, total in totals.items()})
    assert [len(band.after.utterances) for band in found.bands] == [10] * 4
    assert (
        sum(band.before.total.errors for band in found.bands)
        == found.outcome.before.errors.total.errors
    )
    assert sum(key.startswith("test3") for key in found.bands[-1].before.utterances) >= 7


def test_adapted_models_rescore_but_do_not_hide_speakers_rates(toy, found, tmp_path):
    utt2spk = toy.utt2spk("test")
    adapted = adapt(toy.lang, toy.model, toy.root / "exp/ali_test", utt2spk)
    personal = examined(toy, model=adapted, weights=WEIGHTS, utt2spk=utt2spk)
    on_disk = scored_on_disk(toy, tmp_path, WEIGHTS, (12, 0), adapted, utt2spk=utt2spk)
    assert personal.outcome.after.errors == on_disk
    assert not np.array_equal(personal.surfaces[0].wer, found.surfaces[0].wer)
    assert personal.speakers == found.speakers


@pytest.fixture(scope="module")
def duel(toy):
    """After `mu` and `ka`, the recogniser prefers an ill-timed `mis` to a well-timed `mas`."""

    def word(state, spelling, lengths, acoustic=0):
        tids = toy.tids(zip(toy.pronounce(spelling), lengths, strict=True))
        return (state, state + 1, toy.word_ids[spelling], 0, acoustic, tids)

    arcs = [
        *(word(0, "mu", [8, 10]), word(1, "ka", [5, 14])),
        *(word(2, "mis", [4, 26, 4]), word(2, "mas", [8, 14, 12], 1), word(3, "ki", [5, 6])),
    ]
    truth = {"fixed": "mu ka mas ki", "broken": "mu ka mis ki", "same": "mu ka suk ki"}
    lattices = [lattice_text(key, arcs, [(4, 0, 0, [])]) for key in truth]
    write_jobs(toy.decode("duel"), "lat", lattices)
    write_lines(toy.text("duel"), map(" ".join, truth.items()))
    return toy


def test_a_changed_word_is_shown_with_its_own_and_its_expected_length(duel):
    found = examined(duel, "duel")
    (fixed,), (broken,) = found.fixed, found.broken
    assert (fixed.key, fixed.errors_before, fixed.errors_after) == ("fixed", 1, 0)
    assert (broken.key, broken.errors_before, broken.errors_after) == ("broken", 0, 1)
    (place,) = fixed.stretches
    assert (place.left, place.reference, place.right) == (["mu", "ka"], ["mas"], ["ki"])
    (old,), (new,) = place.before, place.after
    assert (old.text, old.correct, new.text, new.correct) == ("mis", False, "mas", True)
    assert (new.timing.start, new.timing.duration) == pytest.approx((0.37, 0.34))
    assert (old.timing.expected, new.timing.expected) == pytest.approx((0.26, 0.34), rel=0.1)
    assert "Too few utterances" in verdict(found.outcome)


def test_each_speakers_errors_are_those_of_scoring_them_alone(toy, found, tmp_path):
    rescore(toy.lang, toy.model, toy.decode("test"), tmp_path / "out", WEIGHTS)
    before = found.outcome.before.weights
    assert len(found.speaker_errors) == 4
    for speaker in found.speaker_errors:
        lines, text = toy.text("test").read_text().splitlines(), tmp_path / "text"
        write_lines(text, [line for line in lines if line.startswith(speaker.name)])
        old = score(toy.lang, text, toy.decode("test"), at=(before.lmwt, before.word_penalty))
        new = score(toy.lang, text, tmp_path / "out", at=(12, 0))
        assert speaker[1:] == (
            old.errors.total.words,
            old.errors.total.errors,
            new.errors.total.errors,
        )


def test_a_substitution_counts_under_both_of_its_words():
    truth, before, after = (
        [line.split() for line in lines]
        for lines in (["a b c", "a d"], ["a x c x", "a d"], ["a b c", "d"])
    )
    assert word_changes(truth, before, after) == [
        WordChange("x", said=0, missed=(0, 0), spurious=(2, 0)),
        WordChange("b", said=1, missed=(1, 0), spurious=(0, 0)),
        WordChange("a", said=2, missed=(0, 1), spurious=(0, 0)),
    ]


def test_the_words_changes_add_up_to_the_change_in_errors(found):
    old, new = (side.errors.total for side in (found.outcome.before, found.outcome.after))
    expected = new.errors + new.substitutions - old.errors - old.substitutions
    assert sum(word.change for word in found.words) == expected < 0


def test_word_costs_count_on_the_rescored_side_alone(duel):
    options = RescoringOptions(word_costs={"mas": -5.0})
    found = examined(duel, "duel", weights=Weights(lmwt=10), options=options)
    changed = {row.word: (row.missed, row.spurious) for row in found.words}
    # `mas` takes the place of `mis` in all three utterances, and is right in one.
    assert changed == {"mas": ((1, 0), (0, 2)), "mis": ((0, 1), (2, 0))}
    (place,) = found.fixed[0].stretches
    assert [word.timing.text for word in (*place.before, *place.after)] == ["mis", "mas"]


def test_the_largest_penalties_are_of_words_in_the_lattices(duel, tmp_path):
    costs = {"mis": 3.0, "mas": -1.0, "ki": 0.5, "sumak": 9.0}
    model = with_penalties(duel, duel.model, words=costs, phones={("k_B", "a_E"): 0.25})
    found = examined(duel, "duel", model, weights=replace(WEIGHTS, learned_scale=2))
    words = [[(row.word, row.cost) for row in rows] for rows in found.penalties.words]
    assert words == [[("mis", 6), ("ki", 1)], [("mas", -2)]]
    write_report(found, tmp_path)
    text = Page(tmp_path).text
    assert "mis m_B i_I s_E+6.00" in text and "k_B a_Eany+0.50" in text


def test_an_lm_weight_beyond_the_grid_is_offered_to_the_baseline_too(toy):
    def arc(word, graph, acoustic):
        tids = toy.tids(zip(toy.pronounce(word), [5, 9], strict=True))
        return (0, 1, toy.word_ids[word], graph, acoustic, tids)

    lattice = lattice_text("u", [arc("ka", 0, 19.5), arc("ki", 1, 0)], [(1, 0, 0, [])])
    write_jobs(toy.decode("heavy"), "lat", [lattice])
    write_lines(toy.text("heavy"), ["u ka"])
    outcome = examined(toy, "heavy", weights=Weights(lmwt=22), grid=Grid()).outcome
    assert outcome.before.errors.wer == 0
    assert 20 <= outcome.before.weights.lmwt <= 22


def test_filtered_words_keep_their_own_timing(duel):
    split = "sed 's/mas/ma s/'"
    word_filter = WordFilter(ignore=("ka",), ref_command=split, hyp_command=split)
    (place,) = examined(duel, "duel", weights=WEIGHTS, word_filter=word_filter).fixed[0].stretches
    assert (place.left, place.reference) == (["mu"], ["ma", "s"])
    assert [(word.text, word.timing.text) for word in place.after] == [("ma", "mas"), ("s", "mas")]


def test_joined_words_are_shown_as_they_are_scored(duel):
    join = "sed 's/ka m/kam/'"
    word_filter = WordFilter(ref_command=join, hyp_command=join)
    (place,) = examined(duel, "duel", weights=WEIGHTS, word_filter=word_filter).fixed[0].stretches
    assert (place.reference, place.after) == (["kamas"], [("kamas", True, None)])


def test_a_long_list_is_cut_and_says_so(toy, found, monkeypatch):
    gains = [change.errors_before - change.errors_after for change in found.fixed]
    assert len(gains) == found.outcome.comparison.better > 6
    assert gains == sorted(gains, reverse=True)
    monkeypatch.setattr(changes, "MAX_SHOWN", 6)
    shown = examined(toy, weights=WEIGHTS).fixed
    assert shown == found.fixed[:6]
    assert f"Show 2 more utterances, of {len(gains) - 4}" in change_tables(shown, len(gains), {})


sentences = st.lists(st.sampled_from("abc"), max_size=7)


@given(sentences, sentences, sentences)
def test_stretches_hold_every_difference_and_the_whole_change_in_errors(truth, old, new):
    def distance(first, second):
        row = list(range(len(second) + 1))
        for i, one in enumerate(first, 1):
            above, row = row, [i]
            for j, other in enumerate(second):
                row.append(min(above[j + 1] + 1, row[j] + 1, above[j] + (one != other)))
        return row[-1]

    heard = ([(text, place) for place, text in enumerate(words)] for words in (old, new))
    gain, stretches = 0, list(changes.differing_stretches(truth, *heard))
    for stretch in stretches:
        for sign, said, words in ((1, old, stretch.before), (-1, new, stretch.after)):
            assert all(said[word.timing] == word.text for word in words)
            gain += sign * distance(stretch.reference, [word.text for word in words])
    assert gain == distance(truth, old) - distance(truth, new)
    assert bool(stretches) == (old != new)


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    """`a` takes 20 frames before `k` and 16 before `i`; `k` and `i` take 6. Ten of each pair."""
    toy = Toy(tmp_path_factory.mktemp("ruled"), positions=False).write_system()
    pairs = [[(toy.phones["a"], n), (toy.phones[then], 6)] for n, then in ((20, "k"), (16, "i"))]
    lines = [f"u{n} {' '.join(map(str, toy.tids(pairs[n % 2])))} \n" for n in range(20)]
    write_jobs(toy.ali, "ali", lines)
    options = TrainingOptions(type="triphone", left_context=0, min_leaf=1, features=("phone",))
    return toy, train(toy.lang, toy.ali, options)


def test_importances_are_shares_of_the_variance_removed(ruled):
    shares = importances(ruled[1].scorer)
    # 40 phones lie 6 from the mean of 12, and then 20 lie 2 from their mean of 18.
    assert list(shares.values()) == pytest.approx(np.array([40 * 36, 20 * 4]) / 1520)
    assert by_subject(shares) == pytest.approx({"phone": 1440 / 1520, "phone[+1]": 80 / 1520})


def test_the_top_of_the_tree_answers_yes_first(ruled):
    root = top_of_tree(ruled[1].scorer, 0.01)
    yes, no = root.children
    assert (root.question, root.phones, no.question) == ("phone is a", 40, None)
    assert (root.mean, yes.mean, no.mean) == pytest.approx((0.12, 0.18, 0.06))
    means = {"phone[+1] is k": [0.2, 0.16], "phone[+1] is i": [0.16, 0.2]}[yes.question]
    assert [child.mean for child in yes.children] == pytest.approx(means)


def test_a_question_about_a_number_answers_yes_for_the_low_side(toy):
    options = TrainingOptions(left_context=0, right_context=0, previous_durations=1, features=())
    root = top_of_tree(train(toy.lang, toy.ali, options).scorer, 0.01)
    name, threshold = root.question.split(" ≤ ")
    low = [
        frames
        for key, said in toy.segments.items()
        for (_, earlier), (phone, frames) in zip(said, said[1:], strict=False)
        if key.startswith("train") and phone != 1 and earlier <= int(threshold)
    ]
    assert (name, root.children[0].phones) == ("frames[-1]", len(low))
    assert root.children[0].mean == pytest.approx(np.mean(low) / 100)


def test_histograms_count_each_leafs_phones_under_its_curve(ruled):
    toy, model = ruled
    found = cluster_histograms(model.scorer, model.phones, read_corpus(Lang(toy.lang), toy.ali))
    named = [(sorted(each.phonemes), each.phones) for each in found]
    assert named == [(["i", "k"], 20), (["a"], 10), (["a"], 10)]
    for histogram, frames in zip(found, (6, 16, 20), strict=True):
        assert histogram.observed[frames - 1] == 1
        assert histogram.fitted[frames - 1] == pytest.approx(1, abs=0.02)
