"""Value whole books of instruments on paths, as fast as their size allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.parallel import Executor
from raysim.instruments.positions import PricedInstruments
from raysim.instruments.pricer import GainTables, Pricer, TabulatedPricer, Valued, WeighingPricer
from raysim.scenarios.factor_paths import Cells, FactorPaths

_TABLES_FROM = 8  # European options; fewer are priced exactly sooner than tables are read
_PART_COST = 10_000  # the same; the engine's workers make the tables in parts of about this size
_EXACT_WORK = 2  # a European option's exact price takes as long as this many asset-days
_CHECKED_PATHS = 32  # the first of the pilot
_WORST_PATHS = 160  # of all books together
_TOLERANCE = 2e-4  # of the mean loss on a book's worst paths
_FINENESS = (1.0, 2.0, 4.0)
# Tables that are linear in some factors have larger errors, which mostly cancel. Their mean on a
# book's worst paths must be within the first share of its loss there, and their size within the
# second.
_FIRST_ORDER_BIAS, _FIRST_ORDER_ERROR = 0.005, 0.05
_FIRST_ORDER_FINENESS = (1.0, 0.0)  # At 0 there are no tables, and compiled code prices each path.
_Holdings = list[tuple[TabulatedPricer, Floats]]  # pricers with their books' quantities


@dataclass(frozen=True, eq=False)
class _Part:
    """The positions that one pricer values, their value today, and a way to value them by book."""

    pricer: Pricer
    books: Ints
    today: Floats
    summed: Valued


@dataclass(frozen=True, eq=False)
class _TabulatedPart:
    """The grids of P&L for some options in one currency, and a pricer to convert that currency."""

    pricer: Pricer
    positions: Ints
    unit_values: Floats  # today's value of one unit of each position
    today: Floats  # by book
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
        is_first_order = any(x.has_first_order_tables for x, _ in options)
        ladder: tuple[float, ...] = _FIRST_ORDER_FINENESS if is_first_order else _FINENESS
        if (cost := sum(x.cost for x, _ in options)) <= _TABLES_FROM:
            # A single option, as in the check of a trade, is not worth compiling the code for.
            ladder = ladder[-1:] if is_first_order and cost > 1 else ()
        for fineness in ladder:
            fast = cls(
                instruments, quantities, others, _tabulated(options, pilot, fineness, executor)
            )
            error, is_close = fast._compared(exact, pilot, other_gains, is_first_order)
            if is_close:
                return cls(instruments, quantities, others, fast.tabulated, max(error, least))
        has_options = any(isinstance(x, TabulatedPricer) for x in instruments.pricers)
        direct = (
            cls.direct(instruments, quantities, pilot.elapsed)
            if has_options
            else cls(instruments, quantities, others)
        )
        return cls(
            instruments,
            quantities,
            direct.parts,
            error=max(direct._compared(exact, pilot, other_gains, False)[0], least),
        )

    @property
    def work(self) -> int:
        """The rough computing cost of one path and day, where simulating one asset costs 1."""
        tables = sum(x.tables.work for x in self.tabulated)
        return int(3 * tables + sum(min(x.pricer.cost, 20) + 2 for x in self.parts))

    @cached_property
    def _untabulated(self) -> list[Pricer]:
        is_tabulated = np.zeros(len(self.instruments), dtype=bool)
        for part in self.tabulated:
            is_tabulated[part.positions] = True
        return [x for x in self.instruments.pricers if not is_tabulated[x.positions].any()]

    @property
    def position_work(self) -> float:
        """The rough computing cost of `position_gains` in one cell, in the units of `work`."""
        tables = sum(x.tables.position_work for x in self.tabulated)
        return tables + _EXACT_WORK * sum(x.cost for x in self._untabulated)

    @property
    def position_blocks(self) -> list[Ints]:
        """The positions in each of the blocks that `position_gains` yields."""
        return [x.positions for x in self.tabulated] + [x.positions for x in self._untabulated]

    def position_gains(
        self, paths: FactorPaths, cells: Cells, moves: Floats32
    ) -> Iterator[Floats32 | WeighingPricer]:
        """Yield the P&L of one unit of each position (positions, cells), a block at a time.

        `moves` (series, cells) are those of `paths` in the cells. A pricer that can weigh its P&L
        itself stands in place of its block.
        """

        def in_base(pricer: Pricer, local: NDArray, today: Floats) -> Floats32:
            return pricer.in_base(local, today, paths, cells).astype(f32, copy=False)

        for part in self.tabulated:
            yield in_base(
                part.pricer, part.tables.position_gains(paths, cells, moves), part.unit_values
            )
        used = cache(lambda: np.unique(cells.paths, return_inverse=True))
        for pricer in self._untabulated:
            if isinstance(pricer, WeighingPricer):
                yield pricer
            elif (local := pricer.cell_gains(paths, cells, moves)) is None:
                yield _priced_cells(pricer, paths, cells, *used())
            else:
                yield in_base(pricer, local, pricer.today)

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
        self, exact: "Revaluation", pilot: FactorPaths, other_gains: Floats, is_first_order: bool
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
        sizes = np.abs(in_tail).mean(axis=-1) - rounding[:, None]
        is_close = sizes <= _TOLERANCE * scales
        if is_first_order:
            noise = 2 * in_tail.std(axis=-1, ddof=1) / np.sqrt(in_tail.shape[-1])
            is_unbiased = np.abs(in_tail.mean(axis=-1)) - noise <= _FIRST_ORDER_BIAS * scales
            is_close |= is_unbiased & (sizes <= _FIRST_ORDER_ERROR * scales)
        return float(np.abs(errors).max()), bool(is_close.all())


def _priced_cells(
    pricer: Pricer, paths: FactorPaths, cells: Cells, chosen: Ints, places: Ints
) -> Floats32:
    """Return the P&L (positions, cells), by pricing the `chosen` paths on the cells' days."""
    needed = paths.only_series(pricer.layout.rows)
    needed = needed if len(chosen) == paths.count else needed.only(chosen)
    gains = np.empty((len(pricer.positions), len(places)), dtype=f32)
    for day in np.flatnonzero(np.diff(cells.starts)).tolist():
        of_day, of_paths = slice(*cells.starts[day : day + 2]), pricer.gains(needed, day)
        is_whole = of_day.stop - of_day.start == len(chosen)
        gains[:, of_day] = of_paths if is_whole else of_paths[:, places[of_day]]
    return gains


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
    options: _Holdings, pilot: FactorPaths, fineness: float, executor: Executor
) -> tuple[_TabulatedPart, ...]:
    """Tabulate the options in parts, which depend on the books alone and never on the engine."""
    parts: dict[tuple[type, str, int], _Holdings] = {}
    cost = 0.0
    for pricer, quantities in options:
        key = type(pricer), pricer.exchange_rate.series, int(cost // _PART_COST)
        parts.setdefault(key, []).append((pricer, quantities))
        cost += pricer.cost
    if cost >= 2 * _PART_COST:
        tables = list(executor.mapper((pilot, fineness))(_tables_of, parts.values()))
    else:
        tables = [_tables_of((pilot, fineness), x) for x in parts.values()]
    return tuple(
        _TabulatedPart(
            part[0][0],
            np.concatenate([x.positions for x, _ in part]),
            np.concatenate([x.today for x, _ in part]),
            np.sum([quantities @ x.today for x, quantities in part], axis=0),
            of_part,
        )
        for part, of_part in zip(parts.values(), tables, strict=True)
    )


def _tables_of(shared: tuple[FactorPaths, float], options: _Holdings) -> GainTables:
    return options[0][0].tabulate(options, *shared)
