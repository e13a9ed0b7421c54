from collections.abc import Sequence

from kaldi_dur.kaldi.lang.lexicon_fst import HubArcs

class ArcTable:
    finals: list[str]
    def __init__(self, text: str, num_states: int, /) -> None: ...
    def leaving(self, state: int, /) -> list[tuple[int, int, int, int, float]]: ...
    def follow(self, state: int, hubs: dict[int, None], /) -> tuple[list[int], float, int]: ...

class Pronunciations:
    def add(self, word: int, phones: Sequence[int], source: int, extra_cost: float, /) -> None:
        """`source` is the place of the chain that this one is, or comes from."""
    def rank_homophones(self) -> int:
        """The number of disambiguation symbols that `arcs` will need."""
    def arcs(
        self,
        chains: Sequence[tuple[int, float, int]],
        hub_arcs: Sequence[HubArcs],
        symbols: Sequence[int],
        free_state: int,
        /,
    ) -> str: ...
    def align_lexicon(self, words: dict[int, bytes], phones: dict[int, bytes], /) -> bytes: ...
