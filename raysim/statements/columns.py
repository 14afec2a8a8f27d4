"""Give each column of a table of positions its role, by its header and then by its content."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import isnan

import pandas as pd
import pyarrow as pa

from raysim.core.errors import join_names, suggestion
from raysim.core.remarks import Remark
from raysim.instruments.legs.sides import swap_side
from raysim.marketdata.exchange_rates import is_currency
from raysim.readers.dates import possible_dates
from raysim.readers.notation.vocabulary import normalize_header
from raysim.readers.numbers import are_numbers
from raysim.statements import vocabulary
from raysim.statements.tables import ColumnKeys, StatementTable
from raysim.statements.vocabulary import BUY, SELL, SIZE_ROLES, Header, read_header

UNUSED = "unused"  # the key of portfolio.columns that lists columns to pass over
_PROBED_CELLS = 200
_TICKER = re.compile(r"ticker|symbol", re.I)
_TICKER_OR_NAME = re.compile(r"security|stock|instrument|asset", re.I)
_COUNTS_LOTS = re.compile(r"lot|contract", re.I)
_NOT_A_SIDE = re.compile(r"term|period|gain|tax|duration|maturity|signal|view|strategy", re.I)
_NOT_A_TRADING_CURRENCY = re.compile(r"comm|fee|tax|cost|settle|divid|result|total", re.I)
_CHANGES_THE_SIZE = re.compile(r"short|multipl|lot ?size|^delta$|leverage|^factor$", re.I)
# Giving one of these roles to a column settles the others too.
_RIVALS = ({"weight", "percent"}, {"side", "action"})


@dataclass(frozen=True, eq=False)
class ColumnRoles:
    """What each column of a table of positions holds: its role, such as asset or quantity."""

    table: StatementTable
    columns: dict[str, int]  # by role
    given: frozenset[str]  # the roles that portfolio.columns settled
    passed_over: frozenset[int]  # the columns that portfolio.columns set aside
    hierarchy: tuple[int, ...] = ()  # the columns of its levels, from the top
    labels: tuple[tuple[str, int | None], ...] = ()  # portfolio.labels, each with its column

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def label(self, role: str) -> str:
        """Return the header of a role's column, or the role if this table has no such column."""
        return self.table.label(self.columns[role]) if role in self else role

    def header(self, role: str) -> Header:
        return read_header(self.table.names[self.columns[role]] if role in self else "")

    def is_in_percent(self, role: str) -> bool:
        return self.header(role).percent

    def without(self, *roles: str) -> "ColumnRoles":
        return replace(self, columns={x: i for x, i in self.columns.items() if x not in roles})

    def unused(self) -> list[int]:
        table = self.table
        used = {*self.columns.values(), *self.hierarchy, *(x for _, x in self.labels)}
        return [
            index
            for index, name in enumerate(table.names)
            if index not in used
            and index >= 2 * table.is_section
            and (name or (table.text(index) != "").any())
        ]

    def has_header(self, role: str) -> bool:
        """Return whether any column's header suggests this role, even if the column is not used."""
        return any(read_header(name).role == role for name in self.table.names)

    def warnings(self) -> list[Remark]:
        """Warn of unused columns that may affect the positions' sizes or their sides."""
        doubts = []
        for index in set(self.unused()) - self.passed_over:
            name, cells = self.table.label(index), _distinct(self.table, index)
            words = {cell.casefold() for cell in cells}
            sized = _CHANGES_THE_SIZE.search(name) and _are_numbers(cells) and words - {"0", "1"}
            sided = "side" not in self and "short" in words and words <= {"long", "short"}
            if name in (self.label(x) for x in ("asset", *SIZE_ROLES) if x in self) and cells:
                text = (
                    f"two columns are called {name}, and only the first is used. Put tables that "
                    "stand side by side below one another, or confirm it with portfolio.columns: "
                    f"{{{UNUSED}: [{index + 1}]}}"
                )
                doubts.append(Remark.warning("duplicate-size-column", text, name))
            elif (sized or sided) and not _NOT_A_SIDE.search(name):
                text = (
                    f"the column {name} is not used, but may change what is held. Give it a role "
                    f"in portfolio.columns, or confirm it with {{{UNUSED}: [{name}]}}"
                )
                doubts.append(Remark.warning("unused-size-column", text, name))
        return sorted(doubts)


def column_roles(
    table: StatementTable,
    keys: ColumnKeys,
    strict: bool = True,
    hierarchy: Sequence[str] = (),
    labels: Sequence[str] = (),
    needs_levels: bool = True,
    headers: Mapping[str, str] | None = None,
) -> ColumnRoles:
    """Decide what each column holds, such as the asset or the quantity. That is its role.

    portfolio.columns decides first, and then the column's header and cells. Unless `strict` is set,
    a key that names no column of this table is ignored. So is a level of the hierarchy or a label,
    unless `needs_levels` is set too. `headers` gives the table's own header for a level or a label.
    """

    def column_of(name: str, key: str) -> int | None:
        if headers and name in headers:
            return _named(table, headers[name], f"portfolio.columns.{name}", strict)
        return _named(table, name, key, strict and needs_levels)

    given: dict[str, int] = {}
    for role, name in keys.items():
        if role == UNUSED or name is None:
            continue
        if (index := _named(table, name, f"portfolio.columns.{role}", strict)) is not None:
            given[role] = index
    passed_over = {
        index
        for name in keys.get(UNUSED) or ()
        if (index := _named(table, name, f"portfolio.columns.{UNUSED}", strict)) is not None
    }
    settled = {role for role in keys if keys[role] is None or role in given}
    settled |= {role for rivals in _RIVALS if rivals & given.keys() for role in rivals}
    free = [
        index
        for index in range(2 * table.is_section, len(table.names))
        if index not in passed_over and index not in given.values()
    ]
    settled |= {"right"} if keys.get("strike", "") is None else set()  # both mark an option
    inferred = _inferred(table, free, given)
    levels = tuple(
        x for name in hierarchy if (x := column_of(name, "portfolio.hierarchy")) is not None
    )
    for role in ("portfolio", "name"):  # The firm is one book, and a fund's name is no security's.
        if inferred.get(role) in levels:
            del inferred[role]
    passed_over |= {index for role, index in inferred.items() if role in settled}
    columns = {role: index for role, index in inferred.items() if role not in settled} | given
    if "asset" not in columns:
        if stand_in := next((x for x in ("identifier", "name") if x in columns), None):
            columns["asset"] = columns.pop(stand_in)
        elif "underlying" in columns:
            columns["asset"] = columns["underlying"]
        elif 0 in free and not table.names[0]:
            columns["asset"] = 0  # the unnamed index of a Series
    labelled = tuple((x, column_of(x, "portfolio.labels")) for x in labels)
    return ColumnRoles(table, columns, frozenset(settled), frozenset(passed_over), levels, labelled)


def _named(table: StatementTable, name: str, key: str, strict: bool) -> int | None:
    for same in (str, str.casefold, normalize_header):
        if same(name) and same(name) in (names := [same(x) for x in table.names]):
            return names.index(same(name))
    position = re.fullmatch(r"(?:column )?([0-9]{1,6})", name)
    if position and 1 <= int(position[1]) <= len(table.names):
        return int(position[1]) - 1
    if not strict:
        return None
    headers = list(filter(None, table.names))
    raise table.grid.error(
        f"{key} is {name!r}, but there is no such column."
        + (suggestion(name, headers) or f" It has {join_names(headers, 30)}.")
    )


def _inferred(table: StatementTable, free: list[int], given: dict[str, int]) -> dict[str, int]:
    """Map each role, such as asset or quantity, to the first column that seems to hold it.

    A column that is not empty is preferred.
    """
    inferred: dict[str, int] = {}
    empty: dict[str, int] = {}
    by_content: dict[str, int] = {}
    rivals: dict[str, list[int]] = {}
    for index in free:
        role, cells = read_header(table.names[index]).role, _distinct(table, index)
        if not cells:
            empty.setdefault(role or "", index)
        elif _are_currencies(cells) and role in (None, "value", "price"):
            if not _NOT_A_TRADING_CURRENCY.search(table.names[index]):
                by_content.setdefault("currency", index)
            if role and index + 1 in free and not table.names[index + 1]:
                by_content.setdefault(role, index + 1)  # one header above a code and a number
        elif _is_counterparty(table.names[index], cells):
            continue
        elif role in (None, "side") and _are_swap_sides(table.names[index], cells):
            inferred.setdefault("pay_receive", index)
        elif role := _confirmed(role, cells):
            inferred.setdefault(role, index)
            rivals.setdefault(role, []).append(index)
    # A column called Security or Stock beside one called Ticker holds names.
    tickers = [x for x in rivals.get("asset", []) if _TICKER.search(table.names[x])]
    if tickers:
        inferred["asset"] = tickers[0]
        names = [x for x in rivals["asset"] if _TICKER_OR_NAME.search(table.names[x])]
        rivals.setdefault("name", []).extend(x for x in names if x not in tickers)
    if rivals.get("name"):  # and not the fund's own name, which is the same in each row
        inferred["name"] = max(rivals["name"], key=lambda x: len(_distinct(table, x)) > 1)
    if "issuer" in inferred:  # An issuer is the name of what has no other.
        inferred.setdefault("name", inferred["issuer"])
    if {"currency", "price_currency"} & (inferred.keys() | given.keys()):
        by_content.pop("currency", None)
    inferred = by_content | inferred
    sizes = SIZE_ROLES & (inferred.keys() | given.keys())
    if "target" in inferred and not sizes & {"value", "base_value", "weight", "percent"}:
        inferred["weight"] = inferred["target"]
    elif not sizes:  # so that the error can name the first cell that is missing
        inferred |= {role: index for role, index in empty.items() if role in SIZE_ROLES}
    if "total" in inferred and {"amount", "price"} <= inferred.keys():
        inferred.setdefault("value", inferred["total"])
    counted = table.names[inferred["quantity"]] if "quantity" in inferred else ""
    if "lot_size" in inferred and _COUNTS_LOTS.search(counted):
        inferred.setdefault("multiplier", inferred["lot_size"])
    if "end" in inferred and "coupon" in inferred and "expiry" not in inferred:
        inferred.setdefault("maturity", inferred["end"])
    if "value_date" in inferred and "maturity" not in inferred and _has_forwards(table, inferred):
        inferred.setdefault("expiry", inferred["value_date"])
    if "purchase_date" in inferred:
        inferred["trade_date"] = inferred["purchase_date"]
    known = (*vocabulary.all_roles(), "amount")
    return {role: x for role, x in inferred.items() if role in known}


def _has_forwards(table: StatementTable, inferred: dict[str, int]) -> bool:
    """Return whether a table's headers show currency forwards, which end on their value date.

    For any other position, the value date is when it was paid for.
    """
    headers = (table.names[inferred[x]] for x in ("underlying", "strike") if x in inferred)
    return any(re.search("pair|forward", x, re.I) for x in headers)


def _confirmed(role: str | None, cells: list[str]) -> str | None:
    """Return what a column holds, by checking the role that its header suggests against its cells.

    For example, a column headed Type that says only "long" and "short" holds the side.
    """
    words = {cell.casefold() for cell in cells}
    if role in ("type", "amount") and words <= {"long", "short"}:
        return "side"
    if role == "type" and "short" in words and words <= vocabulary.ACCOUNT_TYPES:
        return "side"
    if role == "type" and words <= {"c", "p"}:
        return "right"
    if role == "type" and "lot" in words:
        return "detail"
    if role == "side" and not words <= {"0", "1"} and _are_numbers(cells):
        return None  # a column of short quantities
    if role in ("type", "side", "action") and not words <= {*vocabulary.LONG, *vocabulary.SHORT}:
        if any(BUY.search(x) or SELL.search(x) for x in words):
            others = {x for x in words if "protection" not in x}
            others -= {"buy", "sell", "b", "s", "long", "short"}
            plain = not any(isnan(swap_side(x)) for x in others)
            return "side" if role == "side" and plain else "action"
        if role == "action" or (role == "type" and words <= vocabulary.ACCOUNT_TYPES):
            return None
    if role in ("date", "trade_date", "purchase_date"):
        return role if any(map(possible_dates, cells)) else None
    if role in ("currency", "price_currency", "base_currency", "fx_rate"):
        if _are_currencies(cells):
            return "currency" if role == "fx_rate" else role
        return role if (role == "fx_rate") == _are_numbers(cells) else None
    if role == "detail":
        return role if words & {"summary", "lot"} else None
    if role == "amount" and not any(re.search(r"\d", cell) for cell in cells):
        return "name"
    return role


def _are_swap_sides(header: str, cells: list[str]) -> bool:
    """Return whether a column says, for each swap, whether it pays or receives fixed.

    Under a header that names the floating leg, the same words would mean the opposite.
    """
    is_spelt_out = any(len(x) > 1 for x in cells) or normalize_header(header) == "pr"
    are_sides = not any(isnan(swap_side(x)) for x in cells)
    return are_sides and is_spelt_out and not re.search("float|flt|2|second", header, re.I)


def _is_counterparty(header: str, cells: list[str]) -> bool:
    """Return whether a column headed CP names counterparties, and not calls and puts."""
    rights = {cell.casefold() for cell in cells} & {"c", "p", "call", "put"}
    return normalize_header(header) == "cp" and not rights


def _distinct(table: StatementTable, index: int) -> list[str]:
    cells = pd.unique(table.text(index))[:_PROBED_CELLS]
    return [cell for cell in cells if cell.strip("-–— ") and cell.casefold() != "n/a"]


def _are_currencies(cells: list[str]) -> bool:
    return all(map(is_currency, cells))


def _are_numbers(cells: list[str]) -> bool:
    return bool(cells) and are_numbers(pa.array(cells, pa.string())).mean() > 0.5
