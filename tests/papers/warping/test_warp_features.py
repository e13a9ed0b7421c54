import subprocess
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur.papers.warping.factors import Warping
from kaldi_dur.papers.warping.feature_options import FeatureOptions
from kaldi_dur.papers.warping.normalisation import warped_utterances
from tests.papers.warping.sounds import data_folder, read_features, read_table, sound, wav_bytes
from tests.toy import write_lines

# What Kaldi's programs wrote for sound(2400), with --dither=0 and the options in STORED.
KALDI_FEATURES = Path(__file__).parent / "kaldi_features"
HIRES = "--use-energy=false --num-mel-bins=40 --num-ceps=40 --low-freq=40 --high-freq=-400"
STORED = {
    "mfcc": ("mfcc", "", 1),
    "fbank": ("fbank", "", 1),
    "hires": ("mfcc", HIRES, 1),
    "downsampled": ("mfcc", "--sample-frequency=8000 --allow-downsample=true", 1),
    "fast": ("mfcc", "", 1.25),  # --frame-length=20 --frame-shift=8
    "slow": ("fbank", "", 0.75),  # --frame-length=33.333 --frame-shift=13.333
}


@pytest.fixture
def prepare(tmp_path):
    """Writes the inputs of warp-features, and returns its arguments."""

    def write(sounds, rates, options="--dither=0", kind="mfcc", sample_rate=16000):
        data = data_folder(tmp_path / "data", sounds, sample_rate)
        write_lines(tmp_path / f"{kind}.conf", options.split())
        write_lines(tmp_path / "rates", [f"{key} {rate}" for key, rate in rates.items()])
        return (
            "warp-features",
            tmp_path / f"{kind}.conf",
            data,
            tmp_path / "rates",
            tmp_path / "out",
        )

    return write


def assert_same_features(ours, kaldis):
    assert ours.shape == kaldis.shape
    if kaldis.min() > 100:  # --use-log-fbank=false
        ours, kaldis = np.log(ours), np.log(kaldis)
    np.testing.assert_allclose(ours, kaldis, rtol=0, atol=5e-3)


@pytest.mark.parametrize("name", STORED)
def test_features_equal_those_kaldi_wrote(cli, prepare, tmp_path, name):
    kind, options, rate = STORED[name]
    cli(*prepare({"a": sound(2400)}, {"a": rate}, f"--dither=0 {options}", kind))
    ours = read_features(tmp_path / "out/feats.scp")["a"]
    assert_same_features(ours, np.loadtxt(KALDI_FEATURES / f"{name}.txt"))


@pytest.mark.parametrize("rate", [1, 1.37])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("mfcc", HIRES),
        ("mfcc", "--snip-edges=false --htk-compat --cepstral-lifter=0 --subtract-mean=true"),
        ("mfcc", "--window-type=hamming --remove-dc-offset=false --preemphasis-coefficient=0.5"),
        ("fbank", "--use-energy=true --raw-energy=false --energy-floor=1e8 --use-power=false"),
        ("fbank", "--window-type=blackman --blackman-coeff=0.4 --use-log-fbank=false"),
        ("fbank", "--sample-frequency=22050 --allow-upsample=true --high-freq=7000"),
    ],
)
def test_segments_equal_real_kaldis(kaldi, cli, prepare, tmp_path, kind, options, rate):
    arguments = prepare({"r": sound(16000)}, {"a": rate}, f"--dither=0 {options}", kind)
    write_lines(tmp_path / "data/segments", ["a r 0.1234 0.77"])
    cli(*arguments)
    pipe = (
        f"extract-segments scp:data/wav.scp data/segments ark:- | compute-{kind}-feats "
        f"--config={kind}.conf --frame-length={25 / rate} --frame-shift={10 / rate} "
        f"ark:- ark,scp:{tmp_path}/kaldi.ark,kaldi.scp"
    )
    subprocess.run(pipe, shell=True, check=True, cwd=tmp_path)
    ours, kaldis = (read_features(tmp_path / name)["a"] for name in ("out/feats.scp", "kaldi.scp"))
    assert_same_features(ours, kaldis)


def test_rates_are_bounded_and_true_shifts_written(cli, prepare, tmp_path):
    sounds = dict.fromkeys(["fast", "odd", "slow", "unrated"], sound(16000)) | {"tiny": sound(99)}
    arguments = prepare(sounds, {"fast": 3, "odd": 1.1, "slow": 0.2, "tiny": 1, "other": 1})
    result = cli(*arguments, "--min-rate=0.8", "--max-rate=1.25")
    framings = {"fast": (320, 128), "odd": (363, 145), "slow": (500, 200), "unrated": (400, 160)}
    shifts = read_table(tmp_path / "out/utt2frame_shift")
    counts = read_table(tmp_path / "out/utt2num_frames")
    features = read_features(tmp_path / "out/feats.scp")
    assert list(shifts) == list(features) == list(framings)
    for key, (window, shift) in framings.items():
        assert float(shifts[key]) == shift / 16000
        assert len(features[key]) == int(counts[key]) == 1 + (16000 - window) // shift
    assert "unrated has no rate" in result.err and "tiny: 0.006 s is too short" in result.err
    assert "4 utterances (2 at a bound, 1 without a rate); 1 too short" in result.err


@pytest.mark.parametrize("sample_rate", [8000, 11025, 22050, 44100])
def test_a_click_is_found_at_its_true_time_at_any_rate(tmp_path, sample_rate):
    samples = np.zeros(3 * sample_rate, "<i2")
    samples[int(2.7 * sample_rate)] = 30000
    rates = dict(
        zip("abcdef", np.random.default_rng(sample_rate).uniform(0.7, 1.5, 6), strict=True)
    )
    data_folder(tmp_path, dict.fromkeys(rates, samples), sample_rate)
    options = FeatureOptions(sample_frequency=sample_rate, snip_edges=False, raw_energy=False)
    for item in warped_utterances(tmp_path, rates, options, Warping(min_rate=0.7, max_rate=1.5)):
        middle = (item.features[:, 0].argmax() + 0.5) * item.frame_shift
        assert middle == pytest.approx(2.7, abs=0.6 * item.frame_shift)


def test_dither_has_kaldis_strength_and_repeats(tmp_path):
    data_folder(tmp_path, {"a": np.zeros(16000, "<i2")})
    options = FeatureOptions(dither=2.0)
    first, again = (
        next(warped_utterances(tmp_path, {"a": 1}, options, Warping())).features for _ in range(2)
    )
    assert np.array_equal(first, again)
    assert np.exp(first[:, 0]).mean() == pytest.approx(400 * 2**2, rel=0.05)


def test_an_odd_window_loses_a_sample_when_it_is_not_padded(cli, prepare, tmp_path):
    cli(*prepare({"a": sound(362 + 145)}, {"a": 1.1}, "--round-to-power-of-two=false"))
    assert read_features(tmp_path / "out/feats.scp")["a"].shape == (2, 13)


def test_the_copy_is_plain_text_and_has_nothing_stale(cli, prepare, tmp_path):
    arguments = prepare({"a": sound(2400)}, {"a": 1.25})
    (tmp_path / "data/text").write_text("a hello\r\n", "utf-16")
    (tmp_path / "rates").write_text("a\t1.25\r\n\r\n", "utf-8-sig")
    write_lines(tmp_path / "out/cmvn.scp", ["old"])
    write_lines(tmp_path / "out/split2/1/feats.scp", ["old"])
    cli(*arguments)
    assert (tmp_path / "out/text").read_bytes() == b"a hello\n"
    assert read_table(tmp_path / "out/utt2frame_shift") == {"a": "0.008"}
    assert not (tmp_path / "out/cmvn.scp").exists() and not (tmp_path / "out/split2").exists()


@pytest.mark.parametrize(
    ("content", "location", "cause"),
    [
        (b"this is no sound at all", None, "b.wav: unreadable audio"),
        (b"", None, "b.wav: unreadable audio"),
        (wav_bytes(sound(900))[:44], None, "b.wav: unreadable audio: no samples"),
        (wav_bytes(sound(900), 8000), None, "8000 Hz, but the feature options have"),
        (wav_bytes(sound(900), 44100), None, "or set --allow-downsample=true"),
        (b"", "absent.wav", "absent.wav: No such file"),
        (b"", "exit 3 |", "the pipe failed with exit status 3"),
        (b"", "", "no file is named"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_audio_is_named_and_nothing_written(cli, prepare, tmp_path, content, location, cause):
    arguments = prepare({"a": sound(2400), "b": content}, {"a": 1, "b": 1})
    if location is not None:
        write_lines(tmp_path / "data/wav.scp", [f"a {tmp_path}/data/a.wav", f"b {location}"])
    error = cli.refuses(*arguments)
    assert "wav.scp, line 2: b: " in error and cause in error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "rates", "flags", "cause"),
    [
        ("--use-power=true", {"a": 1}, [], "--use-power is not a supported option of mfcc"),
        ("--num-ceps=13", {"a": 1}, ["--type=fbank"], "not a supported option of fbank"),
        ("--use-energy=maybe", {"a": 1}, [], "mfcc.conf: --use-energy=maybe"),
        ("--window-type=round", {"a": 1}, [], "mfcc.conf: --window-type must be"),
        ("--high-freq=9000", {"a": 1}, [], "within half of --sample-frequency"),
        ("--num-ceps=40", {"a": 1}, [], "--num-ceps must be"),
        ("--vtln-warp=1.1", {"a": 1}, [], "VTLN is not supported"),
        ("--num-mel-bins=100", {"a": 2}, ["--max-rate=2"], "too short for --num-mel-bins=100"),
        ("--min-duration=5", {"a": 1}, [], "no utterance is long enough"),
        ("", {"a": "nan"}, [], "rates, line 1: utterance a needs one positive rate"),
        ("", {"a": 0}, [], "needs one positive rate"),
        ("", {"b": 1}, [], "none of its utterances has a rate"),
        ("", {"a": 1}, ["--min-rate=1.2", "--max-rate=1.1"], "they are 1.2 and 1.1"),
    ],
)
def test_bad_settings_are_refused(cli, prepare, tmp_path, options, rates, flags, cause):
    assert cause in cli.refuses(*prepare({"a": sound(2400)}, rates, options), *flags)
    assert not (tmp_path / "out").exists()


def test_the_input_folder_is_never_the_output(cli, prepare, tmp_path):
    arguments = prepare({"a": sound(2400)}, {"a": 1})
    assert "also an input" in cli.refuses(*arguments[:-1], tmp_path / "data")


def test_threshold_and_strength_choose_each_shift(cli, prepare, tmp_path):
    rates = {"a": 0.64, "b": 0.9, "c": 1.14, "d": 1.5625}
    command = prepare(dict.fromkeys(rates, sound(4000)), rates)
    cli(*command, "--threshold", 0.15, "--strength", 0.5)
    shifts = read_table(tmp_path / "out/utt2frame_shift")
    assert shifts == {"a": "0.0125", "b": "0.01", "c": "0.01", "d": "0.008"}
    assert (tmp_path / "out/warped_utts").read_text() == "a\nd\n"
    assert "--threshold must be from 0 to under 1" in cli.refuses(*command, "--threshold", 15)
    assert "--strength must be above 0 and at most 1" in cli.refuses(*command, "--strength", 2)


def test_with_the_window_kept_half_the_rate_gives_every_other_frame(cli, prepare, tmp_path):
    command = prepare(dict.fromkeys("ab", sound(4000)), {"a": 1, "b": 0.5})
    cli(*command, "--keep-window", "--min-rate", 0.5)
    features = read_features(tmp_path / "out/feats.scp")
    assert np.array_equal(features["b"], features["a"][::2])
