"""A random system small enough to decode by listing every path, written without the decoder."""

import itertools
import math

import numpy as np

from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.decoding.counts import train_bounds
from kaldi_dur.papers.decoding.decoder import Recogniser
from tests.toy import write_jobs, write_lines

SIL, A, B = 1, 2, 3
LEXICON = {"x": [(A,), (B, A)], "y": [(B,)], "z": [(A, B)]}
STATES = {SIL: 1, A: 2, B: 1}


class Tiny:
    """Each state has two pdfs, and a random table of its context picks between them."""

    def __init__(self, root, seed=0, width=1, centre=0, chain=False):
        self.root, self.width, self.centre, self.chain = root, width, centre, chain
        self.rng = rng = np.random.default_rng(seed)
        self.kinds = [(p, s, v) for p in STATES for s in range(STATES[p]) for v in (0, 1)]
        self.num_pdfs = len(self.kinds) * (1 + chain)
        self.staying = rng.uniform(0.2, 0.8, len(self.kinds))
        self.variant = rng.integers(0, 2, (4,) * width + (2,))
        # The tree must know the last pdf.
        self.variant[(0,) * centre + (B,) + (0,) * (width - centre - 1)] = 1
        self.lang, self.mdl, self.bounds = root / "lang", root / "final.mdl", root / "bounds"
        self._write()
        train_bounds(Lang(self.lang), root, root / "text").save(self.bounds)

    def recogniser(self, grammar=None):
        return Recogniser(Lang(self.lang), self.bounds, self.mdl, grammar=grammar)

    def loglikes(self, frames):
        return self.rng.normal(0, 3, (frames, self.num_pdfs)).astype(np.float32)

    def kind(self, window, state):
        return self.kinds.index((window[self.centre], state, self.variant[(*window, state)]))

    def pdfs(self, kind):
        """Of the first frame, and of the others."""
        return (2 * kind, 2 * kind + 1) if self.chain else (kind, kind)

    def hmm(self, units):
        """(unit, place, state, kind) of every state of a sequence of (word, phones)."""
        said = [(u, i, p) for u, (_, phones) in enumerate(units) for i, p in enumerate(phones)]
        padded = [0] * self.centre + [phone for *_, phone in said] + [0] * self.width
        return [
            (unit, place, state, self.kind(padded[at : at + self.width], state))
            for at, (unit, place, phone) in enumerate(said)
            for state in range(STATES[phone])
        ]

    @staticmethod
    def tids(hmm, lengths):
        pairs = zip(hmm, lengths, strict=True)
        return [tid for (*_, k), n in pairs for tid in [2 * k + 2] + [2 * k + 1] * (n - 1)]

    def _tree(self, window=()):
        if len(window) < self.width:
            below = " ".join(self._tree((*window, phone)) for phone in range(4))
            return f"TE {len(window)} 4 ( {below} )"
        kinds = [self.kind(window, state) for state in range(STATES.get(window[self.centre], 0))]
        leaves = [f"CE {pdf}" for kind in kinds for pdf in self.pdfs(kind)[: 1 + self.chain]]
        return f"TE -1 {len(leaves)} ( {' '.join(leaves)} )" if leaves else "NULL"

    def _write(self):
        lang, ids = self.lang, {word: i for i, word in enumerate(LEXICON, 1)}
        write_lines(lang / "phones.txt", ["<eps> 0", "SIL 1", "a 2", "b 3"])
        write_lines(lang / "words.txt", ["<eps> 0", "x 1", "y 2", "z 3", "#0 4", "lost 5"])
        for name in ("silence", "optional_silence"):
            write_lines(lang / f"phones/{name}.int", [SIL])
        units = [(word, phones) for word in LEXICON for phones in LEXICON[word]]
        rows = (f"{ids[w]} {ids[w]} {' '.join(map(str, phones))}" for w, phones in units)
        write_lines(lang / "phones/align_lexicon.int", rows)
        head = f"ContextDependency {self.width} {self.centre} ToPdf"
        write_lines(self.root / "tree", [head, self._tree(), "EndContextDependency"])

        model, tag = ["<TransitionModel> <Topology>"], "Tuples" if self.chain else "Triples"
        for phone, count in STATES.items():
            model.append(f"<TopologyEntry> <ForPhones> {phone} </ForPhones>")
            for s in range(count):
                both = f"<ForwardPdfClass> {2 * s} <SelfLoopPdfClass> {2 * s + 1}"
                classes = both if self.chain else f"<PdfClass> {s}"
                arcs = f"<Transition> {s} 0.5 <Transition> {s + 1} 0.5"
                model.append(f"<State> {s} {classes} {arcs} </State>")
            model.append(f"<State> {count} </State> </TopologyEntry>")
        model.append(f"</Topology> <{tag}> {len(self.kinds)}")
        for kind, (phone, state, _) in enumerate(self.kinds):
            model.append(" ".join(map(str, (phone, state, *self.pdfs(kind)[: 1 + self.chain]))))
        logs = " ".join(f"{math.log(p)} {math.log(1 - p)}" for p in self.staying)
        write_lines(self.mdl, [*model, f"</{tag}> <LogProbs> [ 0 {logs} ] </LogProbs>"])

        text, alignments = [], []
        for number in range(80):
            unit = units[number % len(units)]
            hmm = self.hmm([(None, (SIL,)), unit])
            lengths = [self.rng.integers(1 + state, 3 + 2 * state) for _, _, state, _ in hmm]
            text.append(f"u{number} {unit[0]}")
            alignments.append(f"u{number} {' '.join(map(str, self.tids(hmm, lengths)))}\n")
        write_lines(self.root / "text", text)
        write_jobs(self.root, "ali", alignments)


def loop_cost(words):
    return (len(words) + 1) * math.log(len(LEXICON) + 1)


def _sequences(room, units=()):
    """Every sequence of words and lone silences that has at most `room` states."""
    yield units
    choices = [(word, phones) for word in LEXICON for phones in LEXICON[word]]
    if not units or units[-1][0]:
        choices.append((None, (SIL,)))
    for unit in choices:
        if (size := sum(STATES[phone] for phone in unit[1])) <= room:
            yield from _sequences(room - size, (*units, unit))


def _beyond(duration, frames):
    return sum(duration.probability[frames:])


def _stretched_beyond(duration, frames, slowness):
    """Linear between whole frames, and flat past the table's last entry."""
    place = min(max((frames + 0.5) / slowness - 0.5, 0), len(duration.probability) - 1)
    below, share = math.floor(place), place % 1
    return (1 - share) * _beyond(duration, below) + share * _beyond(duration, below + 1)


def _within(duration, frames, lower, upper, shift):
    lengths = range(1, len(duration.probability))
    least = next(n for n in lengths if lower == 1 or _beyond(duration, n) < lower)
    most = next((n for n in lengths if upper and _beyond(duration, n) <= upper), math.inf)
    least = max(least + round(shift), 1) if least > 1 else 1
    return least <= frames <= max(most + round(shift), least)


def all_paths(tiny, model, settings, loglikes, grammar_cost=loop_cost, slowness=None):
    """{(words, transition-ids): cost} by equations 6 and 7; with `slowness`, the second pass."""
    scheme, frames, paths, known = settings.scheme, len(loglikes), {}, {}
    prefix = "" if slowness is None else "second_"
    rows = loglikes.astype(float).tolist()

    def duration_cost(length, word, phones, *state):
        if (length, word, phones, state) in known:
            return known[length, word, phones, state]
        level = "state" if state else "word"
        own = model.state(word, phones, *state) if state else model.word(word, phones)
        cost = 0
        if "cd" in scheme:
            factors = [_stretched_beyond(own, n + 1, slowness or 1) for n in range(length)]
            factors[-1] = 1 - factors[-1]
            cost = -settings.dur_scale * sum(math.log(max(f, 1e-8)) for f in factors)
        if "bd" in scheme:
            shift = ((slowness or 1) - 1) * model.word(word, phones).mean
            shift /= sum(STATES[phone] for phone in phones) if state else 1
            limits = [getattr(settings, f"{prefix}{level}_{side}") for side in ("lower", "upper")]
            bounded = getattr(model, f"any_{level}") if scheme == "bd1" else own
            cost += 0 if _within(bounded, length, *limits, shift) else math.inf
        known[length, word, phones, state] = cost
        return cost

    for units in filter(None, _sequences(frames)):
        words = tuple(word for word, _ in units if word)
        pauses, chance = len(units) - len(words), settings.silence_probability
        likelihood = chance**pauses * (1 - chance) ** (len(words) + 1 - pauses)
        if not likelihood or grammar_cost(words) == math.inf:
            continue
        fixed = grammar_cost(words) + settings.word_penalty * len(words) - math.log(likelihood)
        hmm = tiny.hmm(units)
        for cuts in itertools.combinations(range(1, frames), len(hmm) - 1):
            spans = list(itertools.pairwise((0, *cuts, frames)))
            cost, word_frames = fixed, [0] * len(units)
            for (unit, place, state, kind), (start, stop) in zip(hmm, spans, strict=True):
                first, later = tiny.pdfs(kind)
                heard = rows[start][first] + sum(row[later] for row in rows[start + 1 : stop])
                cost -= settings.acoustic_scale * heard
                if not (units[unit][0] and scheme.endswith("-a")):
                    p = tiny.staying[kind]
                    cost -= settings.self_loop_scale * math.log(p ** (stop - start - 1) * (1 - p))
                if units[unit][0]:
                    cost += duration_cost(stop - start, *units[unit], place, state)
                word_frames[unit] += stop - start
            cost += sum(
                duration_cost(n, *u) for n, u in zip(word_frames, units, strict=True) if u[0]
            )
            key = words, tuple(tiny.tids(hmm, [stop - start for start, stop in spans]))
            paths[key] = min(cost, paths.get(key, math.inf))
    return paths
