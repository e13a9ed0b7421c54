"""Choose the second pass's settings on dev, and print its results on test as Markdown.

usage: tables.py SYSTEM...
Run it in the work folder of run.sh.
"""

import logging
import sys
from functools import cache
from itertools import product

from warped_decodes import WarpedDecodes, step_of

import kaldi_dur
from kaldi_dur import WordErrors, compare
from kaldi_dur.corpus.references import References
from kaldi_dur.evaluation.baseline import fair_baseline
from kaldi_dur.evaluation.candidates import Candidates
from kaldi_dur.kaldi.data.datadir import read_utt2spk
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.papers.warping.factors import Warping

LANG = "data/lang"
METHODS = ("cfrn", "best-path", "lattice")
STRENGTHS = (1, 0.5)
THRESHOLDS = (0, 0.15, 0.3)
PAPER = Warping()


class Experiment:
    def __init__(self, system):
        self.system = system
        self.decodes = {part: WarpedDecodes(system, part) for part in ("dev", "test")}
        self.first = {part: d.folder(f"decode_{part}", {}) for part, d in self.decodes.items()}
        self.first_point, self.first_dev = self.tuned(self.first["dev"])
        self.rates = cache(self._rates)

    def errors(self, part, folder, point=None):
        references = References(self.decodes[part].data / "text", Lang(LANG))
        candidates = Candidates.read(folder, references)
        point = point or fair_baseline(candidates)
        return point, candidates.word_errors(candidates.vector_at(point))

    def tuned(self, folder):
        """The best LM weight and word penalty of a decode of dev, and its errors there."""
        return self.errors("dev", folder)

    def _rates(self, part, model_kind, method):
        """`general`; `personal`, against the speaker's habit; or `rebased`, which keeps the
        personal model's pattern of durations but puts the speaker's overall tempo back."""
        if model_kind == "rebased":
            personal = self.rates(part, "personal", method)
            tempo = self._speaker_tempo(part, method)
            return {key: rate * tempo[key] for key, rate in personal.items()}
        if model_kind == "personal" and method == "cfrn":
            # This estimator knows only the mean length of a phone, so that becomes the speaker's.
            general, tempo = self.rates(part, "general", method), self._speaker_tempo(part, method)
            return {key: rate / tempo[key] for key, rate in general.items()}
        found = self._measure(part, method, personal=model_kind == "personal")
        return {key: measured.rate for key, measured in found.items()}

    def _speaker_tempo(self, part, method):
        utt2spk = self.decodes[part].data / "utt2spk"
        totals = kaldi_dur.speaker_rates(self._measure(part, method, personal=False), utt2spk)
        return {key: totals[speaker].rate for key, speaker in read_utt2spk(utt2spk).items()}

    def _measure(self, part, method, personal):
        model = kaldi_dur.load_model(f"exp/{self.system}/triphone.dur")
        options = {"utt2spk": self.decodes[part].data / "utt2spk", "lmwt": self.first_point.lmwt}
        if personal:
            model = kaldi_dur.adapt(LANG, model, self.first[part], **options)
        return kaldi_dur.speaking_rates(LANG, model, self.first[part], method=method, **options)

    def second_pass(self, part, model_kind, method, warping, name="decode_trial", **options):
        """The decode folder, and the share of its utterances that were decoded again."""
        rates = self.rates(part, model_kind, method)
        steps = {key: step_of(warping.factor(rate)) for key, rate in rates.items()}
        share = sum(step != 0 for step in steps.values()) / len(steps)
        return self.decodes[part].folder(name, steps, **options), share


def try_on_dev(experiment):
    """Print each trial, and return {(model, warping): (errors, best point)}."""
    trials = [("personal", PAPER), ("rebased", PAPER)]
    trials += [
        ("general", Warping(strength=s, threshold=t)) for s, t in product(STRENGTHS, THRESHOLDS)
    ]
    print("| dev | strength | threshold | decoded again | errors | weights |\n" + "|---" * 6 + "|")
    print(f"| one pass | | | | {experiment.first_dev.total.errors} | {experiment.first_point} |")
    results = {}
    for kind, warping in trials:
        folder, share = experiment.second_pass("dev", kind, "lattice", warping)
        point, errors = experiment.tuned(folder)
        results[kind, warping] = errors.total.errors, point
        cells = f"{warping.strength} | {warping.threshold} | {share:.0%} | {errors.total.errors}"
        print(f"| {kind} | {cells} | {point} |", flush=True)
    return results


def outer_fifths(utterances):
    """The slowest and the fastest, by forced alignment. Rates from a first pass would pick out its
    own mistakes, which any second pass tends to mend."""
    model = kaldi_dur.load_model("exp/own/triphone.dur")
    rates = kaldi_dur.speaking_rates(LANG, model, "exp/own_ali_test")
    ranked = sorted(rates.keys() & utterances, key=lambda key: (rates[key].rate, key))
    fifth = len(ranked) // 5
    return ranked[:fifth], ranked[-fifth:]


def change(before, after, keys):
    old, new = (WordErrors({key: e.utterances[key] for key in keys}) for e in (before, after))
    if before is after:
        return f"{old.wer:.2f}"
    result = compare(old, new)
    low, high = result.interval
    return f"{new.wer:.2f}, {result.change:+.1f}% [{low:+.1f}, {high:+.1f}]"


def report(system):
    print(f"\n## {system}\n")
    experiment = Experiment(system)
    dev = try_on_dev(experiment)
    best_kind, best = min(dev, key=lambda trial: dev[trial][0])

    _, first = experiment.errors("test", experiment.first["test"], experiment.first_point)
    groups = (list(first.utterances), *outer_fifths(first.utterances.keys()))

    def row(label, errors):
        print(f"| {label} | {' | '.join(change(first, errors, keys) for keys in groups)} |")

    print("\n| test | all | slowest fifth | fastest fifth |\n|---|---|---|---|")
    row("one pass", first)
    # The three estimators share the weights that `lattice` found on dev.
    for kind, method in product(("general", "personal"), METHODS):
        folder, _ = experiment.second_pass("test", kind, method, PAPER)
        row(f"{kind}, `{method}`", experiment.errors("test", folder, dev[kind, PAPER][1])[1])
    for part in ("dev", "test"):
        folder, share = experiment.second_pass(part, best_kind, "lattice", best, f"second_{part}")
    label = f"{best_kind}, strength {best.strength}, threshold {best.threshold}: {share:.0%} again"
    row(label, experiment.errors("test", folder, dev[best_kind, best][1])[1])


if __name__ == "__main__":
    logging.getLogger("kaldi_dur").setLevel(logging.ERROR)
    for name in sys.argv[1:]:
        report(name)
