"""Read files of exchange rates, so that each column's name tells its pair."""

import re

import pandas as pd

from raysim.core.errors import InputError
from raysim.marketdata.currency_pairs import Pair, is_publishers_code, pair_of
from raysim.readers.asset_series import AssetSeries
from raysim.readers.captions import Caption
from raysim.readers.dated_tables import DatedTable, Source, read_parts
from raysim.readers.options import ReadOptions

_OF_THE_ECB = re.compile(r"eurofxref|euro (?:foreign )?exchange reference rates", re.I)
_DENOMINATOR = re.compile(r"CURRENCY_DENOM: ((?-i:[A-Z]{3}))\b", re.I)
_PEGS_TO_THE_EURO = {"DKK": (7.40, 7.50), "BGN": (1.92, 1.98)}


def read_exchange_rates(source: Source, options: ReadOptions) -> DatedTable:
    """Read exchange rates, and name each column after its currency pair where the file allows.

    If a header does not give the pair, the file's titles or descriptions may.
    """
    read = read_parts(source, options)
    names = []
    for part in read.parts:
        are_per_euro = _are_per_euro(part, read.name)
        # The ECB keeps a column for each currency that it has ever quoted.
        quoted = part.values.columns[part.values.notna().any()] if are_per_euro else part.values
        names.append({x: _name(part.captions.get(x, Caption(x)), are_per_euro) for x in quoted})
    return read.joined(names if any(names) else None)


def rates_of_pair(key: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return the single series of the file that data.fx gives for a pair, named as that pair."""
    if table.shape[1] != 1:
        raise InputError(f"data.fx.{key} must hold one series, but holds {table.shape[1]}.")
    (name,) = table.columns
    named_pair, given = pair_of(name), pair_of(key)
    if named_pair and given and named_pair != given and is_publishers_code(name):
        raise InputError(
            f"data.fx.{key} holds {name}, which is {named_pair.price} per {named_pair.unit}. Give "
            f"it as data.fx.{named_pair}."
        )
    return table.set_axis([key], axis=1)


def _name(caption: Caption, is_per_euro: bool) -> str:
    """Return a column name that gives the currency pair, from the series' description if needed."""
    name = caption.name
    if pair_of(name):
        return name
    if re.fullmatch("[A-Za-z]{3}", name):
        units = [match[1] for x in caption.details if (match := _DENOMINATOR.match(x))]
        if units or is_per_euro:
            return str(Pair(units[0] if units else "EUR", name.upper()))
    described = {pair for x in caption.details if (pair := pair_of(x)) and pair.known_range}
    return str(described.pop()) if len(described) == 1 else name


def _are_per_euro(part: AssetSeries, source: str) -> bool:
    """Return whether the file has the ECB's rates per euro, going by a title or a pegged rate."""
    values = part.values.rename(columns=str.upper)
    if "EUR" in values or not values.columns.is_unique:
        return False
    texts = {text for x in part.captions.values() for text in (x.file, *x.titles)}
    if any(map(_OF_THE_ECB.search, (source, *texts))):
        return True
    # A dollar has bought as many kroner as a euro does, so the dollar must be a column too.
    return "USD" in values and any(
        code in values and _lies_within(values[code].dropna(), *band)
        for code, band in _PEGS_TO_THE_EURO.items()
    )


def _lies_within(rates: pd.Series, low: float, high: float) -> bool:
    return not rates.empty and bool(rates.between(low, high).all())
