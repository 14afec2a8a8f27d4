"""Choose the tables of a file that list what is held."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from raysim.core.errors import InputError, join_names
from raysim.readers.dates import possible_dates
from raysim.readers.notation.vocabulary import normalize_header
from raysim.readers.numbers import are_numbers, parse_numbers
from raysim.statements.columns import UNUSED, column_roles
from raysim.statements.tables import (
    ColumnKeys,
    StatementLayout,
    StatementTable,
    join_pages,
)
from raysim.statements.vocabulary import HOLDINGS_TITLE, OTHER_TITLE, read_header

_MOST_HEADERS = 200


def holdings_tables(
    outline: StatementLayout,
    tables: list[StatementTable],
    keys: ColumnKeys,
    header_rows: Sequence[int],
) -> list[StatementTable]:
    """Return the tables that list positions, or else those that list trades, or else none."""
    if header_rows and not outline.grid.header:
        return [table for table in tables if table.header_row in header_rows]
    listed = [table for table in tables if outline.lists_assets(table.names)]
    listed = [table for table in listed if not is_cash_ledger(table)] or listed
    listed = [table for table in listed if len(table.rows)] or listed[:1]
    if len(listed) < 2:
        return listed
    if len(headers := join_pages(listed)) > _MOST_HEADERS:
        raise outline.grid.error(
            f"it has {len(headers):,} different tables. Set portfolio.header_row to the line of "
            "the header above the positions."
        )
    of_trades = {tuple(x.names) for x in headers if lists_trades(x, keys)}
    candidates = [x for x in listed if tuple(x.names) not in of_trades] or listed
    # The first title may be the whole file's, such as "Activity statement".
    titled = [
        table
        for table in candidates
        if not OTHER_TITLE.search(table.title) or (table is tables[0] and not table.is_section)
    ]
    candidates = titled or candidates[:1]
    if candidates[0].is_section:
        sections = [x for x in candidates if "position" in x.title.casefold()] or candidates
        return [x for x in candidates if x.title == sections[0].title]

    first, chosen = candidates[0], []
    for table in candidates:
        roles = set(outline.roles(table.names))
        if table.names == first.names or HOLDINGS_TITLE.search(table.title):
            chosen.append(table)
        elif roles & {"value", "base_value", "weight", "quantity", "face", "notional"}:
            lines = [(x.header_row or 0) + 1 for x in (first, table)]
            raise outline.grid.error(
                f"the tables at {first.place} and {table.place} may each list positions. Set "
                f"portfolio.header_row to {lines[0]} or {lines[1]} to read one, or to {lines} to "
                "add them up."
            )
    return chosen


def is_cash_ledger(table: StatementTable) -> bool:
    """Return whether a table lists dated amounts with a running balance, and no securities."""
    roles = [read_header(x).role for x in table.names]
    has_balance = "balance" in map(normalize_header, table.names) and roles.count("amount") > 1
    return has_balance and "date" in roles and not {"asset", "identifier", "quantity"} & {*roles}


def last_balance(ledger: StatementTable) -> tuple[int, str] | None:
    """Return the row and the text of a cash ledger's latest balance, or None if it has none.

    The entries may run from the latest to the earliest, which their dates then show.
    """
    names = [normalize_header(x) for x in ledger.names]
    dated = next(k for k, x in enumerate(ledger.names) if read_header(x).role == "date")
    entries = [
        (min(days.values()), int(row), balance)
        for row, day, balance in zip(
            ledger.rows, ledger.text(dated), ledger.text(names.index("balance")), strict=True
        )
        if (days := possible_dates(day)) and are_numbers(pa.array([balance])).all()
    ]
    if not entries:
        return None
    return entries[0][1:] if entries[0][0] > entries[-1][0] else entries[-1][1:]


def lists_trades(table: StatementTable, keys: ColumnKeys) -> bool:
    """Return whether a table's columns alone show that it lists trades, and not positions."""
    roles = column_roles(table, keys, strict=False)
    valued = any(role in roles for role in ("value", "base_value", "weight"))
    dated = "date" in roles or "trade_date" in roles
    return "action" in roles or (dated and not valued and roles.has_header("fee"))


def headerless_table(outline: StatementLayout, keys: ColumnKeys) -> StatementTable:
    """Return a file without a header as a table of assets and weights, if it looks like one."""
    grid = outline.grid
    rows = np.flatnonzero(outline.filled)
    top = grid.header[-1:] or outline.cells(rows[:20])
    if not top:
        raise InputError(f"{grid.read_log.name} is empty. List each asset and its weight or value.")
    named = {role: name for role, name in keys.items() if name and role != UNUSED}
    if not grid.header and outline.numbers[rows[0]]:
        if named and all(name.isdigit() for name in named.values()):
            return StatementTable(grid, [""] * len(grid.columns), rows)
        if len(grid.columns) == 2 and are_numbers(pa.array(top[0][1:])).all():
            sizes = (np.abs(parse_numbers(grid.columns[1], x).values) for x in (".", ","))
            if np.nanmax(np.fmin(*sizes)) <= 1:
                return StatementTable(grid, ["asset", "weight"], rows)
    widest = max(top, key=lambda row: sum(map(bool, row)))
    column_roles(StatementTable(grid, widest, rows[:0]), keys)  # names a key that matches nothing
    raise InputError(
        f"{grid.read_log.name} needs a header with the column asset and one of weight, value and "
        f"quantity. It has {join_names((f'{x:.40}' for x in widest if x), 30)}. Say which is which "
        "in portfolio.columns, by name or position, as in {asset: 1, quantity: 2}."
    )
