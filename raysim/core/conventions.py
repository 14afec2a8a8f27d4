"""The names of the measures and of the kinds of drawdown, and the length of a year."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Literal, get_args

from raysim.core.errors import InputError, suggestion

Drawdown = Literal["uncompounded", "absolute", "relative"]
MONTH, YEAR = 21, 250  # These are in trading days.
DRAWDOWNS: tuple[Drawdown, ...] = get_args(Drawdown)

PER_YEAR = {"day": 250, "week": 52, "fortnight": 26, "month": 12, "quarter": 4, "year": 1}
MEASURES = ("var", "es", "cdar", "max_drawdown", "mean", "volatility")
TAIL_MEASURES = MEASURES[:3]  # These measures have a confidence level.
CASH_PREFIX = "Cash in "
UNGROUPED = "(no group)"
LABEL_PREFIX = "label:"  # It begins the name of the column that holds one of portfolio.labels.
RESERVED_LABELS = ("asset", "book", "factor", "group", "node", "risk", "scenario", "sensitivity")
_ALIASES = {"cvar": "es", "avar": "es", "expected_shortfall": "es", "value_at_risk": "var"}


def periods_per_year(dates: Sequence[date], period: str) -> int:
    """Return the number of periods in a year, by which figures are annualised.

    Daily data give 250 for a five-day week, 365 for a seven-day week, and otherwise the number of
    dates that they have per year.
    """
    steps = [(later - earlier).days for earlier, later in pairwise(dates)]
    steps = [step for step in steps if step <= 14]  # A longer step is a gap in the data.
    if period != "day" or len(steps) < 14:
        return PER_YEAR[period]
    shown = 365.25 * len(steps) / sum(steps)
    five_days = len({day.weekday() for day in dates}) == 5
    if 225 < shown < 270 or (five_days and shown > 190):
        return PER_YEAR["day"]
    return 365 if shown > 350 else round(shown)


def measure_named(name: str) -> str:
    """Return the name that results use for a measure, in any letter case or by a usual alias."""
    folded = name.strip().casefold()
    measure = _ALIASES.get(folded, folded)
    if measure not in MEASURES:
        raise InputError(
            f"{name!r} is not a measure. Choose from {', '.join(MEASURES)}; cvar means es."
            + suggestion(name, [*MEASURES, *_ALIASES])
        )
    return measure


def quantile_rank(count: int, confidence: float) -> int:
    """Return the rank ⌈count·confidence⌉, at least 1, rounded first so that 0.95 of 100 is 95."""
    return max(1, math.ceil(round(count * confidence, 9)))


def cash_asset(currency: str) -> str:
    """Return the name of the asset whose price is this currency's exchange rate."""
    return CASH_PREFIX + currency
