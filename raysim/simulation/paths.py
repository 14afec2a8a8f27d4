"""Blocks of simulated paths: the assets' returns, or only the books' P&L."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from raysim.core.arrays import Floats, Floats32, Ints, aligned_array
from raysim.core.compilation import LANES
from raysim.core.conventions import Drawdown
from raysim.core.errors import RaysimError
from raysim.models.joint.model import JointModel
from raysim.simulation.greeks import Greeks
from raysim.simulation.kernel import KernelOutputs, run_paths, workspace
from raysim.simulation.level_paths import shape_levels
from raysim.simulation.packing import (
    ModelPacker,
    PackedBooks,
    PackedModel,
    StatelessModel,
    pack_books,
)
from raysim.simulation.random_numbers import run_key
from raysim.simulation.submodels import needed_assets, submodel

KeptOutputs = Literal["returns", "curves", "gains", "by horizon", "by day", "with returns", "terms"]
_KEPT = {  # These outputs are kept beside the books' P&L.
    "gains": (),
    "curves": ("curves",),
    "returns": ("returns",),
    "terms": ("terms",),
    "by horizon": ("curves", "terms", "growth"),
    "with returns": ("curves", "returns"),
    "by day": ("curves", "terms", "returns"),
}
Packed = TypeVar("Packed", PackedModel, PackedBooks)


class ScenarioOrigin(NamedTuple):
    """The fitted model that some scenarios come from, and what is needed to rebuild them.

    With it, a worker can take the GARCH states from the Ray actors, so they need not be sent.
    """

    model: JointModel
    stateless: StatelessModel
    assets: Ints | None = None  # The assets of a submodel, if there is one.


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The Monte Carlo paths of one model and seed. A path depends only on those and its index."""

    model: PackedModel
    seed: int
    origin: ScenarioOrigin | None = None

    @classmethod
    def of(cls, model: JointModel, seed: int) -> "Scenarios":
        """Return the scenarios that start from the model's state on its as-of date."""
        state = model.model_state
        stateless = ModelPacker(model).stateless(state)
        return cls(stateless.with_states(state.drivers), seed, ScenarioOrigin(model, stateless))

    @property
    def assets(self) -> int:
        return len(self.model.parents)

    @property
    def terms(self) -> int:
        return len(self.model.factor_mixing) + len(self.model.product_pairs)

    @property
    def is_keyed(self) -> bool:
        """Whether an asset has the same paths no matter which other assets are simulated."""
        return len(self.model.labels) > 0

    def only(self, assets: Ints) -> "Scenarios":
        """Return the scenarios of a submodel that has only these assets."""
        origin = self.origin._replace(assets=assets) if self.origin else None
        return Scenarios(submodel(self.model, assets), self.seed, origin)

    def runner(self, paths: int, days: int, keep: KeptOutputs) -> "PathRunner":
        """Return a simulator of batches of the assets' and factors' paths, with no books' P&L."""
        no_books = pack_books(np.zeros((0, self.assets)))
        return PathRunner(self, no_books, (days,), compounded=False, paths=paths, keep=keep)

    def returns(self, first: int, count: int, days: int) -> Floats32:
        """Return the assets' daily simple returns on `count` paths, from path `first` on.

        The shape is (groups, days, assets, LANES). The count is rounded up to whole groups of
        LANES.
        """
        return self.returns_of(np.arange(first, first + count + -count % LANES), days)

    def returns_of(self, paths: Ints, days: int) -> Floats32:
        returns = self.runner(len(paths), days, "returns").run_each(paths).returns
        if not np.isfinite(returns).all():
            raise RaysimError("A simulated return is not finite. Fit the model again.")
        return returns.reshape(-1, self.assets, days, LANES).transpose(0, 2, 1, 3)

    def by_path(self, paths: range | Ints, days: int) -> Floats32:
        """Return daily simple returns (paths, days, assets)."""
        indices = np.arange(paths.start, paths.stop) if isinstance(paths, range) else paths
        returns = self.returns_of(np.append(indices, indices[:1].repeat(-len(paths) % LANES)), days)
        return returns.transpose(0, 3, 1, 2).reshape(-1, days, self.assets)[: len(paths)]

    def losses(
        self, weights: Floats, horizon: int, paths: int, greeks: Greeks | None = None
    ) -> Floats32:
        """Return the books' buy-and-hold losses on the first `paths` paths, as (books, paths)."""
        books, is_held = (
            self.books(weights, (horizon,), "uncompounded", greeks),
            weights.any(axis=0),
        )
        if self.is_keyed and 0 < 2 * is_held.sum() < weights.shape[1]:
            books = books.only(np.flatnonzero(is_held))[0]
        return books.losses(paths)

    def books(
        self,
        weights: Floats,
        horizons: tuple[int, ...],
        drawdown: Drawdown,
        greeks: Greeks | None = None,
    ) -> "BookPaths":
        """Return a source of simulated P&L paths for books with these weights.

        The columns of weights are the assets, and then the delta and gamma positions.
        """
        return BookPaths(self, pack_books(weights, greeks), horizons, drawdown)


@dataclass(frozen=True, eq=False)
class BookPaths:
    """The simulated P&L paths of some books, on one set of scenarios."""

    scenarios: Scenarios
    weights: PackedBooks
    horizons: tuple[int, ...]  # These are in ascending order.
    # Unless it is uncompounded, curves hold buy-and-hold P&L, not daily returns.
    drawdown: Drawdown

    @property
    def books(self) -> int:
        return len(self.weights.dense)

    @property
    def rows(self) -> int:
        """The number of things that a book can hold: the assets, then delta and gamma positions."""
        return int(self.weights.dense.shape[1])

    @property
    def path_work(self) -> int:
        """The rough work of simulating one path, where one asset for one day counts as 1."""
        per_day = self.scenarios.assets + self.books + len(self.weights.values) // 100
        return per_day * self.horizons[-1]

    def only(self, held_rows: Ints) -> tuple["BookPaths", Ints]:
        """Return a copy that simulates only the assets that the given holdings depend on.

        Those that the delta and gamma positions depend on are kept too. Also return the indices of
        the holdings that remain.
        """
        packed, count = self.weights, self.scenarios.assets
        greeks = packed.greeks.copy()
        moves = greeks[:, 1:]
        assets = needed_assets(
            self.scenarios.model, np.append(held_rows[held_rows < count], moves[moves >= 0])
        )
        moves[moves >= 0] = assets.searchsorted(moves[moves >= 0])
        rows = np.append(assets, np.arange(count, packed.dense.shape[1]))
        weights = pack_books(packed.dense[:, rows].astype(float))._replace(
            greeks=greeks, coefficients=packed.coefficients
        )
        return replace(self, scenarios=self.scenarios.only(assets), weights=weights), rows

    def losses(self, paths: int) -> Floats32:
        """Return the losses at the last horizon on the first `paths` paths, as (books, paths)."""
        gains = self.runner(paths, keep="gains").run(0, paths).gains[:, -1]
        if not np.isfinite(gains).all():
            raise RaysimError("A simulated path is not finite.")
        losses = np.negative(gains.transpose(1, 0, 2), order="C")
        return losses.reshape(self.books, -1)[:, :paths]

    def runner(self, paths: int, keep: KeptOutputs = "curves") -> "PathRunner":
        """Return a simulator of the books' P&L, for batches of up to this many paths."""
        return PathRunner(
            self.scenarios,
            self.weights,
            self.horizons,
            compounded=self.drawdown != "uncompounded",
            paths=paths,
            keep=keep,
        )


class PathRunner:
    """Simulates batches of paths. It reuses its buffers, so each run overwrites the last one's."""

    def __init__(
        self,
        scenarios: Scenarios,
        books: PackedBooks,
        horizons: tuple[int, ...],
        *,
        compounded: bool,
        paths: int,
        keep: KeptOutputs,
    ) -> None:
        groups, days, count = -(-paths // LANES), horizons[-1], len(books.dense)
        rows, kept = books.dense.shape[1], _KEPT[keep]
        self._fixed = (
            _read_only(scenarios.model),
            _read_only(books),
            np.array(horizons, dtype=np.int64),
            compounded,
            run_key(scenarios.seed),
        )
        self._workspace = workspace(scenarios.model, rows)
        self._out = KernelOutputs(
            returns=aligned_array((groups, rows, days * LANES * ("returns" in kept))),
            growth=aligned_array((groups, rows, len(horizons) * LANES * ("growth" in kept))),
            terms=aligned_array((groups, scenarios.terms, days * LANES * ("terms" in kept))),
            daily=aligned_array((groups, days * ("terms" in kept and compounded), count, LANES)),
            curves=aligned_array((groups, days * ("curves" in kept), count, LANES)),
            gains=aligned_array((groups, len(horizons), count, LANES)),
        )

    def run(self, first: int, count: int) -> KernelOutputs:
        return self.run_each(np.arange(first, first + count + -count % LANES))

    def run_each(self, paths: Ints) -> KernelOutputs:
        """Simulate the paths with these indices, which need not be consecutive."""
        whole = np.append(np.maximum(paths, 0), np.zeros(-len(paths) % LANES, dtype=np.int64))
        assert len(whole) <= LANES * len(self._out.gains)
        run_paths(*self._fixed, whole, self._workspace, self._out)
        model, returns = self._fixed[0], self._out.returns[: len(whole) // LANES]
        if len(model.reverting) and returns.size:
            shape_levels(model.reverting, model.reversion, returns)
        return self._out


def paths_per_block(values: int, per_path: int) -> int:
    """Return how many paths hold about this many values, as a positive multiple of LANES.

    LANES paths are simulated together.
    """
    return LANES * max(1, values // (LANES * per_path))


def _read_only(packed: Packed) -> Packed:
    """Make the simulation's input arrays read-only, as Ray does, so that it compiles only once."""
    fields: list[Any] = [x.view() if isinstance(x, np.ndarray) else x for x in packed]
    for field in fields:
        if isinstance(field, np.ndarray):
            field.flags.writeable = False
    return type(packed)(*fields)
