"""The analyses by name, each from a config to a result."""

from collections.abc import Callable

from raysim.analysis.backtest import run_backtest
from raysim.analysis.execution import Execution
from raysim.analysis.fit import describe_fit
from raysim.analysis.inputs import Inputs, load_inputs
from raysim.analysis.optimize import optimize_portfolio
from raysim.analysis.result import AnalysisResult
from raysim.analysis.risk import analyze_risk
from raysim.analysis.stress import run_stress_tests
from raysim.analysis.unused_keys import key_remarks
from raysim.analysis.walkforward import run_walkforward
from raysim.config import Config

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
