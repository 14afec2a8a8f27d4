"""The kernel's matrix product: a few rows of coefficients times rows of LANES values.

OpenBLAS is fast at such small products only with AVX-512. With AVX2 it first copies its inputs,
and the product written here is about twice as fast.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from raysim.core.arrays import Floats32
from raysim.core.compilation import LANES, compiled

# OpenBLAS multiplies up to this many terms without copying its inputs, six rows at a time.
_SMALL_PRODUCT = 10**6
_FUSED = ("contract",)


@compiled(_nrt=True)  # numba's wrapper of BLAS needs reference counts
def by_blas(left: Floats32, right: Floats32, out: Floats32) -> None:
    step = _SMALL_PRODUCT // (len(right) * LANES) // 6 * 6 or max(len(left), 1)
    for first in range(0, len(left), step):
        np.dot(left[first : first + step], right, out[first : first + step])


def _first_rows(rows: int, lanes: int) -> Any:
    """The product for so many rows, with the sums of so many lanes at a time in registers."""
    vector = ir.VectorType(ir.FloatType(), lanes)
    everywhere = ir.VectorType(ir.IntType(32), lanes)(None)

    def emit(context: Any, code: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        left, right, out = (
            context.make_array(kind)(context, code, x)
            for kind, x in zip(signature.args, arguments, strict=True)
        )
        width = code.extract_value(left.shape, 1)
        index = width.type

        def place(array: Any, row: Any, length: Any, column: Any) -> Any:
            return code.gep(array.data, [code.add(code.mul(row, length), column)])

        def lanes_of(array: Any, row: Any, lane: Any) -> Any:
            return code.bitcast(place(array, row, index(LANES), lane), vector.as_pointer())

        sums = [cgutils.alloca_once(code, vector) for _ in range(rows)]
        with cgutils.for_range_slice(code, index(0), index(LANES), index(lanes)) as (lane, _):
            for total in sums:
                code.store(vector(None), total)
            with cgutils.for_range(code, width) as column:
                values = code.load(lanes_of(right, column.index, lane), align=4)
                for row, total in enumerate(sums):
                    scale = code.load(place(left, index(row), width, column.index))
                    scale = code.insert_element(vector(None), scale, index(0))
                    scale = code.shuffle_vector(scale, scale, everywhere)
                    term = code.fmul(scale, values, flags=_FUSED)
                    code.store(code.fadd(code.load(total), term, flags=_FUSED), total)
            for row, total in enumerate(sums):
                code.store(code.load(total), lanes_of(out, index(row), lane), align=4)
        return context.get_dummy_value()

    def typed(_: Any, left: Any, right: Any, out: Any) -> Any:
        assert all((x.layout, x.dtype) == ("C", types.float32) for x in (left, right, out))
        return types.void(left, right, out), emit

    return intrinsic(typed)


_four_rows, _one_row = _first_rows(4, 16), _first_rows(1, 64)


@compiled(_nrt=False)
def in_registers(left: Floats32, right: Floats32, out: Floats32) -> None:
    rows = len(left)
    for row in range(0, rows - 3, 4):
        _four_rows(left[row:], right, out[row:])
    for row in range(rows - rows % 4, rows):
        _one_row(left[row:], right, out[row:])


_FEATURES = get_host_cpu_features().split(",")
multiply = in_registers if "+avx2" in _FEATURES and "+avx512f" not in _FEATURES else by_blas
