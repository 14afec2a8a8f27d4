"""Fill and read the grids on which the P&L of options is tabulated.

A group is the options of one underlying that, on one day, follow one mix of implied volatilities.
Their P&L is a smooth function of two numbers, which is read from a grid by cubic interpolation. A
path that lies outside the grid is priced option by option.

On a surface, the P&L also depends on some extra coordinates, such as the skew. The grid then holds
it at their expected values, and every second node holds its slopes in what is left of them.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints, aligned_array
from raysim.core.compilation import INNER, compiled
from raysim.instruments.numerics.elementary import FAST
from raysim.instruments.numerics.option_values import (
    Contracts,
    Points,
    settle_points,
    value_on_surface,
    value_option,
)
from raysim.instruments.numerics.point_rows import CHUNK, EXTRAS, KEY, MOST_EXTRAS, SPOT, VALUE, VOL
from raysim.instruments.numerics.single_precision import inlined
from raysim.instruments.numerics.surface_values import set_extra_slope, set_factors

# An axis has its nodes evenly spaced in x / √(width² + x²), up to ±REACH.
REACH = 0.8
AXIS = [("centre", f32), ("width", f32), ("cells", i32)]
GROUP = np.dtype(
    [
        ("day", i32),
        ("elapsed", float),  # in years
        ("spot_row", i32),
        ("first_vol_row", i32),
        ("second_vol_row", i32),
        ("second_vol_share", f32),
        ("spot", AXIS),
        ("vol", AXIS),
        ("first_member", np.int64),
        ("member_count", np.int64),
        ("first_table", np.int64),
        ("table_count", np.int64),
        ("surface", np.int64),  # its place among the surfaces, if it has extra coordinates
        ("first_extra", np.int64),
        ("extra_count", np.int64),
        ("key_row", i32),
        ("noise_growth", f32),  # The residuals are multiplied by this. It is 0 without any.
    ],
    align=True,
)
# An extra coordinate is a mix of two series. It is expected to be linear in the first two.
EXTRA = np.dtype(
    [
        ("first_row", i32),
        ("second_row", i32),
        ("share", f32),
        ("intercept", f32),
        ("on_spot", f32),
        ("on_vol", f32),
    ]
)
# A table holds the P&L of some quantities of a group's options. Each of its holders is a book
# with a multiple of those quantities.
TABLE = np.dtype(
    [
        ("first_node", np.int64),
        ("quantities_at", np.int64),  # Option k's quantity is this many places after k.
        ("first_holder", np.int64),
        ("holder_count", np.int64),
        ("option", np.int64),  # This is the option if the table holds one unit of it, or else −1.
        ("low", f32),  # These two bound the P&L.
        ("high", f32),
    ]
)
# The located points' rows are in one flat array: the four weights along each axis, the result, and
# for each point the four values that are left after interpolating along the volatility.
# Then come the weights of the four nodes of slopes, and what is left of each extra coordinate.
_SPOT_WEIGHTS, _VOL_WEIGHTS, _GAIN, _LINES = (CHUNK * k for k in (0, 4, 8, 9))
_SLOPE_WEIGHTS, _SURPRISES, _ROWS = (CHUNK * k for k in (13, 17, 17 + MOST_EXTRAS))
_CACHE_LINE = 16  # nodes
_intrinsic: Any = intrinsic
_looping = compiled(fastmath=FAST, _nrt=False, **INNER)


class Grids(NamedTuple):
    """The tables of some options' P&L, as flat arrays."""

    groups: NDArray
    members: NDArray[i32]  # the groups' options, one group after another
    vol_scales: Floats32  # by member: how far its log volatility moves with the group's mix
    tables: NDArray
    quantities: Floats
    holders: Ints
    multiples: Floats
    # Each table's P&L is (volatilities, spots). Its slopes follow, as (fours of extras,
    # volatilities, spots, 4).
    nodes: Floats32
    extras: NDArray
    surfaces: Floats32  # the matrices that `set_factors` takes


class Workspace(NamedTuple):
    """Scratch arrays for one chunk of points. Each is written before it is read."""

    points: Points
    rows: Floats32
    corners: NDArray[i32]  # each point's first node in a table, and then that of its slopes
    outside: Ints  # the points that are outside the grid
    exact: Floats  # (tables of a group, CHUNK): P&L that is not interpolated
    slopes: Floats32  # (tables of a group, extras, CHUNK)

    @classmethod
    def of(cls, grids: Grids) -> "Workspace":
        tables, extras = (grids.groups[x].max(initial=0) for x in ("table_count", "extra_count"))
        return cls(
            Points.new(),
            aligned_array((_ROWS,)),
            aligned_array((2 * CHUNK,), i32),
            np.empty(CHUNK, np.int64),
            np.empty((tables, CHUNK)),
            np.empty((tables, extras, CHUNK), f32),
        )


def table_sizes(groups: NDArray) -> Ints:
    """Return the number of floats in one table of each group."""
    across, down = (groups[x]["cells"].astype(np.int64) for x in ("spot", "vol"))
    slopes = (across // 2 + 2) * (down // 2 + 2) * 4 * -(-groups["extra_count"] // 4)
    return np.asarray((across + 3) * (down + 3) + slopes)


@inlined
def _node(axis: Any, index: int) -> f32:
    """Return a node of an axis, which has an extra one at each end for the cubic."""
    t = REACH * (2 * index / (axis["cells"] + 2) - 1)
    return f32(axis["centre"] + axis["width"] * t / np.sqrt(1 - t * t))


@compiled(fastmath=FAST, _nrt=False)
def fill_tables(grids: Grids, contracts: Contracts, work: Workspace, nodes: Floats32) -> None:
    """Write every table's P&L to `nodes`, valuing each option once at each node of its group."""
    for index in range(len(grids.groups)):
        group = grids.groups[index]
        width, height = group["spot"]["cells"] + 3, group["vol"]["cells"] + 3
        for first in range(0, width * height * (group["table_count"] > 0), CHUNK):
            count = min(CHUNK, width * height - first)
            _set_nodes(grids, group, first, count, width, 1, work.points.rows)
            _set_exact_gains(grids, contracts, group, count, False, work)
            for t in range(group["table_count"]):
                out = nodes[grids.tables[group["first_table"] + t]["first_node"] + first :]
                for i in range(count):
                    out[i] = work.exact[t, i]
        if group["extra_count"] and group["table_count"]:
            _fill_slopes(grids, contracts, group, work, nodes)


@_looping
def _set_nodes(
    grids: Grids, group: Any, first: int, count: int, width: int, step: int, rows: Floats32
) -> None:
    """Make points of some nodes of a grid, which has `width` of them across, `step` apart."""
    for i in range(count):
        row, column = divmod(u32(first + i), u32(width))
        rows[SPOT + i] = _node(group["spot"], step * column)
        rows[VOL + i] = _node(group["vol"], step * row)
    for k in range(group["extra_count"]):
        extra, out = grids.extras[group["first_extra"] + k], rows[EXTRAS + k * CHUNK :]
        intercept, on_spot, on_vol = extra["intercept"], extra["on_spot"], extra["on_vol"]
        for i in range(count):
            out[i] = intercept + on_spot * rows[SPOT + i] + on_vol * rows[VOL + i]


@inlined
def _settle(grids: Grids, group: Any, count: int, has_noise: bool, rows: Floats32) -> int:
    """Prepare the points for valuing, and return their number with the padding."""
    padded = settle_points(rows, count)
    if group["extra_count"]:
        growth = group["noise_growth"] if has_noise else f32(0)
        surface = grids.surfaces[group["surface"]]
        set_factors(surface, group["extra_count"], growth, rows, count, padded)
    return padded


@inlined
def _quantity(grids: Grids, table: Any, option: int) -> float:
    if table["option"] < 0:
        return float(grids.quantities[table["quantities_at"] + option])
    return 1.0 if table["option"] == option else 0.0


@_looping
def _fill_slopes(
    grids: Grids, contracts: Contracts, group: Any, work: Workspace, nodes: Floats32
) -> None:
    """Write the slopes of a group's tables. An American option has those of the European one."""
    rows, tables = work.points.rows, grids.tables[group["first_table"] :][: group["table_count"]]
    across, down, extras = group["spot"]["cells"], group["vol"]["cells"], group["extra_count"]
    size, surface = (across // 2 + 2) * (down // 2 + 2), grids.surfaces[group["surface"]]
    for first in range(0, size, CHUNK):
        count = min(CHUNK, size - first)
        _set_nodes(grids, group, first, count, across // 2 + 2, 2, rows)
        padded = _settle(grids, group, count, False, rows)
        for t in range(len(tables)):
            for k in range(extras):
                for i in range(count):
                    work.slopes[t, k, i] = 0
        for member in range(group["first_member"], group["first_member"] + group["member_count"]):
            option = np.int64(grids.members[member])
            terms = contracts.terms[option]
            value_on_surface(terms, group["elapsed"], False, rows, padded)
            for k in range(extras):
                set_extra_slope(surface, k, terms["life"] - group["elapsed"], rows, padded)
                for t in range(len(tables)):
                    amount = f32(_quantity(grids, tables[t], option) * terms["unit"])
                    sums = work.slopes[t, k]
                    for i in range(count * (amount != 0)):
                        sums[i] += amount * rows[VALUE + i]
        for t in range(len(tables)):
            out = nodes[tables[t]["first_node"] + (across + 3) * (down + 3) :]
            for k in range(extras + -extras % 4):
                for i in range(count):
                    slope = work.slopes[t, k, i] if k < extras else f32(0)
                    out[4 * (k // 4 * size + first + i) + k % 4] = slope


@_looping
def _set_exact_gains(
    grids: Grids, contracts: Contracts, group: Any, count: int, has_noise: bool, work: Workspace
) -> None:
    """Write the P&L of a group's tables at the points to `work.exact`, without interpolating."""
    points, tables = work.points, grids.tables[group["first_table"] :][: group["table_count"]]
    values, padded = points.rows[VALUE:], _settle(grids, group, count, has_noise, points.rows)
    for t in range(len(tables)):
        for i in range(count):
            work.exact[t, i] = 0
    for member in range(group["first_member"], group["first_member"] + group["member_count"]):
        option, is_valued = np.int64(grids.members[member]), False
        unit, today = contracts.terms[option]["unit"], contracts.terms[option]["today"]
        for t in range(len(tables)):
            quantity = _quantity(grids, tables[t], option)
            if not quantity:
                continue
            if not is_valued:
                scale, is_valued = grids.vol_scales[member], True
                value_option(contracts, option, group["elapsed"], scale, has_noise, points, padded)
            sums = work.exact[t]
            for i in range(count):
                sums[i] += quantity * (unit * values[i] - today)


@_looping
def _set_points(
    grids: Grids, group: Any, moves: Floats32, start: int, count: int, work: Workspace
) -> None:
    """Make points of some columns of `moves` (series, points)."""
    rows, share, count = work.points.rows, group["second_vol_share"], min(count, CHUNK)
    spots = moves[group["spot_row"], start:]
    first, second = moves[group["first_vol_row"], start:], moves[group["second_vol_row"], start:]
    for i in range(count):
        rows[SPOT + i], rows[VOL + i] = spots[i], first[i] + share * (second[i] - first[i])
    for k in range(group["extra_count"]):
        extra, out = grids.extras[group["first_extra"] + k], rows[EXTRAS + k * CHUNK :]
        first, second = moves[extra["first_row"], start:], moves[extra["second_row"], start:]
        share = extra["share"]
        for i in range(count):
            out[i] = first[i] + share * (second[i] - first[i])
    keys = moves[group["key_row"], start:]
    for i in range(count * (group["noise_growth"] > 0)):
        rows[KEY + i] = keys[i]


@inlined
def _set_weights(
    x: f32, centre: f32, width: f32, cells: f32, out: Floats32, at: int
) -> tuple[f32, bool]:
    """Write the cubic Lagrange weights of the four nodes around x, CHUNK entries apart.

    Return the place of x, whose whole part is the first of those nodes, and whether x is inside
    the axis.
    """
    x -= centre
    place = x / np.sqrt(width * width + x * x) * ((cells + f32(2)) * f32(0.5 / REACH))
    place += cells * f32(0.5)
    inside = (place >= f32(0)) & (place < cells)
    place = place if inside else f32(0)
    f = place - np.floor(place)
    outer, inner = f * (f - f32(1)) * f32(1 / 6), (f + f32(1)) * (f - f32(2)) * f32(0.5)
    out[at], out[at + CHUNK] = outer * (f32(2) - f), inner * (f - f32(1))
    out[at + 2 * CHUNK], out[at + 3 * CHUNK] = -inner * f, outer * (f + f32(1))
    return place, inside


@inlined
def _locate_slopes(grids: Grids, group: Any, count: int, work: Workspace) -> None:
    """Turn the points' places on the grid into bilinear weights on the nodes of the slopes."""
    rows, points, corners = work.rows, work.points.rows, work.corners[CHUNK:]
    stride, extras = i32(group["spot"]["cells"] // 2 + 2), group["extra_count"]
    for i in range(count):
        x = f32(0.5) * (rows[_SLOPE_WEIGHTS + i] + f32(1))
        y = f32(0.5) * (rows[_SLOPE_WEIGHTS + CHUNK + i] + f32(1))
        corners[i] = i32(4) * i32(i32(i32(y) * stride) + i32(x))
        a, b = x - np.floor(x), y - np.floor(y)
        rows[_SLOPE_WEIGHTS + i] = (f32(1) - a) * (f32(1) - b)
        rows[_SLOPE_WEIGHTS + CHUNK + i] = a * (f32(1) - b)
        rows[_SLOPE_WEIGHTS + 2 * CHUNK + i] = (f32(1) - a) * b
        rows[_SLOPE_WEIGHTS + 3 * CHUNK + i] = a * b
    for k in range(extras + -extras % 4):  # Those past the last have slopes of zero.
        extra = grids.extras[group["first_extra"] + min(k, extras - 1)]
        intercept, on_spot, on_vol = extra["intercept"], extra["on_spot"], extra["on_vol"]
        moves, out = points[EXTRAS + min(k, extras - 1) * CHUNK :], rows[_SURPRISES + k * CHUNK :]
        for i in range(count):
            out[i] = moves[i] - (intercept + on_spot * points[SPOT + i] + on_vol * points[VOL + i])


@_looping
def _locate(grids: Grids, group: Any, count: int, work: Workspace) -> int:
    """Find the points on a group's grid, and return how many are outside it.

    Those are listed in `work.outside`, and become the first points, for pricing.
    """
    rows, corners, count, missed = work.rows, work.corners, min(count, CHUNK), i32(0)
    spot, vol, points = group["spot"], group["vol"], work.points.rows
    spot_centre, spot_width, spot_cells = spot["centre"], spot["width"], f32(spot["cells"])
    vol_centre, vol_width, vol_cells = vol["centre"], vol["width"], f32(vol["cells"])
    stride = i32(spot["cells"] + 3)
    for i in range(count):
        x, y = points[SPOT + i], points[VOL + i]
        column, inside = _set_weights(x, spot_centre, spot_width, spot_cells, rows, i)
        row, also = _set_weights(y, vol_centre, vol_width, vol_cells, rows, _VOL_WEIGHTS + i)
        corners[i] = i32(i32(i32(row) * stride) + i32(column)) if inside & also else i32(-1)
        missed = i32(missed + i32(not inside & also))
        rows[_SLOPE_WEIGHTS + i], rows[_SLOPE_WEIGHTS + CHUNK + i] = column, row
    if group["extra_count"]:
        _locate_slopes(grids, group, count, work)
    listed = 0
    for i in range(count * (missed > 0)):
        if corners[i] < 0:
            points[SPOT + listed], points[VOL + listed] = points[SPOT + i], points[VOL + i]
            points[KEY + listed] = points[KEY + i]
            for at in range(EXTRAS, EXTRAS + group["extra_count"] * CHUNK, CHUNK):
                points[at + listed] = points[at + i]
            work.outside[listed], corners[i], listed = i, 0, listed + 1
    return listed


@_intrinsic
def _blend_lines(
    _: Any, nodes: Any, at: Any, steps: Any, rows: Any, weights: Any, point: Any
) -> Any:
    """Blend a point's four lines of four nodes into one, by the four rows of `weights`.

    The second line is steps[0] after the first, and the other two are steps[1] after those. The
    nodes of a line are adjacent, so each line is one short vector. The compiler would instead
    gather the 16 nodes of many points one by one, which takes several times as long.
    """
    vector = ir.VectorType(ir.FloatType(), 4)
    everywhere = ir.VectorType(ir.IntType(32), 4)(None)

    def emit(context: Any, code: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        source, target = (
            context.make_array(signature.args[k])(context, code, arguments[k]).data for k in (0, 3)
        )
        _, first, pair, _, first_weight, index = arguments
        near, far = cgutils.unpack_tuple(code, pair)
        offsets = near.type(0), near, far, code.add(near, far)
        total = None
        for k in range(4):
            line = code.gep(source, [code.add(first, offsets[k])])
            line = code.load(code.bitcast(line, vector.as_pointer()), align=4)
            weight = code.gep(
                target, [code.add(code.add(index, first_weight), index.type(k * CHUNK))]
            )
            weight = code.insert_element(vector(None), code.load(weight), index.type(0))
            term = code.fmul(code.shuffle_vector(weight, weight, everywhere), line, flags=flags)
            total = term if total is None else code.fadd(total, term, flags=flags)
        out = code.gep(target, [code.add(code.mul(index, index.type(4)), index.type(_LINES))])
        code.store(total, code.bitcast(out, vector.as_pointer()), align=4)
        return context.get_dummy_value()

    flags, whole = ("contract",), types.int64
    return types.void(nodes, whole, types.UniTuple(whole, 2), rows, whole, whole), emit


@_intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load an element into its cache. The index need not be in bounds."""

    def emit(context: Any, code: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, code, arguments[0]).data
        place, word = (
            code.bitcast(code.gep(data, [arguments[1]]), cgutils.voidptr_t),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(code.module, kind, "llvm.prefetch.p0")
        code.call(function, [place, word(0), word(3), word(1)])  # for reading, and to keep
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


@inlined
def _prefetch_group(grids: Grids, index: int, moves: Floats32, first: int, count: int) -> None:
    """Begin to load some of a group's moves (series, points), and its first table's middle.

    Waiting for those would otherwise take as long as reading the table.
    """
    group = grids.groups[index]
    spots, vols = moves[group["spot_row"]], moves[group["first_vol_row"]]
    for point in range(first, first + count, _CACHE_LINE):
        _prefetch(spots, point)
        _prefetch(vols, point)
    for k in range(group["extra_count"]):
        extras = moves[grids.extras[group["first_extra"] + k]["first_row"]]
        for point in range(first, first + count, _CACHE_LINE):
            _prefetch(extras, point)
    size = (group["spot"]["cells"] + 3) * (group["vol"]["cells"] + 3)
    if group["table_count"] and size < _CACHE_LINE * CHUNK:
        start = grids.tables[group["first_table"]]["first_node"]
        for node in range(size // 3, 2 * size // 3, _CACHE_LINE):
            _prefetch(grids.nodes, start + node)


@inlined
def _interpolate(
    grids: Grids, group: Any, index: int, count: int, missed: int, work: Workspace
) -> None:
    """Write the P&L of one of a group's tables at the located points to the row _GAIN."""
    rows, corners, count = work.rows, work.corners, min(count, CHUNK)
    table, stride = grids.tables[group["first_table"] + index], group["spot"]["cells"] + 3
    nodes, low, high = grids.nodes[table["first_node"] :], table["low"], table["high"]
    for i in range(count):
        _blend_lines(nodes, corners[i], (stride, 2 * stride), rows, _VOL_WEIGHTS, i)
    for i in range(count):
        gain = f32(0)
        for k in range(4):
            gain += rows[_SPOT_WEIGHTS + k * CHUNK + i] * rows[_LINES + 4 * i + k]
        rows[_GAIN + i] = gain
    across, down = group["spot"]["cells"] // 2 + 2, group["vol"]["cells"] // 2 + 2
    for first in range(0, group["extra_count"], 4):
        slopes = nodes[stride * (group["vol"]["cells"] + 3) + first * across * down :]
        for i in range(count):
            _blend_lines(slopes, corners[CHUNK + i], (4, 4 * across), rows, _SLOPE_WEIGHTS, i)
        surprises = rows[_SURPRISES + first * CHUNK :]
        for i in range(count):
            gain = f32(0)
            for k in range(4):
                gain += surprises[k * CHUNK + i] * rows[_LINES + 4 * i + k]
            rows[_GAIN + i] += gain
    for i in range(count):
        rows[_GAIN + i] = min(max(rows[_GAIN + i], low), high)
    for k in range(missed):
        rows[_GAIN + work.outside[k]] = work.exact[index, k]


@compiled(fastmath=FAST, _nrt=False)
def add_book_gains(
    grids: Grids, contracts: Contracts, work: Workspace, moves: Floats32, out: Floats
) -> None:
    """Add the P&L of the books' unexpired options to `out` (books, days + 1, paths).

    `moves` is (series, (days + 1) × paths).
    """
    gains = work.rows[_GAIN:]
    paths = out.shape[2]
    for index in range(len(grids.groups)):
        group = grids.groups[index]
        day = group["day"]
        # Residuals are added to interpolated P&L afterwards. Without cells, every path is priced.
        has_noise = group["noise_growth"] > 0 and group["spot"]["cells"] == 0
        for start in range(0, paths * (group["table_count"] > 0), CHUNK):
            count = min(CHUNK, paths - start)
            _set_points(grids, group, moves, day * paths + start, count, work)
            later = min(index + 1, len(grids.groups) - 1)
            _prefetch_group(grids, later, moves, day * paths + start, count)
            missed = _locate(grids, group, count, work)
            if missed:
                _set_exact_gains(grids, contracts, group, missed, has_noise, work)
            for t in range(group["table_count"]):
                table = grids.tables[group["first_table"] + t]
                if table["holder_count"]:
                    _interpolate(grids, group, t, count, missed, work)
                for k in range(table["holder_count"]):
                    total = out[grids.holders[table["first_holder"] + k], day, start:]
                    multiple = grids.multiples[table["first_holder"] + k]
                    for i in range(count):
                        total[i] += multiple * gains[i]


@compiled(fastmath=FAST, _nrt=False)
def set_option_gains(
    grids: Grids,
    contracts: Contracts,
    work: Workspace,
    moves: Floats32,
    starts: Ints,
    out: Floats32,
) -> None:
    """Write the P&L of one unit of each unexpired option to `out` (options, cells).

    `moves` is (series, cells), and the cells of day d are those from starts[d] up to starts[d + 1].
    A group whose options have tables of their own and no residuals is interpolated, and any other
    is priced.
    """
    rows, gains, values = work.points.rows, work.rows[_GAIN:], work.points.rows[VALUE:]
    for index in range(len(grids.groups)):
        group = grids.groups[index]
        day, has_noise = group["day"], group["noise_growth"] > 0
        has_tables = group["table_count"] > 0 and grids.tables[group["first_table"]]["option"] >= 0
        has_tables = has_tables and not has_noise
        for start in range(starts[day], starts[day + 1], CHUNK):
            count = min(CHUNK, starts[day + 1] - start)
            _set_points(grids, group, moves, start, count, work)
            _prefetch_group(grids, min(index + 1, len(grids.groups) - 1), moves, start, count)
            padded = count if has_tables else _settle(grids, group, count, has_noise, rows)
            missed = _locate(grids, group, count, work) if has_tables else 0
            if missed:
                _set_exact_gains(grids, contracts, group, missed, False, work)
            for k in range(group["member_count"]):
                member = group["first_member"] + k
                option, scale = np.int64(grids.members[member]), grids.vol_scales[member]
                row, terms = out[option, start:], contracts.terms[option]
                if has_tables:
                    _interpolate(grids, group, k, padded, missed, work)
                    for i in range(count):
                        row[i] = gains[i]
                else:
                    value_option(
                        contracts, option, group["elapsed"], scale, has_noise, work.points, padded
                    )
                    unit, today = terms["unit"], terms["today"]
                    for i in range(count):
                        row[i] = unit * values[i] - today
