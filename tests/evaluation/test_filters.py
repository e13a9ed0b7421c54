"""Filters that split or join words, against running them on every path."""

import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from kaldi_dur import WordFilter, score
from kaldi_dur.corpus.references import References
from kaldi_dur.evaluation.arc_errors import oracle_errors
from kaldi_dur.evaluation.wer import count_edits
from kaldi_dur.kaldi.lang.folder import Lang
from tests.toy import Toy, lattice_text, write_jobs, write_lines

CHARACTERS = """awk '{ s = $1; for (i = 2; i <= NF; i++) for (j = 1; j <= length($i); j++)
    s = s " " substr($i, j, 1); print s }'"""
# The units of each system, and its filter.
SYSTEMS = {
    "characters": (("a", "ab", "bab", "ba", "b"), CHARACTERS),
    "marked before a join": (("a", "b", "ab", "a@@", "b@@"), "sed 's/@@ //g'"),
    "marked after a join": (
        ("a", "b", "ab", "+a", "+b"),
        r"sed -E 's/^([0-9]+) \+/\1 /; s/ \+//g'",
    ),
    "marked at the start": (("_a", "_b", "_", "a", "b"), "sed 's/ //2g; s/_/ /g'"),
    "dropped": (("a", "b", "ab", "x", "ba"), "sed 's/ x//g'"),
}


def lang_of(folder, units):
    toy = Toy(folder).write()
    write_lines(toy.lang / "words.txt", [f"{w} {n}" for n, w in enumerate(["<eps>", *units])])
    (toy.lang / "phones/align_lexicon.int").unlink(missing_ok=True)
    return toy.lang


def filtered(command, lines):
    text = "".join(f"0 {''.join(word + ' ' for word in line)}\n" for line in lines)
    out = subprocess.run(["bash", "-c", command], input=text, text=True, capture_output=True).stdout
    return [line.split()[1:] for line in out.splitlines()]


def paths_from(state, arcs):
    onward = [(number, dst) for number, (src, dst) in enumerate(arcs) if src == state]
    return [[n, *rest] for n, dst in onward for rest in paths_from(dst, arcs)] or [[]]


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_each_arc_gets_the_oracle_errors_of_the_paths_through_it(tmp_path, caplog, system):
    units, command = SYSTEMS[system]
    rng = np.random.default_rng(0)
    truths = filtered(command, [rng.choice(units, 5) for _ in range(20)])
    write_lines(tmp_path / "text", [f"u{n} {' '.join(words)}" for n, words in enumerate(truths)])
    lang = Lang(lang_of(tmp_path, units))
    references = References(tmp_path / "text", lang, WordFilter(hyp_command=command))
    for number, truth in enumerate(truths):
        arcs = [(state, min(state + step, 6)) for state in range(6) for step in (1, 1, 2)]
        labels = rng.integers(0, len(units) + 1, len(arcs)).astype(np.int32)
        paths = paths_from(0, arcs)
        spelled = [[units[labels[arc] - 1] for arc in path if labels[arc]] for path in paths]
        expected = np.full(len(arcs), 99)
        for path, words in zip(paths, filtered(command, spelled), strict=True):
            expected[path] = np.minimum(expected[path], count_edits(truth, words).errors)
        src, dst = np.array(arcs, np.int32).T.copy()
        found = oracle_errors(references, f"u{number}", SimpleNamespace(src=src, dst=dst), labels)
        assert found.tolist() == expected.tolist()
    assert not caplog.text


def test_a_join_that_needs_marks_on_both_sides_is_scored_but_not_followed(tmp_path, caplog):
    lang = lang_of(tmp_path, ("a+", "+b", "c"))
    arcs = [(0, 1, 1, 0, 0, []), (1, 2, 2, 0, 0, []), (2, 3, 3, 0, 0, [])]
    write_jobs(tmp_path, "lat", [lattice_text("u", arcs, [(3, 0, 0, [])])], 1)
    write_lines(tmp_path / "text", ["u ab c"])
    word_filter = WordFilter(hyp_command="sed 's/+ +//g'")
    found = score(lang, tmp_path / "text", tmp_path, word_filter=word_filter)
    assert (found.errors.wer, caplog.text) == (0, "")
    shape = SimpleNamespace(src=np.int32([0]), dst=np.int32([1]))
    oracle_errors(References(tmp_path / "text", Lang(lang), word_filter), "u", shape, np.int32([3]))
    assert "cannot be followed" in caplog.text


@pytest.mark.parametrize("command", [CHARACTERS, "sed 's/AN //g'"])
def test_filtered_counts_are_kaldis(kaldi, shared, tmp_path, command):
    root = shared / "wild/indonesian"
    lang, text, decode = root / "data/lang", root / "data/test/text", root / "exp/tri1/decode"
    # The awk program does what utils/int2sym.pl does, down to the space that ends each line.
    script = f"""
        gunzip -c {decode}/lat.1.gz | lattice-best-path --lm-scale=12 ark:- ark,t:- |
          awk 'NR == FNR {{ w[$2] = $1; next }}
            {{ for (i = 2; i <= NF; i++) $i = w[$i]; print $0 " " }}' \\
            {lang}/words.txt - | {command} >{tmp_path}/hyp
        cat {text} | {command} | compute-wer --text --mode=present ark:- ark:{tmp_path}/hyp"""
    expected = subprocess.run(["bash", "-c", script], text=True, capture_output=True).stdout
    word_filter = WordFilter(ref_command=command, hyp_command=command)
    found = score(lang, text, decode, at=(12, 0), word_filter=word_filter)
    assert str(found.errors).split(",")[0] == expected.split(",")[0]
