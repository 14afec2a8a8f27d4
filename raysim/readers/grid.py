"""A file as a rectangle of cells, before anything is known about what they mean."""

import unicodedata
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raysim.core.arrays import Bools
from raysim.core.errors import InputError
from raysim.readers.options import ReadLog
from raysim.readers.size_limits import check_shape
from raysim.readers.spreadsheet import unescape_formula

Column: TypeAlias = pa.Array | pa.ChunkedArray
WIDE = 64  # A table with more columns has one per asset, so it is not searched for tickers.


@dataclass(frozen=True, eq=False)
class CellGrid:
    """A table's raw cells: text with null where a row was short, or a typed source's own types."""

    read_log: ReadLog
    stem: str
    columns: list[Column]
    separator: str | None = None
    # It is set if the source itself declares a header.
    header: list[list[str]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def row(self, index: int) -> list[str]:
        return [clean_name(column[index].as_py()) for column in self.columns]

    def error(self, problem: str, row: int | None = None) -> InputError:
        where = "" if row is None else f", {'row' if self.header else 'line'} {row + 1}"
        return InputError(f"{self.read_log.name}{where}: {problem}")


def columns_of(name: str, rows: list[list[str]], width: int = 0) -> list[Column]:
    width = max(width, max(map(len, rows), default=0))
    check_shape(name, len(rows), width)
    columns = [pa.array(cells, pa.string()) for cells in zip_longest(*rows)]
    return columns + [pa.nulls(len(rows), pa.string())] * (width - len(columns))


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))


def as_text(column: Column) -> Column:
    return pc.fill_null(column if is_text(column) else pc.cast(column, pa.string()), "")


def cells_matching(column: Column, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(column, pattern).to_numpy(zero_copy_only=False))


def clean_name(cell: object) -> str:
    """Return a cell's text without stray spaces or a spreadsheet's text markers."""
    text = "" if cell is None else str(cell).replace("\ufeff", "").replace("\u200b", "").strip()
    text = unicodedata.normalize("NFC", text)  # MacOS writes an accent apart from its letter.
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    text = unescape_formula(text)
    return text[1:] if text[:1] == "'" and text[1:].isdigit() else text.replace("\xa0", " ")


def unify_spellings(names: list[str]) -> list[str]:
    """Spell alike the names that differ only in letter case or in the form of their letters."""
    first: dict[str, str] = {}
    return [first.setdefault(unicodedata.normalize("NFKC", x).casefold(), x) for x in names]
