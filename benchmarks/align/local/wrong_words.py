"""Print how well confidences find the wrong words that `align` gave a time, with and without
durations. The weights that it prints, learned on dev, are those of pipeline/align/confidence.py."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, roc_auc_score

import kaldi_dur
from kaldi_dur.pipeline.align import confidence, reading

# How many of `confidence.FEATURES` each row has.
ROWS = {"the sound alone": 4, "and squeezed phones": 5, "and the duration model": 6}


def examples(args: argparse.Namespace, name: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The features of each spoken word, and whether it is right."""
    rows: list[NDArray[np.float64]] = []

    def recorded(*arguments: Any) -> NDArray[np.float64]:
        rows.extend(features := confidence.word_features(*arguments))
        return features

    audio = sorted((args.scripts / name / "wrong").glob("*.wav"), key=lambda p: p.stat().st_size)
    with mock.patch.object(reading, "word_features", recorded):
        alignments = kaldi_dur.align(args.lang, args.model, audio[: args.recordings])
    words = [
        (word.status, word.text == said)
        for each in alignments
        for word, said in zip(
            each.script, (args.audio / name / f"{each.key}.txt").read_text().split(), strict=True
        )
    ]
    for is_right in (False, True):
        own = [status == "unspoken" for status, right in words if right == is_right]
        print(f"{name}: {np.mean(own):.1%} of {len(own)} {is_right=} words are marked unspoken")
    timed = [word for word in words if word[0] != "unspoken"]
    is_spoken = np.array([status == "spoken" for status, _ in timed])
    return np.array(rows)[is_spoken], np.array([right for _, right in timed])[is_spoken]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lang", type=Path)
    parser.add_argument("model", type=Path)
    parser.add_argument("audio", type=Path, help="with dev and test, from make_recordings.py")
    parser.add_argument("scripts", type=Path, help="with dev and test, from make_scripts.py")
    parser.add_argument("--recordings", type=int, help="only so many of each, the shortest")
    args = parser.parse_args()
    (dev, dev_right), (test, right) = examples(args, "dev"), examples(args, "test")
    print(f"test: {np.sum(~right)} of {len(right)} timed words are wrong")
    for label, size in ROWS.items():
        fitted = LogisticRegression(max_iter=1000).fit(dev[:, 1:size], dev_right)
        doubt = -fitted.decision_function(test[:, 1:size])
        print(
            f"{label}: ROC area {roc_auc_score(~right, doubt):.3f}, "
            f"average precision {average_precision_score(~right, doubt):.3f}, "
            f"weights {np.append(fitted.intercept_, fitted.coef_).round(2).tolist()}"
        )


if __name__ == "__main__":
    main()
