"""Read prices from Python, and name the data of a call."""

import os
from typing import Any, Unpack

import pandas as pd

from raysim.api.argument_types import ExchangeRates, Tables
from raysim.api.calls import Request, warn
from raysim.api.keyword_types import PriceFileKeywords
from raysim.api.keywords import by_section
from raysim.core.errors import InputError
from raysim.readers.dated_tables import read_table
from raysim.readers.memory import as_pandas, is_table
from raysim.readers.options import ReadOptions


def read_prices(source: Tables, **keys: Unpack[PriceFileKeywords]) -> pd.DataFrame:
    """Read price files into one table, the one that `raysim data --out` writes.

    Parameters
    ----------
    source : path, list of paths, or table
        A file, folder, pattern or address; a sample's name; or a pandas or Polars table, wide or
        long.
    **keys
        The keys of the config's `data` section that say how to read a file, such as `sheet`,
        `date_order`, `price_column` and `adjust`. By default each is inferred.

    Returns
    -------
    DataFrame
        A row per date and a column per asset, in the units of the files, adjusted for the splits
        and distributions that they show. Gaps are NaN. Doubts are given as Python warnings.

    Examples
    --------
    >>> prices = raysim.read_prices("sample:synthetic")
    >>> prices.index.name, list(prices.columns[:2])
    ('date', ['SYN_MARKET', 'SYN_01'])
    """
    sections = by_section("read_prices", keys)
    sections["data"] |= data_sources(source)
    request = Request.of(sections)
    data = request.config.data
    if not data.prices:
        raise InputError("Name the files to read, as in read_prices('prices.csv').")
    with request.execution().stage("load", "Reading the data"):
        table = read_table(data.prices, data.read_options())
    warn(request.unaccepted(table.warnings))
    return table.adjusted().rename_axis("date")


def data_sources(
    prices: Tables | None,
    returns: Tables | None = None,
    market: Tables | None = None,
    fx: ExchangeRates | None = None,
) -> dict[str, Any]:
    """Return the config's keys under `data` for the sources that are given."""
    if prices is not None and returns is not None:
        raise InputError("Give prices or returns, not both.")
    prices, returns = as_pandas(prices), as_pandas(returns)
    for name, source in (("prices", prices), ("returns", returns)):
        parts = source if isinstance(source, list | tuple) else [source]
        if source is not None and not all(map(_is_source, parts)):
            raise InputError(
                f"{name}: Give data as a DataFrame by date, or as paths; not "
                f"{type(source).__name__}."
            )
    if isinstance(market, list | tuple):  # The config takes only one source for the market.
        market = read_table(market, ReadOptions(returns=returns is not None)).adjusted()
    if isinstance(fx, dict):
        fx = {x: read_table(y).adjusted() if isinstance(y, list) else y for x, y in fx.items()}
    sources = {"prices": prices, "returns": returns, "market": market, "fx": fx}
    return {key: source for key, source in sources.items() if source is not None}


def _is_source(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) or is_table(as_pandas(value))
