"""The history that a backtest or a walk forward goes through."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from raysim.arrays import Ints
from raysim.credentials import cleaned
from raysim.data.portfolio import with_currencies
from raysim.data.positions import Positions
from raysim.data.suspects import summarised
from raysim.data.timeline import Timeline
from raysim.errors import InputError
from raysim.forecasting.forecasters import forecaster
from raysim.validation.rolling import Record
from raysim.workflows.books import refuse_greeks
from raysim.workflows.config import ModelConfig
from raysim.workflows.factor_sources import covered, factor_warnings, read_factors
from raysim.workflows.inputs import positions_of, read_history
from raysim.workflows.job import Job
from raysim.workflows.unused_keys import unused_keys

_USUAL_TEST = 250  # periods; a default start leaves at least these, or half the history


@dataclass(frozen=True, eq=False)
class Past:
    timeline: Timeline
    record: Record
    positions: Positions | None
    window: int
    fewest: int  # days to fit on
    neediest: str  # the model that needs them

    @classmethod
    def read(
        cls,
        job: Job,
        keys: dict[str, ModelConfig],
        start: date | None,
        end: date | None,
        fewest: int | None = None,
        logarithmic: bool = False,
    ) -> "Past":
        config, data = job.config, job.config.data
        models = {name: model.settings() for name, model in keys.items()}
        job.warn(*(line for model in keys.values() for line in unused_keys(model)))
        refuse_greeks(config.portfolio, job.info["command"])
        given = {
            "model.load": config.model.load,
            "portfolio.benchmark": config.portfolio.benchmark,
            "portfolio.trades": config.portfolio.trades,
        }
        job.warn(*(f"{key} is not used by {job.info['command']}." for key, x in given.items() if x))
        neediest = max(models, key=lambda name: forecaster(models[name]).fewest_days)
        fewest = fewest or forecaster(models[neediest]).fewest_days
        if data.window < fewest:
            raise InputError(
                f"data.window is {data.window}, but {neediest} needs at least {fewest} days."
            )

        positions = positions_of(config.portfolio.weights, config.portfolio)
        whole = read_history(data, data.prices, data.returns, data.market, data.fx)
        whole = whole.logarithmic() if logarithmic else whole
        history = whole = with_currencies(whole.until(end), positions, config.portfolio.currency)
        sources = {
            name: read_factors(keys[name].factors, whole) for name, x in models.items() if x.factors
        }
        for source in filter(None, sources.values()):
            job.note(*source.notes)
            job.warn(*factor_warnings(source, whole))
            history = covered(history, source)
        known = history.levels.index.searchsorted(pd.Timestamp(start)) if start else fewest
        timeline = Timeline.of(history, max(known, 2))
        aligned, panel = timeline.aligned, timeline.aligned.panel
        factors = {name: source.on(whole, panel) for name, source in sources.items() if source}

        job.note(*history.notes, *aligned.notes)
        job.warn(*history.warnings, *aligned.warnings, *summarised(aligned.suspects))
        job.info |= {
            "period": panel.period,
            "data": {"name": panel.source, "sha256": panel.digest, "assets": list(panel.assets)},
            "models": {
                name: cleaned(x.resolved(models[name]).model_dump(mode="json"))
                for name, x in keys.items()
            },
        }
        return cls(
            timeline,
            Record(panel, factors, history.market),
            positions,
            data.window,
            fewest,
            neediest,
        )

    def rows(
        self, section: str, start: date | None, ahead: int, earliest: pd.Timestamp | None = None
    ) -> Ints:
        """Every as-of row that has so many after it. The first is the eve of start."""
        dates = pd.DatetimeIndex(self.record.panel.dates)
        window = self.window
        fewest = self.fewest
        if start is not None:
            first = int(dates.searchsorted(pd.Timestamp(start))) - 1
        else:
            usual = window if len(dates) >= window + _USUAL_TEST else min(window, len(dates) // 2)
            first = max(
                max(fewest, usual) - 1, int(dates.searchsorted(earliest)) if earliest else 0
            )
        if first + 1 < fewest < len(dates):
            raise InputError(
                f"{section}.start leaves {first + 1} returns to fit on, but {self.neediest} needs "
                f"at least {fewest}. Start on {dates[fewest]:%Y-%m-%d} or later."
            )
        if first >= len(dates) - ahead or first + 1 < fewest:
            raise InputError(
                f"Nothing is left to test: there are {len(dates):,} returns up to "
                f"{dates[-1]:%Y-%m-%d}, and {self.neediest} needs {fewest} to fit on. Give more "
                f"history, or an earlier {section}.start."
            )
        return np.arange(first, len(dates) - ahead)
