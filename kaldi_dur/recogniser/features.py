"""The network's inputs, as Vosk's `src/model.cc` sets them up: features and i-vectors."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from kaldi_dur.files.output import writing_to
from kaldi_dur.kaldi.io.matrices import parse_matrix, serialise_matrix
from kaldi_dur.kaldi.io.tables import archive_entry, read_archive
from kaldi_dur.kaldi.io.textfile import keyed_lines
from kaldi_dur.recogniser.pieces import Piece
from kaldi_dur.recogniser.programs import Programs
from kaldi_dur.recogniser.settings import VoskRecogniser

MODEL_LINK = "model"
"""The programs reach the model by a link, since Kaldi reads meaning into `|` and `:` in a path."""

# Only a segment's last estimate is used, so the period says only how often one is worked out.
_IVECTOR_OPTIONS = {"ivector-period": 25, "max-remembered-frames": 3000, "length-tolerance": 1000}


def linked(recogniser: VoskRecogniser, path: Path) -> str:
    """A file of the model, as the programs name it."""
    # By name where possible, since a folder of the model may be a link that leads out of it.
    root, folder = recogniser.model.root, path.parent
    if not folder.is_relative_to(root):
        root, folder = root.resolve(), folder.resolve()
    return f"{MODEL_LINK}/{Path(os.path.relpath(folder, root), path.name)}"


@contextmanager
def programs_in(work: Path, recogniser: VoskRecogniser) -> Iterator[Programs]:
    """Programs that run in a new folder inside `work`, with a link to the model."""
    with writing_to(work), tempfile.TemporaryDirectory(dir=work) as folder:
        Path(folder, MODEL_LINK).symlink_to(recogniser.model.root.resolve())
        yield Programs(Path(folder), recogniser.model.root)


def write_table(path: Path, rows: Iterable[tuple[str, object]]) -> None:
    """In a temporary folder. It is no output of the user's, so it needs no guard and no draft."""
    text = "".join(f"{key} {value}".rstrip(" ") + "\n" for key, value in rows)
    with writing_to(path):
        path.write_bytes(text.encode("utf-8", "surrogateescape"))


def read_script(path: Path) -> dict[str, str]:
    return {key: location for _, key, location in keyed_lines(path)}


def name_in_batch(piece: int, place: int) -> str:
    """What Kaldi's programs call a segment, by its place in a piece. Those of the lead-in are below
    0. An id would not do, since one piece's lead-in is another's segments."""
    return f"{piece}_{place}"


def _write_audio(pieces: Sequence[Piece], folder: Path) -> None:
    """Each piece is a speaker to Kaldi, so its i-vector carries on from one segment to the next."""
    turns: dict[str, list[str]] = {}
    with open(folder / "audio", "wb") as audio, open(folder / "weights", "wb") as weights:
        for number, piece in enumerate(pieces):
            for place, segment in enumerate([*piece.lead_in, *piece.segments], -len(piece.lead_in)):
                turns.setdefault(str(number), []).append(name := name_in_batch(number, place))
                audio.write(archive_entry(name, segment.wav))
                weights.write(archive_entry(name, segment.weights))
    write_table(folder / "spk2utt", ((piece, " ".join(names)) for piece, names in turns.items()))


def compute_inputs(
    recogniser: VoskRecogniser, pieces: Sequence[Piece], programs: Programs
) -> dict[str, str]:
    """Where each segment's features lie, by its `name_in_batch`.

    If the model takes i-vectors, they are left in the script file `ivectors.scp`.
    """
    model, folder = recogniser.model, programs.folder
    _write_audio(pieces, folder)

    def step(output: str, *command: str) -> str:
        programs.run(*command, f"ark,scp:{output}.ark,{output}.scp")
        return f"scp:{output}.scp"

    def config(path: Path) -> str:
        return f"--config={linked(recogniser, path)}"

    program = f"compute-{recogniser.feature_type}-feats"
    features = plain = step(
        "plain", program, config(recogniser.feature_conf), "--dither=0", "ark:audio"
    )
    if model.pitch_conf:
        # The noise that Kaldi adds to pitch would depend on the segments that came before.
        quiet = (config(model.pitch_conf), "--delta-pitch-noise-stddev=0")
        pitch = step("pitch", "compute-and-process-kaldi-pitch-feats", *quiet, "ark:audio")
        features = step("pasted", "paste-feats", "--length-tolerance=5", plain, pitch)
    if model.global_cmvn:
        inputs = (linked(recogniser, model.global_cmvn), features)
        options = ["--spk2utt=ark:spk2utt", *([config(model.cmvn_conf)] if model.cmvn_conf else [])]
        features = step("normalised", "apply-cmvn-online", *options, *inputs)
    if model.ivector_options:
        options = [
            f"--{name}={linked(recogniser, value) if isinstance(value, Path) else value}"
            for name, value in {**model.ivector_options, **_IVECTOR_OPTIONS}.items()
        ]
        options += ["--frame-weights-rspecifier=ark:weights"]
        step("online", "ivector-extract-online2", *options, "ark:spk2utt", plain)
        _keep_last_ivectors(folder)
    return read_script(folder / features.removeprefix("scp:"))


def _keep_last_ivectors(folder: Path) -> None:
    """A live decoder knows only the audio so far. Here the estimate at a segment's end can serve
    all of it, which spares a speaker's first words."""
    locations = []
    with open(folder / "ivectors.ark", "wb") as stream:
        for key, estimates in read_archive(folder / "online.ark", parse_matrix):
            payload = serialise_matrix(estimates[-1:], binary=True)
            stream.write(archive_entry(key, payload))
            locations.append((key, f"ivectors.ark:{stream.tell() - len(payload)}"))
    write_table(folder / "ivectors.scp", locations)
