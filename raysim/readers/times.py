"""Times of day: read them, and bring a series that has them to one value a day."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.remarks import Remark
from raysim.readers.dates import Days
from raysim.readers.grid import CellGrid, Column, as_text
from raysim.readers.options import ReadLog, ReadOptions

_HOUR, _DAY = 3600, 86_400
_TIME = (
    r"(?i)(?P<before>上午|下午|午前|午後|오전|오후)?\s*(?:^|[^-+\d:])(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:\.\d+)?))?\s*(?P<after>[ap]\.?m\.?)?\s*(?P<zone>z|utc|gmt)?\s*"
    r"(?:(?P<hours>[-+]\d\d):?(?P<minutes>\d\d)?)?"
)
_COMPACT = r"(?i)^\s*((?:18|19|20)\d\d[01]\d[0-3]\d)[t ]?([0-2]\d)([0-5]\d)([0-5]\d)?(z?)\s*$"
# The hours in UTC at which it is midnight in a market east of Greenwich.
_MIDNIGHTS = _HOUR * np.array([*range(11, 24), 13.5, 14.5, 17.5, 18.25, 18.5, 19.5, 20.5])
_THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 3, 4, 5, 6


@dataclass(frozen=True, eq=False)
class TimesOfDay:
    """The time of day and UTC offset of each row of a table."""

    seconds: Floats  # The seconds since the start of the date as written.
    offsets: Floats  # The clock's offset from UTC in seconds, or NaN if the file gives none.

    def __getitem__(self, rows: Ints) -> "TimesOfDay":
        return TimesOfDay(self.seconds[rows], self.offsets[rows])


def parse_times(column: Column, dates: Days) -> TimesOfDay | None:
    """Parse the times of day in a column whose dates are known, or return None if it has none."""
    if pa.types.is_date(column.type):
        return None
    if pa.types.is_timestamp(column.type):
        stamps = pd.DatetimeIndex(column.to_pandas())
        local, second = stamps.tz_localize(None), np.timedelta64(1, "s")
        offsets = np.full(len(dates), np.nan)
        if stamps.tz is not None:
            offsets = (local - stamps.tz_convert(None)).to_numpy() / second
        return TimesOfDay((local.to_numpy() - dates) / second, offsets)
    text = as_text(column)
    if pc.any(pc.match_substring_regex(text.slice(0, 300), _COMPACT)).as_py():
        text = pc.replace_substring_regex(text, _COMPACT, r"\1 \2:\3:\4\5")
    if not pc.any(pc.match_substring(text, ":")).as_py():
        return _of_numbers(text, dates)
    distinct = pc.unique(text)
    parts = pc.extract_regex(distinct, _TIME)

    def number(name: str) -> Floats:
        return _floats(pc.struct_field(parts, name), r"^[-+]?[\d.]+$")

    def says(name: str, pattern: str) -> Bools:
        cells = pc.fill_null(pc.struct_field(parts, name), "")
        return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False))

    afternoon = says("after", "[pP]") | says("before", "下|後|후")
    hours = number("hour")
    hours = np.where(says("after", ".") | says("before", "."), hours % 12 + 12 * afternoon, hours)
    seconds = np.nan_to_num(_HOUR * hours + 60 * number("minute")) + np.nan_to_num(number("second"))
    ahead = number("hours")
    offsets = _HOUR * ahead + np.copysign(60 * np.nan_to_num(number("minutes")), ahead)
    offsets[np.isnan(offsets) & says("zone", ".")] = 0
    rows = pc.index_in(text, distinct).to_numpy(zero_copy_only=False)
    return TimesOfDay(seconds[rows], offsets[rows])


def times_alone(column: Column, named: bool) -> Column | None:
    """Return a column as text if it holds times of day without dates, such as 16:00; else None.

    If `named` says that its header calls it a time, digits such as 160000 count too.
    """
    text = as_text(column)
    if named:
        text = pc.utf8_lpad(text, 6 if (pc.max(pc.utf8_length(text)).as_py() or 0) > 4 else 4, "0")
        text = pc.replace_substring_regex(text, r"^([0-2]\d)([0-5]\d)([0-5]\d)?$", r"\1:\2:\3")
    timed = pc.match_substring_regex(text, r"^[^\d]{0,4}\d{1,2}:\d\d")
    return text if pc.mean(pc.cast(timed, pa.int8())).as_py() > 0.9 else None


def _floats(text: Column, pattern: str) -> Floats:
    """Convert text to floats, with NaN where a cell does not match the pattern."""
    cells = pc.if_else(pc.match_substring_regex(text, pattern), text, None)
    cells = pc.replace_substring_regex(cells, r"^\+", "")
    return np.array(pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False))


def _of_numbers(text: Column, dates: Days) -> TimesOfDay | None:
    """Read the times of day from Unix times, or from Excel serials with a fraction."""
    numbers = _floats(pc.replace_substring(text, ",", "."), r"^\d{1,20}(\.\d+)?(e\+?\d\d?)?$")
    days = dates.astype(np.int64)
    readings = [(np.round((numbers - 25_569) * _DAY), np.nan)]
    readings += [(numbers / per_second, 0.0) for per_second in (1, 1e3, 1e6, 1e9)]
    for since_1970, offset in readings:
        seconds = since_1970 - days * _DAY
        if ((seconds >= 0) & (seconds <= _DAY)).all():
            return TimesOfDay(seconds, np.full(len(days), offset))
    return None


def with_early_unix_times(grid: CellGrid, column: int, named: bool) -> CellGrid:
    """Rewrite a column of Unix times as ISO timestamps, if it reaches back before 1977.

    Such early times look like any other number, unless the whole column is judged together.
    """
    whole = r"^-?\d{1,20}(\.\d+)?(e\+?\d\d?)?$"
    top = _floats(as_text(grid.columns[column].slice(0, 300)), whole)
    if (np.abs(top) >= 1e5).sum() < max(2, len(top) / 2):
        return grid
    text = as_text(grid.columns[column])
    numbers = _floats(text, whole)
    is_number = np.abs(numbers) < 5e18
    largest = np.abs(numbers[is_number]).max(initial=0)
    seconds = numbers[is_number] / next(x for x in (1, 1e3, 1e6, 1e9) if largest / x < 5e9)
    on_the_minute = (seconds % 60 == 0).all() and len(np.unique(seconds)) > (2 if named else 20)
    on_the_hour = on_the_minute and (seconds % 1800 == 0).all()
    if largest < 1e7 or seconds.min() >= 2e8:
        return grid
    if not (on_the_hour or (named and (on_the_minute or seconds.min() < 0))):
        return grid
    cells = np.array(text.to_pylist(), dtype=object)
    stamps = seconds.astype(np.int64).astype("datetime64[s]")
    cells[is_number] = np.datetime_as_string(stamps, timezone="UTC").tolist()
    columns = list(grid.columns)
    columns[column] = pa.array(cells, pa.string())
    return replace(grid, columns=columns)


def trading_dates(dates: Days, times: TimesOfDay, read_log: ReadLog, options: ReadOptions) -> Days:
    """Return the trading date that each timestamped row of one series belongs to."""
    if options.timezone:
        stamps = pd.to_datetime(instants(dates, times), unit="s", utc=True)
        local = stamps.tz_convert(options.timezone).tz_localize(None).to_numpy()
        undated = (times.seconds == 0) & np.isnan(times.offsets)
        return dates if undated.all() else local.astype("datetime64[D]")
    weekdays = (dates.astype(np.int64) + _THURSDAY) % 7
    if len(np.unique(instants(dates, times))) > 1.5 * len(np.unique(dates)):
        sunday = weekdays == _SUNDAY
        evening_only = sunday.any() and times.seconds[sunday].min() >= 17 * _HOUR
        if evening_only and not (weekdays == _SATURDAY).any():
            # Currencies and futures trade at such hours.
            _say(
                read_log.notes,
                Remark.note("sunday-evening", "Sunday evenings count as part of Monday"),
            )
            return dates + sunday.astype("timedelta64[D]")
        return dates
    late = times.seconds >= 11 * _HOUR
    # These clocks are west of UTC.
    late |= (times.offsets < 0) & (times.seconds - times.offsets >= 13 * _HOUR)
    verdict = _is_local_midnight(dates, weekdays, times, late)
    if verdict == "no":
        return dates
    hour, minute = divmod(int(np.median(times.seconds[late])) // 60, 60)
    if verdict == "perhaps":
        _say(
            read_log.warnings,
            Remark.warning(
                "ambiguous-timezone",
                f"the dates run from Sunday to Thursday, at {hour:02}:{minute:02}. If that is "
                "local midnight written in UTC, each is a day early: set data.timezone to the "
                "market's, such as Asia/Tokyo. If they are right, set it to UTC",
                "data.timezone",
            ),
        )
        return dates
    _say(
        read_log.notes,
        Remark.note(
            "local-midnight",
            f"times such as {hour:02}:{minute:02} are the next day's local midnight, so their "
            "dates are moved a day on; data.timezone overrides that",
            "data.timezone",
        ),
    )
    return dates + late.astype("timedelta64[D]")


def _is_local_midnight(
    dates: Days, weekdays: Ints, times: TimesOfDay, late: Bools
) -> Literal["yes", "no", "perhaps"]:
    """Judge whether timestamps late in the day mean midnight of the next day, further east.

    For example, 23:00 UTC is the next day's midnight in London in summer.
    """
    offsets = times.offsets[late]
    in_utc = (times.seconds[late] - np.nan_to_num(offsets)) % _DAY
    midnight = np.isin(in_utc, _MIDNIGHTS) | (in_utc == 0)
    if not late.any() or midnight.mean() < 0.9:
        return "no"
    hours = set((in_utc[midnight] / _HOUR).tolist())
    counts = np.bincount(weekdays[late], minlength=7)
    seasonal = hours == {23} and min((times.seconds[~late] == 0).sum(), late.sum()) > 5
    if seasonal and counts[_SUNDAY]:
        return "yes"  # London's midnight is 23:00 UTC in summer only.
    month_ends = (dates + 1).astype("datetime64[M]") != dates.astype("datetime64[M]")
    if hours == {22, 23} and month_ends.all():
        return "yes"
    if counts[_FRIDAY] > 0.02 * late.sum() or counts[_SUNDAY] < max(2, 0.1 * late.sum()):
        return "no"
    if counts[_SATURDAY] and not counts[_THURSDAY]:
        return "yes"  # The market trades from Sunday to Thursday.
    # Such a market's own close, between 14:00 and 18:00 in the Middle East, looks the same.
    if (offsets > _HOUR).any() and times.seconds[late].max() < 18 * _HOUR:
        return "no"
    if np.isnan(offsets).all():
        return "yes" if min(hours) >= 18 or len(hours) == 2 else "perhaps"
    return "perhaps" if hours == {12} else "yes"


def instants(dates: Days, times: TimesOfDay) -> Floats:
    """Return the rows' times in seconds since 1970. A time with no zone counts as UTC."""
    return dates.astype(np.int64) * _DAY + times.seconds - np.nan_to_num(times.offsets)


def daily(
    values: Floats, dates: Days, times: TimesOfDay, read_log: ReadLog, options: ReadOptions
) -> tuple[Ints, Days, Floats]:
    """Reduce a series to each day's last price or compounded return, as (rows, dates, values).

    Rows with identical timestamps are all kept, so that data.duplicates can decide between them.
    """
    one_a_day = len(np.unique(dates)) == len(dates)
    rows = np.flatnonzero(~np.isnan(values) | one_a_day)
    if not len(rows):
        return rows, dates[rows], values[rows]
    days = trading_dates(dates[rows], times[rows], read_log, options)
    if one_a_day and len(np.unique(days)) == len(days):
        return rows, days, values
    rows, days = rows[known := ~np.isnan(values[rows])], days[known]
    if not len(rows):
        return rows, days, values[rows]
    at = instants(dates[rows], times[rows])
    order = np.lexsort((at, days))
    rows, days, at = rows[order], days[order], at[order]
    starts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
    sizes = np.diff(np.append(starts, len(rows)))
    latest = at == np.repeat(at[starts + sizes - 1], sizes)
    if latest.all():
        return rows, days, values[rows]
    if not options.returns:
        _say(
            read_log.notes,
            Remark.note("intraday-prices", "of several prices on one day, the latest is used"),
        )
        return rows[latest], days[latest], values[rows[latest]]

    returns, again = values[rows], at[1:] == at[:-1]
    if options.duplicates == "error" and (differ := again & (np.diff(returns) != 0)).any():
        clash = differ.argmax() + np.arange(2)
        return rows[clash], days[clash], returns[clash]
    counted = ~(
        np.append(again, False) if options.duplicates == "last" else np.append(False, again)
    )
    pairs = starts[sizes == 2]  # Two downloads may give one day's return under two times.
    twice = pairs[(returns[pairs] == returns[pairs + 1]) & ~again[pairs]]
    counted[twice] = False
    returns = np.where(counted, returns, 0)
    with np.errstate(over="ignore", invalid="ignore"):
        compounded = (
            np.add.reduceat(returns, starts)
            if options.log
            else np.multiply.reduceat(1 + returns, starts) - 1
        )
    worst = np.minimum.reduceat(returns, starts)  # A loss beyond 100% must still be refused.
    compounded = np.where((worst < -1) & (not options.log), worst, np.nan_to_num(compounded))
    _say(
        read_log.notes,
        Remark.note("intraday-returns", "the returns within each day are compounded into one"),
    )
    return rows[starts], days[starts], compounded


def _say(remarks: list[Remark], remark: Remark) -> None:
    if remark not in remarks:
        remarks.append(remark)
