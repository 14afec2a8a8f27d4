"""Statistical tests of one series of forecasts, which must not overlap. Losses are positive."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from raysim.core.arrays import Bools, Floats

LEVEL = 0.05
_LAGS = 4
_ES_LAGS = 5
_RESAMPLES = 499
_FEWEST_EXCEPTIONS = 5


class TestOutcome(NamedTuple):
    statistic: float
    p_value: float
    zone: str | None = None

    @property
    def result(self) -> str:
        return self.zone or ("reject" if self.p_value < LEVEL else "pass")


class UndefinedError(Exception):
    """The test cannot be computed on this series, for the reason given."""


@dataclass(frozen=True, eq=False)
class ForecastSeries:
    confidence: float
    loss: Floats
    var: Floats
    es: Floats | None = None
    pit: Floats | None = None
    volatility: Floats | None = None

    @property
    def p(self) -> float:
        return 1 - self.confidence

    @cached_property
    def hits(self) -> Bools:
        return self.loss > self.var

    def need(self, name: str) -> Floats:
        values: Floats | None = getattr(self, name)
        if values is None:
            raise UndefinedError(f"needs the column {name}")
        if name != "pit" and not (values > 0).all():
            raise UndefinedError(f"{name} is not always positive")
        return values

    def at_least(self, count: int) -> None:
        if len(self.loss) < count:
            raise UndefinedError(f"fewer than {count} forecasts")


def _chi_square(statistic: float, degrees: int) -> TestOutcome:
    statistic = max(float(statistic), 0.0)
    return TestOutcome(statistic, float(special.chdtrc(degrees, statistic)))


def _bernoulli(hits: float, count: float, chance: float | None = None) -> float:
    chance = hits / max(count, 1) if chance is None else chance
    return float(special.xlogy(hits, chance) + special.xlogy(count - hits, 1 - chance))


def kupiec(x: ForecastSeries) -> TestOutcome:
    """Test the exception rate against the nominal one, by Kupiec's (1995) likelihood ratio."""
    hits, count = int(x.hits.sum()), len(x.hits)
    return _chi_square(2 * (_bernoulli(hits, count) - _bernoulli(hits, count, x.p)), 1)


def independence(x: ForecastSeries) -> TestOutcome:
    """Test whether an exception is likelier after another (Christoffersen, 1998)."""
    x.at_least(2)
    before, now = x.hits[:-1], x.hits[1:]
    apart = sum(_bernoulli(part.sum(), len(part)) for part in (now[before], now[~before]))
    return _chi_square(2 * (apart - _bernoulli(now.sum(), len(now))), 1)


def conditional_coverage(x: ForecastSeries) -> TestOutcome:
    """Test coverage and independence together, against χ²(2) (Christoffersen, 1998)."""
    return _chi_square(kupiec(x).statistic + independence(x).statistic, 2)


def dynamic_quantile(x: ForecastSeries) -> TestOutcome:
    """Test whether past exceptions or the VaR predict an exception (Engle and Manganelli, 2004)."""
    x.at_least(5 * _LAGS)
    if not x.hits.any():
        raise UndefinedError("no exceptions")
    surprise = x.hits - x.p
    lagged = [surprise[_LAGS - lag : -lag] for lag in range(1, _LAGS + 1)]
    regressors = np.column_stack(
        [np.ones(len(lagged[0])), *lagged, x.var[_LAGS:] / np.abs(x.var).max(initial=1e-300)]
    )
    slopes, _, rank, _ = np.linalg.lstsq(regressors, surprise[_LAGS:])
    return _chi_square(((regressors @ slopes) ** 2).sum() / (x.p * x.confidence), int(rank))


def traffic_light(x: ForecastSeries) -> TestOutcome:
    """Return the Basel zone, the count of exceptions, and the chance of as many or more."""
    hits, count = int(x.hits.sum()), len(x.hits)
    return TestOutcome(
        hits, float(special.bdtrc(hits - 1, count, x.p)), basel_zone(hits, count, x.p)
    )


def basel_zone(exceptions: int, forecasts: int, chance: float) -> str:
    at_most = special.bdtr(exceptions, forecasts, chance)
    return "green" if at_most < 0.95 or not exceptions else "amber" if at_most < 0.9999 else "red"


def acerbi_szekely(x: ForecastSeries) -> TestOutcome:
    """Test ES by the Z₂ of Acerbi and Székely (2014), which is negative if risk is understated.

    Its distribution is worked out for losses that exceed the VaR by an exponential amount whose
    mean gives the ES. The count of exceptions dominates that distribution, so the shape of the tail
    matters little.
    """
    es, count = x.need("es"), len(x.loss)
    total = float((x.loss / es)[x.hits].sum())
    share = min(float(np.mean(x.var / es)), 0.999)
    hits = np.arange(1, min(count, int(count * x.p + 10 * math.sqrt(count * x.p) + 10)) + 1)
    chances = -np.diff(special.bdtrc(np.append(0, hits), count, x.p))
    at_least = chances @ special.gammaincc(hits, np.maximum(total - hits * share, 0) / (1 - share))
    return TestOutcome(1 - total / (count * x.p), float(at_least) if total > 0 else 1.0)


def _cumulative_violations(x: ForecastSeries) -> Floats:
    return np.maximum(x.need("pit") - x.confidence, 0) / x.p - x.p / 2


def du_escanciano(x: ForecastSeries) -> TestOutcome:
    """Test whether exceptions are as frequent and as deep as forecast (Du and Escanciano, 2017)."""
    centred = _cumulative_violations(x)
    z = centred.sum() / math.sqrt(len(centred) * x.p * (1 / 3 - x.p / 4))
    return TestOutcome(float(z), float(2 * special.ndtr(-abs(z))))


def du_escanciano_independence(x: ForecastSeries) -> TestOutcome:
    """Test the cumulative violations for autocorrelation (Du and Escanciano, 2017)."""
    centred = _cumulative_violations(x)
    x.at_least(4 * _ES_LAGS)
    if not np.ptp(centred):
        raise UndefinedError("no exceptions")
    lagged = np.array([np.mean(centred[lag:] * centred[:-lag]) for lag in range(1, _ES_LAGS + 1)])
    return _chi_square(len(centred) * ((lagged / np.mean(centred**2)) ** 2).sum(), _ES_LAGS)


def mcneil_frey(x: ForecastSeries) -> TestOutcome:
    """Test whether the losses beyond VaR exceed the ES on average (McNeil and Frey, 2000)."""
    es = x.need("es")
    excess = ((x.loss - es) / (es if x.volatility is None else x.need("volatility")))[x.hits]
    if len(excess) < _FEWEST_EXCEPTIONS or not np.ptp(excess):
        raise UndefinedError(f"fewer than {_FEWEST_EXCEPTIONS} distinct exceptions")
    mean = excess.mean()
    resampled = np.random.default_rng(0).choice(excess - mean, (_RESAMPLES, len(excess)))
    as_large = resampled.mean(axis=1) * excess.std() >= mean * resampled.std(axis=1)
    return TestOutcome(float(mean), (1 + int(as_large.sum())) / (1 + _RESAMPLES))


def berkowitz(x: ForecastSeries) -> TestOutcome:
    """Test whether the normal scores in the tail are standard normal (Berkowitz, 2001)."""
    scores, edge = -special.ndtri(x.need("pit")), float(special.ndtri(x.p))
    tail = scores[scores < edge]
    count = len(tail)
    rest = len(scores) - len(tail)
    total = tail.sum()
    squares = tail @ tail
    if count < 2 or np.ptp(tail) < 1e-6:
        raise UndefinedError("fewer than 2 distinct exceptions")

    def loglik(m: float, h: float) -> float:
        # This is concave in h = 1/sd and m = mean/sd (Olsen, 1978).
        inside = count * math.log(h) - (h * h * squares - 2 * h * m * total + count * m * m) / 2
        return float(inside + rest * special.log_ndtr(m - h * edge))

    point = np.array([0.0, 1.0])
    for _ in range(100):
        m, h = point
        u = m - h * edge
        ratio = math.exp(-u * u / 2 - special.log_ndtr(u)) / math.sqrt(2 * math.pi)
        censored_slope, bend = rest * ratio, rest * ratio * (u + ratio)
        slope = [
            h * total - count * m + censored_slope,
            count / h - h * squares + m * total - censored_slope * edge,
        ]
        cross = -total - bend * edge
        curvature = [[count + bend, cross], [cross, count / h**2 + squares + bend * edge**2]]
        step = np.linalg.solve(curvature, slope)
        while step @ slope > 1e-10 and (h + step[1] <= 0 or loglik(*(point + step)) < loglik(m, h)):
            step /= 2
        if step @ slope <= 1e-10:
            break
        point = point + step
    return _chi_square(2 * (loglik(*point) - loglik(0, 1)), 2)


def berkowitz_independence(x: ForecastSeries) -> TestOutcome:
    """Test the normal scores Φ⁻¹(PIT) for first-order autocorrelation (Berkowitz, 2001)."""
    scores = special.ndtri(x.need("pit"))
    x.at_least(10)
    if not (np.ptp(scores[1:]) and np.ptp(scores[:-1])):
        raise UndefinedError("pit is constant")
    correlation = np.corrcoef(scores[1:], scores[:-1])[0, 1]
    return _chi_square(-(len(scores) - 1) * math.log(max(1 - correlation**2, 1e-300)), 1)


def bias(x: ForecastSeries) -> TestOutcome:
    """Test whether loss over forecast volatility has deviation 1. Above 1, risk is understated.

    The usual band 1 ± √(2/T) holds for normal losses only, so the p-value uses their kurtosis.
    """
    z = x.loss / x.need("volatility")
    x.at_least(10)
    squares = (z - z.mean()) ** 2
    if not squares.any():
        raise UndefinedError("the losses are constant")
    ratio = float(z.std(ddof=1))
    kurtosis = max(np.mean(squares**2) / squares.mean() ** 2, 3)
    error = math.sqrt((kurtosis - 1) / (4 * len(z)))
    return TestOutcome(ratio, float(2 * special.ndtr(-abs(math.log(ratio)) / error)))


CHECKS: dict[str, Callable[[ForecastSeries], TestOutcome]] = {
    "kupiec": kupiec,
    "christoffersen_independence": independence,
    "christoffersen": conditional_coverage,
    "dynamic_quantile": dynamic_quantile,
    "traffic_light": traffic_light,
    "acerbi_szekely": acerbi_szekely,
    "du_escanciano": du_escanciano,
    "du_escanciano_independence": du_escanciano_independence,
    "mcneil_frey": mcneil_frey,
    "berkowitz": berkowitz,
    "berkowitz_independence": berkowitz_independence,
    "bias": bias,
}
