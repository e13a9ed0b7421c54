class SymbolTable:
    def add_records(self, data: memoryview, most: int, /) -> tuple[int, int]:
        """Add the whole records of a binary table. Returns their count and their bytes."""
    def add_plain_text(self, data: bytes, /) -> bool:
        """False, with the table spoiled, unless each line is exactly as Kaldi writes it."""
    def get(self, number: int, /) -> str | None: ...
    def to_dict(self) -> dict[int, str]: ...
    def __len__(self) -> int:
        """The number of names, some of which may share a number."""
