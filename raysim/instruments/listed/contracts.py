"""The specifications of common listed futures and index options, read from contracts.csv."""

import csv
from calendar import FRIDAY, THURSDAY, WEDNESDAY
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache
from importlib.resources import files
from typing import Any

_DAY = timedelta(days=1)
_WEEK = timedelta(weeks=1)


@dataclass(frozen=True)
class Contract:
    """A listed future or index option, as its exchange describes it."""

    root: str
    name: str
    currency: str
    size: float  # the contract unit, such as 5,000 bushels or 50 times the index
    quote: str  # "units", "cents", "32nds", "percent" of par, or "rate" for 100 less a rate
    multiplier: float  # the money for 1.00 of the price as the exchange quotes it
    underlying: str  # the cash index or currency pair, or ""
    share: float  # the contract's level over that of its index
    style: str  # the exercise style of the option, or of options on the future; "" if unknown
    settlement: str  # "cash" or "physical" for a future, "open" or "close" for an index option
    months: str  # the codes of the delivery months that vendors' chains count
    usual: tuple[float, float]  # a generous range of the future's price or the option's index
    aliases: tuple[str, ...]
    prices_of: str  # the root of the full-size contract whose prices it shares
    source: str
    _calendar: str = field(default="", repr=False)
    _rule: str = field(default="", repr=False)

    def last_trade(self, year: int, month: int) -> date:
        """Return the last trading day of a future's contract month, by its exchange's rule."""
        if not self._rule:
            raise ValueError(f"{self.root} is an index option, which has no delivery months")
        return _LAST_TRADE[self._rule](_Calendar(self._calendar), date(year, month, 1))


def future_contract(root: str) -> Contract | None:
    """Return the future with this root or alias, in any case, or None."""
    return _contracts("future").get(root.strip().upper())


def index_option(root: str) -> Contract | None:
    """Return the index option with this root or alias, in any case, or None."""
    return _contracts("index option").get(root.strip().upper())


@cache
def _contracts(kind: str) -> dict[str, Contract]:
    table = files("raysim.instruments.listed").joinpath("contracts.csv").read_text(encoding="utf-8")
    contracts = [
        _contract(row) for row in csv.DictReader(table.splitlines()) if row["kind"] == kind
    ]
    return {name: x for x in contracts for name in (x.root, *x.aliases)}


def _contract(row: dict[str, str]) -> Contract:
    return Contract(
        root=row["root"],
        name=row["name"],
        currency=row["currency"],
        size=float(row["size"]),
        quote=row["quote"],
        multiplier=float(row["multiplier"]),
        underlying=row["underlying"],
        share=float(row["share"]),
        style=row["style"],
        settlement=row["settlement"],
        months=row["months"],
        usual=(float(row["low"]), float(row["high"])),
        aliases=tuple(row["aliases"].split()),
        prices_of=row["prices_of"],
        source=row["source"],
        _calendar=row["calendar"],
        _rule=row["last_trade"],
    )


@dataclass(frozen=True)
class _Calendar:
    """An exchange's business days."""

    name: str

    def before(self, day: date, count: int = 1) -> date:
        """Return the business day that lies `count` business days before this day."""
        return self.after(day, -count)

    def after(self, day: date, count: int = 1) -> date:
        import QuantLib as ql

        return (
            _quantlib_calendars()[self.name]
            .advance(ql.Date.from_date(day), count, ql.Days)
            .to_date()
        )

    def on_or_before(self, day: date) -> date:
        return self.before(day + _DAY)


@cache
def _quantlib_calendars() -> dict[str, Any]:
    import QuantLib as ql

    uk = ql.UnitedKingdom(ql.UnitedKingdom.Exchange)
    # Futures keep the stock market's holidays, but trade through its closures for storms and
    # funerals. Those are days on which banks open in New York and London, unlike Good Friday.
    banks = ql.JointCalendar(ql.UnitedStates(ql.UnitedStates.Settlement), uk, ql.JoinHolidays)
    us = ql.JointCalendar(ql.UnitedStates(ql.UnitedStates.NYSE), banks, ql.JoinBusinessDays)
    return {
        "us": us,
        "uk": uk,
        "us_or_uk": ql.JointCalendar(us, uk, ql.JoinBusinessDays),
        "eurex": ql.Germany(ql.Germany.Eurex),
    }


def _month(first: date, later: int) -> date:
    """Return the first day of the month that lies `later` months after this one."""
    year, month = divmod(12 * first.year + first.month - 1 + later, 12)
    return date(year, month + 1, 1)


def _nth(count: int, weekday: int, first: date) -> date:
    """Return the nth given weekday of the month that begins on `first`."""
    return first + (weekday - first.weekday()) % 7 * _DAY + (count - 1) * _WEEK


def _last(weekday: int, first: date) -> date:
    return _nth(1, weekday, _month(first, 1)) - _WEEK


def _from_month_end(count: int, later: int = 0) -> Callable[[_Calendar, date], date]:
    """Make the rule "the nth last business day" of the contract month, or of a later one."""
    return lambda days, first: days.before(_month(first, later + 1), count)


def _wti(days: _Calendar, first: date) -> date:
    return days.before(days.on_or_before(_month(first, -1).replace(day=25)), 3)


def _brent(days: _Calendar, first: date) -> date:
    """Brent ends with the second month before, but never on the last business day of a year.

    The contracts up to February 2016 ended about 15 days before their month.
    """
    if first < date(2016, 3, 1):
        return days.before(days.on_or_before(first - 15 * _DAY))
    return days.before(_month(first, -1), 2 if first.month == 2 else 1)


def _vix(days: _Calendar, first: date) -> date:
    """VIX futures end 30 days before the next month's S&P 500 options do."""
    options_expiry = days.on_or_before(_nth(3, FRIDAY, _month(first, 1)))
    return days.on_or_before(options_expiry - 30 * _DAY)


def _feeder_cattle(days: _Calendar, first: date) -> date:
    """Feeder cattle end on the last Thursday with no holiday on it or the four weekdays before."""
    thursday = _nth(3, THURSDAY, first) if first.month == 11 else _last(THURSDAY, first)
    while days.before(thursday + _DAY, 5) != thursday - 6 * _DAY:
        thursday -= _WEEK
    return thursday


# Each rule takes the exchange's calendar and the first day of the contract month.
_LAST_TRADE: dict[str, Callable[[_Calendar, date], date]] = {
    "third_friday": lambda days, first: days.on_or_before(_nth(3, FRIDAY, first)),
    "last_friday": lambda days, first: days.on_or_before(_last(FRIDAY, first)),
    "nikkei": lambda days, first: days.before(_nth(2, FRIDAY, first)),
    "vix": _vix,
    "month_end": _from_month_end(1),
    "third_last_day": _from_month_end(3),
    "prior_month_end": _from_month_end(1, later=-1),
    "prior_third_last_day": _from_month_end(3, later=-1),
    "prior_fourth_last_day": _from_month_end(4, later=-1),
    "treasury": _from_month_end(8),
    "eurex_bond": lambda days, first: days.before(first.replace(day=10), 2),
    # The contract month is the one in which the reference quarter starts.
    "sofr_quarter": lambda days, first: days.before(_nth(3, WEDNESDAY, _month(first, 3))),
    "currency": lambda days, first: days.before(_nth(3, WEDNESDAY, first), 2),
    "canadian_dollar": lambda days, first: days.before(_nth(3, WEDNESDAY, first)),
    "wti": _wti,
    "small_wti": lambda days, first: days.before(_wti(days, first)),
    "brent": _brent,
    "gasoil": lambda days, first: days.before(first.replace(day=14), 2),
    "grain": lambda days, first: days.before(first.replace(day=15)),
    "lean_hogs": lambda days, first: days.after(first - _DAY, 10),
    "feeder_cattle": _feeder_cattle,
    "coffee": _from_month_end(9),
    "cocoa": _from_month_end(12),
    "cotton": _from_month_end(17),
}
