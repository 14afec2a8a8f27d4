"""Fill and read the grids on which the P&L of options is tabulated.

A group is the options of one underlying that, on one day, follow one mix of implied volatilities.
Their P&L is a smooth function of two numbers, which is read from a grid by cubic interpolation. A
path that lies outside the grid is priced option by option.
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
    CHUNK,
    SPOT,
    VALUE,
    VOL,
    Contracts,
    Points,
    settle_points,
    value_option,
)
from raysim.instruments.numerics.single_precision import inlined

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
    ],
    align=True,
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
_SPOT_WEIGHTS, _VOL_WEIGHTS, _GAIN, _LINES, _ROWS = (CHUNK * k for k in (0, 4, 8, 9, 13))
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
    nodes: Floats32  # Each table's P&L is (volatilities, spots).


class Workspace(NamedTuple):
    """Scratch arrays for one chunk of points. Each is written before it is read."""

    points: Points
    rows: Floats32
    corners: NDArray[i32]  # each point's first node in a table
    outside: Ints  # the points that are outside the grid
    exact: Floats  # (tables of a group, CHUNK): P&L that is not interpolated

    @classmethod
    def of(cls, grids: Grids) -> "Workspace":
        return cls(
            Points.new(),
            aligned_array((_ROWS,)),
            aligned_array((CHUNK,), i32),
            np.empty(CHUNK, np.int64),
            np.empty((grids.groups["table_count"].max(initial=0), CHUNK)),
        )


@inlined
def _node(axis: Any, index: int) -> f32:
    """Return a node of an axis, which has an extra one at each end for the cubic."""
    t = REACH * (2 * index / (axis["cells"] + 2) - 1)
    return f32(axis["centre"] + axis["width"] * t / np.sqrt(1 - t * t))


@compiled(fastmath=FAST, _nrt=False)
def fill_tables(grids: Grids, contracts: Contracts, work: Workspace, nodes: Floats32) -> None:
    """Write every table's P&L to `nodes`, valuing each option once at each node of its group."""
    rows = work.points.rows
    for index in range(len(grids.groups)):
        group = grids.groups[index]
        width, height = group["spot"]["cells"] + 3, group["vol"]["cells"] + 3
        for first in range(0, width * height * (group["table_count"] > 0), CHUNK):
            count = min(CHUNK, width * height - first)
            for i in range(count):
                row, column = divmod(u32(first + i), u32(width))
                rows[SPOT + i], rows[VOL + i] = (
                    _node(group["spot"], column),
                    _node(group["vol"], row),
                )
            _set_exact_gains(grids, contracts, group, count, work)
            for t in range(group["table_count"]):
                out = nodes[grids.tables[group["first_table"] + t]["first_node"] + first :]
                for i in range(count):
                    out[i] = work.exact[t, i]


@_looping
def _set_exact_gains(
    grids: Grids, contracts: Contracts, group: Any, count: int, work: Workspace
) -> None:
    """Write the P&L of a group's tables at the points to `work.exact`, without interpolating."""
    points, tables = work.points, grids.tables[group["first_table"] :][: group["table_count"]]
    values, padded = points.rows[VALUE:], settle_points(points.rows, count)
    for t in range(len(tables)):
        for i in range(count):
            work.exact[t, i] = 0
    for member in range(group["first_member"], group["first_member"] + group["member_count"]):
        option, is_valued = np.int64(grids.members[member]), False
        unit, today = contracts.terms[option]["unit"], contracts.terms[option]["today"]
        for t in range(len(tables)):
            if tables[t]["option"] < 0:
                quantity = grids.quantities[tables[t]["quantities_at"] + option]
            else:
                quantity = 1.0 if tables[t]["option"] == option else 0.0
            if not quantity:
                continue
            if not is_valued:
                scale, is_valued = grids.vol_scales[member], True
                value_option(contracts, option, group["elapsed"], scale, points, padded)
            sums = work.exact[t]
            for i in range(count):
                sums[i] += quantity * (unit * values[i] - today)


@inlined
def _set_weights(
    x: f32, centre: f32, width: f32, cells: f32, out: Floats32, at: int
) -> tuple[i32, bool]:
    """Write the cubic Lagrange weights of the four nodes around x, CHUNK entries apart.

    Return the first of those nodes, and whether x is inside the axis.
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
    return i32(place), inside


@_looping
def _locate(group: Any, count: int, work: Workspace) -> int:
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
        corners[i] = i32(i32(row * stride) + column) if inside & also else i32(-1)
        missed = i32(missed + i32(not inside & also))
    listed = 0
    for i in range(count * (missed > 0)):
        if corners[i] < 0:
            points[SPOT + listed], points[VOL + listed] = points[SPOT + i], points[VOL + i]
            work.outside[listed], corners[i], listed = i, 0, listed + 1
    return listed


@_intrinsic
def _blend_lines(_: Any, nodes: Any, at: Any, stride: Any, rows: Any, point: Any) -> Any:
    """Blend a point's four lines of four nodes into one, by its weights along the volatility.

    The nodes of a line are adjacent, so each line is one short vector. The compiler would instead
    gather the 16 nodes of many points one by one, which takes several times as long.
    """
    vector = ir.VectorType(ir.FloatType(), 4)
    everywhere = ir.VectorType(ir.IntType(32), 4)(None)

    def emit(context: Any, code: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        source, target = (
            context.make_array(signature.args[k])(context, code, arguments[k]).data for k in (0, 3)
        )
        _, first, step, _, index = arguments
        total = None
        for k in range(4):
            line = code.gep(source, [code.add(first, code.mul(step, step.type(k)))])
            line = code.load(code.bitcast(line, vector.as_pointer()), align=4)
            weight = code.gep(target, [code.add(index, index.type(_VOL_WEIGHTS + k * CHUNK))])
            weight = code.insert_element(vector(None), code.load(weight), index.type(0))
            term = code.fmul(code.shuffle_vector(weight, weight, everywhere), line, flags=flags)
            total = term if total is None else code.fadd(total, term, flags=flags)
        out = code.gep(target, [code.add(code.mul(index, index.type(4)), index.type(_LINES))])
        code.store(total, code.bitcast(out, vector.as_pointer()), align=4)
        return context.get_dummy_value()

    flags = ("contract",)
    return types.void(nodes, types.int64, types.int64, rows, types.int64), emit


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
        _blend_lines(nodes, corners[i], stride, rows, i)
    for i in range(count):
        gain = f32(0)
        for k in range(4):
            gain += rows[_SPOT_WEIGHTS + k * CHUNK + i] * rows[_LINES + 4 * i + k]
        rows[_GAIN + i] = min(max(gain, low), high)
    for k in range(missed):
        rows[_GAIN + work.outside[k]] = work.exact[index, k]


@compiled(fastmath=FAST, _nrt=False)
def add_book_gains(
    grids: Grids, contracts: Contracts, work: Workspace, moves: Floats32, out: Floats
) -> None:
    """Add the P&L of the books' unexpired options to `out` (books, days + 1, paths)."""
    rows, gains = work.points.rows, work.rows[_GAIN:]
    for index in range(len(grids.groups)):
        group = grids.groups[index]
        day, share = group["day"], group["second_vol_share"]
        for start in range(0, moves.shape[2] * (group["table_count"] > 0), CHUNK):
            count = min(CHUNK, moves.shape[2] - start)
            spots = moves[group["spot_row"], day, start:]
            first = moves[group["first_vol_row"], day, start:]
            second = moves[group["second_vol_row"], day, start:]
            for i in range(count):
                rows[SPOT + i], rows[VOL + i] = spots[i], first[i] + share * (second[i] - first[i])
            later = min(index + 1, len(grids.groups) - 1)
            _prefetch_group(grids, later, moves[:, day], start, count)
            missed = _locate(group, count, work)
            if missed:
                _set_exact_gains(grids, contracts, group, missed, work)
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
    A group whose options have tables of their own is interpolated, and any other is priced.
    """
    rows, gains, values = work.points.rows, work.rows[_GAIN:], work.points.rows[VALUE:]
    for index in range(len(grids.groups)):
        group = grids.groups[index]
        day, share = group["day"], group["second_vol_share"]
        has_tables = group["table_count"] > 0 and grids.tables[group["first_table"]]["option"] >= 0
        for start in range(starts[day], starts[day + 1], CHUNK):
            count, spots = min(CHUNK, starts[day + 1] - start), moves[group["spot_row"], start:]
            first = moves[group["first_vol_row"], start:]
            second = moves[group["second_vol_row"], start:]
            for i in range(count):
                rows[SPOT + i], rows[VOL + i] = spots[i], first[i] + share * (second[i] - first[i])
            _prefetch_group(grids, min(index + 1, len(grids.groups) - 1), moves, start, count)
            padded = settle_points(rows, count)
            missed = _locate(group, padded, work) if has_tables else 0
            if missed:
                _set_exact_gains(grids, contracts, group, missed, work)
            for k in range(group["member_count"]):
                member = group["first_member"] + k
                option, scale = np.int64(grids.members[member]), grids.vol_scales[member]
                row, terms = out[option, start:], contracts.terms[option]
                if has_tables:
                    _interpolate(grids, group, k, padded, missed, work)
                    for i in range(count):
                        row[i] = gains[i]
                else:
                    value_option(contracts, option, group["elapsed"], scale, work.points, padded)
                    unit, today = terms["unit"], terms["today"]
                    for i in range(count):
                        row[i] = unit * values[i] - today
