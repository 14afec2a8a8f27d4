"""Checks and conversions for the arguments that the distributions share."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats
from raysim.core.errors import InputError

RandomState = int | np.random.SeedSequence | np.random.Generator | None
Size = int | tuple[int, ...]


def real_number(name: str, value: float) -> float:
    """Return value as a float, provided that it is one finite number."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}")
    return float(value)


def float_array(name: str, values: ArrayLike) -> Floats:
    """Return values in float64, without a copy if they already are."""
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None


def finite_array(name: str, values: ArrayLike, ndim: int) -> Floats:
    """Return values in float64, provided that they are finite and have ndim dimensions."""
    array = float_array(name, values)
    if array.ndim != ndim:
        raise InputError(f"{name} must be {ndim}-dimensional, got shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return array


def probabilities(p: ArrayLike) -> Floats:
    """Return p in float64, provided that none is outside [0, 1]. NaN passes through."""
    array = float_array("p", p)
    outside = array[(array < 0) | (array > 1)]
    if outside.size:
        raise InputError(f"p must lie between 0 and 1, got {outside[0]}")
    return array


def generator(random_state: RandomState) -> np.random.Generator:
    """Return the given generator, or a new one from the given seed."""
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            f"random_state must be a non-negative integer or a Generator, got {random_state!r}"
        ) from None


def sample_shape(size: Size) -> tuple[int, ...]:
    """Return size as the shape of an array."""
    shape = size if isinstance(size, tuple) else (size,)
    if not all(isinstance(n, numbers.Integral) and n >= 0 for n in shape):
        raise InputError(f"size must be a non-negative integer or a tuple of them, got {size!r}")
    return shape
