"""Signals beside closing prices: scheduled events, daily ranges and implied volatility."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Ints

# When in its day an event comes
UNKNOWN = 0
BEFORE_OPEN = 1  # An event before the open or during the session moves that day's return.
AFTER_CLOSE = 2  # An event after the close moves the next trading day's return.

MARKET = -1  # This stands for the market as an underlying, whether it is a column or is built.
EARNINGS = "earnings"  # The kind of an event that states none.


@dataclass(frozen=True, eq=False)
class EventCalendar:
    """Scheduled events as parallel arrays, sorted by date.

    It holds every listed date, also those outside a panel's rows and on days without trading.
    These dates are all that a model may see of the time after its as-of date.
    """

    assets: Ints  # columns of the panel
    dates: NDArray[np.datetime64]  # The unit is days.
    timings: Ints  # UNKNOWN, BEFORE_OPEN or AFTER_CLOSE
    kinds: NDArray[np.str_]  # These are in lower case.

    def __len__(self) -> int:
        return len(self.dates)

    def of_columns(self, columns: Ints) -> "EventCalendar":
        """Return the events of these assets, renumbered by their places in columns."""
        places = _places(self.assets, columns)
        kept = places >= 0
        return EventCalendar(places[kept], self.dates[kept], self.timings[kept], self.kinds[kept])

    def content(self) -> list[bytes]:
        """Return the whole calendar as bytes, for hashing."""
        arrays = (self.assets, self.dates, self.timings)
        return [*(x.tobytes() for x in arrays), "\n".join(self.kinds.tolist()).encode()]


@dataclass(frozen=True, eq=False)
class ImpliedVolatility:
    """One underlying's implied volatility on the dates of a panel.

    A cell is NaN unless there was a fresh value on that very date: nothing is filled forward.
    """

    asset: int  # A column of the panel, or MARKET, which also stands for the market's column.
    tenors: Ints  # calendar days, ascending
    values: Floats  # (days, tenors), annualised fractions

    def content(self) -> list[bytes]:
        """Return the whole series as bytes, for hashing."""
        return [repr((self.asset, self.tenors.tolist())).encode(), _bytes(self.values)]


@dataclass(frozen=True, eq=False)
class Signals:
    """Optional data that inform volatility: scheduled events, daily ranges and implied volatility.

    They follow the dates and assets of a panel of returns. `ranges` is each day's variance of the
    log return by Garman and Klass (1980), plus the squared overnight return. It is NaN wherever a
    day lacks a valid open, high, low and close of its own.
    """

    events: EventCalendar | None = None
    ranges: Floats | None = None  # (days, assets)
    implied: tuple[ImpliedVolatility, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the signals that are present, among "events", "ranges" and "implied"."""
        present = {
            "events": self.events is not None,
            "ranges": self.ranges is not None,
            "implied": bool(self.implied),
        }
        return tuple(name for name, is_present in present.items() if is_present)

    @property
    def underlyings(self) -> list[int]:
        """The columns, other than the market's, that have an implied volatility."""
        return [x.asset for x in self.implied if x.asset != MARKET]

    def part(self, rows: slice, columns: Ints) -> "Signals":
        """Return the signals of some days and assets, with those assets' events of all dates."""
        places = {int(column): place for place, column in enumerate(columns)} | {MARKET: MARKET}
        return Signals(
            events=None if self.events is None else self.events.of_columns(columns),
            ranges=None if self.ranges is None else self.ranges[rows][:, columns],
            implied=tuple(
                replace(x, asset=places[x.asset], values=x.values[rows])
                for x in self.implied
                if x.asset in places
            ),
        )

    def content(self) -> list[bytes]:
        """Return all the signals as bytes, for hashing."""
        parts = [repr(self.names).encode()]
        if self.events is not None:
            parts += self.events.content()
        if self.ranges is not None:
            parts.append(_bytes(self.ranges))
        return parts + [part for x in self.implied for part in x.content()]


def _places(assets: Ints, columns: Ints) -> Ints:
    """Return each asset's position among the columns, or -1 if it is absent."""
    places = np.full(max(assets.max(initial=0), np.max(columns, initial=0)) + 1, -1)
    places[columns] = np.arange(len(columns))
    return places[assets]


def _bytes(values: Floats) -> bytes:
    """Return an array's bytes for hashing, with -1 in place of NaN, which has many bit patterns."""
    return np.nan_to_num(values, nan=-1.0).tobytes()
