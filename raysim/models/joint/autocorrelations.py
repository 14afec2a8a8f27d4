"""The table of each asset's autocorrelations, before and after the model."""

from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.models.joint.diagnostics import DriverSample

LAGS = 10
_MIN_DAYS = 50
_COLUMNS = ["asset", "series", "lag", "autocorrelation", "partial", "band"]


def autocorrelation_rows(
    name: str, returns: Floats, driver: DriverSample | None
) -> list[tuple[Any, ...]]:
    series, rows = {"returns": returns}, []
    if driver is not None:
        series["residuals"] = driver.residuals
    for kind, values in series.items():
        seen = values[~np.isnan(values)]
        if len(seen) >= _MIN_DAYS and seen.std() > 1e-7:
            rows += [(name, kind, *x) for x in _by_lag(seen)]
            rows += [(name, f"squared_{kind}", *x) for x in _by_lag((seen - seen.mean()) ** 2)]
    return rows


def autocorrelation_table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_COLUMNS)


def _by_lag(values: Floats) -> list[tuple[int, float, float, float]]:
    from statsmodels.tsa.stattools import levinson_durbin  # It is slow to import.

    if values.std() <= 1e-9 * np.abs(values).max():
        return []
    x = values - values.mean()
    plain = np.array([x[lag:] @ x[: len(x) - lag] for lag in range(LAGS + 1)]) / (x @ x)
    partial = levinson_durbin(plain, LAGS, isacov=True)[2]
    return [(lag, plain[lag], partial[lag], 1.96 / len(x) ** 0.5) for lag in range(1, LAGS + 1)]
