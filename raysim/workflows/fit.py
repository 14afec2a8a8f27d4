"""`raysim fit`: fit and save a model."""

from raysim.model.summary import parameter_table
from raysim.workflows.job import Job


def run(job: Job) -> None:
    inputs = job.load()
    with job.engine() as engine:
        job.tables["parameters"] = parameter_table(job.model(inputs, engine))
