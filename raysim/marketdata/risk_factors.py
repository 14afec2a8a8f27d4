"""Curves, spreads and implied volatilities as further columns of a history.

Each column holds exp(x), where x is the rate, the spread or the log volatility. So it is positive
like a price, and gaps, calendars and replays need no rules of their own. Its log return is the
change in x.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.marketdata.calendars import one_row_per_period, period_of
from raysim.marketdata.curve_files import curve_table
from raysim.marketdata.curve_names import CurveKind
from raysim.marketdata.history import PriceHistory
from raysim.marketdata.implied_volatility import ImpliedTable
from raysim.marketdata.rate_units import RateUnits, as_fractions
from raysim.marketdata.signal_data import MARKET, read_beside
from raysim.marketdata.yield_curves import zero_curves
from raysim.readers.dated_tables import DatedTable, Source, TableParts, read_parts, read_table
from raysim.readers.options import ReadOptions
from raysim.riskfactors.level_factors import IMPLIED, SPREAD, FactorName, tenor_label

_LARGEST_MOVE = 0.03  # of a rate or spread in a day; a larger one that reverses is a bad tick


class RateSource(NamedTuple):
    path: Source
    kind: CurveKind | None = None
    units: RateUnits | None = None
    is_real: bool = False  # the curve may hold real yields, since nothing nominal falls back on it


@dataclass(frozen=True, eq=False)
class FactorTable:
    """Some risk factors by date."""

    name: str
    quotes: pd.DataFrame  # the rates, spreads or volatilities, as fractions
    states: pd.DataFrame  # x
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_curve(
    name: str, source: RateSource, options: ReadOptions, as_of: date | None
) -> FactorTable:
    def read(path: Source, own: ReadOptions) -> TableParts:
        return read_parts(path, replace(own, captions=True))

    parts = read_beside(read, source.path, options, of_rates=True)
    curve = curve_table(parts, f"data.curves.{name}", source.kind, source.is_real)
    table = curve.table
    curves = zero_curves(name, curve, _until(table, as_of), source.units)
    warnings = (*curves.warnings, *_spike_warnings(curves.continuous, table.name))
    return FactorTable(table.name, curves.rates, curves.continuous, curves.notes, warnings)


def read_spreads(source: RateSource, options: ReadOptions, as_of: date | None) -> FactorTable:
    table = read_beside(read_table, source.path, options, of_rates=True)
    values = _until(table, as_of)
    found = {
        name: as_fractions(values[[name]].dropna(), source.units, table.name, "data.spreads")
        for name in values.dropna(axis=1, how="all")
    }
    if not found:
        raise InputError(
            f"data.spreads: {table.name} starts after the as-of date. Give earlier ones."
        )
    spreads = pd.concat([x for x, _ in found.values()], axis=1, sort=True).add_prefix(f"{SPREAD}:")
    units = join_names(dict.fromkeys(x for _, x in found.values()))
    note = f"{table.name} is read as spreads in {units}; data.spreads takes `units`."
    warnings = (*table.warnings, *_spike_warnings(spreads, table.name))
    return FactorTable(table.name, spreads, spreads, (*table.notes, note), warnings)


def implied_factors(tables: Mapping[str, ImpliedTable], market: str | None) -> list[FactorTable]:
    """tables are by underlying, as `load_implied` gives them."""
    found = []
    for name, table in tables.items():
        owner = (market or MARKET) if name == MARKET else name
        names = [str(FactorName(IMPLIED, owner, tenor_label(x))) for x in table.values.columns]
        values = table.values.set_axis(names, axis=1).dropna(axis=1, how="all")
        if not values.empty:
            found.append(
                FactorTable(table.name, values, values.apply(np.log), table.notes, table.warnings)
            )
    return found


def with_risk_factors(history: PriceHistory | None, tables: list[FactorTable]) -> PriceHistory:
    """On the dates of the prices, or without prices on the factors' own."""
    states, quotes = (
        pd.concat(x, axis=1, sort=True)
        for x in ([t.states for t in tables], [t.quotes for t in tables])
    )
    if history is None:
        name = join_names((x.name for x in tables), 3)
        period, days = period_of(states, None, name)
        dates = one_row_per_period(tables[0].states, period).index
        history = PriceHistory(pd.DataFrame(index=dates), True, None, name, period, days)
    if taken := [x for x in states if x in history.levels]:
        raise InputError(
            f"{history.name} has the columns {join_names(taken)}, as risk factors are called. "
            "Rename them."
        )
    # Weekly prices may be dated on a day without yields.
    fill = {} if history.period == "day" else {"method": "ffill", "tolerance": pd.Timedelta(days=6)}
    states, quotes = (x.reindex(history.levels.index, **fill) for x in (states, quotes))
    apart = [x.name for x in tables if states[x.states.columns].isna().all(axis=None)]
    warnings = [f"{x} has no date in common with {history.name}, and is not used." for x in apart]
    states = states.dropna(axis=1, how="all")
    return replace(
        history,
        levels=pd.concat([history.levels, states.apply(np.exp)], axis=1),
        factor_quotes=quotes[states.columns],
        notes=(*history.notes, *(x for table in tables for x in table.notes)),
        warnings=(*history.warnings, *(x for table in tables for x in table.warnings), *warnings),
    )


def _until(table: DatedTable, as_of: date | None) -> pd.DataFrame:
    return table.values.loc[: pd.Timestamp(as_of) if as_of else None]


def _spike_warnings(rates: pd.DataFrame, name: str) -> list[str]:
    moves = rates.ffill().diff()
    spikes = (moves.abs() > _LARGEST_MOVE) & (
        (moves + moves.shift(-1).fillna(-moves)).abs() < moves.abs() / 4
    )
    found = [
        f"{x} by {1e4 * moves.at[day, x]:+,.0f}bp on {day:%Y-%m-%d}"
        for (day, x) in spikes.stack().loc[lambda x: x].index
    ]
    text = (
        f"{name}: suspicious moves, used as they are: {join_names(found, 3)}. "
        "Mend or empty those cells."
    )
    return [text] if found else []
