from kaldi_dur.kaldi.lattices.text import Arcs
from kaldi_dur.util.arrays import Doubles, Ints, Offsets

def decode(
    lattice: Arcs, costs: Doubles, best_path: Ints, reach: float, /
) -> tuple[Ints, float, Offsets, Ints, Ints, Ints]: ...
