import io
import random
import subprocess

import numpy as np
import pytest
import soundfile

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.data.audio import read_audio
from tests.papers.warping.sounds import data_folder, sound, wav_bytes
from tests.toy import write_lines

SOUND = sound(16000)
WAV = wav_bytes(SOUND)


def encoded(kind, subtype, samples=SOUND, endian="FILE"):
    stream = io.BytesIO()
    soundfile.write(stream, samples, 16000, subtype, endian, kind)
    return stream.getvalue()


def with_sizes(size):
    field = size.to_bytes(4, "little")
    return WAV[:4] + field + WAV[8:40] + field + WAV[44:]


def heard(folder, **options):
    return {audio.utterance: audio.samples.tolist() for audio in read_audio(folder, **options)}


FORMS = {
    "plain": WAV,
    "sox_pipe": with_sizes(0x7FFFF000),
    "ffmpeg_pipe": with_sizes(0xFFFFFFFF),
    "no_sizes": with_sizes(0),
    "odd_chunk": WAV[:36] + b"LIST\3\0\0\0abc\0" + WAV[36:],
    "tags_after": WAV + b"LIST\4\0\0\0abcd",
    "big_endian": encoded("WAV", "PCM_16", endian="BIG"),
    "24_bits": encoded("WAV", "PCM_24"),
    "floats": encoded("WAV", "FLOAT", SOUND / 32768),
    "flac": encoded("FLAC", "PCM_16"),
    "sphere": encoded("NIST", "PCM_16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples_from_a_file_or_a_pipe(tmp_path, form, caplog):
    data_folder(tmp_path, {"a": FORMS[form]})
    write_lines(tmp_path / "wav.scp", [f"a {tmp_path}/a.wav", f"b cat {tmp_path}/a.wav | cat |"])
    assert heard(tmp_path) == {"a": SOUND.tolist(), "b": SOUND.tolist()}
    assert not caplog.text


def test_a_recording_inside_an_archive_ends_where_its_header_says(tmp_path):
    (tmp_path / "wav.ark").write_bytes(b"a " + WAV + b"b " + wav_bytes(SOUND[:500]))
    places = [f"a {tmp_path}/wav.ark:2", f"b {tmp_path}/wav.ark:{len(WAV) + 4}"]
    write_lines(tmp_path / "wav.scp", places)
    assert heard(tmp_path) == {"a": SOUND.tolist(), "b": SOUND[:500].tolist()}


def test_a_wav_cut_short_is_read_with_a_warning_as_in_kaldi(tmp_path, caplog):
    assert heard(data_folder(tmp_path, {"a": WAV[:1044]})) == {"a": SOUND[:500].tolist()}
    assert "a: only 1000 of 32000 bytes" in caplog.text


def test_segments_are_cut_to_the_nearest_sample_from_one_reading(tmp_path):
    data_folder(tmp_path, {"r": np.stack([SOUND, -SOUND], axis=1)})
    write_lines(tmp_path / "wav.scp", [f"r echo >>{tmp_path}/runs; cat {tmp_path}/r.wav |"])
    write_lines(tmp_path / "segments", ["a r 0.10004 0.25 0", "b r 0.5 -1 1", "c r 0.75 1.3"])
    assert heard(tmp_path, channel=1) == {
        "a": SOUND[1601:4000].tolist(),
        "b": (-SOUND[8000:]).tolist(),
        "c": (-SOUND[12000:]).tolist(),
    }
    assert (tmp_path / "runs").read_text() == "\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a r 0.5", "expected RECORDING START END"),
        ("a r 0,1 0,5", "'0,1' is not a time"),
        ("a r 0 1 0 0", "expected RECORDING START END"),
        ("a r nan 1", "'nan' is not a time"),
    ],
)
def test_a_malformed_segment_is_named(tmp_path, line, cause):
    write_lines(data_folder(tmp_path, {"r": SOUND}) / "segments", ["fine r 0 1", line])
    with pytest.raises(InputError, match=f"segments, line 2: utterance a: .*{cause}"):
        heard(tmp_path)


SKIPPED = {
    "a r 0.5 0.2": "not a span of time",
    "b r 0.5 0.5": "not a span of time",
    "c r -0.1 0.5": "not a span of time",
    "d r 0 1.6": "past the end of r, which lasts 1.00 s",
    "e r 1.1 1.3": "past the end of r",
    "f r 0.95 1.2": "under 0.1 s",
    "g r 0 1 1": "no channel 1",
    "h other 0 1": "recording other is not in",
}


def test_unusable_segments_are_skipped_and_counted(tmp_path, caplog):
    write_lines(data_folder(tmp_path, {"r": SOUND}) / "segments", [*SKIPPED, "z r 0 1.4"])
    assert heard(tmp_path) == {"z": SOUND.tolist()}
    *each, summary = caplog.messages
    assert all(cause in line for cause, line in zip(SKIPPED.values(), each, strict=True))
    assert "skipped 8 of its 9 segments" in summary
    write_lines(tmp_path / "segments", SKIPPED)
    with pytest.raises(InputError, match="none of the 8 segments is usable"):
        heard(tmp_path)


def test_kaldi_skips_the_same_segments(kaldi, tmp_path):
    edges = np.random.default_rng(0).integers(-2, 34, (200, 2)) / 20
    lines = [*SKIPPED, *(f"u{n:03} r {start} {end}" for n, (start, end) in enumerate(edges))]
    write_lines(data_folder(tmp_path, {"r": SOUND}) / "segments", lines)
    command = "extract-segments scp:wav.scp segments ark,scp:cut.ark,-"
    done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, check=True)
    assert list(heard(tmp_path)) == done.stdout.decode().split()[::2]


@pytest.mark.parametrize("form", ["plain", "floats", "flac"])
def test_damaged_audio_is_read_or_refused(tmp_path, form):
    chance, refused = random.Random(1), 0
    for _ in range(150):
        data = bytearray(FORMS[form][: chance.choice([30, 3000, None])])
        for _ in range(3):
            data[chance.randrange(min(len(data), 90))] = chance.randrange(256)
        try:
            assert np.isfinite(heard(data_folder(tmp_path, {"a": bytes(data)}))["a"]).all()
        except InputError as error:
            assert "wav.scp, line 1: a: " in str(error)
            refused += 1
    assert refused
