"""An unpacked `ngram` FST is the one that OpenFst itself sees in the file."""

from contextlib import suppress

import numpy as np
import pytest

from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.ngram_fst import unpack_ngram
from tests.recogniser.export_system import PLUGINS
from tests.test_with_kaldi import shell
from tests.toy import write_lines

WORDS, START = range(1, 6), (0,)


def write_packed(folder, order, seed):
    """A random back-off model. Each history lacks neither its first word's nor its last's."""
    rng, histories = np.random.default_rng(seed), [START, ()]
    for length in range(1, order):
        longer = [(*h, word) for h in histories if len(h) == length - 1 for word in WORDS]
        histories += [h for h in longer if h[1:] in histories and rng.random() < 0.7]
    lines = []
    for state, history in enumerate(histories):
        arcs = [(0, history[1:])] if history else []
        for word in WORDS:
            ends = ((*history, word)[n:] for n in range(len(history) + 2))
            if not history or (*history, word) in histories or rng.random() < 0.5:
                arcs.append((word, next(end for end in ends if end in histories)))
        lines += [f"{state} {histories.index(to)} {w} {w} {rng.random():.3f}" for w, to in arcs]
        lines += [f"{state} {rng.random():.3f}"] * (not history or rng.random() < 0.5)
    write_lines(folder / "G", lines)
    shell(folder, f"{PLUGINS}; fstcompile G plain; fstconvert --fst_type=ngram plain packed")


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_it_has_the_same_states_and_arcs(kaldi, tmp_path, order):
    write_packed(tmp_path, order, seed=order)
    assert unpack_ngram(tmp_path / "packed", tmp_path / "unpacked")
    shell(tmp_path, f"{PLUGINS}; fstequal packed unpacked; fstisomorphic plain unpacked")
    assert "const" in shell(tmp_path, "fstinfo --fst_verify_properties unpacked")
    assert not unpack_ngram(tmp_path / "plain", tmp_path / "absent")


def test_damage_never_gives_another_kind_of_error(kaldi, tmp_path):
    write_packed(tmp_path, 3, seed=0)
    whole = (tmp_path / "packed").read_bytes()
    for place in range(0, len(whole), 3):
        (tmp_path / "bad").write_bytes(whole[:place])
        with pytest.raises(InputError, match="bad"):
            unpack_ngram(tmp_path / "bad", tmp_path / "out")
        (tmp_path / "bad").write_bytes(whole[:place] + b"\x95" + whole[place + 1 :])
        with suppress(InputError):
            unpack_ngram(tmp_path / "bad", tmp_path / "out")
