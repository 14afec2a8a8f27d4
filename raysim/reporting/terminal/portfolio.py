"""Show in the terminal how a portfolio file was read."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from rich.console import Console

from raysim.analyses.view import Table
from raysim.core.errors import printable
from raysim.core.wording import count_with_noun, money_text
from raysim.portfolio.books import Books
from raysim.portfolio.positions import Positions
from raysim.reporting.terminal.blocks import plain_console, show_remarks, show_table
from raysim.statements.vocabulary import term_roles

_MOST_ROWS = 15
_USES = {
    "asset": "the asset",
    "portfolio": "the book",
    "account": "the account; accounts are added up",
    "currency": "the currency",
    "price_currency": "the currency that the asset trades in",
    "base_currency": "the currency that the book is measured in",
    "date": "the date from which a row is held",
    "trade_date": "the date of a trade or lot",
    "action": "whether a trade buys or sells",
    "side": "long or short",
    "type": "cash, bond, future or option",
    "detail": "summary or lot",
    "group": "the group",
}


@dataclass(frozen=True, eq=False)
class PortfolioView:
    positions: Positions  # after matching, which marks cash and removes totals
    books: Books | None  # None if there are no prices, or the positions cannot be valued on them
    notes: Sequence[str]
    warnings: Sequence[str]


def show_portfolio(view: PortfolioView, everything: bool) -> None:
    console, positions = plain_console(), view.positions
    most = None if everything else _MOST_ROWS
    facts = "; ".join(f"{what}: {how}" for what, how in positions.read_log.facts.items())
    console.print(printable(f"{positions.name}\n  {facts}".rstrip()))
    _show(console, "Columns", ["column", "role", "used as"], _column_rows(positions))

    rows = positions.rows
    title = count_with_noun(len(rows), "trade" if positions.are_trades else "position")
    if most and len(rows) > most:
        title += f"; the {most} largest"
        rows = rows.loc[rows["size"].abs().nlargest(most).index].sort_index()
    table = _position_table(rows, positions.kind)
    _show(console, title, list(table), table.to_numpy().tolist())
    if view.books:
        _show(
            console,
            "Exposure, in percent of capital",
            ["book", "long", "short", "net", "capital", "which is"],
            _book_rows(view.books)[:most],
        )
    show_remarks(console, view.notes, view.warnings)
    if len(rows) < len(positions.rows):
        console.print("--all lists every position.")


def _show(console: Console, title: str, headers: list[str], rows: list[list[str]]) -> None:
    show_table(console, Table(title, headers, rows, most_rows=len(rows)))


def _column_rows(positions: Positions) -> list[list[str]]:
    roles = positions.roles
    uses = dict.fromkeys(term_roles(), "a term of the instruments") | _USES
    uses |= {positions.size_role: f"the {positions.kind} of each position"}
    if positions.kind == "quantity":
        uses["multiplier"] = "multiplies the quantity"
    rows = {index: [role, uses.get(role, "a check")] for role, index in roles.columns.items()}
    rows |= {index: ["hierarchy", f"its level {k + 1}"] for k, index in enumerate(roles.hierarchy)}
    rows |= {index: ["unused", ""] for index in roles.unused()}
    return [[roles.table.label(index), *rows[index]] for index in sorted(rows)]


def _position_table(rows: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Return the positions as text, without the columns that are empty in every row."""
    valued_in = rows["value_currency"].where(rows["value_currency"] != rows["currency"], "")
    table = pd.DataFrame(
        {
            "line": (rows.index + 1).astype(str),
            "book": rows["portfolio"] if rows["portfolio"].nunique() > 1 else "",
            "date": rows["date"].dt.strftime("%Y-%m-%d").fillna(""),
            "asset": rows["asset"],
            kind: [f"{x:.2%}" if kind == "weight" else f"{x:,.10g}" for x in rows["size"]],
            "valued in": valued_in if kind == "value" else "",
            "currency": rows["currency"],
            "read as": rows["type"]
            .where(rows["type"] != "cash", "")
            .mask(rows["cash"], "cash")
            .mask(rows["instrument"] != "", rows["instrument"]),
            "units": rows["units"].map(
                lambda x: "" if pd.isna(x) or kind == "quantity" else f"{x:,.10g}"
            ),
        },
        rows.index,
    )
    return table.loc[:, (table != "").any()]


def _book_rows(books: Books) -> list[list[str]]:
    """Return each book's exposures. An instrument counts at its value, or else its notional."""
    return [
        [
            name,
            *(f"{x.sum() + 0.0:.1%}" for x in (weights.clip(min=0), weights.clip(max=0), weights)),
            *([money_text(capital.amount), capital.basis] if capital else ["", ""]),
        ]
        for name, weights, capital in zip(
            books.names, books.holdings * books.unit_sizes, books.capital, strict=True
        )
    ]
