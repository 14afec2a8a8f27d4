"""Give each risk factor its risk class and its liquidity horizon under MAR33.12."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from raysim.analyses.common.stressed_risk import series_of
from raysim.core.errors import InputError, suggestion
from raysim.credit.ratings import GRADES
from raysim.credit.spread_grades import place_of_series
from raysim.portfolio.books import Books
from raysim.riskfactors.factor import RiskClass

_SPECIFIED_CURRENCIES = {"USD", "EUR", "GBP", "JPY", "AUD", "CAD", "SEK"}
_LAST_INVESTMENT_GRADE = GRADES.index("BBB") + 0.5
# A price says neither its issuer's size nor its kind of commodity. A stock is taken to be a large
# one, and a price in any other class gets that class's longest horizon for a level.
_OF_PRICES = {
    "equity": 10,
    "rates": 20,
    "credit": 60,
    "currency": 20,
    "commodity": 60,
    "volatility": 20,
    "other": 60,
}
_OF_VOLATILITIES = {"rates": 60, "credit": 120, "currency": 40}


def factor_horizons(books: Books, classes: Sequence[str], given: Mapping[str, int]) -> pd.DataFrame:
    """Return the `class` and the `days` of each series that the books depend on, by its name.

    `classes` are those of the data's columns. A volatility belongs to its underlying's class.
    """
    assert books.universe is not None
    assets, layout = books.universe.assets, books.instruments.priced.layout
    market, by_name = books.universe.levels, dict(zip(assets, classes, strict=True))
    factors = {**market.level_factors, **{x.name: x.factor for x in layout.rules}}
    if unknown := [x for x in given if x not in (*assets, *factors)]:
        raise InputError(
            f"regulatory.liquidity_horizons names {unknown[0]!r}, which is no asset or risk factor."
            + suggestion(unknown[0], [*assets, *factors])
        )
    specified = _SPECIFIED_CURRENCIES | {market.base}

    def of_price(name: str) -> tuple[str, int]:
        kind = by_name.get(name, "rates" if name in market.curves else "currency")
        pair = {market.currencies.get(name), market.base}
        days = 10 if kind == "currency" and pair <= _SPECIFIED_CURRENCIES else _OF_PRICES[kind]
        return "equity" if kind in ("volatility", "other") else kind, given.get(name, days)

    def of_series(name: str) -> tuple[str, int]:
        if name not in factors:
            return of_price(name)
        factor = factors[name]
        match kind := factor.kind.risk_class:
            case RiskClass.RATES:
                return kind.value, 10 if factor.name[:3].upper() in specified else 20
            case RiskClass.CREDIT:
                place = place_of_series(factor.name)
                if np.isnan(place):
                    place = market.spread_grades.places(np.array([market.levels[name]]))[0]
                return kind.value, 40 if place < _LAST_INVESTMENT_GRADE else 60
            case RiskClass.VOLATILITY:
                underlying, days = of_price(factor.name)
                usual = {10: 20, 20: 60}.get(days, 120 if underlying == "commodity" else 60)
                return underlying, _OF_VOLATILITIES.get(underlying, usual)
        return kind.value, _OF_PRICES[kind.value]

    names = series_names(books)
    table = pd.DataFrame(map(of_series, names), pd.Index(names, name="factor"), ["class", "days"])
    return table.assign(days=[given.get(x, days) for x, days in table["days"].items()])


def series_names(books: Books) -> list[str]:
    """Return the series that any of the books depends on, with the factors that follow a rule."""
    assert books.universe is not None
    pricers = books.instruments.without_idle_pricers().priced.pricers
    derived = dict.fromkeys(x.name for pricer in pricers for x in pricer.layout.rules)
    return [*compress(books.universe.assets, np.asarray(series_of(books).any(axis=0))), *derived]
