"""Report on the part of a history that a backtest or a walk-forward uses."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.inputs.result import AnalysisResult
from raysim.marketdata import alignment
from raysim.marketdata.outliers import outlier_warnings
from raysim.marketdata.point_in_time import PointInTimeData

_FEW_PERIODS = 5


def data_remarks(
    timeline: PointInTimeData, known: int, first: int, assets: Collection[str]
) -> AnalysisResult:
    """Return the notes and warnings on some assets' data from the panel's row `first` on.

    `known` is the number of rows of the history that the first fit may see.
    """
    history, aligned = timeline.history, timeline.aligned
    dates, levels = pd.DatetimeIndex(aligned.panel.dates), history.levels
    suspects = [x for x in aligned.suspects if x.asset in assets and x.date >= dates[first]]
    skipped = int(levels.index.searchsorted(dates[first - 1])) if first else 0
    columns = [x for x in levels if x in assets or x == history.market]
    if skipped or len(columns) < levels.shape[1]:
        with suppress(InputError):  # The part alone may be too short for a calendar.
            part = replace(history, levels=levels.iloc[skipped:][columns])
            aligned = alignment.point_in_time_returns(part, max(known - skipped, 2))
    late = [] if first else _late_market(timeline, [x for x in columns if x != history.market])
    return AnalysisResult(
        notes=aligned.notes, warnings=[*late, *aligned.warnings, *outlier_warnings(suspects)]
    )


def _late_market(timeline: PointInTimeData, assets: list[str]) -> list[Remark]:
    """Warn if the market's prices start late, since no earlier date of the assets is used."""
    levels, market = timeline.history.levels, timeline.history.market
    if market is None or not assets:
        return []
    first = int(np.argmax(levels[market].to_numpy() > 0))
    if (lost := int(levels[assets].iloc[:first].notna().any(axis=1).sum())) <= _FEW_PERIODS:
        return []
    return [
        Remark.warning(
            "late-market",
            f"The market {market} has prices only from {levels.index[first]:%Y-%m-%d}, so the "
            f"assets' {lost:,} earlier dates are not used. Give data.market a longer history, or "
            "leave it out.",
            market,
        )
    ]
