"""Settle who the issuers of a portfolio are, across all types of instrument, and add their risk."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.credit.issuers import Issuer
from raysim.credit.ratings import GRADES
from raysim.credit.recovery import SENIOR, SENIORITIES, recovery_scales
from raysim.credit.spread_grades import SMALLEST_SPREAD, is_index, place_of_series
from raysim.credit.typical_spread import TYPICAL_FACTOR
from raysim.instruments.credit.exposure import CreditExposure
from raysim.instruments.credit.flow_pricer import FlowPricer
from raysim.instruments.credit.names import is_pool, issuer_key, words_of
from raysim.instruments.credit.pricer import CreditRisky
from raysim.instruments.credit.risky_flows import RiskyFlows
from raysim.instruments.credit.series import (
    CREDIT_SPREAD,
    has_credit_risk,
    is_government,
    issuer_names,
    named_series,
    own_series,
)
from raysim.instruments.credit.spread_pricer import SpreadPricer
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks
from raysim.scenarios.issuer_risk import CreditCycle
from raysim.scenarios.market import Market

_QUOTE_NOISE = 5e-4  # A price may be off by this much, which near maturity is a wide spread.
_POOL_MEMBERS, _USUAL_MEMBERS = {"HY": 100, "XOVER": 75, "FIN": 30, "EM": 20}, 125


def telling_spreads(pricer: SpreadPricer) -> np.ndarray:
    """Return the positions' spreads, less what the rounding of a price could explain."""
    noise = _QUOTE_NOISE / np.maximum(_durations(pricer), 1e-3) * (not pricer.is_protection)
    return np.maximum(pricer.spreads - noise, 0)


def with_credit_risk(
    pricers: Sequence[Pricer], terms: pd.DataFrame, market: Market, remarks: Remarks
) -> list[Pricer]:
    """Return the pricers, with those of borrowers that may default wrapped in their credit risk."""
    parts = [_figures(x) for x in pricers if isinstance(x, SpreadPricer)]
    if not parts:
        return list(pricers)
    rows = pd.concat(parts).sort_index().join(terms)
    rows = rows[rows["is_cds"] | has_credit_risk(rows, rows["telling"].to_numpy(), market)]
    if rows.empty:
        return list(pricers)
    rows = _with_series(
        _with_grades(_with_issuers(rows, market, remarks), market, remarks), market, remarks
    )
    issuers, cycle = _issuers(rows, market), CreditCycle.of(market)
    return [
        _risky(x, rows.reindex(x.positions), issuers, cycle)
        if isinstance(x, SpreadPricer) and rows.index.isin(x.positions).any()
        else x
        for x in pricers
    ]


def with_known_issuers(pricers: Sequence[Pricer], held: Sequence[Pricer]) -> list[Pricer]:
    """Give traded positions the rating, recovery and own series of the issuers that are held."""
    known, series = dict[str, Issuer](), dict[str, str]()
    for credit in (x.credit for x in held if isinstance(x, CreditRisky)):
        known |= {x.key: x for x in credit.issuers}
        pairs = zip(credit.of_issuers("key", ""), credit.series, strict=True)
        series |= {key: x for key, x in pairs if key and known[key].has_own_series}
    return [
        replace(x, credit=x.credit.adopting(known, series)) if isinstance(x, CreditRisky) else x
        for x in pricers
    ]


def _durations(pricer: SpreadPricer) -> np.ndarray:
    return 1e4 * np.abs(pricer.cs01s)


def _figures(pricer: SpreadPricer) -> pd.DataFrame:
    figures = {
        "level": pricer.spreads,
        "telling": telling_spreads(pricer),
        "weight": _durations(pricer) + 1e-9,
        "claim_price": pricer.claim_prices,
        "is_cds": pricer.is_protection,
    }
    return pd.DataFrame(figures, pricer.positions)


def _with_issuers(rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Add each row's issuer, and that issuer's own series if any of its rows finds one."""
    names = issuer_names(rows)
    rows = rows.assign(
        name=names, key=map_distinct(names, issuer_key), named=named_series(rows, market)
    )
    is_told = rows["issuer"] == ""
    remarks.note(
        "issuer-inferred",
        rows,
        is_told & ~(rows["is_cds"] & names.map(is_pool)),
        "the issuer is told from the description or the identifier, as credit_risk.csv lists. A "
        "column `issuer` overrides that",
    )
    own = pd.Series(own_series(rows, market, rows["is_cds"].to_numpy()), rows.index)
    own = own.mask(own == "").groupby(rows["key"]).transform("first").fillna("")
    return rows.assign(own=own, seniority=rows["seniority"].replace("", SENIOR))


def _with_grades(rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Add each issuer's grade: the worst of its senior unsecured rows', or else its spreads'."""
    keys, grades = rows["key"], market.spread_grades
    stated = rows["rating"].map({x: k for k, x in enumerate(GRADES)}).astype(float)
    of_senior = stated.where(rows["seniority"] == SENIOR).groupby(keys).transform("max")
    given = of_senior.fillna(stated.groupby(keys).transform("max"))
    remarks.note(
        "ratings-differ",
        rows,
        stated.notna() & (stated != given),
        "its issuer defaults and migrates by another row's rating, since an issuer has only one",
    )
    spreads = rows["telling"].to_numpy()
    places = np.where(rows["is_cds"], grades.places(spreads, True), grades.places(spreads))
    of_pools = map_distinct(
        rows["name"], lambda x: place_of_series(x) if is_pool(x) else np.nan, float
    )
    places = np.where(rows["is_cds"] & ~np.isnan(of_pools), np.ceil(of_pools), places)
    sums = (rows["weight"] * places).groupby(keys).transform("sum")
    told = (sums / rows["weight"].groupby(keys).transform("sum")).round()
    for grade in sorted(told[given.isna()].unique()):
        remarks.note(
            "rating-inferred",
            rows,
            given.isna() & (told == grade),
            f"not rated, and taken to be {GRADES[int(grade)]} by its spread",
        )
    remarks.warn(
        "credit-without-spread",
        rows,
        given.isna()
        & rows[["price", "spread_level", "quoted_spread"]].isna().all(axis=1)
        & (rows["level"] == 0),
        "it has no price, spread or rating, and so next to no credit risk. Give one of them",
    )
    return rows.assign(grade=given.fillna(told).astype(int))


def _with_series(rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
    """Add the series that each row follows, and the spread below which its moves shrink no more."""
    grades, is_public = market.spread_grades, is_government(rows, market) & ~rows["is_cds"]
    nearest = np.where(
        rows["is_cds"], *(grades.nearest_series(rows["grade"].to_numpy(), x) for x in (True, False))
    )
    series = rows["own"].mask(rows["own"] == "", rows["named"])
    is_chosen = (series == "") & ~(is_public & (rows["telling"] <= CREDIT_SPREAD))
    for name in dict.fromkeys(nearest[is_chosen & (nearest != "")]):
        text = f"names no spread, and follows {name}, which best fits its rating"
        remarks.note("spread-series-inferred", rows, is_chosen & (nearest == name), text)
    remarks.warn(
        "no-spread-series",
        rows,
        is_chosen & (nearest == ""),
        f"the data have no index of credit spreads, so the spread follows {TYPICAL_FACTOR}, which "
        "has the volatility of an average month. Set data.spreads",
    )
    if (is_found := (rows["own"] != "") & (rows["own"] != rows["named"])).any():
        text = f"follows its issuer's own series, such as {rows['own'][is_found].iloc[0]}"
        remarks.note("own-spread-series", rows, is_found, text)
    remarks.note(
        "spread-taken-as-index",
        rows,
        (rows["own"] == "") & (rows["named"] != "") & ~rows["spread"].map(is_index),
        "its series is taken for an index, so its issuer has moves of its own too. If the series "
        "is the issuer's, write that name as the `issuer`",
    )
    series = series.mask(is_chosen, np.where(nearest != "", nearest, str(TYPICAL_FACTOR)))
    return rows.assign(series=series, smallest=np.where(is_public, 0, SMALLEST_SPREAD))


def _issuers(rows: pd.DataFrame, market: Market) -> dict[str, Issuer]:
    seniorities = rows["seniority"].map(SENIORITIES.index).to_numpy()
    rows = rows.assign(
        scale=recovery_scales(
            seniorities, rows["claim_price"].to_numpy(), rows["telling"].to_numpy()
        ),
        stock=rows["issuer_stock"].where(rows["issuer_stock"].isin(market.stocks)),
    )
    firsts = dict.fromkeys(["name", "grade", "own", "stock"], "first")
    table = rows.groupby("key", sort=False).agg(firsts | {"scale": "min", "is_cds": "all"})
    stated: dict[str, dict[str, float]] = {}
    for key, seniority, recovery in rows[["key", "seniority", "recovery"]].dropna().to_numpy():
        stated.setdefault(key, {}).setdefault(seniority, recovery)
    return {
        key: Issuer(
            name,
            key,
            GRADES[grade],
            bool(own),
            stock if isinstance(stock, str) else "",
            _members(name) if is_cds and is_pool(name) else 1,
            scale,
            stated.get(key, {}),
        )
        for key, name, grade, own, stock, scale, is_cds in table.itertuples()
    }


def _members(pool: str) -> int:
    words = words_of(pool)
    sizes = (x for kind, x in _POOL_MEMBERS.items() if any(y.startswith(kind) for y in words))
    return next(sizes, _USUAL_MEMBERS)


def _risky(
    pricer: SpreadPricer, rows: pd.DataFrame, issuers: dict[str, Issuer], cycle: CreditCycle
) -> CreditRisky:
    owners, keys = pd.factorize(rows["key"])  # A missing key becomes NO_ISSUER.
    credit = CreditExposure(
        tuple(issuers[x] for x in keys),
        owners,
        rows["series"].fillna("").to_numpy(object),
        rows["smallest"].fillna(0).to_numpy(float),
        rows["seniority"].fillna(SENIOR).map(SENIORITIES.index).to_numpy(np.int64),
        rows["recovery"].to_numpy(float),
    )
    shared = pricer.positions, pricer.market, pricer.currency
    if isinstance(pricer, FlowPricer):
        return RiskyFlows(*shared, pricer, credit, cycle)
    return CreditRisky(*shared, pricer, credit, cycle)
