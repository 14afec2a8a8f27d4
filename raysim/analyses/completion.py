"""Complete the result of any analysis, for the command line and the Python API alike."""

from dataclasses import replace

from raysim.analyses.declaration import Analysis
from raysim.analyses.key_report import find_unused
from raysim.analyses.node_tables import with_nodes_apart
from raysim.config import Config
from raysim.core.errors import RaysimError, join_names
from raysim.inputs.execution import Execution
from raysim.inputs.result import AnalysisResult
from raysim.inputs.unused_keys import reported


def completed_result(
    analysis: Analysis, config: Config, execution: Execution, result: AnalysisResult
) -> AnalysisResult:
    """Check the result's tables, and add the keys that the run did not use and where it ran."""
    if undeclared := [name for name in result.tables if name not in analysis.schemas]:
        raise RaysimError(
            f"The analysis {analysis.name} returned tables that it does not declare: "
            f"{join_names(undeclared)}. Add them to the `tables` of its declaration."
        )
    result = replace(result, tables=with_nodes_apart(result.tables, result.facts.get("nodes", ())))
    unused_keys = find_unused(analysis, config, result.facts.get("instruments", ()))
    about_keys = reported(unused_keys, config)
    return AnalysisResult(config=config) | about_keys | result | execution.summary()
