"""The weights with which one book's paths and days enter the sums behind its marginal risks.

The sums are those of `tail_sums`, which weighs books of stocks inside its compiled loops.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.core.arrays import Floats32, Ints
from raysim.core.compilation import compiled
from raysim.risk import tail_sums
from raysim.risk.block_summary import CENTRE, HIGH, LOW

_KERNEL_REACH = 5.0  # bandwidths
_SMALLEST_FALL = 1e-37  # A drawdown of 0 has nothing to attribute.


def gain_weights(
    gains: Floats32, brackets: Floats32, shifts: Floats32, widths: Floats32
) -> Floats32:
    """Return each path's weight in the sums behind marginal VaR, ES and volatility.

    `gains` is (horizons, paths), and `brackets` holds the losses' quantiles (horizons, levels, 3).
    The result is (horizons, slots, paths).
    """
    weights = np.zeros((len(gains), tail_sums.slots(brackets.shape[1]), gains.shape[1]), f32)
    excess = -gains[:, None] - brackets[..., CENTRE, None]
    z = np.minimum(np.abs(excess) / widths[:, None, None], _KERNEL_REACH)
    for slot, in_slot in (
        (tail_sums.ES_ABOVE, excess > 0),
        (tail_sums.ES_AT, (excess == 0) & _is_closed(brackets)[..., None]),
        (tail_sums.VAR_NEAR, np.exp(-z * z / 2) * (z < _KERNEL_REACH)),
    ):
        weights[:, slot : -3 : tail_sums.PER_LEVEL] = in_slot
    weights[:, tail_sums.CROSS], weights[:, tail_sums.PLAIN] = gains - shifts[:, None], 1
    return weights


def gain_slots(levels: int) -> Ints:
    """Return the slots to which `gain_weights` gives any weight."""
    count, by_level = (
        tail_sums.slots(levels),
        (tail_sums.ES_ABOVE, tail_sums.ES_AT, tail_sums.VAR_NEAR),
    )
    slots = [level * tail_sums.PER_LEVEL + x for level in range(levels) for x in by_level]
    return np.array([*slots, tail_sums.CROSS % count, tail_sums.PLAIN % count])


def undecided(values: Floats32, paths: Ints, brackets: Floats32, first_target: int) -> NDArray:
    """Return a note of each value that may yet fall on either side of a quantile, with its path.

    `brackets` is (levels, 3), and `first_target` the flat index of the first of them in the run.
    """
    low, high = brackets[:, LOW, None], brackets[:, HIGH, None]
    level, place = np.nonzero((values >= low) & (values <= high) & (low < high))
    notes = np.empty(len(place), tail_sums.NOTE)
    notes["path"], notes["target"], notes["value"] = (
        paths[place],
        first_target + level,
        values[place],
    )
    return notes


class Drawdowns:
    """One book's deep drawdowns. Each is the P&L at its peak less that of its day.

    Attributes
    ----------
    days, paths, peak_days, depths
        Where each drawdown lies, where it began, and how deep it is.
    """

    def __init__(self, curves: Floats32, kind: str, shallowest: float) -> None:
        levels = np.zeros((len(curves) + 1, curves.shape[1]), f32)
        levels[1:] = curves
        peaks, peak_days = np.zeros_like(levels), np.zeros(levels.shape, np.int32)
        _follow_peaks(levels, kind == "uncompounded", peaks, peak_days)
        falls = peaks - levels
        if kind == "relative":
            falls /= 1 + peaks
        day, self.paths = np.divmod(np.flatnonzero(falls[1:] >= shallowest), curves.shape[1])
        self.days = day + 1
        self.peak_days = peak_days[self.days, self.paths]
        self.depths = falls[self.days, self.paths]
        self._scales = 1 + peaks[self.days, self.paths] * f32(kind == "relative")

    def weights(self, brackets: Floats32, horizons: Ints) -> tuple[Floats32, Floats32]:
        """Return how many drawdowns are in each CDaR tail, and each one's weight on its day.

        `brackets` is (horizons, levels, 3). The counts are (horizons, levels, 2), for those above
        the quantile and those at it, and the weights have a further axis for the drawdowns.
        """
        excess = self.depths - brackets[..., CENTRE, None]
        counted = np.stack([excess > 0, (excess == 0) & _is_closed(brackets)[..., None]], axis=2)
        counted &= self.days <= horizons[:, None, None, None]
        return counted.sum(axis=-1), counted * ((self.depths > 0) / self._scales)

    def undecided(self, paths: Ints, days: int, brackets: Floats32, first_target: int) -> NDArray:
        """Return notes of the drawdowns of the first `days` days that lie inside the brackets."""
        inside = (self.days <= days) & (self.depths >= _SMALLEST_FALL)
        return undecided(self.depths[inside], paths[self.paths[inside]], brackets, first_target)


def _is_closed(brackets: Floats32) -> NDArray[np.bool_]:
    """Return which quantiles are final. Until then, the values at one are noted, not counted."""
    return brackets[..., LOW] == brackets[..., HIGH]


@compiled()
def _follow_peaks(
    levels: Floats32, is_daily: bool, peaks: Floats32, peak_days: NDArray[np.int32]
) -> None:
    """Write each day's highest P&L so far and its day. Daily returns are first added up."""
    for day in range(1, len(levels)):
        for path in range(levels.shape[1] * is_daily):
            levels[day, path] += levels[day - 1, path]
        for path in range(levels.shape[1]):
            is_peak = levels[day, path] >= peaks[day - 1, path]
            peaks[day, path] = max(levels[day, path], peaks[day - 1, path])
            peak_days[day, path] = day if is_peak else peak_days[day - 1, path]
