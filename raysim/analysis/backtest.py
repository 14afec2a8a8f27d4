"""A backtest: rolling forecasts against what happened."""

import hashlib
import sys
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from raysim.analysis.capacity import require_memory
from raysim.analysis.execution import Execution
from raysim.analysis.historical_data import HistoricalData
from raysim.analysis.inputs import Inputs
from raysim.analysis.money import capital_facts
from raysim.analysis.result import AnalysisResult
from raysim.analysis.skipped_dates import skipped_date_warnings
from raysim.backtesting.early_warning import crash_table, warning_tables
from raysim.backtesting.forecast_files import read_forecasts
from raysim.backtesting.rolling import BacktestSchedule, rolling_forecasts
from raysim.backtesting.tables import scores_table, tests_table
from raysim.backtesting.verdict import verdict
from raysim.config import Config, ModelConfig, PortfolioConfig
from raysim.core.arrays import Ints
from raysim.core.conventions import periods_per_year
from raysim.core.errors import InputError, join_names
from raysim.core.locations import location_of
from raysim.core.parallel import no_progress
from raysim.core.wording import capital_sentence
from raysim.models.presets import NORMAL_PRESETS, family_of, normal_benchmark
from raysim.models.settings import Settings
from raysim.portfolio.weight_history import WeightHistory

_MOST_BOOKS = 20  # whose capital a note states; run.json has all


def run_backtest(config: Config, execution: Execution) -> AnalysisResult:
    made = (_given if config.backtest.forecasts else _rolled)(config, execution)
    forecasts = made.tables["forecasts"]
    if forecasts["var"].isna().all():
        raise InputError(" ".join(["No forecast could be made.", *[*made.warnings][-1:]]))
    with execution.stage("simulate", "Testing and scoring"):
        tests, scores = tests_table(forecasts), scores_table(forecasts)
    facts = {
        "from": f"{forecasts['date'].min():%Y-%m-%d}",
        "as_of": f"{forecasts['date'].max():%Y-%m-%d}",
        "verdict": verdict(tests, scores),
    }
    return made | AnalysisResult({"tests": tests, "scores": scores}, facts)


def _given(config: Config, execution: Execution) -> AnalysisResult:
    path = location_of(config.backtest.forecasts or "")
    with execution.stage("load", "Reading the forecasts"):
        options = config.data.read_options()
        table, warnings = read_forecasts(
            path, config.risk.confidence, config.backtest.horizon, options
        )
    start, end = (x and pd.Timestamp(x) for x in (config.backtest.start, config.backtest.end))
    hashed = hashlib.sha256(pd.util.hash_pandas_object(table, index=False).to_numpy()).hexdigest()
    table = table[table["date"].between(start or pd.Timestamp.min, end or pd.Timestamp.max)]
    facts = {"period": "day", "data": {"name": path.name, "sha256": hashed}}
    return AnalysisResult({"forecasts": table}, facts, warnings=warnings)


def _rolled(config: Config, execution: Execution) -> AnalysisResult:
    keys, wanted = config.backtest_models(), config.backtest
    models = {name: model.settings() for name, model in keys.items()}
    for settings in models.values():
        family_of(settings).check_horizon(config.backtest.horizon)
    with execution.stage("load", "Reading the data"):
        past = HistoricalData.load(
            "backtest", config, keys, wanted.start, wanted.end, logarithmic=wanted.log_returns
        )
        holdings = WeightHistory(past.timeline, past.positions, config.portfolio.value)
        rows = past.rows("backtest", wanted.start, wanted.horizon, holdings.first_date)[
            :: wanted.stride or wanted.horizon
        ]
        refits = rows[0] + (rows - rows[0]) // wanted.refit_every * wanted.refit_every
        plan = _plan(config, past, holdings, rows, refits, wanted.horizon)
        eves = np.array([_eve(past, day) for day in wanted.crash_days], dtype=np.int64)
        crashes = _plan(config, past, holdings, eves, eves, 1)
        remarks = past.data_remarks(*_in_use(past, keys, [plan, crashes]))
        capital = _capital(past, config.portfolio, models[past.neediest])
    panel = past.record.panel
    facts = {"capital": capital, "currency": panel.quotes.base or config.portfolio.currency}
    notes, warnings = [*holdings.notes], [*holdings.warnings]
    if sentence := capital_sentence(facts, list(capital)[:_MOST_BOOKS]):
        notes.append(
            f"Losses are fractions of capital, given here as of {panel.dates[-1]}. {sentence}"
        )
    for own in (crashes, plan):
        warnings += skipped_date_warnings(own, past.timeline, config.portfolio.max_age)
    record, tables = plan.data, {}
    checkpoints = execution.checkpoints(
        data=[
            record.panel.digest,
            *(part for x in record.factors.values() for part in x.content()),
        ],
        portfolio=[plan.books, *{id(x): x for x in plan.weights}.values()],
    )
    with (
        execution.engine() as engine,
        execution.stage("simulate", "Forecasting", len(models) * len(plan.refit_rows)) as progress,
    ):
        forecasts, failures = rolling_forecasts(
            plan, models, engine, progress, checkpoints, execution.fits
        )
        if len(eves):
            days, lost = rolling_forecasts(crashes, models, engine, no_progress)
            limits = {
                name: family_of(x).resolution(wanted.paths, past.window)
                for name, x in models.items()
            }
            tables["crashes"] = crash_table(
                days, periods_per_year(record.panel.dates, record.panel.period), limits
            )
            failures += lost
    own_result = AnalysisResult(
        {"forecasts": forecasts} | tables, facts, notes, warnings + failures
    )
    return past.remarks | remarks | own_result | _early_warning(forecasts, models, wanted.breaks)


def _early_warning(
    forecasts: pd.DataFrame, models: dict[str, Settings], breaks: tuple[date, ...]
) -> AnalysisResult:
    if normal := normal_benchmark(models):
        return AnalysisResult(warning_tables(forecasts, normal, breaks), {"normal_model": normal})
    normals = join_names(NORMAL_PRESETS)
    needs = f"backtest.breaks needs a normal model among backtest.models: {normals}."
    return AnalysisResult(warnings=[needs] if breaks else [])


def _in_use(
    past: HistoricalData, keys: dict[str, ModelConfig], plans: list[BacktestSchedule]
) -> tuple[int, set[str]]:
    """The first row and the assets that some forecast rests on."""
    panel, market = past.record.panel, past.record.market
    refit = min(int(x.refits.min()) for x in plans if len(x.refits))
    first = max(0, refit + 1 - past.longest_fit)
    weights = {id(x): x for plan in plans for x in plan.weights}.values()
    held = np.any([x.any(axis=0) for x in weights], axis=0)
    models = [x.settings() for x in keys.values()]
    # With no market given, one is built from all the assets, for factors or to fill gaps.
    builds_market = market is None and (
        any(x.factors for x in models) or np.isnan(panel.returns[first:, held]).any()
    )
    if builds_market or any(str(x.factors) in ("statistical", "fundamental") for x in models):
        return first, set(panel.assets)
    return first, {x for x, is_held in zip(panel.assets, held, strict=True) if is_held}


def _capital(
    past: HistoricalData, portfolio: PortfolioConfig, settings: Settings
) -> dict[str, dict[str, Any]]:
    """By book that has one, on the last date."""
    inputs = Inputs(past.record.panel, past.record.market, settings, positions=past.positions)
    try:  # an asset whose prices have ended stands at its last one
        books = inputs.books(portfolio.model_copy(update={"max_age": sys.maxsize}))
    except InputError:  # a book that cannot be valued on that date was not forecast on it
        return {}
    return capital_facts(books)


def _eve(past: HistoricalData, day: date) -> int:
    dates = past.record.panel.dates
    if day not in dates[past.fewest :]:
        raise InputError(
            f"backtest.crash_days: {day} is not a trading day from {dates[past.fewest]} to "
            f"{dates[-1]}."
        )
    return dates.index(day) - 1


def _plan(
    config: Config,
    past: HistoricalData,
    holdings: WeightHistory,
    rows: Ints,
    refits: Ints,
    horizon: int,
) -> BacktestSchedule:
    wanted, timeline = config.backtest, past.timeline
    cells = (
        len(rows)
        * len(holdings.books)
        * len(config.risk.confidence)
        * len(config.backtest_models())
    )
    require_memory(
        600 * cells + 24 * wanted.paths * (len(holdings.books) + wanted.horizon * 4),
        f"{cells:,} forecasts on {wanted.paths:,} paths",
        "Ask for fewer.",
    )
    fitted = {
        x: past.record.has_returns(max(0, x + 1 - past.window), x) for x in set(refits.tolist())
    }
    weights, losses = [], np.empty((len(rows), len(holdings.books)))
    for index, (row, refit) in enumerate(zip(rows.tolist(), refits.tolist(), strict=True)):
        holdable = fitted[refit] & (timeline.ages[row] <= config.portfolio.max_age)
        weights.append(held := holdings.on(row, holdable))
        can = held.any(axis=1) & ~held[:, ~holdable].any(axis=1)
        losses[index] = np.where(can, timeline.losses(row, horizon, held), np.nan)

    return BacktestSchedule(
        data=past.record,
        window=past.window,
        rows=rows,
        refits=refits,
        books=holdings.books,
        weights=weights,
        only_held=past.positions is not None,
        losses=losses,
        horizon=horizon,
        confidence=config.risk.confidence,
        paths=wanted.paths,
        seed=config.simulation.seed,
    )
