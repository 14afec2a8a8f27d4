"""Returns that follow earlier ones: smoothed prices, and markets that close at different hours.

With y the returns less their means, a lagging asset's expected return on the next day is

    c[t+1] = φ·y[t] + ψ·e[t−1] + Θ·g[t] + Λ·g[t−1],        e[t] = 0.7·e[t−1] + 0.3·y[t]

where g are the returns of a few portfolios that may lead it. The rest of the model sees only the
news, (1 + r) / (1 + c) − 1, and a path puts c back. An asset gets these terms only where they are
both large and sure, and gradually, so that a refit cannot switch them on at once.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.factors.rolling_regression import ewma_path

MEMORY = 0.7
LOWEST_EXPECTED = -0.5
_COMPONENTS = 3
_LARGEST_SCORE = 4.0  # Scores are clipped to this size in the regressions.
# This is in standard deviations. A larger return may be a bad tick, and is not followed.
_LARGEST_MOVE = 12.0
_VOLATILITY_HALF_LIFE = 20
_FEWEST_DAYS = 40
# Each pair is the range over which a term comes in.
_OWN_T, _POSITIVE, _NEGATIVE = (3.0, 4.0), (0.1, 0.15), (0.17, 0.25)
_CROSS_CHI2, _CROSS_CHI2_IN_A_GROUP, _CROSS_R2 = (26.0, 40.0), (10.0, 20.0), (0.015, 0.025)
# This ranges over the correlation of the leaders' forecast with the asset's last return.
_NO_REVERSAL = (-0.45, -0.25)
_RIDGE = 1e-3
_MOST_CARRIED = 0.92  # An asset's lag terms may carry forward at most this share of a lasting move.


@dataclass(frozen=True, eq=False)
class Lags:
    assets: Ints  # The L assets whose returns lag.
    coefficients: Floats  # (L, 2 + 2·G): φ, ψ, Θ and Λ
    portfolios: Floats  # (assets, G)
    means: Floats  # There is one mean for every asset.
    limits: Floats  # A larger |y| counts as an outlier.
    state: Floats  # (2·L + G,): the next day's c, then the last e and g

    @classmethod
    def fitted(cls, returns: Floats, eligible: Bools) -> Self | None:
        """Fit the regressions that predict some assets' returns from earlier days' returns.

        returns holds one-day returns (days, assets). Return None if no asset reacts with a lag.
        """
        columns = np.flatnonzero(eligible & ((~np.isnan(returns)).sum(axis=0) >= _FEWEST_DAYS))
        if not len(columns):
            return None
        candidates = returns[:, columns]
        low, high = np.nanquantile(candidates, [0.005, 0.995], axis=0)
        means = np.nanmean(candidates.clip(low, high), axis=0)
        sizes = np.maximum(np.nanstd(candidates.clip(low, high), axis=0), 1e-12)
        y = (candidates - means) / sizes
        y[np.abs(y) > _LARGEST_MOVE] = np.nan
        volatility = np.sqrt(ewma_path(np.ones(len(columns)), y**2, _VOLATILITY_HALF_LIFE)[1:])
        volatility = np.maximum(volatility, 0.3)  # Each day's volatility includes that day.
        scores = np.nan_to_num(y / volatility).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        portfolios = _leading_portfolios(scores)
        own_share, cross_share = _shares(scores, ~np.isnan(y), scores @ portfolios)
        lagging = np.flatnonzero(np.maximum(own_share, cross_share))
        if not len(lagging):
            return None
        portfolios = portfolios[:, : portfolios.shape[1] * bool(cross_share.any())]
        leaders = np.nan_to_num(y) @ portfolios
        coefficients = np.array(
            [
                _regress(y[:, i], volatility[:, i], leaders, own_share[i], cross_share[i])
                for i in lagging
            ]
        )
        coefficients[:, 2:] *= sizes[lagging, None]

        def of_all(values: Floats) -> Floats:
            spread = np.zeros((returns.shape[1], *values.shape[1:]))
            spread[columns] = values
            return spread

        return cls(
            assets=columns[lagging],
            coefficients=coefficients,
            portfolios=of_all(portfolios / sizes[:, None]),
            means=of_all(means),
            limits=of_all(_LARGEST_MOVE * sizes),
            state=np.zeros(2 * len(lagging) + portfolios.shape[1]),
        )._stable()

    def advance(self, returns: Floats, spans: Floats) -> tuple[Floats, Floats, Self]:
        """Remove the predictable part from these returns.

        Return the innovations, the state before each day and after the last, and the updated model.
        """
        y = (returns - spans * self.means) / spans
        states = self._states(np.where(np.abs(y) <= self.limits, y, 0), self.state)
        expected, news = states[:-1, : len(self.assets)], returns.copy()
        news[:, self.assets] = (1 + returns[:, self.assets]) / (
            1 + expected.clip(LOWEST_EXPECTED)
        ) - 1
        return news, states, replace(self, state=states[-1].copy())

    def total_response(self, news: Floats, days: int = 250) -> Floats:
        """Return the assets' cumulative response to one day's shocks, with all lagged effects."""
        total, y, state = news.copy(), news, np.zeros_like(self.state)
        for _ in range(days):
            state, y = self._states(y[None], state)[1], np.zeros_like(news)
            y[self.assets] = state[: len(self.assets)]
            total += y
        return total

    def _states(self, y: Floats, state: Floats) -> Floats:
        from scipy.signal import lfilter  # SciPy is slow to import.

        count, c = len(self.assets), self.coefficients
        lagging_returns, last = y[:, self.assets], state[None, count : 2 * count]
        memory = np.vstack(
            [last, lfilter([1 - MEMORY], [1, -MEMORY], lagging_returns, 0, MEMORY * last)[0]]
        )
        leaders = np.vstack([state[2 * count :], y @ self.portfolios])
        cross = np.hstack([leaders[1:], leaders[:-1]]) @ c[:, 2:].T
        expected = np.vstack(
            [state[:count], c[:, 0] * lagging_returns + c[:, 1] * memory[:-1] + cross]
        )
        return np.hstack([expected, memory, leaders])

    def _stable(self) -> Self:
        """Shrink the coefficients, if necessary, until the impulse response dies out."""
        news = self.limits * np.cos(np.arange(len(self.limits))) / _LARGEST_MOVE
        with np.errstate(all="ignore"):
            late = np.abs(self.total_response(news, 150) - self.total_response(news, 149))
        if (late <= 1e-2 * self.limits / _LARGEST_MOVE).all():
            return self
        return replace(self, coefficients=0.9 * self.coefficients)._stable()


def _leading_portfolios(scores: Floats) -> Floats:
    """Return the weights of portfolios whose returns may predict other assets' a day later.

    They are the first principal components, and the single asset that best predicts the first one.
    """
    days, count = scores.shape
    if count == 1:
        return np.zeros((1, 0))
    if count <= _COMPONENTS + 1:
        return np.eye(count)
    basis = np.cos(np.outer(np.arange(count), 1 + np.arange(2 * _COMPONENTS)))[:, :count]
    for _ in range(12):  # subspace iteration
        basis = np.linalg.qr(scores.T @ (scores @ basis)).Q
    components = (basis @ np.linalg.svd(scores @ basis, full_matrices=False).Vh.T)[:, :_COMPONENTS]
    factors = scores @ components
    left = _residuals(scores[:-1], factors[:-1])
    lead = np.abs(factors[1:, 0] @ left) / (np.linalg.norm(left, axis=0) + 0.01 * days**0.5)
    return np.column_stack([components, np.arange(count) == lead.argmax()])


def _residuals(y: Floats, x: Floats) -> Floats:
    return y - x @ np.linalg.lstsq(x, y, rcond=1e-6)[0]


def _shares(scores: Floats, seen: Bools, leaders: Floats) -> tuple[Floats, Floats]:
    """Return two multipliers from 0 to 1 that shrink each asset's coefficients on past returns.

    Each rises with the evidence of predictability: the first from the asset's own past returns,
    and the second from those of portfolios that may move a day before it.
    """
    days = np.maximum((seen[1:] & seen[:-1]).sum(axis=0), 1)
    today, before = scores[1:], scores[:-1]
    total = np.maximum((today**2).sum(axis=0), 1e-12)
    autocorrelation = (today * before).sum(axis=0) / total
    large = _ramp(autocorrelation, _POSITIVE) + _ramp(-autocorrelation, _NEGATIVE)
    own_share = np.minimum(large, _ramp(np.abs(autocorrelation) * np.sqrt(days), _OWN_T))
    if not leaders.shape[1]:
        return own_share, 0 * own_share

    # Measure what the leaders add to each asset's own lag.
    left, before_left = _residuals(today, leaders[:-1]), _residuals(before, leaders[:-1])
    unexplained = (left**2).sum(axis=0) - (left * before_left).sum(axis=0) ** 2 / (
        (before_left**2).sum(axis=0) + 1e-6
    )
    added = (1 - autocorrelation**2 - unexplained / total) * (len(today) / days)
    alone = np.minimum(_ramp(added, _CROSS_R2), _ramp(added * days, _CROSS_CHI2))
    # Where many assets lag together, each one's evidence need not be as strong.
    components = leaders[:, :_COMPONENTS] if scores.shape[1] > _COMPONENTS + 1 else leaders[:, :0]
    foretold = 1 - (_residuals(components[1:], leaders[:-1]) ** 2).sum(axis=0) / np.maximum(
        (components[1:] ** 2).sum(axis=0), 1e-12
    )
    group = np.minimum(_ramp(foretold / 2, _CROSS_R2), _ramp(foretold * len(today), _CROSS_CHI2))
    in_group = group.max(initial=0) * _ramp(added * days, _CROSS_CHI2_IN_A_GROUP)
    # A crisis brings reversals across all stocks. They are no lag, and do not last.
    expected = today - left
    norms = np.linalg.norm(expected, axis=0) * np.linalg.norm(before, axis=0)
    with_own = (expected * before).sum(axis=0) / np.maximum(norms, 1e-12)
    return own_share, np.maximum(alone, in_group) * _ramp(with_own, _NO_REVERSAL)


def _ramp(values: Floats, ends: tuple[float, float]) -> Floats:
    return np.interp(values, ends, (0, 1))


def _regress(
    y: Floats, volatility: Floats, leaders: Floats, own_share: float, cross_share: float
) -> Floats:
    """Regress an asset's return on its own past returns and those of portfolios that may lead it.

    The coefficients are a blend. The regression with the portfolios has the weight cross_share.
    The one without them has the remaining weight, and is shrunk by the factor own_share.
    """
    from scipy.signal import lfilter

    known = np.nan_to_num(y)
    memory = lfilter([1 - MEMORY], [1, -MEMORY], known)
    x = np.column_stack([known[1:-1], memory[:-2], leaders[1:-1], leaders[:-2]])
    weights = ~np.isnan(y[2:]) / np.maximum(volatility[1:-1], np.abs(known[2:]) / _LARGEST_SCORE)
    x, target = x * weights[:, None], known[2:] * weights

    def solve(terms: int) -> Floats:
        gram = x[:, :terms].T @ x[:, :terms]
        ridge = np.diag(_RIDGE * np.diag(gram) + 1e-9)
        return np.pad(np.linalg.solve(gram + ridge, target @ x[:, :terms]), (0, x.shape[1] - terms))

    alone = solve(2)
    alone *= _MOST_CARRIED / max(alone.sum(), _MOST_CARRIED)
    return (1 - cross_share) * own_share * alone + cross_share * solve(x.shape[1])
