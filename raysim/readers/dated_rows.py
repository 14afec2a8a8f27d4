"""Find the dated rows of a grid, and the header above them."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raysim.core.arrays import Ints
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.readers.dates import Days, is_bare_number, parse_dates, possible_dates
from raysim.readers.grid import CellGrid, Column, as_text, clean_name, columns_of
from raysim.readers.notation.vocabulary import normalize_header, role_of
from raysim.readers.numbers import are_numbers, parse_numbers
from raysim.readers.options import ReadOptions
from raysim.readers.times import TimesOfDay, parse_times, times_alone, with_early_unix_times

_TOP_ROWS = 300
_PROBED_COLUMNS = 40
_MOST_HEADER_ROWS = 12
_TIME_NAMES = {
    normalize_header(x)
    for x in ("time", "uhrzeit", "zeit", "heure", "hora", "时间", "時刻", "시간")
}
# Such a cell is a mistyped date, not a label.
_DATE_LIKE = re.compile(r"\s*(\d+[-/.]\w*[-/.]?|\d{8})")


class NoTableError(InputError):
    """There are no dated rows at all, as in a page of notes."""


@dataclass(frozen=True, eq=False)
class DatedRows:
    grid: CellGrid
    header: list[list[str]]  # the rows above the data, top first, each as wide as the grid
    date_column: int
    rows: Ints  # The positions of the dated rows in the grid.
    dates: Days
    times: TimesOfDay | None = None
    time_column: int | None = None  # It is set if the times have a separate column.

    def column(self, index: int) -> Column:
        column, rows = self.grid.columns[index], self.rows
        if len(rows) == len(column):
            return column
        if rows[-1] - rows[0] + 1 == len(rows):
            return column.slice(rows[0], len(rows))
        return column.take(rows)

    def named(self, name: str, key: str) -> int:
        return _named(self.grid, self.header, name, key)


def find_dated_rows(grid: CellGrid, options: ReadOptions) -> list[DatedRows]:
    """Find a grid's dated rows: one block, or several if each series has its own date column."""
    grid = _with_unix_times(_with_joined_dates(grid), options)
    column = _date_column(grid, options)
    dates_down = (
        column is not None and sum(bool(possible_dates(x)) for x in _top(grid.columns[column])) > 1
    )
    if not dates_down and len(grid) and _has_dates_across(grid):
        grid = _transposed(grid)
        column = _date_column(grid, options)
    if column is None:
        if not any(
            pc.any(pc.match_substring_regex(as_text(x), r"\S")).as_py() for x in grid.columns
        ):
            raise NoTableError(f"{grid.read_log.name} is empty. It needs dates and prices.")
        raise _no_table(grid, "no column of dates")
    start = _first_row(grid, column, options)
    starts = _block_starts(grid, column, start, options)
    if len(starts) == 1:
        return [_body(grid, column, start, options)]
    blocks = [
        replace(grid, columns=grid.columns[a:b], header=[row[a:b] for row in grid.header])
        for a, b in zip(starts, [*starts[1:], None], strict=True)
    ]
    return [_body(block, 0, start, options) for block in blocks]


def _no_table(grid: CellGrid, problem: str) -> NoTableError:
    split = f", split at each {grid.read_log.facts['separator']}," if grid.separator else ""
    return NoTableError(
        f"{grid.read_log.name}{split} has {problem}. It needs dates such as 2024-12-31 beside its "
        "prices; if they are there, set data.date_column or data.separator."
    )


def _top(column: Column) -> list[str]:
    return list(as_text(column.slice(0, _TOP_ROWS)).to_pylist())


def _named(grid: CellGrid, header: list[list[str]], name: str, key: str) -> int:
    name = unicodedata.normalize("NFC", name)
    for same in (str, str.casefold):
        for row in reversed(header):
            if same(name) in (cells := [same(cell) for cell in row]):
                return cells.index(same(name))
    if name.isdecimal() and 1 <= int(name) <= len(grid.columns):
        return int(name) - 1
    names = [cell for row in header for cell in row if cell and not is_bare_number(cell)]
    hint = suggestion(name, names) or f" It has {join_names(names)}."
    raise grid.error(f"{key} is {name!r}, but there is no such column.{hint}")


def _date_column(grid: CellGrid, options: ReadOptions) -> int | None:
    if options.date_column:
        header = grid.header or [grid.row(i) for i in range(min(len(grid), 40))][::-1]
        return _named(grid, header, options.date_column, "data.date_column")
    count, scores = len(grid.columns), {}
    for index in [*range(min(count, _PROBED_COLUMNS)), count - 1][:count]:
        cells = _top(grid.columns[index])
        dated = [cell for cell in cells if possible_dates(cell)]
        labels = [row[index] for row in grid.header] or cells[
            : cells.index(dated[0]) if dated else 0
        ]
        named = any(role_of(label) == "date" for label in labels)
        spelt = sum(not is_bare_number(cell) for cell in dated) > len(dated) / 2
        figures = sum(bool(re.search(r"\d", cell)) for cell in cells)
        if len(dated) > figures / 4 and (named or spelt or _counts_days(dated, figures)):
            scores[index] = (len(set(dated)) > 1, named, spelt, -index)
            if all(scores[index][:3]):
                break
    return max(scores, key=lambda index: scores[index], default=None)


def _counts_days(cells: list[str], figures: int) -> bool:
    """Return whether a column of plain numbers, such as 20240131, holds dates and not prices.

    Read as dates, they must run in one direction, usually no more than a quarter apart.
    """
    candidates = [possible_dates(cell) for cell in dict.fromkeys(cells)]
    for order in {order for x in candidates for order in x}:
        steps = np.diff([x[order].toordinal() for x in candidates if order in x])
        if len(cells) > figures / 2 and len(steps) >= max(1, 0.9 * (len(candidates) - 1)):
            one_way = max((steps > 0).mean(), (steps < 0).mean()) > 0.95
            if one_way and np.median(np.abs(steps)) <= 93:
                return True
    return False


def _first_row(grid: CellGrid, column: int, options: ReadOptions) -> int:
    """Return the row where the data begin: the first with a date and a number.

    Dated rows without numbers that stand directly above it count as data too.
    """
    if grid.header:
        return 0
    if options.header_row:
        return options.header_row
    cells = _top(grid.columns[column])
    dated = np.array([bool(possible_dates(cell)) for cell in cells], dtype=bool)
    if not dated.any():
        raise _no_table(grid, "no row with a date")
    others = [x.slice(0, _TOP_ROWS) for i, x in enumerate(grid.columns) if i != column]
    numeric = np.zeros(len(dated), dtype=bool)
    for other in others[:_PROBED_COLUMNS]:
        numeric |= are_numbers(other)
        if numeric[dated.argmax()]:
            break
    named = [i for i, cell in enumerate(cells[:40]) if role_of(cell) == "date"]
    if named and dated[: named[0]].sum() <= 3:  # Dates above the header are about the file.
        dated[: named[0]] = False
    start = int((dated & numeric).argmax() if (dated & numeric).any() else dated.argmax())
    while start and (
        dated[start - 1] or (numeric[start - 1] and _DATE_LIKE.match(cells[start - 1]))
    ):
        start -= 1
    return start


def _header(grid: CellGrid, start: int) -> list[list[str]]:
    if grid.header:
        return grid.header
    header: list[list[str]] = []
    for index in range(min(start, len(grid)) - 1, -1, -1):
        row = grid.row(index)
        filled = [cell for cell in row if cell.strip("-=_ ")]
        if filled:
            header.insert(0, _aligned(grid, row, index, start))
        elif not any(row) and any(sum(map(bool, above)) > 1 or any(above[1:]) for above in header):
            break
        if len(header) == _MOST_HEADER_ROWS:
            break
    return header


def _aligned(grid: CellGrid, row: list[str], index: int, start: int) -> list[str]:
    """Shift a header one cell right if it has none for the row names, as in files that R writes."""
    width, below = (
        sum(x[i].is_valid for x in grid.columns) for i in (index, min(start, len(grid) - 1))
    )
    first, last = (
        clean_name(grid.columns[i][min(start, len(grid) - 1)].as_py()) for i in (0, below - 1)
    )
    if index == start - 1 and width == below - 1 and last:
        has_row_names = not possible_dates(first) or role_of(row[0]) != "date"
        if has_row_names and (width > 1 or role_of(row[0]) != "date"):
            return ["", *row[:-1]]
    return row


def _block_starts(grid: CellGrid, column: int, start: int, options: ReadOptions) -> list[int]:
    """Return the indices of a grid's date columns: one for each series, or a single shared one."""
    if options.date_column or options.layout == "long" or start >= len(grid):
        return [column]
    names = grid.header[-1] if grid.header else grid.row(max(start - 1, 0))
    first = grid.row(start)

    def kind(index: int) -> str:
        name = re.sub(r"[._ ]?\d+$", "", names[index])
        return (
            "date"
            if role_of(name) == "date" or "date" in name.casefold()
            else normalize_header(name)
        )

    def holds_dates(index: int) -> bool:
        if pa.types.is_floating(grid.columns[index].type):
            return False
        if is_bare_number(first[index]) and kind(index) != "date":
            return False
        return bool(possible_dates(first[index])) and index + 1 < len(first)

    starts = [i for i in range(len(first)) if i == column or holds_dates(i)]
    numbered = [are_numbers(grid.columns[i + 1].slice(start, _TOP_ROWS)).any() for i in starts[:-1]]
    if len(starts) > 1 and all(numbered) and np.diff(starts).min() > 1:
        return starts
    return [column]


def _body(grid: CellGrid, column: int, start: int, options: ReadOptions) -> DatedRows:
    header = _header(grid, start)
    if options.header_row:
        header = header[-1:]
    dates = parse_dates(grid, grid.columns[column].slice(start), options)
    dated = ~np.isnat(dates)
    if not dated.any():
        raise _no_table(grid, "no row with a date")
    stop = _check_undated(grid, header, column, start, dated)
    rows = np.flatnonzero(dated[:stop])
    if not len(rows):
        raise _no_table(grid, "no row with a date")
    body = DatedRows(grid, header, column, start + rows, dates[rows])
    _check_widths(body)
    return _with_times(body)


def _with_times(body: DatedRows) -> DatedRows:
    times, column = parse_times(body.column(body.date_column), body.dates), None
    if times is None or not times.seconds.any():
        for index in range(min(body.date_column + 3, len(body.grid.columns))):
            named = any(normalize_header(row[index]) in _TIME_NAMES for row in body.header)
            if index == body.date_column or not (named or index == body.date_column + 1):
                continue
            if (cells := times_alone(body.column(index), named)) is not None:
                times, column = parse_times(cells, body.dates), index
                break
    timed = times is not None and times.seconds.any()
    return replace(body, times=times if timed else None, time_column=column)


def _with_unix_times(grid: CellGrid, options: ReadOptions) -> CellGrid:
    if not grid.columns:
        return grid
    if options.date_column:
        return with_early_unix_times(grid, _date_column(grid, options) or 0, named=True)
    names = grid.header[-1] if grid.header else grid.row(0) if len(grid) else []
    named = [i for i, name in enumerate(names[:_PROBED_COLUMNS]) if role_of(name) == "date"]
    return with_early_unix_times(grid, named[0] if named else 0, bool(named))


def _check_undated(
    grid: CellGrid, header: list[list[str]], column: int, start: int, dated: np.ndarray
) -> int:
    """Refuse an undated row of numbers among the data, and return the row where the table ends."""
    undated = np.flatnonzero(~dated)
    if not len(undated):
        return len(dated)
    last = len(dated) - 1 - dated[::-1].argmax()
    labels = as_text(grid.columns[column].take(start + undated)).to_pylist()
    others = [x for i, x in enumerate(grid.columns) if i != column][:_PROBED_COLUMNS]
    figures, words = np.zeros((2, len(undated)), dtype=np.int64)
    for other in others:
        cells = other.take(start + undated)
        numeric = are_numbers(cells)
        figures += numeric
        words += parse_numbers(cells, ".").unreadable & ~numeric

    skipped = []
    for row, label, figure, word in zip(undated, labels, figures, words, strict=True):
        if not (figure or word) or (row < last and grid.row(start + int(row)) in header):
            continue  # an empty row, a note, or the header again
        if not figure and (role_of(label) == "date" or word > len(others) / 2) and row < last:
            grid.read_log.warnings.append(
                Remark.warning(
                    "second-table",
                    f"another table starts on line {start + row + 1}, and is not read",
                )
            )
            return int(row)
        if not figure and not label.strip() and row > last:
            break  # the header of a table that has no dates, such as yearly figures
        if figure and (row < last or _DATE_LIKE.match(label)):
            problem = (
                f"{label.strip()!r} is not a date like the others"
                if label.strip()
                else "there are figures but no date"
            )
            raise grid.error(f"{problem}. Mend or remove that row.", start + int(row))
        if figure:
            skipped.append(f"{start + row + 1} ({label.strip() or 'no label':.20})")
    if skipped:
        grid.read_log.notes.append(
            Remark.note(
                "undated-rows",
                f"figures below the last date are not read: line {join_names(skipped, 3)}",
            )
        )
    return len(dated)


def _check_widths(body: DatedRows) -> None:
    """Check for rows of an unusual width, whose values may lie under the wrong names."""
    grid = body.grid
    if grid.header or not any(column.null_count for column in grid.columns):
        return
    widths = np.zeros(len(body.rows), dtype=np.int64)
    filled = np.zeros(len(body.rows), dtype=np.int64)
    for index in range(len(grid.columns)):
        cells = body.column(index)
        widths += cells.is_valid().to_numpy(zero_copy_only=False)
        used = pc.not_equal(pc.utf8_trim_whitespace(as_text(cells)), "")
        filled[used.to_numpy(zero_copy_only=False)] = index + 1
    named = max(
        (i + 1 for row in body.header[-3:] for i, cell in enumerate(row) if cell), default=0
    )
    usual = named if named > 1 else int(np.median(filled))
    if (filled > max(usual, 2)).any() and (named > 1 or widths.min() < widths.max()):
        row = int(body.rows[(filled > max(usual, 2)).argmax()])
        raise grid.error(
            f"this row has more than the {usual} cells that the header names. If a number holds "
            "the separator, put it in quotes; else name the column.",
            row,
        )
    short = body.rows[widths < min(usual, int(np.median(widths)) + (grid.separator == " "))]
    if len(short) and grid.separator == " ":
        raise grid.error(
            "a value is missing, and spaces cannot show which. Write NA there.", int(short[0])
        )
    if len(short):
        lines = join_names((short + 1).tolist(), 3)
        grid.read_log.warnings.append(
            Remark.warning(
                "short-rows", f"line {lines} has too few cells; the last ones count as missing"
            )
        )


def _has_dates_across(grid: CellGrid) -> bool:
    rows = grid.header or [grid.row(index) for index in range(min(len(grid), 10))]
    return any(
        sum(bool(possible_dates(x)) and not is_bare_number(x) for x in row) > max(1, len(row) / 2)
        for row in rows
    )


def _transposed(grid: CellGrid) -> CellGrid:
    grid.read_log.facts["turned"] = "dates run across"
    heads = list(zip(*grid.header, strict=True)) or [()] * len(grid.columns)
    rows = [[*head, *as_text(x).to_pylist()] for head, x in zip(heads, grid.columns, strict=True)]
    return replace(grid, columns=columns_of(grid.read_log.name, rows), header=[])


def _with_joined_dates(grid: CellGrid) -> CellGrid:
    """Join the columns called year, month and day into one column of dates."""
    names = [
        normalize_header(x)
        for x in (grid.header[-1] if grid.header else grid.row(0) if len(grid) else [])
    ]
    if not {"year", "month", "day"} <= set(names):
        return grid
    parts = [names.index(name) for name in ("year", "month", "day")]
    rest = [index for index in range(len(names)) if index not in parts]
    if "date" not in names:
        joined = pc.binary_join_element_wise(*(as_text(grid.columns[i]) for i in parts), "-")
        columns = [joined, *(grid.columns[i] for i in rest)]
        return replace(
            grid, columns=columns, header=[["date", *(x[i] for i in rest)] for x in grid.header]
        )
    columns = [grid.columns[i] for i in rest]
    return replace(grid, columns=columns, header=[[x[i] for i in rest] for x in grid.header])
