"""Reading audio of each form, and cutting it at pauses. None of this needs Kaldi."""

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.data.audio import resample
from kaldi_dur.recogniser import sound as sound_module
from kaldi_dur.recogniser.pauses import cut_at_pauses
from kaldi_dur.recogniser.sound import read_sound
from tests.recogniser.tiny import RATE, sentences, speak


def tone(rate, seconds=1.0, pitch=440):
    return 0.5 * np.sin(2 * np.pi * pitch * np.arange(round(rate * seconds)) / rate)


def samples_of(location, work, channel=None):
    sound = read_sound(location, RATE, channel is None, work)
    return sound.read(channel, 0, sound.length) / 32768


def warnings_of(location, work):
    return " ".join(read_sound(location, RATE, True, work).warnings)


@pytest.mark.parametrize(
    ("name", "rate", "subtype", "tolerance"),
    [
        ("a.wav", 16000, "PCM_16", 0.001),
        ("a.wav", 44100, "PCM_24", 0.01),
        ("a.wav", 48000, "FLOAT", 0.01),
        ("a.wav", 8000, "ULAW", 0.03),
        ("a.wav", 11025, "PCM_U8", 0.03),
        ("a.flac", 96000, "PCM_24", 0.01),
        ("a.ogg", 22050, "VORBIS", 0.05),
        ("a.mp3", 44100, "MPEG_LAYER_III", 0.05),
    ],
)
def test_each_form_gives_the_tone(tmp_path, monkeypatch, name, rate, subtype, tolerance):
    monkeypatch.setattr(sound_module, "_BLOCK_FRAMES", 5000)
    soundfile.write(tmp_path / name, tone(rate), rate, subtype)
    found = samples_of(tmp_path / name, tmp_path)
    # FFmpeg does not trim the last frame of an Ogg file that is one page long.
    assert 0 <= len(found) - RATE <= (320 if name == "a.ogg" else 0)
    assert np.abs(found[:RATE] - tone(RATE))[1000:-1000].max() < tolerance


@given(
    st.sampled_from([8000, 11025, 22050, 44100, 48000]),
    st.lists(st.integers(1, 3000), min_size=1, max_size=8),
)
def test_resampling_by_blocks_is_resampling_all_at_once(rate, sizes):
    samples = np.random.default_rng(0).normal(size=(sum(sizes), 2)).astype(np.float32)
    blocks = np.split(samples, np.cumsum(sizes)[:-1])
    found = np.concatenate(list(sound_module._resampled(blocks, rate, RATE)))
    np.testing.assert_allclose(found, resample(samples, rate, RATE), atol=1e-5)


def test_channels_are_mixed_or_kept(tmp_path):
    left, right = tone(RATE), tone(RATE, pitch=1000)
    soundfile.write(path := tmp_path / "a.wav", np.column_stack([left, right]), RATE, "FLOAT")
    np.testing.assert_allclose(samples_of(path, tmp_path), (left + right) / 2, atol=1e-6)
    np.testing.assert_allclose(samples_of(path, tmp_path, 1), right, atol=1e-6)
    assert not warnings_of(path, tmp_path)
    soundfile.write(path, np.column_stack([left, -left]), RATE)
    assert "its channels cancel" in warnings_of(path, tmp_path)


def test_floats_on_the_scale_of_integers_are_not_clipped(tmp_path):
    soundfile.write(tmp_path / "a.wav", 20000 * tone(RATE), RATE, "FLOAT")
    np.testing.assert_allclose(samples_of(tmp_path / "a.wav", tmp_path), 2 * tone(RATE), atol=1e-4)


@pytest.mark.parametrize("channels", [1, 2, 3, 12])
@pytest.mark.parametrize("name", ["16.wav", "24.wav", "32.wav", "16.flac", "24.flac", "16.nist"])
def test_plain_samples_are_exactly_libsndfiles(tmp_path, name, channels):
    """Decodes that people have kept rest on this. A constant -1 looks like MP3's frame marks."""
    random, channels = np.random.default_rng(0), min(channels, 8) if "flac" in name else channels
    data = random.uniform(-1, 1, (3 * RATE + 1, channels))
    data[:RATE] = random.choice([-1, -1, -1, -5, 0, 2], (RATE, channels)) / 32768
    soundfile.write(path := tmp_path / name, data, RATE, f"PCM_{name[:2]}")
    expected = soundfile.read(path, dtype="float32", always_2d=True)[0]
    assert np.array_equal(samples_of(path, tmp_path), expected.mean(axis=1))
    assert np.array_equal(samples_of(path, tmp_path, channels - 1), expected[:, -1])
    assert not warnings_of(path, tmp_path)


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_pipe_that_cannot_state_its_length(tmp_path, size):
    soundfile.write(path := tmp_path / "a.wav", tone(RATE), RATE)
    data = path.read_bytes()
    path.write_bytes(data[:40] + size.to_bytes(4, "little") + data[44:])
    for location in (f"cat {path} |", path):
        np.testing.assert_allclose(samples_of(location, tmp_path), tone(RATE), atol=1e-4)
        assert not warnings_of(location, tmp_path)


def test_one_recording_of_an_archive(tmp_path):
    soundfile.write(tmp_path / "a.wav", tone(RATE), RATE)
    (tmp_path / "ark").write_bytes(2 * (b"a " + (tmp_path / "a.wav").read_bytes()))
    assert len(samples_of(f"{tmp_path}/ark:2", tmp_path)) == RATE


def test_a_file_that_is_cut_short_is_named(tmp_path):
    soundfile.write(path := tmp_path / "a.wav", tone(RATE), RATE)
    path.write_bytes(path.read_bytes()[:10044])
    assert len(samples_of(path, tmp_path)) == 5000
    assert "only 10000 of 32000 bytes" in warnings_of(path, tmp_path)


def test_what_is_not_audio(tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "words.m4a").write_text("no audio here\n" * 9)
    soundfile.write(tmp_path / "nan.wav", np.full(99, np.nan), RATE, "FLOAT")
    causes = {"empty.wav": "is empty", "words.m4a": "Invalid data", "nan.wav": "not numbers"}
    for name, cause in (causes | {"absent.wav": "No such file"}).items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            samples_of(tmp_path / name, tmp_path)


def cuts_of(samples):
    scaled = (32768 * samples).astype(np.float32)
    return list(cut_at_pauses(lambda first, stop: scaled[first:stop], 0, len(scaled), RATE))


@pytest.mark.parametrize("noise", [0, 0.03])
def test_long_audio_is_cut_between_its_sentences(noise):
    samples, words = speak(sentences(8))
    cuts = cuts_of(samples + np.random.default_rng(0).normal(0, noise, len(samples)))
    assert len(cuts) == 8
    for number, cut in enumerate(cuts[1:], 1):
        assert words[5 * number - 1][2] + 0.2 < cut.first / RATE < words[5 * number][1] - 0.2
        assert cut.paused[:15].all() and 0.1 < cut.paused.mean() < 0.5


def test_short_audio_keeps_its_pauses():
    assert len(cuts_of(speak(sentences(3))[0])) == 1


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0.001, 0.3]), st.floats(0.1, 25)), min_size=1, max_size=4
    )
)
def test_cuts_cover_any_audio_in_lengths_that_can_be_decoded(stretches):
    samples = np.concatenate(
        [np.tile([level, -level], int(RATE * s / 2)) for level, s in stretches]
    )
    cuts = cuts_of(samples)
    lengths = [len(cut.samples) for cut in cuts]
    assert [cut.first for cut in cuts] + [len(samples)] == np.cumsum([0, *lengths]).tolist()
    assert max(lengths) <= 20 * RATE
    assert len(cuts) == 1 or min(lengths) >= 2 * RATE
