"""The cash flows of bonds and swaps, from their rows, by QuantLib's schedules and day counts."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.core.errors import join_names, suggestion
from raysim.instruments.cash_flows import CashFlows, Flows
from raysim.instruments.market import DAYS_A_YEAR, Market
from raysim.instruments.pricer import Pricer
from raysim.instruments.terms import (
    Remarks,
    curve_for,
    end_date,
    is_tenor,
    lives,
    refuse,
    require_currency,
)
from raysim.models.level_factors import SPREAD, FactorName
from raysim.readers.numbers import CURRENCY_CODES

FREQUENCY = 2
DAY_COUNTS = ("ACT/ACT", "30/360", "30E/360", "ACT/360", "ACT/365")
_DEFAULT_DAY_COUNTS = {"bond": "ACT/ACT", "swap": "30/360"}
_USUAL_SPREADS = (-0.015, 0.15)
_CREDIT_SPREAD = 0.005  # a wider one is no Treasury's
_NEAR_THE_END = 30  # days, within which a cent of the price is a wide spread


class _Schedule(NamedTuple):
    days: Ints
    accruals: Floats
    accrued: float
    first_period: float  # the length in years of the period that is running


def cash_flow_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    is_swap = terms["type"] == "swap"
    terms = terms.assign(
        frequency=terms["frequency"].fillna(FREQUENCY),
        day_count=terms["day_count"].where(
            terms["day_count"] != "", terms["type"].map(_DEFAULT_DAY_COUNTS)
        ),
    )
    refuse(
        terms,
        is_swap & ((terms["spread"] != "") | (terms["spread_level"].abs() > 0)),
        "is a swap, and takes no spread. Add one to its coupon",
    )
    remarks.warn(
        terms,
        is_swap & terms["price"].notna(),
        "a swap is valued on its curve, so the price is not used",
    )
    return [
        _pricer(rows, market, remarks)
        for _, rows in terms.groupby(["curve", "spread", "currency"], sort=False)
    ]


def _pricer(rows: pd.DataFrame, market: Market, remarks: Remarks) -> CashFlows:
    named, spread, currency = rows[["curve", "spread", "currency"]].iloc[0]
    require_currency(rows, market, currency)
    curve = curve_for(rows, market, named, currency)
    found = (
        f"has {join_names(market.curves)}. Name one in a column `curve`, or add its currency's"
        if market.curves
        else "has no recent yields. Set it, as in {USD: treasury.csv}"
    )
    refuse(
        rows,
        not curve,
        "is a {type}, and needs a yield curve, but data.curves {found}",
        found=found,
    )
    own = currency or market.base
    remarks.warn(
        rows,
        bool(own and curve.upper() in CURRENCY_CODES and curve.upper() != own),
        f"held in {own}, but discounted on the curve {curve}. If it is in {curve}, "
        "say so in a column `currency`",
    )
    factor = _spread_factor(rows, market, spread)
    left, is_swap = lives(rows, market.as_of, remarks), (rows["type"] == "swap").to_numpy()
    keys = list(zip(rows["expiry"], rows["frequency"].astype(int), rows["day_count"], strict=True))
    schedules = {key: _schedule(market.as_of, *key) for key in set(keys)}
    each = [schedules[key] for key in keys]
    flows = CashFlows(
        rows.index.to_numpy(),
        market,
        currency,
        curve,
        factor,
        _flows(each, is_swap),
        coupons=rows["coupon"].fillna(0).to_numpy(),
        at_par=rows["coupon"].isna().to_numpy() & (left > 0),
        is_swap=is_swap,
        accrued=np.array([x.accrued for x in each]),
        spreads=rows["spread_level"].fillna(market.levels[factor] if factor else 0).to_numpy(),
    )
    prices = np.where(is_swap | (left == 0), np.nan, rows["price"])
    flows = flows.struck_at_par().priced_at(prices)
    _spread_remarks(
        rows,
        np.where(np.isnan(prices) | (left < _NEAR_THE_END), 0, flows.spreads),
        bool(factor),
        remarks,
    )
    return flows


def _spread_factor(rows: pd.DataFrame, market: Market, name: str) -> str:
    if not name:
        return ""
    known = [
        x.owner
        for x in map(FactorName.parsed, sorted(market.level_factors & market.levels.keys()))
        if x.kind == SPREAD
    ]
    alike = [x for x in known if x.casefold() == name.casefold().removeprefix(f"{SPREAD}:")]
    hint = suggestion(name, known) or f" It has {join_names(known) or 'none'}."
    refuse(
        rows,
        not alike,
        "names the spread {spread}, "
        "but data.spreads has no recent values of that name.{hint} Add it there",
        hint=hint,
    )
    return f"{SPREAD}:{name if name in alike else alike[0]}"


def _spread_remarks(rows: pd.DataFrame, spreads: Floats, moves: bool, remarks: Remarks) -> None:
    odd = (spreads < _USUAL_SPREADS[0]) | (spreads > _USUAL_SPREADS[1])
    remarks.warn(
        rows,
        odd,
        f"the price implies a spread of {1e4 * spreads[odd.argmax()]:,.0f}bp over the curve. "
        "Check that it is clean and per 100, and the coupon in percent",
    )
    remarks.warn(
        rows,
        ~odd & (spreads > _CREDIT_SPREAD) & (not moves),
        "the price implies a credit spread, which does not move on the paths. "
        "Name a series of data.spreads in a column `spread`",
    )


def _flows(schedules: list[_Schedule], is_swap: np.ndarray) -> Flows:
    counts = np.array([len(x.days) for x in schedules])
    ends = np.cumsum(counts)
    principals, fixings = np.zeros((2, ends[-1]))
    principals[ends - 1] = 1
    fixings[ends - counts] = is_swap * np.array([x.first_period for x in schedules])
    return Flows(
        np.repeat(np.arange(len(counts)), counts),
        np.concatenate([x.days for x in schedules]),
        np.concatenate([x.accruals for x in schedules]),
        principals,
        fixings,
    )


def _schedule(as_of: date, maturity: str, frequency: int, day_count: str) -> _Schedule:
    """Back from the maturity, on unadjusted dates.

    One given by its tenor starts on the as-of date.
    """
    import QuantLib as ql

    today, end = ql.Date.from_date(as_of), ql.Date.from_date(end_date(maturity, as_of))
    period = ql.Period(12 // max(frequency, 1), ql.Months)
    start = today if is_tenor(maturity) and end > today else today - ql.Period(2, ql.Years)
    dates = ql.Schedule(
        start,
        end,
        period,
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        ql.Date.isEndOfMonth(end),
    )
    leg = ql.FixedRateLeg(dates, _day_counter(ql, day_count), [1.0], [1.0], ql.Unadjusted)
    days = np.array([x.serialNumber() for x in dates.dates()]) - today.serialNumber()
    first = min(int(np.searchsorted(days, 0, side="right")), len(days) - 1)
    accruals = np.array([x.amount() for x in leg[first - 1 :]])
    accrued = ql.CashFlows.accruedAmount(leg, False, today)
    return _Schedule(days[first:], accruals, accrued, (days[first] - days[first - 1]) / DAYS_A_YEAR)


def _day_counter(ql: Any, name: str) -> Any:
    counters = (
        ql.ActualActual(ql.ActualActual.ISMA),
        ql.Thirty360(ql.Thirty360.BondBasis),
        ql.Thirty360(ql.Thirty360.European),
        ql.Actual360(),
        ql.Actual365Fixed(),
    )
    return counters[DAY_COUNTS.index(name)]
