"""`raysim simulate`: write the paths that `risk` would reduce."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from raysim.analyses.common.measuring import value_portfolio
from raysim.analyses.common.tail_sampling import Sampler, thinning_remarks
from raysim.analyses.declaration import read_inputs
from raysim.analyses.record import SCENARIOS
from raysim.commands.context import OutputFolder
from raysim.config import Config
from raysim.core.locations import RemotePath
from raysim.core.parallel import Executor
from raysim.inputs.capacity import export_bytes, require_disk, require_memory
from raysim.inputs.execution import Execution
from raysim.inputs.fitting import fit_joint_model
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.instruments.registry import where_type
from raysim.portfolio.books import Books
from raysim.risk.scenario_export import ScenarioExport
from raysim.runs.scenario_files import (
    ScenarioFiles,
    check_column_names,
    scenario_bytes,
    write_scenarios,
)
from raysim.scenarios.simulated import SimulatedScenarios
from raysim.simulation.thinning import Thinning
from raysim.valuation.pnl import pnl


def run(config: Config, execution: Execution, folder: OutputFolder) -> AnalysisResult:
    wanted, inputs = config.simulation, read_inputs(config, execution)
    paths, days, assets = wanted.paths, wanted.horizon, inputs.panel.assets
    inputs.family.require_dynamics()
    weighted = wanted.sampling == "tail"
    check_column_names(assets, weighted)
    home = folder.destination if isinstance(folder.destination, RemotePath) else folder.staging
    if not weighted:  # With tail sampling, the number of paths kept is known only after the fit.
        _require_room(paths, days, len(assets), home)

    books, remarks = None, AnalysisResult(facts={"paths": paths, "horizon": days})
    has_options = _has_options(inputs)  # Their implied volatilities may follow a rule.
    if weighted:
        books = value_portfolio(inputs, config, execution, most_nodes=0)[0]
    elif has_options:
        books = inputs.books(config.portfolio)

    with execution.engine() as engine:
        model, _, fitted = fit_joint_model(inputs, config, execution, engine)
        with execution.stage("simulate", "Writing scenarios", paths) as progress:
            simulated = SimulatedScenarios.of(model, wanted.seed, days)
            scenarios, reader, thinning = simulated.kernel, None, None
            if books and books.instruments and has_options:
                reader = simulated.reader(books.instruments.priced.layout)
            if books and weighted:
                thinning = _thinning(simulated, books, config, engine)
                remarks |= thinning_remarks(thinning, paths)
                kept = int(paths * thinning.share) if thinning else paths
                _require_room(kept, days, len(assets), home)
                scenarios = scenarios.only(np.arange(len(assets)))
            export = ScenarioExport(scenarios, assets, model.level_factors, days, reader)
            files = ScenarioFiles(export, home / SCENARIOS, thinning, weighted)
            write_scenarios(files, paths, engine, progress)
    return inputs.remarks | fitted | remarks


def _require_room(paths: int, days: int, assets: int, home: Path | RemotePath) -> None:
    what = f"Writing {paths:,} paths × {days} days × {assets:,} assets"
    remedy = "Ask for fewer, or use `raysim risk`, which keeps no paths."
    if isinstance(home, Path):
        require_disk(scenario_bytes(paths, days, assets), home, what, remedy)
    require_memory(export_bytes(days, assets), what, remedy)


def _has_options(inputs: Inputs) -> bool:
    terms = inputs.positions.terms if inputs.positions else None
    return terms is not None and bool(
        where_type(terms["type"], lambda x: "data.implied" in x.config_keys).any()
    )


def _thinning(
    scenarios: SimulatedScenarios, books: Books, config: Config, executor: Executor
) -> Thinning | None:
    """Return the tail-sampling plan that `raysim risk` would use for these books, if any.

    Such a plan simulates only some of the paths in full, and weights them to make up for the rest.
    """
    scenarios = replace(scenarios, horizon=config.horizons[-1])
    whole = pnl(books, scenarios, config.horizons, config.risk.drawdown, executor)
    return Sampler.of(whole, books.is_held, config).thinning
