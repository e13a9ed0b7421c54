import csv
import io

import pytest

from kaldi_dur.files.spreadsheet import cell_text, text_cell
from kaldi_dur.rate.measures import speech_measures
from tests.profile.speaking import write_textgrid
from tests.toy import Toy, lattice_text, write_jobs, write_lines

HEADER = (
    "rate words syllables words_per_minute speech_rate articulation_rate pauses pause_seconds "
    "mean_run"
)
# Words, each phone 0.12 s long, and silences in frames.
SAID = {
    "=u1": [80, "kami", 29, "a", 30, "sumak", 20, 25, "mu", 99],
    "u2": ["ki", "mis"],
    "u3": [40],
}


@pytest.fixture(scope="module")
def spoken(toy, trained, tmp_path_factory):
    """A lang folder, a model, and the same speech as alignments and as lattices."""
    root = tmp_path_factory.mktemp("measures")
    write_lines(root / "classes", ["vowel a i u"])
    trained(phone_classes=root / "classes").save(root / "model")
    system, alignments, lattices = Toy(root).write_system(), [], []
    for key, parts in SAID.items():
        arcs = []
        for state, part in enumerate(parts):
            phones = (
                [(1, part)] if isinstance(part, int) else [(p, 12) for p in toy.pronounce(part)]
            )
            arcs.append((state, state + 1, toy.word_ids.get(part, 0), 0, 0, toy.tids(phones)))
        alignments.append(f"{key} {' '.join(str(tid) for arc in arcs for tid in arc[-1])} \n")
        lattices.append(lattice_text(key, arcs, [(len(parts), 0, 0, [])]))
    write_jobs(system.ali, "ali", alignments)
    write_jobs(system.decode("said"), "lat", lattices)
    write_lines(root / "utt2spk", [f"{key} @ann" for key in SAID])
    return system


def table(result):
    return list(csv.reader(io.StringIO(result.out), delimiter="\t"))


@pytest.mark.parametrize("aligned", [True, False])
def test_the_measures_by_arithmetic(spoken, cli, aligned):
    source = (spoken.lang, spoken.root / "model", spoken.ali if aligned else spoken.decode("said"))
    header, first, second, silent = table(cli("speaking-rate", "--measures", *source))
    assert header == ["utterance", *HEADER.split()]
    assert [first[1], second[1]] == cli("speaking-rate", *source).out.split()[1:4:2]
    # 12 phones take 1.44 s. The silences inside take 1.04 s, and 0.30 and 0.45 s of it are pauses.
    expected = [4, 6, 4 * 60 / 2.48, 6 / 2.48, 6 / 1.73, 2, 0.75, 2]
    assert first[0] == "'=u1"
    assert list(map(float, first[2:])) == pytest.approx(expected, rel=1e-3)
    assert list(map(float, second[2:])) == pytest.approx([2, 2, 200, 10 / 3, 10 / 3, 0, 0, 2], 1e-3)
    assert silent == ["u3", "1.0000", "0", "0", "", "", "", "0", "0.000", ""]

    by_speaker = ("--per-speaker", "--utt2spk", spoken.root / "utt2spk")
    header, ann = table(cli("speaking-rate", "--measures", *by_speaker, *source))
    expected = [6, 8, 6 * 60 / 3.08, 8 / 3.08, 8 / 2.33, 2, 0.75, 2]
    assert (header[0], ann[0]) == ("speaker", "'@ann")
    assert list(map(float, ann[2:])) == pytest.approx(expected, rel=1e-3)


def test_the_pause_threshold_can_be_chosen(spoken):
    found = speech_measures(spoken.lang, spoken.root / "model", spoken.ali, min_pause=0.25)["=u1"]
    assert (found.pauses, found.pause_seconds) == (3, pytest.approx(1.04))


def test_with_no_model_the_rate_is_empty_and_guessed_vowels_are_named(toy, cli):
    result = cli("speaking-rate", "--measures", toy.lang, "-", toy.decode("test"))
    assert "guessed to be the vowels" in result.err
    transcripts = [line.split() for line in toy.text("test").read_text().splitlines()]
    expected = [[key, "", str(len(words))] for key, *words in transcripts]
    assert [row[:3] for row in table(result)[1:]] == expected
    assert "needs a model" in cli.refuses("speaking-rate", toy.lang, "-", toy.decode("test"))


def test_alignments_with_no_position_marks_need_their_transcripts(tmp_path, cli):
    toy = Toy(tmp_path, positions=False).write(train=8, held_out=4)
    command = ("speaking-rate", "--measures", toy.lang, "-", toy.ali)
    assert "--text" in cli.refuses(*command)
    counts = [str(len(line.split()) - 1) for line in toy.text("train").read_text().splitlines()]
    assert [row[2] for row in table(cli(*command, "--text", toy.text("train")))[1:]] == counts


@pytest.mark.parametrize("measures", [(), ("--measures",)])
def test_merged_jobs_are_one_run(spoken, cli, tmp_path, measures):
    command = ("speaking-rate", *measures, spoken.lang, spoken.root / "model", spoken.ali)
    parts = [tmp_path / "1", tmp_path / "2"]
    for job, part in enumerate(parts, 1):
        cli(*command, "--with-times", "--job", job, "--output", part)
    for layout in ((), ("--per-speaker", "--utt2spk", spoken.root / "utt2spk")):
        merged, whole = cli("merge-rates", *layout, *parts).out, cli(*command, *layout).out
        for ours, theirs in zip(merged.split(), whole.split(), strict=True):
            assert ours == theirs or float(ours) == pytest.approx(float(theirs), abs=2e-4)
    assert "=u1 is already in" in cli.refuses("merge-rates", parts[0], parts[0])
    cli(*command, "--output", tmp_path / "plain")
    assert "--with-times" in cli.refuses("merge-rates", tmp_path / "plain")


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@a", '"a', "'=a", "'em", "plain"])
def test_a_cell_stays_text_and_can_be_read_back(text):
    assert text_cell(text)[0] not in '=+-@"'
    assert cell_text(text_cell(text)) == text


@pytest.mark.parametrize("model", ["model", "-"])
def test_the_vowels_can_be_named(spoken, cli, tmp_path, model):
    write_lines(tmp_path / "classes", ["vowel a"])
    source = (spoken.lang, model if model == "-" else spoken.root / model, spoken.ali)
    result = cli("speaking-rate", "--measures", "--phone-classes", tmp_path / "classes", *source)
    assert [row[3] for row in table(result)] == ["syllables", "3", "0", "0"]
    assert "guessed" not in result.err


def test_transcripts_are_never_ignored_in_silence(toy, tree_file, cli):
    arguments = ("--text", toy.text("test"), toy.lang, tree_file, toy.decode("test"))
    assert "hold their own words" in cli.refuses("speaking-rate", "--measures", *arguments)
    assert "serve only --measures" in cli("speaking-rate", *arguments).err


def test_folders_of_textgrids_are_the_speakers(tree_file, toy, cli, tmp_path):
    for name, count in (("Ann/1", 1), ("Ann/2", 2), ("bob/1", 4)):
        write_textgrid(tmp_path / f"{name}.TextGrid", [("ka", [10, 10])] * count)
    rows = table(cli("speaking-rate", "--measures", "--per-speaker", "-", "-", tmp_path))
    assert [(row[0], row[2]) for row in rows[1:]] == [("Ann", "3"), ("bob", "4")]
    command = ("speaking-rate", "--per-speaker", toy.lang, tree_file)
    assert cli(*command, tmp_path).out.split()[::2] == ["Ann", "bob"]
    assert "needs --utt2spk" in cli.refuses(*command, tmp_path / "Ann")
    assert "needs --utt2spk" in cli.refuses(*command, toy.ali)
