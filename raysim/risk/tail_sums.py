"""Sum what each position and factor did on the paths that make up each figure.

A path's part in a figure is a weight on its last gain or, for drawdowns, on each of its days. The
quantile is not known yet, so its bracket's centre stands in for it, and the values inside the
bracket are noted with their paths. The few paths that turn out to lie between the two are made
again in the end, and weighed anew.

Keeping every asset's every day would not fit the processor's cache. So all paths are weighed by
their gains, and only the tenth with a deep drawdown are made again to be weighed by their days.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.typing import NDArray

from raysim.core.arrays import Bools, Floats, Floats32, Ints, aligned_array
from raysim.core.compilation import INNER, LANES, compiled, trailing_zeros
from raysim.risk.block_summary import (
    CENTRE,
    DRAWDOWN,
    HIGH,
    LOSS,
    LOW,
    next_drawdown,
)
from raysim.risk.dense_sums import DenseSums, add_powers, add_weighted, lay_out
from raysim.simulation.kernel import KernelOutputs

# Sums are (series, horizons, slots). The slots are these five for each confidence level in turn,
ES_ABOVE, ES_AT, VAR_NEAR, CDAR_ABOVE, CDAR_AT = range(5)
PER_LEVEL = 5
# and then the sums of the series' gain times the book's, of its gain, and of its square.
CROSS, PLAIN, SQUARE = -3, -2, -1

# A value inside a bracket; target is the flat index of that bracket.
NOTE = np.dtype([("path", np.int64), ("target", np.int32), ("value", np.float32)])

_strict = compiled(_nrt=False, **INNER)
_summing = compiled(fastmath={"reassoc", "contract"}, _nrt=False, **INNER)
_inlined = compiled(fastmath={"reassoc", "contract"}, _nrt=False, **INNER, forceinline=True)


class PositionIndex(NamedTuple):
    """Lists the positions of each book, in compressed sparse rows.

    In the sums, a book's positions are followed by the factor terms, a constant gain of 1 a day and
    the book's own daily returns.
    """

    starts: Ints  # (books + 1,): where each book's positions begin
    rows: Ints  # Each position's row in the kernel's returns.
    assets: int  # The number of assets. Later rows add up instead of compounding.


class AttributionBuffers(NamedTuple):
    falls: Floats32  # (days, LANES)
    scales: Floats32  # (days, LANES): what a drawdown is measured against
    running: Floats32
    live: Floats32  # 1 for the paths that are not padding
    on_gains: Floats32  # (slots, LANES)
    on_days: Floats32  # (horizons, slots, days * LANES); only the slots of CDaR are used
    used: Bools  # (horizons, slots): whether any path has weight there
    steps: Floats32  # (days * LANES,): one series' daily P&L
    gain: Floats32  # (LANES,): that series' cumulative P&L
    last: Floats32  # (2, days * LANES): ones, and the book's daily returns
    notes: NDArray


def slots(levels: int) -> int:
    """Return how many running sums a position needs for its marginal risks at one horizon."""
    return PER_LEVEL * levels + 3


def attribution_buffers(horizons: Ints, levels: int, book_paths: int) -> AttributionBuffers:
    days, shape = int(horizons[-1]), (len(horizons), slots(levels))
    last = aligned_array((2, days * LANES))
    last.fill(1)
    return AttributionBuffers(
        falls=aligned_array((days, LANES)),
        scales=aligned_array((days, LANES)),
        running=aligned_array((3 * LANES,)),
        live=aligned_array((LANES,)),
        on_gains=aligned_array((slots(levels), LANES)),
        on_days=aligned_array((*shape, days * LANES)),
        used=np.zeros(shape, dtype=np.bool_),
        steps=aligned_array((days * LANES,)),
        gain=aligned_array((LANES,)),
        last=last,
        # Most of this memory is never touched.
        notes=np.empty(book_paths * levels * int((horizons + 1).sum()), NOTE),
    )


@_inlined
def _dot(left: Floats32, right: Floats32, count: int) -> f32:
    total = f32(0)
    for i in range(count):
        total += left[i] * right[i]
    return total


@_strict
def _drawdowns(curves: Floats32, book: int, kind: int, space: AttributionBuffers) -> None:
    running = space.running
    for lane in range(3 * LANES):
        running[lane] = 0
    for day in range(len(curves)):
        next_drawdown(curves[day, book], kind, running, space.falls[day])
        scales = space.scales[day]
        for lane in range(LANES):
            scales[lane] = f32(1) / (f32(1) + f32(kind == 2) * running[LANES + lane])


@_strict
def _note(
    values: Floats32,
    sign: f32,
    low: f32,
    high: f32,
    target: int,
    paths: Ints,
    notes: NDArray,
    noted: int,
) -> int:
    for first in range(0, LANES, 64):
        bits = u64(0)
        for i in range(64):
            value = sign * values[first + i]
            bits |= u64((value >= low) & (value <= high)) << u64(i)
        while bits:
            lane = first + int(np.int64(trailing_zeros(bits)))
            if lane >= len(paths):
                break
            note, noted = notes[noted], noted + 1
            note["path"], note["target"], note["value"] = paths[lane], target, sign * values[lane]
            bits &= bits - u64(1)
    return noted


@_strict
def _note_undecided(
    gains: Floats32,
    days: int,
    brackets: Floats32,
    first: int,
    paths: Ints,
    space: AttributionBuffers,
    noted: int,
) -> int:
    """Record each loss or drawdown that may yet fall on either side of a quantile, with its path.

    Such values lie in the interval, around a provisional quantile, that will hold the final one.
    first is the flat index of the first of those intervals (series, levels, 3).
    """
    for level in range(brackets.shape[1]):
        loss, fall = brackets[LOSS, level], brackets[DRAWDOWN, level]
        if loss[LOW] < loss[HIGH]:
            noted = _note(
                gains, f32(-1), loss[LOW], loss[HIGH], first + level, paths, space.notes, noted
            )
        low, target = (
            max(fall[LOW], f32(1e-37)),
            first + brackets.shape[1] + level,
        )  # A drawdown of 0 has nothing to attribute.
        for day in range(days * (fall[LOW] < fall[HIGH])):
            noted = _note(
                space.falls[day], f32(1), low, fall[HIGH], target, paths, space.notes, noted
            )
    return noted


@_summing
def _weigh_days(days: int, edge: f32, at: bool, space: AttributionBuffers, out: Floats32) -> f32:
    """Weight each day's return for marginal CDaR, and count the days with a drawdown in the tail.

    A return counts once for each tail drawdown from its day until the next peak.
    """
    pending, count = space.running, f32(0)
    for lane in range(LANES):
        pending[lane] = 0
    for back in range(days):
        day = abs(days - 1 - back)  # LLVM does not vectorise inside a loop that it sees run back
        falls, scales, row = space.falls[day], space.scales[day], out[day * LANES :]
        for lane in range(LANES):
            counted = space.live[lane] * f32(falls[lane] == edge if at else falls[lane] > edge)
            count += counted
            pending[lane] = (pending[lane] + counted * scales[lane]) * f32(falls[lane] > 0)
            row[lane] = pending[lane]
    return count


@_summing
def _weigh_gains(
    gains: Floats32,
    brackets: Floats32,
    shift: f32,
    width: f32,
    space: AttributionBuffers,
    counts: Floats,
) -> None:
    """Set each path's weights in the sums behind marginal VaR, ES and volatility at one horizon.

    The totals of the VaR and ES weights are added to counts.
    """
    live, weights = space.live, space.on_gains
    for level in range(len(brackets)):
        first, centre = PER_LEVEL * level, brackets[level, CENTRE]
        closed = brackets[level, LOW] == brackets[level, HIGH]
        above = weights[first + ES_ABOVE]
        at = weights[first + ES_AT]
        near = weights[first + VAR_NEAR]
        # One loop that wrote all three would not be vectorised, since they might overlap.
        for lane in range(LANES):
            above[lane] = live[lane] * f32(-gains[lane] > centre)
        for lane in range(LANES):
            at[lane] = live[lane] * f32(closed & (-gains[lane] == centre))
        for lane in range(LANES):
            z = (gains[lane] + centre) / width
            # Its 64th power is nearly exp(−z²/2).
            bell = max(f32(1) - z * z * f32(1 / 128), f32(0))
            for _ in range(6):
                bell = bell * bell if bell > f32(1e-8) else f32(0)
            near[lane] = live[lane] * bell
        for slot in range(first, first + CDAR_ABOVE):
            counts[slot] += _dot(weights[slot], live, LANES)
    cross = weights[CROSS]
    for lane in range(LANES):
        cross[lane] = gains[lane] - shift


@_inlined
def _add_gain(gain: Floats32, space: AttributionBuffers, out: Floats) -> None:
    weights, live = space.on_gains, space.live
    for first in range(0, len(out) - 3, PER_LEVEL):
        w0, w1, w2 = weights[first], weights[first + 1], weights[first + 2]
        s0 = s1 = s2 = f32(0)
        for lane in range(LANES):
            s0 = s0 + w0[lane] * gain[lane]
            s1 = s1 + w1[lane] * gain[lane]
            s2 = s2 + w2[lane] * gain[lane]
        out[first], out[first + 1], out[first + 2] = (
            out[first] + s0,
            out[first + 1] + s1,
            out[first + 2] + s2,
        )
    book, cross, plain, square = weights[CROSS], f32(0), f32(0), f32(0)
    for lane in range(LANES):
        counted = live[lane] * gain[lane]
        cross = cross + book[lane] * counted
        plain = plain + counted
        square = square + counted * counted
    out[CROSS], out[PLAIN], out[SQUARE] = (
        out[CROSS] + cross,
        out[PLAIN] + plain,
        out[SQUARE] + square,
    )


@_strict
def _begin_book(
    out: KernelOutputs, group: int, book: int, kind: int, paths: Ints, space: AttributionBuffers
) -> None:
    group_paths = paths[group * LANES :]
    for lane in range(LANES):
        space.live[lane] = group_paths[lane] >= 0 if lane < len(group_paths) else False
    _drawdowns(out.curves[group], book, kind, space)
    daily = out.daily if kind else out.curves
    for day in range(daily.shape[1]):
        source, target = daily[group, day, book], space.last[1, day * LANES :]
        for lane in range(LANES):
            target[lane] = source[lane]


@_summing
def _add_gains(
    growth: Floats32,
    terms: Floats32,
    rows: Ints,
    h: int,
    days: int,
    space: AttributionBuffers,
    dense: DenseSums,
    sums: Floats,
) -> None:
    for position in range(0 if len(dense.sums) else len(rows)):
        _add_gain(growth[rows[position], h * LANES :], space, sums[position, h])
    gain = space.gain
    for term in range(len(terms) + 2):
        daily = terms[term] if term < len(terms) else space.last[term - len(terms)]
        for lane in range(LANES):
            gain[lane] = 0
        for day in range(days):
            today = daily[day * LANES :]
            for lane in range(LANES):
                gain[lane] += today[lane]
        _add_gain(gain, space, sums[len(rows) + term, h])


@_strict
def _add_dense_gains(book: int, h: int, space: AttributionBuffers, dense: DenseSums) -> None:
    by_path, sums, weights = dense.by_path[h * LANES :], dense.sums[book, h], space.on_gains
    for first in range(0, len(sums) - 3, PER_LEVEL):
        for slot in range(first, first + CDAR_ABOVE):
            add_weighted(weights[slot], LANES, by_path, dense.places, sums[slot])
    cross = weights[CROSS]
    for lane in range(LANES):
        cross[lane] *= space.live[lane]
    add_weighted(cross, LANES, by_path, dense.places, sums[CROSS])
    if book == 0:  # These are the same for every book.
        add_powers(space.live, by_path, sums[PLAIN], sums[SQUARE])


@compiled(_nrt=False)
def add_horizon_sums(
    out: KernelOutputs,
    paths: Ints,
    horizons: Ints,
    kind: int,
    positions: PositionIndex,
    space: AttributionBuffers,
    brackets: Floats32,
    sums: Floats,
    counts: Floats,
    dense: DenseSums,
    shifts: Floats,
    widths: Floats,
    deep: Bools,
) -> int:
    """Add these paths' P&L by position and factor to the sums for marginal VaR, ES and volatility.

    Mark in `deep` the paths with a drawdown in the CDaR tail. Return how many losses and drawdowns
    were recorded as too near a provisional quantile to classify.
    """
    noted, extra = 0, out.terms.shape[1] + 2
    for group in range((len(paths) + LANES - 1) // LANES):
        group_paths, marks = paths[group * LANES :], deep[group * LANES :]
        lay_out(out.growth[group], 0, dense)
        for book in range(len(brackets)):
            _begin_book(out, group, book, kind, paths, space)
            rows = positions.rows[positions.starts[book] : positions.starts[book + 1]]
            series = sums[positions.starts[book] + book * extra :]
            for h in range(len(horizons)):
                gain, days, edges = out.gains[group, h, book], horizons[h], brackets[book, h]
                first = (book * len(horizons) + h) * 2 * brackets.shape[3]
                noted = _note_undecided(gain, days, edges, first, group_paths, space, noted)
                _weigh_gains(
                    gain,
                    edges[LOSS],
                    f32(shifts[book, h]),
                    f32(widths[book, h]),
                    space,
                    counts[book, h],
                )
                _add_gains(out.growth[group], out.terms[group], rows, h, days, space, dense, series)
                if len(dense.sums):
                    _add_dense_gains(book, h, space, dense)
                lowest = f32(np.inf)
                for level in range(edges.shape[1]):
                    lowest = min(lowest, max(edges[DRAWDOWN, level, CENTRE], f32(1e-37)))
                for day in range(days):
                    falls = space.falls[day]
                    for lane in range(LANES):
                        marks[lane] |= falls[lane] >= lowest
    return noted


@_summing
def _add_days(
    returns: Floats32, compounds: bool, horizons: Ints, space: AttributionBuffers, sums: Floats
) -> None:
    steps, gain = space.steps if compounds else returns, space.gain
    for lane in range(LANES * compounds):
        gain[lane] = 0
    for day in range(horizons[-1] * compounds):
        today, step = returns[day * LANES :], steps[day * LANES :]
        for lane in range(LANES):
            step[lane] = today[lane] + today[lane] * gain[lane]
            gain[lane] += step[lane]
    for h in range(len(horizons)):
        for slot in range(sums.shape[1]):
            if space.used[h, slot]:
                sums[h, slot] += _dot(space.on_days[h, slot], steps, horizons[h] * LANES)


@compiled(_nrt=False)
def add_daily_sums(
    out: KernelOutputs,
    paths: Ints,
    horizons: Ints,
    kind: int,
    positions: PositionIndex,
    space: AttributionBuffers,
    brackets: Floats32,
    sums: Floats,
    counts: Floats,
    dense: DenseSums,
) -> None:
    """Add each position's and factor's P&L during tail drawdowns to the sums for marginal CDaR."""
    terms = out.terms.shape[1]
    for group in range((len(paths) + LANES - 1) // LANES):
        lay_out(out.returns[group], positions.assets * (kind > 0), dense)
        for book in range(len(brackets)):
            _begin_book(out, group, book, kind, paths, space)
            for h in range(len(horizons)):
                for level in range(brackets.shape[3]):
                    edges = brackets[book, h, DRAWDOWN, level]
                    for at in range(2):
                        slot, count = PER_LEVEL * level + CDAR_ABOVE + at, f32(0)
                        if not at or edges[LOW] == edges[HIGH]:
                            count = _weigh_days(
                                horizons[h], edges[CENTRE], at > 0, space, space.on_days[h, slot]
                            )
                        counts[book, h, slot] += count
                        space.used[h, slot] = count > 0
                        if count > 0 and len(dense.sums):
                            weights, total = space.on_days[h, slot], dense.sums[book, h, slot]
                            add_weighted(
                                weights, horizons[h] * LANES, dense.by_path, dense.places, total
                            )
            series = positions.starts[book] + book * (terms + 2)
            for row in positions.rows[positions.starts[book] : positions.starts[book + 1]]:
                if not len(dense.sums):
                    compounds = kind > 0 and row < positions.assets
                    _add_days(out.returns[group, row], compounds, horizons, space, sums[series])
                series += 1
            for term in range(terms + 2):
                daily = out.terms[group, term] if term < terms else space.last[term - terms]
                _add_days(daily, False, horizons, space, sums[series + term])
