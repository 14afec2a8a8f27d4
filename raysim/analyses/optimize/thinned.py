"""Optimise on the paths that tail sampling keeps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from raysim.analyses.common.tail_sampling import kept_every_path, thinning_remarks
from raysim.analyses.optimize.problem import AssetScenarios
from raysim.analyses.optimize.settings import OptimizeConfig
from raysim.config import Config
from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.inputs.result import AnalysisResult
from raysim.optimization.risk_functions import RiskFunction
from raysim.risk.thinning_plan import FEWEST_PATHS, planned_thinning
from raysim.simulation.thinning import MarketScores

_TRIAL_PATHS = range(2**49, 2**49 + 8192)  # The run uses none of these paths.


def thinned_scenarios(
    scenarios: AssetScenarios,
    keys: OptimizeConfig,
    config: Config,
    choose: Callable[[RiskFunction, Floats], Floats],
) -> tuple[AssetScenarios, AnalysisResult]:
    """Return the scenarios with a tail-sampling plan, which favours paths with large losses.

    The plan is tuned to a rough optimum, which is found on a few ordinary paths.
    """
    source = scenarios.source.simulated
    if config.simulation.sampling == "plain" or source is None:
        return scenarios, AnalysisResult()

    def every_path(reason: str) -> tuple[AssetScenarios, AnalysisResult]:
        return scenarios, kept_every_path(reason)

    if keys.measure == "volatility" or keys.uses_means:
        return every_path("this objective rests on more than the tail")
    if len(scenarios.paths) < FEWEST_PATHS:
        return scenarios, thinning_remarks(None, len(scenarios.paths))
    weights = np.zeros((1, source.scenarios.assets))
    trial = replace(scenarios, paths=_TRIAL_PATHS, _levels={})
    try:
        weights[0, scenarios.columns] = choose(*trial.risk_and_means(keys))
    except InputError:  # A bound on the risk may be out of reach on so few paths alone.
        return every_path("its trial found no optimum")
    horizons = (scenarios.days,)
    books = source.scenarios.books(weights, horizons, config.risk.drawdown)
    scores = MarketScores.of(source.scenarios, horizons)
    thinning = planned_thinning(
        books.only(scenarios.columns)[0], scores, (keys.confidence,), len(scenarios.paths)
    )
    return replace(scenarios, thinning=thinning), thinning_remarks(thinning, len(scenarios.paths))
