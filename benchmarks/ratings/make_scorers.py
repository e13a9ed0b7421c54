#!/usr/bin/env python3
"""Makes the shipped scorer and its variants from speechocean762's train alignments.

e.g.: benchmarks/ratings/make_scorers.py $KALDI_DUR_DATA conf/scorers
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import kaldi_dur

ABOUT = (
    "fluency from 0 to 10, learned from short English sentences read by 125 children and adults "
    "whose first language is Mandarin, as rated by the experts of speechocean762 (Junbo Zhang and "
    "others, 2021). {}It is for practice and research, not for decisions about people"
)
ROUNDED = (
    "Its times were rounded to frames of 30 ms, and it has not been tested with a real English "
    "Vosk model. "
)
COARSE = 0.03


def write_rounded(lang: Path, alignments: Path, ctm: Path) -> Path:
    """A phone CTM in which each boundary of 10 ms alignments is on the nearest frame of 30 ms."""
    with ctm.open("w") as lines:
        for utterance in kaldi_dur.timed_utterances(lang, None, alignments, unit="phone"):
            phones = utterance.phones()
            ends = np.rint([(phone.start + phone.duration) / COARSE for phone in phones]) * COARSE
            for phone, end, length in zip(phones, ends, np.diff(ends, prepend=0), strict=True):
                print(f"{utterance.key} 1 {end - length:.2f} {length:.2f} {phone.text}", file=lines)
    return ctm


def make_scorers(data: Path, folder: Path) -> None:
    corpus = data / "speechocean"
    lang, train, fine = corpus / "data/lang", corpus / "data/train", corpus / "exp/tri3_ali"

    def learn(name: str, source: Path, note: str = "", **options) -> None:
        options |= {"about": ABOUT.format(note), "utt2spk": train}
        scorer = kaldi_dur.learn_ratings(lang, None, source, train / "utt2fluency", **options)
        scorer.save(folder / f"{name}.json")

    learn("read-english", fine)
    with tempfile.TemporaryDirectory() as work:
        coarse = write_rounded(lang, fine, Path(work, "train.ctm"))
        learn("read-english.30ms", coarse, ROUNDED, frame_shift=COARSE)
        # Small Vosk models do not name their phones, so nothing says which are vowels.
        learn(
            "read-english.30ms-no-vowels", coarse, ROUNDED, frame_shift=COARSE, phone_classes="none"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA_DIR", type=Path)
    parser.add_argument("folder", metavar="OUT_DIR", type=Path)
    args = parser.parse_args()
    make_scorers(args.data, args.folder)
