"""The lines that open a page for one book: its limits, what was not priced, and its capital."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from raysim.analyses.common.limits import limit_label
from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import Info, number
from raysim.analyses.sections.trades import book_before, traded_first
from raysim.analyses.view import Cell, Opening, View
from raysim.core.wording import currency_of, money_text
from raysim.portfolio.capital import GROSS, NET, NOTIONAL, OF_FUND, OF_FUNDS, STATED
from raysim.portfolio.entries import lies_in
from raysim.risk.histograms import MOST_BOOKS

_MOST_NAMED = 2
_CAPITAL_MEANINGS = {
    NET: "what the positions and the cash are worth",
    GROSS: "the long and the short positions added up, with any cash",
    NOTIONAL: "the contracts' notionals added up, since they are worth next to nothing",
    STATED: "the amount that the config states",
    OF_FUND: "the fund's value, as the config states it",
    OF_FUNDS: "the funds' values added up",
}

OpeningLine = tuple[str, str]


def with_openings(
    view: View, run: RunRecord, table: str, opening_of: Callable[[str], Opening]
) -> View:
    """Give a view a menu of the books in one of its tables, and an opening for each.

    `opening_of` gives a book's own lines. Those on what was not priced and on its capital follow.
    """

    def whole(book: str) -> Opening:
        answer, lines = opening_of(book)
        last = [unpriced_line(run, book), capital_line(run.info, book)]
        return Opening(answer, [x for x in (*lines, *last) if x[1]])

    return replace(
        view, books=menu_order(run.tables[table], run.info)[:MOST_BOOKS], opening_of=whole
    )


def menu_order(table: pd.DataFrame, info: Info) -> list[str]:
    """Return a table's books: the file's and theirs after trades, then the tree, then the rest."""
    tree = {name: place for place, name in enumerate(info.get("tree", ()))}

    def rank(book: str) -> tuple[int, int]:
        if (node := book_before(info, book) or book) in tree:
            return 1, tree[node]
        return (2 if book.startswith(tuple(f"{x} " for x in tree)) else 0), 0

    return sorted(traded_first(table, info)["portfolio"].unique(), key=rank)


def rows_under(table: pd.DataFrame, book: str, info: Info) -> pd.DataFrame:
    """Select the rows of a book, of the nodes within it, and of the books derived from those."""
    tree, book = info.get("tree", {}), book_before(info, book) or book
    parent, path = tree.get(book, (book, ""))
    within = [x for x, y in tree.items() if y[0] == parent and lies_in(y[1], path)]
    starts = tuple(f"{x} {word} " for x in (book, *within) for word in ("+", "vs"))
    names = table["portfolio"]
    return table[
        names.isin([book, *within]) | names.map(lambda x: x.startswith(starts)).astype(bool)
    ]


def limits_line(run: RunRecord, book: str) -> OpeningLine:
    """State how many limits of a book and of its nodes are breached, and which are fullest."""
    if (table := run.tables.get("limits")) is None:
        return "Limits", "None is set."
    rows = rows_under(table, book, run.info).sort_values(["breached", "used"], ascending=False)
    breached, near = (int(rows.filter([x]).to_numpy().sum()) for x in ("breached", "near"))
    elsewhere = int(table["breached"].sum()) - breached
    others = f" Breached in other books: {elsewhere:,}." if elsewhere else ""
    if rows.empty:
        return "Limits", Cell(f"None is set for it.{others}", "near" if elsewhere else "")
    named = [
        f"{limit_label(x, run.info['period'])}{'' if x.portfolio == book else f' of {x.portfolio}'}"
        + ("" if pd.isna(x.used) else f", at {number(x.used, '.0%')}")
        for x in rows.head(min(breached, _MOST_NAMED) or 1).itertuples()
    ]
    if breached:
        more = f"; and {breached - len(named):,} more" if breached > len(named) else ""
        text = f"{breached:,} of {len(rows):,} breached: {'; '.join(named)}{more}."
    else:
        text = f"None of {len(rows):,} is breached. The fullest is {named[0]}."
    return "Limits", Cell(
        text + others, "breached" if breached else "near" if near or elsewhere else "green"
    )


def unpriced_line(run: RunRecord, book: str) -> OpeningLine:
    info = run.info
    own = next(
        (
            x
            for x in info.get("exceptions", {})
            if book == x or book.startswith((f"{x} + ", f"{x} vs "))
        ),
        None,
    )
    if own is None:
        return "Not priced", "Nothing."
    summary = info["exceptions"][own]["summary"]
    return "Not priced", Cell(f"{summary}.", "near")


def capital_line(info: Info, book: str) -> OpeningLine:
    if not (capital := info["capital"].get(book)):
        return (
            "Capital",
            "None is given. Percentages are of the value that the weights are shares of.",
        )
    amount = money_text(capital["amount"], currency_of(info, book))
    whose = f" It is that of {x}." if (x := info.get("nodes", {}).get(book)) else ""
    meaning = _CAPITAL_MEANINGS.get(capital["basis"], capital["basis"])
    return "Capital", f"Percentages are of {amount}: {meaning}.{whose}"
