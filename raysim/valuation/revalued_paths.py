"""The paths of books with instruments: the kernel's for stocks, and repricing for the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Floats32, Ints, aligned_array
from raysim.core.compilation import LANES
from raysim.core.conventions import Drawdown
from raysim.core.parallel import Executor
from raysim.instruments.positions import PricedInstruments
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.simulated import FactorReader
from raysim.simulation.kernel import KernelOutputs
from raysim.simulation.paths import BookPaths, KeptOutputs, Scenarios, paths_per_block
from raysim.valuation.revaluation import Revaluation
from raysim.valuation.stock_defaults import StockDefaults

_PILOT_PATHS = 4096
_STEP_VALUES = 2**23  # daily moves in hand at once
_LONGEST_STEP = 8192  # paths
_PILOT_VALUES = 2**23
_ISSUER_WORK = 2  # One issuer's day takes as long as this many assets' do.


class RevaluedStep(NamedTuple):
    """One batch of paths: the books' P&L, the risk factors' moves and the instruments' P&L."""

    out: KernelOutputs  # whose curves and gains are the whole books'
    paths: FactorPaths
    instruments: Floats  # their gains: (books, days + 1, paths)
    stock_falls: Floats | None  # the same of stocks whose issuers default, if any do


@dataclass(frozen=True, eq=False)
class RevaluedPaths:
    """Simulates the P&L of books that hold instruments, as `BookPaths` does for books of stocks."""

    stocks: BookPaths
    reader: FactorReader
    revaluation: Revaluation
    stock_defaults: StockDefaults

    @classmethod
    def checked(
        cls,
        stocks: BookPaths,
        reader: FactorReader,
        stock_defaults: StockDefaults,
        instruments: PricedInstruments,
        quantities: Floats,
        executor: Executor,
    ) -> "RevaluedPaths":
        """Return a P&L simulator whose fast repricing matched exact prices on trial paths."""
        days = stocks.horizons[-1]
        count = int(
            np.clip(
                paths_per_block(_PILOT_VALUES, days * len(reader.layout.rows)),
                8 * LANES,
                _PILOT_PATHS,
            )
        )
        step = _step(stocks, reader, count)
        runner, moves, gains = stocks.runner(step, "with returns"), [], []
        for first in range(0, count, step):
            out = runner.run(first, step)
            moves.append(reader.read(out.returns, first + np.arange(step)).moves)
            gains.append(by_path(out.gains)[:, -1])
        joined = moves[0] if len(moves) == 1 else np.concatenate(moves, axis=-1)
        pilot = FactorPaths(joined, reader.layout.rows, reader.elapsed)
        return cls(
            stocks,
            reader,
            Revaluation.checked(instruments, quantities, pilot, np.hstack(gains), executor),
            stock_defaults,
        )

    @property
    def scenarios(self) -> Scenarios:
        return self.stocks.scenarios

    @property
    def books(self) -> int:
        return self.stocks.books

    @property
    def horizons(self) -> tuple[int, ...]:
        return self.stocks.horizons

    @property
    def drawdown(self) -> Drawdown:
        return self.stocks.drawdown

    @property
    def rows(self) -> int:
        return self.stocks.rows

    @property
    def path_work(self) -> int:
        a_day = self.revaluation.work + _ISSUER_WORK * len(self.reader.layout.issuers)
        return self.stocks.path_work + a_day * self.horizons[-1]

    def only(self, held_rows: Ints) -> tuple["RevaluedPaths", Ints]:
        """Simulate only the assets in `held_rows`, and the risk factors that the instruments need.

        Return the reduced paths, and the rows of the assets that are kept.
        """
        stocks, rows = self.stocks.only(np.append(held_rows, self.reader.columns))
        reader = replace(self.reader, columns=rows.searchsorted(self.reader.columns))
        stock_defaults = self.stock_defaults.among(rows)
        return replace(self, stocks=stocks, reader=reader, stock_defaults=stock_defaults), rows

    def runner(self, paths: int, keep: KeptOutputs = "with returns") -> "RevaluedRunner":
        return RevaluedRunner(self, paths, keep)

    def losses(self, paths: int) -> Floats:
        """Return the losses (books, paths) at the last horizon, on the first `paths` paths."""
        step, day = _step(self.stocks, self.reader, paths), self.horizons[-1]
        runner, gains = self.stocks.runner(step, "with returns"), []
        for first in range(0, paths, step):
            out = runner.run(first, step)
            factor_paths = self.reader.read(out.returns, first + np.arange(step))
            self.stock_defaults.apply(self.stocks, out, factor_paths)
            instruments = self.revaluation.gains(factor_paths, [day])[:, day]
            gains.append(by_path(out.gains)[:, -1] + instruments)
        return -np.hstack(gains)[:, :paths]


class RevaluedRunner:
    """Simulates paths, and adds the instruments' P&L to the books' P&L by day and by horizon."""

    def __init__(self, source: RevaluedPaths, paths: int, keep: KeptOutputs) -> None:
        self._source, self._step = source, _step(source.stocks, source.reader, paths)
        self._kernel = source.stocks.runner(self._step, keep)
        self._space = source.reader.space_for(self._step)
        groups, horizons = -(-paths // LANES), source.horizons
        self._curves, self._gains = (
            aligned_array((groups, x, source.books, LANES)) for x in (horizons[-1], len(horizons))
        )

    def steps(self, indices: Ints) -> Iterator[RevaluedStep]:
        """Simulate and reprice the paths in batches. Each overwrites the last batch's arrays."""
        source = self._source
        for start in range(0, len(indices), self._step):
            which = indices[start : start + self._step]
            out = KernelOutputs._make(
                x[: -(-len(which) // LANES)] for x in self._kernel.run_each(which)
            )
            paths = source.reader.read(out.returns, which, self._space)
            falls = source.stock_defaults.apply(source.stocks, out, paths)
            gains = source.revaluation.gains(paths)
            add_instruments(out, gains, source.horizons, source.drawdown)
            yield RevaluedStep(out, paths, gains, falls)

    def run(self, first: int, count: int) -> KernelOutputs:
        return self.run_each(np.arange(first, first + count))

    def run_each(self, paths: Ints) -> KernelOutputs:
        for index, (out, *_) in enumerate(self.steps(paths)):
            groups = slice(index * self._step // LANES, None)
            self._curves[groups][: len(out.curves)] = out.curves
            self._gains[groups][: len(out.gains)] = out.gains
        return out._replace(curves=self._curves, gains=self._gains)


def add_instruments(
    out: KernelOutputs, gains: Floats, horizons: tuple[int, ...], drawdown: Drawdown
) -> None:
    """Add the instruments' P&L (books, days + 1, paths) to the books' curves and gains."""
    by_group = gains.reshape(*gains.shape[:2], -1, LANES).transpose(2, 1, 0, 3)
    out.curves[:] += np.diff(by_group, axis=1) if drawdown == "uncompounded" else by_group[:, 1:]
    out.gains[:] += by_group[:, list(horizons)]


def by_path(values: Floats32) -> Floats32:
    """Rearrange simulation output as (books, days, paths).

    The input is (groups, days, books, LANES), where a group is LANES paths.
    """
    return values.transpose(2, 1, 0, 3).reshape(values.shape[2], values.shape[1], -1).copy()


def _step(stocks: BookPaths, reader: FactorReader, paths: int) -> int:
    series = stocks.scenarios.assets + 2 * stocks.books + len(reader.layout.issuers)
    per_path = stocks.horizons[-1] * series
    return min(paths_per_block(_STEP_VALUES, per_path), _LONGEST_STEP, paths + -paths % LANES)
