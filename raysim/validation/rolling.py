"""Make forecasts through history, each from what was known on its as-of date."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from raysim.arrays import Floats, Ints
from raysim.forecasting.base import Forecasts, Window
from raysim.forecasting.forecasters import forecaster
from raysim.model.panel import Panel
from raysim.model.settings import Settings
from raysim.parallel import NO_MEMO, Arrays, Executor, Memo, Progress

_SEEDS_PER_RUN = 10**7  # more than any date's ordinal
Fits = dict[Settings, Any]


@dataclass(frozen=True, eq=False)
class Plan:
    """Rows are those of the panel. A forecast at row t sees the returns up to t inclusive."""

    panel: Panel
    market: str | None
    window: int
    rows: Ints  # of each forecast
    refits: Ints  # for each, the row at which its model was fitted
    books: tuple[str, ...]
    weights: list[Floats]  # for each, (books, assets)
    only_held: bool  # false for equal weights, where what is held follows from later prices
    losses: Floats  # (forecasts, books); NaN where a book cannot be forecast
    horizon: int
    confidence: tuple[float, ...]
    paths: int
    seed: int

    def window_at(self, refit: int) -> Window:
        """It has the assets with a return by then; if the market is given, only those held."""
        at = np.flatnonzero(self.refits == refit)
        first, rows = max(0, refit + 1 - self.window), self.rows[at]
        wanted = (~np.isnan(self.panel.returns[first : refit + 1])).any(axis=0)
        if self.market is not None and self.only_held:
            held = np.any([self.weights[i].any(axis=0) for i in at], axis=0)
            wanted &= held | (np.array(self.panel.assets) == self.market)
        columns = np.flatnonzero(wanted)
        cut = {id(self.weights[i]): self.weights[i][:, columns] for i in at}
        return Window(
            fitted=self.panel.part(slice(first, refit + 1), columns),
            later=self.panel.part(slice(refit + 1, rows[-1] + 1), columns),
            market=self.market,
            offsets=rows - refit,
            weights=[cut[id(self.weights[i])] for i in at],
            losses=np.nan_to_num(self.losses[at]),
            horizon=self.horizon,
            confidence=self.confidence,
            paths=self.paths,
            seeds=[self.seed * _SEEDS_PER_RUN + self.panel.dates[row].toordinal() for row in rows],
            fits={},
        )

    @property
    def refit_rows(self) -> list[int]:
        return list(np.unique(self.refits).tolist())


def _roll(plan: Plan, task: tuple[Settings, int, Fits | None]) -> tuple[Arrays, Fits]:
    """Fits are sent back only where fits are shared."""
    settings, refit, known = task
    window = replace(plan.window_at(refit), fits=dict(known or {}))
    forecasts, failures = forecaster(settings).roll(window)
    arrays = forecasts._asdict() | {"failures": np.array(failures, dtype=str)}
    return arrays, {} if known is None else window.fits


def rolling_forecasts(
    plan: Plan,
    models: dict[str, Settings],
    executor: Executor,
    progress: Progress,
    memo: Memo = NO_MEMO,
    fits: dict[Any, Any] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table like forecasts.csv, and a line for each model that failed anywhere.

    fits holds the fits of earlier backtests, and gets this one's.
    """
    refits = plan.refit_rows
    tasks = {
        f"window-{index}-{refit}": (settings, refit)
        for (index, settings), refit in product(enumerate(models.values()), refits)
    }
    kept = {name: memo.recall(name) for name in tasks}
    known: dict[int, Fits] = {}
    if fits is not None:
        keys = {refit: (plan.window_at(refit).fitted.digest, plan.market) for refit in refits}
        known = {refit: fits.setdefault(key, {}) for refit, key in keys.items()}
    undone = [
        (
            settings,
            refit,
            {k: x for k, x in known[refit].items() if k == settings} if known else None,
        )
        for name, (settings, refit) in tasks.items()
        if not kept[name]
    ]
    fresh = executor.mapper(plan)(_roll, undone)
    names = iter(tasks)
    tables, warnings = [], []
    for name in models:
        parts, failed, reasons = [], [], Counter[str]()
        for refit in refits:
            if not (result := kept[task := next(names)]):
                result, made = next(fresh)
                known.get(refit, {}).update(made)
                memo.keep(task, result.copy)
            parts.append([result[field] for field in Forecasts._fields])
            failures = result["failures"].tolist()
            failed += [plan.panel.dates[refit]] * bool(failures)
            reasons.update(failures)
            progress(1)
        whole = Forecasts(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
        tables.append(_table(name, plan, whole))
        if failed:
            lost = (np.isnan(whole.pit) & ~np.isnan(plan.losses)).sum()
            warnings.append(
                f"{name} failed in {len(failed)} of {len(refits)} windows, the first fitted on "
                f"{failed[0]}, so {lost:,} forecasts are empty: {reasons.most_common(1)[0][0]}"
            )
    return pd.concat(tables, ignore_index=True), warnings


def _table(model: str, plan: Plan, forecasts: Forecasts) -> pd.DataFrame:
    shape = (len(plan.books), len(plan.confidence), len(plan.rows))
    book, level, day = (index.ravel() for index in np.indices(shape))
    dates = np.array(plan.panel.dates, dtype="datetime64[s]")
    table = pd.DataFrame(
        {
            "model": model,
            "portfolio": pd.Index(plan.books)[book],
            "as_of": dates[plan.rows][day],
            "date": dates[plan.rows + plan.horizon][day],
            "horizon": plan.horizon,
            "confidence": np.array(plan.confidence)[level],
            "loss": plan.losses[day, book],
            "var": forecasts.var[day, book, level],
            "es": forecasts.es[day, book, level],
            "pit": forecasts.pit[day, book].clip(1e-12, 1 - 1e-12),
            "volatility": forecasts.volatility[day, book],
        }
    )
    return table[table["loss"].notna()]
