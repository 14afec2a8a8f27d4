"""The data behind a model's estimates, which set how far an optimiser can exploit their errors."""

from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats
from raysim.factors.factor_map import FAST_WEIGHT, FactorMap
from raysim.models.interface import FittedModel, ModelFamily
from raysim.models.panel import ReturnPanel
from raysim.optimization.second_order_risk import effective_days
from raysim.volatility.ewma import ewma_weights


class EstimationBasis(NamedTuple):
    day_weights: Floats  # The weight of each day in the correlations.
    exposure_days: float  # The effective days behind the factor exposures.
    separate_volatilities: bool = False  # Each volatility is forecast apart from the correlations.
    low_rank: bool = False  # The correlations keep only their leading components.
    uncorrelated_residuals: bool = False  # The factors' residuals are assumed to be independent.


def estimation_basis(
    family: ModelFamily, fitted: FittedModel, panel: ReturnPanel
) -> EstimationBasis:
    """Return the sample's length and weighting, and the model's structure, for estimation error.

    A joint model records its own sample, so `panel` is used only for the other models.
    """
    if not family.has_dynamics:
        days = min(family.lookback or len(panel.dates), len(panel.dates))
        if family.uses("factors"):
            return EstimationBasis(np.ones(days), days, uncorrelated_residuals=True)
        decay = getattr(family.settings, "decay", None)
        return EstimationBasis(ewma_weights(days, decay) if decay else np.ones(days), days)
    model = family.joint_model(fitted)
    days = max(sum(x <= model.fitted_to for x in model.history.dates), family.fewest_days)
    drivers, components = model.distributions[0].loadings.shape
    return EstimationBasis(
        _fading(days, model.settings.correlation_half_life or np.inf),
        days if model.multifactor else _days_of_rolling_betas(model.factor_map, days),
        separate_volatilities=True,
        low_rank=components < drivers,
        uncorrelated_residuals=model.settings.correlation == "factors",
    )


def _days_of_rolling_betas(factor_map: FactorMap, days: int) -> float:
    fast, slow = (
        _fading(days, x.half_life) for x in (factor_map.fast_betas, factor_map.slow_betas)
    )
    return effective_days(FAST_WEIGHT * fast + (1 - FAST_WEIGHT) * slow)


def _fading(days: int, half_life: float) -> Floats:
    weights = 0.5 ** (np.arange(days)[::-1] / half_life)
    return np.asarray(weights / weights.sum())
