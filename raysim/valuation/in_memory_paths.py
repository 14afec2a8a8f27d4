"""Paths of books' P&L that are held whole, in the form in which the reducer reads the kernel's."""

from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.compilation import LANES
from raysim.core.conventions import Drawdown
from raysim.simulation.kernel import KernelOutputs


@dataclass(frozen=True, eq=False)
class InMemoryPaths:
    """The books' daily returns and cumulative P&L on a set of paths, held in memory.

    Both arrays are (books, paths, days), as fractions of capital.
    """

    returns: Floats  # of each day
    gains: Floats | None  # since the as-of date; None if they are the compounded returns
    drawdown: Drawdown
    horizons: tuple[int, ...]

    @property
    def books(self) -> int:
        return len(self.returns)

    @property
    def count(self) -> int:
        return int(self.returns.shape[1])

    @property
    def path_work(self) -> int:
        return self.books * int(self.returns.shape[2])

    def losses(self, paths: int) -> Floats:
        """Return the losses (books, paths) at the last horizon, on the first `paths` paths."""
        return -self.cumulative(slice(paths))[..., -1]

    def cumulative(self, which: slice = slice(None)) -> Floats:
        """Return the gains (books, paths, days) since the as-of date."""
        if self.gains is None:
            return np.cumprod(1 + self.returns[:, which], axis=2) - 1
        return self.gains[:, which]

    def runner(self, paths: int) -> "InMemoryPaths":
        return self

    def run(self, first: int, count: int) -> KernelOutputs:
        def by_group(values: Floats) -> np.ndarray:
            padded = np.pad(values, ((0, 0), (0, -count % LANES), (0, 0)))
            grouped = padded.reshape(self.books, -1, LANES, values.shape[2]).transpose(1, 3, 0, 2)
            return np.ascontiguousarray(grouped, dtype=np.float32)

        which = slice(first, first + count)
        gains = self.cumulative(which)
        curves = by_group(self.returns[:, which] if self.drawdown == "uncompounded" else gains)
        ends = by_group(gains[..., np.array(self.horizons) - 1])
        return KernelOutputs._make([*[curves[:, :0]] * 4, curves, ends])
