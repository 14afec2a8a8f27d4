"""The table of each asset's autocorrelations, before and after the model."""

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.models.joint.diagnostics import returns_by_name
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel
from raysim.volatility.filtering import FilterResult, standardised_residuals

LAGS = 10
_MIN_DAYS = 50
_COLUMNS = ["asset", "series", "lag", "autocorrelation", "partial", "band"]


def autocorrelation_table(
    model: JointModel, panel: ReturnPanel, sample: FitSample, paths: list[FilterResult]
) -> pd.DataFrame:
    driver_of, rows = {name: d for d, name in enumerate(model.driver_names)}, []
    for name, returns in returns_by_name(model, panel).items():
        series = {"returns": returns}
        if (d := driver_of.get(name)) is not None:
            series["residuals"] = standardised_residuals(sample.shocks[:, d], paths[d])
        for kind, values in series.items():
            seen = values[~np.isnan(values)]
            if len(seen) >= _MIN_DAYS and seen.std() > 1e-7:
                rows += [(name, kind, *x) for x in _by_lag(seen)]
                rows += [(name, f"squared_{kind}", *x) for x in _by_lag((seen - seen.mean()) ** 2)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _by_lag(values: Floats) -> list[tuple[int, float, float, float]]:
    from statsmodels.tsa.stattools import levinson_durbin  # It is slow to import.

    if values.std() <= 1e-9 * np.abs(values).max():
        return []
    x = values - values.mean()
    plain = np.array([x[lag:] @ x[: len(x) - lag] for lag in range(LAGS + 1)]) / (x @ x)
    partial = levinson_durbin(plain, LAGS, isacov=True)[2]
    return [(lag, plain[lag], partial[lag], 1.96 / len(x) ** 0.5) for lag in range(1, LAGS + 1)]
