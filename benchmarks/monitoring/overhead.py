"""The check's share of a Rescorer's processor time, for a model from `fit`.

python benchmarks/monitoring/overhead.py LANG MODEL DECODE_DIR
"""

import sys
import time
from pathlib import Path

from kaldi_dur import Lang, Rescorer, load_model, read_transition_model
from kaldi_dur.costs.monitoring import FirstPassMonitor
from kaldi_dur.kaldi.exp.folders import read_decode_dir


def seconds(use, lattices):
    start = time.process_time()
    for lattice in lattices:
        use(lattice)
    return time.process_time() - start


def main(lang_dir, model_file, decode_dir):
    lang, model = Lang(lang_dir), load_model(model_file)
    transitions = read_transition_model(Path(decode_dir).parent / "final.mdl")
    lattices = [lattice for _, _, lattice in read_decode_dir(decode_dir, lang)]
    rescorer = Rescorer(lang, model, transitions)
    monitor = FirstPassMonitor(model.first_pass, transitions, model.phones)
    for name in ("first", "second"):
        share = seconds(monitor.observe, lattices) / seconds(rescorer, lattices)
        print(f"{name} pass over {len(lattices)} lattices: {share:.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
