"""The section on what-if trades. The books after the trades lead every other section."""

import math
from collections.abc import Iterator

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import (
    BRIEF_ROWS,
    Info,
    brief_title,
    in_brief,
    then_money,
    variants_in_brief,
    variants_table,
    without_only_book,
)
from raysim.analyses.view import Section, Sentences, Table
from raysim.core.wording import share_and_money


def book_before(info: Info, book: str) -> str | None:
    """Return the name of the original book, if `book` is a book after what-if trades, or None."""
    return next((x for x, after in info.get("traded_books", {}).items() if after == book), None)


def traded_first(table: pd.DataFrame, info: Info) -> pd.DataFrame:
    """Return the rows with each book after the trades at the top, above the book before them."""
    if not (traded := info.get("traded_books")):
        return table
    leading = [name for before, after in traded.items() for name in (after, before)]
    ranks = {name: rank for rank, name in enumerate(leading)}
    return table.sort_values(
        "portfolio", key=lambda names: names.map(ranks).fillna(len(ranks)), kind="stable"
    )


def leading_books(table: pd.DataFrame, run: RunRecord) -> list[tuple[str, str]]:
    """Return the books whose figures are a run's main metrics, each with a suffix for their names.

    That is the first book or, in a what-if run, that book after the trades and before them.
    """
    first = traded_first(table, run.info)["portfolio"].iloc[0]
    before = book_before(run.info, first)
    return [(first, "")] if before is None else [(first, ""), (before, "_before_trades")]


def trade_sections(run: RunRecord) -> Iterator[Section]:
    trades = _trades_table(run.tables["what_if"], run.info)
    blocks, brief = [trades], list[Table | Sentences]()
    if (table := run.tables.get("incremental")) is not None:
        caption = (
            "In percent of each book's capital, on the same scenarios, so the change is not noise."
        )
        headers = ["Before", "After", "Change"]
        blocks.append(variants_table(run, "incremental", "Incremental risk", headers, caption))
        table = table[[*table.columns[:4], "after", "before", "change"]]
        for days in dict.fromkeys(table["horizon"].agg(["max", "min"])):
            brief += variants_in_brief(table[table["horizon"] == days], "the trades", run.info)
    brief.append(in_brief(without_only_book(trades), brief_title(trades.title, run.info)))
    yield Section("The trades", blocks, brief)


def _trades_table(trades: pd.DataFrame, info: Info) -> Table:
    largest_first = trades.sort_values("exposure", key=abs, ascending=False, kind="stable")
    rows = [
        [
            x.portfolio,
            x.asset,
            x.type,
            f"{x.quantity:+,.2f}".removesuffix(".00") if math.isfinite(x.quantity) else "",
            *(share_and_money(y, info, x.portfolio, "+.2%") for y in (x.value, x.exposure)),
        ]
        for x in largest_first.itertuples()
    ]
    return Table(
        "What is traded",
        ["Book", "Asset", "Type", "Quantity", "Value", "Exposure"],
        rows,
        f"In percent of each book's capital{then_money(info)}. A sale is negative. The value is "
        "paid from cash, and a derivative's exposure is its delta.",
        text_columns=3,
        source="what_if.csv",
        most_rows=BRIEF_ROWS,
        width="full",
    )
