"""An ARMA(1,1) mean: m[t+1] = a·y[t] + b·(y[t] − m[t]), with y the series less its mean."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.compilation import compiled
from raysim.volatility.ewma import ewma_variances

_MOST = 0.97  # This bounds |a| and |b|.


@compiled()
def _means(y: Floats, a: float, b: float, start: float) -> Floats:
    """Return the ARMA mean of each day and the next. A missing day counts as a zero shock."""
    means = np.full(len(y) + 1, start)
    for t, value in enumerate(y):
        seen = means[t] if math.isnan(value) else value
        means[t + 1] = a * seen + b * (seen - means[t])
    return means


@dataclass(frozen=True, eq=False)
class Arma:
    """The ARMA(1,1) means of several series. With zero coefficients the means stay zero."""

    a: Floats
    b: Floats
    means: Floats  # The conditional means of the next day.

    @classmethod
    def none(cls, count: int) -> "Arma":
        return cls(*np.zeros((3, count)))

    @classmethod
    def fit(cls, series: Floats, by_aic: bool = False) -> "Arma":
        """Fit series (days, count) by weighted least squares, and return the state before day one.

        With by_aic, each series keeps only those of the two terms that lower its AIC.
        """
        orders = ((0, 0), (1, 0), (0, 1), (1, 1)) if by_aic else ((1, 1),)
        pairs = np.array([_fit_pair(np.array(y), orders) for y in series.T])
        return cls(pairs[:, 0], pairs[:, 1], np.zeros(len(pairs)))

    def advance(self, series: Floats) -> tuple[Floats, "Arma"]:
        """Return the conditional means (days + 1, count), and the state after the last day."""
        means = np.zeros((len(series) + 1, len(self.a)))
        for d in np.flatnonzero((self.a != 0) | (self.b != 0)):
            means[:, d] = _means(np.array(series[:, d]), self.a[d], self.b[d], self.means[d])
        return means, replace(self, means=means[-1].copy())


def _fit_pair(y: Floats, orders: tuple[tuple[int, int], ...]) -> Floats:
    from scipy.optimize import minimize

    seen = ~np.isnan(y)
    if seen.sum() < 100:
        return np.zeros(2)
    weights = 1 / (ewma_variances(y[seen], 0.94)[:-1] + 0.1 * np.mean(y[seen] ** 2))

    def cost(pair: Floats) -> float:  # The small penalty settles a = −b, where the fit is flat.
        return float(weights @ (y - _means(y, *pair, 0.0)[:-1])[seen] ** 2 + pair @ pair)

    def fitted(order: tuple[int, int]) -> Floats:
        if not any(order):
            return np.zeros(2)
        bounds = [(-_MOST * x, _MOST * x) for x in order]
        return np.asarray(minimize(cost, np.zeros(2), method="L-BFGS-B", bounds=bounds).x)

    def aic(pair: Floats) -> float:
        return float(seen.sum() * np.log(cost(pair)) + 2 * np.count_nonzero(pair))

    pairs = [fitted(order) for order in orders]
    return pairs[0] if len(pairs) == 1 else min(pairs, key=aic)


class ArmaGarch(NamedTuple):
    """An ARMA(1,1)-GARCH(1,1), with h[t+1] = omega + response·(y[t] − m[t])² + memory·h[t]."""

    mean: float
    a: float
    b: float
    omega: float
    response: float
    memory: float
    nu: float  # infinite for the normal distribution
    start: float

    def filtered(self, returns: Floats) -> tuple[Floats, Floats]:
        """Return the conditional mean and variance of each day, and of the day after the last."""
        means = _means(returns - self.mean, self.a, self.b, 0.0) + self.mean
        return means, _variances(
            returns - means[:-1], self.omega, self.response, self.memory, self.start
        )


@compiled()
def _variances(
    shocks: Floats, omega: float, response: float, memory: float, start: float
) -> Floats:
    variances = np.full(len(shocks) + 1, start)
    for t, shock in enumerate(shocks):
        square = variances[t] if math.isnan(shock) else shock * shock
        variances[t + 1] = omega + response * square + memory * variances[t]
    return variances


def fit_arma_garch(returns: Floats, normal: bool) -> ArmaGarch:
    """Fit an ARMA-GARCH jointly by maximum likelihood, with normal or t innovations."""
    from scipy.optimize import minimize

    sd, seen = float(np.nanstd(returns)), ~np.isnan(returns)
    y = returns / sd

    def model(x: Floats) -> ArmaGarch:  # x[4] is the persistence, and x[5] the response's share
        nu = math.inf if normal else 1 / x[6]
        return ArmaGarch(x[0], x[1], x[2], math.exp(x[3]), x[4] * x[5], x[4] * (1 - x[5]), nu, 1.0)

    def cost(x: Floats) -> float:
        means, variances = (fit := model(x)).filtered(y)
        squares, nu = ((y - means[:-1]) ** 2 / variances[:-1])[seen], fit.nu
        if normal:
            each = squares.mean()
        else:
            constant = 2 * (math.lgamma(nu / 2) - math.lgamma((nu + 1) / 2)) + math.log(nu - 2)
            each = (nu + 1) * np.log1p(squares / (nu - 2)).mean() + constant
        return 10 * float(each + np.log(variances[:-1][seen]).mean())

    start = np.array([np.nanmean(y), 0, 0, -3.2, 0.96, 0.08, 0.15])[: 7 - normal]
    bounds = [
        (-1, 1),
        (-_MOST, _MOST),
        (-_MOST, _MOST),
        (-12, 1),
        (0, 0.9995),
        (0, 1),
        (0.005, 0.4),
    ][: len(start)]
    result = minimize(
        cost, start, method="SLSQP", bounds=bounds, options={"ftol": 1e-6, "maxiter": 150}
    )
    fit = model(result.x if result.fun <= cost(start) else start)
    return fit._replace(mean=fit.mean * sd, omega=fit.omega * sd**2, start=sd**2)
