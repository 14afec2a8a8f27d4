"""`raysim simulate`: write the paths that `risk` would reduce."""

from pathlib import Path

import numpy as np

from raysim.analysis.book_paths import book_paths
from raysim.analysis.books import greeks_of
from raysim.analysis.capacity import export_bytes, require_disk, require_memory
from raysim.analysis.execution import Execution
from raysim.analysis.fitting import fit_joint_model
from raysim.analysis.measuring import value_portfolio
from raysim.analysis.registry import read_inputs
from raysim.analysis.result import AnalysisResult
from raysim.analysis.tail_sampling import Sampler
from raysim.commands.context import OutputFolder
from raysim.config import Config
from raysim.core.locations import RemotePath
from raysim.risk.revalued_paths import FactorReader
from raysim.risk.scenario_export import ScenarioExport
from raysim.runs.folder import SCENARIOS
from raysim.runs.scenario_files import (
    ScenarioFiles,
    check_column_names,
    scenario_bytes,
    write_scenarios,
)
from raysim.simulation.paths import Scenarios


def run(config: Config, execution: Execution, folder: OutputFolder) -> AnalysisResult:
    wanted, inputs = config.simulation, read_inputs(config, execution)
    paths, days, assets = wanted.paths, wanted.horizon, inputs.panel.assets
    inputs.family.require_dynamics()
    weighted = wanted.sampling == "tail"
    check_column_names(assets, weighted)
    what = f"Writing {paths:,} paths × {days} days × {len(assets):,} assets"
    remedy = "Ask for fewer, or use `raysim risk`, which keeps no paths."
    home = folder.destination if isinstance(folder.destination, RemotePath) else folder.staging
    if isinstance(home, Path) and not weighted:  # how many are kept is known after the fit
        require_disk(scenario_bytes(paths, days, len(assets)), home, what, remedy)
    require_memory(export_bytes(days, len(assets)), what, remedy)

    positions, held = inputs.positions, None
    if positions and positions.terms is not None and (positions.terms["type"] == "option").any():
        held = inputs.books(config.portfolio).instruments  # some volatilities may move by rule

    with execution.engine() as engine:
        model, _, fitted = fit_joint_model(inputs, config, execution, engine)
        with execution.stage("simulate", "Writing scenarios", paths) as progress:
            scenarios = Scenarios.of(model, wanted.seed)
            reader = FactorReader.of(held.priced.layout, assets, scenarios, days) if held else None
            thinning = None
            if weighted:
                books = value_portfolio(inputs, config, execution)[0]
                greeks, drawdown = greeks_of(model, config.portfolio.greeks), config.risk.drawdown
                whole = book_paths(
                    model, scenarios, books, greeks, config.horizons, drawdown, engine
                )
                thinning = Sampler.of(whole, books.held, config).thinning
                if isinstance(home, Path):
                    kept = int(paths * (thinning.share if thinning else 1))
                    require_disk(scenario_bytes(kept, days, len(assets)), home, what, remedy)
                scenarios = scenarios.only(np.arange(len(assets)))
            export = ScenarioExport(scenarios, assets, days, reader)
            files = ScenarioFiles(export, home / SCENARIOS, thinning, weighted)
            write_scenarios(files, paths, engine, progress)
    return inputs.remarks | fitted | AnalysisResult(facts={"paths": paths, "horizon": days})
