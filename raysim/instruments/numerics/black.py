"""European options on many paths, by Black's formula, or by Bachelier's for prices near zero."""

import numpy as np
from scipy.special import ndtr

from raysim.core.arrays import Floats
from raysim.core.compilation import compiled
from raysim.instruments.numerics.elementary import FAST, exp, tail_ratio


@compiled(fastmath=FAST)
def black_values(
    growth: Floats, log_growth: Floats, vol_moves: Floats, terms: Floats, out: Floats
) -> None:
    """Write undiscounted Black values, divided by the strike, to `out` (options, paths).

    An option's row of `terms` has 1 for a call or −1 for a put, forward ÷ strike, σ√τ and the scale
    of its volatility's moves. On a path the forward is multiplied by `growth`, and σ by
    exp(scale × vol_moves). Each of those has one row for all options, or a row for each.
    """
    ratios, scaled_by = np.ones(out.shape[1]), 0.0
    for option in range(len(terms)):
        sign, moneyness, deviation, scale = terms[option]
        if scale != scaled_by or len(vol_moves) > 1:
            scaled_by, moves = scale, vol_moves[option % len(vol_moves)]
            for path in range(len(ratios)):
                ratios[path] = exp(scale * moves[path])
        log_moneyness, row = np.log(moneyness), out[option]
        grown, log_grown = growth[option % len(growth)], log_growth[option % len(growth)]
        for path in range(len(ratios)):
            spread, forward = deviation * ratios[path], moneyness * grown[path]
            d2 = sign * ((log_moneyness + log_grown[path]) / spread - 0.5 * spread)
            d1, density = d2 + sign * spread, exp(-0.5 * d2 * d2)  # forward·φ(d1) = φ(d2)
            first, second = density * tail_ratio(d1), density * tail_ratio(d2)
            first = first if d1 < 0 else forward - first
            row[path] = max(sign * (first - (second if d2 < 0 else 1 - second)), 0.0)


def bachelier_values(moneyness: Floats, deviations: Floats) -> Floats:
    """Return undiscounted option values under Bachelier's normal model.

    `moneyness` is the forward less the strike for a call, and the reverse for a put.
    """
    z = moneyness / deviations
    return np.asarray(moneyness * ndtr(z) + deviations * np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
