"""`raysim nightly`: one run folder per date, each going on from the one before."""

import re
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from raysim.analysis import daily_change, measuring, risk
from raysim.analysis.books import refuse_greeks, with_greeks_and_derived
from raysim.analysis.execution import Execution
from raysim.analysis.histories import history_for
from raysim.analysis.inputs import (
    Inputs,
    inputs_for_fit,
    inputs_for_update,
    positions_of,
)
from raysim.analysis.movers import movers_table
from raysim.analysis.overnight_instruments import instruments_table
from raysim.analysis.result import AnalysisResult
from raysim.commands import revisions
from raysim.commands.context import CommandContext, OutputFolder
from raysim.commands.files import FILES
from raysim.commands.runner import Command
from raysim.commands.series import with_series_page
from raysim.commands.track import try_tracking
from raysim.config import Config
from raysim.core.errors import InputError, join_names
from raysim.core.locations import Location, remove
from raysim.marketdata.history import PriceHistory
from raysim.models.joint.model import JointModel
from raysim.models.joint.storage import read_model
from raysim.models.joint.updating import NeedsRefitError
from raysim.portfolio.books import Books
from raysim.portfolio.positions import Positions
from raysim.runs.checkpoint import store_of
from raysim.runs.folder import RUN_FILE, RUNS
from raysim.runs.run import Run, read_run


def run(name: str, config: Config, out: Location | None, context: CommandContext) -> Run:
    """Return the last date's run, with the breaches of any date that was caught up."""
    series, data = out or RUNS / name, config.data
    if config.model.load or "var" not in config.risk.measures or "es" not in config.risk.measures:
        raise InputError(
            "nightly keeps its own models and scores var and es: remove model.load, and keep both "
            "in risk.measures."
        )
    config = config.changed(risk={"horizons": tuple(sorted({1, *config.horizons}))})
    refuse_greeks(config.portfolio, name)
    if config.portfolio.instruments:
        raise InputError(
            "nightly cannot keep the pricers of portfolio.instruments for the next night."
        )
    positions = positions_of(config.portfolio.weights, config.portfolio)
    history = history_for(config.model.family(), data)
    latest = inputs_for_fit(history, config, positions)
    latest.family.require_dynamics()
    books = with_greeks_and_derived(
        latest.books(config.portfolio), latest.panel.assets, config.portfolio
    )
    dates = latest.panel.dates

    done = _finished_dates(series)
    if dates[-1] in done:
        last = read_run(series / str(dates[-1]))
        if context.tracks and not last.info["mlflow_run_id"]:
            try_tracking(last, config.tracking, context.reporter)
        last.info["notes"].append(f"{dates[-1]} was done already, so nothing was computed.")
        if revised := revisions.revision(last, read_model(last.folder), latest, config):
            last.info["warnings"].append(
                f"Since these figures were computed, {revised}. To compute them anew, remove "
                f"{last.folder}. The next date refits in any case."
            )
        if _positions_differ(books, latest.panel.assets, last):
            last.info["warnings"].append(
                f"The positions have changed since. To compute them, remove {last.folder}."
            )
        return with_series_page(last, series, done)
    if done and done[-1] > dates[-1]:
        raise InputError(f"{series} has results up to {done[-1]}, but the data end on {dates[-1]}.")

    days = [day for day in dates if day > done[-1]] if done else [dates[-1]]
    previous = read_run(series / str(done[-1])) if done else None
    breaches, context = [], context.nested()
    with context.execution(config).engine() as engine:
        for day in days:
            if not context.resume:  # nobody is there to settle a refusal
                remove(store_of(series / str(day)))
            work = partial(_one_day, history.until(day), positions, previous, day != days[-1])
            on_day = config.changed(data={"as_of": day})
            command = Command(work, FILES["nightly"], resumable=True)
            previous = command(
                name, on_day, series / str(day), replace(context, engine=engine, resume=True)
            )
            breaches += [f"{day}, {line}" for line in previous.info.get("breaches", [])]
    assert previous is not None
    notes = [f"Caught up on {join_names(days[:-1])}."] if len(days) > 1 else []
    info = previous.info | {"breaches": breaches, "notes": previous.info["notes"] + notes}
    return with_series_page(replace(previous, info=info), series, [*done, *days])


def _holdings(books: Books, assets: tuple[str, ...]) -> dict[str, pd.DataFrame]:
    instruments = {"instruments": instruments_table(books)} if books.instruments else {}
    return {"holdings": daily_change.holdings_table(books, assets)} | instruments


def _positions_differ(books: Books, assets: tuple[str, ...], run: Run) -> bool:
    now, then = (
        {x: y.to_csv(index=False) for x, y in tables.items() if x in ("holdings", "instruments")}
        for tables in (_holdings(books, assets), run.tables)
    )
    return now != then


def latest_folder(series: Location) -> Location:
    return series / str(_finished_dates(series)[-1])


def _finished_dates(series: Location) -> list[date]:
    if (series / RUN_FILE).exists():
        raise InputError(f"{series} is one run's folder. Give the folder that holds one per date.")
    names = sorted(entry.name for entry in series.iterdir()) if series.is_dir() else []
    names = [name for name in names if re.fullmatch(r"\d{4}-\d\d-\d\d", name)]
    return [date.fromisoformat(name) for name in names if (series / name / RUN_FILE).exists()]


def _one_day(
    history: PriceHistory,
    positions: Positions | None,
    previous: Run | None,
    late: bool,
    config: Config,
    execution: Execution,
    folder: OutputFolder,
) -> AnalysisResult:
    with execution.stage("load", "Reading the data"):
        inputs = fresh = inputs_for_fit(history, config, positions)
        old = read_model(previous.folder) if previous else None
    filtered, why, warnings = None, "there is no earlier model", []
    if previous and old:
        why = _why_refit(previous, old, fresh, config)
        gone = {
            asset: np.nan
            for asset in old.assets
            if asset not in history.levels
            and asset not in old.level_factors - set(old.quotes.futures)
        }
        levels = pd.concat([history.levels, pd.DataFrame(gone, history.levels.index)], axis=1)
        try:
            update = inputs_for_update(
                old, replace(history, levels=levels), positions, config.model.factors
            )
            with execution.engine() as engine, execution.stage("fit", "Filtering new days"):
                filtered = update.family.joint_model(update.model(engine)[0])
            inputs = inputs if why else update
        except InputError as error:
            if not (why or isinstance(error, NeedsRefitError)):
                raise
            why = why or "an asset began to move"
            warnings.append(f"Market moves are counted under refit, since {error}")
    if late and positions is not None and positions.rows["date"].isna().all():
        warnings.append("This day was caught up later, with the positions of that later day.")

    books, valuation = measuring.value_portfolio(inputs, config, execution)
    result = risk.risk_of_books(books, inputs, config, execution)
    model = result.model
    assert model is not None
    revisions.write_history(model, fresh, folder.staging)
    result |= AnalysisResult(
        _holdings(books, model.assets),
        {"refitted": bool(why), **fresh.facts},
        notes=[f"Fitted, since {why}." if why else "Filtered forward, without a refit."],
        warnings=warnings,
    )
    if previous and old:
        night = daily_change.DailyChange.since(
            AnalysisResult(previous.tables, previous.info),
            fresh.panel,
            old,
            config.portfolio,
            books.instruments.priced if books.instruments else None,
        )
        drifts = _drifts(positions, night.has_other_values(books, model.assets))
        with execution.engine() as engine, execution.stage("simulate", "Explaining the change"):
            figures = partial(daily_change.figures_of, result.config or config, engine)
            models = (old, filtered or old, model if why else None)
            changes = night.changes(result.tables["risk"], figures, *models, drifts)
        result |= AnalysisResult(
            {
                "outcomes": night.outcomes(),
                "profit_and_loss": night.profit_and_loss(),
                "changes": changes,
            },
            {"previous": previous.info["as_of"], "previous_capital": previous.info["capital"]},
            warnings=night.warnings,
        )
        if all("contributions" in x.tables for x in (previous, result)):
            movers = movers_table(*(x.tables["contributions"] for x in (previous, result)))
            result |= AnalysisResult({"movers": movers})
    return inputs.remarks | valuation | result


def _drifts(positions: Positions | None, has_changed: bool) -> bool:
    """Whether prices move the holdings. They do in a broker's new file of values and shares."""
    if positions is None or positions.kind == "weight":
        return False
    return positions.kind == "quantity" or (has_changed and "quantity" in positions.roles)


def _why_refit(previous: Run, old: JointModel, fresh: Inputs, config: Config) -> str:
    panel = fresh.panel
    if set(old.assets) != set(panel.assets):
        return "the assets changed"
    if old.settings.preset != (preset := fresh.settings.preset):
        if "preset" in config.model.model_fields_set:
            return f"model.preset changed from {old.settings.preset} to {preset}"
        return (
            f"the config names no model.preset and the default is {preset}, while the last night "
            f"had {old.settings.preset} (name that preset to go on with it)"
        )
    before = (old.settings, old.market, old.quotes.base, old.quotes.currencies)
    if before != (fresh.settings, fresh.market, panel.quotes.base, panel.quotes.currencies):
        return "the model's keys, market or currencies changed"
    if (old.quotes.futures, old.level_factors) != (panel.quotes.futures, panel.level_factors):
        return "the futures changed, or one came near zero"
    if revised := revisions.revision(previous, old, fresh, config):
        return revised
    if (age := sum(day > old.fitted_to for day in panel.dates)) >= config.nightly.refit_every:
        return f"the last fit is {age} {panel.period}s old"
    return ""
