"""Find the series, the starting spread and the stock that go with a row's borrower."""

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names, suggestion
from raysim.credit.ratings import GRADES
from raysim.credit.spread_grades import is_index
from raysim.instruments.credit.names import CORPORATE, OWN_CURRENCY, is_pool, issuer_key, words_of
from raysim.instruments.remarks import Remarks, refuse
from raysim.instruments.series import DataSeries
from raysim.scenarios.market import Market

CREDIT_SPREAD = 0.005  # a wider one is no Treasury's


def issuer_names(rows: pd.DataFrame) -> pd.Series:
    """Return each row's issuer: as stated, as its description tells it, or else the row itself."""
    told = rows["told_issuer"].mask(rows["told_issuer"] == "", rows["asset"])
    return rows["issuer"].mask(rows["issuer"] == "", told)


def is_government(rows: pd.DataFrame, market: Market) -> Bools:
    """Return which rows are the debt of a government in its own currency."""
    currencies = rows["currency"].replace({"": market.base or "", "GBX": "GBP"})
    is_at_home = (rows["borrower"] == currencies) | (currencies == "")
    is_known = ~rows["borrower"].isin(["", CORPORATE])
    return np.asarray(is_known & (is_at_home | (rows["borrower"] == OWN_CURRENCY)))


def has_credit_risk(rows: pd.DataFrame, spreads: Floats, market: Market) -> Bools:
    """Return which rows' borrowers may default, given spreads that their prices tell reliably."""
    is_said = (rows[["issuer", "seniority", "spread", "borrower"]] != "").any(axis=1)
    is_said |= rows["recovery"].notna() | (spreads > CREDIT_SPREAD)
    is_risky = (rows["rating"] != "") | (is_said & ~is_government(rows, market))
    return np.asarray(is_risky & ~rows["in_default"])


def named_series(rows: pd.DataFrame, market: Market) -> np.ndarray:
    """Return the risk factor that each row's `spread` names, or "". Refuse an unknown name."""
    known = market.spreads
    spelt = {x.casefold(): factor for name, factor in known.items() for x in (name, factor)}
    series = map_distinct(rows["spread"], lambda x: known.get(x) or spelt.get(x.casefold(), ""))
    if (is_unknown := (rows["spread"] != "") & (series == "")).any():
        has = f" It has {join_names(known) or 'none'}."
        refuse(
            rows,
            is_unknown,
            "names the spread {spread}, "
            "but data.spreads has no recent values of that name.{hint} Add it there",
            hint=map_distinct(
                rows["spread"].where(is_unknown, ""), lambda x: suggestion(x, known) or has
            ),
        )
    return series


def own_series(rows: pd.DataFrame, market: Market, of_cds: Bools | bool = False) -> np.ndarray:
    """Return the series of each row's own issuer, or "".

    It has the name of the issuer or of its stock. One that a row names is its issuer's too if it is
    no index, and the row is a CDS or the series' name begins the issuer's.
    """
    by_key = {issuer_key(x): y for x, y in market.spreads.items() if not is_index(x)}
    pools = {y: set(words_of(x)) - {"NA"} for x, y in market.spreads.items() if is_pool(x)}
    keys = {y: x for x, y in by_key.items()}

    def of_row(issuer: str, stock: str, named: str, is_cds: bool) -> str:
        if is_pool(issuer):
            return named or next((x for x, y in pools.items() if y == set(words_of(issuer))), "")
        key = issuer_key(issuer)
        if named in keys and (is_cds or key.startswith(keys[named])):
            return named
        return by_key.get(key) or by_key.get(issuer_key(stock), "")

    columns = issuer_names(rows), rows["issuer_stock"], named_series(rows, market)
    each = zip(*columns, np.broadcast_to(of_cds, len(rows)), strict=True)
    return np.array([of_row(*x) for x in each], object)


def starting_spreads(rows: pd.DataFrame, market: Market, remarks: Remarks) -> Floats:
    """Return each row's spread before any price is solved for.

    It is the row's constant, or else its series' level, or else the spread of its rating, or 0.
    """
    named, is_public = named_series(rows, market), is_government(rows, market)
    series = np.where((named != "") | is_public, named, own_series(rows, market))
    spreads = rows["spread_level"].fillna(
        pd.Series(series, rows.index).map(market.levels).astype(float)
    )
    usual = (
        rows["rating"]
        .map(dict(zip(GRADES, market.spread_grades.spreads(), strict=True)))
        .astype(float)
    )
    usual = usual.mask(is_public)
    remarks.note(
        "spread-from-rating",
        rows,
        spreads.isna() & usual.notna() & rows["price"].isna(),
        "without a price, valued at the usual spread of its rating",
    )
    return spreads.fillna(usual).fillna(0).to_numpy()


def match_stocks(terms: pd.DataFrame, rows: Bools, data: DataSeries) -> None:
    """Fill in, in place, the column of each issuer's stock: by a stock's row, or by its ticker."""
    names = issuer_names(terms[rows]).mask(~terms["borrower"][rows].isin(["", CORPORATE]), "")
    terms.loc[rows, "issuer_stock"] = map_distinct(
        names, lambda x: x and (data.stocks_by_issuer.get(issuer_key(x)) or data.spelling(x))
    )
