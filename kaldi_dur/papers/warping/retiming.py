"""True times for a CTM that was made from warped features."""

from __future__ import annotations

import math
from pathlib import Path

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.kaldi.io.textfile import read_lines, read_text, split_fields
from kaldi_dur.papers.warping.normalisation import read_utterance_values
from kaldi_dur.util.arrays import PathLike, Seconds


def _nominal_shift(path: Path) -> Seconds:
    text = read_text(path).strip("\ufeff \t\r\n")
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{path}: expected one positive number, found {text[:40]!r}")


def retime_ctm(warped_data_dir: PathLike, ctm: PathLike) -> list[str]:
    """Return the lines of the file `ctm`, with their times in true seconds.

    The CTM is by utterance, and comes from the features in `warped_data_dir`, which `warp_features`
    wrote. Times are scaled by each utterance's true frame shift over the nominal one. A ratio
    serves chain models too, whose CTMs count subsampled frames.
    """
    table = Path(warped_data_dir) / "utt2frame_shift"
    shifts = read_utterance_values(table, "frame shift")
    nominal = _nominal_shift(table.with_name("frame_shift"))
    lines = []
    for number, line in read_lines(ctm, extended=True):
        if line.startswith(";;"):
            lines.append(line)
            continue
        try:
            utterance, channel, first, second, word, *rest = split_fields(line)
            start, duration = float(first), float(second)
            if not (0 <= start < math.inf and 0 <= duration < math.inf):
                raise ValueError(line)
        except ValueError:
            raise InputError(
                f"{ctm}, line {number}: expected UTTERANCE CHANNEL START DURATION WORD, "
                f"found {line[:80]!r}"
            ) from None
        if utterance not in shifts:
            raise MismatchError(
                f"{ctm}, line {number}: {utterance} is not in {table}; the CTM must be by "
                "utterance, not by recording (steps/get_ctm.sh --use-segments false)"
            )
        # The ends are rounded, not the length, so that words which touched still do.
        scale = shifts[utterance] / nominal
        begin, end = (round(round(time * scale, 9), 3) for time in (start, start + duration))
        times = (f"{begin:.3f}", f"{end - begin:.3f}")
        lines.append(" ".join([utterance, channel, *times, word, *rest]))
    if not lines:
        raise InputError(f"{ctm}: the CTM is empty")
    return lines
