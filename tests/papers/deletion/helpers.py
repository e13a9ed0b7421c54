"""Lang folders and brute-force answers, written without the code under test."""

import itertools
import math

import kaldifst

from tests.toy import Toy, write_lines

# A word is spelled as it sounds. "masku" and "maiku" are "masiku" less a phone, "kamisu" and
# "kamusu" meet at "kamsu", and "sukkami" has two ways to "sukami".
WORDS = ("a", "ka", "kam", "kami", "masku", "masiku", "kamisu", "kamusu", "sukkami", "imasukuma")


def skip_sets(length):
    inner = range(1, length - 1)
    subsets = (s for size in range(length) for s in itertools.combinations(inner, size))
    return [s for s in subsets if all(b - a > 1 for a, b in itertools.pairwise(s))]


def chance(skipped, rates):
    """Of one set of skips, where rates[i] belongs to the phone at i + 1."""
    factors = (
        rate if place in skipped else 1 if place - 1 in skipped else 1 - rate
        for place, rate in enumerate(rates, 1)
    )
    return math.prod(factors)


def without(phones, skipped):
    return tuple(phone for place, phone in enumerate(phones) if place not in skipped)


def read_lexiconp(path):
    rows = [line.split() for line in path.read_text().splitlines()]
    lexicon = {(row[0], tuple(row[2:])): float(row[1]) for row in rows}
    assert len(lexicon) == len(rows)
    return lexicon


def write_lang(root, *, style="silence", positions=True, probabilities=None):
    """A toy system with lexicon FSTs in one of the three shapes that Kaldi writes."""
    toy = Toy(root, positions=positions, words=WORDS).write_system()
    hash0 = len(toy.phones) + 1
    with open(toy.lang / "phones.txt", "a") as table:
        table.write(f"#1 {hash0 + 1}\n")
    for name, pause_mark in (("L.fst", 0), ("L_disambig.fst", hash0 + 1)):
        lines = {
            "none": ["0"],
            "silence": ["0 1 0 0 0.4", "0 2 0 0 1.1", "2 3 1 0 0", f"3 1 {pause_mark} 0 0", "1"],
            "silprob": [f"0 1 {pause_mark} 0 0.4", "0 2 1 0 1.1", "1 0.2", "2 0.3"],
        }[style]
        states = itertools.count(4)
        for word, number in toy.word_ids.items():
            phones, cost = toy.pronounce(word), -math.log((probabilities or {}).get(word, 1))
            sources = {"none": [(0, 0)], "silence": [(1, 0)], "silprob": [(1, 0), (2, number / 10)]}
            sources, output = [(hub, c + cost) for hub, c in sources[style]], number
            for phone in phones if style == "silprob" else phones[:-1]:
                state = next(states)
                lines += [f"{src} {state} {phone} {output} {c}" for src, c in sources]
                sources, output = [(state, 0)], 0
            exits = {
                "none": [(0, phones[-1], 0)],
                "silence": [(1, phones[-1], 0.4), (2, phones[-1], 1.1)],
                "silprob": [(1, pause_mark, 0.1 * number), (2, 1, 2 - 0.1 * number)],
            }[style]
            ((src, c),) = sources
            lines += [f"{src} {hub} {label} {output} {c + more}" for hub, label, more in exits]
        if pause_mark:
            hubs = {"none": [0], "silence": [1], "silprob": [1, 2]}[style]
            lines += [f"{hub} {hub} {hash0} {len(WORDS) + 1} 0" for hub in hubs]
        assert kaldifst.compile("\n".join(lines) + "\n").write(str(toy.lang / name))
    lexicon = (f"{w} {(probabilities or {}).get(w, 1.0)} {' '.join(w)}" for w in WORDS)
    write_lines(root / "lexiconp.txt", lexicon)
    return toy


def one_word_paths(path):
    """(word, input labels, cost) of every way through a lexicon FST that says one word."""
    fst = kaldifst.StdVectorFst.read(str(path))
    assert fst.is_olabel_sorted
    leaving, finals = {}, {}
    for line in fst.to_str(show_weight_one=True).splitlines():
        *numbers, cost = line.split()
        if len(numbers) == 1:
            finals[int(numbers[0])] = float(cost)
        else:
            leaving.setdefault(int(numbers[0]), []).append((*map(int, numbers[1:]), float(cost)))
    found, stack = [], [(fst.start, 0, (), 0.0)]
    while stack:
        state, word, labels, cost = stack.pop()
        if word and state in finals:
            found.append((word, labels, cost + finals[state]))
        for dst, label, output, weight in leaving.get(state, ()):
            if not (word and output):
                stack.append((dst, word or output, labels + (label,) * (label > 0), cost + weight))
    return found
