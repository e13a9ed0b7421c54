from kaldi_dur.arrays import Doubles, Floats, Ints, Offsets

_Arcs = tuple[Ints, Ints, Ints, Floats, Floats, Offsets, Ints]
_Charges = tuple[Offsets, Ints, Offsets, Ints]
_Spec = tuple[int, int, int, bool, bool]

def normalise_arcs(
    start: int,
    num_states: int,
    src: Ints,
    dst: Ints,
    word: Ints,
    graph: Floats,
    acoustic: Floats,
    offsets: Offsets,
    tids: Ints,
    join_chains: bool,
    /,
) -> _Arcs: ...
def take_rows(offsets: Offsets, values: Ints, rows: Ints | Offsets, /) -> tuple[Offsets, Ints]: ...
def parse_lattice(buffer: memoryview, /) -> tuple[int, _Arcs | None]: ...
def serialise_lattice(
    src: Ints,
    dst: Ints,
    word: Ints,
    graph: Floats,
    acoustic: Floats,
    offsets: Offsets,
    tids: Ints,
    /,
) -> bytes: ...
def split_to_phones(table: Ints, tids: Ints, /) -> tuple[Ints, Ints, bool]: ...
def sequence_contexts(
    phones: Ints, frames: Ints, flags: Ints, spec: _Spec, /
) -> tuple[_Charges, _Charges]: ...
def expand(
    src: Ints,
    dst: Ints,
    offsets: Offsets,
    tids: Ints,
    table: Ints,
    flags: Ints,
    spec: _Spec,
    max_arcs: int,
    /,
) -> tuple[Ints, Ints, Ints, _Charges, _Charges] | None: ...
def best_paths(
    src: Ints, dst: Ints, offsets: Offsets, costs: Doubles, /
) -> tuple[Offsets, Offsets]: ...
def arc_slack(src: Ints, dst: Ints, offsets: Offsets, costs: Doubles, /) -> Doubles: ...
def forward_backward(
    src: Ints, dst: Ints, offsets: Offsets, costs: Doubles, values: Doubles, /
) -> tuple[Doubles, Doubles, Doubles, Doubles]: ...
def edit_distances(
    offsets: Offsets, words: Ints, reference_offsets: Offsets, references: Ints, /
) -> Ints: ...
def least_errors_through(src: Ints, dst: Ints, words: Ints, reference: Ints, /) -> Ints: ...
def find_leaves(nodes: Ints, lookups: Ints, contexts: Ints, /) -> Ints: ...
def normal_mass(lower: Doubles, upper: Doubles, /) -> Doubles: ...
def sum_rows(table: Floats, indices: Ints, /) -> Floats: ...
def sum_by_row(offsets: Offsets, ids: Ints, values: Doubles, /) -> Doubles: ...
