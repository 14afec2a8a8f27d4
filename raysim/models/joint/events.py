"""Jumps on scheduled dates, such as earnings.

A day with an event is hidden from the betas, volatilities and correlations, so the jump feeds
nothing. Its size is learnt apart: the variance that such days add, as a multiple of the asset's
usual variance, from the asset's own past events and a prior. Where an event's time of day is not
known, the jump falls on its date or on the next day, by the asset's habit.
"""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.models.signals import AFTER_CLOSE, EARNINGS, UNKNOWN, EventCalendar
from raysim.models.trading_days import Days

DAYS_AHEAD = 260  # Beyond this many days, events recur at their usual frequency.
EARLIER_DAYS = 2  # The events of this many past days may still move a later day.
ON_THE_MARKET = -1  # This stands for the market as a jump's asset.
_ON_DATE, _DAY_AFTER, _TIME_KNOWN = range(3)
HALF_LIFE = 1000  # A past event's weight halves in this many days.
PRIOR_EVENTS = 5.0
PRIOR_EVENTS_FOR_DAY = 0.7
# Added variance over usual variance: for an asset's own moves, and for all of the market's.
EARNINGS_PRIOR, _MARKET_EARNINGS_PRIOR, _OTHER_PRIOR = 14.0, 8.0, 2.0
_LARGEST_RATIO = 150.0
_LEAST_CHANCE = 0.1
_RECURRING = 4  # An event other than earnings is expected to recur once it has this many dates.
_USUAL_GAP = 63
# This many days after a series' last event, the volatility has absorbed its jumps.
_FORGOTTEN = 250


class Jumps(NamedTuple):
    """The price jumps that scheduled events, such as earnings, may cause on the coming days.

    Each falls on at most one day of a window of possible days. They are sorted by its first day.
    """

    assets: Ints  # Each jump's asset, or ON_THE_MARKET.
    first: Ints  # The window's first day, counted from 0.
    lengths: Ints
    # (jumps, 2): the probability of the first day, and of all the other days together
    chances: Floats
    sizes: Floats  # signed standard deviations
    events: Ints  # places in the calendar; -1 for dates not yet listed, whose window recurs
    keys: Ints  # Jumps with one key have the same draws.

    @classmethod
    def none(cls) -> "Jumps":
        empty = np.zeros(0, dtype=np.int64)
        return cls(empty, empty, empty, np.zeros((0, 2)), np.zeros(0), empty, empty)

    def where(self, kept: Bools | Ints) -> "Jumps":
        return Jumps._make(x[kept] for x in self)

    @classmethod
    def joined(cls, *parts: "Jumps") -> "Jumps":
        return cls._make(np.concatenate(x) for x in zip(*parts, strict=True))


class EventDays(NamedTuple):
    """Scheduled events, each with the first trading day on which it may move the price."""

    events: Ints  # places in the calendar
    rows: Ints  # The row of the first day that each event may move.
    two_days: Bools


def event_days(calendar: EventCalendar, days: Days) -> EventDays:
    """Return the first trading day on which each of the calendar's events may move the price.

    `days` begins with two past days, whose events may still have an effect. Row 0 is the day after
    those.
    """
    events = np.arange(*calendar.dates.searchsorted(days[[0, -1]], side="right"))
    rows = days.searchsorted(calendar.dates[events])
    traded, timings = days[rows] == calendar.dates[events], calendar.timings[events]
    rows += traded & (timings == AFTER_CLOSE)
    return EventDays(events, rows - EARLIER_DAYS, traded & (timings == UNKNOWN))


def event_cells(calendar: EventCalendar, days: Days) -> tuple[Ints, Ints, Ints]:
    """Return each pair of an event and a day on which it may have moved the price.

    The three arrays hold the event, the day's row, and whether that day is the event's date, the
    day after, or certain because the time of day is known.
    """
    events, rows, two_days = event_days(calendar, days)
    slots = np.append(np.where(two_days, _ON_DATE, _TIME_KNOWN), [_DAY_AFTER] * two_days.sum())
    events, rows = np.append(events, events[two_days]), np.append(rows, rows[two_days] + 1)
    inside = (rows >= 0) & (rows < len(days) - EARLIER_DAYS)
    return events[inside], rows[inside], slots[inside].astype(np.int64)


@dataclass(frozen=True, eq=False)
class EventModel:
    calendar: EventCalendar
    market: int  # The asset that is the whole market, or -1.
    # (assets,): the asset whose jumps each one has, which is itself unless it is a second share
    # class
    leaders: Ints
    usual_variances: Floats  # (assets,): the variances of the moves that a jump adds to
    kinds: tuple[str, ...]
    sums: Floats  # (assets, kinds, 3): the sums of added variance over usual variance, by slot
    counts: Floats
    variances: Floats  # (assets,): the variances of those moves on the next day
    last_squares: Floats  # (assets,): the last day's move, squared, over its variance

    @classmethod
    def initial(
        cls, calendar: EventCalendar, market: int, leaders: Ints, usual_variances: Floats
    ) -> Self:
        nothing, ones = np.zeros((len(leaders), 0, 3)), np.ones(len(leaders))
        empty = cls(calendar, market, leaders, usual_variances, (), nothing, nothing, ones, ones)
        return empty.with_calendar(calendar)

    def with_calendar(self, calendar: EventCalendar) -> Self:
        """Return the model with another calendar of events, but the same jump sizes."""
        kinds = tuple(dict.fromkeys([*self.kinds, *np.unique(calendar.kinds).tolist()]))
        more = ((0, 0), (0, len(kinds) - len(self.kinds)), (0, 0))
        sums, counts = np.pad(self.sums, more), np.pad(self.counts, more)
        return replace(self, calendar=calendar, kinds=kinds, sums=sums, counts=counts)

    def advance(self, days: Days, moves: Floats, variances: Floats) -> Self:
        """Update the estimated jump variances from the events on some days.

        `days` begins with two earlier days, whose events may still have an effect. moves
        (days, assets) are the returns net of the market, and variances (days + 1, assets) those
        expected of them without any jump.
        """
        events, rows, slots = event_cells(self.calendar, days)
        assets = self.calendar.assets[events]
        move, variance = moves[rows, assets], variances[rows, assets]
        added = (move**2 - variance) / self._references(variance, assets)
        weights = 0.5 ** ((len(moves) - 1 - rows) / HALF_LIFE) * ~np.isnan(added)
        sums, counts = (x * 0.5 ** (len(moves) / HALF_LIFE) for x in (self.sums, self.counts))
        at = (assets, self._kind_codes[events], slots)
        np.add.at(sums, at, weights * np.minimum(np.nan_to_num(added), _LARGEST_RATIO))
        np.add.at(counts, at, weights)
        last = moves[-1] ** 2 / np.maximum(variances[-2], 1e-20)
        later = replace(self, sums=sums, counts=counts, variances=variances[-1], last_squares=last)
        later.__dict__.update({x: getattr(self, x) for x in ("_kind_codes", "_series")})
        return later

    def jumps(self, days: Days, parents: Ints, parent_betas: Floats) -> Jumps:
        """Return the jumps that are scheduled on the coming days.

        `days` holds two past days, whose events may still have an effect, and then about a year of
        coming trading days.
        """
        events, rows, two_days = event_days(self.calendar, days)
        coming = rows + two_days >= 0
        events, rows, two_days = events[coming], rows[coming], two_days[coming]
        assets, kinds = self.calendar.assets[events], self._kind_codes[events]
        variances, on_date = self._estimates(assets, kinds)
        chances = np.where(two_days[:, None], np.column_stack([on_date, 1 - on_date]), (1.0, 0.0))
        begun = rows < 0
        chances[begun] = self._still_to_come(assets[begun], variances[begun], on_date[begun])
        dates = self.calendar.dates[events].astype(np.int64)
        listed = Jumps(
            assets,
            np.maximum(rows, 0),
            1 + (two_days & ~begun),
            chances,
            np.sqrt(variances),
            events,
            _keys(assets, kinds, dates),
        )
        jumps = Jumps.joined(listed, self._unlisted(days))
        jumps = self._shared(
            jumps.where(self.leaders[jumps.assets] == jumps.assets), parents, parent_betas
        )
        jumps = jumps._replace(
            assets=np.where(jumps.assets == self.market, ON_THE_MARKET, jumps.assets)
        )
        return jumps.where(np.argsort(jumps.first, kind="stable"))

    @cached_property
    def _kind_codes(self) -> Ints:
        names, places = np.unique(self.calendar.kinds, return_inverse=True)
        return np.array([self.kinds.index(x) for x in names], dtype=np.int64)[places]

    @cached_property
    def _series(self) -> tuple[Ints, Ints, Days, Ints]:
        """The asset, kind, last date and usual gap in trading days of events that recur."""
        codes = self.calendar.assets * len(self.kinds) + self._kind_codes
        order, recurring = np.argsort(codes, kind="stable"), []
        for events in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            if len(events) >= _RECURRING:
                dates = self.calendar.dates[events[-13:]]
                recurring.append(
                    (events[-1], int(np.median(np.busday_count(dates[:-1], dates[1:]))))
                )
            elif len(events) and self.calendar.kinds[events[0]] == EARNINGS:
                recurring.append((events[-1], _USUAL_GAP))
        last, gaps = np.array(recurring, dtype=np.int64).reshape(-1, 2).T
        calendar = self.calendar
        return calendar.assets[last], self._kind_codes[last], calendar.dates[last], gaps.clip(2)

    def _unlisted(self, days: Days) -> Jumps:
        """Return jumps for recurring events past their last listed date, on random days."""
        assets, kinds, last, gaps = self._series
        since = np.busday_count(np.minimum(last, days[-1]), days[EARLIER_DAYS])
        chances = np.column_stack([1 / gaps, 1 - 1 / gaps])
        sizes = np.sqrt(self._estimates(assets, kinds)[0])
        first = np.maximum(gaps // 2 - since, 0)
        jumps = Jumps(assets, first, gaps, chances, sizes, 0 * gaps - 1, _keys(assets, kinds, 0))
        return jumps.where(since < _FORGOTTEN + gaps)

    def _shared(self, jumps: Jumps, parents: Ints, parent_betas: Floats) -> Jumps:
        """Return the jumps with a copy of each for the company's other share classes."""
        parts = [jumps]
        for asset in np.flatnonzero(self.leaders != np.arange(len(self.leaders))):
            of_leader, share, above = jumps.where(jumps.assets == self.leaders[asset]), 1.0, asset
            while above != self.leaders[asset]:
                share, above = share * parent_betas[above], parents[above]
            parts.append(
                of_leader._replace(
                    assets=0 * of_leader.assets + asset, sizes=share * of_leader.sizes
                )
            )
        return Jumps.joined(*parts)

    def _references(self, variances: Floats, assets: Ints) -> Floats:
        """Return the baseline variance of each asset, to which its event jumps' variance is scaled.

        It is the geometric mean of the asset's current and usual variances, so it grows less than
        the current one.
        """
        return np.maximum(np.sqrt(variances * self.usual_variances[assets]), 1e-20)

    def _estimates(self, assets: Ints, kinds: Ints) -> tuple[Floats, Floats]:
        """Return each jump's variance, and its chance of falling on the event's own date."""
        sums, counts = self.sums[assets, kinds], self.counts[assets, kinds]
        earnings = np.where(assets == self.market, _MARKET_EARNINGS_PRIOR, EARNINGS_PRIOR)
        prior = np.where(np.array(self.kinds, dtype=str)[kinds] == EARNINGS, earnings, _OTHER_PRIOR)
        ratios = (PRIOR_EVENTS * prior + sums.sum(axis=1).clip(0)) / (
            PRIOR_EVENTS + counts @ (0.5, 0.5, 1)
        )
        by_day = sums[:, :_TIME_KNOWN].clip(0) + PRIOR_EVENTS_FOR_DAY / 2 * ratios[:, None]
        on_date = (by_day[:, _ON_DATE] / by_day.sum(axis=1)).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        return ratios * self._references(self.variances[assets], assets), on_date

    def _still_to_come(self, assets: Ints, variances: Floats, on_date: Floats) -> Floats:
        """Return the chance that today's events have yet to move the price, given today's move."""
        squares, wider = (
            self.last_squares[assets],
            1 + variances / self.variances[assets].clip(1e-20),
        )
        # The likelihood ratio of a jump, under t distributions with four degrees of freedom.
        ratio = ((2 + squares) / (2 + squares / wider)) ** 2.5 / np.sqrt(wider)
        later = (1 - on_date) / (1 - on_date + on_date * np.nan_to_num(ratio, nan=0.0))
        return np.column_stack([np.maximum(later, _LEAST_CHANCE), 0 * later])


def _keys(assets: Ints, kinds: Ints, dates: Ints | int) -> Ints:
    return np.asarray(((assets * 2**10 + kinds) * 2**20 + dates) * 2**12, dtype=np.int64)


def with_earlier_days(known: tuple[date, ...], later: tuple[date, ...]) -> Days:
    """Return the later days, preceded by the two trading days whose events may still matter."""
    earlier = known[-EARLIER_DAYS:]
    if len(earlier) == EARLIER_DAYS and earlier[-1] < later[0]:
        return np.array([*earlier, *later], dtype="datetime64[D]")
    days = np.array(later, dtype="datetime64[D]")
    return np.append(days[0] - np.arange(EARLIER_DAYS, 0, -1), days)
