"""The past days that a replay, or a simulation from a past state, needs."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from raysim.core.arrays import Ints
from raysim.core.errors import InputError
from raysim.inputs.factor_sources import with_factors
from raysim.inputs.one_date import Inputs
from raysim.inputs.signal_sources import with_signals
from raysim.marketdata.point_in_time import PointInTimeData
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel
from raysim.scenarios.replayed import ReplayedPrices


class BeyondDataError(InputError):
    """The data do not reach the days of a scenario."""


@dataclass(frozen=True, eq=False)
class PastData:
    """The whole history of a model's assets, which is aligned only when a scenario needs it."""

    inputs: Inputs
    model: JointModel

    def rows(self, first: date, last: date) -> slice:
        """Return the rows of the history from the first date to the last."""
        dates = self._timeline.aligned.panel.dates
        if last > self.model.as_of:
            raise BeyondDataError(f"{last} is after the as-of date, {self.model.as_of}.")
        rows = slice(bisect_left(dates, first), bisect_right(dates, last))
        if rows.stop <= max(rows.start, 1):
            raise BeyondDataError(f"the data, which begin on {dates[0]}, have no such day.")
        return rows

    def prices(self, rows: slice) -> ReplayedPrices:
        """Return the prices in these rows, and on the day before them."""
        timeline, from_day_before = self._timeline, slice(rows.start - 1, rows.stop)
        if not rows.start:
            first = timeline.aligned.panel.dates[0]
            raise BeyondDataError(f"the data begin on {first}. Give a longer history.")
        return ReplayedPrices(
            levels=timeline.prices[from_day_before][:, self._columns],
            quoted=timeline.ages[from_day_before][:, self._columns] == 0,
            is_prices=timeline.history.is_prices,
        )

    def panel(self, rows: slice) -> ReturnPanel:
        """Return the returns in these rows, with the signals and factors that the model uses."""
        panel, model = self._whole_panel.part(rows, self._columns), self.model
        if not model.multifactor and np.isnan(panel.returns[:, model.market_members]).all():
            raise BeyondDataError(
                "the market had no prices then. Set data.market to an index that had."
            )
        source = self.inputs.factors
        if source and source.start and source.start >= pd.Timestamp(panel.dates[0]):
            raise BeyondDataError(
                f"the tables of model.factors begin only on {source.start:%Y-%m-%d}."
            )
        return with_factors(panel, self._timeline.history, source)

    @cached_property
    def _timeline(self) -> PointInTimeData:
        if self.inputs.history is None:
            raise BeyondDataError("it needs the prices of that time. Give data.prices.")
        return PointInTimeData.of(self.inputs.history, len(self.inputs.history.levels))

    @cached_property
    def _whole_panel(self) -> ReturnPanel:
        return with_signals(self._timeline.aligned.panel, self._timeline.history)

    @cached_property
    def _columns(self) -> Ints:
        return pd.Index(self._timeline.aligned.panel.assets).get_indexer(self.model.assets)
