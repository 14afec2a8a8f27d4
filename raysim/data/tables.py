"""Read a wide table: dates down the side, one column of numbers per asset."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from raysim.errors import InputError, listing


def read_cells(path: Path) -> pd.DataFrame:
    """Read a CSV file as text, or a Parquet file as it is typed."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    try:
        if path.suffix.lower() in (".parquet", ".pq"):
            frame = pd.read_parquet(path)
            return frame if isinstance(frame.index, pd.RangeIndex) else frame.reset_index()
        cells = pd.read_csv(path, header=None, dtype=str, keep_default_na=False)
    except pd.errors.EmptyDataError:
        raise InputError(f"{path} is empty. It needs a header and rows of data.") from None
    except (ValueError, OSError) as error:
        raise InputError(f"{path} cannot be read as CSV or Parquet: {error}") from None
    return cells.iloc[1:].set_axis(cells.iloc[0].str.strip().tolist(), axis=1)


def read_table(path: Path) -> pd.DataFrame:
    cells = read_cells(path)
    return clean_table(cells.iloc[:, 1:].set_axis(cells.iloc[:, 0], axis=0), str(path))


def clean_table(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return floats under text column names, by ascending date."""
    if frame.empty:
        raise InputError(f"{name} is empty. It needs a column of dates and a column per asset.")
    assets = [str(column) for column in frame.columns]
    if repeated := [asset for asset, count in Counter(assets).items() if count > 1]:
        raise InputError(f"{name} has more than one column called {listing(repeated)}.")
    dates = pd.to_datetime(frame.index.astype(str).str[:10], format="%Y-%m-%d", errors="coerce")
    if dates.hasnans:
        raise InputError(
            f"{name}: {frame.index[dates.isna()][0]!r} is not a date. Write dates as 2024-12-31, "
            "in the first column or the index."
        )
    if dates.has_duplicates:
        raise InputError(f"{name} has two rows for {dates[dates.duplicated()][0]:%Y-%m-%d}.")
    values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unread = ~np.isfinite(values) & frame.notna().to_numpy() & (frame != "").to_numpy()
    if unread.any():
        row, column = np.argwhere(unread)[0]
        raise InputError(
            f"{name}: {frame.iat[row, column]!r} for {assets[column]} on {dates[row]:%Y-%m-%d} "
            "is not a number."
        )
    return pd.DataFrame(values, dates, assets).sort_index()
