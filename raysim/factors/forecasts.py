"""The factors' expected path, from statsmodels' forecasts of their levels."""

import warnings
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.errors import InputError

ForecastMethod = Literal["none", "arima", "state-space"]
Order = tuple[int, int, int] | Literal["aic"]
FORECAST_DAYS = 60  # Later days of a path repeat the last.
_KEPT_DAYS = 500
_MAX_VAR_FACTORS = 6
_MOST_ARMA_LAGS, _MOST_VAR_LAGS = 2, 5  # AIC chooses the orders up to these limits.


@dataclass(frozen=True, eq=False)
class LevelForecast:
    """A time-series model of the factors' levels, which are the running sums of their moves.

    The method "arima" models each level alone. "state-space" is one VAR(1) of all their changes,
    and "var" is one of the order (lags, 1, 0).
    """

    method: str
    order: tuple[int, ...]
    scales: Floats  # (factors,): the divisors of the levels
    parameters: Floats  # a row per model
    levels: Floats  # (days, factors): the latest levels

    @classmethod
    def fit(cls, moves: Floats, method: str, order: Order) -> "LevelForecast":
        if method == "state-space" and moves.shape[1] > _MAX_VAR_FACTORS:
            raise InputError(
                f"model.forecast: state-space takes at most {_MAX_VAR_FACTORS} factors. Use arima."
            )
        scales = np.maximum(moves.std(axis=0), 1e-12)
        levels = (moves / scales).cumsum(axis=0)
        orders: list[tuple[int, int, int]] = [] if order == "aic" else [order]
        if order == "aic" and method == "arima":
            orders = [(p, 1, q) for p, q in product(range(_MOST_ARMA_LAGS + 1), repeat=2)]
        elif order == "aic":
            method, orders = "var", [(_var_lags(np.diff(levels, axis=0)), 1, 0)]
        fits = [cls(method, x, scales, np.zeros(0), levels)._fitted() for x in orders]
        return min(fits, key=lambda fit: fit[1])[0]

    def _fitted(self) -> tuple["LevelForecast", float]:
        """Estimate the parameters, and return the fitted forecast with its total AIC."""
        with warnings.catch_warnings(action="ignore"):
            results = [
                # statsmodels starts from least squares, which is all that a VAR needs.
                x.filter(x.start_params, cov_type="none")
                if self.method == "var"
                else x.fit(disp=False)
                for x in self._models()
            ]
        parameters = np.array([x.params for x in results])
        later = replace(self, parameters=parameters, levels=self.levels[-_KEPT_DAYS:])
        return later, sum(x.aic for x in results)

    def _models(self) -> list[Any]:
        from statsmodels.tsa.statespace.sarimax import SARIMAX  # It is slow to import.
        from statsmodels.tsa.statespace.varmax import VARMAX

        order = (1, 1, 0) if self.method == "state-space" else self.order
        if self._is_vector_model:
            return [VARMAX(np.diff(self.levels, axis=0), order=(order[0], 0))]
        return [SARIMAX(x, order=order, trend="c" if order[1] < 2 else "n") for x in self.levels.T]

    @property
    def _is_vector_model(self) -> bool:
        return self.method != "arima" and len(self.scales) > 1

    def extended(self, moves: Floats, kept: int = _KEPT_DAYS) -> "LevelForecast":
        """Append these moves (days, factors) to the history, keeping the parameters."""
        levels = np.vstack([self.levels, self.levels[-1] + (moves / self.scales).cumsum(axis=0)])
        return replace(self, levels=levels[-kept:])

    def paths(self, moves: Floats) -> Floats:
        """Forecast the factors' daily moves, as of now and again after each day of `moves`.

        The shape is (days + 1, days ahead, factors).
        """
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


def _var_lags(changes: Floats) -> int:
    """Return the lag order of the VAR with the lowest AIC, fitting all orders to the same days."""
    count, target = changes.shape[1], changes[_MOST_VAR_LAGS:]
    lagged = [changes[_MOST_VAR_LAGS - lag : -lag] for lag in range(1, _MOST_VAR_LAGS + 1)]

    def aic(lags: int) -> float:
        terms = np.column_stack([np.ones(len(target)), *lagged[:lags]])
        left = target - terms @ np.linalg.lstsq(terms, target)[0]
        return float(len(left) * np.linalg.slogdet(left.T @ left)[1] + 2 * lags * count**2)

    return min(range(1, _MOST_VAR_LAGS + 1), key=aic)
