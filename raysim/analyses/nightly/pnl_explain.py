"""Split the overnight P&L of one unit of each position by its causes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raysim.analyses.nightly.overnight_instruments import OvernightInstruments
from raysim.core.arrays import Floats
from raysim.riskfactors.factor import RiskClass
from raysim.valuation.exposures import class_of_series

CAUSES = ("delta", "gamma", "vega", "rates", "spreads", "currency", "carry", "unexplained")
_OF_CLASSES = {RiskClass.RATES: "rates", RiskClass.CREDIT: "spreads", RiskClass.VOLATILITY: "vega"}


def asset_causes(returns: Floats, currency_returns: Floats) -> pd.DataFrame:
    """Split returns in the base currency. The local move counts at tonight's exchange rate."""
    causes = {"delta": returns - currency_returns, "currency": currency_returns}
    return pd.DataFrame(causes).reindex(columns=CAUSES, fill_value=0.0)


def instrument_causes(
    overnight: OvernightInstruments, currency_returns: Mapping[str, float]
) -> pd.DataFrame:
    """Reprice last night's instruments with one kind of move at a time, and with only time passing.

    Delta and currency are first-order, and gamma is the rest of those two moves. What a new quote
    adds to the repriced value is a move of the position's own volatility or spread, if it has one.
    The effects of several moves together are left unexplained. `currency_returns` are by asset.
    """
    priced, layout = overnight.last_night.priced, overnight.last_night.priced.layout
    path = overnight.realised.paths(layout, np.zeros(1, dtype=np.int64))
    moves, classes = path.of_each(layout.free, -1)[:, 0], class_of_series(layout)
    kinds = np.array(
        [_OF_CLASSES[x] if (x := classes.get(y)) in _OF_CLASSES else "" for y in layout.free]
    )
    rates = np.array([0.0 if x in classes else currency_returns.get(x, 0.0) for x in layout.free])
    local = np.where(kinds == "", (1 + moves) / (1 + rates) - 1, 0.0)
    others = list(_OF_CLASSES.values())
    each = np.column_stack([local, rates, *(np.where(kinds == x, moves, 0.0) for x in others)])
    at_once, still = layout.given(each[:, None], np.zeros(2, np.int64)), layout.still(path.elapsed)
    gains, growth = np.zeros((len(priced), each.shape[1] + 1)), np.ones(len(priced))
    own_cause = np.full(len(priced), "unexplained", object)
    for pricer in priced.pricers:
        at = pricer.positions
        gains[at] = np.hstack(
            [pricer.gains(at_once, 1), pricer.gains(still, len(path.elapsed) - 1)]
        )
        growth[at] += currency_returns.get(pricer.exchange_rate.numerator, 0.0)
        if not np.isnan(pricer.volatilities).all():
            own_cause[at] = "vega"
        elif pricer.spot is None:
            own_cause[at] = np.where(priced.is_derivative[at], "unexplained", "spreads")
    own_cause[priced.issuer_table.index.to_numpy(np.int64)] = "spreads"
    delta, currency = priced.sensitivities @ local, priced.sensitivities @ rates
    causes = pd.DataFrame(gains[:, 2:], columns=[*others, "carry"])
    causes = causes.assign(delta=delta, gamma=gains[:, 0] - delta).mul(growth, axis=0)
    causes = causes.assign(currency=currency, gamma=causes["gamma"] + gains[:, 1] - currency)
    for cause in ("vega", "spreads"):
        causes[cause] += (own_cause == cause) * (overnight.unit_gains - overnight.repriced_gains)
    return causes.assign(unexplained=overnight.unit_gains - causes.sum(axis=1))[list(CAUSES)]
