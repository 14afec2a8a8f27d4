"""Correlations of the drivers that move from day to day, through their principal components.

The innovations are ε = loadings·f + specific∘z, where the first of the components f is the
market's own innovation and the others are the principal components of what it leaves. Over the
fitted sample f has the identity as its covariance. Later it has

    M = I + Σ over a fast and a slow half-life of W·(Q − I)·W

where Q is the running mean of f·f′, and the diagonal W² is each component's weight. A component
that many assets share has a large weight, and so a volatility of its own, like a factor. One that
is mostly noise keeps the sample's value. This is the dynamic conditional correlation of Engle
(2002), with the weights set by the eigenvalues.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Floats
from raysim.factors.outliers import inlier_weights

HALF_LIVES = (12.0, 80.0)
SHARES = (0.35, 0.45)  # the weights of the largest components
HALF_WEIGHT_EIGENVALUE = 4.0
MARKET_EIGENVALUE = 4.0  # The market is weighted as a component with this eigenvalue.
LARGEST_SCORE = 5.0
_SMALLEST_EIGENVALUE = 1e-6
_FOLDS = 10


class Loadings(NamedTuple):
    """The loadings in ε = common·z + specific∘z′, for independent z and z′. The market is z[0]."""

    common: Floats  # (drivers, m)
    specific: Floats  # (drivers,)


@dataclass(frozen=True, eq=False)
class DynamicCorrelation:
    loadings: Floats  # (drivers, m)
    specific: Floats  # (drivers,); zero if the components carry everything
    projection: Floats  # (drivers, m): it maps standardised shocks to components
    eigenvalues: Floats  # (m,)
    running: Floats  # (2, m, m): Q

    @classmethod
    def initial(cls, sample: Floats, dilution: Floats, components: int | None) -> Self:
        """Fit to a sample (days, series), scaled so that sample′·sample is the correlation matrix.

        The series switch regime independently, which lowers the correlation of two shocks to that
        of their innovations times the dilution E σ / √E σ² of each. The loadings make up for it.
        components is how many principal components to keep beside the market; None keeps all.
        """
        with_market = sample[:, 0] @ sample
        rest = sample[:, 1:] - np.outer(sample[:, 0], with_market[1:])
        values, vectors = _principal_components(rest, components)
        if components is None:
            kept = _cross_validated(rest, values)
            covariance = (vectors * kept) @ vectors.T
            scale = np.sqrt((rest**2).sum(axis=0) / np.maximum(np.diag(covariance), 1e-12))
            covariance *= np.outer(scale / dilution[1:], scale / dilution[1:])
            np.fill_diagonal(covariance, np.maximum(1 - (with_market / dilution)[1:] ** 2, 0))
            repaired, turned = np.linalg.eigh(covariance)
            # The symmetric root keeps each column close to the component that it stands for.
            columns = (
                (turned * np.sqrt(np.maximum(repaired, _SMALLEST_EIGENVALUE))) @ turned.T @ vectors
            )
        else:
            # Less the noise that the specific parts supply (Tipping and Bishop, 1999).
            noise = ((rest**2).sum() - values.sum()) / max(rest.shape[1] - len(values), 1)
            kept = values
            columns = vectors * np.sqrt(np.maximum(values - noise, 0)) / dilution[1:, None]
        loadings = np.column_stack([with_market / dilution, np.pad(columns, ((1, 0), (0, 0)))])
        loadings[0, 0] = 1
        lengths = np.linalg.norm(loadings, axis=1)
        loadings /= (lengths if components is None else np.maximum(lengths, 1))[:, None]
        specific = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0)) * (components is not None)

        projection = np.zeros_like(loadings)
        projection[1:, 1:] = vectors / np.sqrt(np.maximum(kept, _SMALLEST_EIGENVALUE))
        projection[0] = np.append(1, -with_market[1:] @ projection[1:, 1:])
        identity = np.eye(loadings.shape[1])
        eigenvalues = np.append(MARKET_EIGENVALUE, np.maximum(kept, 0))
        return cls(loadings, specific, projection, eigenvalues, np.array([identity, identity]))

    @property
    def covariance(self) -> Floats:
        """The covariance M of the principal components on the next day."""
        return self._covariance(self.running)

    def advance(self, scores: Floats) -> Self:
        """Return the state after these standardised shocks (days, drivers). NaN means missing."""
        components, running = self._components(scores), self.running.copy()
        for k, decay in enumerate(self._decays):
            weights = (1 - decay) * decay ** np.arange(len(scores))[::-1]
            running[k] = decay ** len(scores) * running[k] + (components.T * weights) @ components
        return replace(self, running=running)

    def covariances(self, scores: Floats) -> Floats:
        """Return the m principal components' covariances (days + 1, m, m), from today's on."""
        running, decays = self.running, self._decays[:, None, None]
        by_day = [self.covariance]
        for components in self._components(scores):
            running = decays * running + (1 - decays) * np.outer(components, components)
            by_day.append(self._covariance(running))
        return np.array(by_day)

    def at(self, covariance: Floats) -> Loadings:
        """Return unit-variance loadings for this covariance of the principal components."""
        common = self.loadings @ np.linalg.cholesky(covariance)
        if len(common) == common.shape[1] > 1:  # A triangular matrix halves the work of a path.
            common[1:, 1:] = np.transpose(np.linalg.qr(common[1:, 1:].T, mode="r"))
        lengths = np.sqrt((common**2).sum(axis=1) + self.specific**2)
        return Loadings(common / lengths[:, None], self.specific / lengths)

    @property
    def _decays(self) -> Floats:
        return 0.5 ** (1 / np.array(HALF_LIVES))

    @cached_property
    def _weights(self) -> Floats:
        roots = np.sqrt(self.eigenvalues / (self.eigenvalues + HALF_WEIGHT_EIGENVALUE))
        return np.multiply.outer(SHARES, np.outer(roots, roots))

    def _covariance(self, running: Floats) -> Floats:
        identity = np.eye(running.shape[-1])
        return identity + (self._weights * (running - identity)).sum(axis=0)

    def _components(self, scores: Floats) -> Floats:
        """Project standardised shocks onto the principal components.

        A missing shock or an outlier takes its expected value given the market's. That would shrink
        the components, so they are scaled up by the share of shocks that was observed.
        """
        seen = ~np.isnan(scores)
        weights = np.column_stack([seen[:, 0], inlier_weights(scores[:, 1:])])
        scores = np.nan_to_num(scores).clip(-LARGEST_SCORE, LARGEST_SCORE)
        expected = scores[:, :1] * self.loadings[:, 0]
        components = (expected + weights * (scores - expected)) @ self.projection
        share = np.maximum(seen.mean(axis=1, keepdims=True), 0.5)
        components[:, 1:] /= np.sqrt(share)
        return components.clip(-2 * LARGEST_SCORE, 2 * LARGEST_SCORE)


def _principal_components(sample: Floats, count: int | None) -> tuple[Floats, Floats]:
    """Return the leading eigenvalues and vectors of sample′·sample, the largest first."""
    days, columns = sample.shape
    by_days = count is not None and columns > days
    values, vectors = np.linalg.eigh(sample @ sample.T if by_days else sample.T @ sample)
    if count is not None:
        count = min(count, int((values > 1e-10).sum()))
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    return values, sample.T @ vectors / np.sqrt(values) if by_days else vectors


def _cross_validated(sample: Floats, values: Floats) -> Floats:
    """Return each principal component's variance on days that were left out of its estimate.

    The sample's own eigenvalues are too far apart, which flatters the hedges that an optimiser
    finds (Bartz, 2016). Tight hedges that are real keep their small values.
    """
    from scipy.optimize import isotonic_regression

    if len(values) < 2:
        return values
    whole, variances = sample.T @ sample, np.zeros(len(values))
    folds = np.arange(len(sample)) // 20 % _FOLDS
    for fold in range(_FOLDS):
        held_out = sample[folds == fold]
        vectors = np.linalg.eigh(whole - held_out.T @ held_out)[1][:, ::-1]
        variances += ((held_out @ vectors) ** 2).sum(axis=0)
    return np.asarray(isotonic_regression(variances, increasing=False).x)
