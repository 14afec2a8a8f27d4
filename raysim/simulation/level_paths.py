"""Turn shocks to rates, spreads and volatilities into daily changes that revert and keep bounds.

The kernel's shocks add up to a free level, which reverts to a mean. The level that is quoted
follows the free one until it nears a bound, which it then approaches exponentially. For a yield the
free level is the shadow rate of Black (1995).
"""

import numpy as np
from numpy import float32 as f32

from raysim.core.arrays import Floats32, Ints
from raysim.core.compilation import LANES, compiled
from raysim.riskfactors.level_factors import PathRule

_SPEED, _GAP, _LONG_RUN_GAP, _FOLLOWING, _FORGETTING, _TREND, _RECENT_CHANGE = range(7)
_LOW, _LOW_ROOM, _HIGH, _HIGH_ROOM, _CONVEXITY = range(7, len(PathRule._fields))
_TREND_UPDATE = 0.025  # A trend is the mean change of about the last 40 days.


@compiled(forceinline=True)
def _eased(excess: f32, room: f32) -> f32:
    """Return a distance that grows like `excess` at first, and never reaches `room`.

    It is room·(1 − exp(−excess / room)), with the first terms of the exponential's series.
    """
    x = excess / max(room, f32(1e-30))
    rest = x * (f32(1) + x * (f32(1 / 2) + x * f32(1 / 6)))
    return room * min(rest / (f32(1) + rest), f32(0.995))


@compiled()
def shape_levels(rows: Ints, rules: Floats32, moves: Floats32) -> None:
    """Replace the shocks in some rows of `moves` (groups, rows, days × LANES) by daily changes.

    Each of those rows has the fields of a `PathRule` in `rules`.
    """
    gaps, means, trends = np.empty(LANES, f32), np.empty(LANES, f32), np.empty(LANES, f32)
    free, last, now = np.empty(LANES, f32), np.empty(LANES, f32), np.empty(LANES, f32)
    for group in range(len(moves)):
        for k in range(len(rows)):
            rule = rules[k]
            speed, following, forgetting = rule[_SPEED], rule[_FOLLOWING], rule[_FORGETTING]
            low, low_room, high, high_room = rule[_LOW : _HIGH_ROOM + 1]
            trend, convexity = rule[_TREND], rule[_CONVEXITY]
            gaps[:], means[:] = rule[_GAP], rule[_LONG_RUN_GAP] - rule[_GAP]
            trends[:], free[:], last[:] = rule[_RECENT_CHANGE], 0, 0
            for day in range(moves.shape[2] // LANES):
                changes = moves[group, rows[k], day * LANES : (day + 1) * LANES]
                for lane in range(LANES):
                    news = changes[lane] + trend * trends[lane]
                    trends[lane] += f32(_TREND_UPDATE) * (news - trends[lane])
                    changes[lane] = news - speed * gaps[lane]
                for lane in range(LANES):
                    gap = gaps[lane] + changes[lane]
                    step = following * gap - forgetting * means[lane]
                    gaps[lane], means[lane] = gap - step, means[lane] + step
                if not (low_room or high_room):
                    continue
                beyond = 0
                for lane in range(LANES):
                    x = free[lane] = free[lane] + changes[lane]
                    now[lane] = x + convexity * max(x, f32(0)) * x
                    beyond += (x < low) | (now[lane] > high)
                for lane in range(LANES * (beyond > 0)):
                    under, over = max(low - now[lane], f32(0)), max(now[lane] - high, f32(0))
                    inside = min(max(now[lane], low), high)
                    now[lane] = inside - _eased(under, low_room) + _eased(over, high_room)
                for lane in range(LANES):
                    changes[lane], last[lane] = now[lane] - last[lane], now[lane]
