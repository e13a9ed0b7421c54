"""Damaged files are read or refused, with no other exception, no hang and no large allocation.

KALDI_DUR_FUZZ multiplies the number of rounds.
"""

import gzip
import json
import os
import random
import re
import resource
import signal
import struct
import tracemalloc
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

from kaldi_dur import default_weights
from kaldi_dur.cli.main import main
from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.corpus.paths import Path as BestPath
from kaldi_dur.corpus.references import References
from kaldi_dur.costs.applied import CostApplier
from kaldi_dur.costs.context import NO_CONTEXT, FirstPass
from kaldi_dur.costs.once import Verdict
from kaldi_dur.costs.utterance import Utterance
from kaldi_dur.costs.weights import Weights
from kaldi_dur.ctm.timing import timed_words
from kaldi_dur.errors import InputError, KaldiDurError
from kaldi_dur.intervals.segmentations import ctm_segmentations, textgrid_segmentations
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.exp.alignments import (
    read_alignments,
    serialise_alignment,
)
from kaldi_dur.kaldi.exp.folders import System
from kaldi_dur.kaldi.exp.jobs import job_files
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.kaldi.lattices.lattice import read_lattices
from kaldi_dur.lattice.search import best_path
from kaldi_dur.models.model import load_model
from tests.corpus.foreign import binary_model, ctm_lines, textgrid
from tests.kaldi.reading import read_phone_sequences
from tests.toy import Toy, write_lines

ROUNDS = 150 * int(os.environ.get("KALDI_DUR_FUZZ", 1))
EDGES = (0, 1, -1, -2, 255, 10**6, 2 * 10**8, 2**31 - 1, -(2**31))
NUMBERS = [str(n).encode() for n in (*EDGES, 2**63, "nan", "inf", "3e38", "-3e38", "1e999", "")]


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        # Headers and lengths come first, so the start gets more than its share.
        at = int(len(data) * rng.random() ** rng.choice([1, 4]))
        number = re.compile(rb"-?[0-9.]+").search(bytes(data), at)
        match rng.randrange(7):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + rng.randint(1, 20)]
            case 2:
                data[at:at] = rng.choice([b"\n", b" ", b"\0", b"\r", b",", data[at // 2 : at]])
            case 3:
                data[at : at + 4] = struct.pack("<i", rng.choice(EDGES))
            case 4 | 5 if number:
                data[number.start() : number.end()] = rng.choice(NUMBERS)
            case _:
                data[at : at + 1] = rng.randbytes(1)
    return bytes(data)


@contextmanager
def bounded():
    """Turns a hang, or a few hundred megabytes of fresh memory, into an exception."""

    def hung(*_):
        raise TimeoutError

    handler = signal.signal(signal.SIGVTALRM, hung)
    signal.setitimer(signal.ITIMER_VIRTUAL, 20)
    limits = resource.getrlimit(resource.RLIMIT_AS)
    with suppress(OSError):
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (300 << 20), limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)


def fuzz(path, read, damage=damaged, rounds=ROUNDS):
    sound, refused = path.read_bytes(), 0
    read(path)
    try:
        for seed in range(rounds):
            path.write_bytes(damage(sound, random.Random(seed)))
            try:
                with bounded():
                    read(path)
            except KaldiDurError:
                refused += 1
            except Exception as error:
                raise AssertionError(f"seed {seed}") from error
    finally:
        path.write_bytes(sound)
    assert refused


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    toy = Toy(tmp_path_factory.mktemp("fuzz")).write(train=40, held_out=4)
    root, lang = toy.root, Lang(toy.lang)
    toy.folder, toy.system = lang, System(read_transition_model(toy.mdl), 0.01)
    for command, name in (("train", "final.dur"), ("collect-examples", "egs/egs.1.zip")):
        assert main([command, str(toy.lang), str(toy.ali), str(root / name)]) == 0
    everything = ["--type", "neural", "--with-hierarchy", "--lattices", toy.decode("train")]
    everything += ["--text", toy.text("train"), toy.lang, toy.ali, root / "full.dur"]
    assert main(["train", *map(str, everything)]) == 0
    toy.model = load_model(root / "final.dur")
    toy.lattices = list(read_lattices(toy.decode("dev") / "lat.1.gz"))
    alignments = list(read_alignments(root / "exp/ali_dev/ali.1.gz"))
    for form, binary in (("ark", True), ("txt", False)):
        entries = [archive_entry(key, lattice.serialise(binary)) for key, lattice in toy.lattices]
        (root / f"lat.{form}").write_bytes(b"".join(entries))
        entries = [archive_entry(key, serialise_alignment(t, binary)) for key, t in alignments]
        (root / f"ali.{form}").write_bytes(b"".join(entries))
    (root / "lat.gz").write_bytes(gzip.compress((root / "lat.ark").read_bytes(), mtime=0))
    (root / "binary.mdl").write_bytes(binary_model(toy))
    write_lines(root / "phones.ctm", ctm_lines(toy, "dev"))
    write_lines(root / "one.TextGrid", textgrid(toy, "dev0-0000"))
    Weights(dur_scale=0.25, word_penalty=-1).save(root / "weights.conf")
    return toy


def use(toy, model, lattices):
    """What passes the reader must also survive the code that trusts it."""
    verdict = Verdict(holds_costs=None)
    applier = CostApplier.build(
        toy.folder, model, toy.system, default_weights(model), verdict=verdict
    )
    for key, lattice in lattices:
        FirstPass.of(model).best_words(key, lattice)
        rescored = applier(Utterance(key, lattice), NO_CONTEXT).result
        assert np.isfinite(rescored.graph_cost).all()
        rescored.serialise()
        arcs = best_path(rescored, rescored.costs(10))
        timed_words(model, toy.folder, BestPath.along(rescored, arcs, toy.system.transitions))


def whole_lang(toy):
    lang = Lang(toy.lang)
    return lang.words, lang.silence_phones, lang.word_positions, lang.pronunciations


READERS = {
    **dict.fromkeys(
        ["lat.ark", "lat.txt", "lat.gz"], lambda toy, path: use(toy, toy.model, read_lattices(path))
    ),
    **dict.fromkeys(
        ["ali.ark", "ali.txt"],
        lambda toy, path: list(read_phone_sequences(path, toy.system.transitions)),
    ),
    **dict.fromkeys(
        ["binary.mdl", "exp/tri/final.mdl"],
        lambda toy, path: read_transition_model(path).has_chain_topology,
    ),
    **dict.fromkeys(
        [f"data/lang/{name}.txt" for name in ("phones", "words")]
        + [f"data/lang/phones/{n}.int" for n in ("silence", "word_boundary", "align_lexicon")],
        lambda toy, path: whole_lang(toy),
    ),
    "data/dev/text": lambda toy, path: References(path, toy.folder),
    "data/dev/utt2spk": lambda toy, path: read_utt2spk(path),
    "exp/ali/num_jobs": lambda toy, path: job_files(path.parent, "ali"),
    "weights.conf": lambda toy, path: Weights.load(path),
    "phones.ctm": lambda toy, path: list(ctm_segmentations(path, toy.folder, 0.01)),
    "one.TextGrid": lambda toy, path: list(textgrid_segmentations([path], toy.folder, 0.01)),
    "egs/egs.1.zip": lambda toy, path: read_corpus(toy.folder, path.parent),
    **dict.fromkeys(
        ["final.dur", "full.dur"], lambda toy, path: use(toy, load_model(path), toy.lattices)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", READERS)
def test_damaged_bytes(toy, name):
    fuzz(toy.root / name, lambda path: READERS[name](toy, path))


def test_damaged_state_level_lattices(shared, tmp_path):
    data = (shared / "formats/lattices/state-level.ark").read_bytes()
    (tmp_path / "ark").write_bytes(data[: data.index(b"0777-126732-0012")])
    fuzz(tmp_path / "ark", lambda path: [lat.serialise() for _, lat in read_lattices(path)])


def rezipped(folder):
    """Damage inside the members, under checksums that are right."""

    def damage(sound, rng):
        path = folder / "rezipped"
        path.write_bytes(sound)
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        if rng.random() < 0.5:
            node = header = json.loads(members["header.json"])
            while node and isinstance(node, dict | list) and (node is header or rng.random() < 0.9):
                keys = list(node) if isinstance(node, dict) else range(len(node))
                parent, key = node, "state" if "state" in keys else rng.choice(keys)
                node = parent[key]
            parent[key] = rng.choice([*EDGES, 0.5, 1e300, None, "x", [], {}, [[]]])
            members["header.json"] = json.dumps(header)
        else:
            name = rng.choice([name for name, data in members.items() if data])
            data = bytearray(members[name])
            at = 4 * rng.randrange(max(len(data) // 4, 1))
            data[at : at + 4] = struct.pack("<i", rng.choice(EDGES))
            members[name] = data
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return path.read_bytes()

    return damage


@pytest.mark.slow
@pytest.mark.parametrize("name", ["final.dur", "full.dur", "egs/egs.1.zip"])
def test_damaged_contents_of_stored_files(toy, name):
    fuzz(toy.root / name, lambda path: READERS[name](toy, path), rezipped(toy.root), 2 * ROUNDS)


@pytest.mark.parametrize("claim", [10**7, 2 * 10**8, 2**31 - 1])
@pytest.mark.parametrize(
    ("name", "before"),
    [("ali.ark", b"\0B\4"), ("binary.mdl", b"<Triples> \4"), ("lat.ark", b"\xd6\xfd\xb2\x7e")],
)
def test_a_length_larger_than_its_file_allocates_nothing(toy, tmp_path, name, before, claim):
    data = (toy.root / name).read_bytes()
    at = data.index(before) + len(before)
    (tmp_path / name).write_bytes(data[:at] + struct.pack("<i", claim) + data[at + 4 :])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="cut short|over the limit"):
            READERS[name](toy, tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()
