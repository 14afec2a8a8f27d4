"""Set a daily series (days, assets) against returns that may each span several days."""

import numpy as np

from raysim.core.arrays import Floats


def over_spans(daily: Floats, spans: Floats, missed: Floats) -> Floats:
    """Its sum over the days of each return. missed is its sum over those before the first."""
    totals = np.array(np.broadcast_to(daily, spans.shape))
    days, assets = np.nonzero(spans > 1)
    first = days + 1 - spans[days, assets].astype(np.int64)
    running = np.concatenate([0 * daily[:1], daily.cumsum(axis=0)])
    before = np.broadcast_to(running, (len(running), spans.shape[1]))
    earlier = np.where(first < 0, -missed[assets], before[np.maximum(first, 0), assets])
    totals[days, assets] = before[days + 1, assets] - earlier
    return totals


def missed_since(daily: Floats, returns: Floats, missed: Floats) -> Floats:
    """Its sum since each asset's last return."""
    since = np.isnan(returns[::-1]).cumprod(axis=0, dtype=bool)[::-1]
    return (daily * since).sum(axis=0) + missed * since.all(axis=0)
