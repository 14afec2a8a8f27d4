"""A model's scenarios as a prior estimator of skfolio. Importing this needs skfolio."""

from typing import Any, Self

import numpy as np
import pandas as pd
from skfolio.prior import BasePrior, ReturnDistribution

from raysim.api.calls import warn
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark


class ScenarioPrior(BasePrior):
    """A prior of simulated scenarios. `fit` uses only the names of a table's columns."""

    def __init__(self, scenarios: pd.DataFrame, as_of: pd.Timestamp) -> None:
        self.scenarios, self.as_of = scenarios, as_of

    def fit(self, X: Any, y: Any = None, **_: Any) -> Self:
        if not hasattr(X, "columns"):
            raise InputError("Fit on a DataFrame, whose columns name the assets to choose among.")
        names = [str(name) for name in X.columns]
        if unknown := [name for name in names if name not in self.scenarios]:
            raise InputError(
                f"The model has no prices of {join_names(unknown)}. Drop those columns, or fit the "
                "model on them too."
            )
        dates = getattr(X, "index", None)
        if isinstance(dates, pd.DatetimeIndex) and dates.max().date() < self.as_of.date():
            text = (
                f"The returns end on {dates.max():%Y-%m-%d}, but the scenarios know the data "
                f"up to {self.as_of:%Y-%m-%d}. In a test through history that is look-ahead: "
                "use raysim.walkforward."
            )
            warn([Remark.warning("look-ahead", text)])
        returns = self.scenarios[names].to_numpy()
        self.n_features_in_, self.feature_names_in_ = len(names), np.array(names, dtype=object)
        self.return_distribution_ = ReturnDistribution(
            mu=returns.mean(axis=0), covariance=np.atleast_2d(np.cov(returns.T)), returns=returns
        )
        return self
