"""Read files or a DataFrame into one wide table: a row per date, a column per asset."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.core.locations import location_of
from raysim.core.remarks import Remark
from raysim.readers import samples
from raysim.readers.adjustments import adjusted, adjustment_steps
from raysim.readers.asset_series import AssetSeries, Field
from raysim.readers.bars import BAR_FIELDS, BarField
from raysim.readers.captions import Caption
from raysim.readers.dated_rows import NoTableError, find_dated_rows
from raysim.readers.files import read_files
from raysim.readers.grid import CellGrid
from raysim.readers.layouts import values_by_asset
from raysim.readers.notation.fields import Adjustment
from raysim.readers.options import ReadLog, ReadOptions
from raysim.readers.size_limits import check_shape
from raysim.readers.sources import frame_grid, grids

Source: TypeAlias = str | Path | Sequence[str | Path] | pd.DataFrame | pd.Series
_SHEETS_OF_NOTES = ("info", "readme")  # The Bank of England and FRED name their sheets of notes so.


class _WithRemarks:
    """Gathers the notes and warnings of the files that a table was read from."""

    read_logs: list[ReadLog]

    @property
    def notes(self) -> list[Remark]:
        return grouped_remarks([(x.name, text) for x in self.read_logs for text in x.notes])

    @property
    def warnings(self) -> list[Remark]:
        return grouped_remarks([(x.name, text) for x in self.read_logs for text in x.warnings])


@dataclass(frozen=True, eq=False)
class DatedTable(_WithRemarks):
    values: pd.DataFrame  # The values as read, by ascending date, with nothing filled in.
    name: str
    read_logs: list[ReadLog]
    steps: pd.DataFrame = field(default_factory=pd.DataFrame)  # see `adjustments`
    # The bars, if they were asked for and found.
    bars: dict[BarField, pd.DataFrame] = field(default_factory=dict)
    volumes: pd.DataFrame = field(default_factory=pd.DataFrame)  # likewise

    def adjusted(self, as_of: date | None = None) -> pd.DataFrame:
        """Return the values up to as_of, adjusted for the splits and distributions in the files."""
        return adjusted(self.values.loc[: pd.Timestamp(as_of) if as_of else None], self.steps)


@dataclass(frozen=True, eq=False)
class TableParts:
    """The tables of a source's files and sheets, before they are joined."""

    name: str
    parts: list[AssetSeries]
    read_logs: list[ReadLog]
    options: ReadOptions

    def joined(self, names: Sequence[Mapping[str, str]] | None = None) -> DatedTable:
        """Join the tables of all files and sheets into one.

        For each of those tables, `names` maps the series to keep to their new names.
        """
        parts = self.parts
        if names is not None:
            parts = [
                _renamed(part, renames)
                for part, renames in zip(parts, names, strict=True)
                if renames
            ]
        return _joined(self.name, parts, self.read_logs, self.options)


def read_table(source: Source, options: ReadOptions | None = None) -> DatedTable:
    if samples.is_sample(source):
        return DatedTable(samples.read_sample(str(source)), samples.DESCRIPTIONS[str(source)], [])
    return read_parts(source, options or ReadOptions()).joined()


def read_parts(source: Source, options: ReadOptions) -> TableParts:
    if samples.is_sample(source):
        table = read_table(source)
        part = AssetSeries(table.values, captions={x: Caption(x) for x in table.values})
        return TableParts(table.name, [part], [], options)
    name, parts, read_logs, skipped = source_name(source), [], [], []
    for grid, optional in source_grids(source, options):
        try:
            parts += [values_by_asset(body, options) for body in find_dated_rows(grid, options)]
        except NoTableError as error:
            if not optional:
                raise
            skipped.append(error)
            log = grid.read_log
            is_of_notes = log.facts.get("sheet", "").casefold() in _SHEETS_OF_NOTES
            text = "not read, since it has no dated rows"
            if is_of_notes:
                log.notes.append(Remark.note("sheet-of-notes", text))
            else:
                log.warnings.append(Remark.warning("undated-table", text))
        read_logs.append(grid.read_log)
    if not parts:
        raise skipped[0] if skipped else InputError("The list of data files is empty.")
    return TableParts(name, parts, read_logs, options)


def _renamed(part: AssetSeries, names: Mapping[str, str]) -> AssetSeries:
    def kept(table: pd.DataFrame) -> pd.DataFrame:
        return table.loc[:, table.columns.isin(list(names))].rename(columns=names)

    fields = {kind: kept(table) for kind, table in part.fields.items()}
    return AssetSeries(kept(part.values), fields, part.names)


def _joined(
    name: str, parts: list[AssetSeries], read_logs: list[ReadLog], options: ReadOptions
) -> DatedTable:
    whole = read_logs[0] if len(read_logs) == 1 else ReadLog(name)
    values = _merged([part.values for part in parts], whole, options)
    empty = list(values.columns[values.isna().all()])
    if len(empty) == values.shape[1]:
        raise NoTableError(f"{name} has dates but no values.")
    if empty:
        whole.warnings.append(
            Remark.warning(
                "empty-series", f"left out for having no values: {join_names(empty)}", empty
            )
        )
        values = values.drop(columns=empty)
    values.index = pd.DatetimeIndex(values.index, name="date").as_unit("s")
    steps = _steps(values, parts, whole, options)
    has_bars = any("close" in part.fields for part in parts)
    bars = {kind: _field(kind, parts, options) for kind in BAR_FIELDS} if has_bars else {}
    has_volumes = any("volume" in part.fields for part in parts)
    volumes = _field("volume", parts, options) if has_volumes else pd.DataFrame()
    logs = read_logs if len(read_logs) == 1 else [*read_logs, whole]
    return DatedTable(values, name, logs, steps, bars, volumes)


def _field(kind: Field, parts: list[AssetSeries], options: ReadOptions) -> pd.DataFrame:
    lenient = replace(options, duplicates="last" if options.duplicates == "last" else "first")
    return _merged([x.fields[kind] for x in parts if kind in x.fields], ReadLog(""), lenient)


def _steps(
    values: pd.DataFrame, parts: list[AssetSeries], read_log: ReadLog, options: ReadOptions
) -> pd.DataFrame:
    """Return the split and dividend factors by date and asset, for the table of all the files.

    They are computed after the files are joined, since an event may fall between two files.
    """
    names = {
        cast(Adjustment, kind): name
        for part in parts
        for kind, name in part.names.items()
        if kind not in (*BAR_FIELDS, "volume")
    }
    if not names:
        return pd.DataFrame()
    fields = {kind: _field(kind, parts, options) for kind in names}
    steps, sources = adjustment_steps(values, fields)
    if sources:
        used = dict.fromkeys(names[kind] for kinds in sources.values() for kind in kinds)
        read_log.facts["adjusted"] = f"by {join_names(used)}"
        row, column = np.unravel_index(np.abs(np.log(steps.to_numpy())).argmax(), steps.shape)
        read_log.notes.append(
            Remark.note(
                "adjusted-prices",
                f"adjusted {join_names(sources, 3)} for splits and distributions by "
                f"{join_names(used)}, "
                f"most of all {steps.columns[column]} on {steps.index[row]:%Y-%m-%d} (a factor of "
                f"{steps.iloc[row, column]:.4g}); data.adjust: false leaves the prices raw",
                list(sources),
            )
        )
    return steps


def source_name(source: Source) -> str:
    if isinstance(source, pd.DataFrame | pd.Series):
        return f"the {type(source).__name__}"
    if isinstance(source, str | Path):
        return location_of(source).name or str(source)
    if not isinstance(source, Sequence) or not all(isinstance(x, str | Path) for x in source):
        raise InputError(
            f"Give data as a DataFrame by date, or as paths; not {type(source).__name__}."
        )
    return join_names((location_of(x).name for x in source), 3)


def source_grids(source: Source, options: ReadOptions) -> Iterator[tuple[CellGrid, bool]]:
    """Yield the cells of each file or sheet, and whether it may be skipped if it holds no table."""
    if isinstance(source, pd.Series):
        yield (
            frame_grid(
                source.to_frame("" if source.name is None else source.name),
                source_name(source),
                "asset",
            ),
            False,
        )
    elif isinstance(source, pd.DataFrame):
        yield frame_grid(source, source_name(source), "asset"), False
    else:
        for path in [source] if isinstance(source, str | Path) else source:
            for content in read_files(path):
                sheets = grids(content, options)
                yield from ((grid, content.optional or len(sheets) > 1) for grid in sheets)


def _merged(parts: list[pd.DataFrame], read_log: ReadLog, options: ReadOptions) -> pd.DataFrame:
    """Join tables of series into one. data.duplicates settles two values for an asset and date."""
    counts = Counter(asset for part in parts for asset in part.columns)
    if len(parts) == 1 and parts[0].index.is_unique and len(counts) == parts[0].shape[1]:
        return parts[0].sort_index()

    dates = np.unique(np.concatenate([part.index.to_numpy() for part in parts]))
    check_shape(read_log.name, len(dates), len(counts))
    location_of = {asset: index for index, asset in enumerate(counts)}
    table = np.full((len(counts), len(dates)), np.nan)
    repeats = conflicts = 0
    sheets = ", or data.sheet to one sheet" if len(parts) > 1 and ".xls" in read_log.name else ""
    for part in parts:
        rows = np.searchsorted(dates, part.index.to_numpy())
        values = part.to_numpy()
        layer = (
            pd.Series(rows).groupby(rows).cumcount().to_numpy()
        )  # This counts the earlier rows with the same date.
        order = np.argsort(layer, kind="stable")
        for picked in np.split(order, np.flatnonzero(np.diff(layer[order])) + 1):
            for column, asset in enumerate(part.columns):
                old, new = table[location_of[asset], rows[picked]], values[picked, column]
                both = ~np.isnan(old) & ~np.isnan(new)
                differ = both & (np.abs(old - new) > 1e-9 * np.abs(old))
                if differ.any() and options.duplicates == "error":
                    at = differ.argmax()
                    raise InputError(
                        f"{read_log.name}: {asset} has two values for "
                        f"{str(dates[rows[picked][at]])[:10]}, {old[at]:g} and {new[at]:g}. Remove "
                        f"one, or set data.duplicates to first or last{sheets}."
                    )
                repeats = repeats + int(both.sum())
                conflicts = conflicts + int(differ.sum())
                take = np.isnan(old) | (both & (options.duplicates == "last"))
                table[location_of[asset], rows[picked][take]] = new[take]
    if repeats:
        differing = (
            f", and of {conflicts:,} that differ the {options.duplicates} is kept"
            if conflicts
            else ""
        )
        read_log.notes.append(
            Remark.note("duplicate-values", f"{repeats:,} duplicate values are dropped{differing}")
        )
    return pd.DataFrame(table.T, dates, list(counts), copy=False)


def grouped_remarks(remarks: list[tuple[str, Remark]]) -> list[Remark]:
    """Prefix each note or warning with its files' names, so one about many files takes one line."""
    files: dict[Remark, list[str]] = {}
    for name, remark in remarks:
        files.setdefault(remark, []).append(name)
    return [
        remark.reworded(f"{join_names(dict.fromkeys(names), 3)}: {remark}.")
        for remark, names in files.items()
    ]


@dataclass(frozen=True, eq=False)
class ReadRows(_WithRemarks):
    """The rows that were read from some files, with the remarks on reading them."""

    rows: pd.DataFrame
    name: str
    read_logs: list[ReadLog]
