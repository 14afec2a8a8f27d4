"""The cumulative returns of the kernel's rows on chosen days of chosen paths."""

from collections.abc import Sequence

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.core.arrays import Bools, Floats32, Ints, aligned_array
from raysim.core.compilation import LANES, compiled
from raysim.scenarios.factor_paths import Cells


def cumulative_returns(
    daily: Floats32, rows: Ints, compounds: Bools, sets: Sequence[Cells]
) -> list[Floats32]:
    """Return some rows' cumulative returns (rows, cells) in each of several sets of cells.

    `daily` is (groups, rows, days × LANES), and is read once, since that takes most of the time.
    `compounds` (sets, rows) says whether a row's returns compound or add up.
    """
    days, groups = daily.shape[2] // LANES, len(daily)
    runs = [(index * days + x.days - 1) * groups + x.paths // LANES for index, x in enumerate(sets)]
    starts = np.concatenate(runs).searchsorted(np.arange(len(sets) * days * groups + 1))
    lanes = np.concatenate([x.paths % LANES for x in sets]).astype(np.uint8)
    out = np.empty((len(rows), len(lanes)), f32)
    _set_cumulative(daily, rows, compounds, starts, lanes, aligned_array((LANES,)), out)
    return np.split(out, np.cumsum([len(x) for x in runs[:-1]]), axis=1)


@compiled(fastmath={"contract"}, _nrt=False)
def _set_cumulative(
    daily: Floats32,
    rows: Ints,
    compounds: Bools,
    starts: Ints,
    lanes: NDArray[np.uint8],
    totals: Floats32,
    out: Floats32,
) -> None:
    """Fill `out`. `starts` has the first cell of each set, day and group of paths."""
    days, groups = daily.shape[2] // LANES, len(daily)
    for group in range(groups):
        for k in range(len(rows)):
            for index in range(len(compounds)):
                carry = f32(compounds[index, k])
                for lane in range(LANES):
                    totals[lane] = 0
                for day in range(days):
                    returns = daily[group, rows[k], day * LANES :]
                    for lane in range(LANES):
                        totals[lane] += returns[lane] + carry * returns[lane] * totals[lane]
                    run = (index * days + day) * groups + group
                    first, count = starts[run], starts[run + 1] - starts[run]
                    cells, wanted = out[k, first:], lanes[first:]
                    if count == LANES:
                        for lane in range(LANES):
                            cells[lane] = totals[lane]
                    else:
                        for cell in range(count):
                            cells[cell] = totals[wanted[cell]]
