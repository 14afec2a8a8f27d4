"""Sum what each position and factor did on the paths that make up each figure.

A path's part in a figure is a weight on its last gain or, for drawdowns, on each of its days. The
quantile is only known to lie in a bracket, so a path with a value inside one is put aside, to be
made again when all brackets have closed. Those grow as √paths.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from raysim.arrays import Bools, Floats, Floats32, Ints, aligned
from raysim.jit import LANES, compiled
from raysim.measures.scan import CENTRE, DRAWDOWN, HIGH, LOSS, LOW, next_drawdown

# Sums are (series, horizons, slots). The slots are these five for each confidence level in turn,
ES_ABOVE, ES_AT, VAR_NEAR, CDAR_ABOVE, CDAR_AT = range(5)
PER_LEVEL = 5
# and then the sums of the series' gain times the book's, of its gain, and of its square.
CROSS, PLAIN, SQUARE = -3, -2, -1

_strict = compiled(_nrt=False)
_summing = compiled(fastmath={"reassoc", "contract"}, _nrt=False)


class Holdings(NamedTuple):
    """A book's series are its positions, the factors' terms, a constant 1 and its own returns."""

    starts: Ints  # (books + 1,): where each book's positions begin
    rows: Ints  # of the kernel's returns
    weights: Floats32
    assets: int  # later rows add up instead of compounding


class Space(NamedTuple):
    falls: Floats32  # (days, LANES)
    scales: Floats32  # (days, LANES): what a drawdown is measured against
    running: Floats32
    live: Floats32  # 1 for the paths that count now
    on_gains: Floats32  # (horizons, slots, LANES)
    on_days: Floats32  # (horizons, slots, days * LANES); only the slots of CDaR are used
    used: Bools  # (horizons, slots): whether any path has weight there
    steps: Floats32  # (days * LANES,): one series' daily gains
    gains: Floats32  # (horizons + 1, LANES): at each horizon, and so far
    total: Floats32  # (days, 2, LANES): ones, and the book's daily returns


def slots(levels: int) -> int:
    return PER_LEVEL * levels + 3


def space_for(horizons: Ints, levels: int) -> Space:
    days, shape = int(horizons[-1]), (len(horizons), slots(levels))
    return Space(
        falls=aligned((days, LANES)),
        scales=aligned((days, LANES)),
        running=aligned((3 * LANES,)),
        live=aligned((LANES,)),
        on_gains=aligned((*shape, LANES)),
        on_days=aligned((*shape, days * LANES)),
        used=np.zeros(shape, dtype=np.bool_),
        steps=aligned((days * LANES,)),
        gains=aligned((len(horizons) + 1, LANES)),
        total=np.ones((days, 2, LANES), dtype=np.float32),
    )


@_summing
def _dot(left: Floats32, right: Floats32, count: int) -> f32:
    total = f32(0)
    for i in range(count):
        total += left[i] * right[i]
    return total


@_strict
def _drawdowns(curves: Floats32, book: int, kind: int, space: Space) -> None:
    running = space.running
    for lane in range(3 * LANES):
        running[lane] = 0
    for day in range(len(curves)):
        next_drawdown(curves[day, book], kind, running, space.falls[day])
        scales = space.scales[day]
        for lane in range(LANES):
            scales[lane] = f32(1) / (f32(1) + f32(kind == 2) * running[LANES + lane])


@_strict
def _put_aside(values: Floats32, sign: f32, low: f32, high: f32, live: Floats32) -> None:
    for lane in range(LANES):
        value = sign * values[lane]
        live[lane] = f32(0) if (value >= low) & (value <= high) else live[lane]


@_strict
def _put_aside_undecided(
    gains: Floats32, book: int, horizons: Ints, brackets: Floats32, space: Space
) -> None:
    for h in range(len(horizons)):
        for level in range(brackets.shape[2]):
            loss, fall = brackets[h, LOSS, level], brackets[h, DRAWDOWN, level]
            if loss[LOW] < loss[HIGH]:
                _put_aside(gains[h, book], f32(-1), loss[LOW], loss[HIGH], space.live)
            for day in range(horizons[h] * (fall[LOW] < fall[HIGH])):  # no drawdown, no cause
                _put_aside(
                    space.falls[day], f32(1), max(fall[LOW], f32(1e-37)), fall[HIGH], space.live
                )


@_summing
def _weigh_days(days: int, edge: f32, at: bool, space: Space, out: Floats32) -> f32:
    """A day's return is in each drawdown from then to the next peak. Return the tail's days."""
    pending, count = space.running, f32(0)
    for lane in range(LANES):
        pending[lane] = 0
    for day in range(days - 1, -1, -1):
        falls, scales, row = space.falls[day], space.scales[day], out[day * LANES :]
        for lane in range(LANES):
            counted = space.live[lane] * f32(falls[lane] == edge if at else falls[lane] > edge)
            count += counted
            pending[lane] = (pending[lane] + counted * scales[lane]) * f32(falls[lane] > 0)
            row[lane] = pending[lane]
    return count


@_strict
def _weigh(
    gains: Floats32,
    days: int,
    brackets: Floats32,
    shift: f32,
    width: f32,
    h: int,
    space: Space,
    counts: Floats,
) -> None:
    """Fill one horizon's weights, and add each slot's total to counts."""
    live, on_gains = space.live, space.on_gains[h]
    for level in range(brackets.shape[1]):
        first, loss, fall = PER_LEVEL * level, brackets[LOSS, level], brackets[DRAWDOWN, level]
        above, at, near = (
            on_gains[first + ES_ABOVE],
            on_gains[first + ES_AT],
            on_gains[first + VAR_NEAR],
        )
        high, centre = loss[HIGH], loss[CENTRE]
        for lane in range(LANES):
            above[lane] = live[lane] * f32(-gains[lane] > high)
            at[lane] = live[lane] * f32(-gains[lane] == high)
            z = (gains[lane] + centre) / width
            bell = max(f32(1) - z * z * f32(1 / 128), f32(0))  # to the 64th, all but exp(−z²/2)
            for _ in range(6):
                bell = bell * bell if bell > f32(1e-8) else f32(0)
            near[lane] = live[lane] * bell
        for slot in range(first + CDAR_ABOVE, first + CDAR_AT + 1):
            is_at, count = slot == first + CDAR_AT, f32(0)
            if not is_at or fall[LOW] == fall[HIGH]:
                count = _weigh_days(days, fall[HIGH], is_at, space, space.on_days[h, slot])
            counts[slot] += count
            space.used[h, slot] = count > 0
        for slot in range(first, first + CDAR_ABOVE):
            count = _dot(on_gains[slot], live, LANES)
            counts[slot] += count
            space.used[h, slot] = count > 0
    cross = on_gains[CROSS]
    for lane in range(LANES):
        cross[lane] = live[lane] * (gains[lane] - shift)


@_summing
def _add_series(
    values: Floats32,
    row: int,
    compounds: bool,
    in_curve: bool,
    weight: f32,
    horizons: Ints,
    space: Space,
    sums: Floats,
) -> None:
    """in_curve says that the drawdowns are those of compounded gains."""
    gain, carry, h = space.gains[len(horizons)], f32(compounds), 0
    lever = f32(compounds and in_curve)
    for lane in range(LANES):
        gain[lane] = 0
    for day in range(horizons[-1]):
        returns, steps, total = values[day, row], space.steps[day * LANES :], space.total[day, 1]
        for lane in range(LANES):
            steps[lane] = returns[lane] + lever * returns[lane] * gain[lane]
        for lane in range(LANES):
            gain[lane] += returns[lane] + carry * returns[lane] * gain[lane]
        for lane in range(LANES * (weight != 0)):
            total[lane] += weight * returns[lane]
        if day + 1 < horizons[h]:
            continue
        out, on_gains, kept = sums[h], space.on_gains[h], space.gains[h]
        for slot in range(len(out) - 3):
            if space.used[h, slot] and slot % PER_LEVEL < CDAR_ABOVE:
                out[slot] += _dot(on_gains[slot], gain, LANES)
            elif space.used[h, slot]:
                out[slot] += _dot(space.on_days[h, slot], space.steps, (day + 1) * LANES)
        for lane in range(LANES):
            kept[lane] = gain[lane] * space.live[lane]
        out[CROSS] += _dot(on_gains[CROSS], gain, LANES)
        out[PLAIN] += _dot(kept, space.live, LANES)
        out[SQUARE] += _dot(kept, gain, LANES)
        h += 1


@_strict
def weigh_groups(
    returns: Floats32,
    terms: Floats32,
    curves: Floats32,
    gains: Floats32,
    horizons: Ints,
    kind: int,
    held: Holdings,
    brackets: Floats32,
    shifts: Floats,
    widths: Floats,
    space: Space,
    counted: Bools,
    sums: Floats,
    counts: Floats,
) -> None:
    """Add the paths marked in counted, but first unmark those that have to be put aside."""
    books, extra = len(brackets), terms.shape[2] + 2
    for group in range(len(counted) // LANES):
        marks = counted[group * LANES :]
        for lane in range(LANES):
            space.live[lane] = marks[lane]
        for book in range(books):
            if _dot(space.live, space.live, LANES):
                _drawdowns(curves[group], book, kind, space)
                _put_aside_undecided(gains[group], book, horizons, brackets[book], space)
        for lane in range(LANES):
            marks[lane] = space.live[lane] > 0
        for book in range(books * (_dot(space.live, space.live, LANES) > 0)):
            if books > 1:
                _drawdowns(curves[group], book, kind, space)
            for h in range(len(horizons)):
                shift, width = f32(shifts[book, h]), f32(widths[book, h])
                _weigh(
                    gains[group, h, book],
                    horizons[h],
                    brackets[book, h],
                    shift,
                    width,
                    h,
                    space,
                    counts[book, h],
                )
            for day in range(horizons[-1]):
                for lane in range(LANES):
                    space.total[day, 1, lane] = 0
            at = held.starts[book] + book * extra
            for position in range(held.starts[book], held.starts[book + 1]):
                row, weight = held.rows[position], held.weights[position]
                _add_series(
                    returns[group],
                    row,
                    row < held.assets,
                    kind > 0,
                    weight,
                    horizons,
                    space,
                    sums[at],
                )
                at += 1
            for term in range(extra):
                values, row = (
                    (terms[group], term) if term < extra - 2 else (space.total, term + 2 - extra)
                )
                _add_series(values, row, False, False, f32(0), horizons, space, sums[at + term])
