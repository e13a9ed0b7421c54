from kaldi_dur.util.arrays import Doubles, Floats, Ints, Offsets

_Arcs = tuple[Ints, Ints, Ints, Floats, Floats, Offsets, Ints]
_Arguments = tuple[object, ...]
_Ragged = tuple[Offsets, Ints]
_Words = tuple[Ints, Ints, Offsets, Ints, Ints]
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
def take_columns(table: Ints, columns: Ints, /) -> Ints: ...
def parse_lattice(buffer: memoryview, /) -> tuple[int, _Arcs | None]: ...
def serialise_lattice(
    src: Ints,
    dst: Ints,
    word: Ints,
    graph: Floats,
    acoustic: Floats,
    offsets: Offsets,
    tids: Ints,
    is_rescored: bool,
    /,
) -> bytes: ...
def split_to_phones(table: Ints, tids: Ints, /) -> tuple[Ints, Ints, bool]: ...
def sequence_contexts(
    phones: Ints, frames: Ints, flags: Ints, spec: _Spec, /
) -> tuple[Ints, _Words | None]: ...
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
) -> tuple[Ints, Ints, Ints, Ints, _Ragged, _Words | None, _Ragged] | None: ...
def best_paths(src: Ints, dst: Ints, offsets: Offsets, costs: Doubles, /) -> _Ragged: ...
def arc_slack(src: Ints, dst: Ints, offsets: Offsets, costs: Doubles, /) -> Doubles: ...
def forward_backward(
    src: Ints, dst: Ints, offsets: Offsets, costs: Doubles, values: Doubles, /
) -> tuple[Doubles, Doubles, Doubles, Doubles]: ...
def state_times(src: Ints, dst: Ints, tid_offsets: Offsets, /) -> Offsets: ...
def edit_distances(
    offsets: Offsets, words: Ints, reference_offsets: Offsets, references: Ints, /
) -> Ints: ...
def least_errors_through(src: Ints, dst: Ints, words: Ints, reference: Ints, /) -> Ints: ...
def find_leaves(nodes: Ints, lookups: Ints, contexts: Ints, /) -> Ints: ...
def normal_mass(lower: Doubles, upper: Doubles, /) -> Doubles: ...
def rounded_normal_log_probs(normals: _Arguments, clusters: Ints, frames: Ints, /) -> Doubles: ...
def phone_values(term: _Arguments, contexts: Ints, /) -> Doubles: ...
def word_values(term: _Arguments, words: _Arguments, /) -> Doubles: ...
def costed_arcs(
    plan: _Arguments,
    original: _Arguments,
    origin: Ints,
    contexts: Ints,
    arc_phones: _Ragged,
    words: _Arguments | None,
    arc_words: _Ragged,
    known: Doubles,
    /,
) -> tuple[Ints, Floats, Floats, Offsets, Ints]: ...
def sequence_keys(offsets: Offsets, values: Ints, /) -> Offsets: ...
def look_up(
    table_keys: Offsets, table_values: Floats, buckets: Ints, keys: Offsets, /
) -> Doubles: ...
def context_keys(
    contexts: Ints, columns: Ints, lookups: Ints, multipliers: Offsets, /
) -> Offsets: ...
def spread_rows(offsets: Offsets, ids: Ints, per_row: Doubles, size: int, /) -> Doubles: ...
def sum_by_row(offsets: Offsets, ids: Ints, values: Doubles, /) -> Doubles: ...
