from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.papers.keywords.hits import Hit, decide_pairs
from kaldi_dur.papers.keywords.merit import Merit, PairErrors, figures_of_merit, pair_errors
from kaldi_dur.papers.keywords.truth import Truth


def hit(keyword, second, posterior=1.0):
    return Hit(keyword, "utt", second, second + 0.5, posterior)


def area_under_detection_curve(ranking, said, allowed):
    """The mean, over 0 to `allowed` false alarms, of the share found before the next one."""
    stops = [place for place, right in enumerate(ranking) if not right]
    stops += [len(ranking)] * allowed
    return 100 * np.mean([sum(ranking[:stop]) / said for stop in stops[:allowed]])


@given(
    st.lists(st.tuples(st.booleans(), st.sampled_from([0.2, 0.5, 1.0])), max_size=5),
    st.integers(1, 4),
)
def test_the_figure_is_the_mean_area_over_all_orders_of_ties(found, allowed):
    hits = [hit("k", second, posterior) for second, (_, posterior) in enumerate(found)]
    said = [hit("k", second) for second, (right, _) in enumerate(found) if right] + [hit("k", 99)]
    areas = [
        area_under_detection_curve([right for right, _ in order], len(said), allowed)
        for order in permutations(found)
        if [p for _, p in order] == sorted((p for _, p in found), reverse=True)
    ]
    merit = figures_of_merit(hits, Truth(said, {"utt": 360.0 * allowed}), ["k"])["k"]
    assert merit.figure == pytest.approx(np.mean(areas))


def test_an_occurrence_is_found_once_and_totals_weigh_by_occurrences():
    said = [hit("a", 1), hit("b", 2), hit("b", 3), hit("b", 4)]
    hits = [hit("a", 1, 0.9), hit("a", 1.1, 0.1), hit("c", 2), Hit("a", "unscored", 0, 1)]
    merits = figures_of_merit(hits, Truth(said, {"utt": 3600.0}), "abc")
    assert str(merits["a"]) == "%FOM 100.00 [ 1 / 1 found, 1 false ]"
    assert str(merits["c"]) == "%FOM - [ 0 / 0 found, 1 false ]"
    assert str(Merit.total(merits.values())) == "%FOM 25.00 [ 1 / 4 found, 2 false ]"


def test_of_a_pair_in_one_place_only_the_likelier_stays():
    winner, elsewhere, unpaired = hit("a", 1, 0.6), hit("b", 1.4, 0.1), hit("c", 1, 0.1)
    hits = [winner, hit("b", 1.1, 0.3), elsewhere, unpaired]
    assert decide_pairs(hits, [("b", "a")]) == [winner, elsewhere, unpaired]
    assert len(decide_pairs([hit("a", 1, 0.5), hit("b", 1, 0.5)], [("a", "b")])) == 1


def test_pair_errors_count_the_times_that_the_rival_wins():
    said = [hit("a", 1), hit("a", 2), hit("b", 3), hit("b", 4), hit("a", 5), hit("b", 5)]
    hits = [
        hit("a", 1, 0.6),
        hit("b", 1, 0.4),
        hit("a", 2, 0.1),
        hit("b", 2, 0.2),
        hit("b", 3, 0.1),
    ]
    errors = pair_errors([*hits, hit("a", 5), hit("a", 9)], Truth(said, {"utt": 10}), [("a", "b")])
    assert errors == {("a", "b"): PairErrors(wrong=1, decided=3, missed=1)}
