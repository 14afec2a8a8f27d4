"""`raysim backtest`: rolling forecasts against what happened."""

import hashlib

import numpy as np
import pandas as pd

from raysim.data.forecasts import read_forecasts
from raysim.data.portfolio import with_currencies
from raysim.data.suspects import summarised
from raysim.data.timeline import Holdings, Timeline
from raysim.errors import InputError, listing
from raysim.forecasting.forecasters import forecaster
from raysim.places import place
from raysim.validation.rolling import Plan, rolling_forecasts
from raysim.validation.tables import scores_table, tests_table
from raysim.validation.verdict import verdict
from raysim.workflows.books import refuse_greeks
from raysim.workflows.capacity import require_memory
from raysim.workflows.config import Config, ModelConfig
from raysim.workflows.factor_sources import covered, read_factors
from raysim.workflows.inputs import check_lookback, positions_of, read_history, unused_keys
from raysim.workflows.job import Job

_USUAL_TEST = 250  # periods; a default start leaves at least these, or half the history


def run(job: Job) -> None:
    forecasts = _given(job) if job.config.backtest.forecasts else _rolled(job)
    if forecasts["var"].isna().all():
        raise InputError("No forecast could be made. " + " ".join(job.info["warnings"][-1:]))
    with job.stage("simulate", "Testing and scoring"):
        tests, scores = tests_table(forecasts), scores_table(forecasts)
    job.tables |= {"forecasts": forecasts, "tests": tests, "scores": scores}
    job.info |= {
        "from": f"{forecasts['date'].min():%Y-%m-%d}",
        "as_of": f"{forecasts['date'].max():%Y-%m-%d}",
        "verdict": verdict(tests, scores),
    }


def _given(job: Job) -> pd.DataFrame:
    config, path = job.config, place(job.config.backtest.forecasts or "")
    with job.stage("load", "Reading the forecasts"):
        options = config.data.read_options()
        table, warnings = read_forecasts(
            path, config.risk.confidence, config.backtest.horizon, options
        )
    job.warn(*warnings)
    if config.data.prices or config.data.returns or config.backtest.models:
        job.warn("The data and backtest.models are not used, since backtest.forecasts is given.")
    start, end = (x and pd.Timestamp(x) for x in (config.backtest.start, config.backtest.end))
    hashed = hashlib.sha256(pd.util.hash_pandas_object(table, index=False).to_numpy()).hexdigest()
    job.info |= {"period": "day", "data": {"name": path.name, "sha256": hashed}}
    return table[table["date"].between(start or pd.Timestamp.min, end or pd.Timestamp.max)]


def _rolled(job: Job) -> pd.DataFrame:
    config, keys = job.config, job.config.backtest_models()
    models = {name: model.settings() for name, model in keys.items()}
    for model in keys.values():
        job.warn(*unused_keys(model))
        check_lookback(model.settings(), config.backtest.horizon)
    refuse_greeks(config.portfolio, "backtest")
    if config.portfolio.benchmark or config.portfolio.trades:
        job.warn("portfolio.benchmark and portfolio.trades are not used by backtest.")
    if config.model.load:
        job.warn("model.load is not used: a backtest fits its own models.")
    with job.stage("load", "Reading the data"):
        plan = make_plan(job, keys)
    job.info["models"] = {
        name: x.resolved(models[name]).model_dump(mode="json") for name, x in keys.items()
    }
    memo = job.memo(
        data=[plan.panel.digest, *(part for x in plan.factors.values() for part in x.content())],
        portfolio=[plan.books, *{id(x): x for x in plan.weights}.values()],
    )
    with (
        job.engine() as engine,
        job.stage("simulate", "Forecasting", len(models) * len(plan.refit_rows)) as progress,
    ):
        forecasts, failures = rolling_forecasts(
            plan, models, engine, progress, memo, job.context.fits
        )
    job.warn(*failures)
    return forecasts


def make_plan(job: Job, keys: dict[str, ModelConfig]) -> Plan:
    models = {name: model.settings() for name, model in keys.items()}
    config, data, wanted = job.config, job.config.data, job.config.backtest
    neediest = max(models, key=lambda name: forecaster(models[name]).fewest_days)
    fewest = forecaster(models[neediest]).fewest_days
    if data.window < fewest:
        raise InputError(
            f"data.window is {data.window}, but {neediest} needs at least {fewest} days."
        )

    positions = positions_of(config.portfolio.weights, config.portfolio)
    history = read_history(data, data.prices, data.returns, data.market, data.fx)
    history = with_currencies(history.until(wanted.end), positions, config.portfolio.currency)
    whole = history
    sources = {
        name: read_factors(keys[name].factors, whole)
        for name, x in models.items()
        if hasattr(x, "factors")
    }
    for source in filter(None, sources.values()):
        job.note(*source.notes)
        history = covered(history, source)
    dates = history.levels.index
    known = dates.searchsorted(pd.Timestamp(wanted.start)) if wanted.start else fewest
    timeline = Timeline.of(history, max(known, 2))
    aligned, holdings = timeline.aligned, Holdings(timeline, positions, config.portfolio.value)
    panel = aligned.panel

    rows = _rows(config, pd.DatetimeIndex(panel.dates), holdings.first_date, fewest, neediest)
    refits = rows[0] + (rows - rows[0]) // wanted.refit_every * wanted.refit_every
    cells = len(rows) * len(holdings.books) * len(config.risk.confidence) * len(models)
    require_memory(
        600 * cells + 24 * wanted.paths * (len(holdings.books) + wanted.horizon * 4),
        f"{cells:,} forecasts on {wanted.paths:,} paths",
        "Ask for fewer.",
    )
    weights, losses = [], np.empty((len(rows), len(holdings.books)))
    for index, (row, refit) in enumerate(zip(rows.tolist(), refits.tolist(), strict=True)):
        holdable = timeline.holdable(
            row, max(0, refit + 1 - data.window), refit, config.portfolio.max_age
        )
        weights.append(held := holdings.on(row, holdable))
        can = held.any(axis=1) & ~held[:, ~holdable].any(axis=1)
        losses[index] = np.where(can, timeline.losses(row, wanted.horizon, held), np.nan)

    job.note(*history.notes, *aligned.notes, *holdings.notes)
    job.warn(*history.warnings, *aligned.warnings, *summarised(aligned.suspects))
    if (skipped := np.isnan(losses).sum(axis=0)).any():
        books = listing(
            f"{name} ({n:,})" for name, n in zip(holdings.books, skipped, strict=True) if n
        )
        job.warn(
            f"No forecast on this many dates: {books}. The book held nothing, or an asset with no "
            "recent price or none at the last fit."
        )
    job.info |= {
        "period": panel.period,
        "data": {"name": panel.source, "sha256": panel.digest, "assets": list(panel.assets)},
    }
    return Plan(
        panel=panel,
        factors={name: source.on(whole, panel) for name, source in sources.items() if source},
        market=history.market,
        window=data.window,
        rows=rows,
        refits=refits,
        books=holdings.books,
        weights=weights,
        only_held=positions is not None,
        losses=losses,
        horizon=wanted.horizon,
        confidence=config.risk.confidence,
        paths=wanted.paths,
        seed=config.simulation.seed,
    )


def _rows(
    config: Config,
    dates: pd.DatetimeIndex,
    held_from: pd.Timestamp | None,
    fewest: int,
    neediest: str,
) -> np.ndarray:
    """The as-of rows. The first forecast covers backtest.start, or the next date after it."""
    wanted, window = config.backtest, config.data.window
    if wanted.start is not None:
        first = int(dates.searchsorted(pd.Timestamp(wanted.start))) - 1
    else:
        first = (
            max(
                fewest,
                window if len(dates) >= window + _USUAL_TEST else min(window, len(dates) // 2),
            )
            - 1
        )
        first = max(first, int(dates.searchsorted(held_from)) if held_from else 0)
    rows = np.arange(first, len(dates) - wanted.horizon, wanted.stride or wanted.horizon)
    if first + 1 < fewest and len(dates) > fewest:
        raise InputError(
            f"backtest.start leaves {first + 1} returns to fit on, but {neediest} needs at least "
            f"{fewest}. Start on {dates[fewest]:%Y-%m-%d} or later."
        )
    if not len(rows) or first + 1 < fewest:
        raise InputError(
            f"Nothing is left to test: there are {len(dates):,} returns up to "
            f"{dates[-1]:%Y-%m-%d}, "
            f"and {neediest} needs {fewest} to fit on. Give more history, or an earlier "
            "backtest.start."
        )
    return rows
