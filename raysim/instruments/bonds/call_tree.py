"""The value of an issuer's calls under the model of Hull and White, at many shifts of the curve.

The tree is trinomial, with steps that end on every payment and call. Its drift is fitted by forward
induction, so that it prices each zero-coupon bond as the curve does.
"""

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.compilation import compiled

MEAN_REVERSION = 0.03
_SHIFT_STEP, _HALF = 0.005, 20
SHIFTS = _SHIFT_STEP * np.arange(-_HALF, _HALF + 1)
_LONGEST_STEP, _FEWEST_STEPS, _DEVIATIONS = 0.125, 32, 4.5


@compiled()
def _branches(rate: float, step: float, volatility: float, gap: float) -> tuple[float, float]:
    """Return the chances of going down and up, which give the step its mean and its variance."""
    drift = -MEAN_REVERSION * rate * step / gap
    square = volatility**2 * step / gap**2 + drift**2
    return (square - drift) / 2, (square + drift) / 2


@compiled(fastmath={"contract"})
def call_values(
    years: Floats,
    payments: Floats,
    strikes: Floats,
    node_times: Floats,
    node_rates: Floats,
    volatility: float,
    shifts: Floats,
) -> Floats:
    """Return the bond without calls less the bond with them, at each of the `shifts`.

    `years` begins at 0. At each of them the bond makes its payment, and may then be called at its
    strike, which is infinite where it may not.
    """
    longest, count = min(_LONGEST_STEP, years[-1] / _FEWEST_STEPS), 0
    parts = np.empty(len(years) - 1, np.int64)
    for event in range(len(parts)):
        parts[event] = np.ceil((years[event + 1] - years[event]) / longest - 1e-9)
        count += parts[event]
    gap = volatility * np.sqrt(3 * longest)
    variance = (1 - np.exp(-2 * MEAN_REVERSION * years[-1])) / (2 * MEAN_REVERSION)
    half = int(_DEVIATIONS * volatility * np.sqrt(variance) / gap) + 1
    width = 2 * half + 1

    discounts, weights, later = np.empty((count, width)), np.zeros(width), np.zeros(width)
    weights[half], step, node = 1, 0, 0
    for event in range(len(parts)):
        length = (years[event + 1] - years[event]) / parts[event]
        for part in range(parts[event]):
            end, total = years[event] + (part + 1) * length, 0.0
            while node < len(node_times) and node_times[node] < end:
                node += 1
            left, right = max(node - 1, 0), min(node, len(node_times) - 1)
            share = (end - node_times[left]) / max(node_times[right] - node_times[left], 1e-12)
            zero_rate = node_rates[left] + share * (node_rates[right] - node_rates[left])
            for j in range(width):
                discounts[step, j] = np.exp(-(j - half) * gap * length)
                total += weights[j] * discounts[step, j]
                later[j] = 0
            for j in range(width):
                discounts[step, j] *= np.exp(-zero_rate * end) / total
                down, up = _branches((j - half) * gap, length, volatility, gap)
                reached = weights[j] * discounts[step, j]
                later[max(j - 1, 0)] += down * reached
                later[j] += (1 - down - up) * reached
                later[min(j + 1, width - 1)] += up * reached
            weights, later, step = later, weights, step + 1

    # The first shifts are of the callable bond, and as many again of the bond without calls.
    size = len(shifts)
    values, earlier, of_shifts = (
        np.zeros((width, 2 * size)),
        np.empty((width, 2 * size)),
        np.empty(2 * size),
    )
    for event in range(len(parts), -1, -1):
        for j in range(width):
            for k in range(2 * size):
                kept = min(values[j, k], strikes[event]) if k < size else values[j, k]
                values[j, k] = kept + payments[event]
        if event == 0:
            break
        length = (years[event] - years[event - 1]) / parts[event - 1]
        for k in range(2 * size):
            of_shifts[k] = np.exp(-shifts[k % size] * length)
        for _ in range(parts[event - 1]):
            step -= 1
            for j in range(width):
                down, up = _branches((j - half) * gap, length, volatility, gap)
                below, at, above = values[max(j - 1, 0)], values[j], values[min(j + 1, width - 1)]
                discount, out = discounts[step, j], earlier[j]
                for k in range(2 * size):
                    mean = down * below[k] + (1 - down - up) * at[k] + up * above[k]
                    out[k] = discount * of_shifts[k] * mean
            values, earlier = earlier, values
    options = np.empty(size)
    for k in range(size):
        options[k] = values[half, size + k] - values[half, k]
    return options


@compiled(fastmath={"contract"})
def interpolate(grids: Floats, moves: Floats) -> None:
    """Replace each move (positions, paths) by its position's value there, on a Catmull–Rom spline.

    Beyond the grid a call is worthless when yields rise, and goes on in a line when they fall.
    """
    for row in range(len(grids)):
        grid = grids[row]
        for path in range(moves.shape[1]):
            place = min(moves[row, path] / _SHIFT_STEP + _HALF, 2 * _HALF - 1.0)
            at = min(max(int(place), 1), 2 * _HALF - 2)
            x, a, b, c, d = place - at, grid[at - 1], grid[at], grid[at + 1], grid[at + 2]
            bend = 2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a) if x > 0 else 0.0
            moves[row, path] = b + 0.5 * x * (c - a + x * bend)
