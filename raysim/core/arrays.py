"""The shared array types, and aligned allocation for compiled code."""

import ctypes
import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def aligned_array(shape: tuple[int, ...], dtype: type = np.float32) -> NDArray:
    """Return an empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, dtype=np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def read_only(array: NDArray) -> NDArray:
    """Return a read-only view, as Ray passes arrays, so that numba compiles only one version."""
    view = array.view()
    view.flags.writeable = False
    return view


def simplest_index(index: Ints) -> Ints | slice:
    """Return a slice in place of consecutive numbers, since that indexes without copying."""
    if len(index) and (np.diff(index) == 1).all():
        return slice(index[0], index[-1] + 1)
    return index
