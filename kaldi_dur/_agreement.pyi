from kaldi_dur.kaldi.lattices.text import Arcs
from kaldi_dur.util.arrays import AnyArray, Doubles, Ints, Offsets

def word_agreement(
    lattice: Arcs, path: Ints, reach: float, posteriors: Doubles, /
) -> tuple[Doubles, Doubles, Doubles, Doubles]: ...
def frame_agreement(
    lattice: Arcs, path: Ints, posteriors: Doubles, classes: Ints, /
) -> tuple[Doubles, Doubles]: ...
def word_evidence(
    lattice: Arcs,
    path: Ints,
    phones: tuple[AnyArray, ...],
    words: Ints,
    phonemes: Ints,
    lmwt: float,
    frame_shift: float,
    shortest: int,
    /,
) -> tuple[Doubles, Offsets]: ...
def confidence_inputs(
    features: Doubles,
    mean: Doubles,
    deviation: Doubles,
    largest: float,
    plain: Ints,
    products: Ints,
    /,
) -> Doubles: ...
