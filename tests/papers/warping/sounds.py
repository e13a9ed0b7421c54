"""Small data folders of made-up sound, and a reader of features that is not the code under test."""

import io
import struct
import wave

import numpy as np

from tests.toy import write_lines


def sound(count, seed=0):
    """A chirp in noise, so that no two frames are alike and no mel bin is empty."""
    time = np.arange(count) / 16000
    noise = np.random.RandomState(seed).normal(0, 300, count)
    return (6000 * np.sin(2 * np.pi * (200 + 4000 * time) * time) + noise).round().astype("<i2")


def wav_bytes(samples, sample_rate=16000):
    stream = io.BytesIO()
    with wave.open(stream, "wb") as out:
        out.setparams((samples.size // len(samples), 2, sample_rate, 0, "NONE", ""))
        out.writeframes(samples.tobytes())
    return stream.getvalue()


def data_folder(folder, sounds, sample_rate=16000):
    """`sounds` maps each recording to its samples, or to the bytes of its file."""
    write_lines(folder / "wav.scp", [f"{key} {folder / key}.wav" for key in sounds])
    for key, content in sounds.items():
        data = content if isinstance(content, bytes) else wav_bytes(content, sample_rate)
        (folder / f"{key}.wav").write_bytes(data)
    return folder


def read_table(path):
    return dict(line.split(maxsplit=1) for line in path.read_text().splitlines())


def read_features(script):
    features = {}
    for key, location in read_table(script).items():
        name, offset = location.rsplit(":", 1)
        with open(name, "rb") as archive:
            archive.seek(int(offset))
            mark, rows, columns = struct.unpack("<5sxixi", archive.read(15))
            assert mark == b"\0BFM "
            features[key] = np.fromfile(archive, "<f4", rows * columns).reshape(rows, columns)
    return features
