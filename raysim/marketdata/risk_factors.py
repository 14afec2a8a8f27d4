"""Add curves, spreads and other level factors to a history, as further columns.

Each column holds exp(x), where x is the series whose differences are the factor's moves: a rate, a
spread or a log volatility. So it is positive like a price, and gaps, calendars and replays need no
rules of their own. Its log return is the change in x.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.marketdata.calendars import one_row_per_period, period_of
from raysim.marketdata.history import PriceHistory
from raysim.riskfactors.factor import FactorTable
from raysim.riskfactors.kinds.surface import SurfaceTable

_LARGEST_STATE = 20  # Beyond this, the returns of exp(x) would lose the digits of a change in x.


def with_risk_factors(history: PriceHistory | None, tables: list[FactorTable]) -> PriceHistory:
    """Add curves, spreads and other non-price factors to a history, on the dates of its prices.

    Without a history of prices, the dates are those of the first table of factors.
    """
    for table in tables:
        _check_range(table)
    states, quotes = (
        pd.concat(x, axis=1, sort=True)
        for x in ([t.states for t in tables], [t.quotes for t in tables])
    )
    if history is None:
        name = join_names((x.name for x in tables), 3)
        period, days = period_of(states, None, name)
        dates = one_row_per_period(tables[0].states, period).index
        history = PriceHistory(pd.DataFrame(index=dates), True, None, name, period, days)
    if taken := [x for x in states if x in history.levels]:
        raise InputError(
            f"{history.name} has the columns {join_names(taken)}, which are the names of risk "
            "factors. Rename them."
        )
    # Weekly prices may be dated on a day without yields.
    fill = {} if history.period == "day" else {"method": "ffill", "tolerance": pd.Timedelta(days=6)}
    states, quotes = (x.reindex(history.levels.index, **fill) for x in (states, quotes))
    warnings = [
        Remark.warning(
            "no-common-dates",
            f"{table.name} has no date in common with {history.name}, and is not used.",
            table.factors,
        )
        for table in tables
        if states[table.states.columns].isna().all(axis=None)
    ]
    states = states.dropna(axis=1, how="all")
    return replace(
        history,
        levels=pd.concat([history.levels, states.apply(np.exp)], axis=1),
        level_factors={str(x): x for table in tables for x in table.factors if str(x) in states},
        factor_quotes=quotes[states.columns],
        chains={
            x.factors[0].name: x.chain for x in tables if isinstance(x, SurfaceTable) and x.chain
        },
        notes=(*history.notes, *(x for table in tables for x in table.notes)),
        warnings=(*history.warnings, *(x for table in tables for x in table.warnings), *warnings),
    )


def _check_range(table: FactorTable) -> None:
    is_unusable = table.quotes.notna() & ~(table.states.abs() <= _LARGEST_STATE)
    if is_unusable.any(axis=None):
        day, name = is_unusable.stack().idxmax()
        raise InputError(
            f"{table.name}: {name} is {table.quotes.at[day, name]:g} on {day:%Y-%m-%d}. A level "
            f"must be positive if its changes are logarithmic, and within ±{_LARGEST_STATE} if "
            "they are absolute. Mend it, or give it in other units."
        )
