"""Recognise open, high, low and close by how they behave, where their names say nothing."""

from itertools import combinations, permutations

import numpy as np

from raysim.core.arrays import Floats

MOST_COLUMNS = 16
_FEWEST_DAYS = 10
_DAYS = 300


def find_close(values: Floats) -> tuple[int, int | None] | None:
    """Find the close, and any adjusted close, among unnamed columns of prices by ascending date.

    Return their indices, or None if the columns are not one asset's open, high, low and close. The
    open and the close lie between the low and the high and cross each other, and the open stays
    near the previous close. The prices of four different assets do none of that.
    """
    positive = [j for j in range(values.shape[1]) if (values[:, j] > 0).mean() > 0.5]
    rows = values[(values[:, positive] > 0).all(axis=1)]
    if len(positive) < 4 or len(rows) < _FEWEST_DAYS:
        return None
    logs = {j: np.log(rows[:, j]) for j in positive}
    recent = {j: x[-_DAYS:] for j, x in logs.items()}
    below = {
        (i, j): (recent[i] <= recent[j] + 1e-9).mean() > 0.97 for i, j in permutations(positive, 2)
    }
    for low, high in permutations(positive, 2):
        if not 0 < np.median(recent[high] - recent[low]) < 0.2:
            continue
        inside = [j for j in positive if j not in (low, high) and below[low, j] and below[j, high]]
        for first, second in combinations(inside, 2):
            if below[first, second] or below[second, first]:
                continue
            for opening, close in ((first, second), (second, first)):
                overnight = np.abs(recent[opening][1:] - recent[close][:-1]).mean()
                if overnight < 0.7 * np.abs(recent[close][1:] - recent[opening][:-1]).mean():
                    return close, _adjusted(logs, close)
    return None


def _adjusted(logs: dict[int, Floats], close: int) -> int | None:
    """Return the adjusted close: a column whose ratio to the close changes on few days only."""
    usual = np.median(np.abs(np.diff(logs[close])))
    for column, values in logs.items():
        steps = np.abs(np.diff(values - logs[close]))
        if np.quantile(steps, 0.9) < 0.05 * usual and steps.max() > 0.1 * usual:
            return column
    return None
