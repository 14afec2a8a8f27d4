"""Read a table of scheduled events: an asset, a date, and perhaps a time of day and a kind."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.readers.dated_tables import ReadRows, Source, source_grids, source_name
from raysim.readers.dates import Days, is_bare_number, parse_dates, possible_dates
from raysim.readers.grid import CellGrid, Column, as_text, clean_name
from raysim.readers.notation.vocabulary import normalize_header, role_of, word_table
from raysim.readers.options import ReadLog, ReadOptions
from raysim.readers.times import parse_times

BEFORE, AFTER = "before", "after"  # An event comes before or after the close of its date.

_HEADERS = word_table(
    {
        "asset": "underlying, act symbol, oftic, stock symbol, stock ticker, company ticker",
        "date": """report date, reported date, reporting date, earnings date, earnings dates,
            event date, announcement date, announce date, announced, release date, rdq, anndats,
            ann date, earnings announcement date, expected report date, 公告日期, 披露日期""",
        "time": """time, timing, when, hour, session, time of day, time of the day, report time,
            event time, earnings time, release time, announcement time, call time, anntims,
            earnings call time, before after, before after market, bmo amc, uhrzeit, zeit""",
        "kind": "kind, type, event, event type, event kind, event name, category, art, typ",
        # The period that is reported on ends weeks before its report.
        "period": """period, month, week, quarter, datadate, fiscal date ending, period end,
            period end date, period ending, fiscal period, fiscal quarter ending, end date, pends,
            quarter end, fiscal period end, fiscal quarter end""",
    }
)
_OWN_DAY = re.compile(
    r"(time)?(before.*|bmo|bto|pre(market|open)?|morning|am|open|during.*|dmh|dmt|intraday"
    r"|after(market|the)?open|vor.*|盘前|盘中)"
)
_NEXT_DAY = re.compile(
    r"(time)?(after(?!noon).*|amc|post(market|close)?|evening|pm|close|nach.*|盘后)"
)
_NO_TIME = re.compile(r"|(time)?notsupplied|tns|tas|tb[ad]|unknown|unspecified|none|null|na[nt]?")
_CLOCK = re.compile(r"\d:\d\d")
_HOUR = 3600
_EARLIEST_CLOSE, _USUAL_CLOSE = 15 * _HOUR, 16 * _HOUR
_TOP_ROWS = 50


@dataclass(frozen=True, eq=False)
class EventTable(ReadRows):
    """A table of scheduled events by asset and date, with a time and a kind that may be empty."""


def read_events(source: Source, options: ReadOptions | None = None) -> EventTable:
    options = options or ReadOptions()
    name, parts, read_logs, refusals = source_name(source), [], [], []
    for grid, optional in source_grids(source, options):
        top, names = _header(grid)
        if len(grid) and not _date_columns(_below(grid, top)) and "date" not in map(_role, names):
            refusals.append(_no_table(grid))
            if not optional:
                raise refusals[0]
            grid.read_log.warnings.append(
                Remark.warning("undated-table", "not read, since it has no dates", "data.events")
            )
        else:
            parts.append(_rows(grid, top, names, options))
        read_logs.append(grid.read_log)
    if not parts:
        raise refusals[0] if refusals else InputError("data.events names no file.")
    return EventTable(pd.concat(parts, ignore_index=True), name, read_logs)


def _no_table(grid: CellGrid) -> InputError:
    return grid.error(
        "data.events needs a row for each event, under the header asset,date, with dates such as "
        "2024-12-31."
    )


def _role(header: str) -> str | None:
    return _HEADERS.get(normalize_header(header)) or role_of(header)


def _header(grid: CellGrid) -> tuple[int, list[str]]:
    """Return the first row of events, and the names of the columns, which may all be empty."""
    if grid.header:
        return 0, grid.header[-1]
    rows = [grid.row(index) for index in range(min(len(grid), _TOP_ROWS))]

    def is_dated(row: list[str]) -> bool:
        return any(possible_dates(cell) for cell in row)

    for fewest in (2, 1):
        for index, row in enumerate(rows):
            roles = {_role(cell) for cell in row} - {None}
            if "date" in roles and len(roles) >= fewest and not is_dated(row):
                return index + 1, row
    filled = [sum(map(bool, row)) for row in rows]
    wide = [i for i, count in enumerate(filled) if count >= min(2, max(filled))]
    first = next((i for i in wide if is_dated(rows[i])), 0)
    above = [i for i in wide if i < first]
    return (above[-1] + 1, rows[above[-1]]) if above else (first, [""] * len(grid.columns))


def _below(grid: CellGrid, top: int) -> list[Column]:
    return [column.slice(top) for column in grid.columns]


def _cells(column: Column) -> np.ndarray:
    codes, distinct = pd.factorize(as_text(column).to_numpy(zero_copy_only=False))
    return np.array([clean_name(x) for x in distinct], dtype=object)[codes]


def _sample(column: Column) -> list[str]:
    return [cell for cell in _cells(column.slice(0, 4 * _TOP_ROWS)) if cell]


def _date_columns(columns: list[Column]) -> list[int]:
    """Return the columns that mostly hold dates. Bare numbers count only if none is spelt out."""
    spelt, numeric = list[int](), list[int]()
    for index, cells in enumerate(map(_sample, columns)):
        dated = [cell for cell in cells if possible_dates(cell)]
        if len(dated) > len(cells) / 2:
            (numeric if all(map(is_bare_number, dated)) else spelt).append(index)
    return spelt or numeric


def _column_roles(grid: CellGrid, names: list[str], columns: list[Column]) -> dict[str, int]:
    """Find the date, asset, time and kind columns, by their names or else by their contents."""
    roles, dated = [_role(name) for name in names], _date_columns(columns)

    def named(*wanted: str) -> list[int]:
        return [j for role in wanted for j, column_role in enumerate(roles) if column_role == role]

    specific = [j for j in named("date") if normalize_header(names[j]) in _HEADERS]
    dates = specific or named("date") or [j for j in dated if roles[j] != "period"]
    if len(dates) != 1:
        listed = join_names(names[j] or f"column {j + 1}" for j in dates or dated)
        problem = f"which of {listed} is" if dates else f"{listed} is not"
        raise grid.error(
            f"{problem} the date of the event{'?' if dates else '.'} Call that column event_date."
        )
    by_role = {"date": dates[0]}
    by_name = {
        "asset": named("asset", "ticker", "identifier", "name"),
        "time": named("time"),
        "kind": named("kind"),
    }
    for role, offered in by_name.items():
        if free := [j for j in offered if j != by_role["date"]]:
            by_role[role] = free[0]
    for j, column in enumerate(columns):
        cells = _sample(column)
        if j in by_role.values() or j in dated or roles[j] or not cells:
            continue
        timed = sum(bool(_CLOCK.search(x) or _timing_in_words(x)) for x in cells)
        if "asset" not in by_role and not _counts_rows(names[j], cells):
            by_role["asset"] = j
        elif timed > len(cells) / 2:
            by_role.setdefault("time", j)
    return by_role


def _counts_rows(name: str, cells: list[str]) -> bool:
    """Return whether a column holds figures or row numbers, and not tickers such as 600519."""
    figures = all(re.fullmatch(r"-?\d*[.,]\d+|-?\d{1,3}", cell) for cell in cells[:10])
    return role_of(name) == "counter" or figures


def _rows(grid: CellGrid, top: int, names: list[str], options: ReadOptions) -> pd.DataFrame:
    columns, read_log = _below(grid, top), grid.read_log
    if len(grid) <= top:
        nothing = np.array([], dtype=object)
        dates = nothing.astype("datetime64[s]")
        return pd.DataFrame({"asset": nothing, "date": dates, "time": nothing, "kind": nothing})
    roles = _column_roles(grid, names, columns)
    labels = [name or f"column {j + 1}" for j, name in enumerate(names)]
    read_log.facts["events"] = ", ".join(f"{role} in {labels[j]}" for role, j in roles.items())
    cells = [_cells(column) for column in columns]
    unused = [
        labels[j]
        for j, column_cells in enumerate(cells)
        if j not in roles.values() and column_cells.any() and (names[j] or not grid.header)
    ]
    if unused:
        read_log.notes.append(
            Remark.note("unused-columns", f"columns not used: {join_names(unused)}", unused)
        )
    if "asset" not in roles:
        if grid.header and grid.stem == "asset":
            raise _no_table(grid)
        read_log.notes.append(
            Remark.note(
                "asset-from-file-name",
                "no column holds assets, so the file's name is taken as one",
                "data.events",
            )
        )

    empty = np.full(len(grid) - top, "", dtype=object)
    assets = cells[roles["asset"]] if "asset" in roles else empty + grid.stem
    dates = _dates(grid, columns[roles["date"]], options)
    dates, times = _by_the_clock(columns[roles["date"]], dates, options)
    if "time" in roles:
        stated = _stated_times(cells[roles["time"]], ~np.isnat(dates), read_log)
        times = np.where(stated != "", stated, times)
    kinds = cells[roles["kind"]] if "kind" in roles else empty
    rows = pd.DataFrame(
        {
            "asset": pd.Series(assets, dtype=object),
            "date": dates.astype("datetime64[s]"),
            "time": pd.Series(times, dtype=object),
            "kind": pd.Series([_plain(kind) for kind in kinds], dtype=object),
        }
    )
    whole = (assets != "") & ~np.isnat(dates)
    is_header = cells[roles["date"]] == (names[roles["date"]] or None)
    skipped = np.flatnonzero(~whole & ~is_header & np.any([x != "" for x in cells], axis=0))
    if len(skipped):
        shown = (
            f"{top + i + 1} ({' '.join(filter(None, grid.row(top + int(i)))):.40})"
            for i in skipped[:3]
        )
        more = f" and {len(skipped) - 3:,} more" if len(skipped) > 3 else ""
        read_log.warnings.append(
            Remark.warning(
                "incomplete-event",
                f"not read, for lack of an asset or a date: {'row' if grid.header else 'line'} "
                f"{join_names(shown)}{more}",
                "data.events",
            )
        )
    return rows[whole]


def _plain(kind: str) -> str:
    return unicodedata.normalize("NFKC", kind).casefold().rstrip(".")


def _dates(grid: CellGrid, column: Column, options: ReadOptions) -> Days:
    """Parse the events' dates, and refuse them if their day-month order is ambiguous.

    Events are unsorted and irregularly spaced, so only a day above 12 settles that order.
    """
    dates = parse_dates(grid, column, options)
    if options.date_order is None and grid.read_log.facts.get("dates", "").endswith(" first"):
        for order in ("dmy", "mdy"):
            scratch = replace(grid, read_log=ReadLog(""))
            other = parse_dates(scratch, column, replace(options, date_order=order))
            differ = (other != dates) & ~np.isnat(dates)
            if differ.any() and np.isnat(other).sum() <= np.isnat(dates).sum():
                raise grid.error(
                    f"dates such as {column[int(differ.argmax())].as_py()} can be read in two "
                    "ways, and no other row settles it. Set data.date_order to dmy, mdy or ymd."
                )
    return dates


def _by_the_clock(column: Column, dates: Days, options: ReadOptions) -> tuple[Days, np.ndarray]:
    """Return each event's local date, and its timing: before the close, after it, or unknown."""
    rows = np.flatnonzero(~np.isnat(dates))
    seconds = np.zeros(len(dates))
    if len(rows) and (times := parse_times(column.take(rows), dates[rows])) is not None:
        seconds[rows] = times.seconds
        zoned = ~np.isnan(times.offsets) & (times.seconds > 0)
        if options.timezone and zoned.any():
            rows, dates = rows[zoned], dates.copy()
            utc = dates[rows] + (times.seconds - times.offsets)[zoned].astype("timedelta64[s]")
            zone = pd.DatetimeIndex(utc, tz="UTC").tz_convert(options.timezone)
            local = zone.tz_localize(None).to_numpy()
            dates[rows] = local.astype("datetime64[D]")
            seconds[rows] = (local - dates[rows]) / np.timedelta64(1, "s")
    return dates, _timing_at(seconds)


def _timing_at(seconds: Floats) -> np.ndarray:
    """Classify times of day as before the close, after it, or unknown.

    Midnight stands for no time. Between 15:00 and 16:00 some markets are open and some are shut.
    """
    before = (seconds > 0) & (seconds < _EARLIEST_CLOSE)
    return np.select([before, seconds >= _USUAL_CLOSE], [BEFORE, AFTER], "").astype(object)


def _timing_in_words(cell: str) -> str:
    word = normalize_header(cell)
    return BEFORE if _OWN_DAY.fullmatch(word) else AFTER if _NEXT_DAY.fullmatch(word) else ""


def _stated_times(cells: np.ndarray, dated: np.ndarray, read_log: ReadLog) -> np.ndarray:
    codes, distinct = pd.factorize(np.where(dated, cells, ""))
    clocks = [re.sub(r"(?i)^(\d\d?) ?(?=[ap]\.?m)", r"\1:00 ", cell) for cell in distinct]
    clocks = [cell if _CLOCK.search(cell) else "" for cell in clocks]
    times = parse_times(pa.array([*clocks, "0:00"]), np.zeros(len(clocks) + 1, "datetime64[D]"))
    assert times is not None
    timings, unknown = _timing_at(times.seconds[:-1]), []
    for index, cell in enumerate(distinct):
        if not clocks[index]:
            timings[index] = _timing_in_words(cell)
            if not (timings[index] or _NO_TIME.fullmatch(normalize_header(cell))):
                unknown.append(f"{cell!r:.30}")
    if unknown:
        read_log.warnings.append(
            Remark.warning(
                "unknown-event-time",
                f"these times count as unknown: {join_names(unknown, 3)}. Write before, after or a "
                "time such as 16:30",
                "data.events",
            )
        )
    return np.asarray(timings[codes])
