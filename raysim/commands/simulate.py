"""`raysim simulate`: write the paths that `risk` would reduce."""

from pathlib import Path

from raysim.analysis.capacity import export_bytes, require_disk, require_memory
from raysim.commands.context import Job
from raysim.core.locations import RemotePath
from raysim.runs.folder import SCENARIOS
from raysim.runs.scenario_files import (
    ScenarioFiles,
    check_column_names,
    scenario_bytes,
    write_scenarios,
)
from raysim.simulation.packing import pack_model
from raysim.simulation.paths import Scenarios


def run(job: Job) -> None:
    wanted, inputs = job.config.simulation, job.load()
    paths, days, assets = wanted.paths, wanted.horizon, inputs.panel.assets
    inputs.joint_settings()
    check_column_names(assets)
    what = f"Writing {paths:,} paths × {days} days × {len(assets):,} assets"
    remedy = "Ask for fewer, or use `raysim risk`, which keeps no paths."
    home = job.destination if isinstance(job.destination, RemotePath) else job.folder
    if isinstance(home, Path):
        require_disk(scenario_bytes(paths, days, len(assets)), home, what, remedy)
    require_memory(export_bytes(days, len(assets)), what, remedy)

    with job.engine() as engine:
        model, _ = job.model(inputs, engine)
        with job.stage("simulate", "Writing scenarios", paths) as progress:
            scenarios = Scenarios(pack_model(model), wanted.seed)
            files = ScenarioFiles(scenarios, assets, days, home / SCENARIOS)
            write_scenarios(files, paths, engine, progress)
    job.info |= {"paths": paths, "horizon": days}
