"""Set a daily series (days, assets) against returns that may each span several days."""

import numpy as np

from raysim.core.arrays import Floats


def sum_over_spans(daily: Floats, spans: Floats, gap_sums: Floats) -> Floats:
    """Sum a daily series over the days that each asset's return covers, several after a gap.

    gap_sums is the series' sum from each asset's last earlier return up to the first of these days.
    """
    totals = np.array(np.broadcast_to(daily, spans.shape))
    days, assets = np.nonzero(spans > 1)
    first = days + 1 - spans[days, assets].astype(np.int64)
    running = np.concatenate([0 * daily[:1], daily.cumsum(axis=0)])
    before = np.broadcast_to(running, (len(running), spans.shape[1]))
    earlier = np.where(first < 0, -gap_sums[assets], before[np.maximum(first, 0), assets])
    totals[days, assets] = before[days + 1, assets] - earlier
    return totals


def sum_since_last_return(daily: Floats, returns: Floats, gap_sums: Floats) -> Floats:
    """Return a daily series summed since each asset's last return, as of the end of these days."""
    since = np.isnan(returns[::-1]).cumprod(axis=0, dtype=bool)[::-1]
    return (daily * since).sum(axis=0) + gap_sums * since.all(axis=0)
