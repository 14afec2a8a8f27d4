"""Read implied volatilities as published, and convert them to annualised fractions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.remarks import Remark
from raysim.readers.dated_rows import NoTableError
from raysim.readers.dated_tables import DatedTable, Source, read_table, source_name
from raysim.readers.notation.tenors import tenor_days
from raysim.readers.notation.tickers import spelling_among
from raysim.riskfactors.files.side_files import MARKET, ReadContext, read_beside

USUAL_TENOR = 30
_CBOE = re.compile(r"(?<![a-z])(?:vix(\d{1,2}[dmy])?|(vxst|vxv|vxmt))(?:cls)?(?![a-z\d])")
_FORMER_NAMES = {"vxst": "9d", "vxv": "3m", "vxmt": "6m"}
_DAYS_ALONE = re.compile(r"(?:iv|ivol|vol)?[ _]?([1-9]\d{0,2})")
_MOST_AS_FRACTION, _LEAST_IN_PERCENT = 1.5, 3.0  # These bound the median of the values so far.
_FARTHEST = 20  # A value this many times above or below that median is in other units.
_STALE_REPEATS = 2


@dataclass(frozen=True, eq=False)
class ImpliedTable:
    """One underlying's implied volatilities by date and tenor, cleaned without look-ahead."""

    name: str
    values: pd.DataFrame  # annualised fractions; a column for each tenor in days, ascending
    stale: pd.DataFrame  # true where a value only repeated those before it, and so is NaN
    notes: tuple[Remark, ...] = ()
    warnings: tuple[Remark, ...] = ()

    @classmethod
    def of(cls, table: DatedTable, as_of: date | None = None) -> "ImpliedTable":
        """Convert a table as it was read, and drop the rows after the as-of date."""
        tenors = _tenors(table)
        warnings = table.warnings
        if unused := [x for x in table.values if x not in tenors]:
            warnings.append(
                Remark.warning(
                    "column-without-tenor",
                    f"{table.name}: not read, for naming no tenor: {join_names(unused)}.",
                    ["data.implied", *unused],
                )
            )
        quoted = table.values.loc[: pd.Timestamp(as_of) if as_of else None, list(tenors)]
        quoted = quoted.rename(columns=tenors).sort_index(axis=1).dropna(axis=1, how="all")
        quoted = quoted.where(quoted > 0)
        values, stale = quoted.copy(), quoted.notna()
        for tenor in quoted:
            quotes = quoted[tenor].dropna()
            values[tenor] = _as_fractions(quotes)
            repeats = (quotes.diff() == 0).rolling(_STALE_REPEATS).sum() == _STALE_REPEATS
            stale[tenor] = repeats.reindex(quoted.index, fill_value=False)
        unclear = quoted.index[(quoted.notna() & values.isna()).any(axis=1)]
        if len(unclear):
            warnings.append(
                Remark.warning(
                    "unclear-volatility-units",
                    f"{table.name}: values on {len(unclear):,} dates from {unclear[0]:%Y-%m-%d} "
                    "count as missing, since they may be in percent or fractions. Write all in one "
                    "way, and those under 3% as fractions or with a percent sign.",
                    ["data.implied", *tenors],
                )
            )
        return cls(table.name, values.mask(stale), stale, tuple(table.notes), tuple(warnings))

    def on(self, dates: pd.DatetimeIndex) -> "ImpliedTable":
        """Return the table on the given dates, without filling in missing values."""
        stale = self.stale.reindex(dates, fill_value=False)
        return replace(self, values=self.values.reindex(dates), stale=stale)


def load_implied(
    sources: Source | Mapping[str, Source], context: ReadContext
) -> dict[str, ImpliedTable]:
    """Read the implied volatilities by underlying. The market's are under the name MARKET."""
    assets, market = context.assets, context.market
    spelling, tables = spelling_among(assets), {}
    for key, source in (sources if isinstance(sources, Mapping) else {MARKET: sources}).items():
        name = MARKET if key.casefold() == MARKET else spelling(key)
        if not name:
            raise InputError(
                f"data.implied: the underlying {key!r} is no column of the prices."
                f"{suggestion(key, assets)} Add its prices, or write market in its place if it "
                "stands for the market."
            )
        name = MARKET if name == market else name
        if name in tables:
            raise InputError(
                f"data.implied names {'the market' if name == MARKET else name} twice. Keep one "
                "entry, with a list of files if there is one for each tenor."
            )
        try:
            tables[name] = ImpliedTable.of(
                read_beside(read_table, source, context.options), context.as_of
            )
        except NoTableError as error:  # A failed download leaves such a file.
            nothing = pd.DataFrame(index=pd.DatetimeIndex([]))
            warning = Remark.warning(
                "empty-implied-file", f"data.implied is left out for {key}: {error}", key
            )
            tables[name] = ImpliedTable(source_name(source), nothing, nothing, (), (warning,))
    return tables


def _tenors(table: DatedTable) -> dict[str, int]:
    """Return the tenor in days of each column of implied volatilities that names one."""
    names = list(table.values.columns)
    if len(names) == 1:
        # In the name of a file, 1d or 10y is more often the step or the span of its dates.
        is_file_name = names[0] in table.name
        tenor = _cboe_tenor(names[0]) if is_file_name else _tenor(names[0])
        return {names[0]: tenor or USUAL_TENOR}
    if any(map(_cboe_tenor, names)):  # Beside VIX, a name such as COR1M is another index.
        names = [name for name in names if _cboe_tenor(name) or name[:1].isdigit()]
    tenors = {name: tenor for name in names if (tenor := _tenor(name))}
    if not tenors:
        raise InputError(
            f"data.implied: {table.name} has the columns {join_names(names)}. Give one column for "
            "each underlying, or name each by its tenor, such as 9D, 30D, 3M or VIX3M."
        )
    days = list(tenors.values())
    if twice := [name for name, tenor in tenors.items() if days.count(tenor) > 1]:
        raise InputError(
            f"data.implied: in {table.name}, {join_names(twice)} have the same tenor. Keep one, "
            "and give each underlying its own file."
        )
    return tenors


def _tenor(name: str) -> int | None:
    days = _DAYS_ALONE.fullmatch(name.casefold())
    return int(days[1]) if days else tenor_days(name) or _cboe_tenor(name)


def _cboe_tenor(name: str) -> int | None:
    if not (match := _CBOE.search(name.casefold())):
        return None
    return tenor_days(match[1] or _FORMER_NAMES.get(match[2], "")) or USUAL_TENOR


def _as_fractions(quoted: pd.Series) -> pd.Series:
    """Convert implied volatilities to fractions, dividing by 100 those that are in percent.

    The median of the values up to each date decides the unit. While that median could be in either
    unit, the previous date's unit is kept.
    """
    median = quoted.expanding().median()
    units = np.select([median <= _MOST_AS_FRACTION, median >= _LEAST_IN_PERCENT], [1, 100], np.nan)
    fractions = quoted / pd.Series(units, quoted.index).ffill()
    return fractions.where((quoted / median).between(1 / _FARTHEST, _FARTHEST))
