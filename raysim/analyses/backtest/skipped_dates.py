"""Explain the dates on which a backtest cannot forecast a book."""

import numpy as np

from raysim.backtesting.rolling import BacktestSchedule
from raysim.core.arrays import Ints
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.marketdata.point_in_time import PointInTimeData


def skipped_date_warnings(
    schedule: BacktestSchedule, timeline: PointInTimeData, max_age: int
) -> list[Remark]:
    """Return one warning about the dates on which some book got no forecast, if there are any.

    It names the books, the assets whose late or stale prices are the cause, and the remedies.
    """
    skipped = np.isnan(schedule.losses)
    if not skipped.any():
        return []
    assets, dates = schedule.data.panel.assets, schedule.data.panel.dates
    listed = ~np.isnan(timeline.prices)
    has_return = ~np.isnan(schedule.data.panel.returns)
    first_return = np.where(has_return.any(axis=0), has_return.argmax(axis=0), len(dates))
    unlisted, unfitted, stale_days = np.zeros((3, len(assets)), dtype=np.int64)
    empty = False
    for index in np.flatnonzero(skipped.any(axis=1)):
        row, refit = schedule.rows[index], schedule.refits[index]
        books = schedule.weights[index][skipped[index]]
        is_held, empty = books.any(axis=0), empty or not books.any(axis=1).all()
        if schedule.instruments:
            is_held[schedule.instruments.history.simulated] = True
            empty = False
        is_new = first_return > refit
        no_returns = ~schedule.data.has_returns(max(0, refit + 1 - schedule.window), refit)
        unlisted += is_held & ~listed[row]
        unfitted += is_held & is_new & listed[row]
        stale_days += is_held & ~is_new & (no_returns | (timeline.ages[row] > max_age))

    def worst_first(counts: Ints) -> list[int]:
        return [int(i) for i in np.argsort(-counts, kind="stable") if counts[i]]

    def first_price(column: int) -> str:
        prices = timeline.history.levels[assets[column]].loc[lambda x: x > 0]
        return f"first price on {prices.index[0]:%Y-%m-%d}" if len(prices) else "no price"

    counts = zip(schedule.books, skipped.sum(axis=0), strict=True)
    parts = [
        f"No forecast on this many of {len(schedule.rows):,} dates: "
        f"{join_names(f'{name} ({n:,})' for name, n in counts if n)}."
    ]
    if new := worst_first(unlisted + unfitted):
        parts.append(
            f"A book waits for a fit that has seen all its assets, and these are listed late: "
            f"{join_names((f'{assets[i]} ({first_price(i)})' for i in new), 5)}. To test those "
            "dates, take them out of the portfolio, or give its file a date column that holds them "
            "only later."
        )
    if unfitted.any():
        parts.append("A smaller backtest.refit_every admits them sooner.")
    if stale := worst_first(stale_days):
        parts.append(
            "These assets lack a recent price on this many dates: "
            f"{join_names((f'{assets[i]} ({stale_days[i]:,})' for i in stale), 5)}. Add the "
            "prices, take them out of the portfolio, or raise portfolio.max_age."
        )
    if schedule.instruments and schedule.instruments.history.traded:
        parts.append(
            "A book is left out where the chains lack its contracts, or their prices at the "
            "horizon, or where two of its options would be one contract."
        )
    if empty:
        parts.append("A book that holds nothing, as before its first date, is not forecast.")
    books = np.array(schedule.books)[skipped.any(axis=0)]
    return [Remark.warning("dates-not-forecast", " ".join(parts), books)]
