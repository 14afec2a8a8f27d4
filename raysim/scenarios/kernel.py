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

from raysim.arrays import Floats32, Ints
from raysim.jit import LANES, compiled
from raysim.scenarios.packing import (
    FALL,
    MEAN,
    MEMORY,
    OMEGA,
    RISE,
    START,
    TABLE_STEPS,
    TILE,
    PackedBooks,
    PackedModel,
)
from raysim.scenarios.streams import (
    LARGEST_NORMAL,
    Streams,
    fill_normals,
    fill_uniforms,
    lanewise,
    seed_streams,
)

Int32s = NDArray[np.int32]


class Workspace(NamedTuple):
    """The state of one group of paths. Every array is overwritten before it is read."""

    streams: Streams
    uniforms: Int32s  # a tile of rows, flat
    normals: Floats32  # the common normals, then those of one tile, flat
    roots: Floats32  # √T where the market is in each regime and zero elsewhere, flat
    mixers: Floats32  # what PackedModel.mixing multiplies
    innovations: Floats32  # (TILE, LANES)
    variances: Floats32  # (drivers, regimes * LANES)
    regimes: NDArray[np.int8]  # (drivers, LANES)
    shocks: Floats32  # (drivers + 1, LANES); the last row is for assets without a driver
    returns: Floats32  # (assets, LANES)
    growth: Floats32  # (assets, LANES): compounded return so far


class Outputs(NamedTuple):
    """What is kept of the paths, by group of LANES paths. An array without days is not filled."""

    returns: Floats32  # (groups, days, assets, LANES)
    curves: Floats32  # (groups, days, books, LANES): the day's return, or if compounded the gain
    gains: Floats32  # (groups, horizons, books, LANES): buy-and-hold gain


def aligned(shape: tuple[int, ...], dtype: type = np.float32) -> NDArray:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def workspace(model: PackedModel) -> Workspace:
    drivers, assets, market_regimes = len(model.garch), len(model.order), len(model.subordinator)
    return Workspace(
        streams=aligned((4 * LANES,), np.uint32),
        uniforms=aligned((TILE * LANES,), np.int32),
        normals=aligned((max(model.common + 2, TILE) * LANES,)),
        roots=aligned((len(model.regimes) * LANES,)),
        mixers=aligned(((1 + model.common) * market_regimes, LANES)),
        innovations=aligned((TILE, LANES)),
        variances=aligned((drivers, len(model.regimes) * LANES)),
        regimes=aligned((drivers, LANES), np.int8),
        shocks=aligned((drivers + 1, LANES)),
        returns=aligned((assets, LANES)),
        growth=aligned((assets, LANES)),
    )


@compiled(_nrt=True)  # numba's wrapper of BLAS needs reference counts
def _multiply(left: Floats32, right: Floats32, out: Floats32) -> None:
    np.dot(left, right, out)


@lanewise
def _switch(count: tuple[int, ...], limits: Int32s, uniforms: Int32s, regimes: Int32s) -> None:
    """Draw today's regime from yesterday's."""
    low0, low1, low2 = limits[0, 0], limits[1, 0], limits[2, 0]
    high0, high1, high2 = limits[0, 1], limits[1, 1], limits[2, 1]
    for lane in range(LANES):
        was, u = regimes[lane], uniforms[lane]
        low = low1 if was == 1 else low0
        if len(count) == 2:
            regimes[lane] = u > low
        else:
            low = low2 if was == 2 else low
            high = high2 if was == 2 else (high1 if was == 1 else high0)
            regimes[lane] = i32(u > low) + i32(u > high)


@lanewise
def _subordinate(
    table: Floats32, regimes: Int32s, normals: Floats32, roots: Floats32, mixers: Floats32
) -> None:
    """Turn the first row of normals into T, and scale the others by √T, split by regime."""
    count = len(table)
    for lane in range(LANES):
        place = normals[lane] * f32(TABLE_STEPS / 2 / LARGEST_NORMAL) + f32(TABLE_STEPS / 2)
        regime, step = np.uint8(regimes[lane]), np.uint32(i32(place))
        below, above = table[regime, step], table[regime, np.uint32(step + 1)]
        normals[lane] = below + (place - f32(i32(step))) * (above - below)
    for k in range(len(roots) // LANES):
        root = roots[k * LANES :]
        for lane in range(LANES):
            root[lane] = np.sqrt(normals[lane]) * f32(regimes[lane] == k)
    for k in range(count):
        root = roots[k * LANES :]
        for lane in range(LANES):
            mixers[k, lane] = (normals[lane] - f32(1)) * f32(regimes[lane] == k)
        for j in range(1, len(mixers) // count):
            mixer, normal = mixers[j * count + k], normals[j * LANES :]
            for lane in range(LANES):
                mixer[lane] = root[lane] * normal[lane]


@lanewise
def _add_specific(
    count: tuple[int, ...], scales: Floats32, roots: Floats32, normals: Floats32, out: Floats32
) -> None:
    last = len(scales) - 1
    scale0, scale1, scale2 = scales[0], scales[min(1, last)], scales[last]
    for lane in range(LANES):
        scale = scale0 * roots[lane]
        if len(count) > 1:
            scale += scale1 * roots[LANES + lane]
        if len(count) > 2:
            scale += scale2 * roots[2 * LANES + lane]
        out[lane] += scale * normals[lane]


@compiled(fastmath={"contract", "nsz"}, _nrt=False, forceinline=True)
def _next_variance(p: tuple[f32, f32, f32, f32], variance: f32, shock: f32, ceiling: f32) -> f32:
    omega, rise, fall, memory = p
    raised = omega + memory * variance + (fall if shock < 0 else rise) * (shock * shock)
    return ceiling if raised > ceiling else raised


@lanewise
def _shock(
    count: tuple[int, ...],
    garch: Floats32,
    ceiling: f32,
    innovations: Floats32,
    regimes: Int32s,
    variances: Floats32,
    shocks: Floats32,
) -> None:
    """Scale one driver's innovations by today's volatility, and feed the same shocks back."""
    p0 = garch[0, OMEGA], garch[0, RISE], garch[0, FALL], garch[0, MEMORY]
    p1 = garch[1, OMEGA], garch[1, RISE], garch[1, FALL], garch[1, MEMORY]
    p2 = garch[2, OMEGA], garch[2, RISE], garch[2, FALL], garch[2, MEMORY]
    mean0, mean1, mean2 = garch[0, MEAN], garch[1, MEAN], garch[2, MEAN]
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
        variances[lane] = _next_variance(p0, h0, shock, ceiling)
        if len(count) > 1:
            variances[LANES + lane] = _next_variance(p1, h1, shock, ceiling)
        if len(count) > 2:
            variances[2 * LANES + lane] = _next_variance(p2, h2, shock, ceiling)


@lanewise
def _advance_drivers(model: PackedModel, space: Workspace, later: int) -> None:
    count, drivers, offset = model.regimes, len(model.garch), 0
    for tile in range(len(model.widths)):
        first = tile * TILE
        rows, width = min(TILE, drivers - first), model.widths[tile]
        if len(count) > 1:
            fill_uniforms(space.streams, space.uniforms, rows)
            for row in range(rows):
                limits = model.switches[first + row, later]
                _switch(count, limits, space.uniforms[row * LANES :], space.regimes[first + row])
        if tile == 0:  # the market's regime is known now
            fill_normals(space.streams, space.normals, 1 + model.common)
            _subordinate(
                model.subordinator, space.regimes[0], space.normals, space.roots, space.mixers
            )
        mixing = model.mixing[offset : offset + rows * width].reshape(rows, width)
        _multiply(mixing, space.mixers[:width], space.innovations[:rows])
        offset += rows * width

        if len(model.specific):
            fill_normals(space.streams, space.normals, rows)
        for row in range(rows):
            d, innovations = first + row, space.innovations[row]
            if len(model.specific):
                normals = space.normals[row * LANES :]
                _add_specific(count, model.specific[d], space.roots, normals, innovations)
            _shock(
                count,
                model.garch[d],
                model.ceilings[d],
                innovations,
                space.regimes[d],
                space.variances[d],
                space.shocks[d],
            )


@lanewise
def _add_scaled(scale: f32, row: Floats32, out: Floats32) -> None:
    for lane in range(LANES):
        out[lane] += scale * row[lane]


@lanewise
def _fill(out: Floats32, value: f32) -> None:
    for lane in range(LANES):
        out[lane] = value


@lanewise
def _advance_assets(model: PackedModel, space: Workspace) -> None:
    market = space.shocks[0]
    for asset in model.order:
        own = space.shocks[model.driver_of[asset]]
        if model.driver_of[asset] < 0:
            _fill(own, f32(0))
        if model.parents[asset] >= 0:
            _add_scaled(model.links[asset], space.returns[model.parents[asset]], own)
        intercept, beta = model.intercepts[asset], model.betas[asset]
        returns, growth = space.returns[asset], space.growth[asset]
        for lane in range(LANES):
            r = intercept + beta * market[lane] + own[lane]
            r = f32(-1) if r < f32(-1) else r
            returns[lane] = r
            growth[lane] += r + r * growth[lane]


@lanewise
def _weigh(books: PackedBooks, values: Floats32, out: Floats32) -> None:
    if not books.sparse:
        _multiply(books.dense, values, out)
        return
    for book in range(len(out)):
        _fill(out[book], f32(0))
        for held in range(books.starts[book], books.starts[book + 1]):
            _add_scaled(books.values[held], values[books.columns[held]], out[book])


@lanewise
def _reset(model: PackedModel, space: Workspace) -> None:
    for d in range(len(model.garch)):
        for k in range(len(model.regimes)):
            _fill(space.variances[d, k * LANES :], model.garch[d, k, START])
        for lane in range(LANES):
            space.regimes[d, lane] = 0
    for asset in range(len(space.growth)):
        _fill(space.growth[asset], f32(0))


@lanewise
def run_paths(
    model: PackedModel,
    books: PackedBooks,
    horizons: Ints,
    compounded: bool,
    key: NDArray[np.uint64],
    first_path: int,
    groups: int,
    space: Workspace,
    out: Outputs,
) -> None:
    """Simulate groups * LANES paths from first_path on, up to the last of the horizons."""
    for group in range(groups):
        seed_streams(space.streams, key, first_path + group * LANES)
        _reset(model, space)
        reached = 0
        for day in range(horizons[-1]):
            _advance_drivers(model, space, min(day, 1))
            _advance_assets(model, space)
            if out.returns.shape[1]:
                for asset in range(len(space.returns)):
                    for lane in range(LANES):
                        out.returns[group, day, asset, lane] = space.returns[asset, lane]
            if out.curves.shape[1]:
                _weigh(books, space.growth if compounded else space.returns, out.curves[group, day])
                if day + 1 == horizons[reached]:
                    gains = out.gains[group, reached]
                    if compounded or day == 0:  # the curve is the gain already
                        for book in range(len(gains)):
                            for lane in range(LANES):
                                gains[book, lane] = out.curves[group, day, book, lane]
                    else:
                        _weigh(books, space.growth, gains)
                    reached += 1
