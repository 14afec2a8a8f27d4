"""Each book's exposure by currency, and its risk by class of risk factor."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from raysim.analyses.common.money import capital_amounts, with_money
from raysim.config.model import ModelConfig
from raysim.core.arrays import Floats
from raysim.core.conventions import CASH_PREFIX, YEAR, cash_asset
from raysim.core.wording import headline_rows
from raysim.inputs.one_date import Inputs
from raysim.inputs.past_returns import recent_returns
from raysim.inputs.result import AnalysisResult
from raysim.marketdata.point_in_time import rates_on
from raysim.models.joint.classes.detection import detected_classes
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.portfolio.nodes import node_entries
from raysim.riskfactors.factor import RiskClass
from raysim.valuation.exposures import BookExposures, class_of_series, currency_exposures

_FIGURE = ["portfolio", "measure", "confidence", "horizon"]
_CLASSES = [*(x.value for x in RiskClass), "other"]
_ROUNDING = 1e-12


def currency_table(books: Books) -> AnalysisResult:
    """Return currency_exposure.csv, if anything is held in a foreign currency.

    A forward counts with both its legs. The rows of a book add up to the value of its rows.
    """
    codes, units = currency_exposures(books)
    if not codes:
        return AnalysisResult()
    assert books.universe is not None
    holdings = books.as_held().holdings
    foreign = holdings @ units
    in_base = holdings @ books.unit_values + [_cash(books, x) for x in books.names]
    table = pd.DataFrame(
        {
            "portfolio": np.repeat(np.array(books.names, dtype=object), 1 + len(codes)),
            "currency": [books.universe.quotes.base, *codes] * len(books.names),
            "value": np.column_stack([in_base - foreign.sum(axis=1), foreign]).ravel(),
        }
    )
    table = table[table["value"].abs() > _ROUNDING].reset_index(drop=True)
    return AnalysisResult({"currency_exposure": with_money(table, capital_amounts(books))})


def _cash(books: Books, name: str) -> float:
    """Return a book's cash in the base currency. A difference from a benchmark is given none."""
    origin = books.origins.get(name)
    if books.names.index(name) >= books.file_count and (origin is None or origin.kind == "active"):
        return 0.0
    return float(node_entries(books, name)["cash"].sum())


def price_classes(model: JointModel | None, inputs: Inputs) -> list[str]:
    """Return the class of each column of the data: the model's, or else told from the returns."""
    panel = inputs.panel
    if model is not None and model.classes is not None:
        classes: Sequence[str] = model.classes.of_assets
    elif inputs.saved is None:
        classes = detected_classes(panel, panel.members(inputs.market), ModelConfig().settings())
    else:
        classes = ["equity"] * len(panel.assets)
    return [
        "currency" if name.startswith(CASH_PREFIX) else x
        for name, x in zip(panel.assets, classes, strict=True)
    ]


def class_table(result: AnalysisResult, books: Books, inputs: Inputs) -> AnalysisResult:
    """Return risk_classes.csv: the contributions to each book's main VaR and ES, by class.

    Rates, spreads, volatilities and currencies get what their factors contribute. The rest of each
    position's contribution, with its gamma, its carry and any default, goes to its own class. Books
    that are all in one class get no table.
    """
    if (contributions := result.tables.get("contributions")) is None:
        return AnalysisResult()
    own = _own_classes(books, price_classes(result.model, inputs))
    codes, to_currencies = currency_exposures(books)
    if not (books.instruments or codes) and len(set(own[books.is_held.any(axis=0)])) < 2:
        return AnalysisResult()
    assert books.universe is not None
    exposures = BookExposures.without_model(books, books.universe.assets)
    by_series = class_of_series(books.instruments.priced.layout)
    units = np.hstack([exposures.to_terms(list(by_series)), to_currencies])
    of_factors = np.array(
        [*(x.value for x in by_series.values()), *["currency"] * len(codes)], object
    )
    betas = _currency_betas(books, inputs, codes)
    rows = pd.concat(headline_rows(contributions, x) for x in ("var", "es")).drop_duplicates()
    class_of, parts = dict(zip(exposures.names, own, strict=True)), []
    for figure, table in rows.groupby(_FIGURE, sort=False, dropna=False):
        book = books.names.index(figure[0])
        assets, factors = (table[table["kind"] == x].set_index("name") for x in ("asset", "factor"))
        of_cash = assets["marginal"].reindex(map(cash_asset, codes)).to_numpy()
        marginals = np.append(
            factors["marginal"].reindex(list(by_series)).fillna(0),
            np.where(np.isnan(of_cash), betas[book] * assets["value"].sum(), of_cash),
        )
        weights = exposures.weights[book]
        values = pd.concat(
            [
                assets["value"].rename(index=class_of),
                pd.Series(-weights * (units @ marginals), own),
                pd.Series(weights @ units * marginals, of_factors),
            ]
        )
        sums = values.groupby(level=0).sum().reindex(_CLASSES).loc[lambda x: x.abs() > _ROUNDING]
        columns = {"class": sums.index, "value": sums.to_numpy()}
        columns["share"] = sums.to_numpy() / (sums.sum() or np.nan)
        parts.append(pd.DataFrame(dict(zip(_FIGURE, figure, strict=True)) | columns))
    table = pd.concat(parts, ignore_index=True)
    return AnalysisResult({"risk_classes": with_money(table, capital_amounts(books))})


def _own_classes(books: Books, of_prices: list[str]) -> np.ndarray:
    """Return the class of each holding: its underlying's, or else credit or rates."""
    assert books.universe is not None
    priced = books.instruments.priced
    by_name = dict(zip(books.universe.assets, of_prices, strict=True))
    of_instruments = np.full(len(priced), "rates", object)
    for pricer in priced.pricers:
        if pricer.spot is not None:
            of_instruments[pricer.positions] = by_name.get(pricer.spot.numerator, "currency")
        elif not any(x in priced.market.level_factors for x in pricer.layout.factors):
            of_instruments[pricer.positions] = "other"
    of_instruments[priced.issuer_table.index.to_numpy(np.int64)] = "credit"
    return books.by_column(np.array(of_prices, object), "other", of_instruments).astype(object)


def _currency_betas(books: Books, inputs: Inputs, codes: list[str]) -> Floats:
    """Return each currency's beta to each book (books, currencies) over the last year.

    The model has a foreign price in the base currency, and so no exchange rate apart from it unless
    cash is held. This beta times a figure then stands in for that rate's marginal risk.
    """
    betas, history = np.zeros((len(books.names), len(codes))), inputs.history
    if not codes or history is None or history.base is None:
        return betas
    assert books.universe is not None
    assets, priced = books.universe.assets, books.instruments.priced
    returns = recent_returns(history, assets, YEAR).fillna(0.0)
    moves = returns.reindex(columns=list(priced.layout.free), fill_value=0.0).to_numpy()
    gains = returns.to_numpy() @ books.weights[:, : len(assets)].T
    gains += moves @ (priced.sensitivities.T @ books.instruments.quantities.T)
    rates = rates_on(history, history.with_eve(returns.index.date), {x: x for x in codes})
    changes = pd.DataFrame(rates).pct_change().iloc[1:].fillna(0.0).to_numpy()
    gains -= gains.mean(axis=0)
    squares = np.square(gains).sum(axis=0)[:, None]
    return np.divide(gains.T @ changes, squares, out=betas, where=squares > 0)
