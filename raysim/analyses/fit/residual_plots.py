"""The data for a fit report's plots of single drivers, and of the assets' correlations."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import ndtri

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import LANES
from raysim.models.joint.diagnostics import (
    DriverSample,
    MarketRegimes,
    probability_integral_transform,
)
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.simulation.packing import ModelPacker
from raysim.simulation.paths import Scenarios

_SIGNIFICANCE = 0.01
_MOST_PLOTS = 30
_CORRELATION_PATHS = 32 * LANES


@dataclass(frozen=True, eq=False)
class ResidualPlots:
    name: str
    dates: tuple[date, ...]
    shocks: Floats
    volatility: Floats  # Each day's volatility, as forecast the day before.
    turbulence: Floats  # The probability of the highest regime.
    residuals: Floats  # These are in ascending order.
    scores: Floats  # These ascend, and are standard normal if the fitted distribution is right.


def fit_problems(diagnostics: pd.DataFrame) -> pd.Series:
    """Describe in words what is wrong with each asset's fit, the worst first."""
    table = diagnostics.set_index("asset")
    p_values = table.reindex(columns=["residuals_arch_lm_p", "anderson_darling_p"])
    signs = pd.DataFrame(
        {
            "no fit of its own": table["fallback"].fillna("") != "",
            "volatility still clusters": p_values.iloc[:, 0] < _SIGNIFICANCE,
            "its distribution does not fit": p_values.iloc[:, 1] < _SIGNIFICANCE,
        }
    )
    weight = signs @ [4, 1, 1] - p_values.min(axis=1).fillna(1)
    words = pd.Series(["; ".join(compress(signs, row)) for row in signs.to_numpy()], signs.index)
    return words[weight.sort_values(ascending=False, kind="stable").index]


def plotted_drivers(diagnostics: pd.DataFrame, drivers: Sequence[str]) -> list[str]:
    """Return the series whose residuals are plotted: the market, and then the worst fitted."""
    worst_first = fit_problems(diagnostics).index
    return list(dict.fromkeys([drivers[0], *worst_first[worst_first.isin(drivers)]]))[:_MOST_PLOTS]


def residual_plots(model: JointModel, sample: FitSample, names: list[str]) -> list[ResidualPlots]:
    market, plots = MarketRegimes.of(model, sample), []
    for d in map(model.driver_names.index, names):
        shocks, scales = sample.shocks[:, d], sample.scales[:, d]
        driver = DriverSample.of(model, d, sample)
        path, residuals = driver.path, driver.residuals
        pit = probability_integral_transform(driver, market)
        variances = (path.predicted * path.variances).sum(axis=1)
        begun = np.where((~np.isnan(shocks)).cumsum() > 0, 1, np.nan)
        plots.append(
            ResidualPlots(
                name=model.driver_names[d],
                dates=sample.dates,
                shocks=shocks * scales,
                volatility=begun * scales * np.sqrt(variances),
                turbulence=begun * path.smoothed[:, -1] * (path.smoothed.shape[1] > 1),
                residuals=np.sort(residuals[~np.isnan(residuals)]),
                scores=np.sort(ndtri(pit.clip(1e-12, 1 - 1e-12))),
            )
        )
    return plots


def regime_correlations(model: JointModel, assets: Ints) -> list[pd.DataFrame]:
    """Return the correlations of next-day simulated returns in each of the market's regimes."""
    packer = ModelPacker(model)
    names = [model.assets[i] for i in assets]
    correlations = []
    for regime in range(len(model.distributions)):
        scenarios = Scenarios(packer.at(model.model_state.in_regime(regime)), seed=0)
        groups = [
            scenarios.returns(first, LANES, 1)[0, 0, assets]
            for first in range(0, _CORRELATION_PATHS, LANES)
        ]
        correlations.append(pd.DataFrame(np.hstack(groups).T, columns=names).corr())
    return correlations
