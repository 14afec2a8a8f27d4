"""Fit a surface to each day's implied volatilities, and measure its moves between the days.

A move is not the difference of two days' fits, since a change in which strikes are quoted would
look like a move of the skew. It is fitted to the contracts that are quoted on both days, each of
which keeps its error of the day before.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import compiled
from raysim.riskfactors.surface import shape
from raysim.riskfactors.surface.shape import CURVATURE, FACTORS, FARTHEST, LEVEL_DAYS, SKEW_DAYS

FEWEST_QUOTES = 10
_LONGEST_GAP = np.timedelta64(10, "D")  # No move is fitted across a longer one.
_ROUNDS = 6
_SHAPE_THRESHOLD, _MOVE_THRESHOLD = 0.05, 0.01  # Huber's rule weights larger errors down.
_TIE = (
    0.02  # The penalty on the gap between two nodes, so that one without quotes follows the next.
)
_RIDGES = (1e-9,) * 4 + (1e-3,) * 3 + (0.05,)  # These hold still what the quotes cannot tell.
_CLOSING = 0.1  # the share of its gap to the day's own fit that the history closes
_PRIOR_DAYS = 60  # of no drift


class SurfaceFits(NamedTuple):
    """A surface on each day that has enough quotes, and what it leaves of each contract's move."""

    dates: pd.DatetimeIndex
    fits: Floats  # (days, 8): each day's own
    history: Floats  # (days, 8): the sum of the moves, kept close to the fits
    # The points, with their `day` as an index of the dates, their `distance` u, their `error` in
    # ln σ, the row of the same contract on the day `before` or −1, and the `residual` of its move.
    points: pd.DataFrame


def fit_surfaces(points: pd.DataFrame) -> SurfaceFits:
    """Fit the points that `smile_points` gives, which are in the order of their dates."""
    points = points[points.groupby("date")["days"].transform("size") >= FEWEST_QUOTES]
    days, dates = pd.factorize(points["date"])
    points = points.assign(day=days).reset_index(drop=True)
    lives = points["days"].to_numpy(float)
    places = (shape.node_places(lives, nodes) for nodes in (LEVEL_DAYS, SKEW_DAYS))
    terms = np.column_stack([points["log_strike"], np.sqrt(lives / 365), *places])
    log_vols = points["log_vol"].to_numpy(copy=True)

    fits = np.zeros((len(dates), FACTORS))
    fits[:, shape.LEVELS] = points.groupby("day")["log_vol"].median().to_numpy()[:, None]
    errors, distances = _fitted(fits, days, terms, log_vols, _SHAPE_THRESHOLD)

    before = _rows_before(points, dates)
    paired = np.flatnonzero(before >= 0)
    moved, residuals = np.roll(fits, 1, axis=0), np.full(len(points), np.nan)
    wanted = log_vols[paired] - errors[before[paired]]
    residuals[paired] = _fitted(moved, days[paired], terms[paired], wanted, _MOVE_THRESHOLD)[0]
    has_move = np.bincount(days[paired], minlength=len(dates)) >= FEWEST_QUOTES
    residuals[~has_move[days]] = np.nan
    history = _history(fits, np.where(has_move[:, None], moved, fits))
    points = points.assign(distance=distances, error=errors, before=before, residual=residuals)
    return SurfaceFits(pd.DatetimeIndex(dates), fits, history, points)


def _rows_before(points: pd.DataFrame, dates: pd.Index) -> Ints:
    """Return the row of each point's strike and expiry on the day before, or −1."""
    contracts = points.groupby(["expiry", "strike"]).ngroup().to_numpy()
    days, before = points["day"].to_numpy(), np.full(len(points), -1)
    order = np.argsort(contracts, kind="stable")
    follows = (np.diff(contracts[order]) == 0) & (np.diff(days[order]) == 1)
    before[order[1:][follows]] = order[:-1][follows]
    is_after_gap = np.append(True, np.diff(dates.to_numpy()) > _LONGEST_GAP)
    return np.where(is_after_gap[days], -1, before)


def _history(fits: Floats, moved: Floats) -> Floats:
    """Add up the moves from each day's fit to `moved` of the next, less their drift so far."""
    history, drift = fits.copy(), np.zeros(FACTORS)
    for day in range(1, len(fits)):
        level = history[day - 1] + moved[day] - fits[day - 1] - drift
        history[day] = level + _CLOSING * (fits[day] - level)
        drift += (moved[day] - fits[day] - drift) / min(day + _PRIOR_DAYS, 10 * _PRIOR_DAYS)
    return history


def _fitted(
    factors: Floats, days: Ints, terms: Floats, log_vols: Floats, threshold: float
) -> tuple[Floats, Floats]:
    """Improve each day's factors in place, and return each point's error and distance."""
    penalty = np.diag(_RIDGES)
    for node in (0, 1, 2, 4, 5):
        penalty[node : node + 2, node : node + 2] += _TIE * np.array([[1, -1], [-1, 1]])
    starts, errors, distances = factors.copy(), np.zeros(len(days)), np.zeros(len(days))
    for done in range(_ROUNDS + 1):
        matrices, vectors = np.zeros((*factors.shape, FACTORS)), np.zeros(factors.shape)
        limit = threshold if done else np.inf
        _add_points(factors, days, terms, log_vols, limit, matrices, vectors, errors, distances)
        if done < _ROUNDS:
            vectors -= (factors - starts) @ penalty
            factors += np.linalg.solve(matrices + penalty, vectors[..., None])[..., 0].clip(-1, 1)
    return errors, distances


@compiled()
def _add_points(
    factors: Floats,
    days: Ints,
    terms: Floats,
    log_vols: Floats,
    threshold: float,
    matrices: Floats,
    vectors: Floats,
    errors: Floats,
    distances: Floats,
) -> None:
    """Add each point to its day's normal equations, weighted by the root of its vega."""
    loadings, places = np.empty(5), np.empty(5, np.int64)
    for point in range(len(days)):
        log_strike, root_life, level_place, skew_place = terms[point]
        day, level_node, skew_node = days[point], min(int(level_place), 2), min(int(skew_place), 1)
        a, b, f = level_place - level_node, skew_place - skew_node, factors[days[point]]
        level = (1 - a) * f[level_node] + a * f[level_node + 1]
        skew = (1 - b) * f[4 + skew_node] + b * f[5 + skew_node]
        x = log_strike / (np.exp(level) * root_life)
        u = distances[point] = FARTHEST * np.tanh(x / FARTHEST)
        error = errors[point] = log_vols[point] - level - u * (skew + u * f[CURVATURE])
        deviation = np.exp(log_vols[point]) * root_life
        d1 = deviation / 2 - log_strike / deviation
        weight = np.exp(-d1 * d1 / 4) * min(threshold / max(abs(error), 1e-12), 1.0)
        # A higher level brings the strike closer to the forward, in standard deviations.
        direct = 1 - (skew + 2 * u * f[CURVATURE]) * (1 - (u / FARTHEST) ** 2) * x
        direct = max(direct, 0.3)
        loadings[0], loadings[1], loadings[4] = (1 - a) * direct, a * direct, u * u
        loadings[2], loadings[3] = (1 - b) * u, b * u
        places[0], places[1], places[4] = level_node, level_node + 1, CURVATURE
        places[2], places[3] = 4 + skew_node, 5 + skew_node
        for i in range(5):
            vectors[day, places[i]] += weight * loadings[i] * error
            for j in range(5):
                matrices[day, places[i], places[j]] += weight * loadings[i] * loadings[j]
