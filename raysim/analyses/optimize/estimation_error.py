"""The risk of an optimum, with an allowance for the errors of the estimates that chose it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raysim.analyses.optimize.estimation_basis import EstimationBasis
from raysim.analyses.optimize.problem import risk_on
from raysim.analyses.optimize.settings import OptimizeConfig
from raysim.core.arrays import Floats
from raysim.core.errors import RaysimError
from raysim.core.remarks import Remark
from raysim.optimization.degrees_of_freedom import free_dimensions, parity_dimensions
from raysim.optimization.objectives import Optimum
from raysim.optimization.problem import PortfolioProblem
from raysim.optimization.risk_functions import RiskFunction
from raysim.optimization.second_order_risk import covariance_multiplier, exposure_multiplier

_FOLDS = 10
# Both constants were calibrated on real stocks, which docs/optimising.md lists.
# Favouring the lowest of many volatility forecasts adds this share to the risk.
_VOLATILITY_ERROR = 0.05
_LOW_RANK_DIMENSIONS = 128  # In a low-rank model, a larger dimension N counts as √(128·N).
_MANY_DIMENSIONS = 10
_UNCORRELATED = Remark.warning(
    "uncorrelated-residuals",
    "The model assumes that the residuals of its factors are uncorrelated, and the allowance for "
    "estimation error does not cover that: the optimum's risk may be twice as high. The "
    "default model estimates those correlations.",
)


@dataclass(frozen=True)
class Allowance:
    """An add-on to an optimised portfolio's risk, which estimation error makes look too low.

    It comes from a formula or from cross-validation.
    """

    spread: float = 1.0  # The ratio of the optimum's true volatility to its estimated one.
    held_out: float = -np.inf  # The risk on scenarios that were not used in the optimisation.
    warnings: tuple[Remark, ...] = ()

    def added_to(self, risk: float, mean: float, measure: str) -> float:
        """Return a risk figure raised by the allowance for estimation error.

        For VaR and ES, only the distance from the mean loss is scaled up, not the mean itself.
        """
        distance = max(risk + mean * (measure in ("var", "es")), 0.0)
        return max(risk + (self.spread - 1) * distance, self.held_out)


def second_order_allowance(
    keys: OptimizeConfig,
    problem: PortfolioProblem,
    risk: RiskFunction,
    best: Optimum,
    exposures: dict[str, Floats],
    basis: EstimationBasis,
) -> Allowance:
    """Return by formula the factor by which estimation error makes an optimum's risk too low.

    It follows from the degrees of freedom that the optimiser had, and from the sample's length.
    """
    weights, root = best.weights, risk.root
    if keys.objective == "risk_parity":
        dimensions = parity_dimensions(weights, best.risk_shares(risk), root)
    else:
        dimensions = free_dimensions(problem, weights, root)
    if basis.low_rank:
        dimensions = min(dimensions, (_LOW_RANK_DIMENSIONS * dimensions) ** 0.5)
    spread = covariance_multiplier(dimensions, basis.day_weights)
    if exposures:
        by_factor = np.column_stack(list(exposures.values()))
        spread *= exposure_multiplier(dimensions, basis.exposure_days, weights, by_factor, root)
    if basis.separate_volatilities:
        spread *= 1 + _VOLATILITY_ERROR * dimensions / (dimensions + 1)
    is_exposed = basis.uncorrelated_residuals and dimensions >= _MANY_DIMENSIONS
    return Allowance(spread, warnings=(_UNCORRELATED,) if is_exposed else ())


def held_out_allowance(
    keys: OptimizeConfig,
    levels: Floats,
    gains: Floats,
    days: int,
    best: Optimum,
    choose: Callable[[RiskFunction, Floats], Floats],
) -> Allowance:
    """Estimate the optimum's out-of-sample risk by ten-fold cross-validation on past scenarios.

    The scenarios are overlapping periods that start a day apart. For each fold, `choose` optimises
    the weights on the scenarios that share no day with it. `levels` has cumulative returns
    (scenarios, days or 1, assets), and `gains` the returns at the horizon (scenarios, assets).
    """
    starts, failures = np.arange(len(levels)), 0
    out_of_sample = levels @ best.weights
    folds = np.array_split(starts, min(_FOLDS, len(starts)))
    for fold in folds:
        apart = (starts <= fold[0] - days) | (starts >= fold[-1] + days)
        if apart.sum() < 2:
            failures += 1
            continue
        try:
            weights = choose(risk_on(levels[apart], keys), gains[apart].mean(axis=0))
        except (RaysimError, np.linalg.LinAlgError):
            failures += 1
        else:
            out_of_sample[fold] = levels[fold] @ weights
    warning = Remark.warning(
        "allowance-too-small",
        f"The allowance for estimation error may be too small: for {failures} of {len(folds)} "
        "parts of the history, the rest gave no optimum. Raise model.lookback, or loosen a "
        "constraint.",
    )
    held_out = risk_on(out_of_sample[..., None], keys).value(np.ones(1))
    return Allowance(held_out=held_out, warnings=(warning,) if failures else ())
