"""The risk measures of equally likely outcomes. Losses are positive.

The reducer gives what these functions would give on all its paths at once.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raysim.core.arrays import Floats
from raysim.core.conventions import DRAWDOWNS, Drawdown, quantile_rank
from raysim.core.errors import InputError


def check_confidence(confidence: float, *, closed: bool = False) -> None:
    if 0 < confidence < 1 or (closed and confidence in (0, 1)):
        return
    hint = f" For {confidence:g}%, write {confidence / 100:g}." if 1 < confidence < 100 else ""
    raise InputError(f"A confidence level must lie between 0 and 1, got {confidence:g}.{hint}")


def value_at_risk(losses: ArrayLike, confidence: float) -> float | Floats:
    """Return the value at risk: the ⌈n·confidence⌉-th smallest of n losses.

    Parameters
    ----------
    losses : array_like, shape (n,) or (n, columns)
        Equally likely outcomes in any unit. A loss is positive.
    confidence : float
        Strictly between 0 and 1, such as 0.99.

    Returns
    -------
    float or ndarray
        In the unit of the losses. A table gives one figure for each column.

    Examples
    --------
    >>> import raysim
    >>> raysim.value_at_risk(range(1, 101), 0.95)
    95.0
    """
    check_confidence(confidence)
    return _scalar_or_row(_quantile(_finite(losses, "losses"), confidence))


def expected_shortfall(losses: ArrayLike, confidence: float) -> float | Floats:
    """Return the expected shortfall (CVaR): the mean of the worst 1 − confidence of the losses.

    That is VaR + mean(max(loss − VaR, 0)) / (1 − confidence), which also holds where the tail is
    not a whole number of outcomes.

    Parameters
    ----------
    losses : array_like, shape (n,) or (n, columns)
        Equally likely outcomes in any unit. A loss is positive.
    confidence : float
        Strictly between 0 and 1, such as 0.99.

    Returns
    -------
    float or ndarray
        In the unit of the losses. A table gives one figure for each column.

    Examples
    --------
    >>> import raysim
    >>> round(raysim.expected_shortfall(range(1, 101), 0.95), 6)
    98.0
    """
    check_confidence(confidence)
    return _scalar_or_row(_tail_mean(_finite(losses, "losses"), confidence))


def cdar(daily_returns: ArrayLike, confidence: float, drawdown: Drawdown = "uncompounded") -> float:
    """Return the conditional drawdown at risk: the mean of the worst drawdowns.

    It is the expected shortfall of the drawdowns of all paths and days together (Chekhlov,
    Uryasev and Zabarankin, 2005). The start counts as a peak.

    Parameters
    ----------
    daily_returns : array_like, shape (paths, days) or (days,)
        Simple returns, as fractions.
    confidence : float
        From 0, which gives the average drawdown, to 1, which gives the largest.
    drawdown : {"uncompounded", "absolute", "relative"}
        "uncompounded" adds the returns up. The others compound them, and measure the fall as a
        share of the starting capital ("absolute") or of the peak ("relative").

    Returns
    -------
    float
        A fraction of the starting capital, or of the peak.

    Examples
    --------
    >>> import raysim
    >>> round(raysim.cdar([0.02, -0.01, -0.03, 0.05], confidence=1), 6)
    0.04
    """
    check_confidence(confidence, closed=True)
    if drawdown not in DRAWDOWNS:
        raise InputError(f"drawdown must be one of {', '.join(DRAWDOWNS)}, got {drawdown!r}.")
    returns = np.atleast_2d(_finite(daily_returns, "daily_returns"))
    curves = returns if drawdown == "uncompounded" else np.cumprod(1 + returns, axis=1) - 1
    pooled = drawdowns(curves, drawdown).ravel()
    return float(pooled.max() if confidence == 1 else _tail_mean(pooled, confidence))


def drawdowns(curves: NDArray, kind: Drawdown) -> NDArray:
    """Return the drawdown from the running peak on each day, where the days are axis 1.

    curves holds daily returns if kind is "uncompounded", and otherwise cumulative returns.
    """
    level = np.cumsum(curves, axis=1) if kind == "uncompounded" else curves
    peak = np.maximum.accumulate(np.maximum(level, 0), axis=1)
    return (peak - level) / (1 + peak) if kind == "relative" else peak - level


def _quantile(values: Floats, confidence: float) -> Floats:
    index = quantile_rank(len(values), confidence) - 1
    return np.partition(values, index, axis=0)[index]


def _tail_mean(values: Floats, confidence: float) -> Floats:
    quantile = _quantile(values, confidence)
    return quantile + np.maximum(values - quantile, 0).mean(axis=0) / (1 - confidence)


def _finite(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise InputError(f"{name} must have one or two axes and some values, got {array.shape}.")
    if not np.isfinite(array).all():
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}{list(where)} is {array[where]}. Remove or mend it first.")
    return array


def _scalar_or_row(values: Floats) -> float | Floats:
    return float(values) if np.ndim(values) == 0 else values
