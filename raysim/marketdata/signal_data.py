"""The signals as they were read, and their place on a panel's dates and columns."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, suggestion
from raysim.core.remarks import Remark
from raysim.marketdata.implied_volatility import ImpliedTable
from raysim.marketdata.ranges import ranges_on
from raysim.models import signals
from raysim.models.panel import ReturnPanel
from raysim.models.signals import EventCalendar, ImpliedVolatility, Signals
from raysim.readers.dated_rows import NoTableError
from raysim.readers.dated_tables import Source, read_table, source_name
from raysim.readers.events import AFTER, BEFORE, EventTable, read_events
from raysim.readers.notation.tickers import spelling_among
from raysim.readers.options import ReadOptions

MARKET = "market"  # as the name of an underlying, or of an event's asset
_TIMINGS = {"": signals.UNKNOWN, BEFORE: signals.BEFORE_OPEN, AFTER: signals.AFTER_CLOSE}
_Table = TypeVar("_Table")


@dataclass(frozen=True, eq=False)
class SignalData:
    """Assets are named as in the prices, where the prices have them."""

    events: EventTable | None = None  # by date, each event once
    ranges: pd.DataFrame | None = None  # variances by date and asset
    implied: dict[str, ImpliedTable] = field(default_factory=dict)  # by underlying, or MARKET
    expects_ranges: bool = False

    @property
    def names(self) -> list[str]:
        given = {
            "events": self.events is not None,
            "ranges": self.ranges is not None,
            "implied": bool(self.implied),
        }
        return [name for name, is_given in given.items() if is_given]

    def only(self, names: Collection[str]) -> "SignalData":
        return replace(
            self,
            events=self.events if "events" in names else None,
            ranges=self.ranges if "ranges" in names else None,
            implied=self.implied if "implied" in names else {},
        )

    def on(self, panel: ReturnPanel, levels: pd.DataFrame | None) -> Signals | None:
        """Those with a value on the panel, whose returns are those of the levels; None if none."""
        if panel.period != "day":
            return None
        ranges = None
        if self.ranges is not None and levels is not None:
            ranges = ranges_on(panel, self.ranges, levels)
        found = Signals(
            events=None if self.events is None else _calendar(self.events.rows, panel.assets),
            ranges=None if ranges is None or np.isnan(ranges).all() else ranges,
            implied=tuple(self._implied_on(panel)),
        )
        return found if found.names else None

    def _implied_on(self, panel: ReturnPanel) -> list[ImpliedVolatility]:
        columns = {name: column for column, name in enumerate(panel.assets)}
        columns[MARKET] = signals.MARKET
        found = []
        for name, table in self.implied.items():
            values = table.on(pd.DatetimeIndex(panel.dates)).values.dropna(axis=1, how="all")
            if name in columns and not values.empty:
                tenors = values.columns.to_numpy(np.int64)
                found.append(ImpliedVolatility(columns[name], tenors, values.to_numpy(copy=True)))
        return sorted(found, key=lambda x: x.asset)


def load_events(
    source: Source, options: ReadOptions, assets: Collection[str], market: str | None
) -> EventTable:
    """With the assets spelt as given, and each event once."""
    table = read_beside(read_events, source, options)
    rows, spelling = table.rows, spelling_among(assets)
    names = {
        x: spelling(x) or (market if market and x.casefold() == MARKET else x)
        for x in rows["asset"].unique()
    }
    rows = rows.assign(
        asset=rows["asset"].map(names), kind=rows["kind"].replace("", signals.EARNINGS)
    )
    # Of several rows for one event, a stated time counts unless another contradicts it.
    event = ["date", "asset", "kind"]
    stated = rows[rows["time"] != ""].drop_duplicates().drop_duplicates(event, keep=False)
    merged = pd.concat([stated, rows.assign(time="")]).drop_duplicates(event)
    if repeats := len(rows) - len(merged):
        table.read_logs[0].notes.append(
            Remark.note("duplicate-events", f"{repeats:,} duplicate events are merged")
        )
    return replace(table, rows=merged.sort_values(event, ignore_index=True))


def load_implied(
    sources: Source | Mapping[str, Source],
    options: ReadOptions,
    assets: Collection[str],
    market: str | None,
    as_of: date | None,
) -> dict[str, ImpliedTable]:
    """By underlying. The market's own column is called MARKET too."""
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
            tables[name] = ImpliedTable.of(read_beside(read_table, source, options), as_of)
        except NoTableError as error:  # as a failed download leaves it
            nothing = pd.DataFrame(index=pd.DatetimeIndex([]))
            warning = f"data.implied is left out for {key}: {error}"
            tables[name] = ImpliedTable(source_name(source), nothing, nothing, (), (warning,))
    return tables


def read_beside(
    read: Callable[[Source, ReadOptions], _Table],
    source: Source,
    options: ReadOptions,
    of_rates: bool = False,
) -> _Table:
    """The keys describe the main data, so they apply only to a file that needs them."""
    own = ReadOptions(
        timezone=options.timezone, duplicates=options.duplicates, adjust=False, rates=of_rates
    )
    choices = [own, replace(own, date_order=options.date_order, decimal=options.decimal)]
    choices.append(replace(choices[-1], encoding=options.encoding, separator=options.separator))
    errors = []
    for choice in dict.fromkeys(choices):
        try:
            return read(source, choice)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _calendar(rows: pd.DataFrame, assets: tuple[str, ...]) -> EventCalendar | None:
    columns = pd.Index(assets).get_indexer(rows["asset"])
    rows = rows[columns >= 0]
    if rows.empty:
        return None
    return EventCalendar(
        assets=columns[columns >= 0].astype(np.int64),
        dates=rows["date"].to_numpy().astype("datetime64[D]"),
        timings=rows["time"].map(_TIMINGS).to_numpy(np.int64),
        kinds=np.array(rows["kind"].tolist(), dtype=str),
    )
