"""Hold the signals as they were read, and put them on a panel's dates and columns."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from raysim.core.remarks import Remark
from raysim.marketdata.ranges import ranges_on
from raysim.models import signals
from raysim.models.panel import ReturnPanel
from raysim.models.signals import EventCalendar, ImpliedVolatility, Signals
from raysim.readers.dated_tables import Source
from raysim.readers.events import AFTER, BEFORE, EventTable, read_events
from raysim.readers.notation.tickers import spelling_among
from raysim.readers.options import ReadOptions
from raysim.riskfactors.factor import FactorTable
from raysim.riskfactors.files.implied_volatility import ImpliedTable
from raysim.riskfactors.files.side_files import MARKET, read_beside
from raysim.riskfactors.kinds.implied import IMPLIED

SIGNAL_KEYS = ("events", "implied", "ranges")  # under data
_TIMINGS = {"": signals.UNKNOWN, BEFORE: signals.BEFORE_OPEN, AFTER: signals.AFTER_CLOSE}


@dataclass(frozen=True, eq=False)
class SignalData:
    """The events, daily ranges and implied volatilities, with assets named as in the prices."""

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

    def factor_tables(self, market: str | None) -> dict[str, list[FactorTable]]:
        """Return the implied volatilities as tables of risk factors, by their config key in `data`.

        The tables have no notes or warnings, since those are reported with the volatility signals.
        """
        tables = IMPLIED.factor_tables(self.implied, market)
        return {IMPLIED.key: [replace(x, notes=(), warnings=()) for x in tables]}

    def on(self, panel: ReturnPanel, levels: pd.DataFrame | None) -> Signals | None:
        """Align the events, daily ranges and implied volatilities with a panel's dates and assets.

        Return None if the panel has none of them. `levels` are the prices from which the panel's
        returns were computed.
        """
        if panel.period != "day":
            return None
        ranges = None
        if self.ranges is not None and levels is not None:
            ranges = ranges_on(panel, self.ranges, levels)
        on_panel = Signals(
            events=None if self.events is None else _calendar(self.events.rows, panel.assets),
            ranges=None if ranges is None or np.isnan(ranges).all() else ranges,
            implied=tuple(self._implied_on(panel)),
        )
        return on_panel if on_panel.names else None

    def _implied_on(self, panel: ReturnPanel) -> list[ImpliedVolatility]:
        columns = {name: column for column, name in enumerate(panel.assets)}
        columns[MARKET] = signals.MARKET
        series = []
        for name, table in self.implied.items():
            values = table.on(pd.DatetimeIndex(panel.dates)).values.dropna(axis=1, how="all")
            if name in columns and not values.empty:
                tenors = values.columns.to_numpy(np.int64)
                series.append(ImpliedVolatility(columns[name], tenors, values.to_numpy(copy=True)))
        return sorted(series, key=lambda x: x.asset)


def load_events(
    source: Source, options: ReadOptions, assets: Collection[str], market: str | None
) -> EventTable:
    """Read a calendar of events, spell its assets as the prices do, and merge duplicates."""
    table = read_beside(read_events, source, options)
    rows, spelling = table.rows, spelling_among(assets)
    names = {
        x: spelling(x) or (market if market and x.casefold() == MARKET else x)
        for x in rows["asset"].unique()
    }
    rows = rows.assign(
        asset=rows["asset"].map(names), kind=rows["kind"].replace("", signals.EARNINGS)
    )
    # Where an event has several rows, a stated time counts unless another row contradicts it.
    event = ["date", "asset", "kind"]
    stated = rows[rows["time"] != ""].drop_duplicates().drop_duplicates(event, keep=False)
    merged = pd.concat([stated, rows.assign(time="")]).drop_duplicates(event)
    if repeats := len(rows) - len(merged):
        table.read_logs[0].notes.append(
            Remark.note("duplicate-events", f"{repeats:,} duplicate events are merged")
        )
    return replace(table, rows=merged.sort_values(event, ignore_index=True))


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
