"""The factors' expected path, from statsmodels' forecasts of their levels."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.errors import InputError

ForecastMethod = Literal["none", "arima", "state-space"]
FORECAST_DAYS = 60  # later days of a path repeat the last
_KEPT_DAYS = 500
_MAX_VAR_FACTORS = 6


@dataclass(frozen=True, eq=False)
class LevelForecast:
    """A time-series model of the factors' levels, which are the running sums of their moves.

    The method "arima" models each level alone. "state-space" is one VAR(1) of all their changes.
    """

    method: str
    order: tuple[int, ...]
    scales: Floats  # (factors,): what the levels are divided by
    parameters: Floats  # a row per model
    levels: Floats  # (days, factors), the latest

    @classmethod
    def fit(cls, moves: Floats, method: str, order: tuple[int, ...]) -> "LevelForecast":
        if method == "state-space" and moves.shape[1] > _MAX_VAR_FACTORS:
            raise InputError(
                f"model.forecast: state-space takes at most {_MAX_VAR_FACTORS} factors. Use arima."
            )
        scales = np.maximum(moves.std(axis=0), 1e-12)
        whole = cls(method, order, scales, np.zeros(0), (moves / scales).cumsum(axis=0))
        with warnings.catch_warnings(action="ignore"):
            parameters = np.array([model.fit(disp=False).params for model in whole._models()])
        return replace(whole, parameters=parameters, levels=whole.levels[-_KEPT_DAYS:])

    def _models(self) -> list[Any]:
        from statsmodels.tsa.statespace.sarimax import SARIMAX  # these are slow to import
        from statsmodels.tsa.statespace.varmax import VARMAX

        if self._is_vector_model:
            return [VARMAX(np.diff(self.levels, axis=0), order=(1, 0))]
        order = self.order if self.method == "arima" else (1, 1, 0)
        return [SARIMAX(x, order=order, trend="c" if order[1] < 2 else "n") for x in self.levels.T]

    @property
    def _is_vector_model(self) -> bool:
        return self.method == "state-space" and len(self.scales) > 1

    def extended(self, moves: Floats, kept: int = _KEPT_DAYS) -> "LevelForecast":
        """The same parameters, with these days' moves (days, factors) added to the history."""
        levels = np.vstack([self.levels, self.levels[-1] + (moves / self.scales).cumsum(axis=0)])
        return replace(self, levels=levels[-kept:])

    def paths(self, moves: Floats) -> Floats:
        """The expected moves (days + 1, FORECAST_DAYS, factors), now and after each day."""
        later = self.extended(moves, len(self.levels) + len(moves))
        paths = []
        with warnings.catch_warnings(action="ignore"):
            results = [
                x.filter(row, cov_type="none")
                for x, row in zip(later._models(), self.parameters, strict=True)
            ]
            for known in range(len(self.levels), len(later.levels) + 1):
                first = known - self._is_vector_model
                ahead = np.column_stack(
                    [x.predict(first, first + FORECAST_DAYS - 1, dynamic=0) for x in results]
                )
                paths.append(
                    ahead
                    if self._is_vector_model
                    else np.diff(ahead, axis=0, prepend=later.levels[None, known - 1])
                )
        return np.array(paths) * self.scales
