"""Read the cells of a table of positions into a frame with a column per role."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from raysim.core.arrays import Bools, Floats
from raysim.core.conventions import UNGROUPED
from raysim.core.errors import InputError
from raysim.instruments.listed.futures_series import future_named
from raysim.marketdata.exchange_rates import currency_code
from raysim.readers.grid import Column, as_text, is_text, unify_spellings
from raysim.readers.notation.thirty_seconds import price_in_32nds
from raysim.readers.numbers import CURRENCY_CODES, ParsedNumbers, decimal_mark, parse_numbers
from raysim.readers.options import Decimal, ReadOptions
from raysim.statements.columns import ColumnRoles
from raysim.statements.instrument_types import (
    NOT_ITS_REFERENCE,
    fill_described_bonds,
    instrument_types,
)
from raysim.statements.vocabulary import NUMBER_ROLES, TEXT_ROLES, TYPES

NUMBERS = (*NUMBER_ROLES, "amount")
_MULTIPLES = {"k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "b": 1e9, "bn": 1e9}
_ABBREVIATED = r"(?i)^(?P<digits>.*\d) ?(?P<suffix>k|mm|mn|m|bn|b)(?P<bracket>\)?)\s*$"
_BLANK = re.compile(r"[-–—]*|n/a", re.I)
_CODE = re.compile(rf"(?<![A-Z])({'|'.join(CURRENCY_CODES)})(?![A-Z])")
_MARKED = re.compile(r"\d[-:'’′]\d")
_THOUSANDS = re.compile(r"\d\d?['’]\d{3}")
_TELLING_TERMS = ("underlying", "strike", "right", "expiry", "maturity")
_YES = ("y", "yes", "true", "1", "x")
_MONEY = ("value", "base_value", "notional", "amount")


def map_distinct(cells: Any, function: Callable[[str], Any], dtype: Any = object) -> np.ndarray:
    """Apply a function to a column of texts, once for each distinct one."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    return np.array([function(text) for text in distinct], dtype=dtype)[codes]


def read_cells(
    roles: ColumnRoles, options: ReadOptions, cash: Sequence[str], reprice: bool
) -> pd.DataFrame:
    """Indexed by row of the grid. A role without a column is empty text or NaN.

    Beside each role of numbers stand ROLE_text, as written, and ROLE_percent, which is true where
    a percent sign made it a hundred times smaller. `has_terms` marks the instruments' rows, which
    have their type in `instrument` only if they are to be repriced.
    """
    table, count = roles.table, len(roles.table.rows)
    cells: dict[str, Any] = {}
    for role in (*TEXT_ROLES, *NUMBERS):
        text = table.text(roles.columns[role]) if role in roles else np.full(count, "", object)
        cells[f"{role}_text" if role in NUMBERS else role] = text
    for role in set(TEXT_ROLES) & roles.columns.keys() - {"portfolio"}:
        cells[role] = map_distinct(cells[role], lambda x: "" if _BLANK.fullmatch(x) else x)
    for role in ("portfolio", "group"):
        codes, distinct = pd.factorize(cells[role])
        cells[role] = np.array(unify_spellings(list(distinct)), dtype=object)[codes]
    if "floating" in roles.label("coupon_type").casefold():  # a column of yes and no
        cells["coupon_type"] = map_distinct(
            cells["coupon_type"], lambda x: "floating" * (x.casefold() in _YES)
        )
    cells["is_described"] = fill_described_bonds(cells)
    types = instrument_types(cells, cash)
    cells["instrument"] = types if reprice else np.full(count, "", object)
    cells["has_terms"], cells["type_text"] = types != "", cells["type"]
    cells["is_reference"] = map_distinct(cells["type"], NOT_ITS_REFERENCE.search, bool)
    cells["is_termed"] = np.any([cells[x] != "" for x in _TELLING_TERMS], axis=0)
    # For the checks of sizes and signs, a forward or a swap is like a future.
    alike = map_distinct(
        cells["instrument"], lambda x: "future" if x in ("swap", "fx_forward") else x
    )
    cells["type"] = np.where(alike != "", alike, map_distinct(cells["type"], _type))
    cells["type"][types == "option"] = "option"
    cells["node"] = _nodes(roles)

    numbers = _numbers(roles, options)
    for role in NUMBERS:
        values, percent = numbers.get(role, (np.full(count, np.nan), np.zeros(count, dtype=bool)))
        cells |= {role: values, f"{role}_percent": percent}
    for own, futures in ((types == "bond", False), (_may_be_in_32nds(cells), True)):
        if own.any():
            in_32nds = partial(price_in_32nds, futures=futures)
            quoted = map_distinct(np.where(own, cells["price_text"], ""), in_32nds, float)
            cells["price"] = np.where(np.isnan(quoted), cells["price"], quoted)
    frame = pd.DataFrame(
        {name: pd.Series(x, dtype=x.dtype, copy=False) for name, x in cells.items()}
    )
    return frame.set_axis(table.rows)


def currency_codes(rows: pd.DataFrame, role: str, roles: ColumnRoles) -> np.ndarray:
    try:
        return map_distinct(rows[role], lambda x: currency_code(x) if x else "")
    except InputError as error:
        raise roles.table.grid.error(
            f"{error} If the column {roles.label(role)} is not one of currencies, set "
            f"portfolio.columns: {{{role}: null}}."
        ) from None


def written_currencies(cells: pd.Series) -> np.ndarray:
    """The code in each amount, as in "1,200 EUR"."""
    text = pa.array(cells.to_numpy(), pa.string())
    if not pc.any(pc.match_substring_regex(text, "[A-Z]{3}")).as_py():
        return np.full(len(cells), "", object)
    return map_distinct(
        cells, lambda x: currency_code(code[1]) if (code := _CODE.search(x)) else ""
    )


def _may_be_in_32nds(cells: dict[str, Any]) -> Bools:
    """The Swiss set thousands apart as a note's future does its 32nds, so the contract decides."""
    found = (cells["type"] == "future") & map_distinct(cells["price_text"], _MARKED.search, bool)
    for row in np.flatnonzero(found):
        names = (cells[x][row] for x in ("asset", "identifier", "underlying"))
        if contract := next(filter(None, map(future_named, names)), None):
            found[row] = contract.quote == "32nds"
        else:
            found[row] = not _THOUSANDS.fullmatch(cells["price_text"][row])
    return found


def _nodes(roles: ColumnRoles) -> np.ndarray:
    """Each row's labels in the hierarchy, joined by slashes. One inside a label becomes "∕"."""
    nodes = np.full(len(roles.table.rows), "", object)
    for level, index in enumerate(roles.hierarchy):
        codes, distinct = pd.factorize(roles.table.text(index))
        labels = [
            UNGROUPED if _BLANK.fullmatch(x) else x.replace("/", "∕")
            for x in unify_spellings(list(distinct))
        ]
        nodes = nodes + "/" * bool(level) + np.array(labels, dtype=object)[codes]
    return nodes


def _type(text: str) -> str:
    return next((kind for kind, pattern in TYPES.items() if pattern.fullmatch(text)), "")


def _numbers(roles: ColumnRoles, options: ReadOptions) -> dict[str, tuple[Floats, np.ndarray]]:
    grid = roles.table.grid
    columns, multiples = {}, {}
    for role in (x for x in NUMBERS if x in roles):
        columns[role], multiples[role] = _unabbreviated(roles.table.column(roles.columns[role]))
    whole = bool(columns.keys() - {"weight", "percent"})
    mark = decimal_mark(grid, list(columns.values()), options, whole_amounts=whole)

    def parsed(column: Column) -> ParsedNumbers:
        numbers = parse_numbers(column, mark)
        if numbers.unreadable.any() and not options.decimal:  # this column may have its own mark
            with suppress(InputError):
                own: Decimal = decimal_mark(grid, [column], options, whole_amounts=whole)
                return parse_numbers(column, own)
        return numbers

    found = {}
    for role, column in columns.items():
        values, _, percent = parsed(column)
        scale = roles.header(role).scale if role in (*_MONEY, "quantity", "face") else 1.0
        with np.errstate(over="ignore"):
            values = values * multiples[role] * scale
        found[role] = np.where(np.abs(values) < 1e30, values, np.nan), percent
    return found


def _unabbreviated(column: Column) -> tuple[Column, Floats]:
    """Take the k from 300k."""
    multiples = np.ones(len(column))
    if not is_text(column):
        return column, multiples
    text = as_text(column)
    parts = pc.extract_regex(text, _ABBREVIATED)
    short = parts.is_valid().to_numpy(zero_copy_only=False)
    if short.any():
        suffixes = pc.struct_field(parts, "suffix").filter(short).to_pylist()
        multiples[short] = [_MULTIPLES[suffix.casefold()] for suffix in suffixes]
        text = pc.replace_substring_regex(text, _ABBREVIATED, r"\1\3")
    return text, multiples
