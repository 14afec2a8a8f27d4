"""Predict future trading days from the past ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from dateutil.easter import easter
from numpy.typing import NDArray

Days = NDArray[np.datetime64]

_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6
_LAST = -1  # This stands for the last such weekday of a month.
_RECENT_YEARS = 3  # A day is a holiday if the market was closed on this many of its last occasions.
# In a short history it must have been closed on all of them, and at least this many.
_FEWEST_YEARS = 2
_YEARS_BACK = 30
_YEARS_AHEAD = 30


@dataclass(frozen=True, eq=False)
class TradingDays:
    """The weekdays on which a market trades, and its recurring holidays.

    Holidays that follow the moon, and closures that happen once, cannot be foreseen.
    """

    weekdays: tuple[bool, ...]  # The week starts on Monday.
    holidays: Days  # The past holidays, then the expected ones, in ascending order.

    @classmethod
    def learn(cls, dates: Sequence[date] | Days) -> Self:
        """Learn a calendar from ascending dates. Under three weeks give Monday to Friday."""
        days = dates.astype("datetime64[D]").tolist() if isinstance(dates, np.ndarray) else dates
        weekdays = trading_weekdays(days)
        holidays = sorted(_History(days, weekdays).holidays()) if len(days) else []
        return cls(weekdays, np.array(holidays, dtype="datetime64[D]"))

    def after(self, day: date | np.datetime64, count: int) -> Days:
        """Return the next `count` trading dates after a day, which may itself be closed."""
        start = np.array(day, dtype="datetime64[D]")
        first, stop = self.holidays.searchsorted(start + np.array([0, 14 * count + 31]))
        return np.busday_offset(
            start,
            np.arange(1, count + 1),
            roll="backward",
            weekmask=self.weekdays,
            holidays=self.holidays[first:stop],
        )


def trading_weekdays(days: Sequence[date]) -> tuple[bool, ...]:
    """Return which weekdays, from Monday, traded in most weeks of the last half year."""
    recent = [day for day in days[-182:] if (days[-1] - day).days < 182]
    if not recent or (recent[-1] - recent[0]).days < 20:
        return tuple(weekday < _SATURDAY for weekday in range(7))
    counts = np.bincount([day.weekday() for day in recent], minlength=7)
    return tuple((counts > counts.max() / 2).tolist())


class _History:
    """A market's past trading dates, from which its recurring holidays are inferred.

    A candidate holiday, called a rule, is given as the list of its dates, one for each year.
    """

    def __init__(self, days: Sequence[date], weekdays: tuple[bool, ...]) -> None:
        self.weekdays, self.traded, self.last = weekdays, set(days), days[-1]
        self.first = max(days[0], date(self.last.year - _YEARS_BACK, 1, 1))
        self.years = range(self.first.year, self.last.year + _YEARS_AHEAD)
        # Within four years, a fixed date falls on a trading weekday at least once.
        recent = (self.last - timedelta(back) for back in range(4 * 366))
        self.closed = [day for day in recent if self.is_known(day) and day not in self.traded]

    def is_known(self, day: date) -> bool:
        """Return whether the history shows if this day was a holiday."""
        return self.first <= day <= self.last and self.weekdays[day.weekday()]

    def streak(self, rule: list[date]) -> int:
        """Count the most recent years in a row in which the market closed on this holiday.

        Return 0 if they are too few to trust.
        """
        closed = [day not in self.traded for day in reversed(rule) if self.is_known(day)]
        streak = [*closed, False].index(False)
        return streak if streak >= max(_FEWEST_YEARS, min(_RECENT_YEARS, len(closed))) else 0

    def holidays(self) -> set[date]:
        month_days = {(day.month, day.day) for day in self.closed} - {(2, 29)}
        fixed = [[date(year, *x) for year in self.years] for x in sorted(month_days)]
        fixed = [rule for rule in fixed if self.streak(rule)]
        expected = {day for rule in fixed for day in rule} | set(self.observed(fixed))
        easters = [easter(x) for x in self.years]
        for shift in (-2, 1):  # Good Friday and Easter Monday
            rule = [easter + timedelta(shift) for easter in easters]
            expected |= set(rule) if self.streak(rule) else set()
        # The fourth Thursday of a month is often its last, so the longer record comes first.
        for rule in sorted(self.weekday_rules(), key=self.streak, reverse=True):
            unexplained = [day for day in rule if self.is_known(day) and day not in expected]
            if self.streak(rule) and self.streak(unexplained):
                expected |= set(rule)
        # A history shows its own holidays better than the rules do.
        return {day for day in expected if day not in self.traded}

    def observed(self, fixed: list[list[date]]) -> Iterator[date]:
        """Yield the days on which fixed holidays that fall on a weekend are observed.

        Each holiday does what it did the last time, or else what most of the others did.
        """
        for weekday, shifts in ((_SATURDAY, (-1, 2)), (_SUNDAY, (1, 2))):
            if self.weekdays[weekday]:
                continue
            holidays = {day for rule in fixed for day in rule}
            occasions = [[day for day in rule if day.weekday() == weekday] for rule in fixed]
            habits = [self.last_shift(days, shifts, holidays) for days in occasions]
            known = [shift for shift in habits if shift is not None]
            usual = max(sorted(set(known)), key=known.count, default=0)
            for days, habit in zip(occasions, habits, strict=True):
                for day in days:
                    moved = day + timedelta(usual if habit is None else habit)
                    # Books close on a year's last day, so it seldom stands in for New Year.
                    if habit or moved.year >= day.year:
                        yield moved

    def last_shift(self, days: list[date], shifts: Sequence[int], fixed: set[date]) -> int | None:
        """Return by how many days a holiday last moved off a weekend, or None if never on one."""
        past = [x for x in days if self.first < x < self.last - timedelta(1)]
        if not past:
            return None
        moved = {shift: past[-1] + timedelta(shift) for shift in shifts}
        free = (x for x, day in moved.items() if day not in self.traded and day not in fixed)
        return next((shift for shift in free if self.is_known(moved[shift])), 0)

    def weekday_rules(self) -> list[list[date]]:
        """Return rules, such as January's third Monday, that fit last year's closed days."""
        rules = set()
        for day in (x for x in self.closed if (self.last - x).days <= 371):
            rules.add((day.month, day.weekday(), min((day.day - 1) // 7, 3)))
            if (day + timedelta(7)).month != day.month:
                rules.add((day.month, day.weekday(), _LAST))
        # On an equal record: the last Monday of a month, but the fourth of another weekday.
        ranked = sorted(rules, key=lambda x: (x[:2], x[2] if x[1] == _MONDAY else -x[2]))
        return [[_weekday_of_month(year, *x) for year in self.years] for x in ranked]


def _weekday_of_month(year: int, month: int, weekday: int, number: int) -> date:
    """Return the date of a month's nth weekday. number counts from 0, or is _LAST."""
    first = date(year, month, 1)
    if number == _LAST:
        first = (first + timedelta(31)).replace(day=1)
    return first + timedelta((weekday - first.weekday()) % 7 + 7 * number)
