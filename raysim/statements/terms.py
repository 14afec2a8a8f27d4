"""Read the terms of the rows that are instruments, and mark any that is in doubt."""

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names
from raysim.readers.options import ReadOptions
from raysim.statements.bond_terms import read_fixed_income
from raysim.statements.columns import ColumnRoles
from raysim.statements.derivative_terms import read_derivatives
from raysim.statements.instrument_types import is_understood, kind_of
from raysim.statements.swap_terms import read_swaps
from raysim.statements.term_cells import TermCells, parsed_cells
from raysim.statements.unused_terms import check_unused_columns

_LARGEST_DIVIDEND = 0.25
_NEAREST = {"bond": "a fixed-rate bond", "option": "a plain option"}


def read_terms(
    rows: pd.DataFrame, roles: ColumnRoles, options: ReadOptions
) -> tuple[pd.DataFrame, Floats]:
    """Of these rows of `read_cells`, by line. The sizes stay with the rows.

    Also returns the sign that each size must have, or 0 where it has its own.
    """
    cells, read_log = TermCells(rows, roles, options), roles.table.grid.read_log
    _check_types(cells)
    _read_prices(cells)
    cells.refuse(
        (rows["multiplier_text"].str.strip("-–— ") != "")
        & ~(cells.terms["multiplier"] > 0)
        & ~cells.are("bond", "swap", "fx_forward"),
        "has a multiplier that is no positive number. Mend it",
    )
    # A derivative ends at its expiry. A maturity beside that is its underlying's.
    is_derivative = cells.are("option", "future") & (rows["expiry"] != "").to_numpy()
    ends = cells.days("maturity", ~is_derivative)
    cells.terms["expiry"] = np.where(ends != "", ends, cells.days("expiry", ends == ""))
    read_derivatives(cells)
    read_fixed_income(cells)
    signs = read_swaps(cells)
    _read_stated_figures(cells)
    check_unused_columns(cells)
    if (described := rows["asset"][rows["is_described"]]).size:
        read_log.notes.append(
            f"the coupon and maturity are read from the description of {join_names(described)}"
        )
    read_log.notes += [x.rstrip(".") for x in cells.remarks.notes]
    read_log.warnings += [
        x.replace(f"{read_log.name}, ", "").rstrip(".") for x in cells.remarks.warnings
    ]
    return cells.with_faults(), signs


def dividend_yields(rows: pd.DataFrame, roles: ColumnRoles, options: ReadOptions) -> Floats:
    """Of the rows of stocks, as fractions, for the sake of their options. NaN for any in doubt."""
    cells = rows["dividend_yield"].where(rows["instrument"] == "", "")
    try:
        values, _, percent = parsed_cells(cells, roles, options)
    except InputError:
        return np.full(len(rows), np.nan)
    if roles.header("dividend_yield").percent or (values[~percent] > _LARGEST_DIVIDEND).any():
        values = np.where(percent, values, values / 100)
    return np.where((values >= 0) & (values <= _LARGEST_DIVIDEND), values, np.nan)


def _check_types(cells: TermCells) -> None:
    """An option on a stock or a fund may have the type of that."""
    rows = cells.rows
    for (text, kind), lines in rows.groupby(["type_text", "instrument"]).groups.items():
        if not is_understood(text, kind) or kind_of(text) not in ("", kind):
            is_other = kind_of(text) != kind or "swap" in text.casefold()
            cells.refuse(
                rows.index.isin(lines),
                "has the {label} {text!r:.60}, which raysim cannot price. Give it a pricer with "
                "raysim.Instrument. If it is a plain {kind}, write that as its type",
                "" if is_other else _NEAREST.get(kind, ""),
                label=cells.roles.label("type"),
                text=text,
                kind=kind,
            )


def _read_prices(cells: TermCells) -> None:
    """Without a price, the middle of the bid and the ask. An ask of zero is no offer."""
    rows, terms = cells.rows, cells.terms
    written = ~rows["price_text"].str.strip("-–— ").str.casefold().isin(["", "n/a", "nan"])
    cells.refuse_cell(written & rows["price"].isna(), "price", "Write a number")
    takes_quotes = ~written.to_numpy() & cells.are("option", "bond", "future")
    bids, asks = (cells.numbers(x, takes_quotes)[0] for x in ("bid", "ask"))
    middles = np.where((asks > 0) & ~np.isnan(bids), (bids + asks) / 2, np.fmax(bids, asks))
    terms["price"] = terms["price"].fillna(pd.Series(middles, terms.index))
    cells.refuse(
        cells.are("option") & (terms["price"] < 0),
        "has the price {price:g}. Write it without a sign, and a short as a negative quantity",
    )


def _read_stated_figures(cells: TermCells) -> None:
    """These only serve as checks, so a cell that is no number says nothing."""
    rows, terms = cells.rows, cells.terms
    terms["stated_value"] = rows["stated_value"]
    is_size = cells.are("bond", "swap", "fx_forward") & rows["quantity"].isna()
    terms["stated_notional"] = rows["notional"].mask(is_size | (rows["notional"] == 0))
    figures = {
        "accrued": ("bond",),
        "yield": ("bond",),
        "duration": ("bond",),
        "dv01": ("bond", "swap"),
        "delta": ("option",),
    }
    for role, types in figures.items():
        values, _, percent = cells.parsed(role, cells.are(*types))
        values = np.where(percent & (role != "delta"), 100 * values, values)
        is_none = ~np.isfinite(values) | ((values == 0) & (role != "accrued"))  # vendors write 0
        terms[f"stated_{role}"] = np.where(is_none, terms[f"stated_{role}"], values)
