"""Reconcile options with the values, notionals and deltas that their rows state."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.instruments.reconciling import (
    EMPTY_IT,
    OTHER_DAY,
    ROUNDING,
    agree_within,
    nearest_multipliers,
    spot_levels,
)
from raysim.instruments.remarks import Remarks
from raysim.instruments.types.option.quotes import USUAL_MULTIPLIER
from raysim.scenarios.market import Market

_OTHER_QUOTE = 0.1  # a value may be at the middle, and the price that of the last trade
_TICK = 5e-4  # a price may be off by this share of the strike
_DELTAS_AGREE = 0.2
_LAST_DAYS = 3  # this close to expiry, a delta swings with the spot's last ticks


def with_option_values(terms: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Infer a missing multiplier or price from each option's stated value, or check those given."""
    given = terms["multiplier"]
    usual = given.fillna(terms["is_warrant"].map({True: 1.0, False: USUAL_MULTIPLIER}))
    per_contract = (terms["value"] / terms["units"]).abs().where(terms["units"] != 0)
    implied = per_contract / terms["price"].where(terms["price"] > 0)
    nearest = nearest_multipliers(implied, terms["slack"])
    is_listed = (terms["contract"] != "") & ~terms["on_future"] & ~(terms["deliverable"] >= 0)
    is_told = given.isna() & ~np.isnan(nearest) & ~is_listed & (nearest != usual)
    remarks.note(
        "multiplier-from-value", terms, is_told, "the multiplier is the one that its value implies"
    )
    remarks.note(
        "warrant-on-one-share",
        terms,
        terms["is_warrant"] & given.isna() & ~is_told,
        "a warrant is taken to be on one share",
    )
    used = usual.mask(is_told, nearest)
    prices = per_contract / used
    gaps = (prices - terms["price"]).abs() - 0.5 / (terms["units"] * used).abs()
    is_near = gaps <= (_OTHER_QUOTE + terms["slack"]) * prices + _TICK * terms["strike"].abs()
    remarks.refuse(
        terms,
        gaps.notna() & ~is_near,
        "has the value {stated_value:,.2f}, but {units:,.6g} contracts of {used:,.6g} at {price:g} "
        "are worth {worth:,.2f}. Give its multiplier, or mend its price. " + EMPTY_IT,
        used=used,
        worth=terms["units"] * used * terms["price"],
    )
    is_other = is_near & (gaps > (ROUNDING + terms["slack"]) * prices)
    remarks.note(
        "priced-at-value",
        terms,
        is_other,
        "priced at its value, which is not quite that of its price",
    )
    terms = terms.assign(
        multiplier=used.where(is_told | terms["is_warrant"], given),
        price=terms["price"].mask(is_other, prices).fillna(prices),
    )
    _check_option_notionals(terms, used, market, remarks)
    return terms


def _check_option_notionals(
    terms: pd.DataFrame, multipliers: pd.Series, market: Market, remarks: Remarks
) -> None:
    """Refuse the options whose stated notional fits none of the meanings that vendors give it.

    It may be the number of shares, their worth at the spot or the strike, the premium, or a
    delta-adjusted amount.
    """
    shares = (terms["units"] * multipliers).abs()
    spots = terms["underlying_price"].fillna(spot_levels(terms, market))
    strikes = terms["strike"] * np.where(terms["strike_is_share"], spots, 1)
    notionals = terms["notional"].abs()
    agrees = notionals.isna() | shares.isna() | spots.isna()
    for each in (1, spots, strikes, terms["price"], spots * terms["stated_delta"].abs()):
        agrees |= agree_within(notionals, shares * each, OTHER_DAY + terms["slack"])
    is_delta = terms["stated_delta"].isna() & terms["notional"].notna() & ~agrees
    remarks.refuse(
        terms,
        ~agrees & ~is_delta,
        "has the notional {stated_notional:,.0f}, but is on {shares:,.6g} units that are worth "
        "{worth:,.0f}. Give its multiplier. " + EMPTY_IT,
        shares=shares,
        worth=shares * spots,
    )
    terms["stated_delta"] = terms["stated_delta"].mask(is_delta, notionals / (shares * spots))


def with_deliverables(terms: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Restate an option that was adjusted for a split or merger as a plain option on its shares.

    Its quoted strike and price apply to the multiplier, whatever number of shares it delivers, so
    they are converted to amounts per delivered share.
    """
    shares, given = terms["deliverable"], terms["multiplier"]
    is_explained = terms["underlying_price"].notna() | (given.notna() & (given != USUAL_MULTIPLIER))
    remarks.refuse(
        terms,
        (shares == 0) & ~is_explained,
        "is an adjusted option. Give the shares that one contract delivers in a column "
        "`deliverable`",
    )
    remarks.refuse(
        terms,
        (shares > USUAL_MULTIPLIER) & given.isna(),
        "delivers {deliverable:g} shares, but its strike may be paid on as many, or on 100. Give "
        "that number as its multiplier",
    )
    ratios = (given.fillna(USUAL_MULTIPLIER) / shares).where(shares > 0, 1.0)
    remarks.note(
        "adjusted-option",
        terms,
        ratios != 1,
        "the strike and price are given for each share that it delivers",
    )
    return terms.assign(
        strike=terms["strike"] * ratios.where(~terms["strike_is_share"], 1.0),
        price=terms["price"] * ratios,
        multiplier=given.where(ratios == 1, shares),
        stated_delta=terms["stated_delta"].where(ratios == 1),
        deliverable=np.nan,
    )


def check_deltas(terms: pd.DataFrame, gather: Callable[..., Floats], remarks: Remarks) -> None:
    """Refuse the options whose stated delta fits their terms in none of the usual units.

    A delta may be that of one unit, in percent, or the position's in contracts, shares or money.
    """
    stated, units = terms["stated_delta"].abs(), terms["units"].abs()
    if stated.isna().all():
        return
    multipliers = gather(lambda x: x.terms.multipliers)
    ours, shares = (
        np.abs(gather(lambda x: x.spot_greeks["delta"]) / multipliers),
        units * multipliers,
    )
    scales = [1, 100, units, shares, shares * gather(lambda x: x.spot.size)]
    is_of_one_unit = stated.max() <= 1.01  # then a small one is no small figure in another unit
    errors = np.array([(stated / x - ours).abs() for x in scales[: 1 if is_of_one_unit else None]])
    remarks.refuse(
        terms,
        stated.notna()
        & ~np.any(errors <= _DELTAS_AGREE, axis=0)
        & (gather(lambda x: x.terms.days_to_expiry) > _LAST_DAYS),
        "has a delta of {stated:.4g} by its row, but of {ours:.2f} a unit by its terms. Check its "
        "underlying, right, strike and multiplier. " + EMPTY_IT,
        stated=stated,
        ours=ours,
    )
