"""Read the terms of the rows that are instruments, and mark any that is in doubt."""

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names
from raysim.instruments.cells import TermCells, parsed_cells
from raysim.instruments.instrument_type import plain_words
from raysim.instruments.registry import INSTRUMENT_TYPES, types_in, where_type
from raysim.instruments.term_table import all_terms, complete_terms
from raysim.readers.options import ReadOptions
from raysim.statements.cells import places_of
from raysim.statements.columns import ColumnRoles
from raysim.statements.instrument_types import type_named
from raysim.statements.unused_terms import check_unused_columns

_LARGEST_DIVIDEND = 0.25


def read_terms(
    rows: pd.DataFrame, roles: ColumnRoles, options: ReadOptions
) -> tuple[pd.DataFrame, Floats]:
    """Return the contract terms of the instrument rows from `read_cells`, indexed by line.

    Also return each row's side: 1 or −1 where the terms decide it, as for a swap that pays fixed,
    or 0 where the sign of the row's size does.
    """
    grid = roles.table.grid
    known = {x: rows[x] for x in ("asset", "currency", "price", "multiplier", "stated_value")}
    known |= {"type": rows["instrument"], "place": places_of(grid, rows.index)}
    terms, read_log = complete_terms(pd.DataFrame(known, rows.index)), grid.read_log
    cells, types = TermCells(rows, terms, roles, grid, options), list(types_in(terms["type"]))
    _check_types(cells)
    _read_prices(cells)
    _read_sizes_and_expiries(cells)
    for instrument_type, is_of_type in types:
        instrument_type.screen_cells(cells, is_of_type)
    # A column is read once for all types, since its decimal mark is told from all its cells.
    for term in all_terms().values():
        if masks := [is_of_type for x, is_of_type in types if term in x.terms]:
            term.read_cells(cells, np.logical_or.reduce(masks))
    for instrument_type, is_of_type in types:
        instrument_type.read_cells(cells, is_of_type)
        instrument_type.require_terms(cells, is_of_type)
    check_unused_columns(cells, roles)
    if (described := rows["asset"][rows["is_described"]]).size:
        read_log.note(
            "terms-from-description",
            f"the coupon and maturity are read from the description of {join_names(described)}",
            described,
        )
    read_log.notes += [x.reworded(x.rstrip(".")) for x in cells.remarks.notes]
    read_log.warnings += [
        x.reworded(x.replace(f"{read_log.name}, ", "").rstrip(".")) for x in cells.remarks.warnings
    ]
    return cells.with_faults(), cells.sides


def dividend_yields(rows: pd.DataFrame, roles: ColumnRoles, options: ReadOptions) -> Floats:
    """Return the dividend yield that each stock's row states, or NaN if it is absent or doubtful.

    The yields are used to price options on those stocks.
    """
    cells = rows["dividend_yield"].where(rows["instrument"] == "", "")
    try:
        values, _, percent = parsed_cells(cells, roles.table.grid, options)
    except InputError:
        return np.full(len(rows), np.nan)
    if roles.header("dividend_yield").percent or (values[~percent] > _LARGEST_DIVIDEND).any():
        values = np.where(percent, values, values / 100)
    return np.where((values >= 0) & (values <= _LARGEST_DIVIDEND), values, np.nan)


def _check_types(cells: TermCells) -> None:
    """Refuse the rows whose type cell names a feature that their pricer would ignore.

    The type cell of an option on a stock or a fund may give the type of that underlying.
    """
    rows = cells.rows
    for (text, kind), lines in rows.groupby(["type_text", "instrument"]).groups.items():
        instrument_type, named = INSTRUMENT_TYPES[kind], type_named(text)
        words, is_broader = plain_words(text), named in instrument_type.narrows
        is_plain = instrument_type.is_plain(words) and (named in ("", kind) or is_broader)
        if not (is_plain or (is_broader and INSTRUMENT_TYPES[named].is_plain(words))):
            cells.refuse(
                rows.index.isin(lines),
                "has the {label} {text!r:.60}, which raysim cannot price. Give it a pricer with "
                "raysim.Instrument. If it is a plain {kind}, write that as its type",
                instrument_type.plain_form(text) if named == kind or is_broader else "",
                label=cells.roles.label("type"),
                text=text,
                kind=kind,
            )


def _read_prices(cells: TermCells) -> None:
    """Refuse unreadable prices, and fill in missing ones with the middle of the bid and the ask.

    An ask of zero means that there is no offer.
    """
    rows, terms = cells.rows, cells.terms
    written = ~rows["price_text"].str.strip("-–— ").str.casefold().isin(["", "n/a", "nan"])
    cells.refuse_cell(written & rows["price"].isna(), "price", "Write a number")
    takes_quotes = ~written.to_numpy() & where_type(terms["type"], lambda x: x.takes_price)
    bids, asks = (cells.numbers(x, takes_quotes)[0] for x in ("bid", "ask"))
    middles = np.where((asks > 0) & ~np.isnan(bids), (bids + asks) / 2, np.fmax(bids, asks))
    terms["price"] = terms["price"].fillna(pd.Series(middles, terms.index))


def _read_sizes_and_expiries(cells: TermCells) -> None:
    rows, terms = cells.rows, cells.terms
    counts_face = where_type(terms["type"], lambda x: x.counts_face)
    cells.refuse(
        (rows["multiplier_text"].str.strip("-–— ") != "")
        & ~(terms["multiplier"] > 0)
        & ~counts_face,
        "has a multiplier that is no positive number. Mend it",
    )
    is_size = counts_face & rows["quantity"].isna()
    terms["stated_notional"] = rows["notional"].mask(is_size | (rows["notional"] == 0))
    # An option or a future ends at its expiry. A maturity beside that is its underlying's.
    is_contract = where_type(terms["type"], lambda x: x.is_derivative) & ~counts_face
    ends = cells.days("maturity", ~(is_contract & (rows["expiry"] != "").to_numpy()))
    terms["expiry"] = np.where(ends != "", ends, cells.days("expiry", ends == ""))
