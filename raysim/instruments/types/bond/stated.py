"""Reconcile bonds with the values, accrued interest, yields and durations that their rows state."""

from contextlib import suppress

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.instruments.curves import curve_for
from raysim.instruments.dates import days_to_expiry
from raysim.instruments.reconciling import EMPTY_IT
from raysim.instruments.remarks import Remarks
from raysim.instruments.types.bond.yields import BondPayments
from raysim.scenarios.market import DAYS_A_YEAR, Market

_STATED = ["value", "notional", "stated_accrued", "stated_yield", "stated_duration"]
_DENOMINATIONS = np.array([1, 10, 25, 100, 1e3, 1e4, 1e5, 1e6])
_ROUNDING = 0.006  # points
_OTHER_QUOTE = 2.0  # points: a value may be at another price of the same day
_HIGHEST_DISCOUNT, _LONGEST_BILL = 25, 370  # percent; days
_NEAR_THE_CURVE = 0.015
_YIELDS_AGREE, _PRICES_AGREE = 0.001, 0.005
_DURATIONS_AGREE = 0.1


def with_bond_figures(terms: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Reconcile unexpired bonds with the file's value, accrued interest, yield and duration."""
    terms = terms.assign(units=terms["units"] * terms["factor"].fillna(1), factor=np.nan)
    terms = _with_bills_priced(terms, market, remarks)
    is_stated = terms[_STATED].notna().any(axis=1) & ~terms.index.isin(list(remarks.refused))
    if not is_stated.any():
        return terms
    stated, payments = terms[is_stated], BondPayments.of(terms[is_stated], market.as_of)
    stated = _with_faces(stated, remarks)
    stated = _with_accrued(stated, payments, remarks)
    stated = _with_yields(stated, payments, market, remarks)
    stated = _with_durations(stated, payments, remarks)
    return pd.concat([terms[~is_stated], stated[terms.columns]]).loc[terms.index]


def _with_bills_priced(terms: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Convert a bill's quoted rate of discount, on a year of 360 days, to a price per 100."""
    is_low = (terms["coupon"] == 0) & (terms["price"] < _HIGHEST_DISCOUNT) & ~terms["in_default"]
    if not is_low.any():
        return terms
    days = days_to_expiry(terms, market.as_of, Remarks())
    is_bill, rates = is_low & (days <= _LONGEST_BILL), _curve_rates(terms, market)
    is_discount = is_bill & ~((terms["price"] / 100 - rates).abs() > _NEAR_THE_CURVE)
    remarks.refuse(
        terms,
        ~is_discount & (is_bill | (is_low & (terms["price"] < 2))),
        "has the price {price:g}. Write a bond's clean price per 100 of its face amount, or a "
        "bill's rate of discount in percent",
    )
    remarks.note(
        "bill-discount-rate", terms, is_discount, "the price is read as a rate of discount"
    )
    return terms.assign(price=terms["price"].mask(is_discount, 100 - terms["price"] * days / 360))


def _with_faces(terms: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Scale a quantity that counts bonds to a face amount, by the row's value or notional.

    This also adds the column `points`, which is the stated value per 100 of face amount.
    """
    # Funds give a bond's market value as its notional.
    is_value = terms["is_by_notional"] & (terms["value"] == terms["units"])
    is_value &= (terms["price"] - 100).abs() > _ROUNDING
    units = terms["units"].mask(is_value)
    points = 100 * (terms["value"] / units.where(units != 0)).abs()
    points = points.where(points > 0)
    ratios = (points / terms["price"].fillna(100)).to_numpy()[:, None] / _DENOMINATIONS
    nearest = _DENOMINATIONS[np.nan_to_num(np.abs(np.log(ratios))).argmin(axis=1)]
    errors = np.abs(points / terms["price"].fillna(100) / nearest - 1)
    is_counted = (nearest > 1) & (errors < np.where(terms["price"].isna(), 0.3, 0.12))
    remarks.note(
        "face-from-value",
        terms,
        is_counted,
        "the quantity is scaled to the face amount that its value implies",
    )
    scales = np.where(is_counted, nearest, 1)
    faces, notionals = (units * scales).abs(), terms["notional"].abs()
    by_notional = points.isna() & (notionals / faces).isin(_DENOMINATIONS)
    scales = np.where(by_notional, notionals / faces, scales)
    faces = (units * scales).abs()
    others = [faces, terms["value"].abs(), faces * terms["price"] / 100]
    remarks.refuse(
        terms,
        (notionals * faces).notna()
        & ~np.any([(notionals - x).abs() <= (0.06 + terms["slack"]) * x for x in others], axis=0),
        "has the notional {stated_notional:,.0f}, but the face amount {units:,.0f}. Mend one",
    )
    return terms.assign(units=units * scales, points=points / scales)


def _with_accrued(terms: pd.DataFrame, payments: BondPayments, remarks: Remarks) -> pd.DataFrame:
    """Infer each bond's accrued interest, or its missing price, from its stated value.

    A value includes accrued interest, unless it is just the face amount at the clean price.
    """
    ours, year = payments.accrued, 100 * terms["coupon"].fillna(0.1)
    per_hundred = terms["stated_accrued"].abs()
    in_money = 100 * per_hundred / terms["units"].abs()
    stated = in_money.where((in_money - ours).abs() < (per_hundred - ours).abs(), per_hundred)
    stated = stated.where(terms["slack"] == 0) * np.where(
        terms["units"] < 0, 1, np.sign(terms["stated_accrued"])
    )
    remarks.refuse(
        terms,
        stated.abs() > year + _ROUNDING,
        "has the accrued interest {stated_accrued:,.6g}, more than a year's coupon. Mend its "
        "coupon or its face amount. " + EMPTY_IT,
    )
    points, slack = terms["points"], terms["slack"] * terms["points"]
    accrued = stated.fillna(pd.Series(ours, terms.index))
    prices = terms["price"].fillna(points - accrued)
    remarks.refuse(
        terms,
        terms["price"].isna() & ((prices < 2 * ~terms["in_default"]) | (prices > 300)),
        "has the value {stated_value:,.2f} for a face amount of {units:,.0f}. Mend one, or add "
        "its price",
    )
    rest = (points - terms["price"]).where(terms["units"].notna())
    remarks.refuse(
        terms,
        (rest < -_OTHER_QUOTE - slack) | (rest > year + _OTHER_QUOTE + slack),
        "has the value {stated_value:,.2f}, but a face amount of {units:,.0f} at {price:g} is "
        "worth {worth:,.2f}. If a part is repaid, give the share that is left in a column "
        "`factor`. " + EMPTY_IT,
        worth=terms["units"] * terms["price"] / 100,
    )
    is_clean = rest.abs() <= _ROUNDING + 50 / terms["units"].abs()
    is_exact = rest.notna() & (terms["slack"] == 0)
    # In a file whose values have accrued interest, one without is of a bond that has none.
    is_dirty = is_exact & (~is_clean | (2 * (is_exact & ~is_clean).sum() > is_exact.sum() + 1))
    remarks.note(
        "accrued-interest-added",
        terms,
        is_clean & ~is_dirty & (accrued > _ROUNDING),
        "valued with its accrued interest, so the capital may differ from the file's total",
    )
    return terms.assign(
        price=prices, accrued=rest.where(is_dirty, stated), is_confirmed=rest.notna()
    )


def _with_yields(
    terms: pd.DataFrame, payments: BondPayments, market: Market, remarks: Remarks
) -> pd.DataFrame:
    """Infer a missing price from a bond's stated yield, or check the yield against the price.

    This also adds the column `model_yield`, at which durations are computed.
    """
    accrued = terms["accrued"].fillna(pd.Series(payments.accrued, terms.index))
    ours = pd.Series(payments.yields(terms["price"] + accrued), terms.index)
    likely = ours.fillna(pd.Series(_curve_rates(terms, market), terms.index))
    written = terms["stated_yield"].where(terms["coupon"].notna() & ~terms["in_default"])
    in_percent = ~((written - likely).abs() < (written / 100 - likely).abs())
    stated = written / np.where(in_percent, 100, 1)
    remarks.refuse(
        terms,
        terms["price"].isna() & ((stated < -0.05) | (stated > 1)),
        "has the yield {stated_yield:g}. Write it in percent, or add its price",
    )
    gaps = (stated - ours).abs()
    differs = (gaps > _YIELDS_AGREE + ours**2) & (gaps * payments.durations(ours) > _PRICES_AGREE)
    differs &= ~((stated - 100 * terms["coupon"] / terms["price"]).abs() < _YIELDS_AGREE)
    is_to_call = (stated < ours) & (terms["price"] > 100)
    remarks.refuse(
        terms,
        differs & ~terms["is_confirmed"] & ~is_to_call,
        "has the yield {stated:.2%}, but its price, coupon and maturity give {ours:.2%}. "
        "Mend one. " + EMPTY_IT,
        stated=stated,
        ours=ours,
    )
    remarks.stand_in(
        "bond-yield-mismatch",
        terms,
        differs
        & (terms["is_confirmed"] | is_to_call)
        & terms["stated_duration"].isna()
        & (terms["call_date"] == ""),
        "the yield is not that of its price, coupon and maturity, so it may be called, repaid in "
        "parts, or pay another coupon",
        "a fixed-rate bond that is repaid at its maturity",
    )
    by_yield = terms["price"].isna() & stated.notna()
    remarks.note("priced-at-yield", terms, by_yield, "priced at its yield")
    prices = terms["price"].mask(by_yield, payments.prices(stated.clip(-0.05, 1)) - accrued)
    return terms.assign(price=prices, model_yield=ours.fillna(stated).fillna(likely).fillna(0.04))


def _with_durations(terms: pd.DataFrame, payments: BondPayments, remarks: Remarks) -> pd.DataFrame:
    """Use a bond's stated duration if it is shorter than its cash flows imply; refuse a longer one.

    A call feature can shorten a bond's duration, but nothing lengthens it.
    """
    stated, ours = terms["stated_duration"], payments.durations(terms["model_yield"])
    macaulay = ours * (1 + terms["model_yield"] / payments.frequencies)
    remarks.refuse(
        terms,
        (stated < 0) | (stated > (1 + _DURATIONS_AGREE) * macaulay + _DURATIONS_AGREE),
        "has the duration {stated_duration:g}, but its coupon and maturity give {ours:.2f}. "
        "Mend one. " + EMPTY_IT,
        ours=ours,
    )
    is_shorter = stated < (1 - _DURATIONS_AGREE) * ours - _DURATIONS_AGREE
    is_shorter &= terms["call_date"] == ""  # Its calls are priced instead.
    remarks.warn(
        "stated-duration-used",
        terms,
        is_shorter,
        "the duration of its row is used, which is shorter than that of its payments. "
        "It stays so short when yields rise",
    )
    return terms.assign(duration_share=(stated / ours).where(is_shorter, terms["duration_share"]))


def _curve_rates(terms: pd.DataFrame, market: Market) -> Floats:
    """Return the zero rate at each bond's maturity, or NaN for a bond without a curve."""
    rates, years = (
        np.full(len(terms), np.nan),
        days_to_expiry(terms, market.as_of, Remarks()) / DAYS_A_YEAR,
    )
    for (named, currency), at in terms.groupby(["curve", "currency"]).indices.items():
        with suppress(InputError, KeyError):
            curve = market.curves[curve_for(terms.iloc[at], market, named, currency)]
            rates[at] = curve.at(years[at])
    return rates
