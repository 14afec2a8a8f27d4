"""What MLflow loads for a model that was logged with `tracking.log_model`."""

from typing import Any

import pandas as pd

from raysim.api.models import load


class RiskModel:
    def __init__(self, folder: str) -> None:
        self._model = load(folder)

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Turn weights into a table like risk.csv.

        The weights are a mapping, a table like a portfolio file, or a table of books by assets.
        """
        if isinstance(model_input, pd.DataFrame) and set(model_input) <= set(self._model.assets):
            wide = model_input.rename(index=str).rename_axis(index="portfolio", columns="asset")
            model_input = wide.fillna(0).stack().rename("weight").reset_index()
        return self._model.risk(model_input, **params or {})


def _load_pyfunc(folder: str) -> RiskModel:
    return RiskModel(folder)
