"""What MLflow loads for a model that was logged with `tracking.log_model`."""

import json
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.configuration import load_config
from raysim.api.calls import Request, with_default_engine
from raysim.api.fitting import load
from raysim.api.prepared import PreparedBook
from raysim.core.errors import InputError, RaysimError
from raysim.inputs.one_date import load_inputs
from raysim.readers.spreadsheet import read_csv
from raysim.runs.run import CONFIG_FILE
from raysim.tracking.logged_book import BOOK, FIGURES, TYPES
from raysim.tracking.logged_model import PARAMETERS

_IN_SERVER = "__pyfunc_model_path__"  # `mlflow models serve` sets this variable for its workers.
_AGREEMENT, _STANDARD_ERRORS = 1e-3, 6


class RiskModel:
    def __init__(self, folder: str) -> None:
        self._model, self._book = load(folder), Path(folder, BOOK)
        self._prepared: PreparedBook | None = None
        self._preparing = threading.Lock()
        if _IN_SERVER in os.environ:  # The first request could time out if it had to prepare.
            with suppress(RaysimError):  # Each request for a check then gets the error.
                self._prepared_book()

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        """Turn weights into a table like risk.csv or, with the parameter `trades`, check trades.

        The weights are a mapping, a table like a portfolio file, or a table of books by assets.
        """
        params = dict(params or {})
        if isinstance(model_input, dict):  # The server makes an array of each number.
            model_input = {
                x: y.item() if np.ndim(y) == 0 and hasattr(y, "item") else y
                for x, y in model_input.items()
            }
        try:
            if params.pop("trades", False):
                return self._checked(model_input, params)
            return self._risk(model_input, params)
        except RaysimError as error:
            if _IN_SERVER not in os.environ:
                raise
            from mlflow.exceptions import MlflowException

            # The server answers any other error with a traceback and no message.
            raise MlflowException.invalid_parameter_value(str(error)) from None

    def _risk(self, weights: Any, params: dict[str, Any]) -> pd.DataFrame:
        if isinstance(weights, pd.DataFrame) and set(weights) <= set(self._model.assets):
            wide = weights.rename(index=str).rename_axis(index="portfolio", columns="asset")
            weights = wide.fillna(0).stack().rename("weight").reset_index()
        return self._model.risk(weights, **params)

    def _checked(self, trades: Any, params: dict[str, Any]) -> dict[str, Any]:
        if changed := [name for name, value in params.items() if value != PARAMETERS[name]]:
            raise InputError(
                f"A check uses the logged run's paths, so leave out the parameter {changed[0]}."
            )
        if not isinstance(trades, dict | pd.DataFrame):  # A text would be read as a file's path.
            raise InputError(
                "Send the trades as `inputs`, which maps assets to amounts, or as "
                "`dataframe_records`, with the columns of a portfolio file."
            )
        result = self._prepared_book().check(trades)
        breaches = result.info.get("breaches", [])
        tables = {
            name: json.loads(getattr(result, name).to_json(orient="records", double_precision=15))
            for name in ("incremental", "limits", "what_if")
            if hasattr(result, name)
        }
        remarks = {"breaches": breaches, "warnings": result.warnings, "notes": result.notes}
        return {"as_of": result.info["as_of"], "passed": not breaches} | remarks | tables

    def _prepared_book(self) -> PreparedBook:
        with self._preparing:
            self._prepared = self._prepared or _prepare(self._book)
            return self._prepared


def _prepare(folder: Path) -> PreparedBook:
    """Prepare the logged run's books, and refuse if their risk is not what the run reported."""
    remedy = "Run `raysim risk` again with tracking.log_model: true, and serve that run's model."
    if not (folder / CONFIG_FILE).is_file():
        raise InputError(f"This model was logged without a portfolio to check trades in. {remedy}")
    config = with_default_engine(load_config(folder / CONFIG_FILE))
    prepared = PreparedBook(load_inputs(config), Request(config), set())
    logged = read_csv((folder / FIGURES).read_bytes(), TYPES)
    figure = ["portfolio", "measure", "confidence", "horizon"]
    both = logged.merge(prepared.check({}).risk.astype({"horizon": float}), "left", figure)
    allowed = _AGREEMENT * both["value_x"].abs() + _AGREEMENT * both["stderr_x"]
    if config.simulation.sampling != "plain":  # The run's paths were not these.
        allowed += _STANDARD_ERRORS * np.hypot(both["stderr_x"], both["stderr_y"])
    if not ((both["value_x"] - both["value_y"]).abs() <= allowed).all():
        raise InputError(
            "The portfolio that was logged with this model does not give its run's figures. A file "
            f"changed after the run, or the run had instruments that were given in Python. {remedy}"
        )
    return prepared


def _load_pyfunc(folder: str) -> RiskModel:
    return RiskModel(folder)
