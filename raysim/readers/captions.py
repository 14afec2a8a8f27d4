"""The descriptions and titles that a file gives its series, beside their names."""

from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Ints
from raysim.readers.dated_rows import DatedRows
from raysim.readers.grid import as_text, clean_name, is_text

_MOST_TITLE_ROWS = 40
_LONGEST_TEXT = 1000  # The limit on the characters of one cell.


@dataclass(frozen=True)
class Caption:
    name: str
    label: str = ""  # what the file calls the names, such as "years:" or "tenor"
    details: tuple[str, ...] = ()  # The texts that describe this series alone.
    titles: tuple[str, ...] = ()  # The titles of the whole table.
    file: str = ""  # The file's name, with the sheet.


def table_captions(body: DatedRows, names: list[str]) -> dict[str, Caption]:
    """Describe each series by the table's title lines alone, where the file says no more of it."""
    titles, file = _titles(body, body.header[-1:]), body.grid.read_log.name
    return {name: Caption(name, titles=titles, file=file) for name in names}


def column_captions(body: DatedRows, names: list[str], columns: list[int]) -> dict[str, Caption]:
    """Describe each column's series by its header cells and the table's title lines.

    A merged header cell describes each column under it.
    """
    rows = [x for x in body.header if sum(bool(x[j]) for j in columns) >= min(2, len(columns))]
    titles, file = _titles(body, rows), body.grid.read_log.name
    captions, cells = {}, [""] * len(rows)
    for name, column in zip(names, columns, strict=True):
        cells = [row[column] or last for row, last in zip(rows, cells, strict=True)]
        label = next((row[body.date_column] for row in rows[::-1] if row[column] == name), "")
        details = tuple(x[:_LONGEST_TEXT] for x in cells if x and x != name)
        captions[name] = Caption(name, label, details, titles, file)
    return captions


def row_captions(
    body: DatedRows, names: list[str], codes: Ints, headings: list[str], ticker: int, chosen: int
) -> dict[str, Caption]:
    """Describe each series of a long-format table by the cells that are constant over its rows."""
    details = [[headings[chosen]] for _ in names]
    first_rows = np.unique(codes, return_index=True)[1]
    for index, heading in enumerate(headings):
        if index in (body.date_column, ticker, chosen) or not is_text(body.grid.columns[index]):
            continue
        cells = as_text(body.column(index)).to_numpy(zero_copy_only=False)
        varies = np.bincount(codes, cells != cells[first_rows][codes]) > 0
        for code in np.flatnonzero(~varies):
            if text := clean_name(cells[first_rows[code]])[:_LONGEST_TEXT]:
                details[code].append(f"{heading}: {text}")
    titles, file = _titles(body, body.header[-1:]), body.grid.read_log.name
    return {
        name: Caption(name, headings[ticker], tuple(descriptions), titles, file)
        for name, descriptions in zip(names, details, strict=True)
    }


def _titles(body: DatedRows, header: list[list[str]]) -> tuple[str, ...]:
    """Return the text of each row above the data, leaving out the rows given in `header`."""
    grid = body.grid
    above = grid.header or [grid.row(i) for i in range(min(body.rows[0], _MOST_TITLE_ROWS))]
    in_header = {tuple(filter(None, row)) for row in header}
    rows = [cells for row in above if (cells := tuple(filter(None, row))) not in in_header]
    return tuple(" ".join(cells)[:_LONGEST_TEXT] for cells in rows if cells)
