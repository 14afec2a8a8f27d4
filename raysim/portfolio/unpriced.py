"""Deal with the rows that cannot be priced: list them all and stop, or proxy or skip them."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.market_names import same_index
from raysim.instruments.curves import levels_of
from raysim.instruments.registry import registered_types, types_in, where_type
from raysim.instruments.term_table import term_names
from raysim.portfolio.plain_faults import lacking_assets_error, plain_faults
from raysim.portfolio.positions import WAY_ON, Positions
from raysim.portfolio.reconciliation import rates_of
from raysim.portfolio.sized_rows import SizedRows, sound_rows
from raysim.portfolio.universe import Universe
from raysim.readers.notation.tickers import spelling_among
from raysim.riskfactors.kinds.spread import SPREAD
from raysim.statements.cells import places_of
from raysim.statements.instrument_types import type_named
from raysim.statements.sizes import quantity_times_price

SKIPPED, PROXIED = "skipped", "proxied"
_MOST_TOLD = 50  # rows; any more are listed by their lines
_Reasons = dict[Hashable, str]


class Treated(NamedTuple):
    """The instruments that are priced, and what has become of the rows that cannot be.

    `exceptions` is by line. It has the `reason` and the `treatment`, and for a row that is no
    longer an instrument its `value` and its `notional`, NaN where unknown, and the column of the
    prices that is its `proxy`, or "". Amounts are in the base currency, or weights.
    """

    sized: SizedRows | None
    exceptions: pd.DataFrame


def treated_rows(positions: Positions, rows: pd.DataFrame, universe: Universe) -> Treated:
    """Price the instruments. By portfolio.unpriced, stop at, proxy or skip unpriceable rows."""
    sized = _sized(positions, rows, universe)
    refused, plain = (
        dict(sized.remarks.refused) if sized else {},
        plain_faults(positions, rows, universe),
    )
    reasons = dict(sorted((refused | plain).items()))
    if not reasons and not (sized and sized.remarks.stand_ins):
        return Treated(sized, pd.DataFrame({"reason": pd.Series(dtype=object)}))
    if reasons and positions.unpriced == "stop":
        raise lacking_assets_error(positions, rows, universe, reasons) or _listing(
            positions, reasons
        )
    proxies = _proxies(positions, rows.loc[list(reasons)], universe)
    nearest: _Reasons = {}
    if refused and positions.unpriced == "proxy":
        positions, nearest = _with_nearest(positions, rows.loc[list(refused)], proxies, universe)
        sized = _sized(positions, rows[~rows.index.isin([*refused.keys() - nearest])], universe)
    for line, stand_in in sized.remarks.stand_ins.items() if sized else ():
        reasons.setdefault(line, stand_in.reason)
        nearest.setdefault(line, stand_in.nearest)
    table = pd.DataFrame({"reason": pd.Series(reasons, dtype=object)}).sort_index()
    left = rows.loc[[x for x in table.index if x not in nearest]]
    table = table.join(_amounts(positions, left[left["size_fault"] == ""], universe))
    is_movable = table["notional"].fillna(table["value"]).notna()
    proxies = proxies.reindex(table.index).where(lambda x: x.isin(universe.prices), "")
    if positions.unpriced == "proxy" and universe.market:  # the nearest thing to a stock
        is_stock = ~(rows["has_terms"] | rows["is_termed"]) & (rows["type"] == "")
        is_stock &= ~_is_face_amount(rows)
        proxies = proxies.mask((proxies == "") & is_stock[table.index], universe.market)
    table["proxy"] = proxies.where(is_movable & (positions.unpriced == "proxy"), "")
    table["treatment"] = [
        f"{PROXIED}: its proxy is {nearest.get(line, proxy)}"
        if line in nearest or proxy
        else SKIPPED
        for line, proxy in table["proxy"].items()
    ]
    return Treated(sized if sized and len(sized.lines) else None, table)


def _sized(positions: Positions, rows: pd.DataFrame, universe: Universe) -> SizedRows | None:
    if (rows := rows[rows["instrument"] != ""]).empty:
        return None
    if universe.period != "day":
        raise InputError(
            f"{positions.name} has instruments, which need daily data, "
            f"but there is one price a {universe.period}."
        )
    rates = rates_of(rows["value_currency"], universe.quotes)
    return sound_rows(positions, rows, universe.levels, rates)


def _listing(positions: Positions, reasons: _Reasons) -> InputError:
    lines = pd.Index(list(reasons))
    places = pd.Series(places_of(positions.roles.table.grid, lines), lines)
    if positions.terms is not None:
        places = positions.terms["place"].reindex(lines).fillna(places)
    told = [
        f"{places[line]}: {positions.rows.at[line, 'asset']} {reasons[line]}."
        for line in lines[:_MOST_TOLD]
    ]
    if len(rest := lines[_MOST_TOLD:]):
        told.append(f"The other {len(rest):,} are on the lines {_ranges(rest + 1)}.")
    heading = [f"{len(lines):,} rows cannot be priced."] if len(lines) > 1 else []
    return InputError("\n".join([*heading, *told, WAY_ON]))


def _ranges(lines: pd.Index) -> str:
    runs = ([x for _, x in run] for _, run in groupby(enumerate(lines), lambda x: x[1] - x[0]))
    return ", ".join(f"{x[0]}–{x[-1]}" if len(x) > 1 else str(x[0]) for x in runs)


def _proxies(positions: Positions, rows: pd.DataFrame, universe: Universe) -> pd.Series:
    """Return each row's proxy as the data spell it: a column of prices, a spread, or "".

    A derivative without a proxy takes that of its underlying's row.
    """
    market = universe.levels
    known, spreads = market.levels, set(market.spreads.values())
    spelling = spelling_among(known)
    named = rows["proxy"].where(pd.Series(positions.unpriced == "proxy", rows.index), "")
    if positions.terms is not None and positions.unpriced == "proxy":
        stocks = positions.rows[positions.rows["instrument"] == ""].drop_duplicates("asset")
        theirs = (
            positions.terms["underlying"].map(stocks.set_index("asset")["proxy"]).astype(object)
        )
        named = named.mask(named == "", theirs.reindex(rows.index).fillna(""))
    spelt = map_distinct(
        named,
        lambda x: x and (spelling(x) or same_index(x, known) or spelling(str(SPREAD.factor(x)))),
    )
    is_spread = map_distinct(spelt, spreads.__contains__, bool)
    takes_spread = where_type(rows["instrument"], lambda x: x.takes_spread_proxy)
    is_usable = np.isin(spelt, universe.prices) | (is_spread & takes_spread)
    if (unusable := (named != "") & ~is_usable).any():
        names = named[unusable].unique()
        raise positions.error(
            f"the proxy {join_names(names)} has no recent price in the data."
            f"{suggestion(names[0], universe.prices)} Name a column of the prices, or for a bond "
            "one of data.spreads.",
            int(unusable.idxmax()),
        )
    return pd.Series(spelt, rows.index, object)


def _with_nearest(
    positions: Positions, rows: pd.DataFrame, proxies: pd.Series, universe: Universe
) -> tuple[Positions, _Reasons]:
    """Simplify each unpriceable row's terms until it can be priced, and describe what was priced.

    A bond, swap or forward whose proxy is a column of the prices is left to move with that column.
    """
    assert positions.terms is not None
    terms, proxies = positions.terms.loc[rows.index], proxies[rows.index]
    is_derivative, has_prices = (
        where_type(terms["type"], lambda x: x.is_derivative and not x.counts_face),
        proxies.isin(universe.prices),
    )
    terms = terms[
        ((terms["fault"] == "") | (terms["nearest"] != "")) & (is_derivative | ~has_prices)
    ]
    terms = _on_proxies(terms.assign(fault=""), proxies[terms.index], positions.rows, universe)
    figures = term_names(lambda x: x.is_check and x.is_quote and x.name != "stated_value")
    simplified = []
    for plainer, text in (
        ({}, ""),
        (dict.fromkeys(figures, np.nan) | {"other_date": ""}, "its terms and its value alone"),
        (None, ""),  # Each type then gives the simpler one that it is like.
        ({"stated_value": np.nan}, "its terms alone"),
        (
            {"spread": "", "curve": ""},
            "the same on its currency's curve, with no spread that moves",
        ),
        ({"price": np.nan}, "the same without its price"),
    ):
        terms = _as_plainer_types(terms) if plainer is None else terms.assign(**plainer)
        tried = replace(positions, terms=terms)
        if sized := _sized(tried, rows.loc[terms.index], universe):
            priceable = terms.loc[sized.lines]
            simplified.append(
                priceable.assign(nearest=priceable["nearest"].replace("", text or "its terms"))
            )
            terms = terms.drop(sized.lines)
    if not simplified:
        return positions, {}
    plain = pd.concat(simplified)
    terms = pd.concat([positions.terms.drop(plain.index), plain]).sort_index()
    return replace(positions, terms=terms), plain["nearest"].to_dict()


def _as_plainer_types(terms: pd.DataFrame) -> pd.DataFrame:
    parts = [x.plainer_terms(terms[is_of_type]) for x, is_of_type in types_in(terms["type"])]
    return pd.concat(parts).sort_index() if parts else terms


def _on_proxies(
    terms: pd.DataFrame, proxies: pd.Series, rows: pd.DataFrame, universe: Universe
) -> pd.DataFrame:
    """Give each derivative whose underlying has no prices its proxy as the underlying instead.

    The proxy is scaled to the original underlying's price.
    """
    stocks = rows[rows["instrument"] == ""].drop_duplicates("asset").set_index("asset")["price"]
    levels = terms["underlying_price"].fillna(terms["underlying"].map(stocks).astype(float))
    levels = levels.fillna(terms["price"].where(where_type(terms["type"], lambda x: x.is_margined)))
    is_moved = ~terms["underlying"].isin(universe.prices) & proxies.isin(universe.prices)
    is_moved &= levels > 0
    is_spread = proxies.isin(universe.levels.spreads.values())
    texts = terms["nearest"].mask(is_moved, "the same contract on " + proxies)
    return terms.assign(
        underlying=terms["underlying"].mask(is_moved, proxies),
        underlying_share=terms["underlying_share"].mask(
            is_moved, levels / levels_of(proxies, universe.levels)
        ),
        underlying_price=terms["underlying_price"].mask(is_moved),
        contract=terms["contract"].mask(is_moved, ""),
        spread=terms["spread"].mask(is_spread, proxies),
        nearest=texts.mask(is_spread, "a fixed-rate bond that moves with " + proxies),
    )


def _is_face_amount(rows: pd.DataFrame) -> pd.Series:
    """Return which rows are debt by their type cells, and are held in thousands, as bonds are."""
    kinds = pd.Series(map_distinct(rows["type_text"], type_named), rows.index)
    is_debt = where_type(kinds, lambda x: x.is_per_hundred and x.is_funded)
    return (rows["quantity"] % 1000 == 0) & is_debt


def _amounts(positions: Positions, rows: pd.DataFrame, universe: Universe) -> pd.DataFrame:
    """Return each row's value, and the notional of a future or the like, without a pricer."""
    quotes, kinds = universe.quotes, rows["instrument"]
    is_known = rows["currency"].isin(["", quotes.base, *quotes.rates]) | (quotes.base is None)
    rates = pd.Series(rates_of(rows["currency"], quotes), rows.index).where(is_known)
    last = rows["asset"].map(dict(zip(universe.assets, quotes.prices, strict=True))).astype(float)
    prices = rows["price"]
    usual = {x.name: x.usual_multiplier for x in registered_types()} | {"": 1.0}
    multipliers = rows["multiplier"].fillna(kinds.map(usual))
    is_per_hundred = where_type(kinds, lambda x: x.is_per_hundred)
    if positions.terms is not None:
        prices = prices.fillna(positions.terms["price"])
        multipliers = positions.terms["multiplier"].reindex(rows.index).fillna(multipliers)
    counted = rows.assign(
        quantity=rows["size"],
        price=prices.fillna(last / rates),
        per_hundred=rows["per_hundred"] | _is_face_amount(rows),
    )
    by_price = (rows["units"] * prices * multipliers.mask(is_per_hundred, 0.01)).where(
        kinds != "", quantity_times_price(counted)
    )
    is_unfunded = where_type(rows["type"], lambda x: not x.is_funded)
    faces = rows["units"].where(
        where_type(kinds, lambda x: x.counts_face and not x.is_funded), by_price
    )
    stated = rows["size"] * rates_of(rows["value_currency"], quotes)
    has_size = (positions.kind != "quantity") & ((kinds == "") | (rows["size"] != 0))
    if positions.kind == "weight":  # other amounts are in money, and there may be no capital
        return pd.DataFrame({"value": stated.where(has_size), "notional": np.nan})
    is_sized_by_value = has_size & ((kinds == "") | rows["units"].isna())
    notionals = (faces * rates).mask(is_sized_by_value, stated).where(is_unfunded)
    values = (by_price * rates).mask(has_size, stated)
    financing = rows["financing"] * rates_of(rows["value_currency"], quotes)
    is_gain = has_size & ~is_sized_by_value & (stated.abs() < 0.5 * notionals.abs())
    gains = stated.where(is_gain).mask(financing != 0, stated + financing)
    gains = gains.mask(gains.isna() & where_type(kinds, lambda x: x.is_margined), 0.0)
    return pd.DataFrame({"value": values.mask(is_unfunded, gains), "notional": notionals})
