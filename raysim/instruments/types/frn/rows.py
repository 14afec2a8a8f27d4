"""Build the pricers of floating-rate notes from their rows, and reconcile those rows."""

from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from raysim.instruments.bonds.floating_rate import CouponPeriods, FloatingRateNotes
from raysim.instruments.credit.series import starting_spreads
from raysim.instruments.dates import days_to_expiry, end_date
from raysim.instruments.legs.schedules import Periods, Schedule, schedule
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.types.bond.stated import with_bond_figures
from raysim.instruments.types.fixed_income.pricers import (
    by_curve,
    discount_curve_of,
    warn_of_spreads,
)
from raysim.scenarios.market import Market

_QUARTERLY, _MONEY_MARKET = 4, "ACT/360"
_MARGIN_STEPS = 20


def note_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    return by_curve(partial(_notes, market), terms, remarks)


def with_note_figures(rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Reconcile notes as bonds that pay their running coupon."""
    short_rate = max((float(x.values[0]) for x in market.curves.values()), default=0.0)
    running = rows["coupon"].fillna(rows["fixing"].fillna(short_rate) + rows["margin"].fillna(0))
    is_fixed = _is_fixed(rows, market.as_of)
    as_bonds = rows.assign(
        coupon=running.clip(1e-4),
        start="",
        frequency=rows["frequency"].fillna(
            pd.Series(np.where(is_fixed, 2, _QUARTERLY), rows.index)
        ),
        day_count=rows["day_count"].mask(
            rows["day_count"] == "", np.where(is_fixed, "30/360", _MONEY_MARKET)
        ),
    )
    kept = ["coupon", "start", "frequency", "day_count"]
    return with_bond_figures(as_bonds, market, remarks).assign(**{x: rows[x] for x in kept})


def _is_fixed(rows: pd.DataFrame, as_of: date) -> np.ndarray:
    """Return which notes still pay a fixed coupon, until their `start`."""
    return np.array([bool(x) and end_date(x, as_of) > as_of for x in rows["start"]], dtype=bool)


def _notes(market: Market, rows: pd.DataFrame, remarks: Remarks) -> list[Pricer]:
    curve, as_of = discount_curve_of(rows, market, remarks), market.as_of
    left, is_fixed = days_to_expiry(rows, as_of, remarks), _is_fixed(rows, as_of)
    refuse(
        rows,
        is_fixed & rows["coupon"].isna(),
        "floats from {start}, but has no coupon until then. Write it, or empty its start",
    )
    refuse(
        rows,
        [
            bool(x) and end_date(x, as_of) >= end_date(y, as_of)
            for x, y in rows[["start", "expiry"]].to_numpy()
        ],
        "floats from {start}, and ends on {expiry}. Mend one",
    )
    refuse(
        rows,
        rows["margin"].isna() & rows["coupon"].isna(),
        "is a floating-rate note, but has no margin. Write it in a column `margin`, as 100bp",
    )
    parts = [_periods(x, as_of, y) for x, y in zip(rows.to_dict("records"), is_fixed, strict=True)]
    schedules, rates = zip(*parts, strict=True)
    periods = CouponPeriods(*Periods.of(schedules), np.concatenate(rates))
    index = rows["fixing"].fillna(float(market.curves[curve].at(np.array([0.25]))[0]) * 360 / 365)
    notes = FloatingRateNotes(
        rows.index.to_numpy(),
        market,
        rows["currency"].iloc[0],
        curve,
        starting_spreads(rows, market, remarks),
        periods,
        rows["margin"].fillna((rows["coupon"] - index).mask(is_fixed, 0)).to_numpy(),
        np.array([x.accrued / x.accruals[0] for x in schedules]),
        rows["accrued"].to_numpy() / 100,
    )
    prices, is_open = np.where(left == 0, np.nan, rows["price"]), rows["margin"].isna().to_numpy()
    notes = notes.priced_at(prices)
    for _ in range(_MARGIN_STEPS * (is_open & is_fixed).any()):
        margins = np.where(is_open & is_fixed, notes.spreads, notes.margins)
        notes = replace(notes, margins=margins).priced_at(prices)
    _remark_on_margins(rows, is_open, is_fixed, remarks)
    warn_of_spreads(rows, notes, prices, remarks)
    return [notes]


def _periods(row: dict, as_of: date, is_fixed: bool) -> tuple[Schedule, np.ndarray]:
    """Return a note's periods, and the rate of each coupon that is known."""
    months = int(row["reset"][:-1]) if row["reset"] else 12 // _QUARTERLY
    given = None if np.isnan(row["frequency"]) else 12 // int(row["frequency"])
    if not is_fixed:
        periods = schedule(
            as_of, "", row["expiry"], given or months, row["day_count"] or _MONEY_MARKET
        )
        rates = np.full(len(periods.days), np.nan)
        rates[0] = row["fixing"] + row["margin"] if np.isnan(row["coupon"]) else row["coupon"]
        return periods, rates
    fixed = schedule(as_of, "", row["start"], given or 6, row["day_count"] or "30/360")
    floating = schedule(as_of, row["start"], row["expiry"], months, _MONEY_MARKET)
    both = fixed._replace(
        days=np.append(fixed.days, floating.days),
        accruals=np.append(fixed.accruals, floating.accruals),
    )
    return both, np.repeat([row["coupon"], np.nan], [len(fixed.days), len(floating.days)])


def _remark_on_margins(
    rows: pd.DataFrame, is_open: np.ndarray, is_fixed: np.ndarray, remarks: Remarks
) -> None:
    remarks.note(
        "margin-from-coupon",
        rows,
        is_open & ~is_fixed,
        "the margin is its coupon less the index. A column `margin` overrides that",
    )
    remarks.stand_in(
        "margin-assumed",
        rows,
        is_open & is_fixed,
        "the margin that it will pay once it floats is not given",
        "a note whose margin is its spread today",
    )
