"""Build the pricers of credit default swaps from their rows, and reconcile those rows."""

from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from raysim.instruments.credit.series import named_series, own_series
from raysim.instruments.dates import days_to_expiry, end_date, is_tenor
from raysim.instruments.legs.schedules import Periods, schedule
from raysim.instruments.pricer import Pricer
from raysim.instruments.reconciling import with_dealers_values
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.types.cds.pricer import CreditDefaultSwaps
from raysim.instruments.types.fixed_income.pricers import by_curve, discount_curve_of
from raysim.scenarios.market import Market

USUAL_RECOVERY = 0.4
_QUOTES = ["quoted_spread", "price", "spread_level"]
_QUOTES_AGREE = 0.005  # of the notional


def cds_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    return by_curve(partial(_swaps, market), terms, remarks)


def with_cds_values(rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Take a row's value as its quote if it has no other, and else mark the row to that value."""
    upfronts = rows["value"] / rows["units"]
    is_quote = rows[_QUOTES].isna().all(axis=1) & (upfronts.abs() < 0.9) & (upfronts != 0)
    remarks.note(
        "cds-priced-at-value", rows, is_quote, "the spread is the one that its value implies"
    )
    rows = rows.assign(price=rows["price"].mask(is_quote, 100 * (1 - upfronts)))
    return with_dealers_values(rows, cds_pricers, market, remarks)


def standard_maturity(maturity: str, as_of: date) -> str:
    """Return the date that a tenor stands for. Contracts roll in March and in September."""
    import QuantLib as ql

    months = (
        int(maturity[:-1]) * {"Y": 12, "M": 1}.get(maturity[-1], 0) if is_tenor(maturity) else 0
    )
    if not months or months % 3:
        return str(end_date(maturity, as_of))
    end = ql.cdsMaturity(
        ql.Date.from_date(as_of), ql.Period(months, ql.Months), ql.DateGeneration.CDS2015
    )
    return str(end.to_date())


def _swaps(market: Market, rows: pd.DataFrame, remarks: Remarks) -> list[Pricer]:
    curve, as_of = discount_curve_of(rows, market, remarks), market.as_of
    days_to_expiry(rows, as_of, remarks)
    own = own_series(rows, market, of_cds=True)
    series = pd.Series(np.where(own != "", own, named_series(rows, market)), rows.index)
    spreads = (
        rows["quoted_spread"]
        .fillna(rows["spread_level"])
        .fillna(series.map(market.levels).astype(float))
    )
    refuse(
        rows,
        ~(spreads > 0) & rows["price"].isna(),
        "is a credit default swap, and cannot be valued without its spread. Write that in a column "
        "`quoted_spread`, as 200bp, or give its price, or name its series of data.spreads in "
        "`spread`",
    )
    refuse(
        rows,
        rows["coupon"].isna() & rows["price"].notna(),
        "has a price, which needs a coupon. Write it, as 1 or 5",
    )
    each = [schedule(as_of, "", standard_maturity(x, as_of), 3, "ACT/360") for x in rows["expiry"]]
    swaps = CreditDefaultSwaps(
        rows.index.to_numpy(),
        market,
        rows["currency"].iloc[0],
        curve,
        spreads.where(spreads > 0, 0.01).to_numpy(),
        Periods.of(each),
        rows["coupon"].fillna(spreads).to_numpy(),
        rows["coupon"].isna().to_numpy(),
        rows["recovery"].fillna(USUAL_RECOVERY).to_numpy(),
        rows["value_gap"].fillna(0).to_numpy(),
    )
    return [_at_prices(swaps, rows) if rows["price"].notna().any() else swaps]


def _at_prices(swaps: CreditDefaultSwaps, rows: pd.DataFrame) -> CreditDefaultSwaps:
    is_checked = rows["quoted_spread"].notna()
    refuse(
        rows,
        is_checked & ((rows["price"] - swaps.prices).abs() > 100 * _QUOTES_AGREE),
        "has the price {price:g}, but its quoted_spread gives {ours:.2f}. Mend one, or empty it",
        ours=swaps.prices,
    )
    is_solved, implied = (
        rows["price"].notna() & ~is_checked,
        swaps.spreads_at(1 - rows["price"].to_numpy() / 100),
    )
    refuse(
        rows,
        is_solved & np.isnan(implied),
        "has the price {price:g}, which no spread gives at its coupon. Write 100 less the upfront "
        "that the buyer of protection pays, or a quoted_spread",
    )
    return replace(swaps, spreads=np.where(is_solved, implied, swaps.spreads))
