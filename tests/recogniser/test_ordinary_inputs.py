"""Media and models as people have them, through the commands, with real Kaldi."""

import json
import shutil

import numpy as np
import pytest

from kaldi_dur.files.receipts import LIST
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from kaldi_dur.pipeline.audio.transcription import transcribe
from kaldi_dur.recogniser.listing import list_passages
from tests.recogniser.test_media import PICTURE, run
from tests.recogniser.test_transcribe import SAID, best_costs, flatten, heard, vosks_words
from tests.recogniser.tiny import build_model, kaldi_shell, record
from tests.toy import write_lines


@pytest.fixture
def clip(tmp_path):
    record(tmp_path / "audio/clip.wav", SAID)
    return tmp_path / "audio/clip.wav"


@pytest.fixture
def video(ffmpeg, clip, tmp_path):
    """Both sound tracks start two seconds after the picture."""
    record(other := tmp_path / "other.wav", ["mu"])
    options = "-map 0 -map 1 -map 2 -c:v mpeg4 -c:a flac -af asetpts=PTS+2/TB"
    run("-i", clip, "-i", other, PICTURE.format(5), options, path := clip.with_name("film.mkv"))
    return path


def test_subtitles_of_a_chosen_track(cli, tiny_model, video, tmp_path):
    command = ("transcribe", "--lattices", tmp_path / "decode", tiny_model, "-", video)
    result = cli(*command, "--output", tmp_path / "film.SRT")
    _, span, text = (tmp_path / "film.SRT").read_text().strip().split("\n")
    assert float(span[6:12].replace(",", ".")) == pytest.approx(2.3, abs=0.06)
    assert text.split() == SAID and "film.mkv: its sound tracks are 1, 2; track 1" in result.err
    cli(*command, "--track", 2, "--format", "text", "--output", tmp_path / "other.srt")
    assert (tmp_path / "other.srt").read_text() == "film mu\n"


def test_a_second_run_gives_the_warnings_again(cli, tiny_model, clip, tmp_path):
    clip.write_bytes(clip.read_bytes()[:-2000])
    clip.with_name("blip.wav").write_bytes(clip.read_bytes()[:444])
    command = ("transcribe", "--lattices", tmp_path / "decode", tiny_model, "-", clip.parent)
    first, second = (cli(*command).err.splitlines() for _ in range(2))
    warnings = [line for line in first if "warning" in line]
    assert len(warnings) == 3 and "2 of 2 are decoded already" in second[0]
    assert second[1:] == warnings


@pytest.mark.slow
def test_what_an_earlier_release_misread_is_decoded_again(cli, tiny_model, clip, ffmpeg, tmp_path):
    late = "-c:v mpeg4 -c:a flac -af asetpts=PTS+2/TB"
    run("-i", clip, PICTURE.format(5), late, clip.with_name("late.mkv"))
    run("-i", clip, clip.with_name("plain.ogg"))
    clip.with_name("chained.ogg").write_bytes(2 * clip.with_name("plain.ogg").read_bytes())
    run("-i", clip, clip.with_name("short.mp3"))
    command = ("transcribe", "--lattices", tmp_path / "decode", tiny_model, "-", clip.parent)
    expected = cli(*command).out

    path = tmp_path / "decode/decoded.json"
    kept = json.loads(path.read_text())
    del kept["warnings"]
    (cuts,) = (own["short"] for own in kept["speakers"].values() if "short" in own)
    cuts[0][1][-1][2] -= 0.5
    path.unlink()
    path.write_text(json.dumps(kept))
    # That release had no receipt for this file.
    receipts = path.with_name(LIST).read_text().splitlines()
    write_lines(path.with_name(LIST), (line for line in receipts if path.name not in line))
    result = cli(*command)
    assert "2 of 5 are decoded already" in result.err and result.out == expected
    assert "5 of 5 are decoded already" in cli(*command).err


def test_what_is_skipped_in_a_folder_is_counted(tmp_path, caplog):
    read = ["a.3g2", "b.3gpp", "c.MTS", "d.ts", "e.weba"]
    for name in (*read, "a.txt", "b.srt", ".DS_Store", "x.pdf", "sub/y.PDF", "z", "lost.txt"):
        write_lines(tmp_path / name, [])
    assert [passage.location.name for passage in list_passages(tmp_path)] == read
    assert "4 skipped, as not named like audio: .pdf (2), .txt (1), no ending (1)" in caplog.text


def test_the_flat_layout_has_no_settings(vosk, own_model, clip, caplog):
    flatten(own_model)
    write_lines(own_model / "model.conf", ["--frame-subsampling-factor=1", "--acoustic-scale=1e-9"])
    theirs = vosks_words(vosk, own_model, clip)
    (ours,) = transcribe(own_model, None, clip)
    assert ours.text.split() == [word["word"] for word in theirs] == SAID
    assert "model.conf: not applied" in caplog.text


@pytest.fixture(scope="module")
def pitch_model(kaldi, tmp_path_factory):
    return build_model(tmp_path_factory.mktemp("pitch"), every_part=True)


@pytest.mark.slow
def test_pitch_depends_on_no_other_file(pitch_model, clip, tmp_path):
    """After a long file, clips are taken several to a program."""
    write_lines(pitch_model / "conf/pitch.conf", ["--delta-pitch-noise-stddev=0.5"])
    record(clip.with_name("a.wav"), [*SAID, 19] * 2)
    record(clip.with_name("b.wav"), ["mu"])
    costs = []
    for name, audio in (("alone", clip), ("last", clip.parent)):
        transcribe(pitch_model, None, audio, lattices=tmp_path / name)
        costs.append(dict(read_lattices(tmp_path / name / "lat.1.gz"))["clip"].acoustic_cost)
    write_lines(pitch_model / "conf/pitch.conf", [])
    assert np.array_equal(*costs)


def online_folder(model, folder):
    """The files and options that steps/online/nnet3/prepare_online_decoding.sh writes."""
    conf, extractor = folder / "conf", folder / "ivector_extractor"
    shutil.copytree(model / "ivector", extractor)
    shutil.copytree(model / "am", folder, dirs_exist_ok=True)
    shutil.copytree(model / "conf", conf, ignore=shutil.ignore_patterns("model.conf"))
    shutil.copy(model / "graph/phones.txt", folder)
    shutil.copy(extractor / "online_cmvn.conf", conf)
    shutil.move(extractor / "splice.conf", conf)
    write_lines(folder / "frame_subsampling_factor", ["3"])
    options = [f"--splice-config={conf}/splice.conf", f"--cmvn-config={conf}/online_cmvn.conf"]
    options += [f"--lda-matrix={extractor}/final.mat", f"--diag-ubm={extractor}/final.dubm"]
    options += [f"--global-cmvn-stats={extractor}/global_cmvn.stats", "--num-gselect=5"]
    options += [f"--ivector-extractor={extractor}/final.ie", "--min-post=0.025"]
    options += ["--posterior-scale=0.1", "--max-remembered-frames=1000", "--max-count=100"]
    write_lines(conf / "ivector_extractor.conf", [*options, "--ivector-period=10"])
    kind = "fbank" if (conf / "fbank.conf").exists() else "mfcc"
    options = [f"--feature-type={kind}", f"--{kind}-config={conf}/{kind}.conf"]
    options += [f"--ivector-extraction-config={conf}/ivector_extractor.conf"]
    if kind == "fbank":
        (conf / "pitch.conf").rename(conf / "online_pitch.conf")
        options += ["--add-pitch=true", f"--online-pitch-config={conf}/online_pitch.conf"]
        options += [f"--cmvn-config={conf}/online_cmvn.conf"]
        options += [f"--global-cmvn-stats={folder}/global_cmvn.stats"]
    write_lines(conf / "online.conf", [*options, "--endpoint.silence-phones=1"])
    return folder


@pytest.mark.parametrize("name", ["tiny_model", "pitch_model"])
def test_kaldis_folder_for_online_decoding(request, clip, tmp_path, caplog, name):
    model = request.getfixturevalue(name)
    folder = online_folder(model, tmp_path / "tdnn_online")
    (folder / "graph_small").symlink_to(model / "graph")
    script = f"""online2-wav-nnet3-latgen-faster --config=conf/online.conf --acoustic-scale=1 \\
        --frame-subsampling-factor=3 final.mdl graph_small/HCLG.fst 'ark:echo a a |' \\
        'scp:echo a {clip} |' ark:- |
      lattice-1best ark:- ark:- | nbest-to-linear ark:- ark:a ark:b ark:c ark,t:-"""
    theirs = float(kaldi_shell(folder, script).split()[1])
    # The paths in its option files now lead nowhere.
    folder = folder.rename(tmp_path / "moved")
    assert best_costs(folder, clip, tmp_path / "decode")[1] == pytest.approx(10 * theirs, rel=0.02)
    assert heard(folder / "graph_small", clip) == {"clip": SAID}
    assert "not applied" not in caplog.text


def test_an_online_folder_needs_one_graph(cli, tiny_model, clip, tmp_path):
    folder = online_folder(tiny_model, tmp_path / "online")
    assert "it has no graph" in cli.refuses("transcribe", folder, "-", clip)
    for name in ("graph_a", "graph_b"):
        shutil.copytree(tiny_model / "graph", folder / name)
    assert "several graphs; give one" in cli.refuses("transcribe", folder, "-", clip)
