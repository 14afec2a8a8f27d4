"""A portfolio's instruments, and the series of the data that each is written on."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.core.market_names import same_index
from raysim.instruments.listed.contracts import future_contract, index_option
from raysim.instruments.listed.futures_series import (
    are_alike,
    cash_market,
    future_named,
    nearest_member,
    rank_on,
)
from raysim.instruments.terms import complete_terms, is_tenor
from raysim.instruments.types.custom import Instrument
from raysim.marketdata.futures import is_futures_series
from raysim.marketdata.futures_names import chain_member, chain_of, contract_month
from raysim.marketdata.history import PriceHistory
from raysim.portfolio.positions import DEFAULT_BOOK, Positions, read_positions
from raysim.readers.notation.tickers import spelling_among
from raysim.riskfactors.factor import RiskClass
from raysim.riskfactors.registry import kind_of
from raysim.statements.cells import map_distinct
from raysim.statements.derivative_terms import pair_named
from raysim.statements.term_cells import end_text

_SHARE_CLASS = re.compile(r"[A-Z]{2,4}[AB]")
_ADJUSTED_ROOT = re.compile(r"[A-Z.]{1,5}\d")
_NEAREST_ENDS_WITHIN = timedelta(days=35)


def with_custom(positions: Positions | None, instruments: Sequence[Instrument]) -> Positions | None:
    """Add the instruments that have pricers of their own.

    Without a portfolio, they are all of it.
    """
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
    own = read_positions(table)
    lines = np.arange(len(table)) + (0 if positions is None else positions.rows.index.max() + 1)
    names = [x.name for x in instruments]
    rows = own.rows.set_axis(lines).assign(
        asset=names,
        instrument="custom",
        has_terms=True,
        units=[x.quantity for x in instruments],
        group=[x.group for x in instruments],
    )
    terms = {
        "asset": names,
        "type": "custom",
        "place": "portfolio.instruments",
        "custom": list(instruments),
    }
    added = complete_terms(
        pd.DataFrame(terms | {"expiry": [end_text(x.expiry) for x in instruments]}, lines)
    )
    if positions is None:
        return replace(own, rows=rows, terms=added)
    return replace(
        positions, rows=pd.concat([positions.rows, rows]), terms=pd.concat([positions.terms, added])
    )


def matched_instruments(positions: Positions, assets: Collection[str]) -> Positions:
    """Spell each underlying as the data do.

    A row that only its own prices can value keeps to those.
    """
    has_curves = any(kind_of(x).risk_class is RiskClass.RATES for x in assets if ":" in x)
    positions = _by_own_prices(positions, assets, has_curves) or positions
    if (terms := positions.terms) is None:
        return positions
    rows, spelling = positions.rows, spelling_among(assets)
    own = rows.loc[terms.index]
    own_series = _own_series(own, spelling)
    terms, is_found = _with_series(terms, own_series, assets, spelling)
    terms = _with_dividends(terms, rows, spelling)
    unpriceable = np.where(
        terms["type"].isin(["bond", "swap"]),
        not has_curves,
        ((terms["type"] == "option") & ~is_found)
        | ((terms["type"] == "fx_forward") & (terms["pair"] == "")),
    )
    has_size = own["size"].ne(0) & (
        own["multiplier"].notna() | own["per_hundred"] | (positions.kind != "quantity")
    )
    if (as_assets := unpriceable & (own_series != "") & has_size & ~own["is_reference"]).any():
        positions.read_log.warnings.append(
            f"{join_names(terms['asset'][as_assets].unique())} moves as its own past prices did, "
            "and is not repriced. For that, the data need its underlying or its curve"
        )
        rows = rows.assign(
            instrument=rows["instrument"].mask(rows.index.isin(terms.index[as_assets]), "")
        )
        terms = terms[~as_assets]
    return replace(positions, rows=rows, terms=terms if len(terms) else None)


def _own_series(rows: pd.DataFrame, spelling: Callable[[str], str]) -> np.ndarray:
    """Each row's column of the prices, or "". A name will not do: it may be the issuer's."""
    by_asset, by_code = (map_distinct(rows[x], spelling) for x in ("asset", "identifier"))
    return np.where(by_asset != "", by_asset, by_code)


def _by_own_prices(
    positions: Positions, assets: Collection[str], has_curves: bool
) -> Positions | None:
    """The file with no row repriced, if some terms are in doubt and each has prices of its own.

    Whoever gives curves expects repricing.
    """
    if (plain := positions.unrepriced) is None:
        return None
    rows = plain.rows[plain.rows["has_terms"] & ~plain.rows["total"]]
    lacks_prices = (_own_series(rows, spelling_among(assets)) == "") | rows["is_reference"]
    if has_curves or lacks_prices.any():
        if positions.terms is None:
            raise InputError(plain.term_fault)
        return None
    warning = (
        f"{join_names(rows['asset'].unique())} moves as its own past prices did, and is not "
        f"repriced: {plain.term_fault.removeprefix(f'{positions.name}, ').rstrip('.')}"
    )
    log = plain.read_log
    log = replace(log, notes=[*log.notes], warnings=[*log.warnings, warning])
    added = positions.rows[positions.rows["instrument"] == "custom"]
    terms = None if positions.terms is None or added.empty else positions.terms.loc[added.index]
    rows = pd.concat([plain.rows, added]) if len(added) else plain.rows
    return replace(plain, read_log=log, rows=rows, terms=terms)


def _with_series(
    terms: pd.DataFrame,
    own_series: np.ndarray,
    assets: Collection[str],
    spelling: Callable[[str], str],
) -> tuple[pd.DataFrame, pd.Series]:
    """Also returns where the data have the underlying."""
    is_future, is_option = terms["type"] == "future", terms["type"] == "option"
    follows = is_option & terms["underlying"].isin(terms["asset"][is_future])
    follows &= ~terms["underlying"].isin(terms["underlying"][is_future & (terms["contract"] == "")])
    follows &= map_distinct(
        terms["underlying"], lambda x: not spelling(x) or bool(contract_month(x)), bool
    )
    on_contract = is_option & map_distinct(
        terms["underlying"], lambda x: bool(contract_month(x) and future_named(x)), bool
    )
    on_future = terms["on_future"] | follows | on_contract
    contracts = terms["contract"].mask(follows | on_contract, terms["underlying"])
    found = map_distinct(
        terms["underlying"].where(~is_future & ~on_future, ""),
        lambda x: x and _column(x, assets, spelling),
    )
    listed = np.flatnonzero(is_future | on_future)
    keys: list[tuple[str, str, float, str]] = list(
        zip(
            terms["underlying"].iloc[listed],
            contracts.iloc[listed],
            terms["multiplier"].fillna(0).iloc[listed],
            np.where(is_future, own_series, "")[listed],
            strict=True,
        )
    )
    series = {key: _futures_column(*key, assets, spelling) for key in set(keys)}
    if len(listed):
        found[listed], contracts.iloc[listed] = map(list, zip(*map(series.get, keys), strict=True))
    underlyings = terms["underlying"].mask(found != "", found)
    theirs = dict(zip(terms["asset"][is_future], underlyings[is_future], strict=True))
    underlyings = underlyings.mask(follows, terms["underlying"].map(theirs))
    of_futures = set(underlyings[is_future])
    on_future |= map_distinct(
        underlyings, lambda x: is_futures_series(x, x in of_futures, assets), bool
    )
    on_future |= (
        is_future
        & (found == own_series)
        & (found != "")
        & (terms["underlying"] != found)
        & (map_distinct(terms["underlying"], spelling) == "")
    )
    terms = terms.assign(
        underlying=underlyings,
        contract=contracts,
        on_future=on_future,
        pair=terms["pair"].mask(terms["pair"] == "", map_distinct(underlyings, pair_named)),
    )
    return terms, (found != "") | follows


def _column(name: str, assets: Collection[str], spelling: Callable[[str], str]) -> str:
    """Of an option's or a forward's underlying, or ""."""
    if found := spelling(name) or same_index(name, assets) or _share_class(name, spelling):
        return found
    if listed := index_option(name):
        return spelling(listed.underlying) or same_index(listed.underlying, assets)
    return spelling(name[:-1]) if _ADJUSTED_ROOT.fullmatch(name) and not future_named(name) else ""


def _futures_column(
    name: str,
    symbol: str,
    multiplier: float,
    own: str,
    assets: Collection[str],
    spelling: Callable[[str], str],
) -> tuple[str, str]:
    """The column that a future moves with, or ""; and its symbol or root, where that is known.

    A root such as ES or CL may also be a stock's ticker. It is the listed future's if the row's
    symbol or its multiplier is that future's.
    """
    column, listed = _column(name, assets, spelling), future_contract(name.lstrip("/@"))
    is_root = bool(listed) and (
        are_alike(listed, future_named(symbol))
        or (not symbol and (not column or multiplier in (0, listed.multiplier, listed.size)))  # type: ignore[union-attr]
    )
    symbol = symbol or name * is_root
    if column and not is_root:
        return own if own and contract_month(own) and chain_member(column) else column, symbol
    if own and (own != column or not is_root):
        return own, symbol
    named = name if is_root or contract_month(name) else ""
    if member := named and nearest_member(named, assets):
        return member, symbol or named
    contract = future_named(named)
    pair = pair_named(contract.underlying) if contract else ""
    return column or cash_market(contract, assets) or pair, symbol


def _with_dividends(
    terms: pd.DataFrame, rows: pd.DataFrame, spelling: Callable[[str], str]
) -> pd.DataFrame:
    """An option or future without a dividend yield takes that of its stock's row."""
    stocks = rows[rows["dividends"].notna()]
    if stocks.empty:
        return terms
    yields = terms["underlying"].map(
        dict(zip(stocks["asset"].map(spelling), stocks["dividends"], strict=True))
    )
    takes = terms["type"].isin(["option", "future"]) & (terms["underlying"] != "")
    return terms.assign(
        dividend_yield=terms["dividend_yield"].fillna(yields.where(takes).astype(float))
    )


def _share_class(root: str, spelling: Callable[[str], str]) -> str:
    """An option's symbol writes BRK.B as BRKB."""
    return spelling(f"{root[:-1]}.{root[-1]}") if _SHARE_CLASS.fullmatch(root) else ""


def futures_columns(terms: pd.DataFrame, history: PriceHistory) -> list[str]:
    """The underlyings that are futures prices, or that have been zero or less under a future.

    A chain comes whole if some contract on it may not be the nearest.
    """
    levels, names = history.prices, history.series_names
    known = terms[terms["underlying"].isin(names) & (terms["fault"] == "")]
    negative = [x for x in known["underlying"].unique() if x in levels and (levels[x] < 0).any()]
    known = known[known["on_future"] | known["underlying"].isin(negative)]
    columns, as_of = list(known["underlying"].unique()), levels.index[-1].date()
    expiries = known["expiry"].where(known["type"] == "future", "")
    for name, symbol, expiry in set(
        zip(known["underlying"], known["contract"], expiries, strict=True)
    ):
        rank = rank_on(as_of, future_named(symbol) or future_named(name), symbol, expiry)
        is_far = not is_tenor(expiry) and expiry > str(as_of + _NEAREST_ENDS_WITHIN)
        if is_far if rank is None else rank > 1:
            columns += chain_of(name, names).values()
    return sorted(set(columns), key=names.index)
