"""Argument types and the options that several commands share."""

from __future__ import annotations

import argparse
import math
from typing import Any


def finite(text: str) -> float:
    value = float(text)
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def positive(text: str) -> float:
    value = finite(text)
    if value <= 0:
        raise ValueError(text)
    return value


def natural(text: str) -> int:
    value = int(text)
    if value < 0:
        raise ValueError(text)
    return value


def positive_integer(text: str) -> int:
    value = int(text)
    if value < 1:
        raise ValueError(text)
    return value


def add_lang(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lang", metavar="LANG", help="Kaldi lang folder")


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="duration model from kaldi-dur train")


def add_frame_shift(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--frame-shift",
        type=positive,
        metavar="SECONDS",
        help="length of a frame, after any subsampling (default: as the model's folder says, "
        "else 0.01, or 0.03 for a chain topology)",
    )


def add_system(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mdl", metavar="FINAL_MDL", help="use this transition model")
    add_frame_shift(parser)


def add_decode_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("decode_dir", metavar="DECODE_DIR", help="folder with lat.N.gz")


def add_alignments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "alignments",
        metavar="ALI_DIR",
        help="folder with ali.N.gz; or a phone CTM, a folder of TextGrids, or collected examples",
    )


def add_text(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", metavar="TEXT", help="a data folder's reference transcripts")


def add_utt2spk(
    parser: argparse.ArgumentParser, purpose: str = "use each speaker's adapted model, if any"
) -> None:
    parser.add_argument("--utt2spk", metavar="FILE", help=purpose)


def add_job(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--job", type=positive_integer, metavar="N", help="do only job N, as under Kaldi's $cmd"
    )


def add_lmwt(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--lmwt",
        type=positive,
        default=10.0,
        help="LM weight, the inverse of the acoustic scale (default: %(default)s)",
    )


def system_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments behind `add_system` and `add_utt2spk`."""
    return {"mdl": args.mdl, "frame_shift": args.frame_shift, "utt2spk": args.utt2spk}
