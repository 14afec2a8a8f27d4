"""Add custom instruments to a portfolio, and match all instruments with the data's series."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.instruments.credit.names import issuer_key
from raysim.instruments.registry import types_in
from raysim.instruments.series import DataSeries
from raysim.instruments.term_table import complete_terms
from raysim.instruments.types.custom import Instrument, custom_terms, is_custom
from raysim.portfolio.positions import DEFAULT_BOOK, Positions, read_positions
from raysim.readers.notation.tickers import spelling_among
from raysim.riskfactors.factor import RiskClass
from raysim.riskfactors.registry import kind_of

_SHARE_CLASS = re.compile(r"[A-Z]{2,4}[AB]")
_ADJUSTED_ROOT = re.compile(r"[A-Z.]{1,5}\d")
_NEAREST_ENDS_WITHIN = timedelta(days=35)


def with_custom(positions: Positions | None, instruments: Sequence[Instrument]) -> Positions | None:
    """Add the positions that the user's functions price. Without a file, they are the portfolio."""
    if not instruments:
        return positions
    books = [DEFAULT_BOOK] if positions is None else list(positions.rows["portfolio"].unique())
    if len(books) > 1 and (homeless := [x.name for x in instruments if x.portfolio is None]):
        raise InputError(
            f"Give the instrument {homeless[0]!r} a portfolio, of {join_names(books)}."
        )
    table = pd.DataFrame(
        {"portfolio": [x.portfolio or books[0] for x in instruments], "asset": "x", "quantity": 0.0}
    )
    blank = read_positions(table)
    lines = np.arange(len(table)) + (0 if positions is None else positions.rows.index.max() + 1)
    added = complete_terms(custom_terms(instruments).set_axis(lines))
    rows = blank.rows.set_axis(lines).assign(
        asset=[x.name for x in instruments],
        instrument=added["type"],
        has_terms=True,
        units=[x.quantity for x in instruments],
        group=[x.group for x in instruments],
    )
    if positions is None:
        return replace(blank, rows=rows, terms=added)
    return replace(
        positions, rows=pd.concat([positions.rows, rows]), terms=pd.concat([positions.terms, added])
    )


def matched_instruments(positions: Positions, assets: Collection[str]) -> Positions:
    """Rename each instrument's underlying to the matching column of the market data.

    A row that lacks the data to be repriced, but has its own price history, is held like a stock
    instead.
    """
    has_curves = any(kind_of(x).risk_class is RiskClass.RATES for x in assets if ":" in x)
    positions = _by_own_prices(positions, assets, has_curves) or positions
    if (terms := positions.terms) is None:
        return positions
    rows, spelling = positions.rows, spelling_among(assets)
    instrument_rows = rows.loc[terms.index]
    own_series, stocks = _own_series(instrument_rows, spelling), rows[rows["dividends"].notna()]
    dividend_yields = dict(zip(stocks["asset"].map(spelling), stocks["dividends"], strict=True))
    data = DataSeries(
        assets,
        spelling,
        has_curves,
        terms,
        own_series,
        dividend_yields,
        _stocks_by_issuer(rows, spelling),
    )
    terms, unpriceable = terms.copy(), np.zeros(len(terms), dtype=bool)
    for instrument_type, is_of_type in types_in(terms["type"]):
        unpriceable[is_of_type] = instrument_type.match_series(terms, is_of_type, data)
    has_size = instrument_rows["size"].ne(0) & (
        instrument_rows["multiplier"].notna()
        | instrument_rows["per_hundred"]
        | (positions.kind != "quantity")
    )
    if (
        as_assets := unpriceable & (own_series != "") & has_size & ~instrument_rows["is_reference"]
    ).any():
        positions.read_log.warn(
            "not-repriced",
            f"{join_names(terms['asset'][as_assets].unique())} moves as its own past prices "
            "did, and is not repriced. For that, the data need its underlying or its curve, "
            "and raysim a pricer for its type",
            terms["asset"][as_assets],
        )
        rows = rows.assign(
            instrument=rows["instrument"].mask(rows.index.isin(terms.index[as_assets]), "")
        )
        terms = terms[~as_assets]
    return replace(positions, rows=rows, terms=terms if len(terms) else None)


def _stocks_by_issuer(rows: pd.DataFrame, spelling: Callable[[str], str]) -> dict[str, str]:
    """Map the issuers and names in the rows of stocks to those stocks' columns."""
    stocks = rows[(rows["instrument"] == "") & (rows["type"] == "")]
    pairs = (
        x for role in ("name", "issuer") for x in zip(stocks[role], stocks["asset"], strict=True)
    )
    return {issuer_key(name): spelling(asset) for name, asset in pairs if name}


def _own_series(rows: pd.DataFrame, spelling: Callable[[str], str]) -> np.ndarray:
    """Return the column of each row's own prices, or "", by its ticker or its identifier.

    A row's name is not tried, since it may be that of the issuer's stock.
    """
    by_asset, by_code = (map_distinct(rows[x], spelling) for x in ("asset", "identifier"))
    return np.where(by_asset != "", by_asset, by_code)


def _by_own_prices(
    positions: Positions, assets: Collection[str], has_curves: bool
) -> Positions | None:
    """Return the positions held like stocks, if some contract terms are in doubt.

    Every row with terms must have its own price history. Return None otherwise, and also if the
    data have yield curves, since a user who gives those expects repricing.
    """
    if (plain := positions.unrepriced) is None:
        return None
    rows = plain.rows[plain.rows["has_terms"] & ~plain.rows["total"]]
    lacks_prices = (_own_series(rows, spelling_among(assets)) == "") | rows["is_reference"]
    if has_curves or lacks_prices.any():
        if positions.terms is None:
            raise InputError(plain.term_fault)
        return None
    text = (
        f"{join_names(rows['asset'].unique())} moves as its own past prices did, and is not "
        f"repriced: {plain.term_fault.removeprefix(f'{positions.name}, ').rstrip('.')}"
    )
    log, warning = plain.read_log, Remark.warning("not-repriced", text, rows["asset"])
    log = replace(log, notes=[*log.notes], warnings=[*log.warnings, warning])
    added = positions.rows[is_custom(positions.rows["instrument"])]
    terms = None if positions.terms is None or added.empty else positions.terms.loc[added.index]
    rows = pd.concat([plain.rows, added]) if len(added) else plain.rows
    return replace(plain, read_log=log, rows=rows, terms=terms)
