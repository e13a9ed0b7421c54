"""A generated matrix of containers, codecs, offsets, gaps and damage. The ffmpeg program makes each
file, and says how long it is and when each sound in it is heard."""

import gc
import os
import socket
import subprocess

import numpy as np
import pytest
import soundfile

from kaldi_dur.errors import InputError
from kaldi_dur.recogniser.sound import read_sound

RATE = 16000
SECONDS = 6
BEEPS = (0.5, 1.3, 2.4, 3.2, 4.5, 5.4)
PICTURE = "-f lavfi -i color=size=128x96:rate=5:duration={}"
# By file name: FFmpeg's options for the sound.
AUDIO = {
    "s16.wav": "",
    "s24.wav": "-c:a pcm_s24le -ar 44100 -ac 2",
    "adpcm.wav": "-c:a adpcm_ima_wav",
    "rf64.wav": "-rf64 always",
    "mp3.wav": "-f mp3",
    "wav.mp3": "-f wav",
    "a.aiff": "",
    "a.au": "",
    "a.caf": "",
    "a.w64": "",
    "a.flac": "-ac 8",
    "a.wv": "-ac 8",
    "a.mp3": "-ar 44100",
    "unindexed.mp3": "-q:a 5 -write_xing 0",
    "a.aac": "",
    "a.ac3": "-ar 48000 -ac 6",
    "a.m4a": "-movflags faststart",
    "a.3gpp": "-f 3gp -c:a aac -movflags faststart",
    "a.ogg": "-c:a libvorbis",
    "a.opus": "",
    "a.oga": "",
    "a.spx": "",
    "a.weba": "-f webm",
    "a.wma": "",
}
VIDEO = {
    "a.mp4": "-c:v mpeg4 -movflags faststart",
    "fragments.mp4": "-c:v mpeg4 -ar 48000 -movflags frag_keyframe+delay_moov",
    "a.mov": "-c:v mpeg4 -movflags faststart",
    "a.3g2": "-c:v mpeg4 -c:a aac -movflags faststart",
    "a.mkv": "-c:v mpeg4 -c:a flac",
    "a.webm": "-c:v libvpx",
    "a.wmv": "",
    "a.flv": "-c:a aac",
    "a.ts": "-c:v mpeg2video -c:a aac",
    "a.mts": "-c:v mpeg2video -c:a ac3 -ar 48000",
    "a.mpg": "-c:v mpeg2video -c:a mp2 -ar 32000",
}
TIMINGS = {
    "late sound": "asetpts=PTS+1.5/TB",
    "a gap": r"asetpts=PTS+gte(T\,2)*0.8/TB",
}


def run(*arguments):
    """Strings are split at spaces, and paths are kept whole."""
    words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [f"file:{a}"])]
    command = ["ffmpeg", "-nostdin", "-y", "-v", "error", *words]
    return subprocess.run(command, capture_output=True, check=True).stdout


@pytest.fixture(scope="module")
def source(ffmpeg, tmp_path_factory):
    """A beep of 0.2 s at each of the `BEEPS`."""
    time = np.arange(SECONDS * RATE) / RATE
    is_on = sum((start <= time) & (time < start + 0.2) for start in BEEPS)
    noise = np.random.default_rng(0).normal(0, 0.002, len(time))
    path = tmp_path_factory.mktemp("source") / "source.wav"
    soundfile.write(path, 0.5 * is_on * np.sin(2 * np.pi * 440 * time) + noise, RATE)
    return path


def make(source, path, options="", seconds=SECONDS + 2):
    if path.name in VIDEO:
        run("-i", source, PICTURE.format(seconds), VIDEO[path.name], options, path)
    else:
        run("-i", source, AUDIO[path.name], options, path)
    return path


def played(path):
    """The picture is read too, or FFmpeg would count a broadcast's time from its sound."""
    picture = "-map 0:v -c copy -f null /dev/null" if path.name in VIDEO else ""
    sound = f"-map 0:a:0 -af aresample=async=1:first_pts=0 -ac 1 -ar {RATE} -f f32le -"
    return np.frombuffer(run("-max_error_rate 1 -i", path, sound, picture), np.float32)


def read(path, mix=True, track=None):
    sound = read_sound(path, RATE, mix, path.parent, track)
    return sound.read(None, 0, sound.length) / 32768, " ".join(sound.warnings)


def beeps(samples):
    levels = samples[: len(samples) // 80 * 80].reshape(-1, 80).std(axis=1)
    loud = np.flatnonzero(levels > 0.4 * np.percentile(levels, 99.5))
    return (loud[np.diff(loud, prepend=-99) > 40] * 80 / RATE).tolist()


def assert_alike(found, expected, slack=0.03):
    assert beeps(found) == pytest.approx(beeps(expected), abs=slack)
    # FFmpeg's versions differ in how much of a codec's last frame they keep.
    assert len(found) / RATE == pytest.approx(len(expected) / RATE, abs=0.15)


@pytest.mark.parametrize("name", [*AUDIO, *VIDEO])
def test_a_whole_file_and_then_one_cut_short(source, tmp_path, name):
    path = make(source, tmp_path / name, seconds=SECONDS)
    found, warnings = read(path)
    assert_alike(found, played(path))
    assert len(beeps(found)) == len(BEEPS) and not warnings

    data = path.read_bytes()
    path.write_bytes(data[: len(data) * 5 // 6 + 7])
    found, warnings = read(path)
    assert_alike(found, played(path))
    # A broadcast has no end, so it shows a cut only by luck.
    assert "cut short" in warnings or name in ("a.ts", "a.mts", "a.mpg")


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("name", VIDEO)
def test_times_are_the_players(source, tmp_path, name, timing):
    path = make(source, tmp_path / name, f"-af {TIMINGS[timing]}")
    found, warnings = read(path)
    assert_alike(found, played(path))
    assert beeps(found)[-1] > BEEPS[-1] + 0.7 and not warnings


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_sound_that_starts_before_the_picture(source, tmp_path, name):
    path = make(source, tmp_path / name, "-vf setpts=PTS+2/TB -vsync passthrough")
    assert_alike(read(path)[0], played(path))


@pytest.mark.parametrize("name", ["a.mkv", "a.ts"])
def test_a_long_gap_while_the_picture_runs_on(source, tmp_path, name):
    path = make(source, tmp_path / name, r"-af asetpts=PTS+gte(T\,2)*15/TB", 22)
    found = np.array(beeps(read(path)[0]))
    assert found - found[0] == pytest.approx([t - 0.5 + 15 * (t > 2) for t in BEEPS], abs=0.03)


def test_a_sound_card_whose_clock_is_fast(source, tmp_path):
    path = make(source, tmp_path / "a.mkv", "-af asetpts=PTS*0.95 -frame_size 320")
    assert beeps(read(path)[0]) == pytest.approx([0.95 * time for time in BEEPS], abs=0.11)


@pytest.mark.parametrize(
    "name", ["a.flac", "a.mp3", "a.aac", "a.m4a", "a.ogg", "a.opus", "a.mkv", "a.ts"]
)
def test_damage_in_the_middle_is_named_and_the_rest_is_read(source, tmp_path, name):
    path = make(source, tmp_path / name, seconds=SECONDS)
    data = bytearray(path.read_bytes())
    middle, size = len(data) * 3 // 5, len(data) // 16
    data[middle : middle + size] = np.random.default_rng(0).bytes(size)
    path.write_bytes(data)
    found, warnings = read(path)
    assert "damaged" in warnings or "cut short" in warnings
    assert beeps(found)[-1] == pytest.approx(beeps(played(path))[-1], abs=0.11)


@pytest.mark.parametrize(
    ("name", "second"),
    [
        *((name, "") for name in ("a.ogg", "a.opus", "a.oga", "a.mp3", "s16.wav", "a.ts")),
        *((name, "-ar 24000 -ac 2") for name in ("a.ogg", "a.opus", "a.mp3", "a.aac", "a.aiff")),
        ("a.ogg", "-c:a libopus"),
        ("a.ts", "-output_ts_offset 5000"),
    ],
)
def test_files_that_were_joined_lose_nothing(source, tmp_path, name, second):
    path, data, parts = tmp_path / name, b"", []
    for options in ("", second):
        data += make(source, path, options, SECONDS).read_bytes()
        parts.append(played(path))
    path.write_bytes(data)
    found, warnings = read(path)
    assert beeps(found) == pytest.approx(beeps(np.concatenate(parts)), abs=0.15)
    assert ("time stamps jump" in warnings) == (name == "a.ts")
    if "-ac 2" in second:
        apart, warnings = read(path, mix=False)
        assert beeps(apart) == beeps(found) and "number of channels changes" in warnings


@pytest.mark.parametrize("counted", [2, 32000, 100001])
def test_a_wav_that_holds_more_than_its_header_counts(source, tmp_path, counted):
    data, path = source.read_bytes(), tmp_path / "a.wav"
    path.write_bytes(data[:40] + counted.to_bytes(4, "little") + data[44:])
    found, warnings = read(path)
    assert np.array_equal(found, soundfile.read(source)[0]) and "more than its header" in warnings
    assert read_sound(f"cat {path} |", RATE, True, tmp_path).length == len(found)


@pytest.mark.parametrize(
    "tail",
    [b"LIST\x04\x10\0\0INFO" + b"x" * 4096, b"ID3\3\0\0\0\0\x20\0" + b"\xee" * 4096, bytes(9000)],
    ids=["a chunk", "a tag", "padding"],
)
def test_what_follows_a_wav_is_not_sound(source, tmp_path, tail):
    (path := tmp_path / "a.wav").write_bytes(source.read_bytes() + tail)
    found, warnings = read(path)
    assert np.array_equal(found, soundfile.read(source)[0]) and not warnings


def test_sound_tracks_are_named_and_chosen(source, tmp_path):
    path = tmp_path / "a.mkv"
    tracks = "-map 0 -map 0 -c:a flac -filter:a:1 adelay=300 -disposition:a:0 0"
    labels = "-disposition:a:1 default -metadata:s:a:0 language=eng -metadata:s:a:1 language=kor"
    run("-i", source, tracks, labels, path)
    found, warnings = read(path)
    assert "are 1 (eng), 2 (kor); track 2 is read" in warnings
    assert beeps(found)[0] == pytest.approx(0.8, abs=0.01)
    found, warnings = read(path, track=1)
    assert beeps(found)[0] == pytest.approx(0.5, abs=0.01) and not warnings
    with pytest.raises(InputError, match=r"a\.mkv.*no sound track 3, only 1 \(eng\), 2 \(kor\)"):
        read(path, track=3)


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="threads are counted in /proc")
@pytest.mark.parametrize("name", ["s16.wav", "a.flac", "a.mkv"])
def test_reading_leaves_no_thread_for_a_forked_worker_to_wait_on(source, tmp_path, name):
    path = make(source, tmp_path / name)
    gc.disable()
    try:
        before = set(os.listdir("/proc/self/task"))
        read(path)
        assert set(os.listdir("/proc/self/task")) <= before
    finally:
        gc.enable()


def test_a_video_with_no_sound(ffmpeg, tmp_path):
    run(PICTURE.format(1), tmp_path / "a.avi")
    with pytest.raises(InputError, match=r"a\.avi.*no sound track"):
        read(tmp_path / "a.avi")


@pytest.mark.parametrize("name", ["a: b|,.ogg", "-a%d.ogg", "caf\udce9.ogg"])
def test_awkward_names_and_tags(source, tmp_path, name):
    data = make(source, tmp_path / "a.ogg", "-metadata title=caf\udce9").read_bytes()
    for count in (1, 2):
        (tmp_path / name).write_bytes(count * data)
        assert len(beeps(read(tmp_path / name)[0])) == count * len(BEEPS)


def test_a_playlist_reaches_no_server(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", "#EXTINF:1,", url, "#EXT-X-ENDLIST", ""]
        (tmp_path / "a.m3u8").write_text("\n".join(lines))
        with pytest.raises(InputError, match="unreadable"):
            read(tmp_path / "a.m3u8")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
