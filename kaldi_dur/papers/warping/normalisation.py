"""Frame rate normalisation: window and shift divided by each utterance's bounded speaking rate.

Equations 4 to 6 of Yeh, Lee and Lee, "Speaking Rate Normalization with Lattice-based
Context-dependent Phoneme Duration Modeling for Personalized Speech Recognizers on Mobile Devices".
"""

from __future__ import annotations

import logging
import math
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kaldi_dur.errors import InputError, MismatchError
from kaldi_dur.files.guard import guarded, note_input
from kaldi_dur.files.output import whole_folder, write_text
from kaldi_dur.kaldi.data.audio import read_audio
from kaldi_dur.kaldi.io.matrices import serialise_matrix
from kaldi_dur.kaldi.io.tables import archive_entry
from kaldi_dur.kaldi.io.textfile import keyed_lines, read_lines
from kaldi_dur.papers.warping.factors import Warping
from kaldi_dur.papers.warping.feature_options import FeatureOptions, read_feature_options
from kaldi_dur.papers.warping.features import compute_features, warped_framing
from kaldi_dur.util.arrays import PathLike, Seconds
from kaldi_dur.util.progress import progress

log = logging.getLogger(__name__)

WARPED_LIST = "warped_utts"
# The files of a data folder that do not depend on its frames.
_KEPT = (
    "wav.scp",
    "segments",
    "text",
    "utt2spk",
    "spk2utt",
    "spk2gender",
    "reco2file_and_channel",
    "stm",
    "glm",
)
# What Kaldi's scripts make from the features.
_DERIVED = ("cmvn.scp", "vad.scp", "split[0-9]*")


@dataclass(frozen=True)
class WarpedUtterance:
    """`rate` is the factor that was applied; `frame_shift` is a whole number of samples."""

    utterance: str
    features: NDArray[np.float32]
    rate: float
    frame_shift: Seconds
    duration: Seconds


def read_utterance_values(path: PathLike, name: str) -> dict[str, float]:
    """A table of one positive number for each utterance; `name` says what it is, in messages."""
    values = {}
    for number, utterance, text in keyed_lines(path, extended=True):
        try:
            values[utterance] = float(text)
        except ValueError:
            values[utterance] = math.nan
        if not 0 < values[utterance] < math.inf:
            raise InputError(
                f"{path}, line {number}: utterance {utterance} needs one positive {name}, "
                f"not {text!r}"
            )
    if not values:
        raise InputError(f"{path}: no utterances")
    return values


def warped_utterances(
    data_dir: PathLike, rates: Mapping[str, float], options: FeatureOptions, warping: Warping
) -> Iterator[WarpedUtterance]:
    """Stream the features of a data folder. An utterance that has no rate is left unwarped."""
    channel = None if options.channel == -1 else options.channel
    done = warped = bounded = unrated = short = 0
    for audio in progress(read_audio(data_dir, channel), "features"):
        key = audio.utterance
        rate = warping.factor(rates[key]) if key in rates else 1.0
        try:
            framing = warped_framing(options, rate, warping.keep_window)
        except InputError as error:
            raise InputError(f"{data_dir}: utterance {key}: {error}") from error
        features = compute_features(audio, options, framing)
        duration = len(audio.samples) / audio.sample_rate
        if not len(features) or duration < options.min_duration:
            log.warning("utterance %s: %.3f s is too short for features; left out", key, duration)
            short += 1
            continue
        if key not in rates:
            log.warning("utterance %s has no rate; left unwarped", key)
            unrated += 1
        warped += rate != 1
        bounded += rate != 1 and rate in (warping.min_rate, warping.max_rate)
        done += 1
        shift = framing.shift / options.sample_frequency
        yield WarpedUtterance(key, features, rate, shift, duration)
    if not done:
        raise InputError(f"{data_dir}: no utterance is long enough for features")
    if unrated == done:
        raise MismatchError(f"{data_dir}: none of its utterances has a rate; are they its rates?")
    summary = "features for %d utterances (%d at a bound, %d without a rate); %d too short"
    log.info(summary, done, bounded, unrated, short)
    log.info("warped %d of them", warped)


@guarded()
def warp_features(
    conf: PathLike,
    data_dir: PathLike,
    rates: Mapping[str, float] | PathLike,
    out_dir: PathLike,
    warping: Warping | None = None,
    *,
    feature_type: str | None = None,
) -> None:
    """Copy the data folder `data_dir` to `out_dir`, with features at each utterance's frame rate.

    `conf` is the recogniser's `mfcc.conf` or `fbank.conf`; `feature_type` says which, if its name
    does not. `rates` maps utterances to speaking rates, above 1 for fast, or is a file of such
    pairs. `warping` says how a rate changes the frames. The copy also has `utt2frame_shift`, in
    seconds, and `warped_utts`, the utterances whose frames have changed.
    """
    note_input(data_dir)
    options = read_feature_options(conf, feature_type)
    if not isinstance(rates, Mapping):
        rates = read_utterance_values(rates, "rate")
    warped = warped_utterances(data_dir, rates, options, warping or Warping())
    archive_name = os.path.abspath(Path(out_dir) / "feats.ark")
    tables: dict[str, list[str]] = {}
    changed = []
    with whole_folder(
        out_dir, stale=_KEPT, derived=_DERIVED, last="feats.scp", own_mark="utt2frame_shift"
    ) as draft:
        with open(draft / "feats.ark", "wb") as archive:
            for item in warped:
                matrix = serialise_matrix(item.features, binary=True)
                archive.write(archive_entry(item.utterance, matrix))
                if item.rate != 1:
                    changed.append(f"{item.utterance}\n")
                row = {
                    "feats.scp": f"{archive_name}:{archive.tell() - len(matrix)}",
                    "utt2frame_shift": f"{item.frame_shift:.10g}",
                    "utt2num_frames": f"{len(item.features)}",
                    "utt2dur": f"{item.duration:.10g}",
                }
                for name, value in row.items():
                    tables.setdefault(name, []).append(f"{item.utterance} {value}\n")
        for name, lines in tables.items():
            write_text(draft / name, "".join(lines))
        write_text(draft / WARPED_LIST, "".join(changed))
        write_text(draft / "frame_shift", f"{options.frame_shift / 1000:.10g}\n")
        for name in _KEPT:
            _copy_table(Path(data_dir) / name, draft / name)


def _copy_table(source: Path, target: Path) -> None:
    if not source.exists():
        return
    if source.name in ("stm", "glm"):
        shutil.copyfile(source, target)
    else:
        # Kaldi reads the copy, and takes neither UTF-16 nor a byte-order mark.
        write_text(target, "".join(f"{line}\n" for _, line in read_lines(source)))
