"""Decide which dates count as periods, when assets trade on different days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.errors import InputError

# Each period has a name, a length in days, and a frequency code in pandas.
_PERIODS = (
    ("day", 1, ""),
    ("week", 7, "W"),
    ("fortnight", 14, ""),
    ("month", 30.4, "M"),
    ("quarter", 91, "Q"),
)
STALE_RUN = 3  # This many unchanged prices in a row count as missing.
_QUIET = 5e-4  # An asset with a lower volatility than this may well stand still.
_QUORUM = 1 / 3
_PATIENCE = 30  # For this many rows after its last price, an asset is still expected to trade.
_LONGEST_HOLIDAY = 8  # weekdays


@dataclass(frozen=True, eq=False)
class Calendar:
    """Which dates of a table of prices are kept as trading days, weeks or months.

    Each array has an entry for each row of the table.
    """

    kept: Bools
    periods: Floats  # how many periods have passed since the kept row before
    weekend: Bools  # dropped, since not every asset trades on that day of the week
    filled: Bools  # dropped, since it repeats the row before
    traded: Bools  # enough of the assets have a price
    causal: bool


def period_of(table: pd.DataFrame, market: str | None, name: str) -> tuple[str, float]:
    """Return the data's frequency, such as "day" or "week", and the length of that period in days.

    It is the frequency of most assets, or that of the market's series if that is lower.
    """

    def step(asset: str) -> float:
        dates = table[asset].dropna().index.to_numpy()[-500:]
        return float(np.median(np.diff(dates) / np.timedelta64(1, "D"))) if len(dates) > 2 else 1.0

    steps = [step(asset) for asset in table.columns[:: max(1, table.shape[1] // 50)]]
    usual = max(float(np.quantile(steps, 0.5, method="lower")), step(market) if market else 0)
    for period, days, _ in _PERIODS:
        if usual <= max(1.4 * days, 4):
            return period, days
    raise InputError(
        f"{name} has a price about every {usual:.0f} days. Give quarterly data or finer."
    )


def one_row_per_period(table: pd.DataFrame, period: str) -> pd.DataFrame:
    """Keep each asset's last price in each week or month, since sources date those differently."""
    code = next(code for name, _, code in _PERIODS if name == period)
    if not code or (labels := table.index.to_period(code)).is_unique:
        return table
    last_dates = table.index[~labels.duplicated(keep="last")]
    return table.groupby(labels).last().set_axis(last_dates)


def previous_rows(seen: Bools) -> np.ndarray:
    """Return for each cell the last earlier row in which its column has a value, or -1."""
    rows = np.where(seen, np.arange(len(seen), dtype=np.int32)[:, None], np.int32(-1))
    return np.vstack([np.full((1, seen.shape[1]), -1, np.int32), np.maximum.accumulate(rows)[:-1]])


def changes(levels: Floats) -> Floats:
    """Return the simple return of each price since the last price before it."""
    before = previous_rows(~np.isnan(levels))
    return np.where(before >= 0, levels / np.take_along_axis(levels, before, axis=0) - 1, np.nan)


def stale_cells(levels: Floats, causal: bool = False) -> Bools:
    """Mark the stale prices: those that repeat an older one for three (STALE_RUN) rows or more.

    If `causal`, a run of repeats is marked only from the row on which it becomes long enough, so
    that there is no look-ahead.
    """
    moves = changes(levels)
    total = np.cumsum if causal else np.sum
    counts = np.maximum(total(~np.isnan(moves), axis=0), 1)
    same = (moves == 0) & (total(np.nan_to_num(moves) ** 2, axis=0) / counts > _QUIET**2)
    ends = same.copy()
    for lag in range(1, STALE_RUN):
        ends[lag:] &= same[:-lag]
        ends[:lag] = False
    stale = ends.copy()
    for lag in range(1, 1 if causal else STALE_RUN):
        stale[:-lag] |= ends[lag:]
    return stale


def last_changes(levels: pd.DataFrame) -> pd.Series:
    """Return the date of the last change of each asset whose price is stale at the end."""
    last_dates = {}
    recent = levels.iloc[-_PATIENCE:].to_numpy()
    for asset in levels.columns[(changes(recent) == 0).any(axis=0) | np.isnan(recent[-1])]:
        prices = levels[asset].dropna()
        moves = np.diff(np.log(prices.to_numpy()))
        moved = np.flatnonzero(moves)
        carried = len(moved) and len(moves) - 1 - moved[-1] >= STALE_RUN
        if carried and np.sqrt(np.mean(moves[: moved[-1] + 1] ** 2)) > _QUIET:
            last_dates[asset] = prices.index[moved[-1] + 1]
    return pd.Series(last_dates, dtype=levels.index.dtype)


def slower_cells(seen: Bools) -> Bools:
    """Mark the empty cells between the values of a series of lower frequency than the table.

    Such a series has three or more gaps in a row, as a monthly fund has beside daily stocks.
    """
    slower = np.zeros_like(seen)
    for column in np.flatnonzero(~seen.all(axis=0)):
        rows = np.flatnonzero(seen[:, column])
        if len(rows) > 3:
            runs = np.convolve(np.diff(rows) >= 3, np.ones(3), "valid") == 3
            inside = np.convolve(runs, np.ones(3)) > 0
            slower[rows[0] : rows[-1], column] = np.repeat(inside, np.diff(rows))
    return slower & ~seen


def calendar_of(
    table: pd.DataFrame, market: str | None, period_days: float, known: int | None = None
) -> Calendar:
    """Decide which dates of a table of prices are kept as trading days, weeks or months.

    If `known` is given, a later row is judged only by the first `known` rows and by its own past.
    """
    levels = table.to_numpy()
    dates = table.index.to_numpy().astype("datetime64[D]")
    seen, moves = ~np.isnan(levels), changes(levels)
    moved = np.abs(moves[:known]) > 0
    unlisted = seen[:known].sum(axis=0) < 2
    voters = _if_any(moved.sum(axis=0) > 0, ~unlisted) | (unlisted & (known is not None))

    weekend = np.zeros(len(table), dtype=bool)
    if period_days == 1:
        weekday = table.index.day_of_week.to_numpy()
        counts = np.array([moved[weekday[:known] == day].sum(axis=0) for day in range(7)])
        trades = counts > 0.3 * counts.max(axis=0)
        sure = voters & (counts.sum(axis=0) >= min(20, counts.sum(axis=0).max()))
        weekend = np.isin(weekday, [day for day in (5, 6) if not trades[day, sure].all()])
        voters = _if_any(voters & ~(trades[5] & trades[6]), voters)
    voters = _if_any(voters & (table.columns != market), voters)

    quoted = seen[:, voters].sum(axis=1)
    before = previous_rows(seen[:, voters])
    recent = (before >= 0) & (np.arange(len(table))[:, None] - before <= _PATIENCE)
    filled = ~weekend & (quoted >= 3) & ((moves[:, voters] == 0).sum(axis=1) > 0.98 * quoted)
    quorum = np.maximum(1, _QUORUM * (recent | seen[:, voters]).sum(axis=1))
    traded = ~weekend & ~filled & (quoted >= quorum)

    kept = traded
    if market is not None:
        between = np.maximum.accumulate(traded)
        if known is None:
            between &= np.maximum.accumulate(traded[::-1])[::-1]
        kept = between & ~weekend & ~filled & table[market].notna().to_numpy()
        kept[kept] = ~stale_cells(table[[market]].to_numpy()[kept], known is not None)[:, 0]

    periods = np.ones(len(table))
    rows = np.flatnonzero(kept)
    if period_days == 1:
        weekdays = np.busday_count(dates[rows[:-1]], dates[rows[1:]])
        passed = np.where(weekdays > _LONGEST_HOLIDAY + 1, weekdays, 1)
    else:
        passed = np.round(np.diff(dates[rows]).astype(np.int64) / period_days - 0.25)
    periods[rows[1:]] = np.maximum(passed, np.diff((traded | kept).cumsum()[rows]))
    return Calendar(kept, periods, weekend & seen.any(axis=1), filled, traded, known is not None)


def _if_any(chosen: Bools, otherwise: Bools) -> Bools:
    return chosen if chosen.any() else otherwise
