"""The section on the values and greeks of books with instruments."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import book_panels, in_brief, number, without_only_book
from raysim.analyses.sections.figures import BLUE, ORANGE, bars, figure, line
from raysim.analyses.view import Chart, Figure, Section, Table
from raysim.core.wording import count_with_noun, money_text, plain_number

_SUMMED = ["Value", "Exposure", "Vega", "Theta", "DV01"]
_AMOUNTS = ["Value", "Exposure", "Delta", "Gamma", "Vega", "Theta", "DV01"]
_MOST_POSITIONS = 25
# The upper ends of the buckets, in days to expiry and in strikes over the spot.
_LIVES = {
    "Up to 2 weeks": 14,
    "To 6 weeks": 42,
    "To 4 months": 122,
    "To a year": 366,
    "Later": np.inf,
}
_STRIKES = {"Below 90%": 0.9, "To 97%": 0.97, "To 103%": 1.03, "To 110%": 1.1, "Above": np.inf}


def valuation_sections(run: RunRecord) -> Iterator[Section]:
    valuations = run.tables["valuations"]
    # The terminal has no room for a column of books. A firm's rows sum its funds up.
    funds = [name for name, (_, path) in run.info.get("tree", {}).items() if path]
    brief = _by_type(valuations[~valuations["portfolio"].isin(funds)])
    brief = replace(brief, source="valuations.csv")
    panels = book_panels(valuations, partial(_panel, run))
    yield Section("Values and greeks", [panels], [in_brief(brief, "By type, in money")])


def _panel(run: RunRecord, book: str, valuations: pd.DataFrame) -> Iterator[Table | Chart]:
    def rows_of(name: str) -> pd.DataFrame:
        table = run.tables.get(name, pd.DataFrame(columns=["portfolio", "underlying"]))
        return table[table["portfolio"] == book]

    yield _by_type(valuations)
    # These charts were released under their titles, so their titles are their names.
    if len(rates := rows_of("rate_risk")):
        unit = "Gain when it falls by 1bp, money"
        yield Chart(
            "Rate risk by tenor",
            "Rate risk by tenor",
            partial(bars, list(rates["factor"]), unit, {"": rates["dv01"]}),
            "Each node or spread alone. A bar to the right loses when that rate rises.",
        )
    if len(vegas := rows_of("vega")):
        yield _vega_grid(vegas)
    span = count_with_noun(int(run.tables["risk"]["horizon"].max()), run.info["period"])
    for underlying, rows in rows_of("payoff").groupby("underlying", sort=False):
        title = f"Payoff in {underlying}"
        caption = (
            "The book's gain if this price moves and nothing else does, volatilities included."
        )
        yield Chart(title, title, partial(_payoff, rows, span), caption)
    yield _positions(valuations)


def amount_text(value: float) -> str:
    """Format money. A small sum keeps its digits, as a DV01 or a book without a capital needs."""
    return "" if pd.isna(value) else money_text(value) if abs(value) >= 100 else plain_number(value)


def _by_type(valuations: pd.DataFrame) -> Table:
    groups = valuations.groupby(["portfolio", "type"], sort=False)
    sums = groups[[x.lower() for x in _SUMMED]].sum(min_count=1)
    rows = [
        [*key, f"{count:,}", *map(amount_text, row)]
        for key, count, row in zip(sums.index, groups.size(), sums.to_numpy(), strict=True)
    ]
    caption = (
        "In money. Exposure is delta times the underlying's price, or a bond's value or a swap's "
        "notional. Vega is per point of volatility, theta per day, and DV01 the gain when the "
        "curves fall by a basis point."
    )
    return without_only_book(
        Table("By type", ["Book", "Type", "Positions", *_SUMMED], rows, caption, answer="Exposure")
    )


def _vega_grid(vegas: pd.DataFrame) -> Table:
    lives, strikes = (
        pd.cut(vegas[column], [-np.inf, *ends.values()], labels=list(ends))
        for column, ends in (("days", _LIVES), ("moneyness", _STRIKES))
    )
    sums = vegas["vega"].groupby([lives, strikes], observed=False).sum(min_count=1).unstack()
    sums = sums.dropna(how="all").assign(All=lambda x: x.sum(axis=1))
    rows = [[str(life), *map(amount_text, row)] for life, row in sums.iterrows()]
    return Table(
        "Vega by expiry and strike",
        ["Expiry", *_STRIKES, "All"],
        [*rows, ["All", *map(amount_text, sums.sum(min_count=1))]],
        "The gain in money when those volatilities rise by a point, over all underlyings. Strikes "
        "are shares of the spot. vega.csv has each expiry and strike.",
    )


def _has(rows: pd.DataFrame, column: str) -> bool:
    return bool(column in rows and rows[column].notna().any())


def _positions(rows: pd.DataFrame) -> Table:
    largest = rows.sort_values("exposure", key=np.abs, ascending=False, kind="stable")
    amounts = [*_AMOUNTS, *(x for x in ("Rho", "CS01") if _has(rows, x.lower()))]
    cells = [
        [
            x.asset,
            x.type,
            amount_text(x.quantity),
            number(x.price, ".5g"),
            *(amount_text(getattr(x, name.lower())) for name in amounts),
        ]
        for x in largest.head(_MOST_POSITIONS).itertuples()
    ]
    return Table(
        "Largest positions",
        ["Position", "Type", "Quantity", "Price", *amounts],
        cells,
        "Delta is in units of the underlying, and gamma is its change when the underlying's price "
        "rises by 1. An option's rho is its gain when its interest rate rises by a point.",
        text_columns=2,
        source="valuations.csv",
        total_rows=len(rows),
        answer="Exposure",
        width="full",
    )


def _payoff(rows: pd.DataFrame, span: str) -> Figure:
    moves = 100 * rows["move"]
    traces = [
        line("At once", moves, 100 * rows["gain_now"], BLUE),
        line(f"After {span}", moves, 100 * rows["gain_at_horizon"], ORANGE, dash="dot"),
    ]
    return figure(traces, "Move of the underlying, %", "Gain, % of capital")
