from kaldi_dur.kaldi.lattices.text import Arcs
from kaldi_dur.util.arrays import AnyArray, Doubles, Ints, Offsets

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
