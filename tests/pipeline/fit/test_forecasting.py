"""The forecast's statistics, on simulated error counts whose truth is known."""

import numpy as np
import pytest

from kaldi_dur import Forecast
from kaldi_dur.pipeline.fit.forecasting import Outcomes, strength


def simulated(rng, speakers, each, change, speaker_spread):
    groups = np.repeat(np.arange(speakers), each)
    before = rng.poisson(3, len(groups))
    own = change + speaker_spread * rng.standard_normal(speakers)[groups]
    fixed = rng.binomial(before, (0.2 - own).clip(0, 1))
    return Outcomes(before, before - fixed + rng.poisson(0.6, len(groups)), groups)


@pytest.mark.parametrize(("speakers", "each", "spread"), [(12, 70, 0.05), (4, 15, 0), (40, 5, 0.1)])
def test_the_interval_covers_another_set_of_the_same_size(speakers, each, spread):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        low, high = simulated(rng, speakers, each, -0.05, spread).interval()
        before, after, _ = simulated(rng, speakers, each, -0.05, spread)
        covered.append(low <= 100 * (after.sum() / before.sum() - 1) <= high)
    assert np.mean(covered) >= 0.93


@pytest.mark.parametrize(("speakers", "each", "spread"), [(12, 70, 0.05), (40, 20, 0.1)])
def test_the_range_for_one_speaker_covers_a_new_one(speakers, each, spread):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        low, high = simulated(rng, speakers, each, -0.05, spread).group_interval()
        covered.append(low <= 100 * simulated(rng, 1, each, -0.05, spread).change <= high)
    assert 0.91 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("share", [0.4, 1.0])
def test_a_gain_is_not_called_likely_if_the_interval_spans_zero(share):
    counts = {"words": 900, "baseline_errors": 200, "errors": 180, "folds": 4}
    forecast = Forecast(
        **counts,
        interval=(-30, 10),
        change_without_timing=-4,
        folds_by="speaker",
        strength=share,
        speaker_interval=(-50, 30),
    )
    assert "likely" not in forecast.verdict and "more than chance" not in forecast.verdict
    assert "one new speaker, 95 times in 100: [-50.0%, +30.0%]" in str(forecast)
    assert Forecast.from_state(forecast.state()) == forecast


def test_the_interval_is_not_too_narrow_where_one_lecture_has_most_of_the_errors():
    rng, covered = np.random.default_rng(0), []

    def lecture_and_clips():
        clips, lecture = simulated(rng, 60, 1, -0.05, 0.05), simulated(rng, 1, 500, -0.05, 0.05)
        before, after = (np.append(clips[n], lecture[n].sum()) for n in (0, 1))
        return Outcomes(before, after, np.arange(61))

    for _ in range(200):
        low, high = lecture_and_clips().interval()
        covered.append(low <= 100 * lecture_and_clips().change <= high)
    assert np.mean(covered) >= 0.85


def test_the_standard_error_is_that_of_repeated_draws():
    rng = np.random.default_rng(1)
    draws = [simulated(rng, 30, 30, -0.05, 0.08) for _ in range(300)]
    spread = np.std([after.sum() / before.sum() for before, after, _ in draws])
    assert np.mean([draw.standard_error for draw in draws]) == pytest.approx(spread, rel=0.15)


def test_strength_follows_the_evidence():
    rng = np.random.default_rng(2)

    def mean_strength(in_errors, in_losses):
        draws = ([simulated(rng, 12, 70, c, 0) for c in (in_errors, in_losses)] for _ in range(50))
        return np.mean([strength(errors, losses) for errors, losses in draws])

    assert (
        mean_strength(0, 0) < 0.2 < mean_strength(-0.02, -0.02) < mean_strength(-0.15, -0.15) == 1
    )
    # However well the smooth objective does, more errors mean no rescoring.
    assert mean_strength(0.08, -0.15) == 0


def test_a_vosk_user_is_told_the_gain_in_errors_and_what_to_run():
    figures = {"words": 9000, "baseline_errors": 1000, "errors": 938, "interval": (-13.0, 1.0)}
    forecast = Forecast(
        **figures, change_without_timing=-3, folds=4, folds_by="speaker", strength=0.79, cer=True
    )
    advice = forecast.advice_for_vosk("vosk model", "final.dur")
    assert "correct about 6 in every 100 character errors" in advice
    assert advice.endswith("kaldi-dur transcribe 'vosk model' final.dur AUDIO")
    assert "may be chance" in forecast.verdict and "79" not in forecast.verdict


@pytest.mark.parametrize("folds_by", ["speaker", "recording", "utterance"])
def test_a_forecast_that_met_no_new_speaker_says_so(folds_by):
    figures = {"words": 900, "baseline_errors": 200, "errors": 180, "interval": (-19.0, -1.0)}
    forecast = Forecast(**figures, change_without_timing=-3, folds=4, folds_by=folds_by, strength=1)
    assert ("others may gain much less" in str(forecast)) == (folds_by != "speaker")
