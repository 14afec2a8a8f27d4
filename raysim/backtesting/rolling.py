"""Make forecasts through history, each from what was known on its as-of date."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from raysim.backtesting.forecasters import RollingForecasts, RollingWindow, forecast_window
from raysim.backtesting.repriced_forecasts import HeldInstruments
from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.parallel import NO_CHECKPOINTS, Arrays, CheckpointStore, Executor, Progress
from raysim.core.remarks import Remark
from raysim.factors.inputs import FactorInputs
from raysim.models.panel import ReturnPanel
from raysim.models.presets import family_of
from raysim.models.settings import Settings
from raysim.models.signals import Signals
from raysim.simulation.scenario_sources import FitCache

_SEEDS_PER_RUN = 10**7  # This exceeds any date's ordinal.


@dataclass(frozen=True, eq=False)
class BacktestData:
    """A whole history, cleaned so that no row depends on a later one."""

    panel: ReturnPanel
    factors: dict[str, FactorInputs]  # The keys are the models' names.
    market: str | None
    # The keys are the names of the models that use signals.
    signals: dict[str, Signals] = field(default_factory=dict)

    def has_returns(self, first: int, last: int) -> Bools:
        """Return the assets that have a return on one of these rows."""
        return np.asarray(~np.isnan(self.panel.returns[first : last + 1]).all(axis=0))

    def panels(
        self, model: str, first: int, refit: int, last: int, columns: Ints
    ) -> tuple[ReturnPanel, ReturnPanel]:
        """Return the returns that a model is fitted on, and later ones that update its state."""
        panel = replace(
            self.panel, factors=self.factors.get(model), signals=self.signals.get(model)
        )
        return panel.part(slice(first, refit + 1), columns), panel.part(
            slice(refit + 1, last + 1), columns
        )

    def seed_on(self, row: int, seed: int) -> int:
        return seed * _SEEDS_PER_RUN + self.panel.dates[row].toordinal()


@dataclass(frozen=True, eq=False)
class BacktestSchedule:
    """A backtest's forecast and refit dates, with the books' weights and realised losses.

    Dates are rows of the panel of returns. A forecast at row t sees the returns up to t inclusive.
    """

    data: BacktestData
    window: int
    rows: Ints  # The row of each forecast.
    refits: Ints  # The row at which each forecast's model was fitted.
    books: tuple[str, ...]
    weights: list[Floats]  # (books, assets) for each forecast
    only_held: bool  # This is false for equal weights, whose holdings depend on later prices.
    losses: Floats  # (forecasts, books); NaN where a book cannot be forecast
    horizon: int
    confidence: tuple[float, ...]
    paths: int
    seed: int
    instruments: HeldInstruments | None = None

    def window_at(self, refit: int, model: str, settings: Settings) -> RollingWindow:
        """Return one refit's window, with the assets that have a return by then.

        Assets that no book holds are left out, if they would add nothing to the fit.
        """
        data, at = self.data, np.flatnonzero(self.refits == refit)
        first, rows = max(0, refit + 1 - self.window), self.rows[at]
        included = data.has_returns(first, refit)
        needed = np.zeros(len(included), dtype=bool)
        needed[self.instruments.history.simulated if self.instruments else []] = True
        included &= needed | ~data.panel.is_level | (np.array(data.panel.assets) == data.market)
        from_assets = str(settings.factors) in ("statistical", "fundamental")
        if data.market is not None and self.only_held and not from_assets:
            is_held = np.any([self.weights[i].any(axis=0) for i in at], axis=0)
            if model in data.signals:
                is_held[data.signals[model].underlyings] = True
            included &= is_held | needed | (np.array(data.panel.assets) == data.market)
        columns = np.flatnonzero(included)
        narrowed = {id(self.weights[i]): self.weights[i][:, columns] for i in at}
        return RollingWindow(
            *data.panels(model, first, refit, rows[-1], columns),
            market=data.market,
            offsets=rows - refit,
            weights=[narrowed[id(self.weights[i])] for i in at],
            realized_losses=np.nan_to_num(self.losses[at]),
            horizon=self.horizon,
            confidence=self.confidence,
            paths=self.paths,
            seeds=[data.seed_on(row, self.seed) for row in rows],
            fits={},
            instruments=self.instruments and self.instruments.only(at),
        )

    @property
    def refit_rows(self) -> list[int]:
        return list(np.unique(self.refits).tolist())


def _forecast_task(
    schedule: BacktestSchedule, task: tuple[int, str, Settings, FitCache | None]
) -> tuple[Arrays, FitCache]:
    """Make one model's forecasts between two refits. Also return its fits, if runs share them."""
    refit, model, settings, known = task
    window = replace(schedule.window_at(refit, model, settings), fits=dict(known or {}))
    forecasts, failures = forecast_window(family_of(settings), window)
    arrays = forecasts._asdict() | {"failures": np.array(failures, dtype=str)}
    return arrays, {} if known is None else window.fits


def rolling_forecasts(
    schedule: BacktestSchedule,
    models: dict[str, Settings],
    executor: Executor,
    progress: Progress,
    checkpoints: CheckpointStore = NO_CHECKPOINTS,
    fits: dict[Any, Any] | None = None,
) -> tuple[pd.DataFrame, list[Remark]]:
    """Return each model's VaR and ES forecasts beside the realised losses, by book and date.

    Also return a warning for each model that failed on any date. `fits` caches the fitted models of
    earlier backtests, and this one's are added to it.
    """
    refits = schedule.refit_rows
    tasks = [(refit, name, settings) for name, settings in models.items() for refit in refits]
    checkpointed = [checkpoints.recall(f"window-{index}") for index in range(len(tasks))]
    keys = [
        fits is not None and (schedule.window_at(*x).in_sample.digest, schedule.data.market, x[2])
        for x in tasks
    ]
    pending = [
        (*task, None if fits is None else fits.get(key, {}))
        for task, key, done in zip(tasks, keys, checkpointed, strict=True)
        if not done
    ]
    fresh, indices = executor.mapper(schedule)(_forecast_task, pending), count()
    tables, warnings = [], []
    for name in models:
        parts, failed, reasons = [], [], Counter[str]()
        for refit in refits:
            if not (result := checkpointed[index := next(indices)]):
                result, new_fits = next(fresh)
                if fits is not None:
                    fits[keys[index]] = new_fits
                checkpoints.keep(f"window-{index}", result.copy)
            parts.append([result[x] for x in RollingForecasts._fields])
            failures = result["failures"].tolist()
            if failures:
                failed.append(schedule.data.panel.dates[refit])
            reasons.update(failures)
            progress(1)
        whole = RollingForecasts(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
        tables.append(_forecast_table(name, schedule, whole))
        if failed:
            missing = (np.isnan(whole.pit) & ~np.isnan(schedule.losses)).sum()
            warnings.append(
                Remark.warning(
                    "failed-forecasts",
                    f"{name} failed in {len(failed)} of {len(refits)} windows, the first fitted on "
                    f"{failed[0]}, so {missing:,} forecasts are empty: "
                    f"{reasons.most_common(1)[0][0]}",
                    name,
                )
            )
    return pd.concat(tables, ignore_index=True), warnings


def _forecast_table(
    model: str, schedule: BacktestSchedule, forecasts: RollingForecasts
) -> pd.DataFrame:
    shape = (len(schedule.books), len(schedule.confidence), len(schedule.rows))
    book, level, day = (index.ravel() for index in np.indices(shape))
    dates = np.array(schedule.data.panel.dates, dtype="datetime64[s]")
    table = pd.DataFrame(
        {
            "model": model,
            "portfolio": pd.Index(schedule.books)[book],
            "as_of": dates[schedule.rows][day],
            "date": dates[schedule.rows + schedule.horizon][day],
            "horizon": schedule.horizon,
            "confidence": np.array(schedule.confidence)[level],
            "loss": schedule.losses[day, book],
            "var": forecasts.var[day, book, level],
            "es": forecasts.es[day, book, level],
            "pit": forecasts.pit[day, book].clip(1e-12, 1 - 1e-12),
            "volatility": forecasts.volatility[day, book],
        }
    )
    return table[table["loss"].notna()]
