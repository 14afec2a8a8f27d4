"""`raysim simulate`: write the paths that `risk` would reduce."""

from raysim.output.scenario_files import (
    ScenarioFiles,
    check_column_names,
    scenario_bytes,
    write_scenarios,
)
from raysim.scenarios.packing import pack_model
from raysim.scenarios.paths import Scenarios
from raysim.workflows.job import Job
from raysim.workflows.limits import export_bytes, require_disk, require_memory


def run(job: Job) -> None:
    wanted, inputs = job.config.simulation, job.load()
    paths, days, assets = wanted.paths, wanted.horizon, inputs.panel.assets
    inputs.joint_settings()
    check_column_names(assets)
    what = f"Writing {paths:,} paths × {days} days × {len(assets):,} assets"
    remedy = "Ask for fewer, or use `raysim risk`, which keeps no paths."
    require_disk(scenario_bytes(paths, days, len(assets)), job.folder, what, remedy)
    require_memory(export_bytes(days, len(assets)), what, remedy)
    if wanted.tolerance is not None:
        job.warn("simulation.tolerance is not used: simulate writes all of simulation.paths.")

    with job.engine() as engine:
        model, _ = job.model(inputs, engine)
        with job.stage("simulate", "Writing scenarios", paths) as progress:
            scenarios = Scenarios(pack_model(model), wanted.seed)
            files = ScenarioFiles(scenarios, assets, days, job.folder / "scenarios")
            write_scenarios(files, paths, engine, progress)
    job.info["paths"] = paths
