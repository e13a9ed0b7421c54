"""Domain text that holds the transcripts must promise nothing, in whatever layout it has them."""

import random
import shutil
import textwrap
from itertools import chain, pairwise

import numpy as np
import pytest

from kaldi_dur import KaldiDurError, Lang, TrainingOptions, WordFilter, fit, load_model
from kaldi_dur.kaldi.data.datadir import read_transcripts
from kaldi_dur.models.ngram.domain import DomainText
from tests.toy import write_lines

TREE = TrainingOptions(min_leaf=20)


def in_lines(rows, size):
    words = list(chain.from_iterable(rows))
    return [" ".join(words[n : n + size]) for n in range(0, len(words), size)]


def edited(rows):
    words = enumerate(chain.from_iterable(rows))
    return [" ".join("very" if place % 7 == 3 else word for place, word in words)]


def subtitles(rows):
    cues = enumerate(in_lines(rows, 4), 1)
    return [f"{n}\n00:00:{n % 60:02},000 --> 00:00:{n % 60:02},900\n{line}\n" for n, line in cues]


LAYOUTS = {
    "lines": lambda rows: [" ".join(row) for row in rows],
    "twice": lambda rows: [" ".join(row) for row in rows] * 2,
    "paragraphs": lambda rows: [line.capitalize() + "." for line in in_lines(rows, 150)],
    "short lines": lambda rows: in_lines(rows, 2),
    "sorted lines": lambda rows: sorted(in_lines(rows, 3)),
    "word list": lambda rows: sorted(set(chain.from_iterable(rows))),
    "hard wraps": lambda rows: textwrap.wrap("".join(chain.from_iterable(rows)), 9),
    "numbered": lambda rows: [f"[{n}:00] {line}" for n, line in enumerate(in_lines(rows, 2))],
    "subtitles": subtitles,
    "edited": edited,
}


@pytest.fixture(scope="module")
def books(librispeech):
    """The lang, some transcripts, and sentences of other books."""
    dev, train = (read_transcripts(librispeech / "data" / part) for part in ("dev", "train"))
    said = {key: dev[key] for key in sorted(dev)[:200]}
    return Lang(librispeech / "data/lang"), said, [" ".join(row) for row in train.values()][:300]


def words_for_a_fold(lang, path, said, allowed=(), by_characters=False):
    text = DomainText(path, lang, by_characters)
    material = text.material(text.repeats(said), {key: said[key] for key in allowed})
    return list(chain.from_iterable(material))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_real_transcripts_are_cut_and_other_books_are_kept(books, tmp_path, layout):
    lang, said, others = books
    write_lines(tmp_path / "text", [*others[:150], *LAYOUTS[layout](said.values()), *others[150:]])
    kept, other_words = words_for_a_fold(lang, tmp_path / "text", said), " ".join(others).split()
    own = set(chain.from_iterable(said.values())) - set(other_words)
    assert len(own & set(kept)) < 0.01 * len(own)
    assert len(kept) == pytest.approx(len(other_words), rel=0.01)


def test_scattered_transcripts_are_cut_and_a_fold_gets_back_those_it_may_see(books, tmp_path):
    lang, said, others = books
    lines = [*others, *map(" ".join, list(said.values())[:20])]
    write_lines(tmp_path / "text", random.Random(0).sample(lines, len(lines)))
    allowed = [*list(said)[:10], *list(said)[100:]]
    kept = set(words_for_a_fold(lang, tmp_path / "text", said, allowed))
    own = set(chain.from_iterable(said.values())) - set(" ".join(others).split())
    assert own & kept == own & set(chain.from_iterable(list(said.values())[:10]))


def write_bigram(path, lines):
    rows = [line.split() for line in lines]
    words = [f"-3 {word} -0.5" for word in sorted(set(chain.from_iterable(rows)))]
    pairs = sorted({f"-1 {first} {second}" for row in rows for first, second in pairwise(row)})
    head = ["\\data\\", f"ngram 1={len(words)}", f"ngram 2={len(pairs)}"]
    write_lines(path, [*head, "\\1-grams:", *words, "\\2-grams:", *pairs, "\\end\\"])


@pytest.mark.parametrize("count", [0, 30, 200])
def test_a_language_model_made_from_any_of_the_transcripts_is_not_used(books, tmp_path, count):
    lang, said, others = books
    write_bigram(tmp_path / "lm", [*others, *map(" ".join, list(said.values())[:count])])
    text = DomainText(tmp_path / "lm", lang, False)
    repeats = text.repeats(said)
    assert bool(text.material(repeats, {})) == (count == 0)
    assert ("made from them" in str(text.use(repeats, False))) == (count > 0)


def test_a_real_model_of_other_books_is_used(librispeech, books, tmp_path):
    lang, said, _ = books
    train = read_transcripts(librispeech / "data/train")
    write_bigram(tmp_path / "lm", map(" ".join, train.values()))
    assert not DomainText(tmp_path / "lm", lang, False).repeats(said).is_cut.any()


@pytest.fixture
def korean(toy, tmp_path):
    """A lang of syllables, and random sentences of them. The last syllable is not in EUC-KR."""
    syllables = list("가나다라마바사아자차카타파하고노도로모보소오조초코토포호똠")
    (tmp_path / "lang").mkdir()
    shutil.copy(toy.lang / "phones.txt", tmp_path / "lang")
    lines = (f"{name} {n}\n" for n, name in enumerate(["<eps>", *syllables]))
    (tmp_path / "lang/words.txt").write_text("".join(lines), "utf-8")
    rng = np.random.default_rng(0)
    rows = [["".join(rng.choice(syllables, 3)) for _ in range(3)] for _ in range(400)]
    return Lang(tmp_path / "lang"), rows


@pytest.mark.parametrize("encoding", ["utf-8", "cp949", "utf-16"])
def test_korean_spaced_otherwise_is_cut_in_any_encoding(korean, tmp_path, encoding):
    lang, rows = korean
    said = {f"u{n:03}": row for n, row in enumerate(rows[:200])}
    others, joined = (["".join(row) for row in part] for part in (rows[200:], rows[:200]))
    respaced = " ".join(textwrap.wrap("".join(joined), 4))
    (tmp_path / "text").write_text("\n".join([*others, respaced]), encoding)
    kept = "".join(words_for_a_fold(lang, tmp_path / "text", said, by_characters=True))
    assert "".join(others).startswith(kept) and len(kept) > 0.97 * len("".join(others))


def test_an_encoding_that_no_word_tells_is_named(toy, tmp_path):
    (tmp_path / "text").write_bytes("ka ki\n사과를 먹는다\n".encode("cp949"))
    with pytest.raises(KaldiDurError, match="text, line 2: its encoding is not UTF-8"):
        DomainText(tmp_path / "text", Lang(toy.lang), False)


@pytest.mark.slow
@pytest.mark.parametrize("cer", [False, True])
def test_the_transcripts_as_text_change_neither_the_weights_nor_the_forecast(toy, tmp_path, cer):
    write_lines(
        tmp_path / "text", LAYOUTS["paragraphs"](read_transcripts(toy.text("dev")).values())
    )
    dev = (toy.lang, toy.decode("dev"), toy.text("dev"))
    plain, given = (
        fit(*dev, options=TREE, folds=2, word_filter=WordFilter(cer=cer), domain_text=text)
        for text in (None, tmp_path / "text")
    )
    assert (given.weights, given.forecast.errors) == (plain.weights, plain.forecast.errors)
    assert "domain text: not used, because it repeats the transcripts" in str(given.forecast)


@pytest.mark.slow
def test_the_summary_says_how_much_was_used(cli, toy, tmp_path):
    write_lines(tmp_path / "text", ["ka zebra ki mu", "zebra mas"])
    dev = (toy.lang, toy.decode("dev"), toy.text("dev"), tmp_path / "model")
    found = cli("fit", "--type=tree", "--nj=1", "--folds=2", f"--domain-text={tmp_path}/text", *dev)
    (line,) = (line for line in found.out.splitlines() if line.startswith("domain text: "))
    assert "4 of its 6 words" in line and line.endswith("the recogniser lacks 2")
    assert ("not used" in line) == ("domain_scale" not in load_model(dev[-1]).weights)
    assert line in cli("info", dev[-1]).out


def test_bad_text_is_refused_before_anything_is_learned(cli, toy, tmp_path):
    write_lines(tmp_path / "text", ["zebra"])
    dev = (toy.lang, toy.decode("dev"), toy.text("dev"), tmp_path / "model")
    assert "none of its words" in cli.refuses(
        "fit", "--plan", f"--domain-text={tmp_path}/text", *dev
    )
