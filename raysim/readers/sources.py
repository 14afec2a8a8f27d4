"""Grids from any source: text, workbooks, Parquet and DataFrames."""

import io
import json
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from raysim.core.errors import InputError, join_names
from raysim.readers.delimited import text_grid
from raysim.readers.file_content import FileContent
from raysim.readers.grid import CellGrid, Column, clean_name, columns_of
from raysim.readers.options import ReadLog, ReadOptions
from raysim.readers.size_limits import check_limit, check_shape

_GRID_KEY = b"raysim.grid"  # `write_grid` adds this key to the Parquet metadata.


def grids(content: FileContent, options: ReadOptions) -> list[CellGrid]:
    """Read a file's raw cells as one table, or as one table for each sheet of a workbook."""
    if content.grid is not None:
        return [replace(content.grid, read_log=ReadLog(content.name))]
    if content.kind == "text":
        return [text_grid(content, options)]
    try:
        if content.kind == "workbook":
            with warnings.catch_warnings(action="ignore"):
                # The warnings are about styles and extensions.
                return list(_sheets(content, options))
        file = pq.ParquetFile(io.BytesIO(content.data))
        check_shape(content.name, file.metadata.num_rows, file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_limit(content.name, "unpacked bytes", sum(x.total_byte_size for x in groups))
        if written := (file.schema_arrow.metadata or {}).get(_GRID_KEY):
            saved, columns = json.loads(written), [x.combine_chunks() for x in file.read().columns]
            return [CellGrid(ReadLog(content.name), saved["stem"], columns, header=saved["header"])]
        return [frame_grid(file.read().to_pandas(), content.name, content.stem)]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has many ways to say that a file is broken.
        raise InputError(f"{content.name} is damaged ({error!r:.200}). Export it again.") from None


def frame_grid(frame: pd.DataFrame, name: str, stem: str) -> CellGrid:
    """Convert a DataFrame to a grid, with its index as columns and its levels as header rows."""
    levels = frame.columns.nlevels
    index = frame.index.set_names(range(frame.index.nlevels)).to_frame(index=False)
    if isinstance(frame.index, pd.RangeIndex):
        index = index.iloc[:, :0]
    labels = [clean_name(x) for x in frame.index.names][: index.shape[1]]
    header = [
        [x if level == levels - 1 else "" for x in labels]
        + [clean_name(x) for x in frame.columns.get_level_values(level)]
        for level in range(levels)
    ]
    columns = [_typed(series) for _, series in index.items()]
    if set(frame.dtypes) == {np.dtype(float)}:  # A Series for each of thousands of columns is slow.
        columns += [pa.array(x, from_pandas=True) for x in frame.to_numpy().T]
    else:
        columns += [_typed(series) for _, series in frame.items()]
    return CellGrid(ReadLog(name), stem, columns, header=header)


def write_grid(grid: CellGrid, file: Path) -> None:
    """Write a table's raw cells as Parquet, so that they read back the same, with any header."""
    names = [" ".join(filter(None, cells)) for cells in zip(*grid.header, strict=True)]
    if len(set(names)) < len(names):
        names = [f"{name} ({place})" for place, name in enumerate(names, start=1)]
    metadata = {_GRID_KEY: json.dumps({"stem": grid.stem, "header": grid.header})}
    pq.write_table(pa.table(grid.columns, names, metadata=metadata), file)


def _typed(series: pd.Series) -> Column:
    if isinstance(series.dtype, pd.PeriodDtype):
        ends = series.dt.to_timestamp(how="end")
        series = ends if ends.dt.normalize().duplicated().any() else ends.dt.normalize()
    if series.dtype.kind == "M":
        stamps = pd.DatetimeIndex(series)
        local = stamps.tz_localize(None).to_numpy()
        days = local.astype("datetime64[D]")
        timed = ((local != days) & ~np.isnat(days)).any()
        return pa.array(stamps.as_unit("ms") if timed else days, from_pandas=True)
    if series.dtype.kind in "iuf":
        return pa.array(series, from_pandas=True)
    if isinstance(series.dtype, pd.StringDtype):
        return pa.array(series, from_pandas=True).cast(pa.string()).fill_null("")
    codes, values = pd.factorize(series)
    return pa.array([*map(_cell_text, values), ""], pa.string()).take(
        np.where(codes < 0, len(values), codes)
    )


def _sheets(content: FileContent, options: ReadOptions) -> Iterator[CellGrid]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content.data), read_only=True, data_only=True)
    sheets = [x for x in book.worksheets if x.title == options.sheet or not options.sheet]
    if not sheets:
        key = f"{options.section}.sheet"
        raise InputError(
            f"{key}: {content.name} has only the sheets {join_names(book.sheetnames)}."
        )
    if not options.sheet:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    filled = [(sheet.title, rows) for sheet in sheets if (rows := _sheet_rows(sheet, content.name))]
    for title, rows in filled or [("", [])]:
        name, stem = (
            (f"{content.name}/{title}", title) if len(filled) > 1 else (content.name, content.stem)
        )
        yield CellGrid(ReadLog(name, {"sheet": title}), stem, columns_of(name, rows))


def _sheet_rows(sheet: Any, name: str) -> list[list[str]]:
    sheet.reset_dimensions()  # Writers often state them wrongly.
    rows: list[list[str]] = []
    width = 0
    for row in sheet.iter_rows(values_only=True):
        width = max(width, len(row))
        check_shape(name, len(rows) + 1, width)
        rows.append([_cell_text(cell) for cell in row])
    return [row + [""] * (width - len(row)) for row in rows] if any(map(any, rows)) else []


def _cell_text(cell: object) -> str:
    """Convert a typed cell to text that reads the same under either decimal mark."""
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, float | Decimal):
        return str(int(cell)) if float(cell).is_integer() else f"{float(cell):.17e}"
    return "" if cell is None else str(cell)
