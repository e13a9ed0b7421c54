"""Toy talks, in which a recording's other words tell which rival is right."""

import numpy as np

from tests.toy import WORDS, lattice_text, write_jobs, write_lines


def write_talks(toy, part, seed):
    """Each talk keeps to three words. Each word has a rival from outside them, with its frames."""
    rng, lattices, lines, segments = np.random.default_rng(seed), [], [], []
    for number in range(160):
        if number % 10 == 0:
            topic, others = np.split(rng.permutation(WORDS), [3])
        words, arcs, key = rng.choice(topic, 5).tolist(), [], f"{part}{number:03}"
        for place, word in enumerate(words):
            tids = toy.tids(toy.say(word, rng))
            arcs.append((place, place + 1, toy.word_ids[word], 2, 100, tids))
            rival = toy.word_ids[str(rng.choice(others))]
            arcs.append((place, place + 1, rival, 2, round(rng.normal(106, 8), 2), tids))
        lattices.append(lattice_text(key, arcs, [(5, 0, 0, [])]))
        lines.append(f"{key} {' '.join(words)}")
        segments.append(f"{key} talk{number // 10} {number} {number + 1}")
    write_jobs(toy.decode(part), "lat", lattices)
    write_lines(toy.text(part), lines)
    write_lines(toy.text(part).parent / "segments", segments)
    return lattices
