"""Files that people type, and how their words are compared."""

import unicodedata
from pathlib import Path

import pytest

from kaldi_dur import Weights
from kaldi_dur.kaldi.io.symbols import read_symbols
from tests.corpus.job import APPLY, DECODE, LANG, ONE_POINT, TEXT, edit, results
from tests.toy import lattice_text, write_jobs, write_lines

SAVED = {
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "padded": lambda text: text.replace(" ", "  ").replace("\n", " \n ").encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "joined with cat": lambda text: text.replace("\n", "\n\ufeff").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "blank lines": lambda text: f"\n{text}".replace("\n", "\n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SAVED)
def test_however_a_file_is_saved(toy, cli, form):
    def outcome():
        cli("rescore", "--config", "weights", *APPLY, "tuned")
        speakers = cli("speaking-rate", "--per-speaker", "--utt2spk", toy.utt2spk("test"), *APPLY)
        return results(cli), speakers.out, Path("tuned/lat.1.gz").read_bytes()

    write_lines(Path("weights"), ["# by hand", "--dur-scale=0.7 # tried 0.5", "--phone_penalty=-1"])
    expected = outcome()
    typed = [path for path in toy.root.glob("data/**/*") if path.is_file()]
    for path in [*typed, "weights", "exp/tri/phones.txt", f"{DECODE}/num_jobs"]:
        edit(path, lambda data: SAVED[form](data.decode()))
    assert outcome() == expected


def test_a_word_list_made_from_a_windows_corpus(tmp_path):
    (tmp_path / "words.txt").write_bytes("<eps> 0\nno 1\nyes\r 2\n\ufeff 3\n".encode())
    assert read_symbols(tmp_path / "words.txt") == {0: "<eps>", 1: "no", 2: "yes", 3: "\ufeff"}


@pytest.fixture
def score(toy, cli):
    """Scores hypotheses against the lines of a text, and returns the arguments that did it."""

    def arguments(hypotheses, lines):
        more = "<UNK> 20\n[noise] 21\ncafé 22\n你好 23\nmu.. 24\n"
        edit(toy.lang / "words.txt", lambda data: data + more.encode())
        ids = {word: number for number, word in read_symbols(toy.lang / "words.txt").items()}
        entries = []
        for key, *words in map(str.split, hypotheses):
            arcs = [(n, n + 1, ids[word], 0, 0, []) for n, word in enumerate(words)]
            entries.append(lattice_text(key, arcs, [(len(words), 0, 0, [])]))
        Path(DECODE, "lat.2.gz").unlink(missing_ok=True)
        write_jobs(Path(DECODE), "lat", entries, 1)
        write_lines(Path(TEXT), lines)
        return ("score", *ONE_POINT, LANG, TEXT, DECODE)

    return arguments


def test_sentence_marks_are_not_words_and_a_transcript_may_be_empty(cli, score):
    arguments = score(["u <s> ka mu </s>", "v ki", "w"], ["u ka <s> mu", "v", "w <s> </s>"])
    assert cli(*arguments).last_line == "%WER 50.00 [ 1 / 2, 1 ins, 0 del, 0 sub ]"


STRIP = "sed -e 's:<UNK>::g' -e 's:\\[noise\\]::g'"


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ((), "2 / 3"),
        (("--ignore", "<UNK>", "--ignore", "[noise]"), "0 / 2"),
        (("--hyp-filter", STRIP), "1 / 3"),
        (("--hyp-filter", f"{STRIP} | sort", "--ref-filter", STRIP), "0 / 2"),
    ],
)
def test_noise_marks_can_be_filtered(cli, score, options, counts):
    result = cli(*score(["u <UNK> ka mu <UNK>"], ["u ka mu [noise]"]), *options)
    assert f"[ {counts}," in result.last_line
    assert "warning" not in result.err


def test_filters_that_cannot_work_say_so(cli, score):
    arguments = score(["u ka mu"], ["u ka mu"])
    assert "exit status 7" in cli.refuses(*arguments, "--hyp-filter", "exit 7")
    assert "first field" in cli.refuses(*arguments, "--ref-filter", "cut -d ' ' -f 2-")


def test_filters_see_whole_lines_as_kaldi_gives_them(cli, score):
    """A hypothesis ends in a space, and a reference does not."""
    arguments = score(["u ka ki mu ka"], ["u kaki mu ki"])
    filters = ("--hyp-filter", "sed 's/ka ki/kaki/; s/ka $//'", "--ref-filter", "sed 's/ki$//'")
    assert "[ 0 / 2," in cli(*arguments, *filters).last_line


def legacy(text, encoding):
    return text.encode(encoding).decode("utf-8", "surrogateescape")


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("ka café 你好 mu.", "punctuation"),
        ("ka, café 你好，mu ！", "punctuation"),
        ('“ka café” «你好» "mu"', "punctuation"),
        ("'ka café 你好 mu'", "single quotes"),
        ("Ka café 你好 mu?", "letter case and punctuation"),
        ("KA CAFÉ 你好 MU", "letter case"),
        ("ka\u00a0café 你好 mu\u00a0", "no-break"),
        ("ka café\u3000你好 \u200b mu", "ideographic"),
        (unicodedata.normalize("NFD", "ka café 你好 mu"), "normal form"),
        (legacy("ka café 你好 mu。", "gbk"), "gb18030"),
        (legacy("ka café\u00a0", "latin-1") + " 你好 mu", "cp1252"),
    ],
)
def test_a_transcript_typed_another_way_gives_the_clean_result(cli, score, typed, cause):
    arguments = score(["u ka café 你好 ki"], [f"u {typed}"])
    result = cli(*arguments)
    assert result.last_line == "%WER 25.00 [ 1 / 4, 0 ins, 0 del, 1 sub ]"
    (warning,) = result.err.splitlines()
    assert cause in warning
    assert cli(*arguments, "--verbatim").err == ""


def test_a_rare_odd_space_is_mended_and_a_rare_full_stop_is_only_named(cli, score):
    clean = [f"u{number} ka mu ka mu" for number in range(50)]
    typed = ["u0 ka\u00a0mu\u00a0ka\u00a0mu", "u1 ka mu ka mu.", *clean[2:]]
    result = cli(*score(clean, typed))
    assert result.last_line == "%WER 0.50 [ 1 / 200, 0 ins, 0 del, 1 sub ]"
    left, mended = result.err.splitlines()
    assert "'mu.'; each counts as an error" in left and "no-break" in mended


def test_values_in_an_option_file_may_be_quoted(tmp_path):
    (tmp_path / "weights").write_text("--format-version=\"1\"\n--lmwt='12'\n")
    assert Weights.load(tmp_path / "weights") == Weights(lmwt=12)


def test_an_odd_space_may_follow_the_utterance_id(cli, score):
    result = cli(*score(["u ka mu", "v"], ["u\u3000ka mu", "v\u00a0"]))
    assert "[ 0 / 2," in result.last_line and "follows 2 utterance ids" in result.err


def test_a_word_list_may_be_the_one_in_another_encoding(toy, cli, score):
    arguments = score(["u ka 你好"], ["u ka 你好"])
    edit(toy.lang / "words.txt", lambda data: data.decode().encode("gbk"))
    result = cli(*arguments)
    assert "[ 0 / 2," in result.last_line and "UTF-8 for gb18030" in result.err


def test_a_word_list_with_such_characters_raises_no_alarm(toy, cli, score):
    arguments = score(["u mu.. ka ka"], ["u mu.. ka\u00a0ki ka- [cough] <s>"])
    edit(toy.lang / "words.txt", lambda data: data + "ka\u00a0ki 25\n".encode())
    result = cli(*arguments)
    assert (result.last_line, result.err) == ("%WER 75.00 [ 3 / 4, 0 ins, 1 del, 2 sub ]", "")


def test_a_rare_slip_is_named_and_counted_as_kaldi_counts_it(cli, score):
    result = cli(*score(["u" + " ka" * 60], ["u" + " ka" * 60 + "."]))
    assert "[ 1 / 60," in result.last_line and "'ka.'" in result.err


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["u ka x\udcff\udce9 y\udcff\udce9"], "encoding is not UTF-8"),
        (["u uno dos"], "almost none of its words"),
        (["other ka"], "no transcript of any utterance"),
        (["u ka", "u mu"], "line 2: u is already on line 1"),
        (["u"], "empty"),
    ],
)
def test_references_that_cannot_match_get_their_cause_not_a_wer(cli, score, lines, cause):
    assert cause in cli.refuses(*score(["u ka café café"], lines))


def test_utterances_on_one_side_only_are_reported(cli, score):
    result = cli(*score(["u ka", "v mu"], ["u ka", "w ki"]))
    assert "such as v" in result.err and "such as w" in result.err
    assert result.last_line == "%WER 0.00 [ 0 / 1, 0 ins, 0 del, 0 sub ] [PARTIAL]"
