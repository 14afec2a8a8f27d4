"""Tie defaults and migrations to the markets' path, at the rates of a transition matrix.

As in CreditMetrics, an issuer has a standard normal draw of its own, and defaults if that lies
below a barrier which rises when markets do badly. Here the barrier of day t is the highest so far
of

    level(t) + loading × M(t)

where M(t) is the normal score of the markets' stress since the as-of date. So a default is final,
comes on a day that is bad for the markets, and does not depend on the horizon. The levels are
solved on trial paths, so that each day's probability of default is the matrix's. Drawing afresh
each day would instead remove nearly all correlation between defaults.
"""

from collections.abc import Collection
from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from raysim.core.arrays import Floats
from raysim.credit.ratings import GRADES
from raysim.credit.transitions import TransitionMatrix

ASSET_CORRELATION = 0.2
_LOADING = sqrt(ASSET_CORRELATION / (1 - ASSET_CORRELATION))
# A running maximum varies less than its terms. This restores the quantiles of Vasicek (2002).
_AFTER_FIRST_DAY = 1.07
_SCORES = np.linspace(-4, 4, 33)
_NEWTON_STEPS, _TOLERANCE, _LONGEST_STEP = 30, 1e-3, 0.3
_NO_BARRIER = -9.0
_GROUPS, _MARGIN_STEPS = 512, 3  # The margins are solved on the means of groups of like paths.


@dataclass(frozen=True, eq=False)
class DefaultBarriers:
    """The barriers of some grades on each day, as functions of the markets' stress."""

    knots: Floats  # (days, scores): the stress that has each normal score
    levels: Floats  # (grades, days); NaN for a grade that was not asked for
    # (grades, days, grades): an issuer is worse than a grade if its draw is less than this much
    # above the barrier.
    margins: Floats
    last_chances: Floats  # of default by the last day, by grade

    @classmethod
    def calibrated(
        cls, stress: Floats, matrix: TransitionMatrix, grades: Collection[int], days_a_year: int
    ) -> "DefaultBarriers":
        """Solve the barriers of these grades on trial paths of the stress, as (days, paths)."""
        from scipy.special import ndtr  # SciPy is slow to import.

        days, count = stress.shape
        places = np.clip(ndtr(_SCORES) * count - 0.5, 0, count - 1)
        knots = np.array([np.interp(places, np.arange(count), np.sort(x)) for x in stress])
        thresholds = matrix.thresholds(np.arange(1, days + 1) / days_a_year).transpose(1, 0, 2)
        margins = (thresholds - thresholds[..., -1:]) / sqrt(1 - ASSET_CORRELATION)
        barriers = cls(
            knots, np.full((len(GRADES), days), np.nan), margins, ndtr(thresholds[:, -1, -1])
        )
        scores = barriers.loaded_scores(stress)
        for grade in grades:
            barriers.levels[grade] = _levels(scores, thresholds[grade, :, -1])
            margins[grade, :, :-1] = _margins(
                barriers.of_grade(grade, scores), thresholds[grade, :, :-1], margins[grade, :, :-1]
            )
        return barriers

    def loaded_scores(self, stress: Floats) -> Floats:
        """Return the markets' part of the barriers, given their stress on each day and path."""
        scores = np.array(
            [np.interp(x, y, _SCORES) for x, y in zip(stress, self.knots, strict=False)]
        )
        scores[1:] *= _AFTER_FIRST_DAY
        return _LOADING * scores

    def of_grade(self, grade: int, scores: Floats) -> Floats:
        """Return one grade's barrier (days, paths), given `loaded_scores`."""
        return np.maximum.accumulate(self.levels[grade, : len(scores), None] + scores)


def _levels(scores: Floats, thresholds: Floats) -> Floats:
    """Solve each day's level in turn, so that Φ(barrier) has the mean Φ(threshold)."""
    from scipy.special import ndtr

    levels, count = thresholds / sqrt(1 - ASSET_CORRELATION), scores.shape[1]
    barriers, chances, correction = np.full(count, _NO_BARRIER), np.zeros(count), 0.0
    for day, wanted in enumerate(ndtr(thresholds)):
        for _ in range(_NEWTON_STEPS):
            tried = levels[day] + correction + scores[day]
            raised = np.flatnonzero(tried > barriers)
            higher = ndtr(tried[raised])
            total = chances.sum() + (higher - chances[raised]).sum()
            gap = np.log(wanted * count / max(total, 1e-300))
            if abs(gap) < _TOLERANCE:
                break
            slope = np.exp(-0.5 * tried[raised] ** 2).sum() / sqrt(2 * pi)
            correction += np.clip(gap * total / max(slope, 1e-200), -_LONGEST_STEP, _LONGEST_STEP)
        levels[day] += correction
        barriers[raised], chances[raised] = tried[raised], higher
    return levels


def _margins(barriers: Floats, thresholds: Floats, margins: Floats) -> Floats:
    """Refine the margins (days, grades), so that Φ(barrier + margin) has the mean Φ(threshold)."""
    from scipy.special import ndtr, ndtri

    count = barriers.shape[1] // _GROUPS * _GROUPS
    typical = np.sort(barriers[:, :count]).reshape(len(barriers), 1, _GROUPS, -1).mean(axis=-1)
    for _ in range(_MARGIN_STEPS):
        reached = ndtri(ndtr(typical + margins[..., None]).mean(axis=-1).clip(1e-15, 1 - 1e-15))
        margins = margins + (thresholds - reached) / sqrt(1 - ASSET_CORRELATION)
    return np.maximum(margins, 0)
