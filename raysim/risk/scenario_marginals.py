"""The marginal risks of books on a finite set of scenarios, such as past days."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.conventions import quantile_rank
from raysim.portfolio.books import Books
from raysim.risk.accumulator import Figures
from raysim.risk.attribution import MarginalRisks
from raysim.risk.contributions import attribution_tables
from raysim.risk.tail_sums import PositionIndex
from raysim.scenarios.historical import HistoricalScenarios
from raysim.valuation.exposures import ISSUER_PARTS, BookExposures, level_series, unexplained_parts
from raysim.valuation.pnl import pnl

_MOMENT_PATHS = 5_000  # Covariances are taken from at most this many scenarios.
_VALUES_AT_ONCE = 2**22


class BookMarginals(NamedTuple):
    """One book's part of `MarginalRisks`, at one horizon."""

    by_measure: dict[str, Floats]  # (series, levels)
    covariances: Floats
    variances: Floats


def tail_weights(losses: Floats, measure: str, confidence: float) -> Floats:
    """Return the weights on equally likely scenarios under which the mean loss is the VaR or ES.

    Among many scenarios, VaR takes the neighbours of its own too: a tenth of the tail on each side.
    """
    count, order = len(losses), np.argsort(losses, kind="stable")
    rank, tail = quantile_rank(count, confidence) - 1, count * (1 - confidence)
    weights = np.zeros(count)
    if measure == "var":
        reach = min(int(tail / 10), rank)
        weights[order[rank - reach : rank + reach + 1]] = 1 / (2 * reach + 1)
    else:
        weights[order[rank + 1 :]] = 1 / tail
        weights[order[rank]] = 1 - weights.sum()
    return weights


def book_marginals(
    book: Books,
    rows: Ints,
    scenarios: HistoricalScenarios,
    confidence: Sequence[float],
    is_rebalanced: bool = False,
) -> BookMarginals:
    """Return the marginal VaR, ES and volatility of the holdings `rows` of one book.

    If it `is_rebalanced`, a book of assets keeps its weights from day to day. Otherwise it is held.
    """
    series = partial(_series, book, rows, scenarios, is_rebalanced)
    paths = pnl(book, scenarios)
    losses = (replace(paths, gains=None) if is_rebalanced else paths).losses(scenarios.count)[0]
    weights = np.array([[tail_weights(losses, x, y) for y in confidence] for x in ("var", "es")])
    sample = np.arange(min(scenarios.count, _MOMENT_PATHS))
    which = np.union1d(sample, np.flatnonzero(weights.any(axis=(0, 1))))
    centred = np.zeros(scenarios.count)
    centred[sample] = (losses[sample].mean() - losses[sample]) / len(sample)
    step, sums = max(_VALUES_AT_ONCE // (scenarios.days * book.holdings.shape[1]), 1), []
    for chosen in np.split(which, range(step, len(which), step)):
        values, in_sample = series(chosen), (chosen < len(sample)) / len(sample)
        linear = np.vstack([*weights[..., chosen], centred[chosen], in_sample])
        sums.append(np.vstack([linear @ values, in_sample @ values**2]))
    *tails, covariances, means, squares = np.sum(sums, axis=0)
    var, es = -np.reshape(tails, (2, len(confidence), -1)).transpose(0, 2, 1)
    volatility = covariances[:, None] / (losses[sample].std() or np.inf)
    return BookMarginals(
        {"var": var, "es": es, "volatility": volatility}, covariances, squares - means**2
    )


def _series(
    book: Books, rows: Ints, scenarios: HistoricalScenarios, is_rebalanced: bool, which: Ints
) -> Floats:
    """Return the outcomes (scenarios, series) of the series that `MarginalRisks` has for a book."""
    priced, quantities = book.instruments.priced, book.instruments.quantities[0]
    columns = rows[rows < book.asset_count]
    returns, weights = scenarios.returns(columns, which), book.weights[0, columns]
    assets = returns.cumulative[:, -1]
    if is_rebalanced:
        values = np.cumprod(1 + returns.daily @ weights, axis=1)[:, :-1]
        values = np.pad(values, ((0, 0), (1, 0)), constant_values=1)
        assets = np.einsum("pd,pda->pa", values, returns.daily)
    parts, total = [assets], assets @ weights
    if priced:
        layout, gains = priced.layout, np.zeros((len(priced), len(which)))
        paths, held = scenarios.paths(layout, which), rows[len(columns) :] - book.asset_count
        still, time = layout.still(paths.elapsed), 0.0
        for pricer in (x for x in priced.pricers if np.isin(x.positions, held).any()):
            gains[pricer.positions] = pricer.gains(paths, scenarios.days)
            time += quantities[pricer.positions] @ pricer.gains(still, scenarios.days)[:, 0]
        linear = (priced.sensitivities.T @ quantities) @ paths.of_each(layout.free, -1)
        unexplained = np.zeros((len(which), len(unexplained_parts(layout))))
        unexplained[:, 0], unexplained[:, 1] = time, quantities @ gains - linear - time
        parts += [gains[held].T, paths.of_each(level_series(layout), -1).T, unexplained]
        total = total + quantities @ gains
    return np.column_stack([*parts, np.full(len(which), scenarios.days), total])


def joined_marginals(
    by_book: Sequence[Sequence[BookMarginals]], is_held: Bools, figures: Figures
) -> MarginalRisks:
    """Join the marginal risks by book and horizon, scaled so that they add up to the figures.

    They differ a little where a figure is from other draws, or where VaR took in its neighbours.
    """
    by_measure = {}
    for measure in by_book[0][0].by_measure.keys() & figures.keys():
        parts = []
        for of_book, totals in zip(by_book, figures[measure][0], strict=True):
            values = np.stack([x.by_measure[measure] for x in of_book], axis=1)
            own, totals = values[-1], totals.reshape(values[-1].shape)
            parts.append(values * np.divide(totals, own, out=np.ones_like(own), where=own != 0))
        by_measure[measure] = np.concatenate(parts)
    books, rows = np.nonzero(is_held)
    starts = np.searchsorted(books, np.arange(len(is_held) + 1))
    covariances, variances = (
        np.concatenate([np.column_stack([getattr(x, name) for x in row]) for row in by_book])
        for name in ("covariances", "variances")
    )
    positions = PositionIndex(starts, rows, is_held.shape[1])
    return MarginalRisks(positions, by_measure, covariances, variances)


def scenario_attribution(
    books: Books,
    by_book: Sequence[Sequence[BookMarginals]],
    figures: Figures,
    measures: Sequence[str],
    confidence: Sequence[float],
    horizons: Sequence[int],
) -> dict[str, pd.DataFrame]:
    """Return the tables of contributions and hedges. All prices together count as one factor."""
    assert books.universe is not None
    exposures = BookExposures.without_model(books, books.universe.assets)
    marginals = joined_marginals(by_book, books.is_held, figures)
    tables = attribution_tables(marginals, figures, exposures, measures, confidence, horizons)
    table = tables["contributions"]
    is_factor = table["kind"] == "factor"
    names = table["name"].mask(is_factor & (table["name"] == "specific"), "prices")
    is_empty = table["name"].isin(["other", *ISSUER_PARTS]) | (not books.instruments)
    kept = table.assign(name=names)[~(is_factor & is_empty)].reset_index(drop=True)
    return tables | {"contributions": kept}
