"""Turn marginal risks into contributions.csv, and into each position's best hedge."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import UNGROUPED
from raysim.core.errors import RaysimError
from raysim.risk.accumulator import Figures
from raysim.risk.attribution import MarginalRisks
from raysim.valuation.exposures import BookExposures

_ROUNDING = 1e-3  # of the gross contributions; float32 leaves about 1e-7
_KEY = ["portfolio", "measure", "confidence", "horizon"]


def attribution_tables(
    marginals: MarginalRisks,
    figures: Figures,
    labels: BookExposures,
    measures: Sequence[str],
    confidence: Sequence[float],
    horizons: Sequence[int],
) -> dict[str, pd.DataFrame]:
    """Return the tables of Euler contributions, single-asset hedges and factor exposures.

    A contribution is a position's weight times its marginal risk.
    """
    tables = {
        "contributions": _contributions(marginals, figures, labels, measures, confidence, horizons)
    }
    if "volatility" in measures:
        tables["hedges"] = _hedges(marginals, figures, labels, horizons)
    if labels.terms:
        tables["book_exposures"] = _book_exposures(labels)
    return tables


def _contributions(
    marginals: MarginalRisks,
    figures: Figures,
    labels: BookExposures,
    measures: Sequence[str],
    confidence: Sequence[float],
    horizons: Sequence[int],
) -> pd.DataFrame:
    keys = [
        (measure, level, days)
        for measure in measures
        for level in (confidence if measure != "volatility" else [np.nan])
        for days in horizons
    ]

    def flat(values: Floats) -> Floats:  # (..., horizons[, levels]) to (..., keys of one measure)
        return (
            values.reshape(len(values), len(horizons), -1)
            .transpose(0, 2, 1)
            .reshape(len(values), -1)
        )

    marginal = np.hstack([flat(marginals.by_measure[x]) for x in measures])
    totals = np.hstack([flat(figures[x][0]) for x in measures])
    # Instruments are attributed by exact prices, on what may be fewer paths than the figures'.
    inexact = ("var", "volatility") if marginals.weighted else ("var",)
    smoothed = np.array([key[0] in inexact or bool(labels.books.instruments) for key in keys])
    parts = [
        _book_contributions(b, marginals, marginal, totals[b], smoothed, labels)
        for b in range(len(totals))
    ]
    table = pd.concat(parts, ignore_index=True)
    figure = pd.DataFrame(keys, columns=_KEY[1:]).iloc[table.pop("key")].reset_index(drop=True)
    return pd.concat([table.pop("portfolio"), figure, table], axis=1)


def _book_contributions(
    book: int,
    marginals: MarginalRisks,
    marginal: Floats,
    totals: Floats,
    smoothed: np.ndarray,
    labels: BookExposures,
) -> pd.DataFrame:
    rows, *places = marginals.series_of(book)
    weights = labels.weights[book, rows]
    of_positions, of_terms, (per_day, daily) = (marginal[place].copy() for place in places)
    scale = _to_totals(weights[:, None] * of_positions, totals, smoothed)
    of_positions, of_terms, per_day, daily = (
        x * scale for x in (of_positions, of_terms, per_day, daily)
    )
    values = weights[:, None] * of_positions
    gross = np.abs(values).sum(axis=0)
    values += (totals - values.sum(axis=0)) * np.abs(values) / np.where(gross > 0, gross, 1)

    names, sizes = labels.names[rows], labels.unit_sizes[rows]
    by_asset = pd.DataFrame(values).groupby(names, sort=False).sum()
    amounts = pd.Series(weights * sizes).groupby(names, sort=False).sum(min_count=1)
    per_size = of_positions / np.where(sizes != 0, sizes, np.nan)[:, None]
    slopes = pd.DataFrame(per_size).groupby(names, sort=False).first()
    blocks = [
        ("asset", list(by_asset.index), by_asset.to_numpy(), amounts.to_numpy(), slopes.to_numpy())
    ]
    if labels.lots is not None:
        for kind, lots in labels.lots[labels.lots["book"] == book].groupby("kind", sort=False):
            blocks.append(
                (
                    str(kind),
                    *_by_group(
                        lots,
                        rows,
                        weights,
                        of_positions,
                        values,
                        np.nan_to_num(sizes, nan=1),
                        kind != "node",
                    ),
                )
            )

    exposures = weights @ labels.exposures[rows]
    gamma = values[labels.is_gamma[rows]].sum(axis=0)
    used = np.flatnonzero(labels.is_exposed(rows))
    explained = exposures[used, None] * of_terms[used]
    rest = {"gamma": gamma} if np.isnan(sizes).any() else {}
    for k in range(len(labels.terms) - labels.parts, len(labels.terms)):
        rest[labels.terms[k]] = rest.get(labels.terms[k], 0) + of_terms[k]
    rest["specific"] = (
        daily - sum(rest.values()) - explained.sum(axis=0) - weights @ labels.drifts[rows] * per_day
    )
    rest["other"] = totals - explained.sum(axis=0) - sum(rest.values())
    blank = np.full((len(rest), len(totals)), np.nan)
    blocks.append(
        (
            "factor",
            [labels.terms[k] for k in used.tolist()],
            explained,
            exposures[used],
            of_terms[used],
        )
    )
    blocks.append(("factor", list(rest), np.array(list(rest.values())), blank[:, 0], blank))

    kinds = [kind for kind, names, *_ in blocks for _ in names]
    names, values, amounts, slopes = (
        np.concatenate([np.asarray(x[i], dtype=object if i == 1 else float) for x in blocks])
        for i in range(1, 5)
    )
    columns = {
        "portfolio": labels.books.names[book],
        "key": np.repeat(np.arange(len(totals)), len(kinds)),
        "kind": np.tile(kinds, len(totals)),
        "name": np.tile(names, len(totals)),
        "value": values.T.ravel() + 0.0,
        "share": (values / np.where(totals != 0, totals, np.nan)).T.ravel() + 0.0,
        "exposure": np.tile(amounts, len(totals)),
        "marginal": slopes.T.ravel() + 0.0,
    }
    return pd.DataFrame(columns)


def _to_totals(values: Floats, totals: Floats, smoothed: np.ndarray) -> Floats:
    """Return the factor that scales approximate contributions to add up to their risk figure.

    smoothed marks the approximate ones, such as VaR's. Raise if the others do not already add up.
    """
    sums = values.sum(axis=0)
    if (~smoothed & (np.abs(sums - totals) > _ROUNDING * np.abs(values).sum(axis=0) + 1e-7)).any():
        raise RaysimError(
            "The contributions do not add up to their figure. Set risk.contributions: false, and "
            "report this."
        )
    ratio = np.divide(totals, sums, out=np.ones_like(sums), where=smoothed & (sums != 0))
    return np.where((ratio > 0.5) & (ratio < 2), ratio, 1.0)  # a VaR near zero gives no ratio


def _by_group(
    lots: pd.DataFrame,
    rows: Ints,
    weights: Floats,
    marginal: Floats,
    values: Floats,
    sizes: Floats,
    with_rest: bool,
) -> tuple[list[str], Floats, Floats, Floats]:
    """Sum a book's risk contributions by the groups to which the user assigned its holdings.

    A lot is the part of a position that is assigned to one group. With with_rest, whatever no lot
    covers is reported as ungrouped.
    """
    groups = lots.pivot_table("weight", "row", "group", "sum", sort=False).reindex(rows).fillna(0.0)
    left = weights - groups.to_numpy().sum(axis=1)
    if with_rest and (np.abs(left * sizes) > 1e-12).any():
        groups[UNGROUPED] = groups.get(UNGROUPED, 0.0) + left
    by_group = groups.to_numpy().T
    parts = by_group @ np.divide(
        values,
        weights[:, None],
        out=marginal.copy(),
        where=np.abs(weights[:, None]) > 1e-9 * np.abs(by_group).sum(axis=0)[:, None],
    )
    return list(groups), parts, (by_group * sizes).sum(axis=1), np.full_like(parts, np.nan)


def _hedges(
    marginals: MarginalRisks, figures: Figures, labels: BookExposures, horizons: Sequence[int]
) -> pd.DataFrame:
    """Return for each held asset the trade in it alone that minimises the book's volatility."""
    parts = []
    for book, name in enumerate(labels.books.names):
        rows, place, *_ = marginals.series_of(book)
        risky = (rows < len(labels.assets)) & (marginals.variances[place] > 1e-12).all(axis=1)
        covariance, variance = (
            marginals.covariances[place][risky].T,
            marginals.variances[place][risky].T,
        )
        before = figures["volatility"][0][book][:, None] + 0 * variance
        columns = {
            "portfolio": name,
            "horizon": np.repeat(horizons, risky.sum()),
            "asset": np.tile(labels.names[rows[risky]], len(horizons)),
            "weight": np.tile(labels.weights[book, rows[risky]], len(horizons)),
            "trade": (-covariance / variance).ravel(),
            "volatility": before.ravel(),
            "hedged_volatility": np.sqrt(
                np.maximum(before**2 - covariance**2 / variance, 0)
            ).ravel(),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _book_exposures(labels: BookExposures) -> pd.DataFrame:
    factors = slice(len(labels.terms) - labels.parts)
    names = pd.MultiIndex.from_product(
        [labels.books.names, labels.terms[factors]], names=["portfolio", "factor"]
    )
    return names.to_frame(False).assign(
        exposure=(labels.weights @ labels.exposures)[:, factors].ravel()
    )
