"""Time-series factor models, in which the assets are regressed on given factor returns.

They are the user's own series, the market, or principal components.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.factors.factor_map import MAX_MEAN_SHRINKAGE
from raysim.factors.inputs import (
    FactorFitStatistics,
    FactorReturns,
    FactorSample,
    FactorSpec,
    orthogonalised,
    variance_inflation_factors,
)
from raysim.factors.regression import regress

_MAX_AUTO_COMPONENTS = 20
_MAX_QUADRATIC_FACTORS = 10  # Ten factors make 55 second-order terms.
_HIGH_VIF = 10
_COVERAGE = 0.9  # An asset enters the PCA if it has this share of the longest history's days.


@dataclass(frozen=True, eq=False)
class TimeSeriesModel:
    """A model with constant exposures to the factors f, and then to any second-order terms.

    A second-order term is (f[i] − means[i])·(f[j] − means[j]) less its own mean, for each (i, j) of
    product_pairs (Zheng, 2006).
    """

    kind: str
    names: tuple[str, ...]
    compounding: Bools
    exposures: Floats  # (assets, terms)
    means: Floats
    product_pairs: Ints  # (products, 2)
    product_means: Floats
    components: Floats  # (assets, factors); no columns unless the factors are statistical

    def factors(self, days: FactorSample) -> Floats:
        if self.kind == "market":
            return days.market[:, None]
        if self.kind == "statistical":
            return _scores(days.returns, self.components)
        given = days.inputs.names if days.inputs else ()
        if days.inputs is None or not set(self.names) <= set(given):
            raise InputError(
                "The model needs new values of "
                f"{join_names(x for x in self.names if x not in given)}. Give model.factors as "
                "when it was fitted."
            )
        return days.inputs.series[:, [given.index(name) for name in self.names]]

    def products(self, factors: Floats) -> Floats:
        return (factors - self.means)[:, self.product_pairs].prod(axis=-1) - self.product_means

    def factor_returns(self, days: FactorSample) -> FactorReturns:
        factors = self.factors(days)
        explained = np.hstack([factors, self.products(factors)]) @ self.exposures.T
        return FactorReturns(factors, explained, lambda _: self.exposures)


def term_names(names: tuple[str, ...], product_pairs: Ints) -> tuple[str, ...]:
    return (
        *names,
        *(f"{names[i]}²" if i == j else f"{names[i]} × {names[j]}" for i, j in product_pairs),
    )


def fit_time_series(
    days: FactorSample,
    spec: FactorSpec,
    quadratic: bool,
    members: Bools,
    market: str,
    mean_share: float,
) -> tuple[TimeSeriesModel, FactorFitStatistics]:
    """Regress each asset's returns on the factors and, if quadratic, on their products.

    members are the assets from which principal components may be computed. mean_share is the share
    of the factors' sample means that is kept, as in `factor_means`.
    """
    nothing, warnings = np.zeros(0), list[Remark]()
    names: tuple[str, ...]
    no_products = np.zeros((0, 2), dtype=np.int64)
    components = np.zeros((len(members), 0))
    names, compounding = (market,), np.ones(1, dtype=bool)
    if spec.kind == "statistical":
        components = _components(days.returns, members, spec.count)
        names = tuple(f"PC{k + 1}" for k in range(components.shape[1]))
        compounding = np.ones(len(names), dtype=bool)
    elif spec.kind == "observed":
        names, compounding, warnings = _independent_factors(days)
    model = TimeSeriesModel(
        spec.kind, names, compounding, nothing, nothing, no_products, nothing, components
    )
    factors = model.factors(days)
    model = replace(model, means=factor_means(factors, mean_share))
    if quadratic:
        if len(names) > _MAX_QUADRATIC_FACTORS:
            raise InputError(
                f"model.map: quadratic takes at most {_MAX_QUADRATIC_FACTORS} factors, "
                f"not {len(names)}."
            )
        product_pairs = np.array(list(combinations_with_replacement(range(len(names)), 2)))
        means = (factors - model.means)[:, product_pairs].prod(axis=-1).mean(axis=0)
        model = replace(model, product_pairs=product_pairs, product_means=means)
    terms = np.hstack([factors, model.products(factors)])
    labels = term_names(names, model.product_pairs)
    if len(terms) < 3 * len(labels):
        raise InputError(
            f"{len(labels)} terms need {3 * len(labels)} days, but the window has {len(terms)}."
        )
    exposures, stderr = regress(days.returns, terms, spec.stepwise)
    exposures[np.abs(exposures) * terms.std(axis=0) < 1e-12] = 0
    vifs = variance_inflation_factors(terms)
    factor_vifs = zip(names, variance_inflation_factors(factors), strict=True)
    if high := {x: f"{x} ({vif:,.0f})" for x, vif in factor_vifs if vif > _HIGH_VIF}:
        warnings.append(
            Remark.warning(
                "collinear-factors",
                f"Factors are nearly collinear, with these VIFs: {join_names(high.values())}. "
                "The risk is sound, but its split among them is not.",
                high,
            )
        )
    ends = {name: k + 1 for k, name in enumerate(names)} | (
        {"second order": len(labels)} if quadratic else {}
    )
    r_squared = {
        name: _mean_r_squared(days.returns[:, members], terms[:, :end])
        for name, end in ends.items()
    }
    return replace(model, exposures=exposures), FactorFitStatistics(
        r_squared, vifs, stderr, warnings
    )


def factor_means(factors: Floats, share: float) -> Floats:
    """Return the factors' mean returns, shrunk since a sample mean is mostly noise.

    All are zero if share is zero. Otherwise the first factor keeps its sample mean, as the market
    does. Of each other, the part orthogonal to those before it keeps this share of its mean, but
    loses at most four standard errors. Shrinking each factor on its own would give a drift to
    large, offsetting exposures to collinear factors.
    """
    means = factors.mean(axis=0)
    if not share:
        return 0 * means
    _, unmixing, mixing = orthogonalised(factors - means)
    parts = factors @ unmixing.T
    limit = MAX_MEAN_SHRINKAGE * parts.std(axis=0) / np.sqrt(len(parts))
    cuts = np.clip((1 - share) * parts.mean(axis=0), -limit, limit)
    return means - mixing[:, 1:] @ cuts[1:]


def _independent_factors(days: FactorSample) -> tuple[tuple[str, ...], Bools, list[Remark]]:
    """Drop constant and collinear factors, and put the one most correlated with the market first.

    The first factor sets the regime.
    """
    assert days.inputs is not None
    given = days.inputs
    centred = days.inputs.series - days.inputs.series.mean(axis=0)
    kept = orthogonalised(centred)[0].tolist()
    if not kept:
        raise InputError(f"The factors {join_names(given.names)} never move in the window.")
    correlations = np.abs(np.corrcoef(days.market, centred[:, kept].T)[0, 1:])
    kept.insert(0, kept.pop(int(correlations.argmax())))
    warnings = []
    if dropped := [name for k, name in enumerate(given.names) if k not in kept]:
        text = (
            "Factors that are constant or collinear with earlier factors are left out: "
            f"{join_names(dropped)}."
        )
        warnings.append(Remark.warning("redundant-factors", text, dropped))
    return tuple(given.names[k] for k in kept), given.compounding[kept], warnings


def _components(returns: Floats, members: Bools, count: int | None) -> Floats:
    """Return the assets' loadings on the leading principal components of their covariance.

    They are scaled so that each factor is the return of a portfolio with a gross weight of 1.
    """
    days = (~np.isnan(returns)).sum(axis=0) * members
    used = np.flatnonzero(days >= _COVERAGE * days.max())
    centred = np.nan_to_num(returns[:, used] - np.nanmean(returns[:, used], axis=0))
    _, sizes, vectors = np.linalg.svd(centred, full_matrices=False)
    limit = max(1, min(int((sizes > 1e-6 * sizes[0]).sum()), len(used) - 1))
    if count is None:  # Keep the correlation eigenvalues above the Marchenko-Pastur bound.
        unit = np.linalg.svd(centred / np.linalg.norm(centred, axis=0), compute_uv=False)
        count = int(
            np.clip(
                (unit > 1 + np.sqrt(len(used) / len(centred))).sum(),
                1,
                min(limit, _MAX_AUTO_COMPONENTS),
            )
        )
    elif count > limit:
        raise InputError(f"model.factors.count is {count}, but these assets allow at most {limit}.")
    components = np.zeros((len(members), count))
    components[used] = vectors[:count].T * np.where(vectors[:count].sum(axis=1) < 0, -1, 1)
    return components * np.abs(components).sum(axis=0)


def _scores(returns: Floats, components: Floats) -> Floats:
    """Return the principal components' daily returns, by least squares on the assets observed."""
    lacking = np.isnan(returns) & components.any(axis=1)
    gram = components.T @ components
    cross = np.nan_to_num(returns) @ components
    scores = cross / np.diag(gram)
    for day in np.flatnonzero(lacking.any(axis=1)):
        absent = components[lacking[day]]
        scores[day] = np.linalg.solve(gram - 0.99 * absent.T @ absent, cross[day])
    return scores


def _mean_r_squared(returns: Floats, terms: Floats) -> float:
    """Return the mean R² of regressions on these factors, over the longest-observed assets."""
    days = (~np.isnan(returns)).sum(axis=0)
    y = returns[:, days >= _COVERAGE * days.max()]
    y = np.nan_to_num(y - np.nanmean(y, axis=0))
    basis = np.linalg.qr(terms - terms.mean(axis=0)).Q
    return float(np.mean(((basis.T @ y) ** 2).sum(axis=0) / (y * y).sum(axis=0)))
