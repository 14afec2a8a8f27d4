"""A backtest: rolling forecasts against what happened."""

import hashlib
import sys
from datetime import date
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.backtest.schedule import backtest_schedule
from raysim.analyses.backtest.settings import BacktestConfig, backtest_models
from raysim.analyses.backtest.skipped_dates import skipped_date_warnings
from raysim.analyses.common.money import capital_facts
from raysim.analyses.common.valuations import exception_result, instrument_facts
from raysim.backtesting.bias import bias_tables
from raysim.backtesting.early_warning import crash_table, warning_tables
from raysim.backtesting.forecast_files import read_forecasts
from raysim.backtesting.rolling import BacktestSchedule, rolling_forecasts
from raysim.backtesting.tables import scores_table, tests_table
from raysim.backtesting.verdict import verdict
from raysim.config import Config, ModelConfig, PortfolioConfig
from raysim.core.conventions import periods_per_year
from raysim.core.errors import InputError, join_names
from raysim.core.locations import location_of
from raysim.core.parallel import no_progress
from raysim.core.remarks import Remark
from raysim.core.wording import capital_sentence
from raysim.inputs.execution import Execution
from raysim.inputs.historical_data import HistoricalData
from raysim.inputs.histories import read_history
from raysim.inputs.one_date import Inputs
from raysim.inputs.portfolio_files import positions_of
from raysim.inputs.result import AnalysisResult
from raysim.models.presets import NORMAL_PRESETS, family_of, normal_benchmark
from raysim.models.settings import Settings
from raysim.portfolio.matching import has_instruments
from raysim.portfolio.weight_history import WeightHistory
from raysim.valuation.instrument_history import RepricedHoldings

_MOST_BOOKS = 20  # whose capital a note states; run.json has all


def run_backtest(config: Config, execution: Execution) -> AnalysisResult:
    source = _given_forecasts if config.section(BacktestConfig).forecasts else _model_forecasts
    result = source(config, execution)
    forecasts = result.tables["forecasts"]
    if forecasts["var"].isna().all():
        raise InputError(" ".join(["No forecast could be made.", *[*result.warnings][-1:]]))
    with execution.stage("simulate", "Testing and scoring"):
        tests, scores = tests_table(forecasts), scores_table(forecasts)
    facts = {
        "from": f"{forecasts['date'].min():%Y-%m-%d}",
        "as_of": f"{forecasts['date'].max():%Y-%m-%d}",
        "verdict": verdict(tests, scores, forecasts["model"].iloc[0]),
    }
    return result | AnalysisResult(
        {"tests": tests, "scores": scores} | bias_tables(forecasts), facts
    )


def _given_forecasts(config: Config, execution: Execution) -> AnalysisResult:
    backtest = config.section(BacktestConfig)
    path = location_of(backtest.forecasts or "")
    with execution.stage("load", "Reading the forecasts"):
        options = config.data.read_options()
        table, warnings = read_forecasts(path, config.risk.confidence, backtest.horizon, options)
    start, end = (x and pd.Timestamp(x) for x in (backtest.start, backtest.end))
    hashed = hashlib.sha256(pd.util.hash_pandas_object(table, index=False).to_numpy()).hexdigest()
    table = table[table["date"].between(start or pd.Timestamp.min, end or pd.Timestamp.max)]
    facts = {"period": "day", "data": {"name": path.name, "sha256": hashed}}
    return AnalysisResult({"forecasts": table}, facts, warnings=warnings)


def _model_forecasts(config: Config, execution: Execution) -> AnalysisResult:
    with execution.stage("load", "Reading the portfolio"):
        positions = positions_of(config.portfolio.weights, config.portfolio)
        repricing = (
            not config.section(BacktestConfig).models  # only the default rivals depend on it
            and positions is not None
            and positions.terms is not None
            and has_instruments(
                positions, read_history(config.data, False, factors=True).series_names
            )
        )
    model_keys, backtest = backtest_models(config, repricing), config.section(BacktestConfig)
    models = {name: model.settings() for name, model in model_keys.items()}
    for settings in models.values():
        family_of(settings).check_horizon(backtest.horizon)
    with execution.stage("load", "Reading the data"):
        history = HistoricalData.load(
            "backtest",
            config,
            model_keys,
            backtest.start,
            backtest.end,
            logarithmic=backtest.log_returns,
            positions=positions,
        )
        # All models reprice options as the first does, since they are scored on the same losses.
        weight_history = _holdings(history, config.portfolio, next(iter(models.values())))
        rows = history.rows("backtest", backtest.start, backtest.horizon, weight_history.first_date)
        rows = rows[:: backtest.stride or backtest.horizon]
        refits = rows[0] + (rows - rows[0]) // backtest.refit_every * backtest.refit_every
        schedule = backtest_schedule(
            config, history, weight_history, rows, refits, backtest.horizon
        )
        crash_rows = np.array(
            [_row_before(history, x) for x in backtest.crash_days], dtype=np.int64
        )
        of_crashes = weight_history
        if isinstance(of_crashes, RepricedHoldings):
            of_crashes = of_crashes.anew()
        crash_schedule = backtest_schedule(config, history, of_crashes, crash_rows, crash_rows, 1)
        remarks = history.data_remarks(
            *_data_in_use(history, model_keys, [schedule, crash_schedule])
        )
        capital = _capital(history, config.portfolio, models[history.longest_history_model])
    panel = history.data.panel
    facts: dict[str, Any] = {
        "capital": capital,
        "currency": panel.quotes.base or config.portfolio.currency,
    }
    holdings = (
        instrument_facts(weight_history.last)
        if isinstance(weight_history, RepricedHoldings)
        else exception_result(list(weight_history.exceptions.values()))
    )
    notes, warnings = [*weight_history.notes], [*weight_history.warnings]
    if sentence := capital_sentence(facts, list(capital)[:_MOST_BOOKS]):
        text = f"Losses are fractions of capital, given here as of {panel.dates[-1]}. {sentence}"
        notes.append(Remark.note("capital", text, capital))
    for each in (crash_schedule, schedule):
        warnings += skipped_date_warnings(each, history.point_in_time, config.portfolio.max_age)
    data, tables = schedule.data, {}
    checkpoints = execution.checkpoints(
        data=[
            data.panel.digest,
            *(part for x in data.factors.values() for part in x.content()),
            *(part for x in set(data.signals.values()) for part in x.content()),
        ],
        portfolio=[
            schedule.books,
            *{id(x): x for x in schedule.weights}.values(),
            *([schedule.losses] if schedule.instruments else []),
        ],
    )
    with (
        execution.engine() as engine,
        execution.stage(
            "simulate", "Forecasting", len(models) * len(schedule.refit_rows)
        ) as progress,
    ):
        forecasts, failures = rolling_forecasts(
            schedule, models, engine, progress, checkpoints, execution.fits
        )
        if len(crash_rows):
            crash_forecasts, crash_failures = rolling_forecasts(
                crash_schedule, models, engine, no_progress
            )
            resolutions = {
                name: family_of(x).resolution(backtest.paths, history.window)
                for name, x in models.items()
            }
            tables["crashes"] = crash_table(
                crash_forecasts, periods_per_year(panel.dates, panel.period), resolutions
            )
            failures += crash_failures
    result = AnalysisResult({"forecasts": forecasts} | tables, facts, notes, warnings + failures)
    early_warning = _early_warning(forecasts, models, backtest.breaks)
    return history.remarks | remarks | result | holdings | early_warning


def _holdings(
    history: HistoricalData, portfolio: PortfolioConfig, settings: Settings
) -> WeightHistory | RepricedHoldings:
    timeline, positions = history.point_in_time, history.positions
    if positions is None or not has_instruments(positions, history.data.panel.assets):
        return WeightHistory(timeline, positions, portfolio.value)
    books = _last_inputs(history, settings).books(portfolio)
    return RepricedHoldings.of(books, positions, timeline, portfolio.max_age)


def _last_inputs(history: HistoricalData, settings: Settings) -> Inputs:
    """Return the inputs with which to value the positions on the last date."""
    data, prices = history.data, history.point_in_time.history
    return Inputs(data.panel, data.market, settings, positions=history.positions, history=prices)


def _early_warning(
    forecasts: pd.DataFrame, models: dict[str, Settings], breaks: tuple[date, ...]
) -> AnalysisResult:
    if normal := normal_benchmark(models):
        return AnalysisResult(warning_tables(forecasts, normal, breaks), {"normal_model": normal})
    normals = join_names(NORMAL_PRESETS)
    text = f"backtest.breaks needs a normal model among backtest.models: {normals}."
    warning = Remark.warning("breaks-without-normal-model", text, "backtest.breaks")
    return AnalysisResult(warnings=[warning] if breaks else [])


def _data_in_use(
    history: HistoricalData, model_keys: dict[str, ModelConfig], schedules: list[BacktestSchedule]
) -> tuple[int, set[str]]:
    """Return the first row of the data, and the assets, that any forecast rests on."""
    panel, market = history.data.panel, history.data.market
    refit = min(int(x.refits.min()) for x in schedules if len(x.refits))
    first = max(0, refit + 1 - history.longest_fit)
    weights = {id(x): x for schedule in schedules for x in schedule.weights}.values()
    is_held = np.any([x.any(axis=0) for x in weights], axis=0)
    for instruments in filter(None, (x.instruments for x in schedules)):
        is_held[instruments.history.simulated] = True
    models = [x.settings() for x in model_keys.values()]
    # With no market given, one is built from all the assets, for factors or to fill gaps.
    builds_market = market is None and (
        any(x.factors for x in models) or np.isnan(panel.returns[first:, is_held]).any()
    )
    if builds_market or any(str(x.factors) in ("statistical", "fundamental") for x in models):
        return first, set(panel.assets)
    return first, set(compress(panel.assets, is_held))


def _capital(
    history: HistoricalData, portfolio: PortfolioConfig, settings: Settings
) -> dict[str, dict[str, Any]]:
    """Return the capital on the last date of each book that has one."""
    inputs = _last_inputs(history, settings)
    try:  # an asset whose prices have ended stands at its last one
        books = inputs.books(portfolio.model_copy(update={"max_age": sys.maxsize}))
    except InputError:  # a book that cannot be valued on that date was not forecast on it
        return {}
    return capital_facts(books)


def _row_before(history: HistoricalData, day: date) -> int:
    dates = history.data.panel.dates
    if day not in dates[history.fewest_days :]:
        raise InputError(
            f"backtest.crash_days: {day} is not a trading day from {dates[history.fewest_days]} to "
            f"{dates[-1]}."
        )
    return dates.index(day) - 1
