"""Read a portfolio file, so that each column and row is used, checked or listed as unused."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.conventions import LABEL_PREFIX
from raysim.core.errors import InputError, join_names
from raysim.core.locations import location_of
from raysim.core.remarks import Remark
from raysim.instruments.registry import where_type
from raysim.readers.files import read_files
from raysim.readers.grid import CellGrid
from raysim.readers.options import ReadLog, ReadOptions
from raysim.readers.sources import frame_grid, grids
from raysim.statements import ceiling, checks, sizes
from raysim.statements.cells import read_cells
from raysim.statements.columns import ColumnRoles, column_roles
from raysim.statements.dates import dates_in_titles, meaning_of_dates, read_dates
from raysim.statements.money import with_currency_columns
from raysim.statements.rows import (
    remark_rows,
    warn_of_amounts_in,
    with_row_labels,
    without_repeated_lots,
)
from raysim.statements.table_selection import (
    headerless_table,
    holdings_tables,
    is_cash_ledger,
    last_balance,
    lists_trades,
)
from raysim.statements.tables import (
    ColumnKeys,
    StatementLayout,
    StatementTable,
    join_pages,
    with_amounts_rejoined,
)
from raysim.statements.terms import dividend_yields, read_terms
from raysim.statements.trades import are_trades, signed_trades
from raysim.statements.vocabulary import CASH_NAME, term_roles

DEFAULT_BOOK = "portfolio"
TABLE_NAME = "The portfolio"
WAY_ON = "To go on in spite of such rows, set portfolio.unpriced to proxy or skip."
PositionSource: TypeAlias = str | Path | Mapping[str, Any] | pd.Series | pd.DataFrame
Unpriced: TypeAlias = Literal["stop", "proxy", "skip"]  # portfolio.unpriced

_TITLE_LINES = 20
_KEPT = [
    *("portfolio", "account", "part", "asset", "name", "identifier", "no_ticker", "group", "type"),
    *("size", "financing", "weight_percent", "date", "total", "currency", "value_currency"),
    *("value", "weight", "quantity", "price", "multiplier", "per_hundred", "fx_rate"),
    *("instrument", "units", "node", "has_terms", "is_reference", "proxy", "fault", "dividends"),
    *("notional", "type_text", "is_termed", "size_fault", "issuer"),
]


@dataclass(frozen=True)
class StatementKeys:
    """The keys of `portfolio` that settle what a file leaves in doubt."""

    columns: ColumnKeys = field(default_factory=dict)
    cash: Sequence[str] = ()
    header_row: Sequence[int] = ()  # lines count from 1
    hierarchy: Sequence[str] = ()
    unpriced: Unpriced = "stop"
    labels: Sequence[str] = ()
    needs_levels: bool = True  # whether the file must have the hierarchy's and the labels' columns
    headers: Mapping[str, str] = field(default_factory=dict)  # the file's own for a level or label


@dataclass(frozen=True, eq=False)
class Positions:
    """A portfolio file as read, before it meets any prices.

    `rows` is indexed by line, from 0. Its `size` is signed, and is a value (in `value_currency`),
    a weight or a quantity, as `kind` says. `currency` is that of the asset's price. `total` marks
    a row that reads like a sum of others; a ticker may read so too. The other columns are the
    file's own, for checks, and are empty where it has none.

    A row with an `instrument` is priced from its line of `terms`. Its `units` are its signed
    quantity or face amount, or NaN where only its `size` tells them. Where some terms are in
    doubt, `unrepriced` is the file with no `instrument`, and its `term_fault` says why. It holds
    if the data have the own prices of each row that `has_terms` marks. Any other row that cannot
    be held says why in its `fault`.

    A firm whose funds each have a file has those in `files`, and all their rows in `rows`.
    """

    rows: pd.DataFrame
    kind: str
    read_log: ReadLog
    roles: ColumnRoles  # the roles in the first table
    size_role: str
    base: str | None = None  # the currency that the file itself measures in
    are_trades: bool = False  # a date's book is the sum of the rows up to it
    cash: Sequence[str] = ()  # names to treat as cash
    remarks: Mapping[int, str] = field(default_factory=dict)  # rows that were taken for text
    terms: pd.DataFrame | None = None
    term_fault: str = ""
    unrepriced: "Positions | None" = None
    stated_dates: tuple[date, ...] = ()  # what the date in its title may be
    unpriced: Unpriced = "stop"
    files: Mapping[str, "Positions"] = field(default_factory=dict)  # by fund
    look_through: Mapping[str, "Positions"] = field(default_factory=dict)  # by the asset held
    fund_currencies: tuple[str, ...] = ()
    benchmark_currencies: tuple[tuple[str, str], ...] = ()  # each with its column of the prices

    @property
    def name(self) -> str:
        return self.read_log.name

    @property
    def notes(self) -> tuple[Remark, ...]:
        return tuple(x.reworded(f"{self.name}: {x}.") for x in dict.fromkeys(self.read_log.notes))

    @property
    def warnings(self) -> tuple[Remark, ...]:
        return tuple(
            x.reworded(f"{self.name}: {x}.") for x in dict.fromkeys(self.read_log.warnings)
        )

    def error(self, problem: str, line: int | None = None) -> InputError:
        return self.roles.table.grid.error(problem, line)


def read_positions(
    holdings: PositionSource,
    options: ReadOptions | None = None,
    keys: StatementKeys | None = None,
    name: str = TABLE_NAME,
) -> Positions:
    """Read a portfolio file, table or mapping. Messages call a table or a mapping by `name`."""
    options = replace(options or ReadOptions(), section="portfolio")
    keys = keys or StatementKeys()
    header_rows = [line - 1 for line in keys.header_row]
    layouts = [StatementLayout(grid, keys.columns) for grid in _grids(holdings, options, name)]
    with_positions = {}
    for layout in layouts:
        tables = layout.tables(header_rows)
        if chosen := holdings_tables(layout, tables, keys.columns, header_rows):
            with_positions[layout] = tables, chosen
    if len(with_positions) > 1:
        with_positions = {
            x: y for x, y in with_positions.items() if not lists_trades(y[1][0], keys.columns)
        } or with_positions
    if len(with_positions) > 1:
        names = join_names(layout.grid.read_log.name for layout in with_positions)
        raise InputError(
            f"Several tables hold positions: {names}. Give one, or set portfolio.sheet."
        )
    if not layouts:
        raise InputError(
            f"{location_of(str(holdings))} is empty. List each asset and its weight or value."
        )
    layout = next(iter(with_positions), layouts[0])
    tables, chosen = with_positions.get(layout) or ([], [headerless_table(layout, keys.columns)])
    if others := [x.grid.read_log.name for x in layouts if x is not layout]:
        layout.grid.read_log.note(
            "other-sheets", f"not read, for holding no positions: {join_names(others)}"
        )
    titles = layout.cells(np.arange(min(chosen[0].header_row or 0, _TITLE_LINES)))
    dates, log = dates_in_titles(map(" ".join, titles)), layout.grid.read_log
    remarks_so_far = [*log.notes], [*log.warnings]

    def read(reprice: bool) -> Positions:
        log.notes[:], log.warnings[:] = remarks_so_far
        positions = _with_ledger(_from_tables(layout, chosen, options, keys, reprice), tables)
        _note_unread(layout, tables, chosen, positions)
        read_log = replace(log, notes=[*log.notes], warnings=[*log.warnings])
        return replace(positions, read_log=read_log, stated_dates=dates, unpriced=keys.unpriced)

    return _with_unrepriced(read)


def _with_unrepriced(read: Callable[[bool], Positions]) -> Positions:
    """Read the positions, and if some contract terms are in doubt, also read all rows like stocks.

    That second reading is a fallback, for data that have such rows' own price histories.
    """
    try:
        positions = read(True)
    except _TermsError as error:
        with suppress(InputError):
            plain = read(False)
            return replace(plain, unrepriced=replace(plain, term_fault=str(error)))
        raise InputError(str(error)) from None
    if (terms := positions.terms) is not None and len(doubted := terms[terms["fault"] != ""]):
        fault = "{place}: {asset} {fault}.".format(**doubted.iloc[0].to_dict())
        with suppress(InputError):
            return replace(positions, unrepriced=replace(read(False), term_fault=fault))
    return positions


def _with_ledger(positions: Positions, tables: list[StatementTable]) -> Positions:
    """Add the last balance of a statement's cash ledger as cash, unless a row of cash is listed."""
    ledgers = [x for x in tables if is_cash_ledger(x) and x is not positions.roles.table]
    if not ledgers or positions.kind == "weight":
        return positions
    if positions.rows["asset"].map(CASH_NAME.fullmatch).any():
        return positions
    rows = [positions.rows]
    for line, balance in filter(None, map(last_balance, ledgers)):
        cash = read_positions(pd.DataFrame({"asset": ["Cash balance"], "value": [balance]})).rows
        shared = rows[0].iloc[0][["portfolio", "account", "date"]].to_dict()
        rows.append(cash.set_axis([line]).assign(**shared, part=-1))
        positions.roles.table.grid.read_log.note(
            "cash-from-ledger", f"the cash is the balance at line {line + 1}"
        )
    return replace(positions, rows=pd.concat(rows).sort_index())


class _TermsError(InputError):
    """A fault in a whole column of terms, such as dates that may be read in two ways."""


def _grids(holdings: PositionSource, options: ReadOptions, name: str) -> list[CellGrid]:
    if isinstance(holdings, pd.DataFrame):
        return [frame_grid(holdings, name, "")]
    if isinstance(holdings, Mapping | pd.Series):
        frame = pd.DataFrame(list(holdings.items()), columns=["asset", "weight"], dtype=object)
        return [frame_grid(frame, name, "")]
    if not isinstance(holdings, str | Path):
        raise InputError("Give weights by asset, as a mapping, a Series, a DataFrame or a file.")
    return [grid for content in read_files(holdings) for grid in grids(content, options)]


def _from_tables(
    layout: StatementLayout,
    tables: list[StatementTable],
    options: ReadOptions,
    keys: StatementKeys,
    reprice: bool,
) -> Positions:
    short = layout.under_short_heading(tables)
    parts = [
        _from_table(table, layout, short, options, keys, not index, reprice)
        for index, table in enumerate(join_pages(tables))
    ]
    first = parts[0]
    if other := next((x for x in parts if x.kind != first.kind), None):
        one, two = first.roles.table, other.roles.table
        raise layout.grid.error(
            f"the table at {one.place} gives each {first.kind}, and that at {two.place} each "
            f"{other.kind}. Give both the same, or read one by portfolio.header_row."
        )
    rows = pd.concat([x.rows for x in parts]).sort_index()
    if rows.empty:
        raise InputError(f"{first.name} is empty. List at least one position.")
    starts = [table.header_row or 0 for table in tables]
    rows["part"] = np.searchsorted(starts, rows.index, side="right")
    accounts = rows["account"][(rows["account"] != "") & ~rows["total"]].unique()
    if len(accounts) > 1 and "account" in first.roles and "portfolio" not in first.roles:
        first.read_log.note(
            "accounts-added",
            f"{len(accounts):,} accounts are added up. To make each a book, set "
            f"portfolio.columns: {{portfolio: {first.roles.label('account')}}}",
            accounts,
        )
    skipped = {line: text for x in parts for line, text in x.remarks.items()}
    terms = [x.terms for x in parts if x.terms is not None]
    return replace(
        first,
        rows=rows,
        cash=keys.cash,
        remarks=skipped,
        terms=pd.concat(terms).sort_index() if terms else None,
    )


def _from_table(
    table: StatementTable,
    layout: StatementLayout,
    under_short_heading: Bools,
    options: ReadOptions,
    keys: StatementKeys,
    strict: bool,
    reprice: bool,
) -> Positions:
    read_log = table.grid.read_log
    ceiling.check_sample(table, options, keys.columns, keys.hierarchy)
    levels = keys.hierarchy, keys.labels, keys.needs_levels, keys.headers
    roles = column_roles(table, keys.columns, strict, *levels)
    first_size = next((x for x in ("amount", *sizes.KINDS) if x in roles), None)
    if (
        first_size
        and (whole := with_amounts_rejoined(table, roles.columns[first_size])) is not table
    ):
        roles = column_roles(whole, keys.columns, strict, *levels)
    rows = with_row_labels(read_cells(roles, options, keys.cash, reprice), roles)
    ceiling.check_instruments(rows, read_log.name)
    is_remark = remark_rows(rows, layout.headings)
    warn_of_amounts_in(is_remark, rows, roles)
    skipped = rows["asset"][is_remark].to_dict()
    books = rows["portfolio"].where((rows["portfolio"] != "") & ~(rows["total"] & ~is_remark))
    rows = rows.assign(portfolio=books.ffill().fillna(DEFAULT_BOOK), financing=0.0, part=0)[
        ~is_remark
    ]
    if rows.empty:
        raise InputError(f"{read_log.name} is empty. List at least one position.")

    traded = are_trades(rows, roles)
    rows, roles, role = (
        _trades(rows, roles) if traded else _holdings(rows, roles, under_short_heading, keys)
    )
    rows, roles = _with_dates(rows, roles, sizes.KINDS[role], traded, options)
    rows, base = with_currency_columns(rows, roles, role)
    if sizes.KINDS[role] == "value" and role != "notional":
        rows = checks.with_exposures(rows, roles, role)
    rows = checks.with_faults(rows, roles, sizes.KINDS[role])
    rows = rows.assign(dividends=dividend_yields(rows, roles, options))
    if not traded:
        checks.check_one_firm_per_ticker(rows, roles)
    terms, priced = None, (rows["instrument"] != "") & ~rows["total"]
    if priced.any():
        try:
            terms, signs = read_terms(rows[priced], roles, options)
        except InputError as error:
            raise _TermsError(str(error)) from None
        rows = _with_units(rows, traded, pd.Series(signs, terms.index).reindex(rows.index))
    else:
        roles = roles.without(*term_roles())
    _note_columns(roles, role, rows[~priced & ~rows["total"]] if priced.any() else None)
    return Positions(
        rows[[*_KEPT, *(LABEL_PREFIX + x for x in keys.labels)]],
        sizes.KINDS[role],
        read_log,
        roles,
        role,
        base,
        traded,
        remarks=skipped,
        terms=terms,
    )


def _with_units(rows: pd.DataFrame, traded: bool, signs: pd.Series) -> pd.DataFrame:
    """Make short instruments' quantities negative, and turn a count of bonds into a face amount."""
    units = rows["size"].where(rows["units"].notna()) if traded else rows["units"]
    counted = where_type(rows["instrument"], lambda x: x.counts_face) & (rows["multiplier"] > 1)
    units = units * rows["multiplier"].where(counted, 1)
    has_side = signs.abs() > 0
    return rows.assign(
        units=units.mask(has_side, signs * units.abs()),
        size=rows["size"].mask(has_side & units.isna(), signs * rows["size"].abs()),
    )


def _holdings(
    rows: pd.DataFrame, roles: ColumnRoles, under_short_heading: Bools, keys: StatementKeys
) -> tuple[pd.DataFrame, ColumnRoles, str]:
    rows, roles = sizes.with_amount_settled(rows, roles.without("action"))
    role = sizes.size_role(rows, roles)
    rows = sizes.with_sizes(rows, roles, role)
    blank = rows["size"].isna() & (rows[f"{role}_text"].str.strip("-–— ") == "")
    rows = rows[~(rows["total"] & blank)]  # a total of other columns only
    if rows.empty:
        raise InputError(f"{roles.table.grid.read_log.name} has no positions but totals.")
    rows = without_repeated_lots(rows, roles)
    if keys.unpriced != "stop" or rows["instrument"].ne("").any():
        rows = sizes.with_unsized_rows(rows, roles, role)
    sizes.check_sizes(rows, roles, role)
    return sizes.with_signs(rows, roles, role, under_short_heading), roles, role


def _trades(rows: pd.DataFrame, roles: ColumnRoles) -> tuple[pd.DataFrame, ColumnRoles, str]:
    """Return a trade list's rows with signed quantities, its columns in use, and the size's column.

    Amounts of money are ignored, since a trade's cost is not its value now.
    """
    role = "face" if "face" in roles and "quantity" not in roles else "quantity"
    roles = roles.without("amount", "value", "base_value", "notional", "weight", "percent")
    rows = sizes.with_sizes(rows.assign(weight=np.nan, value=np.nan), roles, role)
    rows = signed_trades(rows, roles)
    sizes.check_sizes(rows, roles, role)
    return rows, roles.without("price", "fx_rate"), role


def _with_dates(
    rows: pd.DataFrame, roles: ColumnRoles, kind: str, traded: bool, options: ReadOptions
) -> tuple[pd.DataFrame, ColumnRoles]:
    """Make `date` the date from which a row is held, or NaT if it always is."""
    role = next((x for x in ("date", "trade_date")[:: -1 if traded else 1] if x in roles), None)
    undated = rows.assign(date=pd.Series(pd.NaT, rows.index, "datetime64[s]"))
    if role is None or (roles.header(role).role == "purchase_date" and role == "trade_date"):
        return undated, roles
    if role == "trade_date" and not traded and ("date" in roles.given or (rows[role] == "").any()):
        return undated, roles
    rows = rows.assign(date=read_dates(rows, roles, role, options))
    if not traded and meaning_of_dates(rows, roles, role, kind) == "rows":
        return undated, roles.without("date")
    lacking = rows["date"].isna() & ~rows["total"]
    one_date = rows["date"].nunique() == 1 and not traded
    if lacking.any() and not one_date:
        at = int(lacking.idxmax())
        raise roles.table.grid.error(
            f"{rows.at[at, 'asset']} has no date. Add it, or set portfolio.columns: "
            f"{{{role}: null}} to hold all rows.",
            at,
        )
    return rows.assign(date=rows["date"].ffill().bfill()), roles


def _note_columns(roles: ColumnRoles, size_role: str, plain: pd.DataFrame | None) -> None:
    """Note which column gave the sizes, which were checked against it, and which were unused.

    `plain` are the rows that are no instruments, or None if the table has no instruments.
    """
    read_log = roles.table.grid.read_log
    is_sum = sizes.KINDS[size_role] == "value" and size_role != "notional"
    checked = [
        roles.label(role)
        for role in (*sizes.KINDS, "price", "multiplier", "fx_rate")
        if role in roles
        and role != size_role
        and (plain is None or plain[role].notna().any())
        and (role != "notional" or is_sum)
        and (role, size_role) != ("multiplier", "quantity")
    ]
    kind, label = sizes.KINDS[size_role], roles.label(size_role)
    scaled = "multiplier" in roles and size_role == "quantity"
    if (plain is None or len(plain)) and (checked or scaled or label.casefold() != kind):
        read_log.note(
            "size-column",
            f"used {label} as the {kind}"
            + (f", times {roles.label('multiplier')}" if scaled else "")
            + (f", checked against {join_names(checked)}" if checked else ""),
            label,
        )
    if plain is not None and plain["weight"].isna().all() and sizes.KINDS[size_role] != "weight":
        roles = roles.without("weight", "percent")
    if unused := [roles.table.label(index) for index in roles.unused()]:
        read_log.note("unused-columns", f"unused columns: {join_names(unused, 100)}", unused)
    read_log.warnings += roles.warnings()


def _note_unread(
    layout: StatementLayout,
    tables: list[StatementTable],
    chosen: list[StatementTable],
    positions: Positions,
) -> None:
    read_log, read = positions.read_log, set(chosen)
    others = [table for table in tables if table not in read and len(table.rows)]
    if others:
        read_log.note(
            "other-tables",
            f"other tables are not read: {join_names((x.place for x in others), 30)}. "
            "portfolio.header_row chooses the tables",
        )
    text = layout.filled > 0
    for table in (*tables, *chosen):
        text[table.rows] = False
        text[[] if table.header_row is None else [table.header_row]] = False
    text[list(positions.remarks)] = True
    if text.any():
        read_log.note(
            "titles-not-read",
            f"titles and remarks are not read: line {join_names(np.flatnonzero(text) + 1)}",
        )
