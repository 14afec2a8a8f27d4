"""Apply a slow function to a long column of texts that has few distinct values."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def map_distinct(cells: Any, function: Callable[[str], Any], dtype: Any = object) -> np.ndarray:
    """Apply a function to a column of texts, once for each distinct one."""
    codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
    return np.array([function(text) for text in distinct], dtype=dtype)[codes]
