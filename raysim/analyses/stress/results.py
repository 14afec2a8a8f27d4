"""Run the stress scenarios, and gather their tables, notes and warnings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from raysim.analyses.common.money import capital_amounts, with_money
from raysim.analyses.stress.moves import MOVE_COLUMNS
from raysim.analyses.stress.past_data import BeyondDataError, PastData
from raysim.analyses.stress.selection import limited_scenarios
from raysim.analyses.stress.settings import StressConfig, StressScenario
from raysim.analyses.stress.tester import StressTables, StressTester
from raysim.config import Config
from raysim.core.crises import CRISES, crisis_named
from raysim.core.errors import InputError, join_names
from raysim.core.parallel import Progress
from raysim.core.remarks import Remark
from raysim.engine.base import Engine
from raysim.inputs.execution import Execution
from raysim.inputs.one_date import Inputs
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.scenarios.spread_responses import SpreadResponses

_FIGURES = ["portfolio", "measure", "confidence", "horizon", "value", "stderr", "unstressed"]
_GRID = ["scenario", "portfolio", "first", "first_move", "second", "second_move", "value"]
_MOST_REPLAY_REMARKS = 5


def stress_tables(
    scenarios: Mapping[str, StressScenario],
    config: Config,
    inputs: Inputs,
    model: JointModel,
    books: Books,
    execution: Execution,
    engine: Engine,
) -> AnalysisResult:
    """Run the stress scenarios, and return tables of their losses and of the moves behind those.

    They are stress.csv, stress_moves.csv and, if a scenario is a grid of shocks, stress_grid.csv.
    """
    spreads, capital = SpreadResponses(model, inputs.history), capital_amounts(books)
    tester = StressTester(config, model, books, PastData(inputs, model), spreads, engine)
    with execution.stage("simulate", "Stressing", len(scenarios)) as progress:
        results = _tested(tester, scenarios, progress)
    if not (computed := {name: x for name, x in results.items() if len(x[0])}):
        raise InputError(" ".join(tester.notes[-1:]))
    figures = pd.concat(
        [_named(x, name).assign(kind=scenarios[name].kind) for name, (x, _) in computed.items()],
        ignore_index=True,
    )
    table = figures.reindex(columns=["scenario", "kind", *_FIGURES, "note"])
    table = with_money(table.astype({"note": object}).fillna({"note": ""}), capital)
    table = table.assign(alone=figures.get("alone", np.nan))
    table = table.join(figures.filter(["chance", "distance"]))
    details = {name: _named(x, name) for name, (_, x) in computed.items()}
    grids = [details.pop(name) for name, x in scenarios.items() if x.grid]
    moves = pd.concat(details.values() or [pd.DataFrame()], ignore_index=True)
    tables = {"stress": table, "stress_moves": moves.reindex(columns=["scenario", *MOVE_COLUMNS])}
    if grids:
        cells = pd.concat(grids, ignore_index=True)
        units = cells[["first_unit", "second_unit"]]
        tables["stress_grid"] = with_money(cells[_GRID], capital).join(units)

    notes = []
    if skipped := [name for name in scenarios if name not in results]:
        names = join_names(skipped, len(CRISES))
        text = f"Not replayed, since the data do not reach them: {names}."
        notes.append(Remark.note("crisis-beyond-data", text, skipped))
    if spreads.unknown:
        text = (
            f"In a fall, {join_names(sorted(spreads.unknown))} may widen several times as far as "
            "is expected here, from one day's moves. Give a year or more of data with falls, or "
            "shock it yourself."
        )
        notes.append(Remark.note("short-spread-history", text, spreads.unknown))
    notes += [x for x in tester.notes if x.severity == "note"]
    result = AnalysisResult(tables, {}, notes, [x for x in tester.notes if x.severity == "warning"])
    return result | _replay_remarks(figures) | _shock_remarks(table, scenarios)


def _named(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Add the scenario's name. A second way of losing a given amount is called "NAME (2)"."""
    if "way" not in table:
        return table.assign(scenario=name)
    return table.assign(scenario=[f"{name} ({x})" if x > 1 else name for x in table["way"]])


def _tested(
    tester: StressTester, scenarios: Mapping[str, StressScenario], progress: Progress
) -> dict[str, StressTables]:
    """Run each scenario. A crisis that nobody asked for by name is left out if the data lack it."""
    config, results = tester.config, {}
    asked = {*config.section(StressConfig).scenarios}
    asked |= {x.name for limit in config.risk.limits if (x := crisis_named(limit.scenario))}
    for name, scenario in scenarios.items():
        try:
            results[name] = getattr(tester, scenario.kind)(scenario)
        except InputError as error:
            if name in asked:
                raise InputError(f"stress.scenarios, {name}: {error}") from None
            if not isinstance(error, BeyondDataError):
                raise InputError(
                    f"The crisis {name} cannot be replayed: {error} To go on without it, "
                    "name your scenarios under stress.scenarios."
                ) from None
        progress(1)
    return results


def _shock_remarks(table: pd.DataFrame, scenarios: Mapping[str, StressScenario]) -> AnalysisResult:
    """Warn of a shock that moves nothing held, or whose loss the inferred moves turn to a gain."""
    warnings = []
    for name, rows in table[table["kind"] == "shock"].groupby("scenario", sort=False):
        if scenarios[str(name)].others == "fixed" and not rows["value"].any():
            text = (
                f"{name} moves nothing that is held, since others is fixed. Name the positions "
                "or their group, or leave that key out."
            )
            warnings.append(Remark.warning("shock-without-effect", text, str(name)))
        if turned := list(rows["portfolio"][(rows["value"] < 0) & (rows["alone"] > 0)]):
            text = (
                f"{name}: alone the shock is a loss for {join_names(turned, 3)}, and only the "
                "moves that it does not name make it a gain. Set others: fixed to leave them out."
            )
            warnings.append(Remark.warning("shock-outweighed", text, str(name)))
    return AnalysisResult(warnings=warnings)


def _replay_remarks(figures: pd.DataFrame) -> AnalysisResult:
    """Warn of historical replays whose loss rests on returns estimated from the factors.

    If the estimates only fill a gap between two prices, the loss is exact, and gets only a note.
    """
    if "estimated" not in figures:
        return AnalysisResult()
    marked = figures[figures["note"].notna() & (figures["note"] != "")]
    marked = marked.drop_duplicates(["scenario", "note"])
    notes, warnings = [], []
    for row in marked.groupby("estimated").head(_MOST_REPLAY_REMARKS).itertuples():
        text, scenario = f"{row.scenario}: {row.note}", str(row.scenario)
        if row.estimated:
            warnings.append(Remark.warning("replay-estimated", text, scenario))
        else:
            notes.append(Remark.note("replay-bridged", text, scenario))
    return AnalysisResult(notes=notes, warnings=warnings)


def limited_stress_tests(
    model: JointModel,
    books: Books,
    config: Config,
    inputs: Inputs,
    execution: Execution,
    engine: Engine,
) -> AnalysisResult:
    """Run the stress scenarios that have a limit, and name any that are left to `raysim stress`."""
    if not (scenarios := limited_scenarios(config)):
        return AnalysisResult()
    result = stress_tables(scenarios, config, inputs, model, books, execution, engine)
    keys = config.section(StressConfig)
    if keys.is_default or not (idle := keys.scenarios.keys() - scenarios):
        return result
    text = f"Only `raysim stress` computes {join_names(sorted(idle))}, having no limit."
    return result | AnalysisResult(notes=[Remark.note("scenario-without-limit", text, idle)])
