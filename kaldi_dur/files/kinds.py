"""Telling what a file or folder is, so that a mistaken argument can be named.

A kind is a phrase that fits into a message, such as "an acoustic model".
"""

from __future__ import annotations

import os
import re
import zlib
from pathlib import Path

from kaldi_dur.util.arrays import PathLike

ACOUSTIC_MODEL = "an acoustic model"
ALIGNMENTS = "an archive of alignments"
LATTICES = "an archive of lattices"
SCRIPT_FILE = "a Kaldi script file"
WEIGHTS = "a weights file"
DECODER_SETTINGS = "a file of decoder settings"
OPTIONS = "a Kaldi option file"
LEXICON = "a lexicon"
TEXT = "a text file"
"""Any text that has no other kind: a CTM, a table, a transcript outside a data folder."""

ALIGNMENT_FOLDER = "an alignment folder"
DECODE_FOLDER = "a decode folder"
LANG_FOLDER = "a lang folder"
DATA_FOLDER = "a data folder"
DICT_FOLDER = "a dict folder"
MODEL_FOLDER = "an acoustic model's folder"

RESCORING_RECORD = "rescored.json"

_HEAD_BYTES = 4096
_STORED = re.compile(rb'PK\x03\x04.{26}header\.json\{"format": "kaldi-dur ([a-z -]+)"', re.DOTALL)
_KEY = rb"[^\s\0]+[ \t]"
_BINARY_LATTICE = _KEY + rb"(?:\0B)?\xd6\xfd\xb2~"
_OPTION_LINES = rb"(?:[ \t\r]*+(?:#[^\n]*+|--[^\n]*+)?\n)*?[ \t]*"
# The first pattern that matches the head of a file gives its kind.
_SIGNATURES = (
    (rb"(?:\0B)?\s*<TransitionModel>", ACOUSTIC_MODEL),
    (
        rb"\0B[^\0]|\s*(?:ContextDependency|<Topology>|<Nnet3?>|\[\s+-?\d)",
        "a Kaldi model or matrix",
    ),
    (rb"\xd6\xfd\xb2~", "an FST"),
    (rb"(?s:RIFF....WAVE)|fLaC[\0\x80]|NIST_1A\n|OggS\0|ID3[\2-\4]", "an audio file"),
    (rb"\s*\\data\\", "a language model"),
    (rb"#!\s*/", "a program"),
    (_BINARY_LATTICE, LATTICES),
    (rb"(?:\S+ \n\n)*\S+ ?\r?\n(?:[\d \t\r]++\n)*\d+[ \t]+\d+[ \t][^\n]*\d,-?\d", LATTICES),
    (_KEY + rb"\0B\x04", ALIGNMENTS),
    # Kaldi ends the line with a space, which tells it from a transcript of digits.
    (_KEY + rb"(?:\d+ )+(?:\r?\n|\d*\Z)", ALIGNMENTS),
    (_KEY + rb"(?:\0B|\s*\[\s+[-\d\]])", "a Kaldi archive"),
    (_KEY + rb"[^\n]*[/.][^\n]*:\d+\r?\n", SCRIPT_FILE),
    (rb"<eps>[ \t]+0\s", "a symbol table"),
    (rb"%WER ", "a scoring result"),
    (_OPTION_LINES + rb"--scheme=", DECODER_SETTINGS),
    (_OPTION_LINES + rb"--(?:lmwt|dur[-_]scale|(?:phone|word)[-_]penalty)=", WEIGHTS),
    (_OPTION_LINES + rb"--[a-z]", OPTIONS),
)
_JOB = re.compile(r"(lat|ali)\.[0-9]+(\.gz|\.ark)?")
_DATA_FILES = re.compile(
    r"text|segments|utt2(spk|dur|num_frames|uniq)|spk2(utt|gender)|(wav|feats|cmvn|vad)\.scp"
    r"|reco2(dur|file_and_channel)|stm|glm"
)
_FOLDER_FILES = re.compile(
    r"num_jobs|frame_s(hift|ubsampling_factor)|(cmvn|splice|delta)_opts|oov\.(txt|int)"
    r"|(words|phones|extra_questions|optional_silence|(non)?silence_phones)\.txt"
    r"|word_boundary\.int|disambig_tid\.int|(path|cmd)\.sh"
)
# In every release, the header of a rescored lattice claims only the properties "expanded" and
# "mutable". Kaldi's programs know more about the lattices that they make, and say so.
RESCORED_HEADER = b"compactlattice44\2\0\0\0\0\0\0\0\3\0\0\0\0\0\0\0"
# One that this package only copied claims "acyclic" too.
COPIED_HEADER = b"compactlattice44\2\0\0\0\0\0\0\0\3\0\0\0\x08\0\0\0"


def stored_kind(name: str) -> str:
    """The kind of a file that `storage.save_state` writes under `name`."""
    return f"a kaldi-dur {name} file"


def head(path: PathLike) -> bytes:
    """The first bytes of a regular file, unzipped; none if it cannot be read."""
    try:
        if not os.path.isfile(path):
            return b""
        with open(path, "rb") as stream:
            start = stream.read(_HEAD_BYTES)
        if start.startswith(b"\x1f\x8b"):
            return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(start, _HEAD_BYTES)
    except (OSError, zlib.error):
        return b""
    return start


def content_kind(path: PathLike) -> str:
    """What a file's first bytes show it to be; TEXT if nothing in particular."""
    start = head(path).removeprefix(b"\xef\xbb\xbf")
    if stored := _STORED.match(start):
        return stored_kind(stored[1].decode())
    return next((kind for pattern, kind in _SIGNATURES if re.match(pattern, start)), TEXT)


def file_kind(path: PathLike) -> str:
    """As `content_kind`, but Kaldi's plain tables are known too, by their names and places."""
    if (kind := content_kind(path)) not in (TEXT, SCRIPT_FILE) or not head(path):
        return kind
    for place in (Path(path), Path(path).resolve()):
        name, folder = place.name, place.parent
        if _DATA_FILES.fullmatch(name) and folder_kind(folder) == DATA_FOLDER:
            return f"a data folder's {name}"
        in_lang = folder.name == "phones" and folder_kind(folder.parent) == LANG_FOLDER
        if in_lang or (_FOLDER_FILES.fullmatch(name) and folder_kind(folder)):
            return f"Kaldi's {name}"
        if re.fullmatch(r"lexicon(p|p_silprob)?\.txt", name):
            return LEXICON
    return kind


def folder_kind(path: PathLike) -> str | None:
    """Which of Kaldi's folders this is, if any."""
    try:
        names = set(os.listdir(path))
    except OSError:
        return None
    stems = {name[:3] for name in names if re.fullmatch(r"(ali|lat)\.\d+\.gz", name)}
    signs = (
        (ALIGNMENT_FOLDER, "ali" in stems),
        (DECODE_FOLDER, "lat" in stems),
        (LANG_FOLDER, "words.txt" in names and names & {"phones", "phones.txt"}),
        (MODEL_FOLDER, "final.mdl" in names or os.path.exists(Path(path, "am/final.mdl"))),
        (DATA_FOLDER, names & {"utt2spk", "wav.scp", "feats.scp"}),
        (DICT_FOLDER, "nonsilence_phones.txt" in names),
    )
    return next((kind for kind, holds in signs if holds), None)


def describe(path: PathLike) -> str:
    """What exists at `path`, for a message."""
    return (folder_kind(path) or "a folder") if os.path.isdir(path) else file_kind(path)


def holds_first_pass(path: PathLike) -> bool:
    """Whether it looks like a recogniser's work: a job's archive, or Kaldi's binary lattices."""
    if not any(_JOB.fullmatch(place.name) for place in (Path(path), Path(path).resolve())):
        return bool(re.match(_BINARY_LATTICE, head(path))) and not holds_our_lattices(path)
    return content_kind(path) in (LATTICES, ALIGNMENTS) and not holds_rescored_lattices(path)


def holds_rescored_lattices(path: PathLike) -> bool:
    return RESCORED_HEADER in head(path)


def holds_our_lattices(path: PathLike) -> bool:
    """Whether this package wrote the archive, with costs added or without."""
    start = head(path)
    return RESCORED_HEADER in start or COPIED_HEADER in start
