"""The payment dates of bonds and swaps, and the interest between them, computed by QuantLib."""

from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.instruments.dates import end_date, is_tenor

DAY_COUNTS = ("ACT/ACT", "30/360", "30/360 US", "30E/360", "ACT/360", "ACT/365")


class Schedule(NamedTuple):
    """The coupon periods of a leg that have not ended. Days count from the as-of date."""

    first_day: int  # the day on which the first period begins
    days: Ints  # the day on which each period ends
    accruals: Floats  # what each period pays at a coupon of 1
    accrued: float  # the interest accrued so far at a coupon of 1


class Periods(NamedTuple):
    """The periods of several schedules, one entry each. Days count from the as-of date."""

    owners: Ints
    starts: Ints
    ends: Ints
    accruals: Floats

    @classmethod
    def of(cls, schedules: Sequence[Schedule]) -> "Periods":
        return cls(
            np.repeat(np.arange(len(schedules)), [len(x.days) for x in schedules]),
            np.concatenate([np.append(x.first_day, x.days[:-1]) for x in schedules]),
            np.concatenate([x.days for x in schedules]),
            np.concatenate([x.accruals for x in schedules]),
        )


@lru_cache(maxsize=2**16)
def schedule(as_of: date, start: str, maturity: str, months: int, day_count: str) -> Schedule:
    """Return the coupon periods, rolled back from the maturity on unadjusted dates.

    A leg with a tenor for its maturity, and no start, begins on the as-of date.
    """
    import QuantLib as ql

    today, end = ql.Date.from_date(as_of), ql.Date.from_date(end_date(maturity, as_of))
    begins = today - ql.Period(2, ql.Years)
    if start:
        begins = ql.Date.from_date(max(end_date(start, as_of), begins.to_date()))
    elif is_tenor(maturity):
        begins = today
    dates = ql.Schedule(
        min(begins, end - 1),
        end,
        ql.Period(months, ql.Months),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        ql.Date.isEndOfMonth(end),
    )
    leg = ql.FixedRateLeg(dates, _day_counter(ql, day_count), [1.0], [1.0], ql.Unadjusted)
    days = np.array([x.serialNumber() for x in dates.dates()]) - today.serialNumber()
    first = int(np.clip(np.searchsorted(days, 0, side="right"), 1, len(days) - 1))
    accruals = np.array([x.amount() for x in leg[first - 1 :]])
    # The coupon is asked itself, since the leg's answer depends on QuantLib's global settings.
    accrued = ql.as_coupon(leg[first - 1]).accruedAmount(today) if end > today else 0.0
    return Schedule(int(days[first - 1]), days[first:], accruals, accrued)


def _day_counter(ql: Any, name: str) -> Any:
    counters = (
        ql.ActualActual(ql.ActualActual.ISMA),
        ql.Thirty360(ql.Thirty360.BondBasis),
        ql.Thirty360(ql.Thirty360.USA),
        ql.Thirty360(ql.Thirty360.European),
        ql.Actual360(),
        ql.Actual365Fixed(),
    )
    return counters[DAY_COUNTS.index(name)]
