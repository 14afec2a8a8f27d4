"""From tables of prices or returns to the aligned returns that a model sees."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from raysim.data import samples
from raysim.data.tables import clean_table, read_table
from raysim.errors import InputError, listing, suggestion
from raysim.model.fitting import Panel

Source: TypeAlias = str | Path | pd.DataFrame | pd.Series


@dataclass(frozen=True, eq=False)
class History:
    table: pd.DataFrame  # prices, or simple returns as fractions
    is_prices: bool
    market: str | None
    name: str

    def until(self, as_of: date | None) -> "History":
        if as_of is None:
            return self
        first, last = self.table.index[0].date(), self.table.index[-1].date()
        if as_of < first or np.busday_count(last, as_of) > 5:
            raise InputError(f"data.as_of is {as_of}, but {self.name} covers {first} to {last}.")
        return replace(self, table=self.table.loc[: pd.Timestamp(as_of)])

    def window(self, days: int) -> Panel:
        """The last returns, as many as there are up to days."""
        return self._panel(self.table.iloc[-days - self.is_prices :])

    def after(self, as_of: date, assets: tuple[str, ...]) -> Panel:
        """The returns of these assets on the days after as_of."""
        if missing := [asset for asset in assets if asset not in self.table]:
            raise InputError(f"{self.name} lacks assets of the model: {listing(missing)}.")
        dates, start = self.table.index, pd.Timestamp(as_of)
        if dates[-1] < start:
            raise InputError(
                f"The model has seen data up to {as_of}, so it cannot forecast from "
                f"{dates[-1]:%Y-%m-%d}. Give later data, or fit a model as of that date."
            )
        follows = not self.is_prices and dates[0] == start + pd.offsets.BDay()
        if start not in dates and not follows:
            raise InputError(
                f"{self.name} has no row for {as_of}, the model's last day, so days may be "
                "missing. Give data that include it."
            )
        kept = dates >= start if self.is_prices else dates > start
        return self._panel(self.table.loc[kept, list(assets)], allow_none=True)

    def _panel(self, table: pd.DataFrame, allow_none: bool = False) -> Panel:
        values = table.to_numpy(dtype=np.float64)
        if len(values) <= self.is_prices and not allow_none:
            raise InputError(f"The history is too short: {self.name} has a single row.")
        self._refuse(table, np.isnan(values), "no value", "Fill the gaps or drop the column.")
        if self.is_prices:
            self._refuse(
                table, values <= 0, "a price of zero or less", "For returns, use data.returns."
            )
            returns, last = values[1:] / values[:-1] - 1, values[-1]
        else:
            self._refuse(
                table, values < -1, "a return below -100%", "For percent, set data.percent."
            )
            returns, last = values, np.full(values.shape[1], np.nan)
        dates = tuple(table.index[int(self.is_prices) :].date)
        return Panel(dates, tuple(table.columns), returns, last, self.name)

    def _refuse(self, table: pd.DataFrame, bad: np.ndarray, what: str, remedy: str) -> None:
        if bad.any():
            row, column = np.argwhere(bad)[0]
            raise InputError(
                f"{self.name}: {table.columns[column]} has {what} on {table.index[row]:%Y-%m-%d} "
                f"({bad.sum():,} such cells, in {listing(table.columns[bad.any(axis=0)])}). "
                + remedy
            )


def load_history(
    source: Source,
    *,
    is_prices: bool = True,
    percent: bool = False,
    log: bool = False,
    market: Source | None = None,
) -> History:
    table, name = _read(source)
    if samples.is_sample(source):
        if not is_prices:
            raise InputError(f"{source} holds prices: give it as data.prices.")
        market = samples.MARKETS[str(source)] if market is None else market
    if market is not None and not (isinstance(market, str) and market in table):
        if isinstance(market, str | Path) and not Path(market).is_file():
            raise InputError(
                f"data.market: {str(market)!r} is neither a column of {name} nor a file."
                + suggestion(str(market), table.columns)
            )
        index, index_name = _read(market)
        if index.shape[1] != 1 or index.columns[0] in table:
            raise InputError(f"data.market: {index_name} must hold one column, with a new name.")
        table, market = table.join(index), index.columns[0]
    if not is_prices:
        table = table / 100 if percent else table
        typical = float(table.abs().median().median())
        if typical > 0.1:
            raise InputError(
                f"{name} does not look like returns: a typical value is {typical:.3g}. For prices "
                "use data.prices, and for percent set data.percent."
            )
        table = table.apply(np.expm1) if log else table
    return History(table, is_prices, None if market is None else str(market), name)


def _read(source: Source) -> tuple[pd.DataFrame, str]:
    if isinstance(source, pd.DataFrame | pd.Series):
        return clean_table(pd.DataFrame(source), "the DataFrame"), "the DataFrame"
    if samples.is_sample(source):
        return samples.read_sample(str(source)), samples.DESCRIPTIONS[str(source)]
    return read_table(Path(source)), Path(source).name


def digest(panel: Panel) -> str:
    """A hash of exactly what the model sees."""
    hashed = hashlib.sha256(repr((panel.assets, [str(day) for day in panel.dates])).encode())
    hashed.update(np.ascontiguousarray(panel.returns).tobytes())
    return hashed.hexdigest()
