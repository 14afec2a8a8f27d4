"""`raysim fit`: fit and save a model."""

import numpy as np

from raysim.analysis.residual_plots import fit_problems, regime_correlations, residual_plots
from raysim.commands.context import Job
from raysim.models.joint.diagnostics import diagnostics_table
from raysim.models.joint.factor_tables import exposure_table, fit_tables
from raysim.models.joint.summary import parameter_table

RESULTS = (
    "parameters.csv",
    "diagnostics.csv",
    "exposures.csv",
    "factor_returns.csv",
    "factors.csv",
    "factor_blocks.csv",
    "factor_fit.csv",
    "model",
)
_MOST_SHOWN = 30


def run(job: Job) -> None:
    inputs = job.load()
    inputs.joint_settings()
    with job.engine() as engine:
        model, sample = job.model(inputs, engine)
        job.tables["parameters"] = parameter_table(model)
        job.tables["exposures"] = exposure_table(model, sample)
        with job.stage("write", "Running diagnostics"):
            shown = np.union1d(model.owners, model.market_members)
            job.views["correlations"] = regime_correlations(model, shown[:_MOST_SHOWN])
            if sample is None:
                job.note("There are no diagnostics, since the model was loaded and not fitted.")
                return
            job.tables |= fit_tables(model, inputs.panel, sample)
            table = job.tables["diagnostics"] = diagnostics_table(
                model, inputs.panel, sample.shocks
            )
            job.views["troubles"] = worst_first = fit_problems(table)
            drivers = model.driver_names
            names = dict.fromkeys([drivers[0], *worst_first.index[worst_first.index.isin(drivers)]])
            job.views["portraits"] = residual_plots(model, sample, list(names)[:_MOST_SHOWN])
