"""Positions given by their sensitivities: δ′X + ½X′ΓX, with X the moves since the as-of date."""

from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Greeks:
    """Each position is two rows after the assets: its deltas, then its gammas.

    A row is a sum of terms, each a coefficient times one move or the product of two. A move is an
    asset's, by its index, or the factor's that has index k, written as −1 − k.
    """

    names: tuple[str, ...]
    terms: Ints  # (terms, 3): the row, counted from the first of these, and two moves
    coefficients: Floats

    @classmethod
    def none(cls) -> "Greeks":
        return cls((), np.zeros((0, 3), dtype=np.int64), np.zeros(0))

    @property
    def rows(self) -> int:
        return 2 * len(self.names)

    def values(self, assets: Floats, factors: Floats) -> Floats:
        """Of each row (..., rows), given the moves (..., assets) and (..., factors)."""
        moves = np.concatenate([assets, factors[..., ::-1]], axis=-1)
        row, first, second = self.terms.T
        products = self.coefficients * moves[..., first] * np.where(row % 2, moves[..., second], 1)
        return products @ (row[:, None] == np.arange(self.rows))

    def exposures(self, of_assets: Floats) -> Floats:
        """Of each row (rows, terms), given the assets'. A row of gammas has none."""
        out = np.zeros((self.rows, of_assets.shape[1]))
        each = np.eye(of_assets.shape[1])
        for (row, move, _), delta in zip(self.terms, self.coefficients, strict=True):
            out[row] += delta * (1 - row % 2) * (of_assets[move] if move >= 0 else each[-1 - move])
        return out
