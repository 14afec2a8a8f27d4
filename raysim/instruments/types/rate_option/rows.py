"""Build the pricers of swaptions, caps and floors from their rows."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from raysim.instruments.dates import days_to_expiry, end_date
from raysim.instruments.legs.schedules import Periods, Schedule, schedule
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.types.fixed_income.pricers import by_curve, discount_curve_of
from raysim.instruments.types.rate_option.pricer import Optionlets, RateOptions
from raysim.scenarios.market import Market


def rate_option_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    return by_curve(partial(_options, market), terms, remarks)


def _options(market: Market, rows: pd.DataFrame, remarks: Remarks) -> list[Pricer]:
    curve, as_of = discount_curve_of(rows, market, remarks), market.as_of
    days_to_expiry(rows, as_of, remarks)
    is_swaption = (rows["swap_maturity"] != "").to_numpy()
    rows = rows.assign(
        first=rows["expiry"].where(is_swaption, rows["start"]),
        last=rows["swap_maturity"].where(is_swaption, rows["expiry"]),
    )
    refuse(
        rows,
        [
            bool(x) and end_date(x, as_of) >= end_date(y, as_of)
            for x, y in rows[["first", "last"]].to_numpy()
        ],
        "starts on {first}, and matures on {last}. Mend one. A tenor counts from the as-of date, "
        "so one year into five has the maturity 6Y",
    )
    refuse(
        rows,
        rows["price"].isna() & rows["implied_vol"].isna(),
        "has neither a price nor an implied_vol. Give its price per 100 of the notional, or its "
        "normal volatility, as 100bp",
    )
    schedules = [
        _schedule(x, y, as_of) for x, y in zip(rows.to_dict("records"), is_swaption, strict=True)
    ]
    options = RateOptions(
        rows.index.to_numpy(),
        market,
        rows["currency"].iloc[0],
        curve,
        _optionlets(schedules, is_swaption),
        *(rows[x].to_numpy() for x in ("sign", "strike", "implied_vol")),
    )
    options = replace(
        options, strikes=np.where(np.isnan(options.strikes), options.forward_rates, options.strikes)
    )
    if not (is_priced := rows["price"].notna().to_numpy()).any():
        return [options]
    implied = options.implied_volatilities(rows["price"].to_numpy() / 100)
    refuse(
        rows,
        is_priced & np.isnan(implied),
        "has the price {price:g} per 100 of its notional, which no volatility gives on the curve. "
        "Check its right and its strike, or give its implied_vol instead",
    )
    return [
        replace(
            options, normal_volatilities=np.where(is_priced, implied, options.normal_volatilities)
        )
    ]


def _schedule(row: dict[Any, Any], is_swaption: bool, as_of: date) -> Schedule:
    """Return a swaption's fixed leg, or a cap's periods. A new cap leaves out its first period."""
    frequency, day_count = (2, "30/360") if is_swaption else (4, "ACT/360")
    months = 12 // (frequency if np.isnan(row["frequency"]) else int(row["frequency"]))
    periods = schedule(as_of, row["first"], row["last"], months, row["day_count"] or day_count)
    if is_swaption or periods.first_day != 0 or len(periods.days) == 1:
        return periods
    return Schedule(int(periods.days[0]), periods.days[1:], periods.accruals[1:], 0.0)


def _optionlets(schedules: list[Schedule], is_swaption: np.ndarray) -> Optionlets:
    owners, starts, ends, accruals = Periods.of(schedules)
    begins = (np.diff(owners, prepend=-1) != 0) | ~is_swaption[owners]
    days = np.union1d(starts, ends)
    matrix = sparse.csr_array(
        (accruals, (begins.cumsum() - 1, days.searchsorted(ends))), (begins.sum(), len(days))
    )
    return Optionlets(
        owners[begins], starts[begins], ends[np.append(begins[1:], True)], days, matrix
    )
