"""The fused kernel: draws, regimes, variances, the factor map and the books, in one pass.

Paths are the vector lanes and days the outer loop, so the state of a group of paths stays in
cache. Rows that one loop touches together sit in one flat array, LANES apart: the compiler can
then see that they do not overlap, and vectorises without checks.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.typing import NDArray

from raysim.core.arrays import Floats32, Ints, aligned_array
from raysim.core.compilation import INNER, LANES, compiled
from raysim.simulation.component_packing import (
    DAMPED,
    DAMPING,
    FAST_DOWN,
    FAST_LAG,
    FAST_UP,
    FIRST_DAYS,
    FIRST_FAST,
    FIRST_SLOW,
    LARGEST_SIZE,
    MULTIPLIERS,
    SKEWS,
    SLOW_ARCH,
    SLOW_CONSTANT,
    SLOW_LAG,
    SPILLOVER,
    UPDATE_CAP,
)
from raysim.simulation.jumps import (
    JumpWorkspace,
    add_asset_jumps,
    add_market_jumps,
    draw_jumps,
    jump_workspace,
)
from raysim.simulation.lagged_returns import add_lags
from raysim.simulation.matrix_product import multiply
from raysim.simulation.packing import (
    ARCH_DOWN,
    ARCH_UP,
    FIRST_VARIANCE,
    GARCH_LAG,
    MARGIN_SCALE,
    MARGIN_STEPS,
    OMEGA,
    REGIME_MEAN,
    TABLE_STEPS,
    TILE,
    PackedBooks,
    PackedModel,
)
from raysim.simulation.random_numbers import (
    FUSED,
    LARGEST_NORMAL,
    Streams,
    derive_key,
    fill_normals,
    fill_uniforms,
    fill_words,
    keyed_normal,
    keyed_normals,
    keyed_uniforms,
    lanewise,
    seed_streams,
)
from raysim.volatility.components import LOWEST_SHARE

Int32s = NDArray[np.int32]
# For the first days of a path a GARCH's caps are higher, or they would cut off real crises. Over
# so few days a high volatility cannot compound to anything absurd.
EARLY_DAYS, EARLY_CAP_MULTIPLE = 20, 4.0
_WORDS_LABEL = -1  # This labels the key of the streams that feed the keyed random numbers.
# A matrix with fewer entries is multiplied in less time than `multiply` takes to start.
_PRODUCT_FROM = 24
_inner = compiled(fastmath=FUSED, _nrt=False, **INNER)
_inlined = compiled(fastmath=FUSED, forceinline=True, _nrt=False, **INNER)


class KernelWorkspace(NamedTuple):
    """Scratch arrays for paths that are simulated together. Each is written before it is read."""

    streams: Streams
    word_key: NDArray[np.uint64]
    word_streams: Streams
    words: Streams  # The day's random words, for keyed draws.
    uniforms: Int32s  # a tile of rows, flat
    normals: Floats32  # the common normals, then those of one tile, flat
    steps: NDArray[np.uint64]  # places in the subordinator's table, then what it holds there
    sqrt_mixing: Floats32  # √T where the market is in each regime and zero elsewhere, flat
    common_draws: Floats32  # what PackedModel.mixing multiplies
    innovations: Floats32  # (TILE, LANES)
    market_innovations: Floats32  # (LANES,)
    variances: Floats32  # (drivers, regimes * LANES); or the fast and the slow components
    regimes: NDArray[np.int8]  # (drivers, LANES)
    means: Floats32  # (drivers, LANES): the ARMA means; or no rows
    shocks: Floats32  # (factor drivers, LANES), the market's first
    terms: Floats32  # (terms, LANES): the factors less their means, then products of those
    levels: Floats32  # (factors, LANES): each factor's move so far
    # (assets, LANES): each asset's factor-explained return, unless a beta gives it
    explained: Floats32
    returns: Floats32  # (rows, LANES): the assets, then the books' greeks
    growth: Floats32  # (rows, LANES): compounded return so far
    lags: Floats32  # (rows of `Lags.state` and G more, LANES)
    jumps: JumpWorkspace


class KernelOutputs(NamedTuple):
    """The simulated returns and P&L, with the paths in groups of LANES that advance together.

    An output that was not asked for has zero days, and is not filled.
    """

    returns: Floats32  # (groups, rows, days * LANES)
    growth: Floats32  # (groups, rows, horizons * LANES)
    terms: Floats32  # (groups, terms, days * LANES)
    daily: Floats32  # (groups, days, books, LANES): the day's return, if `curves` does not hold it
    curves: Floats32  # (groups, days, books, LANES): the day's return, or if compounded the gain
    gains: Floats32  # (groups, horizons, books, LANES): buy-and-hold gain


def workspace(model: PackedModel, rows: int) -> KernelWorkspace:
    drivers = len(model.garch)
    market_regimes = len(model.subordinator) // TABLE_STEPS
    return KernelWorkspace(
        streams=aligned_array((4 * LANES,), np.uint32),
        word_key=np.zeros(2, dtype=np.uint64),
        word_streams=aligned_array((4 * LANES,), np.uint32),
        words=aligned_array((4 * LANES,), np.uint32),
        uniforms=aligned_array((TILE * LANES,), np.int32),
        normals=aligned_array((max(model.common + 2, TILE + 1) * LANES,)),
        steps=aligned_array((LANES,), np.uint64),
        sqrt_mixing=aligned_array((len(model.regimes) * LANES,)),
        common_draws=aligned_array(((1 + model.common) * market_regimes, LANES)),
        innovations=aligned_array((TILE, LANES)),
        market_innovations=aligned_array((LANES,)),
        variances=aligned_array(
            (drivers, (2 if len(model.components) else len(model.regimes)) * LANES)
        ),
        regimes=aligned_array((drivers, LANES), np.int8),
        means=aligned_array((len(model.arma), LANES)),
        shocks=aligned_array((model.factor_mixing.shape[1], LANES)),
        terms=aligned_array((len(model.factor_mixing) + len(model.product_pairs), LANES)),
        levels=aligned_array((len(model.factor_mixing), LANES)),
        explained=aligned_array((len(model.exposures), LANES)),
        returns=aligned_array((rows, LANES)),
        growth=aligned_array((rows, LANES)),
        lags=aligned_array((len(model.lag_state) + len(model.lag_centres), LANES)),
        jumps=jump_workspace(len(model.jumps)),
    )


@_inner
def _fill(out: Floats32, value: f32) -> None:
    for lane in range(LANES):
        out[lane] = value


@_inner
def _add_scaled(scale: f32, row: Floats32, out: Floats32) -> None:
    for lane in range(LANES):
        out[lane] += scale * row[lane]


@_inner
def _rescale(scale: f32, mean: f32, out: Floats32) -> None:
    for lane in range(LANES):
        out[lane] = mean + scale * out[lane]


@_inner
def _scale(scales: Floats32, row: Floats32, out: Floats32) -> None:
    for lane in range(LANES):
        out[lane] = scales[lane] * row[lane]


@_inlined
def _correlate(matrix: Floats32, rows: int, common_draws: Floats32, out: Floats32) -> None:
    """Turn the draws that all series share into correlated innovations, by a matrix product."""
    width = len(common_draws)
    if rows * width > _PRODUCT_FROM:
        multiply(matrix[: rows * width].reshape(rows, width), common_draws, out[:rows])
        return
    for row in range(rows):
        _fill(out[row], f32(0))
        for column in range(width):
            _add_scaled(matrix[row * width + column], common_draws[column], out[row])


@_inner
def _draw_regimes(
    count: tuple[int, ...], thresholds: Int32s, uniforms: Int32s, regimes: Int32s
) -> None:
    """Draw today's regime from yesterday's."""
    low0, low1, low2 = thresholds[0, 0], thresholds[1, 0], thresholds[2, 0]
    high0, high1, high2 = thresholds[0, 1], thresholds[1, 1], thresholds[2, 1]
    for lane in range(LANES):
        was, u = regimes[lane], uniforms[lane]
        low = low1 if was == 1 else low0
        if len(count) == 2:
            regimes[lane] = u > low
        else:
            low = low2 if was == 2 else low
            high = high2 if was == 2 else (high1 if was == 1 else high0)
            regimes[lane] = i32(u > low) + i32(u > high)


@_inlined
def _draw_mixing_variable(model: PackedModel, work: KernelWorkspace) -> None:
    """Draw the normal mixture's variance multiplier T, and scale the shared normals by √T.

    T is the quantile at the first row of normals, which it uses up.
    """
    table, regimes, normals = model.subordinator, work.regimes[0], work.normals
    sqrt_mixing, common_draws = work.sqrt_mixing, work.common_draws
    count, steps = len(table) // TABLE_STEPS, work.steps
    # Three loops, so that only the one that reads the table has to go lane by lane.
    for lane in range(LANES):
        place = normals[lane] * f32(TABLE_STEPS / 2 / LARGEST_NORMAL) + f32(TABLE_STEPS / 2)
        steps[lane] = np.uint32(i32(place) + i32(regimes[lane]) * i32(TABLE_STEPS))
        normals[lane] = place - f32(i32(place))
    for lane in range(LANES):
        steps[lane] = table[steps[lane]]
    for lane in range(LANES):
        below = np.uint32(steps[lane])
        rise = np.uint32(steps[lane] >> np.uint64(32))
        normals[lane] = below.view(f32) + normals[lane] * rise.view(f32)
    for k in range(len(sqrt_mixing) // LANES):
        root = sqrt_mixing[k * LANES :]
        for lane in range(LANES):
            root[lane] = np.sqrt(normals[lane]) * f32(regimes[lane] == k)
    for k in range(count):
        root = sqrt_mixing[k * LANES :]
        for lane in range(LANES):
            common_draws[k, lane] = (normals[lane] - f32(1)) * f32(regimes[lane] == k)
        for j in range(1, model.by_regime):
            _scale(root, normals[j * LANES :], common_draws[j * count + k])
    if count > 1:
        for lane in range(LANES):
            normals[lane] = np.sqrt(normals[lane])
    root = normals if count > 1 else sqrt_mixing
    for j in range(model.by_regime, 1 + model.common):
        _scale(root, normals[j * LANES :], common_draws[j + model.by_regime * (count - 1)])


@_inner
def _adjust_common_draws(model: PackedModel, work: KernelWorkspace) -> None:
    """Adapt the day's draws to the innovation distributions that need special handling.

    For a skew-normal or skew-t, the skewing variable becomes √T·|U|, where T is the mixing variable
    and U a new normal. If idiosyncratic shocks are independent, √T no longer scales them.
    """
    regimes, normals = work.regimes[0], work.normals
    if len(model.half_normal_means):
        fill_normals(work.streams, normals, 1)
    for k in range(len(model.half_normal_means)):
        mean, root = model.half_normal_means[k], work.sqrt_mixing[k * LANES :]
        for lane in range(LANES):
            in_regime = f32(regimes[lane] == k)
            work.common_draws[k, lane] = root[lane] * abs(normals[lane]) - mean * in_regime
    for k in range(len(work.sqrt_mixing) // LANES * model.independent):
        for lane in range(LANES):
            work.sqrt_mixing[k * LANES + lane] = f32(regimes[lane] == k)


@_inner
def _to_margin(table: Floats32, innovations: Floats32) -> None:
    """Map a copula's draws x to their marginal distribution, in place, from a table.

    That is F⁻¹(G(x)), with G the cdf of the draws and F that of the margin.
    """
    for lane in range(LANES):
        x = innovations[lane]
        place = (x / (f32(MARGIN_SCALE) + abs(x)) + f32(1)) * f32(MARGIN_STEPS / 2)
        step = min(np.uint32(place), np.uint32(MARGIN_STEPS))
        innovations[lane] = table[step] + (place - f32(step)) * (table[step + 1] - table[step])


@_inner
def _add_regime_mean(means: Floats32, regimes: Int32s, shocks: Floats32) -> None:
    mean0, mean1, mean2 = means[0], means[1], means[2]
    for lane in range(LANES):
        shocks[lane] += mean2 if regimes[lane] == 2 else (mean1 if regimes[lane] == 1 else mean0)


@_inner
def _add_arma_mean(arma: Floats32, means: Floats32, shocks: Floats32) -> None:
    """Add the ARMA mean m to the shocks u, giving y, and set the next mean to a·y + b·u."""
    a, b = arma[0], arma[1]
    for lane in range(LANES):
        shock = shocks[lane]
        shocks[lane] = shock + means[lane]
        means[lane] = a * shocks[lane] + b * shock


@_inner
def _add_specific(
    count: tuple[int, ...],
    scales: Floats32,
    sqrt_mixing: Floats32,
    normals: Floats32,
    out: Floats32,
) -> None:
    last = len(scales) - 1
    scale0, scale1, scale2 = scales[0], scales[min(1, last)], scales[last]
    for lane in range(LANES):
        scale = scale0 * sqrt_mixing[lane]
        if len(count) > 1:
            scale += scale1 * sqrt_mixing[LANES + lane]
        if len(count) > 2:
            scale += scale2 * sqrt_mixing[2 * LANES + lane]
        out[lane] += scale * normals[lane]


@_inlined
def _next_variance(p: tuple[f32, f32, f32, f32], variance: f32, shock: f32, cap: f32) -> f32:
    """Return the next GJR-GARCH variance in float32, limited to the cap."""
    omega, arch_up, arch_down, garch_lag = p
    updated = omega + garch_lag * variance + (arch_down if shock < 0 else arch_up) * (shock * shock)
    return cap if updated > cap else updated


@_inner
def _garch_step(
    count: tuple[int, ...],
    garch: Floats32,
    cap: f32,
    innovations: Floats32,
    regimes: Int32s,
    variances: Floats32,
    shocks: Floats32,
) -> None:
    """Turn one series' innovations into today's shocks, and update its GARCH variances."""
    p0 = garch[0, OMEGA], garch[0, ARCH_UP], garch[0, ARCH_DOWN], garch[0, GARCH_LAG]
    p1 = garch[1, OMEGA], garch[1, ARCH_UP], garch[1, ARCH_DOWN], garch[1, GARCH_LAG]
    p2 = garch[2, OMEGA], garch[2, ARCH_UP], garch[2, ARCH_DOWN], garch[2, GARCH_LAG]
    mean0, mean1, mean2 = garch[0, REGIME_MEAN], garch[1, REGIME_MEAN], garch[2, REGIME_MEAN]
    for lane in range(LANES):
        h0 = h1 = h2 = variances[lane]
        variance, mean = h0, mean0
        if len(count) > 1:
            h1 = variances[LANES + lane]
            variance, mean = (h1, mean1) if regimes[lane] == 1 else (variance, mean)
        if len(count) > 2:
            h2 = variances[2 * LANES + lane]
            variance, mean = (h2, mean2) if regimes[lane] == 2 else (variance, mean)
        shock = np.sqrt(variance) * innovations[lane]
        shocks[lane] = shock + mean
        variances[lane] = _next_variance(p0, h0, shock, cap)
        if len(count) > 1:
            variances[LANES + lane] = _next_variance(p1, h1, shock, cap)
        if len(count) > 2:
            variances[2 * LANES + lane] = _next_variance(p2, h2, shock, cap)


@_inner
def _component_step(
    count: tuple[int, ...],
    p: Floats32,
    damped: f32,
    innovations: Floats32,
    market: Floats32,
    regimes: Int32s,
    components: Floats32,
    shocks: Floats32,
) -> None:
    """Turn one series' innovations into today's shocks, and update its component GARCH state."""
    up, down, fast_lag, cap = p[FAST_UP], p[FAST_DOWN], p[FAST_LAG], p[UPDATE_CAP]
    constant, arch, slow_lag, spillover = p[SLOW_CONSTANT], p[SLOW_ARCH], p[SLOW_LAG], p[SPILLOVER]
    m0, m1, m2 = p[MULTIPLIERS], p[MULTIPLIERS + 1], p[MULTIPLIERS + 2]
    skew0, skew1, skew2, largest = p[SKEWS], p[SKEWS + 1], p[SKEWS + 2], p[LARGEST_SIZE]
    for lane in range(LANES):
        fast, slow = components[lane], components[LANES + lane]
        size, least = fast + slow, f32(LOWEST_SHARE) * slow
        size = least if size < least else size
        size = largest if size > largest else size
        multiplier, skew = m0, skew0
        if len(count) > 1:
            multiplier, skew = (m1, skew1) if regimes[lane] == 1 else (multiplier, skew)
        if len(count) > 2:
            multiplier, skew = (m2, skew2) if regimes[lane] == 2 else (multiplier, skew)
        score = multiplier * innovations[lane] + skew
        shocks[lane] = size * score
        fed = damped + f32(DAMPING) * size
        fed = size if size < fed else fed
        update = fed * (cap if abs(score) > cap else abs(score))
        carried = fast_lag * fast - spillover * fed * market[lane]
        components[lane] = carried + (down if score < 0 else up) * update
        components[LANES + lane] = constant + slow_lag * slow + arch * update


@_inlined
def _has_keyed_numbers(model: PackedModel) -> bool:
    """Return whether any random numbers are hashed from a series' label, and not drawn in turn.

    Hashing gives a series the same numbers whichever others are simulated. The market's regime, the
    mixing variable T and the first shared normal are always drawn in turn from the path's
    generator.
    """
    beyond_market = len(model.labels) > 1 or model.common > 1 or len(model.specific) > 0
    return len(model.labels) > 0 and beyond_market


@_inlined
def _draw_uniforms(model: PackedModel, work: KernelWorkspace, first: int, rows: int) -> None:
    if not len(model.labels):
        fill_uniforms(work.streams, work.uniforms, rows)
        return
    if first == 0:
        fill_uniforms(work.streams, work.uniforms, 1)
    for row in range(int(first == 0), rows):
        keyed_uniforms(work.words, model.labels[first + row], work.uniforms[row * LANES :])


@_inlined
def _draw_common_normals(model: PackedModel, work: KernelWorkspace) -> None:
    fill_normals(work.streams, work.normals, 2 if len(model.labels) else 1 + model.common)
    for row in range(2, (1 + model.common) * (len(model.labels) > 0), 2):
        keyed_normals(work.words, -row, work.normals[row * LANES :])


@_inlined
def _draw_specific_normals(
    model: PackedModel, work: KernelWorkspace, first: int, rows: int
) -> None:
    if not len(model.labels):
        fill_normals(work.streams, work.normals, rows)
        return
    row = 0
    while row < rows:
        label, out = model.labels[first + row], work.normals[row * LANES :]
        if label % 2 == 0 and row + 1 < rows and model.labels[first + row + 1] == label + 1:
            keyed_normals(work.words, label // 2, out)
            row += 2
        else:
            keyed_normal(work.words, label // 2, label % 2 == 1, out)
            row += 1


@_inlined
def _advance_drivers(model: PackedModel, work: KernelWorkspace, day: int) -> None:
    later = min(day, 1)
    cap_multiple = f32(EARLY_CAP_MULTIPLE if day < EARLY_DAYS else 1)
    count, drivers, offset = model.regimes, len(model.garch), 0
    if _has_keyed_numbers(model):
        fill_words(work.word_streams, work.words)
    for tile in range(len(model.widths)):
        first = tile * TILE
        rows, width = min(TILE, drivers - first), model.widths[tile]
        if len(count) > 1:
            _draw_uniforms(model, work, first, rows)
            for row in range(rows):
                thresholds = model.regime_thresholds[first + row, later]
                _draw_regimes(
                    count, thresholds, work.uniforms[row * LANES :], work.regimes[first + row]
                )
        if tile == 0:  # The market's regime is known now.
            _draw_common_normals(model, work)
            _draw_mixing_variable(model, work)
            if len(model.half_normal_means) or model.independent:
                _adjust_common_draws(model, work)
        _correlate(model.mixing[offset:], rows, work.common_draws[:width], work.innovations)
        offset += rows * width

        if len(model.specific):
            _draw_specific_normals(model, work, first, rows)
        for row in range(rows):
            d, innovations = first + row, work.innovations[row]
            if len(model.specific):
                normals = work.normals[row * LANES :]
                _add_specific(count, model.specific[d], work.sqrt_mixing, normals, innovations)
            if len(model.margins):
                _to_margin(model.margins[d], innovations)
            asset = model.asset_of[d]
            shocks = work.shocks[d] if asset < 0 else work.returns[asset]
            garch, regimes, variances = model.garch[d], work.regimes[d], work.variances[d]
            if len(model.components):
                p, market = model.components[d], work.market_innovations
                for lane in range(LANES * (d == 0)):
                    market[lane] = innovations[lane]
                damped = p[DAMPED + (day >= FIRST_DAYS)]
                _component_step(count, p, damped, innovations, market, regimes, variances, shocks)
            else:
                cap = cap_multiple * model.variance_caps[d]
                _garch_step(count, garch, cap, innovations, regimes, variances, shocks)
            if 2 * day < model.weekdays.shape[1] and model.weekdays[d, 2 * day] != 1:
                _rescale(model.weekdays[d, 2 * day], model.weekdays[d, 2 * day + 1], shocks)
            if len(model.market_regime_means):
                _add_regime_mean(model.market_regime_means[d], work.regimes[0], shocks)
            if len(model.arma):
                _add_arma_mean(model.arma[d], work.means[d], shocks)
            if d == len(work.shocks) - 1:
                if len(model.jumps):
                    add_market_jumps(model.jumps, work.jumps, day, work.shocks[0])
                _apply_factors(model, work, day)
            elif asset >= 0 and model.parents[asset] < 0:
                # Do this while the asset's row is still in cache.
                _compound(model, work, asset)


@_inlined
def _apply_factors(model: PackedModel, work: KernelWorkspace, day: int) -> None:
    """Compute the day's factor returns from their orthogonal shocks, and the systematic returns.

    Any products of two factors are computed too, and enter each asset's systematic return.
    """
    factors, terms = len(model.factor_mixing), work.terms
    if factors == 1:
        _copy(work.shocks, terms, 0)
    else:
        multiply(model.factor_mixing, work.shocks, terms[:factors])
    for k in range(factors * (len(model.factor_forecast) > 0)):
        expected = model.factor_forecast[min(day, len(model.factor_forecast) - 1), k]
        for lane in range(LANES):
            terms[k, lane] += expected
    for k in range(len(model.product_pairs)):
        left = terms[model.product_pairs[k, 0]]
        right = terms[model.product_pairs[k, 1]]
        product = terms[factors + k]
        for lane in range(LANES):
            product[lane] = left[lane] * right[lane]
    if len(model.exposures):
        multiply(model.exposures, terms, work.explained)


@_inlined
def _compound(model: PackedModel, work: KernelWorkspace, asset: int) -> None:
    """Add the mean and systematic return to an asset's residual, and compound the day's return."""
    intercept, beta, floor = model.intercepts[asset], model.betas[asset], model.floors[asset]
    market = work.explained[asset] if len(work.explained) else work.terms[0]
    returns, growth = work.returns[asset], work.growth[asset]
    for lane in range(LANES):
        r = intercept + beta * market[lane] + returns[lane]
        r = floor if r < floor else r
        returns[lane] = r
        growth[lane] += r + r * growth[lane]


@_inlined
def _advance_derived_assets(model: PackedModel, work: KernelWorkspace) -> None:
    for asset in model.derived_assets:
        if model.driver_of[asset] < 0:
            _fill(work.returns[asset], f32(0))
        if model.parents[asset] >= 0:
            _add_scaled(
                model.parent_betas[asset], work.returns[model.parents[asset]], work.returns[asset]
            )
        _compound(model, work, asset)


@_inner
def _revalue_greeks(model: PackedModel, books: PackedBooks, work: KernelWorkspace) -> None:
    assets, levels, growth = len(model.parents), work.levels, work.growth
    for k in range(len(levels)):
        mean, carry = model.factor_means[k], model.compounding[k]
        for lane in range(LANES):
            levels[k, lane] += (mean + work.terms[k, lane]) * (f32(1) + carry * levels[k, lane])
    for row in range(assets, len(growth)):
        _fill(work.returns[row], f32(0))
    for term in range(len(books.greeks)):
        row, i, j = books.greeks[term, 0], books.greeks[term, 1], books.greeks[term, 2]
        left = growth[i] if i >= 0 else levels[-1 - i]
        right = growth[j] if j >= 0 else levels[-1 - j]
        value, coefficient = work.returns[assets + row], books.coefficients[term]
        for lane in range(LANES):
            value[lane] += coefficient * left[lane] * (right[lane] if row % 2 else f32(1))
    for row in range(assets, len(growth)):
        for lane in range(LANES):
            now = work.returns[row, lane]
            work.returns[row, lane], growth[row, lane] = now - growth[row, lane], now


@_inner
def _copy(rows: Floats32, out: Floats32, day: int) -> None:
    """Store one day's simulated values of each series in out, which holds all the days."""
    for row in range(len(rows)):
        source, target = rows[row], out[row, day * LANES :]
        for lane in range(LANES):
            target[lane] = source[lane]


@_inlined
def _book_sums(books: PackedBooks, values: Floats32, out: Floats32) -> None:
    if not books.sparse:
        multiply(books.dense, values, out)
        return
    for book in range(len(out)):
        _fill(out[book], f32(0))
        first, stop, total = books.starts[book], books.starts[book + 1], out[book]
        for position in range(first, stop - 3, 4):  # Four at a time saves loads and stores.
            w, at = books.values[position:], books.columns[position:]
            w0, w1, w2, w3 = w[0], w[1], w[2], w[3]
            v0, v1, v2, v3 = values[at[0]], values[at[1]], values[at[2]], values[at[3]]
            for lane in range(LANES):
                total[lane] += w0 * v0[lane] + w1 * v1[lane] + w2 * v2[lane] + w3 * v3[lane]
        for position in range(stop - (stop - first) % 4, stop):
            _add_scaled(books.values[position], values[books.columns[position]], total)


@_inlined
def _reset(model: PackedModel, work: KernelWorkspace) -> None:
    for d in range(len(model.garch)):
        if len(model.components):
            _fill(work.variances[d], model.components[d, FIRST_FAST])
            _fill(work.variances[d, LANES:], model.components[d, FIRST_SLOW])
        else:
            for k in range(len(model.regimes)):
                _fill(work.variances[d, k * LANES :], model.garch[d, k, FIRST_VARIANCE])
        for lane in range(LANES):
            work.regimes[d, lane] = 0
    for asset in range(len(work.growth)):
        _fill(work.growth[asset], f32(0))
    for d in range(len(model.arma)):
        _fill(work.means[d], model.arma[d, 2])
    for k in range(len(work.levels)):
        _fill(work.levels[k], f32(0))
    for k in range(len(model.lag_state)):
        _fill(work.lags[k], model.lag_state[k])


@lanewise
def run_paths(
    model: PackedModel,
    books: PackedBooks,
    horizons: Ints,
    compounded: bool,
    key: NDArray[np.uint64],
    paths: Ints,
    work: KernelWorkspace,
    out: KernelOutputs,
) -> None:
    """Simulate the paths with these indices up to the last horizon, and write them to out.

    The number of paths must be a multiple of LANES, the number that advance together.
    """
    derive_key(key, _WORDS_LABEL, work.word_key)
    for group in range(len(paths) // LANES):
        seed_streams(work.streams, key, paths[group * LANES :])
        if _has_keyed_numbers(model):
            seed_streams(work.word_streams, work.word_key, paths[group * LANES :])
        _reset(model, work)
        reached = 0
        for day in range(horizons[-1]):
            if len(model.jumps):
                draw_jumps(
                    model.jumps, model.jump_sizes, key, paths[group * LANES :], day, work.jumps
                )
            _advance_drivers(model, work, day)
            _advance_derived_assets(model, work)
            if len(model.lagging):
                add_lags(model, work.lags, work.returns, work.growth)
            if len(model.jumps):
                add_asset_jumps(model.jumps, work.jumps, day, work.returns, work.growth)
            if len(books.greeks):
                _revalue_greeks(model, books, work)
            if out.returns.shape[2]:
                _copy(work.returns, out.returns[group], day)
            if out.terms.shape[2]:
                _copy(work.terms, out.terms[group], day)
            if out.daily.shape[1]:
                _book_sums(books, work.returns, out.daily[group, day])
            if out.curves.shape[1]:
                _book_sums(
                    books, work.growth if compounded else work.returns, out.curves[group, day]
                )
            if day + 1 == horizons[reached]:
                gains = out.gains[group, reached]
                if out.curves.shape[1] and (compounded or day == 0):  # The curve is the gain.
                    _copy(out.curves[group, day], gains, 0)
                else:
                    _book_sums(books, work.growth, gains)
                if out.growth.shape[2]:
                    _copy(work.growth, out.growth[group], reached)
                reached += 1
