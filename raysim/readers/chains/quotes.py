"""Read option chains: a row for each contract and date, or for each strike with both rights."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names
from raysim.core.market_names import same_index
from raysim.core.remarks import Remark
from raysim.readers.chains.headers import ChainHeader, find_header, right_sign
from raysim.readers.chains.synthetic import SYNTHETIC_CHAINS, synthetic_chains
from raysim.readers.dated_tables import ReadRows, Source, source_grids, source_name
from raysim.readers.dates import parse_dates
from raysim.readers.grid import CellGrid, Column, as_text, clean_name
from raysim.readers.numbers import decimal_mark, parse_numbers
from raysim.readers.options import ReadLog, ReadOptions

_SYMBOL = r"^(?:O:|[-.+])?([A-Z][A-Z0-9./]{0,5}?) *(\d{6})([CP])(\d{8})$"  # the OCC's
_KEY = ["date", "expiry", "strike", "sign"]
_THOUSANDTHS = 1000  # OptionMetrics and the OCC write strikes in those.
_SATURDAY = 5


@dataclass(frozen=True, eq=False)
class ChainTable(ReadRows):
    """Option quotes, with the columns date, expiry, days, strike, sign and price, in that order."""

    @property
    def span(self) -> str:
        dates = self.rows["date"]
        return f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}" if len(dates) else "no date"


def read_chain(source: Source, options: ReadOptions, names: Sequence[str]) -> ChainTable:
    """Read the quotes of one underlying. `names` pick it out of a file that has several.

    A price is the middle of the bid and the ask if the file has those. A quote without a bid is
    left out, and so is one whose bid is above its ask.
    """
    parts, read_logs, refusals = [], [], []
    is_sample = isinstance(source, str) and source == SYNTHETIC_CHAINS
    name = SYNTHETIC_CHAINS if is_sample else source_name(source)
    for grid, optional in source_grids(synthetic_chains() if is_sample else source, options):
        try:
            header = find_header(grid)
        except InputError as error:
            if not optional:
                raise
            refusals.append(error)
            text = "not read, since it has no option quotes"
            grid.read_log.warnings.append(Remark.warning("undated-table", text, "data.chains"))
        else:
            parts.append(_of_underlying(grid, _rows(grid, header, options), names))
        read_logs.append(grid.read_log)
    if not parts:
        raise refusals[0] if refusals else InputError("data.chains names no file.")
    rows = pd.concat(parts, ignore_index=True)
    # Until 2015 an American monthly option was dated Saturday, and settled the day before.
    rows["expiry"] -= pd.to_timedelta((rows["expiry"].dt.day_of_week == _SATURDAY).astype(int), "D")
    rows = _one_each(rows[rows["price"] > 0], read_logs[0])
    rows = rows.assign(days=(rows["expiry"] - rows["date"]).dt.days).query("days >= 0")
    columns = ["date", "expiry", "days", "strike", "sign", "price"]
    return ChainTable(rows[columns].reset_index(drop=True), name, read_logs)


def _cells(column: Column) -> pd.Series:
    codes, distinct = pd.factorize(as_text(column).to_pandas())
    return pd.Series([clean_name(x).upper() for x in distinct], dtype=str).take(codes, axis=0)


def _rows(grid: CellGrid, header: ChainHeader, options: ReadOptions) -> pd.DataFrame:
    """Return the quotes of one table, with each one's `root` and `underlying` where it has them."""
    columns = {role: grid.columns[x].slice(header.top) for role, x in header.roles.items()}
    grid.read_log.facts["chain"] = ", ".join(
        f"{role} in {header.names[x]}" for role, x in header.roles.items()
    )
    numeric = [x for role, x in columns.items() if re.search("strike|bid|ask|price", role)]
    mark = decimal_mark(grid, numeric, options)
    rows = pd.DataFrame(index=range(len(grid) - header.top))

    def refuse(is_bad: pd.Series | np.ndarray, role: str, remedy: str) -> None:
        if (is_bad := np.asarray(is_bad)).any():
            column, row = (
                header.roles.get(role, header.roles.get("symbol", 0)),
                int(is_bad.argmax()),
            )
            cell = clean_name(grid.columns[column][header.top + row].as_py())
            problem = f"{header.names[column]} is {cell[:40]!r}. {remedy}"
            raise grid.error(problem, header.top + row)

    def numbers(role: str) -> Floats:
        parsed = parse_numbers(columns[role], mark)
        refuse(parsed.unreadable & is_quote, role, "Write a number, or leave it empty.")
        return parsed.values

    for role in {"date", "expiry"} & columns.keys():
        rows[role] = parse_dates(grid, columns[role], options).astype("datetime64[s]")
    for role in {"root", "underlying", "right"} & columns.keys():
        rows[role] = _cells(columns[role]).array
    if "symbol" in columns:
        rows = _with_symbols(rows, _cells(columns["symbol"]))
    if "strike" in columns:
        rows["strike"] = parse_numbers(columns["strike"], mark).values
    if "date" not in rows:
        rows["date"] = np.datetime64(header.date, "s")
    if missing := [x for x in ("expiry", "strike") if x not in rows]:
        raise grid.error(f"no column has the {missing[0]}. Add one that is called {missing[0]}.")
    # A title, a footer or a repeated header has neither an expiry nor a strike.
    is_quote = (rows["expiry"].notna() | rows["strike"].notna()).to_numpy()
    refuse(is_quote & rows["expiry"].isna(), "expiry", "Write a date, such as 2025-01-17.")
    refuse(is_quote & rows["date"].isna(), "date", "Write a date, such as 2024-12-31.")
    refuse(is_quote & ~(rows["strike"] > 0), "strike", "Write a positive number.")
    if header.has_thousandths:
        rows["strike"] /= _THOUSANDTHS

    def prices(side: str) -> Floats:
        if f"{side}bid" not in columns:
            return numbers(f"{side}price")
        bids, asks = numbers(f"{side}bid"), numbers(f"{side}ask")
        if crossed := int((is_quote & (bids > asks) & (asks > 0)).sum()):
            text = f"{crossed:,} quotes whose bid is above the ask are left out"
            grid.read_log.notes.append(Remark.note("crossed-quotes", text, "data.chains"))
        mids = np.where((bids > 0) & (asks >= bids), (bids + asks) / 2, np.nan)
        is_unquoted = ~(bids > 0) & ~(asks > 0)
        if f"{side}price" in columns and is_unquoted[is_quote].all():  # as after the close
            return numbers(f"{side}price")
        return mids

    if header.has_both_rights:
        sides = [rows.assign(sign=x, price=prices(y)) for x, y in ((1, "call "), (-1, "put "))]
        return pd.concat(x[is_quote] for x in sides)
    if "right" not in rows:
        raise grid.error("no column says call or put. Add one that is called right.")
    signs = rows["right"].map({x: right_sign(x) for x in rows["right"].unique()})
    refuse(is_quote & (signs == 0), "right", "Write call or put, or C or P.")
    return rows.assign(sign=signs, price=prices(""))[is_quote]


def _with_symbols(rows: pd.DataFrame, symbols: pd.Series) -> pd.DataFrame:
    """Fill in what the OCC's symbols say, or else take the column for the underlying's ticker."""
    codes, distinct = pd.factorize(symbols)
    parts = pd.Series(distinct, dtype=str).str.extract(_SYMBOL)
    if parts[0].notna().mean() < 0.5:
        is_ticker = len(distinct) < len(symbols) / 10
        return rows.assign(root=rows.get("root", symbols.array)) if is_ticker else rows
    terms = {
        "root": parts[0].fillna(""),
        "expiry": pd.to_datetime(parts[1], format="%y%m%d", errors="coerce").astype(
            "datetime64[s]"
        ),
        "right": parts[2].fillna(""),
        "strike": parts[3].astype(float) / _THOUSANDTHS,
    }
    return rows.assign(**{x: y.array.take(codes) for x, y in terms.items() if x not in rows})


def _of_underlying(grid: CellGrid, rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Keep the rows of the wanted underlying, if the table has several."""
    rows = rows.assign(root=rows.get("root", ""))
    column = "underlying" if "underlying" in rows else "root"
    tickers = [x for x in rows[column].unique() if x]

    def is_wanted(ticker: str) -> bool:
        # SPXW is the root of the weekly options on SPX.
        stems = {ticker, ticker.lstrip("^$_."), re.sub("(?<=..)(W|PM?|Q)$", "", ticker)}
        return any(x.upper() in stems or same_index(x, [y]) for x in names for y in stems)

    wanted = [x for x in tickers if is_wanted(x)]
    if not wanted and len({x[:3] for x in tickers}) > 1:
        raise grid.error(
            f"it has options on {join_names(tickers)}, but none on {names[0]}. Name the "
            "underlying under data.chains as the file does, or give a file of its options alone."
        )
    if tickers and not wanted:
        text = f"its options are on {join_names(tickers)}, and are taken for those on {names[0]}"
        grid.read_log.warnings.append(Remark.warning("chain-of-other-name", text, names[0]))
    return rows.loc[rows[column].isin(wanted) if wanted else slice(None), [*_KEY, "root", "price"]]


def _one_each(rows: pd.DataFrame, read_log: ReadLog) -> pd.DataFrame:
    """Keep one root of each expiry, and the last of several quotes of a contract on one day."""
    roots = pd.Series(pd.factorize(rows["root"], sort=True)[0], rows.index)
    rows = rows[roots == roots.groupby([rows["date"], rows["expiry"]]).transform("min")]
    kept = rows.drop_duplicates(_KEY, keep="last")
    if repeats := len(rows) - len(kept):
        text = f"{repeats:,} quotes are left out, since a later row has the same contract and date"
        read_log.notes.append(Remark.note("repeated-quotes", text, "data.chains"))
    return kept.sort_values(_KEY, kind="stable")
