"""`raysim backtest`: rolling forecasts against what happened."""

import hashlib

import numpy as np
import pandas as pd

from raysim.data.forecasts import read_forecasts
from raysim.data.timeline import Holdings
from raysim.errors import InputError, listing
from raysim.places import place
from raysim.validation.rolling import Plan, rolling_forecasts
from raysim.validation.tables import scores_table, tests_table
from raysim.validation.verdict import verdict
from raysim.workflows.capacity import require_memory
from raysim.workflows.inputs import check_lookback
from raysim.workflows.job import Job
from raysim.workflows.past import Past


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
    for settings in models.values():
        check_lookback(settings, config.backtest.horizon)
    with job.stage("load", "Reading the data"):
        plan = _plan(
            job, Past.read(job, keys, config.backtest.start, config.backtest.end), len(models)
        )
    record = plan.record
    memo = job.memo(
        data=[
            record.panel.digest,
            *(part for x in record.factors.values() for part in x.content()),
        ],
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


def _plan(job: Job, past: Past, models: int) -> Plan:
    config, wanted, timeline = job.config, job.config.backtest, past.timeline
    holdings = Holdings(timeline, past.positions, config.portfolio.value)
    rows = past.rows("backtest", wanted.start, wanted.horizon, holdings.first_date)[
        :: wanted.stride or wanted.horizon
    ]
    refits = rows[0] + (rows - rows[0]) // wanted.refit_every * wanted.refit_every
    cells = len(rows) * len(holdings.books) * len(config.risk.confidence) * models
    require_memory(
        600 * cells + 24 * wanted.paths * (len(holdings.books) + wanted.horizon * 4),
        f"{cells:,} forecasts on {wanted.paths:,} paths",
        "Ask for fewer.",
    )
    fitted = {x: past.record.seen(max(0, x + 1 - past.window), x) for x in set(refits.tolist())}
    weights, losses = [], np.empty((len(rows), len(holdings.books)))
    for index, (row, refit) in enumerate(zip(rows.tolist(), refits.tolist(), strict=True)):
        holdable = fitted[refit] & (timeline.ages[row] <= config.portfolio.max_age)
        weights.append(held := holdings.on(row, holdable))
        can = held.any(axis=1) & ~held[:, ~holdable].any(axis=1)
        losses[index] = np.where(can, timeline.losses(row, wanted.horizon, held), np.nan)

    job.note(*holdings.notes)
    if (skipped := np.isnan(losses).sum(axis=0)).any():
        books = listing(
            f"{name} ({n:,})" for name, n in zip(holdings.books, skipped, strict=True) if n
        )
        job.warn(
            f"No forecast on this many dates: {books}. The book held nothing, or an asset with no "
            "recent price or none at the last fit."
        )
    return Plan(
        record=past.record,
        window=past.window,
        rows=rows,
        refits=refits,
        books=holdings.books,
        weights=weights,
        only_held=past.positions is not None,
        losses=losses,
        horizon=wanted.horizon,
        confidence=config.risk.confidence,
        paths=wanted.paths,
        seed=config.simulation.seed,
    )
