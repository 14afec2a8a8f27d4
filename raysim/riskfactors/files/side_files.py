"""Read a file that is given beside the prices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar

import pandas as pd

from raysim.core.errors import InputError
from raysim.readers.dated_tables import DatedTable, Source, read_table
from raysim.readers.options import ReadOptions

MARKET = "market"  # stands for the market as the name of an underlying, or of an event's asset
_Table = TypeVar("_Table")


@dataclass(frozen=True)
class ReadContext:
    """What a kind of risk factor may need to know about the run in order to read its files."""

    options: ReadOptions = field(default_factory=ReadOptions)  # those of the price files
    as_of: date | None = None
    assets: Sequence[str] = ()  # the columns of the prices
    market: str | None = None
    prices: pd.DataFrame | None = None  # up to the as-of date, each in its own currency

    def table(self, source: Source, of_rates: bool = False) -> DatedTable:
        """Read a table with a row for each date, and drop the rows after the as-of date."""
        table = read_beside(read_table, source, self.options, of_rates)
        return replace(table, values=self.known(table.values))

    def known(self, values: pd.DataFrame) -> pd.DataFrame:
        """Return the rows up to the as-of date."""
        return values.loc[: pd.Timestamp(self.as_of) if self.as_of else None]


def read_beside(
    read: Callable[[Source, ReadOptions], _Table],
    source: Source,
    options: ReadOptions,
    of_rates: bool = False,
) -> _Table:
    """Read a file that accompanies the prices, such as a yield curve, inferring its format.

    If that fails, try the price files' date order, decimal mark, encoding and separator.
    """
    plain = ReadOptions(
        timezone=options.timezone, duplicates=options.duplicates, adjust=False, rates=of_rates
    )
    choices = [plain, replace(plain, date_order=options.date_order, decimal=options.decimal)]
    choices.append(replace(choices[-1], encoding=options.encoding, separator=options.separator))
    errors = []
    for choice in dict.fromkeys(choices):
        try:
            return read(source, choice)
        except InputError as error:
            errors.append(error)
    raise errors[0]
