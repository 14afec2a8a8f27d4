"""What each book holds: its long, short, gross and net exposure and its beta, by group and name.

A derivative counts with its delta, under the name of its underlying. The positions in one name are
netted before they count as long or short. Cash is no exposure.
"""

import numpy as np
import pandas as pd

from raysim.analyses.common.money import capital_amounts
from raysim.core.arrays import Floats
from raysim.core.conventions import UNGROUPED, YEAR, cash_asset
from raysim.inputs.one_date import Inputs
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.valuation.exposures import price_deltas

SIDES = ["long", "short", "gross", "net"]
_FEWEST_DAYS = 20


def market_betas(model: JointModel | None, inputs: Inputs) -> Floats:
    """Return each asset's beta to the market, or NaN if it cannot be estimated.

    It is the model's own if the market is its factor, and else from a regression on the last year.
    """
    panel = inputs.panel
    if model is not None and model.settings.factors == "market":
        return np.asarray(model.exposures[:, 0])
    if inputs.market is None or len(panel.dates) < _FEWEST_DAYS:
        return np.full(len(panel.assets), np.nan)
    returns = np.ma.masked_invalid(panel.returns[-YEAR:])
    market = returns[:, [panel.assets.index(inputs.market)]] + 0 * returns
    market -= market.mean(axis=0)
    return np.asarray(((market * returns).sum(axis=0) / (market**2).sum(axis=0)).filled(np.nan))


def holding_names(books: Books) -> list[str]:
    """Return the name under which each asset, and then each instrument, counts as an exposure.

    A derivative counts under the name of its underlying.
    """
    assert books.universe is not None
    terms = books.instruments.priced.terms
    underlyings = zip(terms["underlying"].fillna(""), terms["asset"], strict=True)
    return [*books.universe.assets, *(underlying or name for underlying, name in underlyings)]


def group_members(books: Books) -> dict[str, list[int]]:
    """Return for each group the columns of its assets and of its derivatives' underlyings."""
    if books.lots is None or books.universe is None:
        return {}
    count, names = len(books.universe.assets), np.array(holding_names(books), dtype=object)
    lots = books.lots[books.lots["group"] != UNGROUPED]
    members = names[np.where(lots["row"] < 0, count - 1 - lots["row"], lots["row"])]
    columns = pd.Series(pd.Index(books.universe.assets).get_indexer(members), lots["group"])
    return {str(group): sorted(set(x[x >= 0].tolist())) for group, x in columns.groupby(level=0)}


def composition_table(books: Books, betas: Floats) -> pd.DataFrame:
    """Return composition.csv: the exposures and beta of each book, of its groups and of its assets.

    Within a book, the groups and the assets are each sorted by gross exposure, the largest first.
    """
    units = _units(books, betas)
    book, place = np.nonzero(holdings := books.holdings)
    positions = _positions(units, book, place, holdings[book, place])
    by_name = _sides(positions, ["book", "name"])
    whole = by_name.groupby("book")[[*SIDES, "beta"]].sum().reindex(range(len(books.names)))
    unknown = by_name["beta"].isna().groupby(by_name["book"]).any()
    whole = whole.fillna(0.0).assign(beta=lambda x: x["beta"].mask(unknown.reindex(x.index) == 1))
    parts = [whole.rename_axis("book").reset_index().assign(kind="book", name="")]
    if (lots := books.lots) is not None and (lots["group"] != UNGROUPED).any():
        places = books.place_of(lots["row"].to_numpy())
        grouped = _positions(units, lots["book"].to_numpy(), places, lots["weight"].to_numpy())
        within = _sides(grouped.assign(group=lots["group"].to_numpy()), ["book", "group", "name"])
        groups = within.groupby(["book", "group"])[[*SIDES, "beta"]].sum(min_count=1).reset_index()
        parts.append(groups.rename(columns={"group": "name"}).assign(kind="group"))
    parts.append(by_name.assign(kind="asset"))
    table = pd.concat(x.sort_values("gross", ascending=False, kind="stable") for x in parts)
    table = table.sort_values("book", kind="stable", ignore_index=True)
    table["portfolio"] = np.array(books.names, dtype=object)[table["book"]]
    capital = table["portfolio"].map(capital_amounts(books)).astype(float)
    table = table[["portfolio", "kind", "name", *SIDES, "beta"]]
    return table.assign(**{f"{side}_money": table[side] * capital for side in SIDES})


def _units(books: Books, betas: Floats) -> pd.DataFrame:
    """Return the name, exposure and beta-weighted exposure of one unit of each possible holding."""
    assert books.universe is not None
    assets, names = books.universe.assets, holding_names(books)
    cash = [cash_asset(code) for code in books.universe.quotes.rates]
    parts = [pd.DataFrame({"name": assets, "net": 1.0 - np.isin(assets, cash), "beta": betas})]
    beta_of = {"market": 1.0} | dict(zip(assets, betas, strict=True))
    for greek in books.greeks:  # each has a column of deltas, and one of gammas
        beta = sum(x * beta_of.get(name, np.nan) for name, x in greek.delta.items())
        columns = {"name": greek.name, "net": [sum(greek.delta.values()), 0.0], "beta": [beta, 0.0]}
        parts.append(pd.DataFrame(columns))
    if priced := books.instruments.priced:
        table = pd.DataFrame({"name": names[len(assets) :], "net": priced.exposures})
        parts.append(table.assign(beta=price_deltas(priced, assets) @ betas))
    return pd.concat(parts, ignore_index=True)


def _positions(
    units: pd.DataFrame, book: np.ndarray, place: np.ndarray, sizes: Floats
) -> pd.DataFrame:
    rows = units.iloc[place].reset_index(drop=True)
    return rows.assign(book=book, net=rows["net"] * sizes, beta=rows["beta"] * sizes)


def _sides(positions: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    exposed = positions[positions["net"] != 0]
    table = exposed.groupby(by, sort=False)[["net", "beta"]].sum(min_count=1).reset_index()
    net = table["net"]
    return table.assign(long=net.clip(lower=0), short=net.clip(upper=0) + 0.0, gross=net.abs())
