"""Stress tests of books on one date, and the limits on their losses and exposures."""

from raysim.analyses.common import limits
from raysim.analyses.common.composition import composition_table, market_betas
from raysim.analyses.common.limit_scope import check_limits
from raysim.analyses.common.measuring import existing_measures, value_portfolio
from raysim.analyses.common.trade_list import trade_list
from raysim.analyses.stress.results import stress_tables
from raysim.analyses.stress.selection import (
    check_scenarios,
    configured_scenarios,
    limited_scenarios,
)
from raysim.analyses.stress.stand_in import stand_in_model
from raysim.config import Config
from raysim.core.remarks import Remark
from raysim.inputs.books import refuse_greeks
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_joint_model, fit_or_update
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult


def run_stress_tests(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    scenarios = configured_scenarios(config) | limited_scenarios(config)
    check_scenarios(scenarios, inputs.family)
    config, warnings = existing_measures(config, inputs.settings)
    books, result = value_portfolio(inputs, config, execution)
    checked = [x for x in config.risk.limits if x.kind != "risk"]
    check_limits(checked, books)
    if 0 < len(checked) < len(config.risk.limits):
        text = (
            "`raysim stress` checks the limits on exposures, sensitivities and stress losses only."
        )
        warnings.append(Remark.warning("unchecked-limit", text, "risk.limits"))
    with execution.engine() as engine:
        if inputs.family.has_dynamics:
            model, _, fitted = fit_joint_model(inputs, config, execution, engine)
        else:
            refuse_greeks(config.portfolio, inputs.settings.preset)
            model, fitted = stand_in_model(inputs, execution, engine)
            fitted |= fit_or_update(inputs, config, execution, engine)[2]
        result |= fitted | AnalysisResult(warnings=[*warnings, *limits.unit_warnings(checked)])
        result |= stress_tables(scenarios, config, inputs, model, books, execution, engine)
    composition = composition_table(books, market_betas(model, inputs))
    result = inputs.remarks | result | AnalysisResult({"composition": composition})
    result |= trade_list(books)
    return result | limits.limit_results(checked, result, books)
