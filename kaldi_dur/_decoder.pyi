from kaldi_dur.util.arrays import Doubles, Floats, Ints, Offsets

class Graph:
    def __init__(
        self,
        states: Ints,
        loop_cost: Doubles,
        first_arc: Offsets,
        target: Ints,
        ends_word: Ints,
        arc_cost: Doubles,
        start: int,
        /,
    ) -> None: ...
    def search(
        self,
        loglikes: Floats,
        first_length: Offsets,
        stay: Doubles,
        leave: Doubles,
        lower: Ints,
        upper: Ints,
        scale: float,
        beam: float,
        room: int,
        /,
    ) -> tuple[float, Ints, Ints]: ...

def gamma_mass(shape: float, rate: float, size: int, /) -> Doubles: ...
