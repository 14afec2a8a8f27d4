"""Select the rows of a dated portfolio, or of a list of trades, that are held on a date."""

import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.instruments.registry import registered_types
from raysim.portfolio.positions import Positions


def rows_held_on(positions: Positions, as_of: pd.Timestamp) -> pd.DataFrame:
    """Return each book's rows of its latest date up to `as_of`, or all its trades by then."""
    rows = positions.rows
    if rows["date"].isna().all():
        return rows
    latest = rows["date"].where(rows["date"] <= as_of).groupby(rows["portfolio"]).transform("max")
    if (early := latest.isna() & rows["date"].notna()).any():
        raise InputError(
            f"{positions.name}: every date of {rows['portfolio'][early].iloc[0]!r} is after the "
            f"as-of date, {as_of:%Y-%m-%d}. Bring the prices up to date, or hold the rows whatever "
            "their date with portfolio.columns: {date: null}."
        )
    is_held = rows["date"] <= latest if positions.are_trades else rows["date"] == latest
    return rows[is_held | rows["date"].isna()]


def about_dates(
    positions: Positions, held_rows: pd.DataFrame, as_of: pd.Timestamp
) -> tuple[list[Remark], list[Remark]]:
    """Return notes and warnings about the rows that are not held on the as-of date."""
    rows, name = positions.rows, positions.name
    others = rows.drop(held_rows.index)
    if others.empty:
        return [], []
    if positions.are_trades:
        text = f"{name}: {len(others):,} trades after {as_of:%Y-%m-%d} are left out."
        return [], [Remark.warning("later-trades", text, others["asset"])]
    dates = join_names(f"{day:%Y-%m-%d}" for day in held_rows["date"].dropna().unique())
    text = f"{name}: the rows of {dates} are held, and not {len(others):,} of other dates."
    notes = [Remark.note("rows-of-one-date", text)]
    earlier = others[others["date"] <= as_of]
    before = earlier[earlier["date"] == earlier.groupby("portfolio")["date"].transform("max")]
    gone = before[~before["asset"].isin(held_rows["asset"])]
    shrunk = 2 * len(gone) >= len(before) > len(held_rows) and positions.kind != "weight"
    if not shrunk or "date" in positions.roles.given or "price" not in positions.roles:
        return notes, []
    text = (
        f"{name}: {join_names(gone['asset'].unique())} is not held, since {dates} does not list "
        "it. If the dates are those of trades, set portfolio.columns: {date: null} to add up all "
        "rows."
    )
    return notes, [Remark.warning("dropped-positions", text, gone["asset"])]


def old_export_warnings(positions: Positions, as_of: pd.Timestamp) -> list[Remark]:
    """Warn if an export's title dates it before the prices. Weights do not age, so are exempt."""
    today = as_of.date()
    stated = min(positions.stated_dates, key=lambda x: abs(x - today), default=today)
    if stated >= today or positions.kind == "weight" or positions.rows["date"].notna().any():
        return []
    text = (
        f"{positions.name} says that it is as of {stated}, but the prices go on to {today}. Its "
        f"{'values' if positions.kind == 'value' else 'quantities'} are used as they are. Give a "
        f"newer export, or set data.as_of: {stated}."
    )
    return [Remark.warning("old-statement", text)]


def still_held(trades: pd.DataFrame) -> pd.DataFrame:
    """Drop the trades in assets that have been closed out, since those need no prices."""
    sizes = trades["size"].groupby([trades["portfolio"], trades["asset"], trades["instrument"]])
    is_open = sizes.transform("sum").abs() > 1e-9 * sizes.transform("max").abs()
    # One name may stand for many contracts, unless it is a symbol that spells out their terms.
    is_symbol = map_distinct(
        trades["asset"], lambda name: any(x.is_symbol(name) for x in registered_types()), bool
    )
    is_open |= (trades["instrument"] != "") & ~is_symbol
    return trades[is_open] if is_open.any() else trades
