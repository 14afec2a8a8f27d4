"""Shared steps by which instrument types reconcile rows with the figures that the rows state.

The terms here have the further columns `units`, and `value` and `notional` in the instrument's
currency. `slack` is the relative error that converting those two to that currency may have added.
`is_by_notional` marks the rows whose units were read from a notional, and not from a quantity.
"""

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.instruments.curves import levels_of
from raysim.instruments.instrument_type import MakePricers, by_row, sound_pricers
from raysim.instruments.remarks import Remarks
from raysim.scenarios.market import Market

_MULTIPLIERS = np.array(
    [0.01, 0.1, 1, 2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1e3, 2e3, 2500, 5e3, 1e4, 12500, 25e3]
)
ROUNDING = 0.02
OTHER_DAY = 0.1  # a notional may be at another price than the data's
_OTHER_CURVE = 0.01  # a dealer's curve may be this far from the data's
_OTHER_SIDE = 0.002  # a swap's value within this change of rate does not tell its side
_OTHER_FORWARD = 0.02  # a dealer's value may be this share of the notional from ours
EMPTY_IT = "To use its terms alone, empty that cell"


def with_dealers_values(
    terms: pd.DataFrame, make: MakePricers, market: Market, remarks: Remarks, rate_term: str = ""
) -> pd.DataFrame:
    """Mark swaps or forwards to the values in their rows, where those are close to the model's.

    A row is refused if the difference is more than a dealer's different curve could explain.
    `rate_term` is the contract's agreed rate: a swap's coupon, or a forward's strike. A row that
    lacks it is struck at the market, so its value cannot be checked.
    """
    stated = terms["value"] / terms["units"]
    pricers = sound_pricers(make, terms[np.isfinite(stated) & (stated != 0)], market)
    if not pricers:
        return terms
    ours, notionals = by_row(pricers, lambda x: x.today), by_row(pricers, lambda x: x.notionals)
    rows, theirs = terms.loc[ours.index], stated[ours.index]
    allowed, telling = _OTHER_FORWARD * notionals, 0.01 * notionals
    if rate_term == "coupon":  # an error in a rate counts for the whole duration
        durations = by_row(pricers, lambda x: x.sensitivities.sum(axis=1) / x.exchange_rate.level)
        allowed, telling = (x * (durations.abs() + 1) for x in (_OTHER_CURVE, _OTHER_SIDE))
    is_notional = agree_within(theirs.abs(), notionals, OTHER_DAY)  # the column holds the notional
    gaps = (theirs - ours).mask(is_notional, 0)
    is_turned = ((theirs + ours).abs() < 0.25 * gaps.abs()) & (ours.abs() > telling)
    remarks.refuse(
        rows,
        (rows[rate_term].notna() if rate_term else True) & ((gaps.abs() > allowed) | is_turned),
        "has the value {stated_value:,.0f}, but its terms give {ours:,.0f}. Check its side, its "
        "rate and its dates. " + EMPTY_IT,
        ours=ours * rows["units"] * rows["stated_value"] / rows["value"],
    )
    remarks.note(
        "stated-value-used", rows, gaps != 0, "worth the value of its row, and moved by the curve"
    )
    return terms.assign(value_gap=gaps.combine_first(terms["value_gap"]))


def spot_levels(terms: pd.DataFrame, market: Market) -> pd.Series:
    """Return the level of each row's underlying, in the units that its contract is quoted in."""
    return levels_of(terms["underlying"], market) * terms["underlying_share"].fillna(1)


def agree_within(
    first: Floats | pd.Series, second: Floats | pd.Series, within: object
) -> pd.Series:
    return np.abs(first - second) <= within * np.abs(second)


def nearest_multipliers(implied: pd.Series, slack: pd.Series) -> Floats:
    """Round each implied multiplier to a usual one, or to NaN if none is near."""
    errors = np.abs(implied.to_numpy()[:, None] / _MULTIPLIERS - 1)
    best = np.nan_to_num(errors, nan=np.inf).argmin(axis=1)
    return np.where(errors.min(axis=1) <= ROUNDING + slack, _MULTIPLIERS[best], np.nan)
