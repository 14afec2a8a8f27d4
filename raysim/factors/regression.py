"""Time-series regression of each asset on the same terms, with an intercept."""

import numpy as np
from scipy.special import fdtrc

from raysim.core.arrays import Bools, Floats

_P_TO_ENTER, _P_TO_LEAVE = 0.05, 0.10  # p-values of the partial F test
_MIN_DAYS = 60  # An asset with fewer days is shrunk towards the other assets' median exposures.


def regress(returns: Floats, terms: Floats, stepwise: bool) -> tuple[Floats, Floats]:
    """Regress each asset's returns on the factors, and return slopes and standard errors.

    Both are (assets, regressors). NaN marks a missing return.
    """
    seen, scale = ~np.isnan(returns), terms.std(axis=0)
    x, count = (terms - terms.mean(axis=0)) / scale, terms.shape[1]
    whole, needed = x.T @ x, max(_MIN_DAYS, 3 * count)
    slopes = np.zeros((returns.shape[1], count))
    errors = np.full((returns.shape[1], count), np.nan)
    days = seen.sum(axis=0)
    for asset in np.argsort(-days, kind="stable"):
        regressors, y, gram = x, returns[seen[:, asset], asset], whole
        y = y - y.sum() / max(len(y), 1)
        if len(y) < len(x):
            regressors = x[seen[:, asset]]
            regressors = regressors - regressors.sum(axis=0) / max(len(y), 1)
            gram = regressors.T @ regressors
        if len(y) < needed:
            prior = whole / len(x) * (needed - len(y))
            typical = (
                np.median(slopes[days >= needed], axis=0) if (days >= needed).any() else 0 * scale
            )
            slopes[asset] = np.linalg.solve(gram + prior, y @ regressors + prior @ typical)
            continue
        sums = gram, y @ regressors, float(y @ y), len(y)
        used = _stepwise_selection(*sums) if stepwise else np.ones(count, dtype=bool)
        slopes[asset, used], errors[asset, used] = _ols(*sums, used)
    return slopes / scale, errors / scale


def _ols(
    gram: Floats, cross: Floats, total: float, days: int, used: Bools
) -> tuple[Floats, Floats]:
    inverse = np.linalg.pinv(gram[np.ix_(used, used)], hermitian=True)
    slopes = inverse @ cross[used]
    variance = max(total - slopes @ cross[used], 0) / (days - used.sum() - 1)
    return slopes, np.sqrt(variance * np.diag(inverse))


def _stepwise_selection(gram: Floats, cross: Floats, total: float, days: int) -> Bools:
    """Select regressors stepwise: add the most significant, drop any that no longer is, repeat."""

    def f_values(used: Bools) -> Floats:
        slopes, errors = _ols(gram, cross, total * (1 + 1e-12), days, used)
        statistics = np.full(len(used), np.inf)
        statistics[used] = (slopes / np.maximum(errors, 1e-300)) ** 2
        return statistics

    each = np.eye(len(cross), dtype=bool)
    used = np.zeros(len(cross), dtype=bool)
    for _ in range(4 * len(cross)):
        inside, freedom = f_values(used), days - used.sum() - 1
        if fdtrc(1, freedom, inside.min()) > _P_TO_LEAVE:
            used[inside.argmin()] = False
            continue
        outside = [0 if used[k] else f_values(used | each[k])[k] for k in range(len(used))]
        if not fdtrc(1, freedom - 1, max(outside)) < _P_TO_ENTER:
            break
        used[np.argmax(outside)] = True
    return used
