"""Read dates in any usual spelling, deciding their order from the whole column."""

import calendar
import re
import unicodedata
from collections import Counter
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from raysim.readers.grid import CellGrid, Column, as_text, clean_name
from raysim.readers.notation.vocabulary import normalize_header
from raysim.readers.options import ReadOptions

Days = NDArray[np.datetime64]

# Each month by the first letters of its names in the usual European languages.
_MONTHS = (
    "jan ene gen sty oca янв",
    "feb fev lut sub фев",
    "mar mrz mrt maa maer мар",
    "apr avr abr kwi nis апр",
    "may mai mag mei maj мая маи",
    "jun juin giu cze haz июн",
    "jul juil lug lip tem июл",
    "aug aou ago sie agu авг",
    "sep set wrz eyl сен",
    "oct okt ott out paz eki окт",
    "nov lis kas ноя",
    "dec dez dic gru ara дек",
)
_WEEKDAYS = (
    "mon tue wed thu fri sat sun die mit don fre sam son lun mardi martes mer mie jeu jue ven vie "
    "dim dom sab"
)
_FILLERS = {
    "de",
    "del",
    "of",
    "st",
    "nd",
    "rd",
    "th",
    "er",
    "r",
    "г",
    "mo",
    "di",
    "mi",
    "do",
    "fr",
    "sa",
    "so",
}
_TIME = re.compile(
    r"(上午|下午|오전|오후)?\s*t?(?<![-+\d])\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*[a-z]{0,5}\s*([-+]\d\d(:?\d\d)?)?"
    r"|(?<=\d{8})[t ]\d{4,6}z?$|(?<=\d\d)(z|[-+]\d\d:\d\d)$|\(.*\)"
)
_PLAIN_TIME = r"(\d[-/.]\d+)[T ]\d\d?:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:\d\d)?$"
_FIXED = "fixed"  # A spelling that can be read in one way only.
_ORDERS = {
    "dmy": "day first",
    "mdy": "month first",
    "ymd": "year first",
    "ym": "year and month",
    "serial": "Excel serials",
    "epoch": "Unix times, in UTC",
    _FIXED: "unambiguous",
}


@lru_cache(maxsize=2**16)
def possible_dates(cell: str) -> dict[str, date]:
    """Return every date that a cell could be, keyed by the order of day, month and year assumed."""
    if len(cell) > 80:
        return {}
    text = _TIME.sub(" ", unicodedata.normalize("NFKC", clean_name(cell)).casefold()).strip(" ,_")
    if re.fullmatch(r"\d+([.,]\d+|\.\d+e\+\d+)?", text):
        return _from_number(text)
    text = re.sub(r"\s*[年月년월]\s*|(?<=^\d{4})m(?=\d)", "-", text).strip("-日일 .")
    if parts := re.fullmatch(r"(\d{1,4})(?:([-/.]) ?| )(\d\d?)(?:\2 ?| )(\d{1,4})", text):
        return _from_parts(parts[1], parts[3], parts[4])
    if parts := re.fullmatch(r"(\d{4})[-/](\d\d?)", text):
        return _valid({_FIXED: (parts[1], parts[2], None)})
    if parts := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return _valid({_FIXED: (parts[2], parts[1], None)})
    return _from_words(text)


def is_bare_number(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*[\d]+([.,][\de+]+)?\s*", cell))


def parse_dates(grid: CellGrid, column: Column, options: ReadOptions) -> Days:
    """Return each cell's date as written, or NaT where it has none."""
    if pa.types.is_date(column.type):
        return np.asarray(column.to_numpy(zero_copy_only=False), dtype="datetime64[D]")
    if pa.types.is_timestamp(column.type):  # the date on the local clock
        local = pd.DatetimeIndex(column.to_pandas()).tz_localize(None)
        return np.asarray(local.to_numpy(), dtype="datetime64[D]")
    # Without times, there are fewer distinct values to parse.
    text = pc.replace_substring_regex(as_text(column), _PLAIN_TIME, r"\1")
    distinct = pc.unique(text)
    cells = distinct.to_pylist()
    candidates = [possible_dates(cell) for cell in cells]
    order = _order(grid, cells, candidates, options)
    grid.read_log.facts["dates"] = _ORDERS[order]
    days = np.array([x.get(_FIXED) or x.get(order) for x in candidates], dtype="datetime64[D]")
    return days[pc.index_in(text, distinct).to_numpy(zero_copy_only=False)]


def _order(
    grid: CellGrid, cells: list[str], candidates: list[dict[str, date]], options: ReadOptions
) -> str:
    counts = Counter(order for x in candidates for order in x)
    fixed = counts.pop(_FIXED, 0)
    if options.date_order and counts.keys() & {"dmy", "mdy", "ymd"}:
        return options.date_order
    for numeric in ("serial", "epoch", "ym"):  # A count in a footer is no date.
        if counts[numeric] < fixed:
            del counts[numeric]
    best = [order for order, count in counts.items() if count == max(counts.values())]
    columns = {tuple(x[order] for x in candidates if order in x): order for order in best}
    if len(columns) <= 1:
        return best[0] if best else _FIXED
    regular = [order for days, order in columns.items() if _is_regular(days)]
    if len(regular) == 1:
        return regular[0]
    choices = regular or best
    example = next(
        x for x, y in zip(cells, candidates, strict=True) if len({y.get(o) for o in choices}) > 1
    )
    raise grid.error(
        f"dates such as {example.strip()} may be {' or '.join(_ORDERS[x] for x in choices)}, and "
        f"no other row settles it. Set {options.section}.date_order to dmy, mdy or ymd."
    )


def _is_regular(days: tuple[date, ...]) -> bool:
    """Return whether dates look like a price history: sorted, and with no outsized gap."""
    steps = np.diff([day.toordinal() for day in days])
    ordered = len(steps) > 0 and ((steps >= 0).all() or (steps <= 0).all())
    return bool(ordered and np.abs(steps).max() <= 12 * np.median(np.abs(steps)))


def _from_number(text: str) -> dict[str, date]:
    number = float(text.replace(",", "."))
    digits = text if text.isdigit() else str(int(number)) if number.is_integer() else ""
    if len(digits) in (12, 14) and (
        stamped := _valid({_FIXED: (digits[:4], digits[4:6], digits[6:8])})
    ):
        return stamped
    if len(digits) in (7, 8):
        d = digits.zfill(8)
        return _valid({"ymd": (d[:4], d[4:6], d[6:])}) | _from_parts(d[:2], d[2:4], d[4:])
    if len(digits) == 6:
        d = digits
        return _valid({"ym": (d[:4], d[4:], None)}) | _from_parts(d[:2], d[2:4], d[4:])
    if 10_000 <= number < 80_000:
        return {"serial": date(1899, 12, 30) + timedelta(int(number))}
    for per_second in (1, 10**3, 10**6, 10**9):
        if 2e8 <= number / per_second < 5e9:
            return {"epoch": date(1970, 1, 1) + timedelta(int(number / per_second // 86400))}
    return {}


def _from_parts(first: str, second: str, third: str) -> dict[str, date]:
    if len(first) == 4:
        return _valid({_FIXED: (first, second, third)})
    day_or_month_first = {"dmy": (third, second, first), "mdy": (third, first, second)}
    return _valid({**day_or_month_first, "ymd": (first, second, third)})


def _from_words(text: str) -> dict[str, date]:
    numbers, months = re.findall(r"\d+", text), []
    for word in map(normalize_header, re.findall(r"[^\W\d_]+", text)):
        if word in _FILLERS or word.startswith(tuple(_WEEKDAYS.split())):
            continue
        named = [i for i, x in enumerate(_MONTHS, 1) if word.startswith(tuple(x.split()))]
        if not named or len(word) > 12:
            return {}
        months.append(str(named[0]))
    if not months and len(numbers) == 3 and re.search(r"[^\W\d_]", text):  # a weekday and figures
        return _from_parts(*numbers)
    if len(months) != 1:
        return {}
    if len(numbers) == 1 and (len(numbers[0]) == 4 or re.fullmatch(r"\D+-\d\d", text)):
        return _valid({_FIXED: (numbers[0], months[0], None)})
    if len(numbers) != 2:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _valid({_FIXED: (year, months[0], day)})


def _valid(candidates: dict[str, tuple[str, str, str | None]]) -> dict[str, date]:
    """Keep the candidate (year, month, day) that are real dates. No day means the month's last."""
    dates = {}
    for order, (year, month, day) in candidates.items():
        number = int(year)
        if len(year) == 2:  # Prices are not from the future.
            number += 2000 if 2000 + number <= date.today().year + 1 else 1900
        if 1800 <= number <= 2200 and 1 <= int(month) <= 12:
            last = calendar.monthrange(number, int(month))[1]
            if 1 <= int(day or last) <= last:
                dates[order] = date(number, int(month), int(day or last))
    return dates
