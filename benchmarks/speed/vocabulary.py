"""One lattice of a Vosk model with 500,000 words, start-up included."""

import random
import shutil
import struct
from collections.abc import Iterator
from pathlib import Path

from measuring import Result, kaldi_dur
from systems import System

from kaldi_dur.kaldi.io.openfst import MAGIC
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.kaldi.lang.folder import Lang

WORDS = 500_000


def _string(text: str) -> bytes:
    return struct.pack("<i", len(text.encode())) + text.encode()


def _vosk_model(system: System) -> Path:
    """The system with made-up words added. As in Vosk's small models, they are only in Gr.fst,
    twice over and out of order. The rest of that file is never read, so it is left out."""
    root = system.work / "vosk"
    (root / "graph/phones").mkdir(parents=True, exist_ok=True)
    (root / "am").mkdir(exist_ok=True)
    shutil.copyfile(system.mdl, root / "am/final.mdl")
    boundaries = "phones/word_boundary.int"
    shutil.copyfile(system.lang / boundaries, root / "graph" / boundaries)
    words = {number: f"WORD{number}" for number in range(WORDS)} | Lang(system.lang).words
    records = [_string(word) + struct.pack("<q", number) for number, word in words.items()]
    random.Random(0).shuffle(records)
    table = struct.pack("<i", 2125658996) + _string("words") + struct.pack("<qq", WORDS, WORDS)
    header = MAGIC + _string("ngram") + _string("standard")
    header += struct.pack("<iiQqqq", 4, 3, 0, 1, 0, 0)
    (root / "graph/Gr.fst").write_bytes(header + 2 * (table + b"".join(records)))
    return root


def one_lattice(system: System) -> Iterator[Result]:
    key, lattice = system.lattices("dev")[0]
    archive, model, vosk = system.work / "one.lat", system.fitted(), _vosk_model(system)
    archive.write_bytes(archive_entry(key, lattice.to_bytes()))
    tables = (f"ark:{archive}", f"ark:{system.work}/one-rescored.lat")
    for command, arguments in (
        ("lattice-rescore", (model, system.mdl, *tables)),
        ("ctm", (model, archive, "--mdl", system.mdl)),
    ):
        large, small = (
            kaldi_dur(command, lang, *arguments, repeats=5) for lang in (vosk, system.lang)
        )
        what = f"`{command}`, one lattice, {WORDS:,} words"
        yield Result(f"{what}: processor seconds", large.cpu, 1)
        yield Result(f"{what}: time over that of the lang folder", large.cpu / small.cpu)
