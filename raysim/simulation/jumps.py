"""The kernel's step for jumps on scheduled days.

Each jump has random numbers of its own, which depend on the seed, the path and the jump alone. So
paths with and without a jump differ by nothing else. A jump is its size times z·(a + b·|z′|) for
independent normals, which has variance 1 and a kurtosis of 5.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy.typing import NDArray

from raysim.core.arrays import Floats32, Ints, aligned_array
from raysim.core.compilation import INNER, LANES, compiled
from raysim.simulation.random_numbers import (
    FUSED,
    UNIFORM_RANGE,
    Streams,
    derive_key,
    fill_normals,
    fill_uniforms,
    seed_streams,
)

ASSET, FIRST_DAY, LENGTH, RECURS, KEY = range(5)  # the columns of PackedModel.jumps
STEADY_PART, VARYING_PART = 0.459008, 0.594723  # a and b
_inner = compiled(fastmath=FUSED, _nrt=False, **INNER)


class JumpWorkspace(NamedTuple):
    key: NDArray[np.uint64]
    streams: Streams
    uniforms: NDArray[np.int32]
    normals: Floats32
    days: NDArray[np.int32]  # (jumps, LANES): the day on which each falls, or -1
    moves: Floats32  # (jumps, LANES)


def jump_workspace(jumps: int) -> JumpWorkspace:
    return JumpWorkspace(
        key=np.zeros(2, dtype=np.uint64),
        streams=aligned_array((4 * LANES,), np.uint32),
        uniforms=aligned_array((2 * LANES,), np.int32),
        normals=aligned_array((2 * LANES,)),
        days=aligned_array((jumps, LANES), np.int32),
        moves=aligned_array((jumps, LANES)),
    )


@_inner
def _is_open(jump: Ints, day: int) -> bool:
    return bool(jump[RECURS] != 0 or day < jump[FIRST_DAY] + jump[LENGTH])


@_inner
def draw_jumps(
    jumps: Ints,
    sizes: Floats32,
    key: NDArray[np.uint64],
    paths: Ints,
    day: int,
    work: JumpWorkspace,
) -> None:
    """Draw the day and the return of each scheduled jump whose possible days begin today."""
    for j in range(len(jumps)):
        since, length = day - jumps[j, FIRST_DAY], jumps[j, LENGTH]
        if since < 0:
            break
        if since % length or not _is_open(jumps[j], day):
            continue
        derive_key(key, jumps[j, KEY] + since // length, work.key)
        seed_streams(work.streams, work.key, paths)
        fill_uniforms(work.streams, work.uniforms, 1)
        fill_normals(work.streams, work.normals, 2)
        first, later, size = sizes[j, 0], sizes[j, 1], sizes[j, 2]
        per_chance = f32(length - 1) / max(later, f32(1e-9))
        days, moves, normals = work.days[j], work.moves[j], work.normals
        for lane in range(LANES):
            beyond = f32(work.uniforms[lane]) * f32(0.9999999 / UNIFORM_RANGE) - first
            wait = min(i32(min(beyond, later) * per_chance), i32(length - 2))
            days[lane] = day if beyond < 0 else (day + 1 + wait if beyond < later else -1)
            spread = f32(STEADY_PART) + f32(VARYING_PART) * abs(normals[LANES + lane])
            moves[lane] = max(size * normals[lane] * spread, f32(-1))


@_inner
def add_market_jumps(jumps: Ints, work: JumpWorkspace, day: int, shocks: Floats32) -> None:
    for j in range(len(jumps)):
        if jumps[j, FIRST_DAY] > day:
            break
        if jumps[j, ASSET] < 0 and _is_open(jumps[j], day):
            days, moves = work.days[j], work.moves[j]
            for lane in range(LANES):
                shocks[lane] += moves[lane] if days[lane] == day else f32(0)


@_inner
def add_asset_jumps(
    jumps: Ints, work: JumpWorkspace, day: int, returns: Floats32, growth: Floats32
) -> None:
    """Compound each scheduled jump into its asset's return for the day and cumulative return."""
    for j in range(len(jumps)):
        if jumps[j, FIRST_DAY] > day:
            break
        if jumps[j, ASSET] >= 0 and _is_open(jumps[j], day):
            days, moves = work.days[j], work.moves[j]
            asset_returns, asset_growth = returns[jumps[j, ASSET]], growth[jumps[j, ASSET]]
            for lane in range(LANES):
                move = moves[lane] if days[lane] == day else f32(0)
                asset_returns[lane] += move + move * asset_returns[lane]
                asset_growth[lane] += move + move * asset_growth[lane]
