from kaldi_dur.util.arrays import Doubles, Ints, Offsets

class Trie:
    @staticmethod
    def of_nodes(parents: Ints, tokens: Ints, /) -> Trie: ...
    @staticmethod
    def of_rows(offsets: Offsets, tokens: Ints, /) -> tuple[Trie, Ints]: ...
    @staticmethod
    def count(
        offsets: Offsets, tokens: Ints, order: int, unseen: Ints, /
    ) -> tuple[Trie, Doubles]: ...
    def parents(self) -> Ints: ...
    def tokens(self) -> Ints: ...
    def suffixes(self) -> Ints: ...
    def orders(self) -> Ints: ...
    def compose(
        self,
        src: Ints,
        dst: Ints,
        rows: Ints,
        offsets: Offsets,
        tokens: Ints,
        start: int,
        end: int,
        max_arcs: int,
        /,
    ) -> tuple[Ints, Ints, Ints, Offsets, Ints] | None: ...
