"""Put the series of one table on their dates, a column for each asset."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats, Ints
from raysim.readers.bars import BarField
from raysim.readers.captions import Caption
from raysim.readers.dated_rows import DatedRows
from raysim.readers.dates import Days
from raysim.readers.notation.fields import Adjustment
from raysim.readers.options import ReadOptions
from raysim.readers.size_limits import check_shape
from raysim.readers.times import daily, trading_dates

Field = Adjustment | BarField | Literal["volume"]
_LEVELS = ("factor", "income_factor")  # These hold all day, unlike a return or a distribution.


class FieldColumn(NamedTuple):
    name: str
    values: Floats


@dataclass(frozen=True, eq=False)
class AssetSeries:
    """A file's series as tables by date and asset. A date or an asset may still be repeated."""

    values: pd.DataFrame
    fields: dict[Field, pd.DataFrame] = field(default_factory=dict)  # adjustments, and bars
    # The names that those fields have in the file.
    names: dict[Field, str] = field(default_factory=dict)
    # Each asset's caption, if captions were asked for.
    captions: dict[str, Caption] = field(default_factory=dict)


def from_columns(
    body: DatedRows,
    assets: list[str],
    values: Floats,
    fields: list[dict[Field, FieldColumn]],
    options: ReadOptions,
) -> AssetSeries:
    """Build the series of a table with a column for each asset. `values` is (assets, rows).

    `fields` holds each asset's other columns, such as its dividends, highs and lows.
    """
    dates, times = body.dates, body.times
    by_kind: dict[Field, dict[int, FieldColumn]] = defaultdict(dict)
    for index, columns in enumerate(fields):
        for kind, column in columns.items():
            by_kind[kind][index] = column
    names = {kind: next(iter(x.values())).name for kind, x in by_kind.items()}
    if times is not None and len(np.unique(dates)) == len(dates):
        dates = trading_dates(dates, times, body.grid.read_log, options)
        times = None if len(np.unique(dates)) == len(dates) else times
    if times is None:
        tables = {
            kind: pd.DataFrame({assets[i]: x.values for i, x in columns.items()}, dates)
            for kind, columns in by_kind.items()
        }
        return AssetSeries(pd.DataFrame(values.T, dates, assets, copy=False), tables, names)

    nothing = FieldColumn("", np.full(len(dates), np.nan))
    stacked = {
        kind: FieldColumn(
            names[kind],
            np.concatenate([columns.get(i, nothing).values for i in range(len(assets))]),
        )
        for kind, columns in by_kind.items()
    }
    series = [(i * len(dates), np.arange(len(dates))) for i in range(len(assets))]
    return _from_timed(body, assets, series, values.ravel(), stacked, options)


def from_rows(
    body: DatedRows,
    assets: list[str],
    codes: Ints,
    values: Floats,
    fields: dict[Field, FieldColumn],
    options: ReadOptions,
) -> AssetSeries:
    """Build the series of a long table, where codes gives the asset of each row."""
    if body.times is None:
        return _spread(body, assets, codes, body.dates, values, fields)
    order = np.argsort(codes, kind="stable")
    series = [(0, rows) for rows in np.split(order, np.cumsum(np.bincount(codes))[:-1])]
    return _from_timed(body, assets, series, values, fields, options)


def _from_timed(
    body: DatedRows,
    assets: list[str],
    series: list[tuple[int, Ints]],
    values: Floats,
    fields: dict[Field, FieldColumn],
    options: ReadOptions,
) -> AssetSeries:
    """Reduce timestamped series to one value a day.

    `series` has a pair (offset, rows) for each asset, whose values are `values[offset + rows]`.
    """
    assert body.times is not None
    places, dates, kept = [], [], []
    for start, rows in series:
        chosen, days, daily_values = daily(
            values[start + rows], body.dates[rows], body.times[rows], body.grid.read_log, options
        )
        places.append(start + rows[chosen])
        dates.append(days)
        kept.append(daily_values)
    at = np.concatenate(places)
    intraday = 1.5 * len(at) < np.count_nonzero(~np.isnan(values))
    return _spread(
        body,
        assets,
        np.repeat(np.arange(len(series)), [len(x) for x in places]),
        np.concatenate(dates),
        np.concatenate(kept),
        {
            kind: FieldColumn(x.name, x.values[at])
            for kind, x in fields.items()
            if kind in _LEVELS or not intraday
        },
    )


def _spread(
    body: DatedRows,
    assets: list[str],
    codes: Ints,
    dates: Days,
    values: Floats,
    fields: dict[Field, FieldColumn],
) -> AssetSeries:
    """Pivot long rows to a wide table. A repeated date and asset gets a row of its own."""
    day_codes, days = pd.factorize(dates.view(np.int64))
    cells = pd.Series(day_codes * len(assets) + codes)
    repeat = cells.groupby(cells).cumcount().to_numpy() if cells.duplicated().any() else 0
    rows, keys = pd.factorize(repeat * len(days) + day_codes, sort=True)
    check_shape(body.grid.read_log.name, len(keys), len(assets))
    index = days[keys % max(len(days), 1)].view("datetime64[D]")

    def table(column: Floats) -> pd.DataFrame:
        spread = np.full((len(keys), len(assets)), np.nan)
        spread[rows, codes] = column
        return pd.DataFrame(spread, index, assets, copy=False).drop(columns="", errors="ignore")

    return AssetSeries(
        table(values),
        {kind: table(x.values) for kind, x in fields.items()},
        {kind: x.name for kind, x in fields.items()},
    )
