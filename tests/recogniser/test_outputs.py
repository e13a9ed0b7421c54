"""What `transcribe` and `fit` write, when people, other runs and a full disk get in the way."""

import errno
import logging
import os
import threading
import time

import pytest

from kaldi_dur.files import output
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.pipeline.audio.fitting import transcribed_decode
from kaldi_dur.recogniser.decoding import Decoding
from kaldi_dur.recogniser.settings import Beams
from tests.recogniser.tiny import record


@pytest.fixture
def audio(tmp_path):
    record(tmp_path / "audio/talk.wav", ["kami", "suk"], transcript=True)
    return tmp_path / "audio"


@pytest.mark.parametrize("form", ["text", "srt", "textgrid"])
def test_a_corrected_transcript_survives(cli, tiny_model, audio, tmp_path, form):
    path = tmp_path / "result"
    command = ("transcribe", "--nj=1", "--format", form, "--output", path, tiny_model, "-", audio)
    cli(*command)
    corrected = path.read_text().replace("kami", "Kami,")
    path.write_text(corrected)
    assert "result: it was edited" in cli.refuses(*command)
    assert path.read_text() == corrected


def test_a_second_fit_waits_until_the_first_has_read_its_lattices(
    tiny_model, audio, tmp_path, caplog
):
    caplog.set_level(logging.INFO, "kaldi_dur")
    seen = []

    def decode():
        decoding = Decoding(lang=Lang(tiny_model), beams=Beams(), nj=1, on_error=pytest.fail)
        return transcribed_decode(decoding, audio, tmp_path / "decode")

    def second_fit():
        with decode() as folder:
            seen.append((folder / "text").read_text())

    second = threading.Thread(target=second_fit)
    with decode():
        second.start()
        while second.is_alive() and "waiting for another command" not in caplog.text:
            time.sleep(0.01)
        assert second.is_alive() and not seen
    second.join()
    assert seen == ["talk kami suk\n"]


@pytest.mark.parametrize("name", ["final.mdl", "num_jobs", "utt2spk", "decoded.json"])
def test_a_full_disk_under_the_lattices_is_named(
    cli, tiny_model, audio, tmp_path, monkeypatch, name
):
    open_named = output._open_named

    def full(path, *arguments):
        if name in os.path.basename(path) and tmp_path / "out" in path.parents:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return open_named(path, *arguments)

    monkeypatch.setattr(output, "_open_named", full)
    line = cli.refuses(
        "transcribe", "--nj=1", "--lattices", tmp_path / "out", tiny_model, "-", audio
    )
    assert line.endswith(f"{tmp_path}/out/{name}: cannot write: No space left on device")
    assert not list(tmp_path.glob("out/[!.]*"))
