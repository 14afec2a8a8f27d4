"""The kernel's matrix product: a few rows of coefficients times rows of LANES values.

At these shapes BLAS spends much of its time copying its inputs, and how it rounds depends on the
shape. Here each sum runs over the columns in order, so a row has the same bits in any product.
"""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from raysim.core.arrays import Floats32
from raysim.core.compilation import LANES, compiled

_FUSED = ("contract",)
_FEATURES = config.CPU_FEATURES or get_host_cpu_features()  # type: ignore[attr-defined]
HAS_AVX512 = "+avx512f" in _FEATURES.split(",")


def _first_rows(rows: int, lanes: int) -> Any:
    """Build a Numba intrinsic that computes the first `rows` rows of a matrix product.

    It keeps the sums of `lanes` columns at a time in vector registers.
    """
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


# Six rows of this many lanes fill three quarters of the registers.
_SPAN = 64 if HAS_AVX512 else 16
_six_rows, _four_rows, _one_row = _first_rows(6, _SPAN), _first_rows(4, _SPAN), _first_rows(1, 64)


@compiled(_nrt=False)
def multiply(left: Floats32, right: Floats32, out: Floats32) -> None:
    row = 0
    while row + 6 <= len(left):
        _six_rows(left[row:], right, out[row:])
        row += 6
    if row + 4 <= len(left):
        _four_rows(left[row:], right, out[row:])
        row += 4
    for last in range(row, len(left)):
        _one_row(left[last:], right, out[last:])
