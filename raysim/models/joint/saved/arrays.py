"""The JSON form of arrays in a saved model."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Json = dict[str, Any]


def write_array(array: NDArray) -> Json:
    """Convert an array to JSON, with null for NaN."""
    flat = array.ravel()
    values = np.where(np.isnan(flat), np.array(None), flat) if flat.dtype.kind == "f" else flat
    return {"type": array.dtype.name, "shape": array.shape, "values": values.tolist()}


def read_array(saved: Json) -> NDArray:
    return np.array(saved["values"], saved["type"]).reshape(saved["shape"])
