"""Build the pricers of futures on bonds and on short rates from their rows and their listings."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.instruments.dates import days_to_expiry, end_date
from raysim.instruments.legs.schedules import schedule
from raysim.instruments.listed.contracts import Contract
from raysim.instruments.listed.futures_series import future_named, last_trade_of, nearest_last_trade
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.types.fixed_income.pricers import by_curve, discount_curve_of
from raysim.instruments.types.rate_futures.deliverables import (
    BASKETS,
    OTHER_BASKET,
    conversion_factor,
)
from raysim.instruments.types.rate_futures.pricers import (
    BondFutures,
    CurveFutures,
    Deliverable,
    ShortRateFutures,
)
from raysim.scenarios.market import Market


class _Shared(NamedTuple):
    """The fields of `CurveFutures`."""

    positions: Ints
    market: Market
    currency: str
    curve_name: str
    multipliers: Floats
    last_days: Ints
    gaps: Floats


_MakeFutures = Callable[[pd.DataFrame, _Shared, Market, Remarks], CurveFutures]
_MONTHLY_MULTIPLIERS, _LEAST_MULTIPLIER = (4100, 4200), 100
_FAR_FROM_BONDS, _FAR_FROM_RATES = 12.0, 1.5  # points


def listing_of(row: Any) -> Contract | None:
    """Return the listed future on a bond or a rate that a row names, if there is one."""
    names = (row["contract"], row["underlying"], *row["asset"].split()[:1])
    listed = (x for x in map(future_named, names) if x and (x.root in BASKETS or x.quote == "rate"))
    return next(listed, None)


def settle_listed(terms: pd.DataFrame, rows: Any, market: Market, remarks: Remarks) -> None:
    """Fill in, in place, any multiplier, currency and expiry that a row leaves to its listing."""
    for line, row in terms[rows].to_dict("index").items():
        if contract := listing_of(row):
            last = last_trade_of(market.as_of, contract, row["contract"])
            is_front = not (row["expiry"] or last)
            text = "has no expiry, and is taken to be the front month"
            remarks.note("front-month-assumed", terms.loc[[line]], is_front, text)
            terms.at[line, "expiry"] = row["expiry"] or str(
                last or nearest_last_trade(contract, market.as_of)
            )
            terms.at[line, "currency"] = row["currency"] or contract.currency
            if np.isnan(row["multiplier"]) or row["multiplier"] == contract.size:
                terms.at[line, "multiplier"] = contract.multiplier


def _pricers(
    make: _MakeFutures, far: float, terms: pd.DataFrame, market: Market, remarks: Remarks
) -> list[Pricer]:
    def of_group(rows: pd.DataFrame, attempt: Remarks) -> list[Pricer]:
        curve = discount_curve_of(rows, market, attempt)
        refuse(
            rows,
            rows["expiry"] == "",
            "is a future on a curve, but has no expiry. Add its last trading day",
        )
        refuse(
            rows,
            ~(rows["multiplier"] >= _LEAST_MULTIPLIER),
            "needs as its multiplier the money for 1.00 of its price, such as 1000 for a ten-year "
            "note or 2500 for a three-month rate. Write that",
        )
        days = days_to_expiry(rows, market.as_of, attempt).astype(np.int64)
        currency, multipliers = rows["currency"].iloc[0], rows["multiplier"].to_numpy()
        shared = _Shared(
            rows.index.to_numpy(), market, currency, curve, multipliers, days, np.zeros(len(rows))
        )
        futures = make(rows, shared, market, attempt)
        refuse(
            rows,
            ~rows["price"].fillna(100).between(30, 300),
            "has the price {price:g}. Write it in points, as 110.5",
        )
        attempt.warn(
            "futures-price-mismatch",
            rows,
            (rows["price"] - futures.prices).abs() > far,
            f"the price is used, but is far from the one that the curve {curve} gives. Check the "
            "contract's terms and its currency",
        )
        return [futures.quoted_at(rows["price"].to_numpy())]

    return by_curve(of_group, terms, remarks)


def _bond_futures(
    rows: pd.DataFrame, shared: _Shared, market: Market, remarks: Remarks
) -> BondFutures:
    records, as_of = rows.to_dict("records"), market.as_of
    is_named = (rows["deliverable_maturity"] != "") & rows["coupon"].notna()
    is_listed = np.array(
        [(x := listing_of(row)) is not None and x.root in BASKETS for row in records]
    )
    refuse(
        rows,
        ~is_named & (~is_listed | (rows["deliverable_maturity"] != "") | rows["coupon"].notna()),
        "is a bond future, and needs both the `coupon` and the `maturity` of the bond that it "
        "delivers, or else a known root such as ZN as its underlying",
    )
    refuse(
        rows,
        [
            bool(x) and end_date(x, as_of) <= end_date(y, as_of) + timedelta(31)
            for x, y in rows[["deliverable_maturity", "expiry"]].to_numpy()
        ],
        "expires on {expiry}, and delivers a bond that matures on {deliverable_maturity}. Mend one",
    )
    remarks.note(
        "typical-deliverables",
        rows,
        ~is_named,
        "priced on typical deliverables. For the cheapest to deliver, give its coupon and maturity",
    )
    baskets = tuple(_basket(x, market, shared.curve_name) for x in records)
    return BondFutures(*shared, baskets)


def _basket(row: dict[Any, Any], market: Market, curve: str) -> tuple[Deliverable, ...]:
    """Return the row's bond, or else the shortest and the longest that its contract accepts."""
    contract, as_of = listing_of(row), market.as_of
    basket, delivery = (
        BASKETS.get(contract.root if contract else "", OTHER_BASKET),
        end_date(row["expiry"], as_of),
    )
    if row["deliverable_maturity"]:
        bonds = [(row["coupon"], end_date(row["deliverable_maturity"], as_of))]
    else:
        lives = np.array([basket.shortest, basket.longest])
        coupons = np.maximum(market.curves[curve].at(lives / 12), basket.least_coupon)
        ends = (end_date(f"{x}M", delivery.replace(day=15)) for x in lives)
        bonds = list(zip(coupons, ends, strict=True))
    deliverables = []
    for coupon, maturity in bonds:
        periods = schedule(delivery, "", str(maturity), 12 // basket.frequency, "ACT/ACT")
        factor = conversion_factor(coupon, maturity, delivery, basket)
        amounts = coupon * periods.accruals + (periods.days == periods.days[-1])
        days = periods.days + (delivery - as_of).days
        deliverables.append(Deliverable(days, amounts / factor, coupon * periods.accrued / factor))
    return tuple(deliverables)


def _rate_futures(
    rows: pd.DataFrame, shared: _Shared, market: Market, remarks: Remarks
) -> ShortRateFutures:
    periods = [_reference_period(x, market.as_of) for x in rows.to_dict("records")]
    days = np.array([[(x - market.as_of).days for x in period] for period in periods])
    return ShortRateFutures(*shared, *days.T)


def _reference_period(row: dict[Any, Any], as_of: date) -> tuple[date, date]:
    """Return the first and the last day of the rate on which a future settles.

    A listed future on an overnight rate expires with its period. Any other, as on Euribor, expires
    when its period starts.
    """
    expiry = end_date(row["expiry"], as_of)
    months = 1 if _MONTHLY_MULTIPLIERS[0] < row["multiplier"] < _MONTHLY_MULTIPLIERS[1] else 3
    if listing_of(row) is None:
        return expiry, end_date(f"{months}M", expiry)
    end = expiry + timedelta(1)
    return (pd.Timestamp(end) - pd.DateOffset(months=months)).date(), end


bond_future_pricers = partial(_pricers, _bond_futures, _FAR_FROM_BONDS)
rate_future_pricers = partial(_pricers, _rate_futures, _FAR_FROM_RATES)
