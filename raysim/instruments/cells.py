"""The cells of a statement, as instrument types read them. A bad cell refuses its row alone."""

import re
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from raysim.core.arrays import Bools, Floats
from raysim.core.distinct import map_distinct
from raysim.instruments.dates import full_year, tenor
from raysim.instruments.remarks import Remarks
from raysim.readers.dates import parse_dates
from raysim.readers.grid import CellGrid
from raysim.readers.numbers import ParsedNumbers, decimal_mark, parse_numbers
from raysim.readers.options import ReadOptions

_BASIS_POINTS = re.compile(r" ?(bps?|basis points?)$", re.I)
_LAST_DAY = np.datetime64("9999-12-31")


class Columns(Protocol):
    """The columns of a statement, looked up by their roles, such as "strike" or "expiry"."""

    def __contains__(self, role: str) -> bool: ...

    def label(self, role: str) -> str: ...

    def is_in_percent(self, role: str) -> bool: ...


class RowTexts:
    """The text of a statement's cells by column, from which each row's instrument type is told."""

    def __init__(self, cells: dict[str, Any]) -> None:
        self.cells = cells
        self.is_untyped = cells["type"] == ""
        self.has_end = self.has("expiry", "maturity")

    def is_named(self, *types: str) -> Bools:
        """Return which rows have a type cell that mentions one of these types."""
        return np.isin(self.cells["type_named"], types)

    def say(self, among: Bools, pattern: re.Pattern[str], *roles: str) -> Bools:
        """Return which of some rows match a pattern in their names, their type or other columns."""
        matches = np.zeros(len(among), dtype=bool)
        for column in filter(
            any, (self.cells[x][among] for x in ("asset", "name", "type", *roles))
        ):
            matches[among] |= map_distinct(column, lambda x: bool(pattern.search(x[:400])), bool)
        return matches

    def has(self, *roles: str) -> Bools:
        """Return which rows have a cell that is not empty or zero in any of the named columns."""
        filled = np.zeros(len(self.is_untyped), dtype=bool)
        for column in filter(any, (self.cells[x] for x in roles)):
            filled |= map_distinct(column, lambda x: bool(x.strip("0.,")), bool)
        return filled


class TermCells:
    """The cells of a statement's instrument rows, and the table of terms filled from them."""

    def __init__(
        self,
        rows: pd.DataFrame,
        terms: pd.DataFrame,
        roles: Columns,
        grid: CellGrid,
        options: ReadOptions,
    ) -> None:
        self.rows, self.terms, self.roles = rows, terms, roles
        self._grid, self._options = grid, options
        self.sides = np.zeros(len(rows))  # the sign that a row's size must have, or 0 for its own
        self.described = rows["asset"] + " " + rows["name"] + " " + rows["type_text"]
        self.remarks = Remarks()
        self._unlike = Remarks()  # the refused rows that a similar instrument can stand in for

    def are(self, *types: str) -> Bools:
        """Return which rows are of one of the named types."""
        return self.terms["type"].isin(types).to_numpy()

    def texts(self, role: str) -> pd.Series:
        """Return the cells of the column `role`, such as "strike", as the statement wrote them."""
        return self.rows[f"{role}_text" if f"{role}_text" in self.rows else role]

    def say(self, pattern: re.Pattern[str], texts: pd.Series | None = None) -> np.ndarray:
        """Return the text that `pattern` matches in each row's names and type, or "" for none.

        If `texts` is given, it is searched instead.
        """
        return map_distinct(
            self.described if texts is None else texts,
            lambda x: match[0] if (match := pattern.search(x[:400])) else "",
        )

    def refuse(self, which: Any, problem: str, nearest: str = "", **numbers: Any) -> None:
        """Record that the rows in the mask `which` cannot be priced, and why.

        `nearest` describes a simpler instrument that can be their proxy.
        """
        (self._unlike if nearest else self.remarks).refuse(self.terms, which, problem, **numbers)
        if nearest:
            is_first = np.asarray(which) & (self.terms["nearest"] == "")
            self.terms["nearest"] = self.terms["nearest"].mask(is_first, nearest)

    def refuse_cell(self, which: Any, role: str, remedy: str, nearest: str = "") -> None:
        """Refuse the rows in `which`, quoting their cell in the column `role` and a remedy."""
        self.refuse(
            which,
            "has the {label} {cell!r:.40}. {remedy}",
            nearest,
            label=self.roles.label(role),
            cell=self.texts(role).to_numpy(),
            remedy=remedy,
        )

    def with_faults(self) -> pd.DataFrame:
        """Return the table of terms, with the reason why each refused row cannot be priced.

        If a row is really another kind of instrument, that is the reason given, since it explains
        any others.
        """
        broken, index = self.remarks.refused, self.terms.index
        faults = broken | self._unlike.refused
        return self.terms.assign(
            fault=pd.Series([faults.get(x, "") for x in index], index, object),
            nearest=self.terms["nearest"].mask(index.isin(list(broken)), ""),
        )

    def parsed(self, role: str, which: Any) -> ParsedNumbers:
        return parsed_cells(self.rows[role].where(which, ""), self._grid, self._options)

    def numbers(self, role: str, which: Any) -> tuple[Floats, Bools]:
        """Return the numbers in the column `role` for the rows in `which`, and which had a % sign.

        Those are already divided by 100. A row whose cell is not a number is refused.
        """
        values, unreadable, percent = self.parsed(role, which)
        self.refuse_cell(unreadable | np.isinf(values), role, "Write a number")
        return np.where(np.isinf(values), np.nan, values), percent

    def fractions(self, role: str, which: Bools, most: float, example: str) -> Floats:
        """Return the numbers in the column `role` as fractions, for the rows in the mask `which`.

        A number above `most` without a percent sign may be meant as percent, so its row is refused.
        """
        values, percent = self.numbers(role, which)
        if self.roles.is_in_percent(role):
            return np.where(percent, values, values / 100)
        self.refuse_cell(
            ~percent & (np.abs(values) > most),
            role,
            f"That may be in percent: write it as {example}",
        )
        return values

    def basis_points(self, role: str, which: Any, example: str, bare_from: float = 10) -> Floats:
        """Return the column `role` as fractions, from cells such as 100bp or 1%.

        A number without a unit takes its header's. Otherwise it is in basis points if it is at
        least `bare_from`, and else its row is refused.
        """
        texts = self.rows[role].where(which, "")
        digits = map_distinct(texts, lambda x: _BASIS_POINTS.sub("", x))
        values, unreadable, percent = parsed_cells(pd.Series(digits), self._grid, self._options)
        in_points = (digits != texts).to_numpy()
        if role in self.roles and self.roles.is_in_percent(role):
            values, percent = np.where(percent | in_points, values, values / 100), ~in_points
        elif _BASIS_POINTS.search(self.roles.label(role).strip(")]")):
            in_points = ~percent
        is_unclear = ~in_points & ~percent & (values != 0) & (np.abs(values) < bare_from)
        is_wrong = unreadable | np.isinf(values) | is_unclear
        self.refuse_cell(is_wrong, role, f"Write it with its unit, as {example}")
        return np.where(is_wrong, np.nan, np.where(percent, values, 1e-4 * values))

    def choice(
        self,
        role: str,
        which: Bools,
        meanings: Mapping[str, Any],
        blank: Any,
        remedy: str,
        key: Callable[[str], str] = str.casefold,
    ) -> np.ndarray:
        """Look up the words of the column `role` in `meanings`, refusing rows with unknown ones."""
        cells = self.rows[role].where(which, "")
        chosen = map_distinct(cells, lambda x: meanings.get(key(x)) if x else blank)
        self.refuse_cell(unknown := np.array([x is None for x in chosen]), role, remedy)
        return np.where(unknown, blank, chosen)

    def days(self, role: str, which: Any) -> np.ndarray:
        """Return the column `role`, such as "expiry", as ISO dates or tenors, or "" where empty."""
        cells = self.rows[role].where(which, "")
        ends = map_distinct(cells, tenor)
        if (dated := (cells != "").to_numpy() & (ends == "")).any():
            days = self._dates(cells[dated])
            ends[dated] = np.where(days <= _LAST_DAY, days.astype(str), "")
        self.refuse_cell(
            (cells != "") & (ends == ""), role, "Write a date, or a tenor such as 3M or 10Y"
        )
        return ends

    def _dates(self, cells: pd.Series) -> np.ndarray:
        grid = self._grid
        before = dict(grid.read_log.facts)
        try:
            days = parse_dates(grid, pa.array(cells.to_numpy(), pa.string()), self._options)
        finally:
            grid.read_log.facts |= before
        for at in np.flatnonzero(~np.isnat(days) & ~cells.str.contains(r"\d{4}").to_numpy(bool)):
            day = days[at].item()
            days[at] = day.replace(year=full_year(day.year % 100))
        return days


def parsed_cells(cells: pd.Series, grid: CellGrid, options: ReadOptions) -> ParsedNumbers:
    if not (cells != "").any():
        nowhere = np.zeros(len(cells), dtype=bool)
        return ParsedNumbers(np.full(len(cells), np.nan), nowhere, nowhere)
    column = pa.array(cells.to_numpy(), pa.string())
    mark = decimal_mark(grid, [column], options, whole_amounts=False)
    return parse_numbers(column, mark)
