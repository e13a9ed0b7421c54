"""Symbol tables: `words.txt` and `phones.txt`."""

from __future__ import annotations

from kaldi_dur._symbols import SymbolTable
from kaldi_dur.errors import InputError
from kaldi_dur.kaldi.io.textfile import read_bytes, read_fields
from kaldi_dur.util.arrays import PathLike

MAX_PHONES = 100_000
_MAX_SYMBOL_ID = 2**31 - 1


def read_plain_symbols(path: PathLike) -> SymbolTable | None:
    """The quick way, for a file that is exactly as Kaldi wrote it; else None."""
    table = SymbolTable()
    return table if table.add_plain_text(read_bytes(path)) else None


def read_symbols(path: PathLike, shared_numbers: bool = False) -> dict[int, str]:
    """A symbol table such as `words.txt`, by id. If `shared_numbers`, an id's first name holds."""
    if table := read_plain_symbols(path):
        symbols = table.to_dict()
        if shared_numbers or len(symbols) == len(table):
            return symbols
    return _read_typed_symbols(path, shared_numbers)


def _read_typed_symbols(path: PathLike, shared_numbers: bool) -> dict[int, str]:
    symbols: dict[int, str] = {}
    for number, fields in read_fields(path):
        digits = fields[-1]
        if len(fields) != 2 or not (digits.isascii() and digits.isdigit()):
            raise InputError(f"{path}, line {number}: expected a symbol and its number")
        if not is_number(digits) or int(digits) > _MAX_SYMBOL_ID:
            raise InputError(f"{path}, line {number}: its number is over the limit of 2^31 - 1")
        if symbols.setdefault(int(digits), fields[0]) != fields[0] and not shared_numbers:
            raise InputError(f"{path}, line {number}: number {digits} is used twice")
    if not symbols:
        raise InputError(f"{path}: no symbols")
    return symbols


def is_number(field: str) -> bool:
    return field.isascii() and field.isdigit() and len(field) <= 10


def read_phones(path: PathLike) -> dict[int, str]:
    """The real phones of a `phones.txt`: no epsilon, no disambiguation symbols.

    As in Kaldi's check_phones_compatible.sh, those are all the symbols that start with `#`.
    """
    phones = {
        number: name
        for number, name in read_symbols(path).items()
        if number and not (name[0] == "#" and len(name) > 1)
    }
    if not phones or max(phones) > MAX_PHONES:
        raise InputError(f"{path}: expected phones with numbers from 1 to {MAX_PHONES}")
    return phones
