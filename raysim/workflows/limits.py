"""Hold the figures of a run against `risk.limits`."""

import math
from collections.abc import Sequence

import pandas as pd

from raysim.data.portfolio import Books
from raysim.errors import InputError, listing, suggestion
from raysim.output.wording import figure_label
from raysim.workflows.config.risk import Limit


def check_books(limits: Sequence[Limit], books: Books) -> None:
    capital = dict(zip(books.names, books.capital, strict=True))
    for limit in limits:
        if limit.portfolio is not None and limit.portfolio not in capital:
            raise InputError(
                f"risk.limits names the book {limit.portfolio!r}, but the books are "
                f"{listing(capital)}.{suggestion(limit.portfolio, capital)}"
            )
        if limit.max_money is not None and not all(books.capital):
            raise InputError("risk.limits has a max_money, which needs portfolio.value.")


def usage(limits: Sequence[Limit], risk: pd.DataFrame, books: Books) -> pd.DataFrame:
    """limits.csv: the rows of risk.csv that have a limit, each with that limit as a fraction."""
    amounts = {
        x: money.amount for x, money in zip(books.names, books.capital, strict=True) if money
    }
    parts = []
    for limit in limits:
        rows = risk[(risk["measure"] == limit.measure) & (risk["horizon"] == limit.horizon)]
        rows = rows if limit.confidence is None else rows[rows["confidence"] == limit.confidence]
        rows = rows if limit.portfolio is None else rows[rows["portfolio"] == limit.portfolio]
        if rows.empty:
            raise InputError(f"risk.limits has a limit on {limit.measure}, which this model lacks.")
        money = limit.max_money
        most = limit.max if money is None else money / rows["portfolio"].map(amounts)
        parts.append(rows.assign(limit=most))
    table = pd.concat(parts, ignore_index=True)
    used = (table["value"] / table["limit"]).replace([math.inf, -math.inf], math.nan)
    return table.assign(used=used, breached=table["value"] > table["limit"])


def breaches(table: pd.DataFrame, period: str) -> list[str]:
    return [
        f"{row.portfolio}: {figure_label(row, period)} is {row.value:.3%} of capital, "
        f"above {row.limit:.3%}."
        for row in table[table["breached"]].itertuples()
    ]
