#!/usr/bin/env python3
"""The figures of docs/profile.md: ratings against the experts', 30 ms frames, and speed.

e.g.: benchmarks/ratings/run.py $KALDI_DUR_DATA exp/ratings
"""

import argparse
import logging
import resource
import subprocess
from pathlib import Path

import numpy as np
from make_scorers import COARSE, write_rounded
from scipy import stats

import kaldi_dur
from kaldi_dur import learn_ratings, timing_profile
from kaldi_dur.profile.measures import DECIMALS
from kaldi_dur.profile.regression import agreement
from kaldi_dur.profile.scorer import load_scorer

ADULT_AGE = 18
NUM_EXPERTS = 5


def numbers(path: Path) -> dict[str, float]:
    return {key: float(value) for key, value in map(str.split, path.read_text().splitlines())}


def native_tree(data: Path, work: Path, system: str) -> Path:
    """A second run reuses it."""
    path, corpus = work / f"{system}.dur", data / "librispeech"
    if not path.exists():
        kaldi_dur.train(corpus / "data/lang", corpus / f"exp/{system}_ali").save(path)
    return path


def print_agreement(corpus: Path, model: Path | None, source: str, scorer, scale: str) -> None:
    test = corpus / "data/test"
    truth, ages = numbers(test / f"utt2{scale}"), numbers(test / "spk2age")
    inputs = (corpus / "data/lang", model, corpus / "exp" / source)
    rows = timing_profile(*inputs, scorer=scorer, utt2spk=test)
    rated = [row for row in rows if row["rating"] is not None]
    ours = np.array([row["rating"] for row in rated])
    theirs = np.array([truth[row["utterance"]] for row in rated])
    names, speaker = np.unique([row["speaker"] for row in rated], return_inverse=True)
    ours_by_speaker, theirs_by_speaker = (
        np.bincount(speaker, values) / np.bincount(speaker) for values in (ours, theirs)
    )
    pooled = ours + scorer.speaker_weight * (ours_by_speaker[speaker] - ours)
    print(f"  expected {scorer.agreement}\n  on test  {agreement(ours, theirs, speaker)}")
    if len(rated) < len(truth):
        given = {row["utterance"]: row["rating"] for row in rated}
        filled = np.corrcoef([given.get(key, scorer.mean) for key in truth], [*truth.values()])
        print(f"  {len(truth) - len(rated)} unrated; given the mean, {filled[0, 1]:.3f}")
    print(f"  pooled   {agreement(pooled, theirs, speaker)}")
    print(f"  speakers {np.corrcoef(ours_by_speaker, theirs_by_speaker)[0, 1]:.3f}")

    is_child = np.array([ages[name] < ADULT_AGE for name in names])
    errors = ours_by_speaker - theirs_by_speaker
    for group, members in (("children", is_child), ("adults", ~is_child)):
        own = members[speaker]
        found = agreement(ours[own], theirs[own], speaker[own])
        print(f"  {members.sum()} {group}: {found}, bias {errors[members].mean():+.2f}")
    gap = stats.ttest_ind(errors[is_child], errors[~is_child], equal_var=False)
    low, high = gap.confidence_interval()
    print(f"  children's bias less adults': {(low + high) / 2:+.2f} ({low:+.2f} to {high:+.2f})")


def print_experts(test: Path) -> None:
    """Each expert against the mean of the others, for the utterances that all five rated."""
    ages = numbers(test / "spk2age")
    speakers = dict(map(str.split, (test / "utt2spk").read_text().splitlines()))
    lines = map(str.split, (test / "utt2fluency_by_expert").read_text().splitlines())
    by_expert = {key: marks for key, *marks in lines if len(marks) == NUM_EXPERTS}
    marks = np.array(list(by_expert.values()), float)
    is_child = np.array([ages[speakers[key]] < ADULT_AGE for key in by_expert])
    for group, own in (("all", marks), ("children", marks[is_child]), ("adults", marks[~is_child])):
        found = [np.corrcoef(expert, own.sum(axis=1) - expert)[0, 1] for expert in own.T]
        print(f"one expert and the others, {len(own)} utterances of {group}: {np.mean(found):.2f}")


def ratings(data: Path, work: Path) -> None:
    corpus, native = data / "speechocean", native_tree(data, work, "tri3")
    sources = (
        ("tri3_ali", "train", "tri3_ali_test"),
        ("tri3/decode_dev", "dev", "tri3/decode_test"),
    )
    for scale, model in (("fluency", native), ("fluency", None), ("prosody", native)):
        for source, part, test_source in sources:
            print(f"{scale}, {test_source}, learned on {part}, {'native' if model else 'no'} model")
            folder = corpus / "data" / part
            inputs = (corpus / "data/lang", model, corpus / "exp" / source)
            scorer = learn_ratings(*inputs, folder / f"utt2{scale}", utt2spk=folder)
            print_agreement(corpus, model, test_source, scorer, scale)
    print_experts(corpus / "data/test")
    print("fluency, tri3/decode_test, the shipped scorer")
    print_agreement(corpus, None, "tri3/decode_test", load_scorer("read-english"), "fluency")
    readers = data / "librispeech"
    rows = timing_profile(
        readers / "data/lang", None, readers / "exp/tri3_ali_test", scorer="read-english"
    )
    given = np.array([row["rating"] for row in rows], float)
    quantiles = np.nanquantile(given, [0.05, 0.5, 0.95]).round(1)
    print(f"the shipped scorer on LibriSpeech's test: 5%, 50% and 95% are {quantiles}")


def frames(data: Path, work: Path) -> None:
    """The same speech, aligned by a system with 10 ms frames and by one with 30 ms."""
    corpus = data / "librispeech"

    def tables(by: str) -> list[dict]:
        found = []
        for system in ("tri3", "chain"):
            inputs = (corpus / "data/lang", native_tree(data, work, system))
            source = corpus / f"exp/{system}_ali_test"
            rows = timing_profile(*inputs, source, by=by, utt2spk=corpus / "data/test")
            found.append({row[by]: row for row in rows})
        return found

    def pairs(fine: dict, coarse: dict, name: str) -> np.ndarray:
        both = [(fine[key][name], coarse[key][name]) for key in fine.keys() & coarse.keys()]
        return np.array([pair for pair in both if None not in pair]).T

    utterances, speakers = tables("utterance"), tables("speaker")
    print("measure, correlation by utterance, that by speaker, and the change in its mean at 30 ms")
    for name in DECIMALS:
        fine, coarse = pairs(*utterances, name)
        if fine.std() and coarse.std():
            correlations = (np.corrcoef(pairs(*by, name))[0, 1] for by in (utterances, speakers))
            figures = " ".join(f"{value:5.2f}" for value in correlations)
            print(f"{name:18} {figures} {coarse.mean() / fine.mean() - 1:+5.0%}")


def rounding(data: Path, work: Path) -> None:
    """What the shipped scorer loses at 30 ms, and whether rounding is like a real chain model."""

    def rated(corpus: Path, source: Path, **options) -> dict[str, float]:
        rows = timing_profile(corpus / "data/lang", None, source, scorer="read-english", **options)
        return {row["utterance"]: row["rating"] for row in rows if row["rating"] is not None}

    def compare(title: str, ours: dict[str, float], theirs: dict[str, float]) -> None:
        first, second = np.array([(ours[key], theirs[key]) for key in ours if key in theirs]).T
        print(
            f"{title}: correlation {np.corrcoef(first, second)[0, 1]:.3f}, mean difference "
            f"{np.mean(first - second):+.2f}, RMS {np.sqrt(np.mean((first - second) ** 2)):.2f}"
        )

    learners, readers = data / "speechocean", data / "librispeech"
    fine, coarse = {}, {}
    for corpus in (learners, readers):
        source = corpus / "exp/tri3_ali_test"
        fine[corpus] = rated(corpus, source)
        coarse[corpus] = write_rounded(corpus / "data/lang", source, work / f"{corpus.name}.ctm")
    experts = numbers(learners / "data/test/utt2fluency")
    compare("10 ms and the experts", fine[learners], experts)
    for name, classes in (("with vowels", None), ("no vowels", "none")):
        options = {"frame_shift": COARSE, "phone_classes": classes}
        compare(
            f"{name}: rounded and the experts",
            rated(learners, coarse[learners], **options),
            experts,
        )
        chain = rated(readers, readers / "exp/chain_ali_test", **options)
        compare(f"{name}: chain and rounded GMM", chain, rated(readers, coarse[readers], **options))
        compare(f"{name}: chain and 10 ms GMM", chain, fine[readers])


def speed(data: Path, work: Path) -> None:
    """Processor time, start-up included. The sets hold 0.9 and 1.8 hours."""
    native = native_tree(data, work, "tri3")
    for name in ("speechocean", "librispeech"):
        for source in ("tri3_ali_test", "tri3/decode_test"):
            inputs = (data / name / "data/lang", native, data / name / "exp" / source)
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            command = ["kaldi-dur", "profile", "--scorer", "read-english", *inputs]
            subprocess.run(command, capture_output=True, check=True)
            seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            print(f"{name} {source}: {seconds:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ratings, frames, rounding, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA_DIR", type=Path)
    parser.add_argument("work", metavar="WORK_DIR", type=Path)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    args.work.mkdir(parents=True, exist_ok=True)
    for part in [args.only] if args.only else parts:
        print(f"\n## {part}\n")
        parts[part](args.data, args.work)
