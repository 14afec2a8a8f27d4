"""Summarise one block of paths: power sums, and the tails against the current brackets."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.arrays import Floats, Floats32, Ints
from raysim.jit import LANES, compiled

# Each book and horizon has two series: the loss, and the drawdowns of all days up to it.
LOSS, DRAWDOWN = range(2)
# The last axis of brackets (books, horizons, series, confidence levels, 3).
LOW, CENTRE, HIGH = range(3)
# The last axis of tails (books, horizons, series, confidence levels, 8). With x a path's summed
# excess over the centre, and n its number of values above the centre, the last three are Σx², Σxn
# and Σn²: enough for the variance of the excess over any level near the centre.
FROM_LOW, FROM_HIGH, ABOVE, SUM_ABOVE, SQUARES_ABOVE, XX, XN, NN = range(8)
# moments (books, horizons, 6): four powers of the gain less its shift, then two of the largest
# drawdown.
MOMENTS = 6

_strict = compiled(_nrt=False)


@compiled(fastmath={"reassoc", "contract"}, _nrt=False)
def _add_moments(gains: Floats32, shift: float, worst: Floats32, live: int, out: Floats) -> None:
    s1 = s2 = s3 = s4 = w1 = w2 = 0.0
    for lane in range(live):
        x, w = np.float64(gains[lane]) - shift, np.float64(worst[lane])
        square = x * x
        s1, s2, s3, s4 = s1 + x, s2 + square, s3 + square * x, s4 + square * square
        w1, w2 = w1 + w, w2 + w * w
    for index, total in enumerate((s1, s2, s3, s4, w1, w2)):
        out[index] += total


@_strict
def _add_tails(
    rows: Floats32,
    top: Floats32,
    live: int,
    brackets: Floats32,
    tails: Floats,
    first_target: int,
    lanes: NDArray[np.uint32],
    targets: NDArray[np.int32],
    values: Floats32,
    kept: int,
) -> int:
    """Add one series, rows (days, LANES) with maxima top, at each ascending confidence level."""
    count = live
    for lane in range(live):
        lanes[lane] = lane
    for level in range(len(brackets)):
        floor = brackets[level, LOW]
        for later in range(level + 1, len(brackets)):
            floor = min(floor, brackets[later, LOW])
        candidates, count = count, 0
        for i in range(candidates):
            lane = lanes[i]
            lanes[np.uint32(count)] = lane
            count += top[lane] >= floor

        low, centre, high = brackets[level, LOW], brackets[level, CENTRE], brackets[level, HIGH]
        from_low = from_high = above = 0
        sum_above = squares_above = xx = xn = nn = 0.0
        first_kept = kept
        for i in range(count):
            lane, excess, over = lanes[i], 0.0, 0.0
            for day in range(len(rows)):
                value = rows[day, lane]
                from_low += value >= low
                from_high += value >= high
                above += value > high
                beyond = np.float64(value) * (value > high)
                sum_above, squares_above = sum_above + beyond, squares_above + beyond * beyond
                excess += max(np.float64(value) - np.float64(centre), 0.0)
                over += value > centre
                values[np.uint64(kept)] = value
                kept += (value > low) & (value < high)
            xx, xn, nn = xx + excess * excess, xn + excess * over, nn + over * over
        for i in range(first_kept, kept):
            targets[i] = first_target + level
        counts = float(from_low), float(from_high), float(above)
        for index, total in enumerate((*counts, sum_above, squares_above, xx, xn, nn)):
            tails[level, index] += total
    return kept


@_strict
def _next_drawdown(curve: Floats32, kind: int, running: Floats32, out: Floats32) -> None:
    """running holds three rows: the level, its peak and the largest drawdown so far."""
    carry = f32(kind == 0)
    for lane in range(LANES):
        level = carry * running[lane] + curve[lane]
        peak = running[LANES + lane]
        peak = level if level > peak else peak
        fall = peak - level
        if kind == 2:
            fall /= f32(1) + peak
        worst = running[2 * LANES + lane]
        running[lane], running[LANES + lane] = level, peak
        running[2 * LANES + lane] = worst if worst > fall else fall
        out[lane] = fall


@_strict
def scan_block(
    curves: Floats32,
    gains: Floats32,
    paths: int,
    horizons: Ints,
    kind: int,
    brackets: Floats32,
    shifts: Floats,
    scratch: Floats32,
    lanes: NDArray[np.uint32],
    moments: Floats,
    tails: Floats,
    targets: NDArray[np.int32],
    values: Floats32,
) -> int:
    """Add the first paths of a block to moments and tails; return how many values were kept.

    Values strictly inside a bracket go to `values`, and the bracket's flat index to `targets`.
    kind indexes DRAWDOWNS. scratch is (days + 4, LANES).
    """
    days, levels, kept = horizons[-1], brackets.shape[3], 0
    running, losses = scratch[days : days + 3].reshape(3 * LANES), scratch[days + 3 :]
    worst = scratch[days + 2]
    for group in range((paths + LANES - 1) // LANES):
        live = min(LANES, paths - group * LANES)
        for book in range(len(brackets)):
            for lane in range(3 * LANES):
                running[lane] = 0
            done = 0
            for h in range(len(horizons)):
                for day in range(done, horizons[h]):
                    _next_drawdown(curves[group, day, book], kind, running, scratch[day])
                done = horizons[h]
                for lane in range(LANES):
                    losses[0, lane] = -gains[group, h, book, lane]
                _add_moments(gains[group, h, book], shifts[book, h], worst, live, moments[book, h])
                for series in range(2):
                    kept = _add_tails(
                        losses if series == LOSS else scratch[:done],
                        losses[0] if series == LOSS else worst,
                        live,
                        brackets[book, h, series],
                        tails[book, h, series],
                        ((book * len(horizons) + h) * 2 + series) * levels,
                        lanes,
                        targets,
                        values,
                        kept,
                    )
    return kept
