"""The model in plain float64 NumPy: the kernel's oracle, and the benchmarks' baseline.

It follows the model's equations and not the kernel's layout. For driver d and asset i, each day:

    ε = β·(A − E A) + √T·γ∘ξ, taken to its margins if there is a copula
    u[d] = ε[d] at its volatility, by `oracle_parts.volatility`
    y[d] = scale[d]·u[d], with its weekday's effect, + ARMA mean, and for the market any jump
    f = factor means, or their forecast, + mixing·y[factor drivers]
    r[i] = mean[i] + exposures[i]·(f, centred products of f) + e[i], but at least −1
    e[i] = y[i] + (beta to its parent)·e[parent]

Each r[i] is then compounded with what its lags foretold, and last with its own jumps.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr, logsumexp, ndtr

from raysim.distributions.mnts import MultivariateNTS
from raysim.models.joint.events import ON_THE_MARKET
from raysim.risk.measures import drawdowns, expected_shortfall, value_at_risk
from tests.oracle_parts.jumps import jumps_on
from tests.oracle_parts.lags import LaggedReturns
from tests.oracle_parts.volatility import ComponentGarch, Garch, by_regime

SCORES = np.linspace(-7, 7, 8193)


class Noise(NamedTuple):
    """One day's draws, each with a first axis of paths. From score to skew they are normal."""

    uniforms: np.ndarray  # (paths, drivers): these pick the regimes
    score: np.ndarray  # T is its quantile at Φ(score)
    common: np.ndarray
    specific: np.ndarray | None
    skew: np.ndarray | None  # U, of a skew-normal or skew-t
    jumps: Callable  # as `jumps_on` takes it; the same on every day


def is_azzalini(distribution):
    """Whether its skew comes from A = √T·|U|. For NTS and the copulas, A = T."""
    if isinstance(distribution, MultivariateNTS):
        return False
    return not distribution.margins and distribution.beta.any()


def numpy_noise(model, paths, rng):
    """Yield each day's `Noise`."""
    drivers, common = len(model.drivers), max(x.loadings.shape[1] for x in model.distributions)
    specific = any(x.specific.any() for x in model.distributions)
    skewed = any(map(is_azzalini, model.distributions))

    @cache
    def jumps(key, window):
        return rng.random(paths), *rng.standard_normal((2, paths))

    while True:
        yield Noise(
            rng.random((paths, drivers)),
            rng.standard_normal(paths),
            rng.standard_normal((paths, common)),
            rng.standard_normal((paths, drivers)) if specific else None,
            rng.standard_normal(paths) if skewed else None,
            jumps,
        )


class Innovations:
    """ε in one regime of the market, from its distribution's parameters."""

    def __init__(self, distribution):
        self.beta, self.loadings = distribution.beta, distribution.loadings
        self.specific, self.azzalini = distribution.specific, is_azzalini(distribution)
        self.margins, self.independent = (), False
        if isinstance(distribution, MultivariateNTS):
            self.quantiles = distribution.subordinator.at_normal_scores(SCORES)
            self.skew_mean, skew_variance = 1, (2 - distribution.alpha) / (2 * distribution.theta)
        elif (nu := distribution.nu) == math.inf:
            self.quantiles = np.ones_like(SCORES)
            self.skew_mean, skew_variance = stats.halfnorm.stats()
        else:
            self.margins, self.independent = distribution.margins, distribution.independent
            self.mixing = mixing = stats.invgamma(nu / 2, scale=nu / 2 - 1)
            tails = ndtr(-np.abs(SCORES))
            self.quantiles = np.where(SCORES < 0, mixing.ppf(tails), mixing.isf(tails))
            if self.margins:
                self.skew_mean, skew_variance = mixing.stats()
            else:
                self.skew_mean = mixing.expect(np.sqrt) * stats.halfnorm.mean()
                skew_variance = 1 - self.skew_mean**2
        self.gamma = np.sqrt(1 - self.beta**2 * skew_variance)
        self.copula_cdfs = [self.copula_cdf(d) for d in range(len(self.margins))]

    def copula_cdf(self, d):
        """The cdf of coordinate d before its margin: E Φ((x − β·(T − 1)) / (γ·√T))."""
        if self.independent and self.specific[d]:
            return ndtr
        if not self.beta[d]:
            nu = 2 * self.mixing.args[0]
            return stats.t(nu, scale=np.sqrt(1 - 2 / nu)).cdf
        t = np.geomspace(self.mixing.ppf(1e-13), self.mixing.isf(1e-13), 1500)
        knots = np.linspace(-6, 6, 401)
        z = (np.sinh(knots)[:, None] - self.beta[d] * (t - 1)) / (self.gamma[d] * np.sqrt(t))
        below, above = (logsumexp(log_ndtr(x), 1, t * self.mixing.pdf(t)) for x in (z, -z))
        log_odds = CubicSpline(knots, below - above)
        return lambda x: stats.logistic.cdf(log_odds(np.arcsinh(x)))

    def draw(self, noise, paths):
        t = np.interp(noise.score[paths], SCORES, self.quantiles)[:, None]
        root = np.sqrt(t)
        a = root * np.abs(noise.skew[paths, None]) if self.azzalini else t
        common = noise.common[paths, : self.loadings.shape[1]]
        draws = root * (common @ (self.gamma[:, None] * self.loadings).T)
        draws += self.beta * (a - self.skew_mean)
        if noise.specific is not None:
            specific = noise.specific[paths] * (self.gamma * self.specific)
            draws += specific if self.independent else root * specific
        for d, margin in enumerate(self.margins):
            draws[:, d] = margin.ppf(self.copula_cdfs[d](draws[:, d]))
        return draws


class Oracle:
    def __init__(self, model):
        self.model = model
        params = model.simulation_params
        count = max(p.regimes for p in params)
        self.first = by_regime([x.state.probabilities for x in model.drivers]).cumsum(axis=0)
        self.later = np.array(
            [np.pad(p.transition, (0, count - p.regimes)).cumsum(axis=1) for p in params]
        )
        self.jumps, self.weekdays = model.model_state.jumps, model.model_state.weekdays
        self.scales = model.scaling.scales
        self.innovations = [Innovations(x) for x in model.distributions]
        self.expected_factors = model.factor_means[None]  # by day; the last row repeats
        if model.forecast:
            self.expected_factors = model.forecast.paths(np.zeros((0, len(model.factor_names))))[0]

    def days(self, noise, paths, horizon):
        """Yield each day's returns (paths, assets)."""
        factors = self.model.factor_driver_count
        lags = self.model.preparation.lags and LaggedReturns(self.model, paths)
        for day, (today, moves) in enumerate(self.driver_moves(noise, paths, horizon)):
            jumps = list(jumps_on(day, self.jumps, today.jumps))
            moves[:, 0] += sum(move for asset, move in jumps if asset == ON_THE_MARKET)
            systematic = self.systematic_returns(moves[:, :factors], day)
            returns = self.with_residuals(systematic, moves[:, factors:])
            if lags:
                returns = lags.returns(returns)
            for asset, move in jumps:
                if asset != ON_THE_MARKET:
                    returns[:, asset] = (1 + returns[:, asset]) * (1 + move) - 1
            yield returns

    def draws(self, noise, horizon):
        """Yield each day's noise, and its regimes and ε (paths, drivers)."""
        regimes, every = None, np.arange(len(self.model.drivers))
        for _ in range(horizon):
            today = next(noise)
            drawn = np.zeros(today.uniforms.shape, dtype=np.int8)
            for k in range(len(self.first) - 1):
                drawn += today.uniforms >= (
                    self.first[k] if regimes is None else self.later[every, regimes, k]
                )
            regimes, innovations = drawn, np.empty(drawn.shape)
            for k, distribution in enumerate(self.innovations):
                rows = np.flatnonzero(regimes[:, 0] == k)
                innovations[rows] = distribution.draw(today, rows)
            yield today, regimes, innovations

    def driver_moves(self, noise, paths, horizon):
        """Yield each day's noise, and its y (paths, drivers) before any jump."""
        model, arma_means = self.model, self.model.arma.means
        volatility = (ComponentGarch if model.settings.robust else Garch)(model, paths)
        for day, (today, regimes, innovations) in enumerate(self.draws(noise, horizon)):
            shocks = volatility.shocks(innovations, regimes, day)
            if model.settings.mean == "market-regime":
                shocks += by_regime([x.regime_means for x in model.drivers])[regimes[:, 0]]
            shocks *= self.scales
            if day < len(self.weekdays):
                shocks = self.weekdays[day, :, 0] * shocks + self.weekdays[day, :, 1]
            if model.arma.a.any() or model.arma.b.any():
                moves = arma_means + shocks
                arma_means = model.arma.a * moves + model.arma.b * shocks
                yield today, moves
            else:
                yield today, shocks

    def systematic_returns(self, moves, day):
        """The assets' means, and what their exposures make of the factor drivers' moves."""
        factor_map, multifactor = self.model.factor_map, self.model.multifactor
        expected = self.expected_factors[min(day, len(self.expected_factors) - 1)]
        if multifactor is None:
            return factor_map.mean + (expected - factor_map.market_mean + moves) * factor_map.betas
        regression = multifactor.model
        factors = expected + moves @ multifactor.mixing.T
        centred = (factors - regression.means).T
        products = [
            centred[i] * centred[j] - mean
            for (i, j), mean in zip(regression.product_pairs, regression.product_means, strict=True)
        ]
        return factor_map.mean + np.column_stack([factors, *products]) @ regression.exposures.T

    def with_residuals(self, systematic, moves):
        factor_map, returns = self.model.factor_map, systematic.copy()
        returns[:, self.model.residual_assets] += moves
        for child in self.children():
            parent = factor_map.parents[child]
            residual = np.maximum(returns[:, parent], -1) - systematic[:, parent]
            returns[:, child] += factor_map.parent_betas[child] * residual
        return np.maximum(returns, -1, out=returns)

    def children(self):
        """The assets that have a parent, each after its own."""
        parents = self.model.factor_map.parents

        def depth(asset):
            return 0 if parents[asset] < 0 else 1 + depth(parents[asset])

        return sorted(np.flatnonzero(parents >= 0), key=depth)

    def returns(self, noise, paths, horizon):
        return np.stack(list(self.days(noise, paths, horizon)), axis=1)


def figures(returns, weights, confidence, horizon, drawdown="uncompounded"):
    """Every measure of one book as (value, standard error), by its plain definition."""
    returns = np.asarray(returns, dtype=np.float64)[:, :horizon]
    count = len(returns)
    gains = (np.cumprod(1 + returns, axis=1) - 1) @ weights
    falls = drawdowns(returns @ weights if drawdown == "uncompounded" else gains, drawdown)
    losses = -gains[:, -1]

    def ranked(rank):
        return np.sort(losses)[int(np.clip(np.ceil(round(rank, 9)), 1, count)) - 1]

    def tail(values):
        excess = np.maximum(values - value_at_risk(values.ravel(), confidence), 0)
        by_path = excess.reshape(count, -1).mean(axis=1) / (1 - confidence)
        return expected_shortfall(values.ravel(), confidence), by_path.std() / np.sqrt(count)

    middle, step = count * confidence, np.sqrt(count * confidence * (1 - confidence))
    var_error = (ranked(middle + step) - ranked(middle - step)) / 2
    sd, worst = losses.std(), falls.max(axis=1)
    sd_error = ((losses - losses.mean()) ** 2).std() / (2 * sd) if sd else 0.0
    return {
        "var": (value_at_risk(losses, confidence), var_error),
        "es": tail(losses),
        "cdar": tail(falls),
        "max_drawdown": (worst.mean(), worst.std() / np.sqrt(count)),
        "mean": (-losses.mean(), sd / np.sqrt(count)),
        "volatility": (sd, sd_error / np.sqrt(count)),
    }
