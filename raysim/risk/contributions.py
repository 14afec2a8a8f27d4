"""From marginal risks to contributions.csv, and to each position's best hedge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.core.conventions import UNGROUPED
from raysim.core.errors import RaysimError
from raysim.risk.accumulator import Figures
from raysim.risk.attribution import MarginalRisks

_ROUNDING = 1e-3  # of the gross contributions; float32 leaves about 1e-7
_KEY = ["portfolio", "measure", "confidence", "horizon"]


@dataclass(frozen=True, eq=False)
class BookExposures:
    """What the books' rows stand for: the assets, then the deltas and gammas of each greek."""

    books: Sequence[str]
    assets: Sequence[str]
    greeks: Sequence[str]
    terms: Sequence[str]
    weights: Floats  # (books, rows)
    exposures: Floats  # (rows, terms)
    drifts: Floats  # (rows,): the daily return when all terms are zero
    lots: pd.DataFrame | None  # book, row, group, weight

    def names(self, rows: Ints) -> np.ndarray:
        return np.array([*self.assets, *np.repeat(self.greeks, 2)], dtype=object)[rows]

    def are_gammas(self, rows: Ints) -> np.ndarray:
        return (rows >= len(self.assets)) & ((rows - len(self.assets)) % 2 == 1)


def attribution_tables(
    found: MarginalRisks,
    figures: Figures,
    labels: BookExposures,
    measures: Sequence[str],
    confidence: Sequence[float],
    horizons: Sequence[int],
) -> dict[str, pd.DataFrame]:
    """Euler contributions, weight × marginal risk; and the hedges and exposures that follow."""
    tables = {
        "contributions": _contributions(found, figures, labels, measures, confidence, horizons)
    }
    if "volatility" in measures:
        tables["hedges"] = _hedges(found, figures, labels, horizons)
    if labels.terms:
        tables["book_exposures"] = _book_exposures(labels)
    return tables


def _contributions(
    found: MarginalRisks,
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

    marginal = np.hstack([flat(found.by_measure[x]) for x in measures])
    totals = np.hstack([flat(figures[x][0]) for x in measures])
    smoothed = np.array([key[0] == "var" for key in keys])
    parts = [_of_book(b, found, marginal, totals[b], smoothed, labels) for b in range(len(totals))]
    table = pd.concat(parts, ignore_index=True)
    figure = pd.DataFrame(keys, columns=_KEY[1:]).iloc[table.pop("key")].reset_index(drop=True)
    return pd.concat([table.pop("portfolio"), figure, table], axis=1)


def _of_book(
    book: int,
    found: MarginalRisks,
    marginal: Floats,
    totals: Floats,
    smoothed: np.ndarray,
    labels: BookExposures,
) -> pd.DataFrame:
    rows, *places = found.series_of(book)
    weights = labels.weights[book, rows]
    own, of_terms, (per_day, daily) = (marginal[place].copy() for place in places)
    scale = _to_totals(weights[:, None] * own, totals, smoothed)
    own, of_terms, per_day, daily = (x * scale for x in (own, of_terms, per_day, daily))
    values = weights[:, None] * own
    gross = np.abs(values).sum(axis=0)
    values += (totals - values.sum(axis=0)) * np.abs(values) / np.where(gross > 0, gross, 1)

    names, is_asset = labels.names(rows), rows < len(labels.assets)
    by_asset = pd.DataFrame(values).groupby(names, sort=False).sum()
    held = pd.Series(np.where(is_asset, weights, np.nan)).groupby(names, sort=False).first()
    slopes = pd.DataFrame(own).where(pd.Series(is_asset), axis=0).groupby(names, sort=False).first()
    blocks = [
        ("asset", list(by_asset.index), by_asset.to_numpy(), held.to_numpy(), slopes.to_numpy())
    ]
    if labels.lots is not None:
        blocks.append(
            _by_group(labels.lots[labels.lots["book"] == book], rows, weights, own, values)
        )

    exposures = weights @ labels.exposures[rows]
    gamma = values[labels.are_gammas(rows)].sum(axis=0)
    used = np.flatnonzero(labels.exposures[rows].any(axis=0))
    explained = exposures[used, None] * of_terms[used]
    rest = {"gamma": gamma} if not is_asset.all() else {}
    rest["specific"] = (
        daily - gamma - explained.sum(axis=0) - weights @ labels.drifts[rows] * per_day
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
    names, values, held, slopes = (
        np.concatenate([np.asarray(x[i], dtype=object if i == 1 else float) for x in blocks])
        for i in range(1, 5)
    )
    columns = {
        "portfolio": labels.books[book],
        "key": np.repeat(np.arange(len(totals)), len(kinds)),
        "kind": np.tile(kinds, len(totals)),
        "name": np.tile(names, len(totals)),
        "value": values.T.ravel() + 0.0,
        "share": (values / np.where(totals != 0, totals, np.nan)).T.ravel() + 0.0,
        "exposure": np.tile(held, len(totals)),
        "marginal": slopes.T.ravel() + 0.0,
    }
    return pd.DataFrame(columns)


def _to_totals(values: Floats, totals: Floats, smoothed: np.ndarray) -> Floats:
    """The factor that makes the smoothed VaR's parts add up. All others must do so unaided."""
    sums = values.sum(axis=0)
    if (~smoothed & (np.abs(sums - totals) > _ROUNDING * np.abs(values).sum(axis=0) + 1e-7)).any():
        raise RaysimError(
            "The contributions do not add up to their figure. Set risk.contributions: false, and "
            "report this."
        )
    ratio = np.divide(totals, sums, out=np.ones_like(sums), where=smoothed & (sums != 0))
    return np.where((ratio > 0.5) & (ratio < 2), ratio, 1.0)  # a VaR near zero gives no ratio


def _by_group(
    lots: pd.DataFrame, rows: Ints, weights: Floats, marginal: Floats, values: Floats
) -> tuple[str, list[str], Floats, Floats, Floats]:
    """What the lots leave of a position, such as a benchmark's, has no group."""
    groups = lots.pivot_table("weight", "row", "group", "sum", sort=False).reindex(rows).fillna(0.0)
    left = weights - groups.to_numpy().sum(axis=1)
    if (np.abs(left) > 1e-12).any():
        groups[UNGROUPED] = groups.get(UNGROUPED, 0.0) + left
    held = groups.to_numpy().T
    parts = held @ np.divide(
        values, weights[:, None], out=marginal.copy(), where=np.abs(weights[:, None]) > 1e-9
    )
    return "group", list(groups), parts, held.sum(axis=1), np.full_like(parts, np.nan)


def _hedges(
    found: MarginalRisks, figures: Figures, labels: BookExposures, horizons: Sequence[int]
) -> pd.DataFrame:
    """The trade in each held asset, alone, that leaves the least volatility."""
    parts = []
    for book, name in enumerate(labels.books):
        rows, place, *_ = found.series_of(book)
        risky = (rows < len(labels.assets)) & (found.variances[place] > 1e-12).all(axis=1)
        covariance, variance = found.covariances[place][risky].T, found.variances[place][risky].T
        before = figures["volatility"][0][book][:, None] + 0 * variance
        columns = {
            "portfolio": name,
            "horizon": np.repeat(horizons, risky.sum()),
            "asset": np.tile(labels.names(rows[risky]), len(horizons)),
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
    names = pd.MultiIndex.from_product([labels.books, labels.terms], names=["portfolio", "factor"])
    return names.to_frame(False).assign(exposure=(labels.weights @ labels.exposures).ravel())
