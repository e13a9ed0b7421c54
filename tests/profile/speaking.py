"""Speech with chosen lengths, in the toy system's phones, and the tables made of it."""

import csv
import io

import numpy as np

from tests.toy import Toy, lattice_text, write_jobs, write_lines

VOWELS = ("--phone-classes", "vowels=a,i,u")


def write_speech(root, utterances, **system):
    """Each utterance lists silences, as frames, and words, as (word, frames of each phone).

    Returns a toy system whose `ali` and `decode("said")` both hold that speech.
    """
    toy, alignments, lattices = Toy(root, **system).write_system(), [], []
    for key, parts in utterances.items():
        arcs = []
        for state, part in enumerate(parts):
            if isinstance(part, int):
                label, phones = 0, [(1, part)]
            else:
                word, frames = part
                label, phones = toy.word_ids[word], zip(toy.pronounce(word), frames, strict=True)
            arcs.append((state, state + 1, label, 0, 0, toy.tids(phones)))
        alignments.append(f"{key} {' '.join(str(tid) for arc in arcs for tid in arc[-1])} \n")
        lattices.append(lattice_text(key, arcs, [(len(parts), 0, 0, [])]))
    write_jobs(toy.ali, "ali", alignments, 1)
    write_jobs(toy.decode("said"), "lat", lattices, 1)
    return toy


def write_class(root, seed=0, speakers=8, each=15, **system):
    """Readers who lose a point of 9 for each pause. Their ratings are in `root / "ratings"`."""
    rng, toy, utterances, ratings = np.random.default_rng(seed), Toy(root, **system), {}, {}
    for speaker in range(speakers):
        hesitancy = (speaker + 0.5) / speakers
        for number in range(each):
            parts = []
            for word in rng.choice(toy.words[1:], 6).tolist():
                pause = [int(rng.integers(35, 60))] * bool(parts and rng.random() < hesitancy)
                parts += [*pause, (word, [frames for _, frames in toy.say(word, rng)])]
            key = f"s{speaker}-{number}"
            utterances[key], ratings[key] = [9, *parts, 9], 9 - (len(parts) - 6)
    write_lines(root / "ratings", (f"{key} {rating}" for key, rating in ratings.items()))
    return write_speech(root, utterances, **system), ratings


def write_textgrid(path, parts):
    """Praat's short form, of parts as in `write_speech`, with frames of 10 ms."""
    tiers, now = {"words": [], "phones": []}, 0
    for part in parts:
        word, frames = ("", [part]) if isinstance(part, int) else part
        tiers["words"].append((now, now + sum(frames), word))
        for phone, length in zip(word or [""], frames, strict=True):
            tiers["phones"].append((now, now := now + length, phone))
    lines = [
        'File type = "ooTextFile"',
        'Object class = "TextGrid"',
        "",
        0,
        now / 100,
        "<exists>",
        2,
    ]
    for name, intervals in tiers.items():
        lines += ['"IntervalTier"', f'"{name}"', 0, now / 100, len(intervals)]
        for start, end, label in intervals:
            lines += [start / 100, end / 100, f'"{label}"']
    write_lines(path, lines)


def table(result):
    """Its rows, with numbers as numbers and empty cells as None."""

    def value(name, cell):
        is_text = name in ("utterance", "speaker", "phone", "word", "reasons")
        return None if not cell else cell if is_text else float(cell)

    rows = csv.DictReader(io.StringIO(result.out), delimiter="\t")
    return [{name: value(name, cell) for name, cell in row.items()} for row in rows]
