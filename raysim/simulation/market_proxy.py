"""A fast approximation of the default model's market, at a third of the kernel's cost.

Thinning only ranks paths by their market, so an error of a percent or two here costs next to no
precision, and cannot give a bias. The draws are the kernel's own. Its series and its table of the
mixing variable give way to short polynomials, and the market's scheduled jumps are left out.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy.typing import NDArray

from raysim.core.arrays import Floats32, Ints
from raysim.core.compilation import INNER, LANES, compiled
from raysim.simulation import component_packing as column
from raysim.simulation.packing import TABLE_STEPS, PackedModel
from raysim.simulation.random_numbers import (
    FUSED,
    LARGEST_NORMAL,
    Streams,
    lanewise,
    next_word,
    seed_streams,
)
from raysim.simulation.submodels import mixing_matrix
from raysim.volatility.components import LOWEST_SHARE

_REACH = 4.0  # Normal scores are clipped at this size.
_DEGREE = 5
_inlined = compiled(fastmath=FUSED, _nrt=False, forceinline=True, **INNER)


class MarketProxy(NamedTuple):
    components: Floats32  # the market's row of `PackedModel.components`
    thresholds: NDArray[np.int32]  # (first or later day, yesterday's regime), for the calm regime
    # By regime: √T's coefficients in rising powers of a normal score; the skew, and its complement.
    innovations: Floats32


def market_proxy(market: PackedModel) -> MarketProxy | None:
    """Return the parameters of a fast approximation to a simulation of the market alone.

    Return None unless the market has the default model, a component GARCH with two regimes.
    """
    extras = (market.half_normal_means, market.margins, market.arma, market.market_regime_means)
    shape = len(market.components), len(market.regimes), len(market.subordinator) // TABLE_STEPS
    if shape != (1, 2, 2) or market.common != 1 or any(map(len, extras)):
        return None
    scores = np.linspace(-LARGEST_NORMAL, LARGEST_NORMAL, TABLE_STEPS + 1)[:-1]
    inside = np.abs(scores) < _REACH
    roots = np.sqrt(market.subordinator.view("<f4")[::2].reshape(2, -1)[:, inside])
    weights = np.exp(-(scores[inside] ** 2) / 8)
    curves = np.polynomial.polynomial.polyfit(scores[inside], roots.T, _DEGREE, w=weights)
    return MarketProxy(
        market.components[0].copy(),
        market.regime_thresholds[0, :, :2, 0].copy(),
        np.array(np.vstack([curves, mixing_matrix(market)[0]]).T, dtype=np.float32, order="C"),
    )


@_inlined
def _rough_normals(first: u32, second: u32) -> tuple[f32, f32]:
    """Return two Box-Muller normals that match those of `fill_normals` to about 0.01."""
    bits = f32(f32(i32(first >> u32(1))) + f32(0.5)).view(i32)
    log2 = f32(bits) * f32(2.0**-23) - f32(127 + 31)  # This is exact at each power of two.
    part = f32(i32(bits & i32(0x7FFFFF))) * f32(2.0**-23)
    log2 += part * (f32(1) - part) * (f32(0.423) - f32(0.156) * part)
    radius = np.sqrt(abs(log2 * f32(-2 * np.log(2))))
    radius = u32(f32(radius).view(u32) ^ u32(first << u32(31))).view(f32)
    x = f32(i32(second)) * f32(np.pi * 2.0**-32)
    q = x * x
    sine = x * (f32(0.9997) + q * (f32(-0.1657) + q * f32(0.0075)))
    cosine = f32(0.9994) + q * (f32(-0.4956) + q * f32(0.0368))
    return radius * sine, radius * cosine


@_inlined
def _innovation(c: tuple[f32, ...], score: f32, normal: f32) -> f32:
    root = c[0] + score * (c[1] + score * (c[2] + score * (c[3] + score * (c[4] + score * c[5]))))
    return c[6] * (root * root - f32(1)) + c[7] * root * normal


@lanewise
def fill_moves(
    proxy: MarketProxy,
    key: NDArray[np.uint64],
    paths: Ints,
    streams: Streams,
    state: Floats32,
    out: Floats32,
) -> None:
    """Simulate approximate daily moves of the market alone on these paths, and write them to out.

    out is laid out like `KernelOutputs.terms`. state is scratch space for the short- and long-run
    parts of volatility, and the regime.
    """
    p, a, b, s = proxy.components, proxy.innovations[0], proxy.innovations[1], streams
    calm = a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7]
    wild = b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7]
    up, down, fast_lag = p[column.FAST_UP], p[column.FAST_DOWN], p[column.FAST_LAG]
    constant, arch, slow_lag = p[column.SLOW_CONSTANT], p[column.SLOW_ARCH], p[column.SLOW_LAG]
    m0, m1, cap = p[column.MULTIPLIERS], p[column.MULTIPLIERS + 1], p[column.UPDATE_CAP]
    for group in range(len(paths) // LANES):
        seed_streams(streams, key, paths[group * LANES :])
        for lane in range(LANES):
            state[lane], state[LANES + lane] = p[column.FIRST_FAST], p[column.FIRST_SLOW]
            state[2 * LANES + lane] = 0
        for day in range(out.shape[2] // LANES):
            low0, low1 = proxy.thresholds[min(day, 1), 0], proxy.thresholds[min(day, 1), 1]
            moves = out[group, 0, day * LANES :]
            damped = p[column.DAMPED + (day >= column.FIRST_DAYS)]
            for lane in range(LANES):
                words = s[lane], s[LANES + lane], s[2 * LANES + lane], s[3 * LANES + lane]
                uniform, words = next_word(words)
                first, words = next_word(next_word(words)[1])  # The kernel draws uniforms in pairs.
                second, words = next_word(words)
                s[lane], s[LANES + lane], s[2 * LANES + lane], s[3 * LANES + lane] = words
                is_wild = i32(uniform >> u32(1)) > (low1 if state[2 * LANES + lane] else low0)
                z, normal = _rough_normals(first, second)
                z = min(max(z, f32(-_REACH)), f32(_REACH))
                if_calm, if_wild = _innovation(calm, z, normal), _innovation(wild, z, normal)
                score = m1 * if_wild if is_wild else m0 * if_calm
                fast, slow = state[lane], state[LANES + lane]
                size = max(fast + slow, f32(LOWEST_SHARE) * slow)
                update = min(size, damped + f32(column.DAMPING) * size) * min(abs(score), cap)
                state[lane] = fast_lag * fast + (down if score < 0 else up) * update
                state[LANES + lane] = constant + slow_lag * slow + arch * update
                state[2 * LANES + lane], moves[lane] = f32(is_wild), size * score
