"""Build the pricers of bonds and swaps from their rows: check the terms, and solve each spread."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.errors import join_names
from raysim.instruments.bonds.callable import USUAL_VOLATILITY, CallableBonds
from raysim.instruments.bonds.fixed_rate import FixedRateBonds
from raysim.instruments.credit.flow_pricer import FlowPricer
from raysim.instruments.credit.series import (
    CREDIT_SPREAD,
    has_credit_risk,
    named_series,
    starting_spreads,
)
from raysim.instruments.credit.settling import telling_spreads
from raysim.instruments.curves import curve_for, require_currency
from raysim.instruments.dates import days_to_expiry, end_date, is_tenor
from raysim.instruments.legs.cash_flows import CashFlows
from raysim.instruments.legs.fixed import FixedLegs
from raysim.instruments.legs.floating import FloatingLegs
from raysim.instruments.legs.schedules import Schedule, schedule
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, of_sound_rows, refuse
from raysim.readers.numbers import CURRENCY_CODES
from raysim.scenarios.market import Market

FREQUENCY = 2
_DEFAULT_DAY_COUNTS = {"bond": "ACT/ACT", "linker": "ACT/ACT", "swap": "30/360"}
_USUAL_SPREADS = (-0.015, 0.5)
_NEAR_THE_END = 30  # within this many days of maturity, a cent of the price is a wide spread
_FAR_FROM_PAR = 2.0  # this many points from par are not rounding, even near maturity
SPOT_LAG = 7  # a swap that starts within this many days starts spot


def cash_flow_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    """Return pricers for each group of like bonds and swaps with one curve and currency."""
    is_swap = terms["type"] == "swap"
    refuse(
        terms,
        is_swap & ((terms["spread"] != "") | (terms["spread_level"].abs() > 0)),
        "is a swap, and takes no spread. Take that of its floating leg from its coupon",
    )
    remarks.warn(
        "swap-price-unused",
        terms,
        is_swap & terms["price"].notna(),
        "a swap is valued on its curve, so the price is not used",
    )
    _check_starts(terms[terms["start"] != ""], market.as_of, remarks)
    return by_curve(partial(_pricers, market), terms, remarks)


def _pricers(market: Market, rows: pd.DataFrame, remarks: Remarks) -> list[Pricer]:
    """Price apart the bonds that may be called, those that may default, and the rest by spread."""
    every = cash_flows_of(rows, market, remarks)
    is_bond = (rows["type"] != "swap").to_numpy() & ~rows["in_default"].to_numpy()
    days = np.array(
        [(end_date(x, market.as_of) - market.as_of).days if x else 0 for x in rows["call_date"]]
    )
    is_callable = (
        is_bond
        & (rows["call_date"] != "").to_numpy()
        & (days < days_to_expiry(rows, market.as_of, Remarks()))
    )
    spreads = telling_spreads(FixedRateBonds.of(every)) if is_bond.any() else every.spreads
    is_risky = is_bond & ~is_callable & has_credit_risk(rows, spreads, market)

    def flows_of(chosen: Bools) -> CashFlows:
        return every if chosen.all() else cash_flows_of(rows[chosen], market, Remarks())

    series, is_plain = named_series(rows, market), ~is_risky & ~is_callable
    pricers: list[CashFlows | FixedRateBonds] = [
        replace(flows_of(is_plain & (series == x)), spread_factor=x)
        for x in dict.fromkeys(series[is_plain])
    ]
    if is_risky.any():
        pricers.append(FixedRateBonds.of(flows_of(is_risky)))
    if is_callable.any():
        pricers.append(
            _callable(flows_of(is_callable), rows[is_callable], days[is_callable], remarks)
        )
    for pricer in pricers:
        own = rows.loc[pricer.positions]
        prices = own["price"].where((own["type"] != "swap") & ~own["in_default"]).to_numpy()
        warn_of_spreads(own, pricer, prices, remarks)
    return [*pricers]


def _callable(plain: CashFlows, rows: pd.DataFrame, days: Ints, remarks: Remarks) -> CallableBonds:
    remarks.note(
        "call-volatility",
        rows,
        rows["implied_vol"].isna(),
        f"the call is valued at a rate volatility of {1e4 * USUAL_VOLATILITY:.0f}bp. A column "
        "`implied_vol` overrides that",
    )
    return CallableBonds.of(
        replace(plain, duration_shares=np.ones(len(rows))),
        call_days=days,
        call_prices=rows["call_price"].fillna(100).to_numpy() / 100,
        rate_volatilities=rows["implied_vol"].fillna(USUAL_VOLATILITY).to_numpy(),
    ).priced_at(rows["price"].to_numpy())


def schedules_of(rows: pd.DataFrame, as_of: date) -> list[Schedule]:
    """Return the schedule of the fixed leg of each unexpired bond or swap."""
    months = 12 // rows["frequency"].fillna(FREQUENCY).astype(int)
    day_counts = rows["day_count"].mask(
        rows["day_count"] == "", rows["type"].map(_DEFAULT_DAY_COUNTS)
    )
    keys = zip(rows["start"], rows["expiry"], months, day_counts, strict=True)
    return [schedule(as_of, *key) for key in keys]


def _check_starts(rows: pd.DataFrame, as_of: date, remarks: Remarks) -> None:
    starts, ends = (
        np.array([(end_date(x, as_of) - as_of).days for x in rows[name]], dtype=np.int64)
        for name in ("start", "expiry")
    )
    by_tenor = rows["expiry"].map(is_tenor).to_numpy(bool)
    refuse(
        rows,
        by_tenor & ((starts >= ends) | (starts < -SPOT_LAG)),
        "has the start {start} and the maturity {expiry}, but a tenor counts from the as-of date. "
        "Write the maturity as a date",
    )
    refuse(rows, starts >= ends, "starts on {start}, and ends on {expiry}. Mend one")
    remarks.note(
        "tenor-from-as-of",
        rows,
        by_tenor & (starts > SPOT_LAG),
        "the maturity counts from the as-of date, and not from the start",
    )


def by_curve(
    make: Callable[[pd.DataFrame, Remarks], list[Pricer]], terms: pd.DataFrame, remarks: Remarks
) -> list[Pricer]:
    """Make the pricers of each group of rows with one curve and currency, less any refused rows."""
    groups = terms.groupby(["curve", "currency"], sort=False)
    return [x for _, rows in groups for x in of_sound_rows(make, rows, remarks)]


def discount_curve_of(rows: pd.DataFrame, market: Market, remarks: Remarks) -> str:
    """Return the name of the curve of rows that share their `curve` and their currency."""
    named, currency = rows[["curve", "currency"]].iloc[0]
    require_currency(rows, market, currency)
    curve = curve_for(rows, market, named, currency)
    remedy = (
        f"has {join_names(market.curves)}. Name one in a column `curve`, or add its currency's"
        if market.curves
        else "has no recent yields. Set it, as in {USD: treasury.csv}"
    )
    refuse(
        rows,
        not curve,
        "is a {type}, and needs a yield curve, but {key} {remedy}",
        key=market.curve_kind.origin,
        remedy=remedy,
    )
    held_in = currency or market.base
    remarks.warn(
        "curve-currency-mismatch",
        rows,
        bool(held_in and curve.upper() in CURRENCY_CODES and curve.upper() != held_in),
        f"held in {held_in}, but discounted on the curve {curve}. If it is in {curve}, "
        "say so in a column `currency`",
    )
    return curve


def cash_flows_of(rows: pd.DataFrame, market: Market, remarks: Remarks) -> CashFlows:
    """Return the payments of bonds and swaps on one curve, each at the spread of its price."""
    curve, currency = discount_curve_of(rows, market, remarks), rows["currency"].iloc[0]
    left, is_swap = days_to_expiry(rows, market.as_of, remarks), (rows["type"] == "swap").to_numpy()
    each, in_default = schedules_of(rows, market.as_of), rows["in_default"].to_numpy()
    coupons = np.where(in_default, 0, rows["coupon"].fillna(0))
    accrued = np.array([x.accrued for x in each])
    flows = CashFlows(
        rows.index.to_numpy(),
        market,
        currency,
        curve,
        "",
        FixedLegs.of(each, rows["redemption"].fillna(1).to_numpy()),
        _floating_legs(rows, each, is_swap, market.as_of),
        coupons=coupons,
        at_par=rows["coupon"].isna().to_numpy() & (left > 0) & ~in_default,
        is_swap=is_swap,
        accrued=accrued,
        spreads=starting_spreads(rows, market, remarks),
        accrued_gaps=np.zeros(len(rows)),
        value_gaps=rows["value_gap"].fillna(0).to_numpy(),
        duration_shares=rows["duration_share"].fillna(1).to_numpy(),
    ).struck_at_par()
    gaps = np.nan_to_num(rows["accrued"].to_numpy() / 100 - flows.accrued_interest)
    prices = np.where(is_swap | (left == 0), np.nan, rows["price"])
    flows = _with_recoveries(replace(flows, accrued_gaps=gaps), rows, prices, remarks)
    return flows.priced_at(np.where(in_default, np.nan, prices))


def _with_recoveries(
    flows: CashFlows, rows: pd.DataFrame, prices: Floats, remarks: Remarks
) -> CashFlows:
    """Set each defaulted bond's redemption so that it is worth its price, with no pull to par."""
    if not (in_default := rows["in_default"].to_numpy()).any():
        return flows
    refuse(
        rows,
        in_default & rows["price"].isna() & rows["redemption"].isna(),
        "is in default, so only the market can value it. Add its price",
    )
    remarks.stand_in(
        "bond-in-default",
        rows,
        in_default,
        "the bond is in default or trades flat, and changes in its recovery are not modelled",
        "a claim that is worth its price, and pays no coupon",
    )
    dirty = prices / 100 + flows.accrued_gaps
    shares = np.where(in_default & ~np.isnan(prices), dirty / flows.today, 1)
    principals = flows.fixed.principals * shares[flows.fixed.owners]
    return replace(flows, fixed=flows.fixed._replace(principals=principals))


def warn_of_spreads(
    rows: pd.DataFrame, pricer: CashFlows | FlowPricer, prices: Floats, remarks: Remarks
) -> None:
    """Warn of prices that imply an unlikely spread, or a wide one that will not move."""
    left = days_to_expiry(rows, pricer.market.as_of, Remarks())
    is_telling = (left >= _NEAR_THE_END) | (np.abs(prices - 100) > _FAR_FROM_PAR)
    spreads = np.where(~np.isnan(prices) & is_telling, pricer.spreads, 0)
    odd = (spreads < _USUAL_SPREADS[0]) | (spreads > _USUAL_SPREADS[1])
    remarks.warn(
        "unusual-spread",
        rows,
        odd,
        f"the price implies a spread of {1e4 * spreads[odd.argmax()]:,.0f}bp over the curve. "
        "If it is in default, write that in its name; else check that the price is clean and per "
        "100, and the coupon in percent",
    )
    remarks.warn(
        "static-credit-spread",
        rows,
        ~odd
        & (spreads > CREDIT_SPREAD)
        & (rows["spread"] == "")
        & ~has_credit_risk(rows, spreads, pricer.market),
        "taken for a government's bond, so the spread that its price implies does not move, and it "
        "cannot default. Give it a `rating`, or name a series of data.spreads in a column `spread`",
    )


def _floating_legs(
    rows: pd.DataFrame, fixed: list[Schedule], is_swap: Bools, as_of: date
) -> FloatingLegs:
    """Build the swaps' floating legs.

    An overnight rate is paid on the fixed leg's dates. A term rate is paid as often as it is fixed.
    """
    swaps, dates = np.flatnonzero(is_swap), []
    for at, (start, maturity, reset) in zip(
        swaps, rows[["start", "expiry", "reset"]].to_numpy()[swaps], strict=True
    ):
        periods = (
            schedule(as_of, start, maturity, int(reset[:-1]), "ACT/365") if reset else fixed[at]
        )
        dates.append(np.append(periods.first_day, periods.days))
    return FloatingLegs.of(swaps, dates, (rows["reset"] == "").to_numpy()[swaps])
