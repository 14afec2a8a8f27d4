"""The analyses by name, each from a config to a result."""

from collections.abc import Callable

from raysim.analyses.backtest.run import run_backtest
from raysim.analyses.fit.run import describe_fit
from raysim.analyses.optimize.run import optimize_portfolio
from raysim.analyses.risk.run import analyze_risk
from raysim.analyses.stress.run import run_stress_tests
from raysim.analyses.walkforward.run import run_walkforward
from raysim.config import Config
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs, load_inputs
from raysim.inputs.result import AnalysisResult
from raysim.inputs.unused_keys import key_remarks

Analysis = Callable[[Config, Execution], AnalysisResult]


def read_inputs(config: Config, execution: Execution) -> Inputs:
    with execution.stage("load", "Reading the data"):
        return load_inputs(config)


def _as_of_one_date(analysis: Callable[[Inputs, Config, Execution], AnalysisResult]) -> Analysis:
    return lambda config, execution: analysis(read_inputs(config, execution), config, execution)


ANALYSES: dict[str, Analysis] = {
    "risk": _as_of_one_date(analyze_risk),
    "fit": _as_of_one_date(describe_fit),
    "stress": _as_of_one_date(run_stress_tests),
    "optimize": _as_of_one_date(optimize_portfolio),
    "backtest": run_backtest,
    "walkforward": run_walkforward,
}


def completed_result(
    command: str, config: Config, execution: Execution, result: AnalysisResult
) -> AnalysisResult:
    """Add what every run says: the keys that it did not use, and where it ran."""
    return (
        AnalysisResult(config=config)
        | key_remarks(command, config, result.facts.get("instruments", ()))
        | result
        | execution.summary()
    )
