"""Read the cells that hold instruments' terms. A cell in doubt marks its row alone."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from raysim.core.arrays import Bools, Floats
from raysim.core.errors import InputError
from raysim.instruments.remarks import Remarks
from raysim.instruments.terms import complete_terms
from raysim.instruments.types.bond.description import full_year
from raysim.readers.dates import parse_dates, possible_dates
from raysim.readers.grid import CellGrid
from raysim.readers.numbers import ParsedNumbers, decimal_mark, parse_numbers
from raysim.readers.options import ReadOptions
from raysim.statements.cells import map_distinct
from raysim.statements.columns import ColumnRoles

_TENOR = re.compile(r"(\d{1,4}(?:\.\d+)?) ?(d|days?|w|weeks?|m|mos?|months?|y|yrs?|years?)", re.I)
_LAST_DAY = np.datetime64("9999-12-31")


class TermCells:
    """Some rows of `read_cells`, and the table of their terms, which its readers fill."""

    def __init__(self, rows: pd.DataFrame, roles: ColumnRoles, options: ReadOptions) -> None:
        self.rows, self.roles, self._options = rows, roles, options
        grid = roles.table.grid
        known = {x: rows[x] for x in ("asset", "curve", "currency", "price", "multiplier")}
        known |= {"type": rows["instrument"], "place": places_of(grid, rows.index)}
        self.terms = complete_terms(pd.DataFrame(known, rows.index))
        self.described = rows["asset"] + " " + rows["name"] + " " + rows["type_text"]
        self.remarks = Remarks()
        self._unlike = Remarks()  # the rows that are refused, but have something near to them

    def are(self, *types: str) -> Bools:
        return self.terms["type"].isin(types).to_numpy()

    def say(self, pattern: re.Pattern[str], texts: pd.Series | None = None) -> np.ndarray:
        """What the pattern finds in each row's names and type, or in these texts; else ""."""
        return map_distinct(
            self.described if texts is None else texts,
            lambda x: found[0] if (found := pattern.search(x[:400])) else "",
        )

    def refuse(self, which: Any, problem: str, nearest: str = "", **numbers: Any) -> None:
        """nearest says what the rows' terms are good for, in spite of the problem."""
        (self._unlike if nearest else self.remarks).refuse(self.terms, which, problem, **numbers)
        if nearest:
            is_first = np.asarray(which) & (self.terms["nearest"] == "")
            self.terms["nearest"] = self.terms["nearest"].mask(is_first, nearest)

    def refuse_cell(self, which: Any, role: str, remedy: str, nearest: str = "") -> None:
        cells = self.rows[f"{role}_text" if f"{role}_text" in self.rows else role].to_numpy()
        self.refuse(
            which,
            "has the {label} {cell!r:.40}. {remedy}",
            nearest,
            label=self.roles.label(role),
            cell=cells,
            remedy=remedy,
        )

    def with_faults(self) -> pd.DataFrame:
        """The terms. That a row is of another kind explains its other faults, so it comes first."""
        broken, index = self.remarks.refused, self.terms.index
        faults = broken | self._unlike.refused
        return self.terms.assign(
            fault=pd.Series([faults.get(x, "") for x in index], index, object),
            nearest=self.terms["nearest"].mask(index.isin(list(broken)), ""),
        )

    def parsed(self, role: str, which: Any) -> ParsedNumbers:
        return parsed_cells(self.rows[role].where(which, ""), self.roles, self._options)

    def numbers(self, role: str, which: Any) -> tuple[Floats, Bools]:
        """The values, and where a percent sign in the cell has made them fractions."""
        values, unreadable, percent = self.parsed(role, which)
        self.refuse_cell(unreadable | np.isinf(values), role, "Write a number")
        return np.where(np.isinf(values), np.nan, values), percent

    def fractions(self, role: str, which: Bools, most: float, example: str) -> Floats:
        values, percent = self.numbers(role, which)
        if self.roles.header(role).percent:
            return np.where(percent, values, values / 100)
        self.refuse_cell(
            ~percent & (np.abs(values) > most),
            role,
            f"That may be in percent: write it as {example}",
        )
        return values

    def choice(
        self,
        role: str,
        which: Bools,
        meanings: Mapping[str, Any],
        blank: Any,
        remedy: str,
        key: Callable[[str], str] = str.casefold,
    ) -> np.ndarray:
        cells = self.rows[role].where(which, "")
        found = map_distinct(cells, lambda x: meanings.get(key(x)) if x else blank)
        self.refuse_cell(unknown := np.array([x is None for x in found]), role, remedy)
        return np.where(unknown, blank, found)

    def days(self, role: str, which: Any) -> np.ndarray:
        """Each as an ISO date or a tenor, or "" where the cell is empty."""
        cells = self.rows[role].where(which, "")
        found = map_distinct(cells, tenor)
        if (dated := (cells != "").to_numpy() & (found == "")).any():
            days = self._dates(cells[dated])
            found[dated] = np.where(days <= _LAST_DAY, days.astype(str), "")
        self.refuse_cell(
            (cells != "") & (found == ""), role, "Write a date, or a tenor such as 3M or 10Y"
        )
        return found

    def _dates(self, cells: pd.Series) -> np.ndarray:
        grid = self.roles.table.grid
        before = dict(grid.read_log.facts)
        try:
            days = parse_dates(grid, pa.array(cells.to_numpy(), pa.string()), self._options)
        finally:
            grid.read_log.facts |= before
        for at in np.flatnonzero(~np.isnat(days) & ~cells.str.contains(r"\d{4}").to_numpy(bool)):
            day = days[at].item()
            days[at] = day.replace(year=full_year(day.year % 100))
        return days


def places_of(grid: CellGrid, lines: pd.Index) -> list[str]:
    return [f"{grid.read_log.name}, {'row' if grid.header else 'line'} {x + 1}" for x in lines]


def parsed_cells(cells: pd.Series, roles: ColumnRoles, options: ReadOptions) -> ParsedNumbers:
    if not (cells != "").any():
        nowhere = np.zeros(len(cells), dtype=bool)
        return ParsedNumbers(np.full(len(cells), np.nan), nowhere, nowhere)
    column = pa.array(cells.to_numpy(), pa.string())
    mark = decimal_mark(roles.table.grid, [column], options, whole_amounts=False)
    return parse_numbers(column, mark)


def end_text(value: object) -> str:
    """A date or a tenor that is given in Python, as the terms hold it."""
    text = "" if value is None else str(value)
    if not text or (found := tenor(text)):
        return text and found
    if len(days := set(possible_dates(text).values())) != 1:
        raise InputError(f"Write the expiry as 2025-06-20 or as 3M, not {text!r:.40}.")
    return str(days.pop())


def tenor(text: str) -> str:
    """Such as 18M for "1.5 years"; or "" if the text is none."""
    if not (found := _TENOR.fullmatch(text)):
        return ""
    count, unit = float(found[1]), found[2][0].upper()
    if count % 1:
        count, unit = (
            (12 * count, "M")
            if unit == "Y"
            else (count * {"M": 365 / 12, "W": 7, "D": 1}[unit], "D")
        )
    is_lasting = count * {"Y": 365, "M": 31, "W": 7, "D": 1}[unit] <= 150 * 365
    return f"{round(count)}{unit}" if is_lasting else ""
