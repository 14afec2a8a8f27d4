"""The function fit_garch, which fits the volatility model to one series on its own."""

import math
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.volatility.estimation import estimate, parameter_count
from raysim.volatility.filtering import run_filter, standardised_residuals
from raysim.volatility.forecast import OneStepForecast
from raysim.volatility.params import GarchParams, GarchSpec
from raysim.volatility.standard_errors import StandardErrors, standard_errors
from raysim.volatility.stationarity import spectral_radius


class GarchFit:
    """The result of fit_garch, in the units of the returns.

    Regimes are numbered from 1, by rising long-run variance. A standard error is NaN where it is
    unavailable: the parameter is fixed, on a bound or not identified.

    Attributes:
        params: a row per regime, with omega, a, g, b and nu (inf for the normal distribution).
        transition: the probability of moving from the row's regime to the column's.
        mean: the mean return, which is 0 unless it was estimated.
        loglik, aic, bic: as in R's MSGARCH, the first return is not scored.
        probabilities: of each regime on each day, given the returns up to that day.
        residuals: each shock over the volatility predicted for its day.
        forecast: the next day's probabilities, variances, volatility, var() and es().
        spectral_radius: below 1 exactly when the variance of the process is finite.
        fallback: what was fitted instead of the model asked for, and why; or None.
        on_bound: the estimates that sit on a bound, such as "a[1]".
    """

    def __init__(self, returns: pd.Series, spec: GarchSpec) -> None:
        self._values, self._spec = returns.to_numpy(copy=True), spec
        fit = estimate(self._values, spec)
        params = self._params = fit.params
        path = run_filter(params, self._values, fit.start)
        self._regimes = pd.RangeIndex(1, params.regimes + 1, name="regime")
        self._is_ewma = fit.start is not None

        self.params = self._by_regime(params)
        self.transition = self._by_move(params)
        self.mean = params.mean
        self.loglik = fit.loglik
        estimated = parameter_count(spec, params.regimes)
        if self._is_ewma:
            estimated = int(spec.mean == "constant")
        self.aic = 2 * estimated - 2 * fit.loglik
        self.bic = estimated * math.log(len(returns)) - 2 * fit.loglik
        self.probabilities = pd.DataFrame(path.filtered, returns.index, self._regimes)
        self.residuals = pd.Series(
            standardised_residuals(self._values - params.mean, path),
            returns.index,
            name=returns.name,
        )
        state = path.state
        self.forecast = OneStepForecast(
            state.probabilities, state.variances, params.nu, params.mean
        )
        self.spectral_radius = spectral_radius(params)
        self.fallback = fit.fallback
        self.on_bound = fit.on_bound

    @property
    def stderr(self) -> pd.DataFrame:
        """The standard errors of params."""
        return self._by_regime(self._errors)

    @property
    def transition_stderr(self) -> pd.DataFrame:
        return self._by_move(self._errors)

    @property
    def mean_stderr(self) -> float:
        return self._errors.mean

    def __repr__(self) -> str:
        count, spec = self._params.regimes, self._spec
        model = "EWMA" if self._is_ewma else "GJR-GARCH" if spec.leverage else "GARCH"
        table = self.params.assign(stay=self._params.transition.diagonal())
        unused = {"g": not spec.leverage, "nu": spec.law == "normal", "stay": count == 1}
        table = table.drop(columns=[name for name, drop in unused.items() if drop])
        lines = [
            f"{model}, {count} regime{'s' if count > 1 else ''}, {spec.law} innovations, "
            f"{len(self._values):,} days",
            table.reset_index().to_string(index=False, float_format="{:.4g}".format),
            f"log-likelihood {self.loglik:.2f}, BIC {self.bic:.2f}, "
            f"spectral radius {self.spectral_radius:.4f}",
            f"next day: mean {self.mean:.4g}, volatility {self.forecast.volatility:.4g}",
        ]
        if self.on_bound:
            lines.append(f"on a bound: {', '.join(self.on_bound)}")
        if self.fallback:
            lines.append(f"fallback: {self.fallback}")
        return "\n".join(lines)

    @cached_property
    def _errors(self) -> StandardErrors:
        return standard_errors(self._params, self._values, self._spec)

    def _by_regime(self, source: GarchParams | StandardErrors) -> pd.DataFrame:
        columns = {name: getattr(source, name) for name in ("omega", "a", "g", "b", "nu")}
        return pd.DataFrame(columns, self._regimes)

    def _by_move(self, source: GarchParams | StandardErrors) -> pd.DataFrame:
        rows, columns = self._regimes.rename("from"), self._regimes.rename("to")
        return pd.DataFrame(source.transition, rows, columns, copy=True)


def fit_garch(
    returns: ArrayLike | pd.Series,
    regimes: int | Literal["auto", "descending"] = 2,
    leverage: bool = True,
    law: Literal["t", "normal"] = "t",
    mean: Literal["zero", "constant"] = "zero",
) -> GarchFit:
    """Fit a regime-switching GARCH to one series of returns, by maximum likelihood.

    The variance in regime k is omega + (a + g 1[u < 0]) u^2 + b h, from the day before's shock u
    and the regime's own variance h (Haas, Mittnik and Paolella, 2004). A fit that degenerates
    falls back to fewer regimes and then to EWMA, and says so in `fallback`.

    Parameters
    ----------
    returns : array_like or Series, shape (days,)
        Oldest first, in any unit, with no missing values.
    regimes : {1, 2, 3, "auto", "descending"}
        One, two and three regimes need 100, 250 and 500 days. "auto" chooses by BIC among those
        that the history allows, and "descending" takes the most that are each the likeliest on
        40 days and leave unimodal residuals.
    leverage : bool
        Whether falls raise the variance more than rises. If not, g is 0.
    law : {"t", "normal"}
        The distribution of the innovations.
    mean : {"zero", "constant"}
        Whether a mean is estimated.

    Returns
    -------
    GarchFit
        The estimates (`params`, `stderr`, `transition`), the regimes' `probabilities`, the
        `residuals` and the next day's `forecast`, in the unit of the returns.

    Examples
    --------
    >>> import numpy as np
    >>> import raysim
    >>> returns = 0.01 * np.random.default_rng(0).standard_t(6, 1000)
    >>> fit = raysim.fit_garch(returns, regimes=1)
    >>> list(fit.params)
    ['omega', 'a', 'g', 'b', 'nu']
    >>> fit.forecast.es(0.99) > fit.forecast.var(0.99) > 0
    True
    """
    spec = GarchSpec(regimes, leverage, law, mean)
    return GarchFit(_checked(returns), spec)


def _checked(returns: ArrayLike | pd.Series) -> pd.Series:
    try:
        if isinstance(returns, pd.Series):
            values: Floats = returns.to_numpy(np.float64, na_value=np.nan)
        else:
            values = np.asarray(returns, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"returns must be numbers: {error}") from None
    if values.ndim != 1:
        raise InputError(f"returns must be one series, got the shape {values.shape}")
    if isinstance(returns, pd.Series):
        series = pd.Series(values, returns.index, name=returns.name)
    else:
        series = pd.Series(values)
    bad = np.flatnonzero(~np.isfinite(values))
    if len(bad):
        place = f"position {bad[0]}"
        if isinstance(returns, pd.Series):
            place += f" ({str(returns.index[bad[0]]).removesuffix(' 00:00:00')})"
        others = f" and {len(bad) - 1:,} more" if len(bad) > 1 else ""
        raise InputError(f"returns must be finite, but hold {values[bad[0]]} at {place}{others}")
    return series
