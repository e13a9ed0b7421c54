"""False alarms and detections of the check on first-pass lattices.

  python benchmarks/monitoring/run.py dev|test NAME LANG FINAL_MDL DATA_DIR EXP_DIR

It reads DATA_DIR/{dev,test}/utt2spk and EXP_DIR/decode_{dev,test}. `test` compares test with a
summary of dev. `dev`, on which the limits were set, holds out each third of dev's speakers.
"""

import argparse
import logging
import random
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldi_dur.costs.monitoring import FirstPassMonitor
from kaldi_dur.kaldi.exp.folders import read_decode_dir
from kaldi_dur.kaldi.exp.transition_model import read_transition_model
from kaldi_dur.kaldi.lang.folder import as_lang
from kaldi_dur.lattice.contexts import PhoneFlag
from kaldi_dur.lattice.measurement import measure_lattice
from kaldi_dur.lattice.search import DEFAULT_LMWT, prune
from kaldi_dur.models.first_pass import FirstPassSummary
from kaldi_dur.models.phones.phone_set import PhoneSet

DRAWS = 100
LONG_DRAWS = 5
FAULTY_LATTICES = 150


def scaled(acoustic, graph=1.0):
    return lambda one: replace(
        one, acoustic_cost=one.acoustic_cost * acoustic, graph_cost=one.graph_cost * graph
    )


def pruned(beam):
    return lambda lattice: prune(lattice, DEFAULT_LMWT, beam)


# Each with the finding that is due, and the scale that it should name.
FAULTS = {
    "scale 0.1": (scaled(0.1), "acoustic_scale", 0.1),
    "scale 0.5": (scaled(0.5), "acoustic_scale", 0.5),
    "scale 5": (scaled(5.0), "acoustic_scale", 5.0),
    "graph scale 10": (scaled(1.0, 10.0), "graph_scale", 10.0),
    "graph scale 0.5": (scaled(1.0, 0.5), "graph_scale", 0.5),
    "both scales 0.1": (scaled(0.1, 0.1), "graph_scale", 0.1),
    "beam 2": (pruned(2.0), "depth", None),
    "1-best": (pruned(0.0), "depth", None),
}


class Warnings(logging.Handler):
    """The findings that a user would have been warned of."""

    def __init__(self):
        super().__init__()
        self.findings = []
        logger = logging.getLogger("kaldi_dur.costs.monitoring")
        logger.addHandler(self)
        logger.propagate = False

    def emit(self, record):
        self.findings.append(record.args[0])


class Bench:
    def __init__(self, arguments):
        self.arguments, self.lang = arguments, as_lang(arguments.lang)
        self.transitions = read_transition_model(arguments.final_mdl)
        flags = np.full(max(self.lang.phones) + 1, PhoneFlag.SCORED, np.int32)
        flags[[0, *self.lang.silence_phones]] = 0
        self.phones = PhoneSet(self.lang.phones, flags, {})
        self.warnings, self.random = Warnings(), random.Random(0)

    def read(self, part):
        """(lattice, speaker) pairs."""
        lines = (self.arguments.data_dir / part / "utt2spk").read_text().splitlines()
        speakers = dict(map(str.split, lines))
        lattices = read_decode_dir(self.arguments.exp_dir / f"decode_{part}", self.lang)
        return [(lattice, speakers[key]) for _, key, lattice in lattices if lattice.num_arcs]

    def measure(self, utterances):
        is_speech = self.phones.having(PhoneFlag.SCORED)
        found = (measure_lattice(one, self.transitions, is_speech, who) for one, who in utterances)
        return [measurement for measurement in found if measurement]

    def warned(self, summary, measurements=(), utterances=()):
        self.warnings.findings = []
        monitor = FirstPassMonitor(summary, self.transitions, self.phones)
        for measurement in measurements:
            monitor.add(measurement)
        for lattice, speaker in utterances:
            monitor.observe(lattice, speaker)
        monitor.warn()
        return self.warnings.findings

    def draw(self, pool, size):
        return self.random.sample(pool, min(size, len(pool)))

    def false_alarms(self, summary, utterances, measurements):
        """Yield (kind of set, findings) for sets of sound lattices."""
        by_speaker = defaultdict(list)
        for measurement in measurements:
            by_speaker[measurement.speaker].append(measurement)
        for measurement in measurements:
            yield "1", self.warned(summary, [measurement])
        for _ in range(DRAWS):
            own = self.random.choice(list(by_speaker.values()))
            yield "2 to 5", self.warned(summary, self.draw(own, self.random.randint(2, 5)))
            yield "20", self.warned(summary, self.draw(measurements, 20))
            yield "20 of one speaker", self.warned(summary, self.draw(own, 20))
        for _ in range(LONG_DRAWS):
            order = self.draw(list(by_speaker), len(by_speaker))
            stream = [pair for who in order for pair in utterances if pair[1] == who]
            yield "all", self.warned(summary, utterances=stream)

    def detections(self, summary, utterances):
        """Yield (fault and size, whether it is named, whether its scale is exact)."""
        chosen = self.draw(utterances, FAULTY_LATTICES)
        for name, (spoil, kind, scale) in FAULTS.items():
            pool = self.measure((spoil(lattice), who) for lattice, who in chosen)
            for size in (1, 5, 20):
                for _ in range(DRAWS):
                    found = {f.kind: f for f in self.warned(summary, self.draw(pool, size))}
                    is_named = set(found) == {kind}
                    yield (name, size), is_named, is_named and scale in (None, found[kind].ratio)

    def splits(self):
        dev = self.read("dev")
        if self.arguments.part == "test":
            yield dev, self.read("test")
            return
        speakers = sorted({speaker for _, speaker in dev})
        for held_out in (speakers[fold::3] for fold in range(3)):
            yield [u for u in dev if u[1] not in held_out], [u for u in dev if u[1] in held_out]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["dev", "test"])
    parser.add_argument("name")
    for name in ("lang", "final_mdl", "data_dir", "exp_dir"):
        parser.add_argument(name, type=Path)
    bench = Bench(parser.parse_args())
    sets, alarms, named, exact = Counter(), defaultdict(Counter), Counter(), Counter()
    for learned, new in bench.splits():
        summary = FirstPassSummary.of(bench.measure(learned), bench.transitions)
        for size, findings in bench.false_alarms(summary, new, bench.measure(new)):
            sets[size] += 1
            alarms[size].update(finding.kind for finding in findings)
        for case, is_named, is_exact in bench.detections(summary, new):
            sets[case] += 1
            named[case] += is_named
            exact[case] += is_exact
    print(f"{bench.arguments.name}, {bench.arguments.part}")
    for size, kinds in alarms.items():
        print(f"  sets of {size}: {kinds.total()} false alarms in {sets[size]}", *kinds)
    for fault in FAULTS:
        cases = [case for case in named if case[0] == fault]
        shares = [
            f"{case[1]}: {named[case] / sets[case]:.0%} ({exact[case] / sets[case]:.0%})"
            for case in cases
        ]
        print(f"  {fault}, named (exactly) in sets of", ", ".join(shares))


if __name__ == "__main__":
    main()
