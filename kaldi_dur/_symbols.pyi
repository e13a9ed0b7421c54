def read_records(data: memoryview, most: int, symbols: dict[int, str] | None, /) -> tuple[int, int]:
    """Add the whole records of a binary table to `symbols`. Returns their count and their bytes."""

def parse_plain_text(data: bytes, /) -> tuple[dict[int, str], int] | None:
    """(symbols, number of lines); None unless each line is exactly as Kaldi writes it."""
