"""Complete the result of any analysis, for the command line and the Python API alike."""

from raysim.analyses.declaration import Analysis
from raysim.config import Config
from raysim.core.errors import RaysimError, join_names
from raysim.inputs.execution import Execution
from raysim.inputs.result import AnalysisResult
from raysim.inputs.unused_keys import key_remarks


def completed_result(
    analysis: Analysis, config: Config, execution: Execution, result: AnalysisResult
) -> AnalysisResult:
    """Check the result's tables, and add the keys that the run did not use and where it ran."""
    if undeclared := [name for name in result.tables if name not in analysis.schemas]:
        raise RaysimError(
            f"The analysis {analysis.name} returned tables that it does not declare: "
            f"{join_names(undeclared)}. Add them to the `tables` of its declaration."
        )
    return (
        AnalysisResult(config=config)
        | key_remarks(analysis.name, config, result.facts.get("instruments", ()))
        | result
        | execution.summary()
    )
