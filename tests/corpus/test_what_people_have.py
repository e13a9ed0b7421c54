"""Other forms of LANG, DECODE_DIR and TEXT give the plain form's result; wrong ones are named."""

import gzip
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.io.matrices import read_matrices, serialise_matrix
from kaldi_dur.kaldi.io.textfile import read_text
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.words import word_spans
from tests.corpus.job import APPLY, DECODE, LANG, TEXT, edit, results
from tests.toy import WORDS, Toy, write_jobs, write_lines

PIPE = ("lattice-rescore", LANG, "final.dur", "exp/tri/final.mdl")


def test_words_inside_an_fst_as_openfst_writes_them(toy, kaldi):
    words = f"{LANG}/words.txt"
    expected = Lang(LANG).words
    tables = [f"--isymbols={LANG}/phones.txt", f"--osymbols={words}"]
    command = ["fstcompile", *tables, "--keep_isymbols", "--keep_osymbols", "-", f"{LANG}/Gr.fst"]
    subprocess.run(command, input=b"0 1 SIL ka\n1\n", check=True)
    os.remove(words)
    assert Lang(LANG).words == expected


def test_an_archive_or_specifier_as_decode_folder(toy, cli, monkeypatch):
    data = b"".join(gzip.decompress(Path(f"{DECODE}/lat.{n}.gz").read_bytes()) for n in (1, 2))
    Path("exp/tri/all.lat").write_bytes(data)
    lattices, *expected = results(cli)
    for source in ("exp/tri/all.lat", f"ark:gunzip -c {DECODE}/lat.*.gz |"):
        assert results(cli, decode=source) == ([b"".join(lattices)], *expected)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
    assert cli("ctm", "--mdl", toy.mdl, LANG, "final.dur", "ark:-").out == expected[-1]


def test_a_data_folder_as_text_or_utt2spk(toy, cli):
    assert cli("score", LANG, "data/test", DECODE).out == cli("score", LANG, TEXT, DECODE).out
    cli("adapt", *APPLY, "data/test", "adapted.dur")


def test_swapped_arguments_are_named(refusal):
    assert "it is a decode folder" in refusal("score", LANG, DECODE, DECODE)
    assert "it is a data folder" in refusal("score", LANG, TEXT, "data/test")
    assert "it is a data folder's text" in refusal("score", LANG, TEXT, TEXT)
    assert "a data folder's utt2spk" in refusal("score", LANG, "data/test/utt2spk", DECODE)
    assert "it is a lang folder" in refusal("ctm", LANG, LANG, DECODE)
    assert "a lang folder is needed" in refusal("score", TEXT, LANG, DECODE)
    assert "past its last job, 2" in refusal("rescore", "--job", "3", *APPLY, "out")


@pytest.mark.parametrize("spelled_lexicon", [True, False])
def test_words_txt_with_one_word_inserted(refusal, spelled_lexicon):
    if spelled_lexicon:
        lines = ["<eps> <eps> SIL", *(f"{w} {w} {' '.join(w)}" for w in WORDS)]
        write_lines(Path(LANG, "phones/align_lexicon.txt"), lines)
    words = ["<eps>", *WORDS[:-1], "new", WORDS[-1], "#0"]
    write_lines(Path(LANG, "words.txt"), (f"{word} {n}" for n, word in enumerate(words)))
    for command in (("score", LANG, TEXT, DECODE), ("ctm", *APPLY), ("tune", *APPLY, TEXT, "w")):
        assert refusal(*command).startswith(f"{LANG}/words.txt is not the one")


@pytest.mark.parametrize("positions", [True, False])
def test_a_lang_folder_of_another_vocabulary(tmp_path, cli, positions):
    toy = Toy(tmp_path / "ours", positions=positions).write(train=40, held_out=40)
    other = Toy(tmp_path / "other", positions=positions, words=(*WORDS[:4], "usi", *WORDS[4:]))
    other.write_system()
    error = cli.refuses("score", other.lang, toy.text("test"), toy.decode("test"))
    assert "words.txt is not the one" in error
    # Rescoring spells no word, so it needs only the phones to agree.
    cli("train", toy.lang, toy.ali, tmp_path / "model")
    cli("rescore", other.lang, tmp_path / "model", toy.decode("test"), tmp_path / "out")


def test_skipped_phones_raise_no_alarm(toy, cli):
    """Each listed pronunciation has a phone more than was said."""
    rows = [[n, n, *toy.pronounce(w[0] + "u" + w[1:])] for w, n in toy.word_ids.items()]
    write_lines(Path(LANG, "phones/align_lexicon.int"), (" ".join(map(str, r)) for r in rows))
    assert cli("score", LANG, TEXT, DECODE).last_line.startswith("%WER")


def test_phones_three_times_as_long(toy):
    system = decode_system(Lang(LANG), DECODE)
    said = [n for key, row in toy.segments.items() if "test" in key for p, n in row if p != 1]
    system.check_phone_lengths(1.8 * np.mean(said), "slow speech")
    for factor in (3, 1 / 3):
        with pytest.raises(MismatchError, match="threefold"):
            system.check_phone_lengths(factor * np.mean(said), "alignments")


def test_chain_alignments_at_the_input_frame_rate(tmp_path, cli):
    chain = Toy(tmp_path, chain=True).write(train=60, held_out=20)
    slow = {key: [(p, 3 * n) for p, n in row] for key, row in chain.segments.items()}
    lines = [f"{key} {' '.join(map(str, chain.tids(row)))} \n" for key, row in slow.items()]
    write_jobs(chain.ali, "ali", lines)
    cli("train", chain.lang, chain.ali, tmp_path / "model")
    applied = (chain.lang, tmp_path / "model", chain.decode("test"))
    piped = f"ark:gunzip -c {chain.decode('test')}/lat.*.gz |"
    for command in (
        ("rescore", *applied, tmp_path / "out"),
        ("tune", *applied, chain.text("test"), tmp_path / "weights"),
        ("speaking-rate", *applied),
        ("ctm", *applied),
        ("lattice-rescore", *applied[:2], chain.mdl, piped, f"ark:{tmp_path}/out.ark"),
    ):
        assert "threefold" in cli.refuses(*command)


def test_disambiguation_symbols_in_the_lexicon_and_phones(toy, cli):
    expected = results(cli)
    edit(f"{LANG}/phones.txt", lambda data: data + b"#1 27\n#2 28\n#class 29\n")
    edit(f"{LANG}/words.txt", lambda data: data + b"<UNK> 15\n#nonterm:rule 16\n")
    edit(f"{LANG}/phones/align_lexicon.int", lambda data: data + b"15 15 27 28\n")
    cli("train", LANG, "exp/ali", "final.dur")
    assert results(cli) == expected
    phones = toy.pronounce("ka") + toy.pronounce("mu")
    assert word_spans(Lang(LANG), [2, 16, 4], phones) == [(2, 0, 2), (4, 2, 4)]


def test_option_p_and_pipes_that_end_early(toy, cli):
    cli(*PIPE, f"ark:{DECODE}/lat.1.gz", "ark:whole")
    Path("cut").write_bytes(Path("whole").read_bytes()[:-9])
    err = cli(*PIPE, "ark,p:cut", "ark:/dev/null").err
    assert "rescored 5 lattices" in err and "option 'p'" in err
    size = os.path.getsize("whole")
    endless = f"ark:cat whole /dev/zero | head -c {size} |"
    assert "rescored 6 lattices" in cli(*PIPE, endless, "ark:/dev/null").err


def test_ranges_in_a_script(tmp_path):
    matrix = np.arange(20).reshape(5, 4)
    (tmp_path / "m").write_bytes(serialise_matrix(matrix, binary=True))
    script = tmp_path / "scp"
    write_lines(script, (f"k {tmp_path}/m:0[{r}]" for r in ("1:2", "3:6,0:1", ":,2:2")))
    found = [part.tolist() for _, part in read_matrices(f"scp:{script}")]
    assert found == [part.tolist() for part in (matrix[1:3], matrix[3:, :2], matrix[:, 2:3])]
    write_lines(script, [f"k {tmp_path}/m[0:9]"])
    with pytest.raises(InputError, match="does not fit a 5 by 4"):
        list(read_matrices(f"scp:{script}"))


def test_a_huge_text_file_is_refused_by_its_size(tmp_path):
    with open(tmp_path / "text", "wb") as file:
        file.truncate(1 << 40)
    with pytest.raises(InputError, match="1 GiB"):
        read_text(tmp_path / "text")


def test_a_reader_that_leaves_gets_no_message(toy):
    reader, writer = os.pipe()
    os.close(reader)
    for command in (("ctm", *APPLY), (*PIPE, f"ark:{DECODE}/lat.1.gz", "ark:-")):
        words = [sys.executable, "-m", "kaldi_dur", *command, "--quiet"]
        assert subprocess.run(words, stdout=writer, stderr=subprocess.PIPE).stderr == b""
    os.close(writer)
