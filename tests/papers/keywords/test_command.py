import math
import shutil
from dataclasses import replace

import pytest

from kaldi_dur import KaldiDurError, Weights, load_model
from kaldi_dur.papers.keywords.scoring import score_keywords
from kaldi_dur.papers.keywords.search import find_keywords
from kaldi_dur.pipeline.training import train
from tests.toy import WORDS, Toy, lattice_text, write_jobs, write_lines


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    toy = Toy(tmp_path_factory.mktemp("toy")).write()
    train(toy.lang, toy.ali).save(toy.root / "model")
    write_lines(toy.root / "keywords", [*WORDS, "KW-1 ka mu"])
    write_lines(toy.root / "pairs", [f"{a} {b}" for a in WORDS for b in WORDS if a < b])
    return toy


def command(toy, *options, keywords=None, folder=None):
    files = (toy.root / "model", folder or toy.decode("test"), keywords or toy.root / "keywords")
    return ("keywords", *options, toy.lang, *files)


@pytest.mark.parametrize(("chain", "times"), [(False, "9 27"), (True, "27 81")])
def test_hits_have_the_form_of_kws_search(cli, tmp_path, chain, times):
    toy = Toy(tmp_path, chain=chain).write(20, 4)
    train(toy.lang, toy.ali).save(tmp_path / "model")
    write_lines(tmp_path / "keywords", ["KW-1 mis", "mas"])
    write_lines(tmp_path / "pairs", ["mas KW-1"])
    write_lines(tmp_path / "utter_id", ["utt 7"])
    arcs = [
        (0, 1, toy.word_ids[w], 0, cost, toy.tids([(1, 9), *((p, 6) for p in toy.pronounce(w))]))
        for w, cost in (("mis", 0), ("mas", 5 * math.log(3)))
    ]
    write_jobs(toy.decode("one"), "lat", [lattice_text("utt", arcs, [(1, 0, 0, [])])], jobs=1)

    def hits(*options):
        out = cli(
            *command(toy, "--dur-scale=0", "--lmwt=5", *options, folder=toy.decode("one"))
        ).out
        return [(line.rsplit(" ", 1)[0], float(line.split()[-1])) for line in out.splitlines()]

    likely, unlikely = (pytest.approx(-math.log(p), abs=1e-6) for p in (0.75, 0.25))
    assert hits() == [(f"KW-1 utt {times}", likely), (f"mas utt {times}", unlikely)]
    options = ("--pairs", tmp_path / "pairs", "--utter-id", tmp_path / "utter_id")
    assert hits(*options) == [(f"KW-1 7 {times}", likely)]


@pytest.mark.parametrize("timed", [False, True])
def test_durations_raise_the_merit_and_settle_pairs(cli, toy, tmp_path, timed):
    truth = ["--text", toy.text("test"), *["--alignments", toy.root / "exp/ali_test"] * timed]

    def scores(*options):
        return cli(*command(toy, *truth, *options)).out.splitlines()

    without, with_durations = (scores(f"--dur-scale={scale}")[-1].split() for scale in (0, 0.5))
    assert without[0] == "%FOM"
    assert float(with_durations[1]) > float(without[1]) + 5
    transcripts = [line.split()[1:] for line in toy.text("test").read_text().splitlines()]
    said = sum(len(words) + f" {' '.join(words)} ".count(" ka mu ") for words in transcripts)
    assert without[3:6] == [str(said), "/", str(said)]

    pairs = ("--pairs", toy.root / "pairs", "--output", tmp_path / "hits")
    before, after = (scores(f"--dur-scale={scale}", *pairs)[-2].split() for scale in (0, 0.5))
    assert before[0] == "%PAIR-ERROR"
    assert int(after[3]) < int(before[3]) / 2
    plain = cli(*command(toy, "--dur-scale=0.5", *pairs[:2])).out
    assert (tmp_path / "hits").read_text() == plain != ""


def test_a_model_with_its_own_weights_needs_no_config(cli, toy, tmp_path):
    weights = Weights(lmwt=4, dur_scale=0.7, phone_penalty=-0.2)
    replace(load_model(toy.root / "model"), weights=vars(weights)).save(tmp_path / "fitted")
    weights.save(tmp_path / "weights")
    files = (toy.lang, tmp_path / "fitted", toy.decode("test"), toy.root / "keywords")
    truth = ("--text", toy.text("test"))
    assert cli("keywords", *files).out == cli(*command(toy, "--config", tmp_path / "weights")).out
    assert cli("keywords", *files).out != cli(*command(toy)).out

    search = find_keywords(*files)
    scores = score_keywords(toy.lang, search, toy.text("test"))
    assert f"{scores}\n" == cli(*command(toy, *truth, "--config", tmp_path / "weights")).out
    with pytest.raises(KaldiDurError, match="no keyword has the id yak"):
        score_keywords(toy.lang, search, toy.text("test"), pairs=[("ka", "yak")])


def test_it_agrees_with_searching_rescored_lattices(cli, toy, tmp_path):
    write_lines(tmp_path / "weights", ["--lmwt=12", "--dur-scale=0.1", "--phone-penalty=0.3"])
    config = ("--config", tmp_path / "weights")
    cli("rescore", *config, toy.lang, toy.root / "model", toy.decode("test"), tmp_path / "out")
    plain = ("--lmwt=12", "--dur-scale=0", "--mdl", toy.mdl)
    direct, staged = (
        {line.rsplit(" ", 1)[0]: float(line.split()[-1]) for line in cli(*words).out.splitlines()}
        for words in (command(toy, *config), command(toy, *plain, folder=tmp_path / "out"))
    )
    assert len(direct) > 100
    assert direct == pytest.approx(staged, abs=1e-4)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["ka", "k2 mu zebra", "yak"], "line 2: unknown keyword: zebra is not in"),
        (["ka", "k2 mu zebra", "yak"], "words.txt; also unknown: yak"),
        (["KAMI"], "words.txt, but kami is"),
        (["<eps>"], "unknown keyword: <eps>"),
        (["k1 ka", "k1 mu"], "line 2: k1 is already on line 1"),
        ([], "no keywords"),
    ],
)
def test_bad_keywords_are_named_and_nothing_is_written(cli, toy, tmp_path, lines, message):
    write_lines(tmp_path / "list", lines)
    arguments = command(toy, "--output", tmp_path / "hits", keywords=tmp_path / "list")
    assert message in cli.refuses(*arguments)
    assert not (tmp_path / "hits").exists()


@pytest.mark.parametrize(
    ("flag", "lines", "message"),
    [
        ("--pairs", ["ka yak"], "line 1: no keyword has the id yak"),
        ("--pairs", ["ka ka"], "line 1: expected the ids of two different keywords"),
        ("--utter-id", ["other 1"], "has no number"),
        ("--utter-id", ["other one"], "line 1: expected an utterance and its number"),
        ("--text", ["other ka"], "no transcript of any utterance"),
        ("--alignments", [], "--alignments goes with --text"),
        ("--config", ["--relative-scale=1"], "no part for --relative-scale"),
    ],
)
def test_other_bad_files_are_refused(cli, toy, tmp_path, flag, lines, message):
    write_lines(tmp_path / "file", lines)
    assert message in cli.refuses(*command(toy, flag, tmp_path / "file"))


def test_alignments_of_another_set_are_refused(cli, toy):
    options = ("--text", toy.text("test"), "--alignments", toy.root / "exp/ali_dev")
    assert "ali_dev: no alignment fits" in cli.refuses(*command(toy, *options))


def test_a_phrase_without_an_id_draws_a_warning(cli, toy, tmp_path):
    (tmp_path / "list").write_bytes("ka\tmu\r\n".encode("utf-16"))
    assert (
        "line 1: ka is read as the id of mu" in cli(*command(toy, keywords=tmp_path / "list")).err
    )


def test_a_lang_folder_that_cannot_place_words_is_refused(cli, tmp_path):
    toy = Toy(tmp_path, positions=False).write(20, 4)
    train(toy.lang, toy.ali).save(tmp_path / "model")
    (toy.lang / "phones/align_lexicon.int").unlink()
    shutil.copy(toy.text("test"), tmp_path / "keywords")
    assert "words cannot be placed in time" in cli.refuses(*command(toy))
