from kaldi_dur.kaldi.lattices.text import Arcs
from kaldi_dur.util.arrays import AnyArray, Doubles, Floats, Ints, Offsets

def word_evidence(
    lattice: Arcs,
    path: Ints,
    phones: tuple[AnyArray, ...],
    words: Ints,
    spellings: Offsets,
    phonemes: Ints,
    lmwt: float,
    frame_shift: float,
    shortest: int,
    /,
) -> tuple[Doubles, Offsets]: ...
def with_count_features(
    features: Doubles, keys: Offsets, table: Offsets, counts: Floats, buckets: Ints, total: float, /
) -> Doubles: ...
def confidence_inputs(
    features: Doubles,
    mean: Doubles,
    deviation: Doubles,
    plain: Ints,
    products: Ints,
    largest: float,
    /,
) -> Doubles: ...
def logistic(
    inputs: Doubles, coefficients: Doubles, biases: Doubles, intercept: float, largest: float, /
) -> Doubles: ...
def whole_words(phones: Ints, marks: Ints, /) -> Ints: ...
def aligned_prefixes(reference: Ints, hypothesis: Ints, /) -> Ints: ...
