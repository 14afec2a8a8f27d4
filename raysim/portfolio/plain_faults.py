"""Explain why a row that is not an instrument cannot be held."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names, suggestion
from raysim.portfolio.positions import WAY_ON, Positions
from raysim.portfolio.universe import Universe
from raysim.statements.instrument_types import type_named

_MAY_BE_CASH = re.compile(
    r"|.*\b(cash|money|funds?|deposits?|sweep|currency|stocks?|stk|shares?|equit\w+|etfs?|other)\b.*",
    re.I,
)
_LIKE_AN_INSTRUMENT = re.compile(
    r"\b(bonds?|notes?|nts|bills?|treas\w*|swap\w*|irs|cds|cdx|itraxx|trs|options?|calls?|puts?|"
    r"warrants?|fut|futures?|fwd|forwards?|frn|comdty|loans?|perp\w*|due|cpn)\b|"
    r"\d ?%|\d\d[-/]\d\d[-/]\d\d",
    re.I,
)
_MOST_HINTS = 50  # a hint takes a pass over all the data's names
_MOST_NAMED = 50


def plain_faults(
    positions: Positions, rows: pd.DataFrame, universe: Universe
) -> dict[Hashable, str]:
    """Return why each faulty row of a stock or the like cannot be held, by line of the file.

    Each reason, such as "is not among the data's assets", is worded to follow the row's name.
    """
    rows = rows[(rows["instrument"] == "") & (~rows["cash"] | (rows["fault"] != ""))]
    columns = pd.Index(universe.assets).get_indexer(rows["asset"])
    ages = np.where(rows["size"] != 0, universe.quotes.ages[columns], 0)
    is_old = (columns >= 0) & (ages > universe.max_age)
    is_bad = (columns < 0) | ~universe.is_price[columns] | is_old
    if is_old.any():  # lots that cancel are not held
        is_open = rows["size"].groupby([rows["portfolio"], rows["asset"]]).transform("sum") != 0
        is_bad &= ~is_old | is_open.to_numpy()
    faults: dict[Hashable, str] = {}
    for at in np.flatnonzero(is_bad | (rows["fault"] != "")):
        row, column = rows.iloc[at], columns[at]
        if row["fault"]:
            fault = row["fault"]
        elif row["asset"] in universe.left_out:
            fault = f"has no price in the window up to {universe.as_of:%Y-%m-%d}. Add its prices"
        elif column < 0:
            hint = suggestion(row["asset"], universe.assets) if len(faults) < _MOST_HINTS else ""
            fault = f"is not among the data's assets.{hint} {_remedy(rows.iloc[[at]])}"
        elif not universe.is_price[column]:
            fault = (
                "is a risk factor, and has no price to hold. "
                "Give the row the type and terms of a bond, swap, option or future"
            )
        else:
            fault = (
                f"has had no price for {ages[at]:,} {universe.period}s. Update the prices, remove "
                f"the position, or raise portfolio.max_age from {universe.max_age}"
            )
        faults[rows.index[at]] = fault
    return faults


def lacking_assets_error(
    positions: Positions, rows: pd.DataFrame, universe: Universe, faults: dict[Hashable, str]
) -> InputError | None:
    """Return one error for all faulty rows, if their only fault is that the data lack them."""
    rows = rows.loc[list(faults)]
    is_lacking = ~rows["asset"].isin([*universe.assets, *universe.left_out])
    if not (is_lacking & (rows["instrument"] == "") & (rows["fault"] == "")).all():
        return None
    rows = rows.drop_duplicates("asset")
    if len(rows) > _MOST_NAMED or len(set(_may_be_cash(rows))) > 1:
        return None
    names, lines = list(rows["asset"]), rows.index + 1
    hint = suggestion(names[0], universe.assets) or f" The data have {join_names(universe.assets)}."
    no_ticker = " That row has no ticker." if rows["no_ticker"].iloc[0] else ""
    others = f" They are on {', '.join(f'line {x}' for x in lines)}." if len(rows) > 1 else ""
    return positions.error(
        f"the data lack the assets {join_names(names, _MOST_NAMED)}.{hint}{no_ticker} "
        f"{_remedy(rows)}.{others}\n{WAY_ON}",
        int(rows.index[0]),
    )


def _remedy(rows: pd.DataFrame) -> str:
    """Return the advice for assets that the data lack.

    A row that may be a bond or a derivative is never advised to be listed as cash.
    """
    add_prices = f"Add {'their' if len(rows) > 1 else 'its'} prices"
    if not all(_may_be_cash(rows)):
        return (
            f"{add_prices}. If it is an option, future, forward, bond or swap, give it that "
            "type and its terms; if of another kind, a pricer with raysim.Instrument"
        )
    quoted = ", ".join(f'"{x}"' if set(x) & set(",:[]{}*&#") else x for x in rows["asset"][:8])
    return f"{add_prices}, or list those that are cash or money funds in portfolio.cash: [{quoted}]"


def _may_be_cash(rows: pd.DataFrame) -> list[bool]:
    return [
        bool(_MAY_BE_CASH.fullmatch(kind) and not type_named(kind))
        and not is_termed
        and not _LIKE_AN_INSTRUMENT.search(f"{asset} {name}"[:400])
        for asset, name, kind, is_termed in rows[
            ["asset", "name", "type_text", "is_termed"]
        ].to_numpy()
    ]
