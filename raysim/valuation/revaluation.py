"""Value whole books of instruments on paths, as fast as their size allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.parallel import Executor
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.pricer import GainTables, Pricer, TabulatedPricer, Valued
from raysim.scenarios.factor_paths import FactorPaths

_TABLES_FROM = 8  # European options; fewer are priced exactly sooner than tables are read
_SPREAD_FROM = 20_000  # the same, from which the engine's workers make the tables
_CHECKED_PATHS = 32  # the first of the pilot
_WORST_PATHS = 160  # of all books together
_TOLERANCE = 2e-4  # of the mean loss on a book's worst paths
_FINENESS = (1.0, 2.0, 4.0)


@dataclass(frozen=True, eq=False)
class _Part:
    """The positions that one pricer values, their value today, and a way to value them by book."""

    pricer: Pricer
    books: Ints
    today: Floats
    summed: Valued


@dataclass(frozen=True, eq=False)
class _TabulatedPart:
    """The grids of P&L for all options in one currency, and a pricer to convert that currency."""

    pricer: Pricer
    today: Floats
    tables: GainTables


@dataclass(frozen=True, eq=False)
class Revaluation:
    """Values the instruments of some books on paths, summed by book."""

    instruments: PricedInstruments
    quantities: Floats  # (books, instruments), per unit of each book's capital
    parts: tuple[_Part, ...]
    tabulated: tuple[_TabulatedPart, ...] = ()
    error: float = 0.0  # the largest pricing error on the pilot, as a fraction of capital

    @classmethod
    def direct(
        cls, instruments: PricedInstruments, quantities: Floats, elapsed: Ints, exact: bool = False
    ) -> "Revaluation":
        """Return a revaluation that prices each option on each path, without interpolation.

        If `exact`, each cash flow is also discounted separately, and not merged with nearby ones.
        """
        return cls(instruments, quantities, _parts(instruments.pricers, quantities, elapsed, exact))

    @classmethod
    def checked(
        cls,
        instruments: PricedInstruments,
        quantities: Floats,
        pilot: FactorPaths,
        other_gains: Floats,
        executor: Executor,
    ) -> "Revaluation":
        """Return a revaluation that interpolates option values from grids, where that is accurate.

        The grids are refined until they agree with exact prices on `pilot`, a small trial sample of
        paths. If they never do, or the options are few, each option is priced directly.
        `other_gains` (books, paths) is the P&L of the books' other positions on the last day.
        """
        options = [
            (x, quantities[:, x.positions])
            for x in instruments.pricers
            if isinstance(x, TabulatedPricer)
        ]
        options = [(pricer, sizes) for pricer, sizes in options if sizes.any()]
        exact = cls.direct(instruments, quantities, pilot.elapsed, exact=True)
        errors = (
            kind.largest_error([x for x in options if type(x[0]) is kind], pilot)
            for kind in {type(x) for x, _ in options}
        )
        least = max(errors, default=0.0)
        others = _parts(
            [x for x in instruments.pricers if not isinstance(x, TabulatedPricer)],
            quantities,
            pilot.elapsed,
        )
        for fineness in _FINENESS if sum(x.cost for x, _ in options) > _TABLES_FROM else ():
            fast = cls(
                instruments, quantities, others, _tabulated(options, pilot, fineness, executor)
            )
            error, is_close = fast._compared(exact, pilot, other_gains)
            if is_close:
                return cls(instruments, quantities, others, fast.tabulated, max(error, least))
        direct = cls.direct(instruments, quantities, pilot.elapsed)
        return cls(
            instruments,
            quantities,
            direct.parts,
            error=max(direct._compared(exact, pilot, other_gains)[0], least),
        )

    @property
    def work(self) -> int:
        """The rough computing cost of one path and day, where simulating one asset costs 1."""
        tables = sum(x.tables.tables_per_day for x in self.tabulated)
        return int(2 * tables + sum(min(x.pricer.cost, 20) + 2 for x in self.parts))

    def gains(self, paths: FactorPaths, days: Sequence[int] | None = None) -> Floats:
        """Return the P&L since today (books, days + 1, paths). Only the given days are valid."""
        gains = np.zeros((len(self.quantities), len(paths.elapsed), paths.count))
        days = range(1, len(paths.elapsed)) if days is None else days
        for part in self.tabulated:
            is_foreign = bool(part.pricer.exchange_rate.series)
            local = np.zeros_like(gains) if is_foreign else gains
            part.tables.add_gains(paths, local)
            for day in days if is_foreign else ():
                gains[:, day] += part.pricer.in_base(local[:, day], part.today, paths, day)
        for direct in self.parts:
            for day in days:
                local = direct.summed.values(paths, day) - direct.today[:, None]
                gains[direct.books, day] += direct.pricer.in_base(local, direct.today, paths, day)
        return gains

    def _compared(
        self, exact: "Revaluation", pilot: FactorPaths, other_gains: Floats
    ) -> tuple[float, bool]:
        """Compare the interpolated P&L with the exact P&L, on the first and the worst trial paths.

        Return the largest error, and whether the mean error on each book's worst paths is within
        tolerance.
        """
        gains, books = self.gains(pilot), np.arange(len(other_gains))[:, None]
        days = sorted({1, len(pilot.elapsed) - 1})
        totals = gains[:, days] + other_gains[:, None] * np.sqrt(np.divide(days, days[-1]))[:, None]
        worst = np.argsort(totals, axis=-1)[..., : max(2, _WORST_PATHS // totals[..., 0].size)]
        chosen = np.union1d(np.arange(min(_CHECKED_PATHS, pilot.count)), worst)
        errors = (gains[..., chosen] - exact.gains(pilot.only(chosen), days))[:, days]
        in_tail = errors[
            books[..., None], np.arange(len(days))[:, None], chosen.searchsorted(worst)
        ]
        scales = np.abs(np.take_along_axis(totals, worst, axis=-1)).mean(axis=-1)
        rounding = 1e-7 * np.abs(self.quantities) @ np.abs(self.instruments.values)
        is_close = np.abs(in_tail).mean(axis=-1) <= _TOLERANCE * scales + rounding[:, None]
        return float(np.abs(errors).max()), bool(is_close.all())


def _parts(
    pricers: Sequence[Pricer], quantities: Floats, elapsed: Ints, exact: bool = False
) -> tuple[_Part, ...]:
    parts = []
    for pricer in pricers:
        sizes = quantities[:, pricer.positions]
        if len(books := np.flatnonzero(sizes.any(axis=1))):
            parts.append(
                _Part(
                    pricer,
                    books,
                    sizes[books] @ pricer.today,
                    pricer.summed(sizes[books], elapsed[1:], exact),
                )
            )
    return tuple(parts)


def _tabulated(
    options: list[tuple[TabulatedPricer, Floats]],
    pilot: FactorPaths,
    fineness: float,
    executor: Executor,
) -> tuple[_TabulatedPart, ...]:
    parts = []
    for kind, series in dict.fromkeys((type(x), x.exchange_rate.series) for x, _ in options):
        alike = [
            (x, quantities)
            for x, quantities in options
            if type(x) is kind and x.exchange_rate.series == series
        ]
        if sum(x.cost for x, _ in alike) >= _SPREAD_FROM:
            tables = list(executor.mapper((pilot, fineness))(_tables_of, alike))
        else:
            tables = [_tables_of((pilot, fineness), x) for x in alike]
        today = np.sum([quantities @ x.today for x, quantities in alike], axis=0)
        parts.append(
            _TabulatedPart(alike[0][0], today, kind.join_tables(alike, list(chain(*tables)), pilot))
        )
    return tuple(parts)


def _tables_of(shared: tuple[FactorPaths, float], options: tuple[TabulatedPricer, Floats]) -> list:
    pricer, quantities = options
    return pricer.tabulate(quantities, *shared)
