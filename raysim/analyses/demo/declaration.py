"""The declaration of `raysim demo`, which is `raysim risk` with sample data and a capital."""

from dataclasses import replace

from raysim.analyses.declaration import read_inputs
from raysim.analyses.demo import EXAMPLE, HELP
from raysim.analyses.risk import declaration as risk
from raysim.analyses.risk.run import analyze_risk
from raysim.config import Config
from raysim.inputs.execution import Execution
from raysim.inputs.result import AnalysisResult
from raysim.readers.samples import default_sample_dataset

DEMO_CAPITAL = 1_000_000.0


def _run_demo(config: Config, execution: Execution) -> AnalysisResult:
    if config.data.prices is None and config.data.returns is None:
        config = config.changed(data={"prices": default_sample_dataset()})
    portfolio = config.portfolio
    if portfolio.weights == "equal" and not portfolio.has_files and portfolio.value is None:
        config = config.changed(portfolio={"value": DEMO_CAPITAL})
    return analyze_risk(read_inputs(config, execution), config, execution)


ANALYSIS = replace(risk.ANALYSIS, name="demo", help=HELP, example=EXAMPLE, run=_run_demo)
