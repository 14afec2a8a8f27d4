"""The factors' expected path, from statsmodels' forecasts of their levels."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.errors import InputError

Method = Literal["none", "arima", "state-space"]
DAYS = 60  # forecast; later days repeat the last
_KEPT = 500
_MOST_JOINT = 6


@dataclass(frozen=True, eq=False)
class LevelForecast:
    """A level is the sum of the moves. arima takes each alone; state-space is a VAR(1) of all."""

    method: str
    order: tuple[int, ...]
    units: Floats  # (factors,): what the levels are divided by
    parameters: Floats  # a row per model
    levels: Floats  # (days, factors), the latest

    @classmethod
    def fit(cls, moves: Floats, method: str, order: tuple[int, ...]) -> "LevelForecast":
        if method == "state-space" and moves.shape[1] > _MOST_JOINT:
            raise InputError(
                f"model.forecast: state-space takes at most {_MOST_JOINT} factors. Use arima."
            )
        units = np.maximum(moves.std(axis=0), 1e-12)
        whole = cls(method, order, units, np.zeros(0), (moves / units).cumsum(axis=0))
        with warnings.catch_warnings(action="ignore"):
            parameters = np.array([model.fit(disp=False).params for model in whole._models()])
        return replace(whole, parameters=parameters, levels=whole.levels[-_KEPT:])

    def _models(self) -> list[Any]:
        from statsmodels.tsa.statespace.sarimax import SARIMAX  # these are slow to import
        from statsmodels.tsa.statespace.varmax import VARMAX

        if self._joint:
            return [VARMAX(np.diff(self.levels, axis=0), order=(1, 0))]
        order = self.order if self.method == "arima" else (1, 1, 0)
        return [SARIMAX(x, order=order, trend="c" if order[1] < 2 else "n") for x in self.levels.T]

    @property
    def _joint(self) -> bool:
        return self.method == "state-space" and len(self.units) > 1

    def moved(self, moves: Floats, kept: int = _KEPT) -> "LevelForecast":
        levels = np.vstack([self.levels, self.levels[-1] + (moves / self.units).cumsum(axis=0)])
        return replace(self, levels=levels[-kept:])

    def paths(self, moves: Floats) -> Floats:
        """The expected moves (days + 1, DAYS, factors), now and after each of these days."""
        later = self.moved(moves, len(self.levels) + len(moves))
        paths = []
        with warnings.catch_warnings(action="ignore"):
            results = [
                x.filter(row, cov_type="none")
                for x, row in zip(later._models(), self.parameters, strict=True)
            ]
            for known in range(len(self.levels), len(later.levels) + 1):
                first = known - self._joint
                ahead = np.column_stack(
                    [x.predict(first, first + DAYS - 1, dynamic=0) for x in results]
                )
                paths.append(
                    ahead
                    if self._joint
                    else np.diff(ahead, axis=0, prepend=later.levels[None, known - 1])
                )
        return np.array(paths) * self.units
