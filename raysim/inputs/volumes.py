"""Read the typical daily volume of each asset, from data.volumes and from the price files."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from raysim.config.data import DataConfig
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark
from raysim.inputs.result import AnalysisResult
from raysim.readers.asset_tables import AssetTable
from raysim.readers.dated_tables import DatedTable, read_table
from raysim.readers.files import read_files
from raysim.readers.notation.vocabulary import normalize_header, role_of
from raysim.readers.options import ReadOptions
from raysim.readers.sources import grids

VOLUME_DAYS = 63
_OLDEST = 20  # A volume counts only if there is one within this many of the last dates.
_AVERAGE = re.compile("(avg|average)?(daily)?volume|adv")
_TITLE_ROWS = 20
_SPLIT = 1.2  # An adjustment of prices by more than this factor is a split, not a dividend.


class Volumes(NamedTuple):
    daily: pd.Series  # shares or contracts, by name
    remarks: AnalysisResult


def typical_volumes(data: DataConfig, dates: pd.DatetimeIndex) -> Volumes:
    """Return the median volumes of the last quarter up to the last of the history's `dates`.

    Where that median is zero, as for a bond that trades on few days, it is the mean.
    """
    tables, remarks = [], AnalysisResult()
    if isinstance(data.volumes, str) and (undated := _undated(data.volumes)) is not None:
        tables.append(undated.to_frame(dates[-1]).T)
    elif data.volumes is not None:
        table = _volume_file(data)
        tables.append(table.values)
        remarks = AnalysisResult(notes=table.notes, warnings=table.warnings)
    if data.prices is not None:
        tables.append(_from_prices(data, dates[-1]))
    daily, stale = pd.Series(dtype=float), list[str]()
    for table in (x for x in tables if x.shape[1]):
        recent = table.loc[dates[-min(VOLUME_DAYS, len(dates))] : dates[-1]]
        if (recent < 0).any(axis=None):
            raise InputError(
                f"{join_names(recent.columns[(recent < 0).any()])} has a negative volume. Give the "
                "shares or contracts that were traded each day."
            )
        is_current = recent.loc[dates[-min(_OLDEST, len(dates))] :].notna().any()
        typical = recent.median().where(lambda x: x > 0, recent.mean())
        daily, stale = (
            daily.combine_first(typical[is_current]),
            [*stale, *table.columns[~is_current]],
        )
    if stale := [x for x in stale if x not in daily]:
        text = (
            f"The volumes of {join_names(stale)} are missing from the last {_OLDEST} dates, and "
            "are not used."
        )
        remarks |= AnalysisResult(warnings=[Remark.warning("stale-volumes", text, stale)])
    return Volumes(daily, remarks)


def _undated(source: str) -> pd.Series | None:
    """Read a table of each asset's average daily volume, or return None for another kind."""
    contents = list(read_files(source))
    first = grids(contents[0], ReadOptions(section="data.volumes"))[0]
    top = [*first.header[-1:], *map(first.row, range(min(len(first), _TITLE_ROWS)))]
    header = next((x for x in top if any(role_of(y) in ("ticker", "identifier") for y in x)), [])
    names = [x for x in header if _AVERAGE.fullmatch(normalize_header(x))]
    if len(contents) > 1 or len(names) != 1:
        return None
    if not header[0] or any(role_of(x) == "date" for x in header):  # An index may hold the dates.
        return None
    volumes = AssetTable(source).numbers().get(names[0])
    if volumes is None:
        raise InputError(
            f"data.volumes: the column {names[0]} has no numbers. Give each asset's volume."
        )
    return volumes.dropna()


def _volume_file(data: DataConfig) -> DatedTable:
    """Read a file with a column for each asset, or with a column of volumes among others."""
    assert data.volumes is not None
    options = ReadOptions(section="data.volumes", adjust=False)
    with suppress(InputError):
        return read_table(data.volumes, replace(options, price_column="volume"))
    try:
        return read_table(data.volumes, options)
    except InputError as error:
        problem = re.split(" Set data\\.| It needs ", str(error))[0]
        raise InputError(
            f"data.volumes: {problem} It needs dates, and either a column for each asset or one "
            "called volume. A list of averages needs the columns asset and volume."
        ) from None


def _from_prices(data: DataConfig, as_of: pd.Timestamp) -> pd.DataFrame:
    """Return the price files' volumes, in today's shares where the files give the splits."""
    assert data.prices is not None
    table = read_table(data.prices, replace(data.read_options(), volumes=True))
    volumes = table.volumes.set_axis(pd.DatetimeIndex(table.volumes.index)).sort_index()
    if volumes.empty:
        return volumes
    factors = (table.values / table.adjusted(as_of.date())).reindex_like(volumes)
    return volumes * factors.where((factors > _SPLIT) | (factors < 1 / _SPLIT), 1.0)
