"""Fit a model, and give its parameters and diagnostics."""

import numpy as np

from raysim.analyses.common.surfaces import surface_table
from raysim.analyses.fit.residual_plots import plotted_drivers, regime_correlations, residual_plots
from raysim.config import Config
from raysim.core.remarks import Remark
from raysim.engine.base import Engine
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_joint_model
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.factor_statistics import exposure_table, factor_fit_tables
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.models.joint.series_checks import diagnostic_tables
from raysim.models.joint.summary import parameter_table
from raysim.models.panel import ReturnPanel

_MOST_CORRELATED = 30


def describe_fit(inputs: Inputs, config: Config, execution: Execution) -> AnalysisResult:
    inputs.family.require_dynamics()
    with execution.engine() as engine:
        model, sample, fitted = fit_joint_model(inputs, config, execution, engine)
        with execution.stage("write", "Running diagnostics", work="diagnosing"):
            shown = np.union1d(model.residual_assets, model.market_members)[:_MOST_CORRELATED]
            estimates = AnalysisResult(
                {"parameters": parameter_table(model), "exposures": exposure_table(model, sample)},
                chart_data={"correlations": regime_correlations(model, shown)},
            )
            diagnostics = _diagnostics(model, inputs.panel, sample, engine)
    return inputs.remarks | fitted | estimates | diagnostics | surface_table(model.quotes.chains)


def _diagnostics(
    model: JointModel, panel: ReturnPanel, sample: FitSample | None, engine: Engine
) -> AnalysisResult:
    if sample is None:
        return AnalysisResult(
            notes=[
                Remark.note(
                    "no-diagnostics",
                    "There are no diagnostics, since the model was loaded and not fitted.",
                )
            ]
        )
    tables = diagnostic_tables(model, panel, sample, engine)
    plots = residual_plots(
        model, sample, plotted_drivers(tables["diagnostics"], model.driver_names)
    )
    return AnalysisResult(
        factor_fit_tables(model, panel, sample) | tables, chart_data={"residual_plots": plots}
    )
