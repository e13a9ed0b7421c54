"""`transcribe` and `fit` from audio, with real Kaldi and real Vosk, on synthetic tones."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from kaldi_dur import Lang, TrainingOptions, WordFilter
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.data.datadir import read_transcripts, read_utt2spk
from kaldi_dur.pipeline.audio.fitting import fit_audio
from kaldi_dur.pipeline.audio.formats import format_transcripts
from kaldi_dur.pipeline.audio.transcription import transcribe
from kaldi_dur.recogniser import search
from kaldi_dur.recogniser.folder import KeptDecode
from kaldi_dur.recogniser.listing import list_passages
from kaldi_dur.recogniser.segments import Segment
from kaldi_dur.recogniser.settings import Beams
from tests.recogniser.tiny import (
    RATE,
    WORDS,
    build_model,
    kaldi_shell,
    record,
    sentences,
    speak,
)
from tests.toy import write_lines

ROOT = Path(__file__).parents[2]
SAID = ["kami", "suk", "masiku"]


def heard(model, audio, **options):
    return {t.key: t.text.split() for t in transcribe(model, None, audio, **options)}


def vosks_words(vosk, model, path):
    return [word for result in vosk(model, path, "words") for word in result.get("result", ())]


@pytest.fixture
def clip(tmp_path):
    record(tmp_path / "clip.wav", SAID)
    return tmp_path / "clip.wav"


@pytest.fixture(scope="module")
def talk(tiny_model, tmp_path_factory):
    """A recording long enough to be cut, its words in time, and its transcript."""
    path = tmp_path_factory.mktemp("talk") / "a talk.wav"
    words = record(path, sentences(7), transcript=True)
    return path, words, transcribe(tiny_model, None, path, lattices=path.parent / "decode", nj=2)


def test_words_and_times_are_vosks_and_true(vosk, tiny_model, talk):
    path, said, (transcript,) = talk
    assert (transcript.key, len(transcript.segments)) == ("a_talk", 7)
    theirs = vosks_words(vosk, tiny_model, path)
    for word, (text, start, end), other in zip(transcript.words(), said, theirs, strict=True):
        assert word.text == text == other["word"]
        assert (word.start, word.start + word.duration) == pytest.approx((start, end), abs=0.06)
        assert word.start == pytest.approx(other["start"], abs=0.061)


def test_each_format(talk, tmp_path):
    _, said, transcripts = talk
    texts, starts = [word for word, _, _ in said], [start for _, start, _ in said]
    assert format_transcripts(transcripts).split() == ["a_talk", *texts]
    rows = [line.split() for line in format_transcripts(transcripts, "ctm").splitlines()]
    assert [(*row[:2], row[4]) for row in rows] == [("a_talk", "1", text) for text in texts]
    assert [float(row[2]) for row in rows] == pytest.approx(starts, abs=0.06)
    words = json.loads(format_transcripts(transcripts, "json"))["words"]
    assert ["".join(phone["text"][0] for phone in word["phones"]) for word in words] == texts
    assert [word["phones"][0]["start"] for word in words] == pytest.approx(starts, abs=0.06)
    for form in ("srt", "vtt"):
        assert format_transcripts(transcripts, form).count(" --> ") == 7
    (tmp_path / "grid").write_text(format_transcripts(transcripts, "textgrid"))
    grid = textgrid.openTextgrid(str(tmp_path / "grid"), False)
    assert grid.tierNames == ("words", "phones")
    assert [entry.start for entry in grid.getTier("words")] == pytest.approx(starts, abs=0.06)


def test_the_decode_folder_serves_other_commands_and_kaldi(cli, tiny_model, talk):
    path, said, _ = talk
    folder = path.parent / "decode"
    keys = [f"a_talk-{number:05d}" for number in range(1, 8)]
    shares = np.reshape([word for word, _, _ in said], (7, 5)).tolist()
    assert read_transcripts(folder) == dict(zip(keys, shares, strict=True))
    assert read_utt2spk(folder) == dict.fromkeys(keys, "a_talk")
    # The plain lang folder knows nothing of the acoustic model.
    lang = tiny_model.parent / "data/lang"
    assert cli("score", lang, folder, folder).last_line.startswith("%WER 0.00 [ 0 / 35,")
    ctm = cli("ctm", "--standard", "--segments", folder / "segments", lang, "-", folder).out
    assert float(ctm.splitlines()[-1].split()[2]) == pytest.approx(said[-1][1], abs=0.06)
    best = "lattice-best-path --acoustic-scale=0.1 'ark:gunzip -c lat.*.gz |' ark,t:-"
    assert kaldi_shell(folder, best).split()[1:6] == [str(WORDS.index(w) + 1) for w in shares[0]]


def flatten(model):
    for path in [*model.glob("am/*"), *model.glob("graph/**/*.*"), model / "conf/mfcc.conf"]:
        path.rename(model / path.name)
    for name in ("am", "graph", "conf"):
        shutil.rmtree(model / name)


@pytest.mark.parametrize("layout", ["nested", "flat", "no word boundaries"])
def test_a_lookahead_model(vosk, lookahead_model, clip, layout):
    model = lookahead_model
    if layout == "flat":
        flatten(model)
    elif layout == "no word boundaries":
        shutil.rmtree(model / "graph/phones")
        (model / "graph/phones.txt").unlink()
    assert [word["word"] for word in vosks_words(vosk, model, clip)] == SAID
    # Kaldi's programs would take this name for a command.
    assert heard(model.rename(model.with_name("my model: JOB |")), clip) == {"clip": SAID}


@pytest.mark.parametrize("parts", [{"ivectors": False}, {"every_part": True}])
def test_other_front_ends(kaldi, tmp_path, clip, parts):
    assert heard(build_model(tmp_path, **parts), clip) == {"clip": SAID}


def best_costs(model, audio, folder):
    """The graph and acoustic cost of the best path, by Kaldi."""
    transcribe(model, None, audio, lattices=folder)
    script = """lattice-1best --acoustic-scale=0.1 'ark:gunzip -c lat.1.gz |' ark:- |
      nbest-to-linear ark:- ark:/dev/null ark:/dev/null ark,t:graph ark,t:sound; cat graph sound"""
    return [float(cost) for cost in kaldi_shell(folder, script).split()[1::2]]


def test_acoustic_costs_are_ten_times_the_nets(tiny_model, clip, tmp_path):
    _, cost = best_costs(tiny_model, clip, tmp_path / "decode")
    script = f"""compute-mfcc-feats --config={tiny_model}/conf/mfcc.conf scp:wav.scp ark:feats
      nnet3-latgen-faster --acoustic-scale=1 --frame-subsampling-factor=3 --ivectors=ark:zero \\
        {tiny_model}/am/final.mdl {tiny_model}/graph/HCLG.fst ark:feats ark:- |
      lattice-1best ark:- ark:- | nbest-to-linear ark:- ark:a ark:b ark:c ark,t:-"""
    write_lines(tmp_path / "wav.scp", ["clip clip.wav"])
    write_lines(tmp_path / "zero", ["clip [ 0 0 ]"])
    assert cost == pytest.approx(10 * float(kaldi_shell(tmp_path, script).split()[1]), rel=0.01)


def test_the_larger_language_models(tiny_model, own_model, clip, tmp_path, caplog):
    """The graph gives each word 1 in 10. The n-gram gives the sentence's end that too. The
    recurrent net, whose output is 0, gives each a log probability of 0, and has half the weight."""
    graph, _ = best_costs(own_model, clip, tmp_path / "decode")
    begin, end = len(WORDS) + 2, len(WORDS) + 3
    rnnlm = own_model / "rnnlm"
    write_lines(rnnlm / "word_feats.txt", (f"{word} 0 1" for word in range(end + 1)))
    write_lines(rnnlm / "feat_embedding.final.mat", ["[ 1 1 ]"])
    write_lines(
        rnnlm / "special_symbol_opts.conf", [f"--bos-symbol={begin}", f"--eos-symbol={end}"]
    )
    net = """input-node name=input dim=2
      component name=a type=AffineComponent input-dim=2 output-dim=2 param-stddev=0 bias-stddev=0
      component-node name=a component=a input=input
      output-node name=output input=a"""
    kaldi_shell(rnnlm, f"echo '{net}' | nnet3-init - final.raw")
    assert best_costs(own_model, clip, tmp_path / "decode")[0] == graph
    assert "rnnlm: not applied" in caplog.text

    rnnlm.rename(tmp_path / "rnnlm")
    unigrams = [f"-1\t{word}" for word in (*range(1, len(WORDS) + 1), begin, end)]
    arpa = ["\\data\\", f"ngram 1={len(unigrams)}", "", "\\1-grams:", *unigrams, "", "\\end\\"]
    write_lines(own_model / "rescore/arpa", arpa)
    shutil.copy(tiny_model.parent / "G.fst", own_model / "rescore")
    convert = f"arpa-to-const-arpa --bos-symbol={begin} --eos-symbol={end} arpa G.carpa"
    kaldi_shell(own_model / "rescore", convert)
    with_ngram = graph + np.log(10)
    assert best_costs(own_model, clip, tmp_path / "decode")[0] == pytest.approx(
        with_ngram, abs=0.01
    )

    (tmp_path / "rnnlm").rename(rnnlm)
    with_net = with_ngram - 0.5 * (len(SAID) + 1) * np.log(10)
    assert best_costs(own_model, clip, tmp_path / "decode")[0] == pytest.approx(with_net, abs=0.01)


def test_a_folder_of_many_forms_with_one_bad_file(cli, tiny_model, tmp_path):
    audio = tmp_path / "audio"
    record(audio / "ann/one.FLAC", SAID, rate=44100, subtype="PCM_24")
    record(audio / "ann/two.mp3", SAID, rate=22050)
    record(audio / "phone.wav", SAID, rate=8000, subtype="ULAW")
    soundfile.write(audio / "blip.wav", np.zeros(100), RATE)
    for name in ("bad.wav", "._phone.wav", "notes.pdf"):
        write_lines(audio / name, ["not audio"])
    result = cli.attempt("transcribe", "--lattices", tmp_path / "out", tiny_model, "-", audio)
    text = " ".join(SAID)
    assert result.out.splitlines() == [f"one {text}", f"two {text}", "blip", f"phone {text}"]
    assert result.status == 1
    assert "bad.wav: unreadable audio" in result.err and "blip: it is too short" in result.err
    assert read_utt2spk(tmp_path / "out") == {"one": "ann", "two": "ann", "phone": "phone"}
    with pytest.raises(InputError, match=r"bad\.wav"):
        transcribe(tiny_model, None, audio)


@pytest.fixture
def call(tmp_path):
    """One speaker on each channel, in turn."""
    left, right = speak(["kami", 2])[0], speak([1.2, "suk", 2])[0]
    soundfile.write(tmp_path / "call.wav", 2 * np.column_stack([left, right[: len(left)]]), RATE)
    return tmp_path / "call.wav"


def test_channels(tiny_model, call):
    assert heard(tiny_model, call) == {"call": ["kami", "suk"]}
    for _ in ("decoded", "kept"):
        apart = transcribe(tiny_model, None, call, separate_channels=True, lattices=f"{call}.d")
        assert format_transcripts(apart) == "call-1 kami\ncall-2 suk\n"
        rows = map(str.split, format_transcripts(apart, "ctm").splitlines())
        assert [(*row[:2], row[4]) for row in rows] == [("call", "1", "kami"), ("call", "2", "suk")]


def test_a_data_folder(tiny_model, call, tmp_path):
    data, errors = tmp_path / "data", []
    write_lines(data / "wav.scp", [f"tape cat {call} |", "gone false |"])
    spans = [
        "late tape 1.2 -1",
        "left tape 0 2.5 0",
        "lost gone 0 1",
        "over tape 1 99",
        "back tape 2 1",
    ]
    write_lines(data / "segments", spans)
    write_lines(data / "text", ["late suk", "left kami"])
    out = tmp_path / "out"
    late, left = transcribe(tiny_model, None, data, lattices=out, on_error=errors.append)
    assert (late.key, late.file, late.text, left.text) == ("late", "tape", "suk", "kami")
    assert late.words()[0].start == pytest.approx(1.5, abs=0.06)
    assert (out / "text").read_text() == (data / "text").read_text()
    causes = ["back: 2 to 1.0 is not a span", "over: it goes past the end", "the pipe failed"]
    assert all(cause in str(error) for cause, error in zip(causes, errors, strict=True))


def test_word_costs(tiny_model, tmp_path):
    record(tmp_path / "clip.wav", ["mis"])
    assert heard(
        tiny_model, tmp_path, word_costs={"mis": 100}, beams=Beams(beam=60, lattice_beam=50)
    )["clip"] != ["mis"]
    with pytest.raises(InputError, match="nonesuch"):
        heard(tiny_model, tmp_path / "absent.wav", word_costs={"nonesuch": 1})


def test_ids(tmp_path):
    for name in ("ann/1.wav", "bob/1.wav", "bob/1.txt"):
        write_lines(tmp_path / name, [])
    assert [(p.key, p.speaker) for p in list_passages(tmp_path)] == [
        ("ann-1", "ann"),
        ("bob-1", "bob"),
    ]
    with pytest.raises(InputError, match="would both have the id 1"):
        list_passages([tmp_path / "ann", tmp_path / "bob"])


def test_corrected_files_are_not_replaced(cli, tiny_model, clip, call, tmp_path):
    command = ("transcribe", "--format", "srt", tiny_model, "-", clip, call)
    assert "give --output-dir" in cli.refuses(*command)
    command += ("--output-dir", tmp_path / "out", "--lattices", tmp_path / "decode")
    cli(*command)
    cli(*command)
    assert " ".join(SAID) in (tmp_path / "out/clip.srt").read_text()
    for name in ("decode/text", "out/clip.srt"):
        write_lines(tmp_path / name, ["clip corrected"])
        assert f"{name}: it was edited" in cli.refuses(*command)
        assert (tmp_path / name).read_text() == "clip corrected\n"


def test_what_is_missing_is_named(cli, own_model, toy, clip, monkeypatch):
    assert "needs a Vosk model" in cli.refuses("transcribe", toy.lang, "-", clip)
    assert "is a decode folder" in cli.refuses(
        "transcribe", "--lattices", toy.decode("dev"), own_model, "-", clip
    )
    (own_model / "ivector/final.dubm").unlink()
    assert "final.dubm" in cli.refuses("transcribe", own_model, "-", clip)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("KALDI_ROOT", raising=False)
    assert "conda install" in cli.refuses("transcribe", own_model, "-", clip)


def test_only_what_changed_is_decoded_again(cli, own_model, tmp_path):
    audio, out = tmp_path / "audio", tmp_path / "out"
    record(audio / "ann.wav", SAID, transcript=True)
    record(audio / "bob.wav", ["mu"], transcript=True)

    def segments_decoded(*options):
        result = cli("transcribe", "--lattices", out, *options, own_model, "-", audio)
        assert result.out.startswith(f"ann {' '.join(SAID)}\nbob ")
        return int(result.err.partition("of audio, in ")[2].partition(" ")[0] or 0), result.out

    assert segments_decoded()[0] == 2
    write_lines(audio / "bob.txt", ["corrected"])
    assert segments_decoded()[0] == 0
    assert read_transcripts(out)["bob"] == ["corrected"]
    record(audio / "bob.wav", ["ki"])
    assert segments_decoded() == (1, f"ann {' '.join(SAID)}\nbob ki\n")
    (out / "lat.1.gz").write_bytes(b"")
    assert segments_decoded()[0] == 2
    write_lines(own_model / "ivector/online_cmvn.conf", ["--cmn-window=500"])
    assert segments_decoded()[0] == 2
    assert segments_decoded("--beam", 12)[0] == 2


def test_the_record_of_version_1(tmp_path):
    shutil.copy(ROOT / "tests/samples/decoded-v1.json", tmp_path / "decoded.json")
    (tmp_path / "lat.1.gz").touch()
    ((cut,),) = KeptDecode.find(tmp_path).passages("0123", list_passages("talk.wav")).values()
    assert cut.segments == [Segment("talk-00001", 0, 3.6), Segment("talk-00002", 3.6, 21)]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
def test_it_stops_at_once_and_leaves_nothing(own_model, clip, tmp_path, ending):
    """A real program of Kaldi is held up, as it waits for a file of the model."""
    waiting = own_model / "ivector/final.mat"
    waiting.unlink()
    os.mkfifo(waiting)
    (temporary := tmp_path / "tmp").mkdir()
    command = [sys.executable, "-m", "kaldi_dur", "transcribe", own_model, "-", clip]
    process = subprocess.Popen(
        [*command, "--lattices", tmp_path / "out"], env=os.environ | {"TMPDIR": str(temporary)}
    )
    with open(waiting, "wb", buffering=0) as pipe:
        process.send_signal(ending)
        assert process.wait(60) == 128 + ending
        with pytest.raises(BrokenPipeError):
            pipe.write(b" ")
    assert not list(temporary.iterdir()) and not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def speech(tmp_path_factory):
    """Four speakers, of whom the recogniser hears `mis` wherever the transcript has `mas`."""
    folder = tmp_path_factory.mktemp("speech") / "my speech"
    for seed in range(4):
        words = record(folder / f"speaker{seed}.flac", sentences(25, seed), seed)
        text = " ".join(word for word, _, _ in words).replace("mis", "mas")
        write_lines(folder / f"speaker{seed}.{'lab' if seed else 'txt'}", [text])
    record(folder / "unwritten.wav", SAID)
    return folder


def test_the_whole_job(cli, tiny_model, speech, clip, tmp_path):
    path, options = tmp_path / "final.dur", ("--type", "tree", "--folds", 2, "--nj", 1)
    result = cli("fit", *options, tiny_model, speech, path)
    text = read_transcripts(tmp_path / "my speech.decode")
    assert f"held out by speaker, in 2 folds of {5 * len(text)} words" in result.out
    assert "1 of 5 have no transcript" in result.err
    assert f"So go on with {tiny_model} as it is" in result.out and "score.sh" not in result.err
    # Where the place of a misheard word is in doubt, its segment is left out. The rest keep theirs.
    assert len(text) > 70 and "baseline WER 0.00" not in result.out
    entry = json.loads(cli("transcribe", "--format", "json", tiny_model, path, clip).out)
    assert entry["text"].split() == SAID and entry["rate"] == pytest.approx(1, abs=0.2)
    assert all(0.5 < word["confidence"] <= 1 for word in entry["words"])


def test_fit_refuses_before_it_decodes(cli, tiny_model, toy, clip, tmp_path):
    model = tmp_path / "final.dur"
    assert "no audio has a transcript" in cli.refuses("fit", tiny_model, tmp_path, model)
    write_lines(tmp_path / "domain", ["zebra"])
    text = f"--domain-text={tmp_path}/domain"
    assert "none of its words" in cli.refuses("fit", text, tiny_model, tmp_path, model)
    assert "both TEXT and MODEL" in cli.refuses("fit", toy.lang, toy.decode("dev"), model)
    with pytest.raises(TypeError, match="fold"):
        fit_audio(tiny_model, clip, fold=2)


def test_fit_from_python_and_the_recipe(tiny_model, speech, tmp_path, caplog):
    record(tmp_path / "test/clip.wav", SAID, transcript=True)
    command = [ROOT / "egs/vosk/run.sh", "--nj=1", "--lattice-beam", "6", tiny_model, speech]
    command += [tmp_path / "test", tmp_path, "--stage-opts", "--type tree --fit-opts '--folds 2'"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert "decode_test" in (tmp_path / "durations/RESULTS").read_text()
    with caplog.at_level("INFO", "kaldi_dur"):
        model = fit_audio(
            tiny_model,
            speech,
            lattices=tmp_path / "first_pass/decode_dev",
            options=TrainingOptions(type="tree"),
            word_filter=WordFilter(cer=True),
            folds=2,
        )
    assert "4 of 4 are decoded already" in caplog.text
    assert "baseline CER" in str(model.forecast)


def test_unpacking_a_downloaded_grammar_changes_no_lattice(downloaded_model, tmp_path, monkeypatch):
    if not shutil.which("espeak-ng"):
        pytest.skip("espeak-ng is not on the path")
    path, lang = tmp_path / "hello.wav", Lang(downloaded_model)
    subprocess.run(["espeak-ng", "-v", "ko", "-w", path, "안녕하세요"], check=True)
    for name, size in (("packed", 0), ("unpacked", 1e12)):
        monkeypatch.setattr(search, "_GRAMMAR_BYTES_A_SECOND", size)
        assert heard(lang, path, lattices=tmp_path / name)["hello"]
    assert (tmp_path / "packed/lat.1.gz").read_bytes() == (
        tmp_path / "unpacked/lat.1.gz"
    ).read_bytes()
