"""Find the tables in a portfolio file: under titles, one below another, or in marked sections."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from raysim.core.arrays import Bools, Ints
from raysim.core.errors import InputError
from raysim.readers.grid import CellGrid, Column, as_text, cells_matching, clean_name
from raysim.statements.vocabulary import LONG_TITLE, SHORT_TITLE, SIZE_ROLES, read_header

_SEARCHED_COLUMNS = 200
_NUMBER = r"^[^\pL\d]*([\pL]{1,3}[^\pL\d]+)?\d[^\pL]*([\pL]{1,3}[^\pL\d]*|[eE][-+]?\d+)?$"
_SECTION_MARKS = {"header", "data", "total", "subtotal", "notes"}
_NAME_ROLES = {"asset", "identifier", "name", "underlying"}

ColumnKeys = Mapping[str, Any]  # portfolio.columns: a header or position by role, or None


@dataclass(frozen=True, eq=False)
class StatementTable:
    """The rows of a statement that stand under one header."""

    grid: CellGrid
    names: list[str]
    rows: Ints
    header_row: int | None = None  # None: the source declares its header, or has none
    title: str = ""
    is_section: bool = False  # the first two columns name the section and the kind of row
    _texts: dict[int, np.ndarray] = field(default_factory=dict, init=False)

    def column(self, index: int) -> Column:
        return self.grid.columns[index].take(self.rows)

    def text(self, index: int) -> np.ndarray:
        if index not in self._texts:
            cells = as_text(self.column(index))
            distinct = pc.unique(cells)
            cleaned = np.array([clean_name(x) for x in distinct.to_pylist()], dtype=object)
            self._texts[index] = cleaned[
                pc.index_in(cells, distinct).to_numpy(zero_copy_only=False)
            ]
        return self._texts[index]

    def label(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    @property
    def place(self) -> str:
        """The table's title and the line of its header, as messages give them."""
        line = f"line {(self.header_row or 0) + 1}"
        return f"{self.title:.40} ({line})" if self.title else line


def _are_numbers(cells: Column) -> Bools:
    """Return which cells look like numbers. ASCII cells get a pattern that compiles faster."""
    is_ascii = pc.all(pc.string_is_ascii(cells)).as_py()
    return cells_matching(cells, _NUMBER.replace(r"\pL", "A-Za-z") if is_ascii else _NUMBER)


class StatementLayout:
    """The structure of a statement: which rows are blank, lone headings, headers or figures."""

    def __init__(self, grid: CellGrid, columns: ColumnKeys) -> None:
        self.grid = grid
        self._given = {
            name.casefold(): role for role, name in columns.items() if isinstance(name, str)
        }
        self.filled, self.numbers = np.zeros((2, len(grid)), dtype=np.int64)
        for column in grid.columns[:_SEARCHED_COLUMNS]:
            cells = as_text(column)
            self.filled += cells_matching(cells, r"[^\s\x{a0}\x{feff}\x{200b}]")
            self.numbers += _are_numbers(cells)

    def cells(self, rows: Ints) -> list[list[str]]:
        columns = [as_text(x.take(rows)).to_pylist() for x in self.grid.columns]
        return [[clean_name(cell) for cell in row] for row in zip(*columns, strict=True)]

    @cached_property
    def headings(self) -> dict[int, str]:
        """The text of each row that has one text cell and nothing else, by row."""
        rows = np.flatnonzero((self.filled == 1) & (self.numbers == 0))
        return dict(zip(rows.tolist(), map("".join, self.cells(rows)), strict=True))

    def roles(self, names: Sequence[str]) -> list[str]:
        suggested = (
            self._given.get(name.casefold())
            or self._given.get(str(index + 1))
            or read_header(name).role
            for index, name in enumerate(names)
            if name
        )
        return [role for role in suggested if role]

    def lists_assets(self, names: Sequence[str]) -> bool:
        """Return whether a header has a column of assets and a column of their sizes."""
        roles = set(self.roles(names))
        unnamed_index = bool(names) and not names[0]
        return bool(roles & SIZE_ROLES and (roles & _NAME_ROLES or unnamed_index))

    def tables(self, chosen: Sequence[int] = ()) -> list[StatementTable]:
        """Return all tables in order. `chosen` are rows that are headers, however they look."""
        grid = self.grid
        if grid.header:
            return [StatementTable(grid, grid.header[-1], np.flatnonzero(self.filled))]
        if beyond := [row + 1 for row in chosen if row >= len(grid)]:
            raise InputError(
                f"portfolio.header_row is {beyond[0]}, but {grid.read_log.name} has only "
                f"{len(grid)} lines."
            )
        sections = self._section_headers()
        headers = sections or self._headers()
        rows = np.array(chosen, dtype=np.int64)
        headers = dict(sorted((headers | dict(zip(chosen, self.cells(rows), strict=True))).items()))
        titles = {row: self._title_row(row) for row in headers}
        starts = [row if sections or titles[row] is None else titles[row] for row in headers]
        return [
            StatementTable(
                grid,
                names,
                row + 1 + np.flatnonzero(self.filled[row + 1 : end]),
                row,
                names[0] if sections else self.headings.get(titles[row], ""),  # type: ignore[arg-type]
                bool(sections),
            )
            for (row, names), end in zip(headers.items(), [*starts[1:], len(grid)], strict=False)
        ]

    def under_short_heading(self, tables: Sequence[StatementTable]) -> Bools:
        """Return which rows of the grid stand below a heading such as "Short positions"."""
        state = pd.Series(np.nan, range(len(self.grid)))
        starts = {x.header_row: x.title for x in tables if x.title and x.header_row is not None}
        marks = {
            row: float(bool(SHORT_TITLE.fullmatch(text)))
            for row, text in (self.headings | starts).items()
            if row in starts or SHORT_TITLE.fullmatch(text) or LONG_TITLE.search(text)
        }
        state.loc[list(marks)] = list(marks.values())
        return state.ffill().to_numpy() == 1

    def _section_headers(self) -> dict[int, list[str]]:
        """Return the header rows of a statement in sections, such as Interactive Brokers writes.

        Each row of such a file begins with its section's name, and then Header or Data.
        """
        if len(self.grid.columns) < 4:
            return {}
        marks = pc.utf8_lower(pc.utf8_trim_whitespace(as_text(self.grid.columns[1])))
        marked = pc.is_in(marks, pa.array(sorted(_SECTION_MARKS))).to_numpy(zero_copy_only=False)
        if marked.sum() < 0.8 * (self.filled > 1).sum():
            return {}
        rows = np.flatnonzero(cells_matching(marks, "^header$"))
        return dict(zip(rows.tolist(), self.cells(rows), strict=True))

    def _headers(self) -> dict[int, list[str]]:
        # A header may hold the odd number, such as a date or a year, among many words.
        rows = np.flatnonzero((self.filled > 1) & (4 * self.numbers < self.filled))
        rows = np.union1d(rows[self.numbers[rows] == 0], np.flatnonzero(self.filled > 1)[:50])
        headers: dict[int, list[str]] = {}
        for row, names in zip(rows.tolist(), self.cells(rows), strict=True):
            roles = self.roles(names)
            apart = not row or self.filled[row - 1] < 2
            if self.numbers[row]:
                first = not any(map(self.lists_assets, headers.values()))
                worded = any(
                    read_header(x).role or x.casefold() in self._given
                    for x in names
                    if not x.isdigit()
                )
                is_header = first and worded and self.lists_assets(names) and len(roles) > 1
            elif self.lists_assets(names):
                is_header = len(roles) > 1 or apart or not headers
            else:
                above_figures = bool(self.numbers[row + 1 : row + 2].any())
                is_header = len(roles) > 2 or (bool(roles) and apart and above_figures)
            if is_header:
                headers[row] = names
        return headers

    def _title_row(self, header: int) -> int | None:
        above = next((x for x in range(header - 1, max(header - 4, -1), -1) if self.filled[x]), -1)
        return above if above in self.headings else None


def join_pages(tables: Sequence[StatementTable]) -> list[StatementTable]:
    """Join the tables that have the same header into one, as a statement's pages need."""
    alike: dict[tuple[str, ...], list[StatementTable]] = {}
    for table in tables:
        alike.setdefault(tuple(table.names), []).append(table)
    return [
        replace(group[0], rows=np.concatenate([x.rows for x in group])) for group in alike.values()
    ]


def with_amounts_rejoined(table: StatementTable, amount: int) -> StatementTable:
    """Rejoin an amount such as $1,200,000 that was split into cells for lack of quotes."""
    grid = table.grid
    width = max((index for index, name in enumerate(table.names) if name), default=1) + 1
    extra = np.zeros(len(table.rows), dtype=np.int64)
    for index in range(width, len(grid.columns)):
        extra[table.text(index) != ""] = index + 1 - width
    if grid.header or not extra.any() or amount >= width:
        return table
    cells = np.column_stack([table.text(index) for index in range(len(grid.columns))])
    is_number = _are_numbers(pa.array(cells[:, amount], pa.string()))
    for at in np.flatnonzero((extra > 0) & is_number):
        row, end = cells[at], amount + extra[at] + 1
        whole = ",".join(row[amount:end])
        if grid.separator == "," and re.fullmatch(r"\D*[1-9]\d{0,2}(,\d{3})+(\.\d+)?\D*", whole):
            cells[at] = [*row[:amount], whole, *row[end:], *[""] * extra[at]]
        elif re.search(r"\d", row[amount + 1]):
            raise grid.error(
                "this row has more cells than the header. Put the amount in quotes.",
                int(table.rows[at]),
            )
    whole_grid = np.full((len(grid), len(grid.columns)), "", dtype=object)
    whole_grid[table.rows] = cells
    columns = [pa.array(column, pa.string()) for column in whole_grid.T]
    return replace(table, grid=replace(grid, columns=columns))
