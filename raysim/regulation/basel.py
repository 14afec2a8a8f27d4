"""The capital formulas of Basel 2.5 (CRR Articles 364 to 366) and the FRTB (MAR32 and MAR33)."""

from collections.abc import Iterable, Sequence

import numpy as np

from raysim.core.arrays import Floats

LIQUIDITY_HORIZONS = (10, 20, 40, 60, 120)
MEAN_DAYS, BACKTEST_DAYS = 60, 250
_GREEN_EXCEPTIONS = 4
_VAR_MULTIPLIERS = (3.00, 3.40, 3.50, 3.65, 3.75, 3.85, 4.00)  # for up to 4 exceptions, 5, … 10
_ES_MULTIPLIERS = (1.50, 1.70, 1.76, 1.83, 1.88, 1.92, 2.00)
GREEN_CORRELATION, GREEN_DISTANCE = 0.80, 0.09
_RED_CORRELATION, _RED_DISTANCE = 0.70, 0.12


def multipliers(exceptions: int) -> tuple[float, float]:
    """Return the multipliers of Basel 2.5 and of the FRTB, given a year's exceptions at 99%."""
    step = min(max(exceptions - _GREEN_EXCEPTIONS, 0), len(_VAR_MULTIPLIERS) - 1)
    return _VAR_MULTIPLIERS[step], _ES_MULTIPLIERS[step]


def capital(multiplier: float, *histories: Sequence[float]) -> float:
    """Sum, over figures, the larger of the last value and a multiple of the last 60 days' mean."""
    return sum(max(x[-1], multiplier * float(np.mean(x[-MEAN_DAYS:]))) for x in histories)


def cascade(shortfalls: Sequence[float]) -> float:
    """Combine the ten-day ES of the factors that have at least each liquidity horizon."""
    steps = np.diff(LIQUIDITY_HORIZONS, prepend=0) / LIQUIDITY_HORIZONS[0]
    return float(np.sqrt(steps @ np.square(np.maximum(shortfalls, 0))))


def stressed_es(reduced_stressed: float, full_current: float, reduced_current: float) -> float:
    """Scale the stressed ES of a reduced set of factors up by what that set leaves out today."""
    return reduced_stressed * max(1.0, full_current / reduced_current if reduced_current else 1.0)


def imcc(whole: float, by_class: Iterable[float]) -> float:
    """Return the internally modelled capital charge, given stressed ES in all and by risk class."""
    return 0.5 * whole + 0.5 * sum(by_class)


def attribution_test(marked: Floats, modelled: Floats) -> tuple[float, float, str]:
    """Return two P&Ls' Spearman correlation, their Kolmogorov–Smirnov distance, and the zone."""
    from scipy import stats  # It is slow to import.

    correlation = float(stats.spearmanr(marked, modelled).statistic)
    distance = round(float(stats.ks_2samp(marked, modelled).statistic), 12)
    if correlation < _RED_CORRELATION or distance > _RED_DISTANCE:
        return correlation, distance, "red"
    is_green = correlation > GREEN_CORRELATION and distance < GREEN_DISTANCE
    return correlation, distance, "green" if is_green else "amber"
