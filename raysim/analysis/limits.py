"""Hold the figures of a run against `risk.limits`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from raysim.analysis.money import capital_amounts
from raysim.config.risk import Limit
from raysim.config.values import may_mean_percent
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.wording import capital_text, figure_label, money_text
from raysim.portfolio.books import Books


def check_books(limits: Sequence[Limit], books: Books) -> None:
    capital = dict(zip(books.names, books.capital, strict=True))
    for limit in limits:
        if limit.portfolio is not None and limit.portfolio not in capital:
            raise InputError(
                f"risk.limits names the book {limit.portfolio!r}, but the books are "
                f"{join_names(capital)}.{suggestion(limit.portfolio, capital)}"
            )
        if limit.max_money is not None and not all(books.capital):
            raise InputError("risk.limits has a max_money, which needs portfolio.value.")


def unit_warnings(limits: Sequence[Limit]) -> list[str]:
    return [
        f"risk.limits: max is a fraction of capital, so the limit of {x.max:g} on {x.measure} is "
        f"{100 * x.max:,.12g}%. "
        + (f"For {x.max:g}% write `max: {x.max:g}%`" if x.max < 100 else "For money use max_money")
        + f"; if it is meant, write `max: {100 * x.max:.12g}%`."
        for x in limits
        if x.max is not None and may_mean_percent(x.max)
    ]


def limit_usage(limits: Sequence[Limit], risk: pd.DataFrame, books: Books) -> pd.DataFrame:
    """limits.csv: the rows of risk.csv that have a limit, each with that limit as a fraction."""
    amounts = capital_amounts(books)
    parts = []
    for limit in limits:
        rows = risk[(risk["measure"] == limit.measure) & (risk["horizon"] == limit.horizon)]
        rows = rows if limit.confidence is None else rows[rows["confidence"] == limit.confidence]
        rows = rows if limit.portfolio is None else rows[rows["portfolio"] == limit.portfolio]
        if rows.empty:
            raise InputError(f"risk.limits has a limit on {limit.measure}, which this model lacks.")
        money = limit.max_money
        most = limit.max if money is None else money / rows["portfolio"].map(amounts)
        parts.append(rows.assign(limit=most, max_money=math.nan if money is None else money))
    table = pd.concat(parts, ignore_index=True)
    used = (table["value"] / table["limit"]).replace([math.inf, -math.inf], math.nan)
    table = table.assign(used=used, breached=table["value"] > table["limit"])
    last = ["money", "max_money"]
    return table[[*table.columns.drop(last), *last]]


def breach_lines(limits: pd.DataFrame, info: Mapping[str, Any]) -> list[str]:
    lines = []
    for x in limits[limits["breached"]].itertuples():
        value, limit = value_and_limit(x, info, 3)
        capital = capital_text(info, x.portfolio)
        unit = "" if _is_money(x) else " of capital"
        lines.append(
            f"{x.portfolio}: {figure_label(x, info['period'])} is {value}{unit}, above {limit}."
            + (f" The capital is {capital}." if capital and unit else "")
        )
    return lines


def _is_money(row: Any) -> bool:
    return not math.isnan(getattr(row, "max_money", math.nan))  # older folders lack the column


def value_and_limit(row: Any, info: Mapping[str, Any], digits: int) -> tuple[str, str]:
    if _is_money(row):
        return money_text(row.money, info["currency"]), money_text(row.max_money, info["currency"])
    return f"{row.value:.{digits}%}", f"{row.limit:.{digits}%}"
