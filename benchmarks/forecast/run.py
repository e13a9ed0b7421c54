"""The forecast of `fit` on awkward dev sets, beside the change that its model makes on test.

  python benchmarks/forecast/run.py [--cer] [--other-text FILE] [--cases NAME...] \\
      LANG DEV_DECODE DEV_DATA TEST_DECODE TEST_DATA WORK_DIR

Each DATA folder holds `text` and `utt2spk`. The other text must hold none of their transcripts.
Models are trees, which are quick to fit.
"""

import argparse
import logging
import textwrap
from collections import Counter
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

import kaldi_dur
from kaldi_dur.kaldi.data.datadir import read_transcripts, read_utt2spk
from kaldi_dur.kaldi.exp.folders import decode_system, read_decode_dir


class Cases:
    """Each public method gives the arguments of `fit` that differ from the plain ones."""

    def __init__(self, args):
        self._args, self._work = args, args.work_dir
        self._said = read_transcripts(args.dev_data / "text")
        self._speakers = read_utt2spk(args.dev_data / "utt2spk")
        self._words = list(chain.from_iterable(self._said.values()))
        self._other = args.other_text.read_text().splitlines() if args.other_text else []
        self._rng = np.random.default_rng(0)

    def _write(self, name, lines):
        (self._work / name).write_text("".join(f"{line}\n" for line in lines))
        return self._work / name

    def _domain(self, lines):
        return {"domain_text": self._write("domain.txt", lines)}

    def _data(self, said, speakers=None):
        speakers = speakers or self._speakers
        return {
            "text": self._write("dev.text", (" ".join([key, *row]) for key, row in said.items())),
            "utt2spk": self._write("dev.utt2spk", map(" ".join, speakers.items())),
        }

    def _largest_speakers(self, count):
        chosen = dict(Counter(self._speakers.values()).most_common(count))
        return {key: row for key, row in self._said.items() if self._speakers[key] in chosen}

    def plain(self):
        return {}

    def other_text(self):
        return self._domain(self._other)

    def paragraphs(self):
        return self._domain(textwrap.wrap(" ".join(self._words), 1000))

    def short_lines(self):
        lines = (" ".join(self._words[n : n + 3]) for n in range(0, len(self._words), 3))
        return self._domain([*self._other, *lines])

    def respaced(self):
        lines = (" ".join(textwrap.wrap("".join(row), 3)) for row in self._said.values())
        return self._domain([*self._other, *lines])

    def edited(self):
        is_changed = self._rng.random(len(self._words)) < 0.2
        words = np.where(is_changed, self._rng.permutation(self._words), self._words)
        return self._domain([*self._other, *textwrap.wrap(" ".join(words), 1000)])

    def blank(self):
        return self._data(
            {k: [] if n % 4 == 0 else r for n, (k, r) in enumerate(self._said.items())}
        )

    def six_speakers(self):
        return self._data(self._largest_speakers(6))

    def copies(self):
        """Those speakers three times, under ids and speakers that do not show it. Noise is
        simulated, by jitter in each arc's acoustic cost."""
        args, own = self._args, self._largest_speakers(6)
        said, speakers, archive = {}, {}, self._work / "copies.ark"
        lattices = [each for each in read_decode_dir(args.dev_decode, args.lang) if each[1] in own]
        with archive.open("wb") as stream:
            for copy in range(3):
                for _, key, lattice in lattices:
                    name = f"u{len(said):05}"
                    said[name], speakers[name] = own[key], f"{copy}{self._speakers[key]}"
                    jitter = self._rng.normal(0, bool(copy), lattice.num_arcs).astype("f4")
                    noisy = replace(lattice, acoustic_cost=lattice.acoustic_cost + jitter)
                    stream.write(f"{name} ".encode() + noisy.to_bytes())
        system = decode_system(args.lang, args.dev_decode)
        first_pass = {"mdl": system.transitions.source, "frame_shift": system.frame_shift}
        return self._data(said, speakers) | first_pass | {"decode_dir": archive}

    def three_speakers(self):
        return self._data(self._largest_speakers(3))

    def one_speaker(self):
        return self._data(self._largest_speakers(1))

    def twenty_utterances(self):
        keys = self._rng.choice(sorted(self._said), 20, replace=False).tolist()
        return self._data({key: self._said[key] for key in sorted(keys)})


def shown(change, interval):
    return f"{change:+.1f} [{interval[0]:+.1f}, {interval[1]:+.1f}]"


def measure(args, name):
    counting = {"word_filter": kaldi_dur.WordFilter(cer=args.cer)}
    given = {"decode_dir": args.dev_decode, "text": args.dev_data / "text"}
    given |= getattr(Cases(args), name)()
    model = kaldi_dur.fit(args.lang, options=kaldi_dur.TrainingOptions(), **given, **counting)
    rescored, test = args.work_dir / "rescored", args.test_data / "text"
    kaldi_dur.rescore(args.lang, model, args.test_decode, rescored)
    own, forecast = (model.weights["lmwt"], 0), model.forecast
    # A declined model claims only to change nothing.
    plain = (model.baseline["lmwt"], model.baseline["word_penalty"]) if forecast.strength else own
    before = kaldi_dur.score(args.lang, test, args.test_decode, at=plain, **counting)
    after = kaldi_dur.score(args.lang, test, rescored, at=own, **counting)
    found = kaldi_dur.compare(before.errors, after.errors)
    expected = shown(forecast.change, forecast.interval) if forecast.strength else "declined"
    cells = (forecast.folds_by, expected, shown(found.change, found.interval), forecast.domain_use)
    print("|", " | ".join(str(cell or "") for cell in (name, *cells)), "|", flush=True)


def main():
    names = [name for name in vars(Cases) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lang", type=kaldi_dur.Lang)
    for name in ("dev_decode", "dev_data", "test_decode", "test_data", "work_dir"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--cer", action="store_true")
    parser.add_argument("--other-text", type=Path)
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    args = parser.parse_args()
    args.work_dir.mkdir(parents=True, exist_ok=True)
    logging.disable(logging.WARNING)
    print("| case | held out by | forecast | on test | domain text |\n|---|---|---|---|---|")
    for name in args.cases:
        if name != "other_text" or args.other_text:
            measure(args, name)


if __name__ == "__main__":
    main()
