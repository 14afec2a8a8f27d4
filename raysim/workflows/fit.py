"""`raysim fit`: fit and save a model."""

from raysim.model.summary import parameter_table
from raysim.workflows.job import Job


def run(job: Job) -> None:
    inputs = job.load()
    inputs.joint_settings()
    with job.engine() as engine:
        model, shocks = job.model(inputs, engine)
        job.tables["parameters"] = parameter_table(model)
        if shocks is None:
            job.note("There are no diagnostics, since the model was loaded and not fitted.")
            return
        from raysim.validation.diagnostics import diagnostics_table  # slow to import

        with job.stage("write", "Running diagnostics"):
            job.tables["diagnostics"] = diagnostics_table(model, inputs.panel, shocks)
