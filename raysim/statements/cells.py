"""Read the cells of a table of positions into a frame with a column per role."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from raysim.core.arrays import Floats
from raysim.core.conventions import LABEL_PREFIX, UNGROUPED
from raysim.core.distinct import map_distinct
from raysim.core.errors import InputError
from raysim.instruments.registry import types_in
from raysim.marketdata.exchange_rates import currency_code
from raysim.readers.grid import CellGrid, Column, as_text, is_text, unify_spellings
from raysim.readers.numbers import CURRENCY_CODES, ParsedNumbers, decimal_mark, parse_numbers
from raysim.readers.options import Decimal, ReadOptions
from raysim.statements.columns import ColumnRoles
from raysim.statements.instrument_types import add_types
from raysim.statements.vocabulary import NUMBER_ROLES, text_roles

NUMBERS = (*NUMBER_ROLES, "amount")
_MULTIPLES = {"k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "b": 1e9, "bn": 1e9}
_ABBREVIATED = r"(?i)^(?P<digits>.*\d) ?(?P<suffix>k|mm|mn|m|bn|b)(?P<bracket>\)?)\s*$"
# Rows that shared such a cell as their issuer would default together.
_FAILED_LOOKUP = re.compile(r"#(N/A|NV\b|REF!|VALUE!|NAME\?)", re.I)
_BLANK = re.compile(r"[-–—]*|n/a", re.I)
_CODE = re.compile(rf"(?<![A-Z])({'|'.join(CURRENCY_CODES)})(?![A-Z])")
_TELLING_TERMS = ("underlying", "strike", "right", "expiry", "maturity")
_YES = ("y", "yes", "true", "1", "x")
_MONEY = ("value", "base_value", "notional", "amount")


def read_cells(
    roles: ColumnRoles, options: ReadOptions, cash: Sequence[str], reprice: bool
) -> pd.DataFrame:
    """Return a table of positions with a column for each role, such as asset, quantity or price.

    It is indexed by the file's rows. A role that the file lacks is empty text or NaN. Each numeric
    role also has the columns ROLE_text, as written, and ROLE_percent, which is true where a percent
    sign divided the number by 100. `add_types` describes the columns that say what each row is.
    """
    table, count = roles.table, len(roles.table.rows)
    cells: dict[str, Any] = {}
    for role in (*text_roles(), *NUMBERS):
        text = table.text(roles.columns[role]) if role in roles else np.full(count, "", object)
        cells[f"{role}_text" if role in NUMBERS else role] = text
    for role in set(text_roles()) & roles.columns.keys() - {"portfolio"}:
        cells[role] = map_distinct(cells[role], lambda x: "" if _BLANK.fullmatch(x) else x)
    for role in {"name", "issuer", "seniority"} & roles.columns.keys():
        cells[role] = map_distinct(cells[role], lambda x: "" if _FAILED_LOOKUP.match(x) else x)
    for role in ("portfolio", "group"):
        codes, distinct = pd.factorize(cells[role])
        cells[role] = np.array(unify_spellings(list(distinct)), dtype=object)[codes]
    if "floating" in roles.label("coupon_type").casefold():  # a column of yes and no
        cells["coupon_type"] = map_distinct(
            cells["coupon_type"], lambda x: "floating" if x.casefold() in _YES else ""
        )
    add_types(cells, cash, reprice)
    cells["is_termed"] = np.any([cells[x] != "" for x in _TELLING_TERMS], axis=0)
    cells["node"] = _nodes(roles)
    cells |= {LABEL_PREFIX + name: _labels(roles, index) for name, index in roles.labels}

    numbers = _numbers(roles, options)
    for role in NUMBERS:
        values, percent = numbers.get(role, (np.full(count, np.nan), np.zeros(count, dtype=bool)))
        cells |= {role: values, f"{role}_percent": percent}
    for instrument_type, _ in types_in(pd.Series(np.append(cells["type"], cells["type_by_terms"]))):
        special = instrument_type.special_prices(cells)
        cells["price"] = np.where(np.isnan(special), cells["price"], special)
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
    """Return the currency code within each amount, as in "1,200 EUR", or "" if it has none."""
    text = pa.array(cells.to_numpy(), pa.string())
    if not pc.any(pc.match_substring_regex(text, "[A-Z]{3}")).as_py():
        return np.full(len(cells), "", object)
    return map_distinct(
        cells, lambda x: currency_code(code[1]) if (code := _CODE.search(x)) else ""
    )


def _nodes(roles: ColumnRoles) -> np.ndarray:
    """Return each row's path in the firm's hierarchy, such as division/desk/trader.

    A slash inside a label becomes the look-alike "∕".
    """
    nodes = np.full(len(roles.table.rows), "", object)
    for level, index in enumerate(roles.hierarchy):
        labels = map_distinct(_labels(roles, index), lambda x: x.replace("/", "∕"))
        nodes = nodes + ("/" if level else "") + labels
    return nodes


def _labels(roles: ColumnRoles, index: int | None) -> np.ndarray:
    """Return a column's texts with one spelling of each. A blank cell is in no group."""
    if index is None:
        return np.full(len(roles.table.rows), UNGROUPED, object)
    codes, distinct = pd.factorize(roles.table.text(index))
    labels = [UNGROUPED if _BLANK.fullmatch(x) else x for x in unify_spellings(list(distinct))]
    return np.array(labels, dtype=object)[codes]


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
                column_mark: Decimal = decimal_mark(grid, [column], options, whole_amounts=whole)
                return parse_numbers(column, column_mark)
        return numbers

    by_role = {}
    for role, column in columns.items():
        values, _, percent = parsed(column)
        scale = roles.header(role).scale if role in (*_MONEY, "quantity", "face") else 1.0
        with np.errstate(over="ignore"):
            values = values * multiples[role] * scale
        by_role[role] = np.where(np.abs(values) < 1e30, values, np.nan), percent
    return by_role


def _unabbreviated(column: Column) -> tuple[Column, Floats]:
    """Strip suffixes such as the k of 300k from a column, and return it with their multiples."""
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


def places_of(grid: CellGrid, lines: pd.Index) -> list[str]:
    """Return the file's name and the line of each row, as messages give them."""
    return [f"{grid.read_log.name}, {'row' if grid.header else 'line'} {x + 1}" for x in lines]
