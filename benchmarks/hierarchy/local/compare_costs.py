"""Tunes each choice of costs on dev, saves its weights, and prints its error rates on test.

A row is NAME=MODEL:COSTS, where COSTS are names of weights with commas between. `all` stands for
every cost of the model, and `-NAME` takes one out again. The LM weight and the word penalty are
always tuned, and alone they give the baseline, whose weights are saved as none.conf.
"""

import argparse
from functools import lru_cache
from pathlib import Path

from kaldi_dur.corpus import paths
from kaldi_dur.corpus.aligned import read_corpus
from kaldi_dur.corpus.references import References
from kaldi_dur.costs.arcs import ArcCosts
from kaldi_dur.costs.registry import cost_names
from kaldi_dur.costs.source import CostedSource
from kaldi_dur.costs.weights import Weights
from kaldi_dur.evaluation.model_costs import read_for_weighing, scored_candidates
from kaldi_dur.evaluation.significance import compare
from kaldi_dur.evaluation.wer import WordErrors
from kaldi_dur.kaldi.data.datadir import read_transcripts, read_utt2spk
from kaldi_dur.kaldi.exp.folders import decode_system
from kaldi_dur.kaldi.lang.folder import Lang
from kaldi_dur.lattice.search import best_path
from kaldi_dur.models.model import load_model
from kaldi_dur.pipeline.tuning import tune_candidates


class ScoredSets:
    """Dev and test lattices with every cost of one model, ready for any weights."""

    def __init__(self, data, exp, model_file):
        self.lang, self.model = Lang(data / "lang"), load_model(model_file)
        self.system = decode_system(self.lang, exp / "decode_dev")
        references = References(data / "dev/text", self.lang)
        source = CostedSource.open(self.lang, self.model, self.system, exp / "decode_dev")
        costs = ArcCosts.build(self.lang, self.model, self.system, Weights.lmwt)
        self.dev = scored_candidates(source, costs, exp / "decode_dev", references)
        self.test = []
        for _, utterance, context in read_for_weighing(source, costs, exp / "decode_test"):
            if utterance.lattice.num_arcs:
                expansion = costs.expand(utterance, context)
                self.test.append(
                    (utterance.key, expansion, costs.columns(utterance, context, expansion))
                )

    def tune(self, costs):
        listed = ["word_penalty", *costs.split(",")]
        names = [
            name
            for name in cost_names(self.model)
            if (name in listed or "all" in listed) and f"-{name}" not in listed
        ]
        return tune_candidates(self.dev, without=set(cost_names(self.model)) - set(names))

    def test_paths(self, weights):
        for key, expansion, columns in self.test:
            costs = expansion.lattice.costs(weights.lmwt)[expansion.origin]
            costs += sum(weight * columns[name] for name, weight in weights.active.items())
            arcs = expansion.origin[best_path(expansion, costs)]
            yield key, paths.Path.along(expansion.lattice, arcs, self.system.transitions)


class Table:
    """Prints each row against the baseline, the first row with a model, and the row before it."""

    def __init__(self, args):
        self.out, self.lang, self.rows = args.out, Lang(args.data / "lang"), {}
        self.truth = {"WER": read_transcripts(args.data / "test/text")}
        self.speakers = read_utt2spk(args.utt2spk) if args.utt2spk else None
        if args.alignments:
            aligned = read_corpus(self.lang, args.alignments)
            rows = enumerate(aligned.keys)
            self.truth["PER"] = {key: self.phonemes(aligned.phones[row]) for row, key in rows}

    def phonemes(self, phones):
        speech = (phone for phone in phones if phone not in self.lang.silence_phones)
        return [self.lang.base_name(phone).rstrip("012") for phone in speech]

    def add(self, name, sets, weights, dev_errors):
        weights.save(self.out / f"{name}.conf")
        best = dict(sets.test_paths(weights))
        heard = {
            "WER": {key: list(map(self.lang.spell, path.words)) for key, path in best.items()},
            "PER": {key: self.phonemes(path.sequence.phones) for key, path in best.items()},
        }
        row = {unit: WordErrors.count(truth, heard[unit]) for unit, truth in self.truth.items()}
        print(f"{name}: dev WER {dev_errors.wer:.2f} [ {dev_errors.total.errors} ]")
        earlier = list(self.rows)
        for unit, errors in row.items():
            total = errors.total
            print(f"  test {unit} {errors.wer:.2f} [ {total.errors} / {total.words} ]")
            for other in dict.fromkeys(earlier[:2] + earlier[-1:]):
                change = compare(self.rows[other][unit], errors, speakers=self.speakers)
                print(f"    against {other}: {change}", flush=True)
        self.rows[name] = row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds lang, dev/text and test/text")
    parser.add_argument("exp", type=Path, help="holds final.mdl, decode_dev and decode_test")
    parser.add_argument("out", type=Path, help="the folder for each row's weights")
    parser.add_argument("rows", nargs="+", metavar="NAME=MODEL:COSTS")
    parser.add_argument("--alignments", help="of test; also count phone errors against these")
    parser.add_argument("--utt2spk", help="of test; resample speakers for the intervals")
    args = parser.parse_args()

    table, scored = Table(args), lru_cache(maxsize=1)(ScoredSets)
    for row in args.rows:
        name, _, rest = row.partition("=")
        model_file, _, costs = rest.rpartition(":")
        sets = scored(args.data, args.exp, model_file)
        tuning = sets.tune(costs)
        if not table.rows:
            table.add("none", sets, tuning.baseline_weights, tuning.baseline_errors)
        table.add(name, sets, tuning.weights, tuning.errors)


if __name__ == "__main__":
    main()
