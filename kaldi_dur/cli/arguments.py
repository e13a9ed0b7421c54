"""Argument types and the options that several commands share."""

from __future__ import annotations

import argparse
import math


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
