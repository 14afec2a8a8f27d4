"""Positions given by their sensitivities: δ′X + ½X′ΓX, with X the moves since the as-of date."""

from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.errors import InputError, join_names, suggestion
from raysim.models.joint.model import JointModel


@dataclass(frozen=True, eq=False)
class Greeks:
    """Positions given by deltas and gammas, in the form that the simulation values.

    Each position is two rows: its delta P&L, then its gamma P&L. A row is a sum of terms, each a
    coefficient times one move or the product of two. An asset's move is identified by the asset's
    index, and common factor k's by −1 − k.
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
        """Return each position's delta P&L and gamma P&L, from the assets' and factors' moves.

        The moves are (..., assets) and (..., factors). The result is (..., 2 × positions).
        """
        moves = np.concatenate([assets, factors[..., ::-1]], axis=-1)
        row, first, second = self.terms.T
        products = self.coefficients * moves[..., first] * np.where(row % 2, moves[..., second], 1)
        return products @ (row[:, None] == np.arange(self.rows))

    def delta_values(self, assets: Floats, factors: Floats) -> Floats:
        """Return the same as `values`, but with each position's gamma P&L set to zero."""
        return self.values(assets, factors) * (1 - np.arange(self.rows) % 2)

    def exposures(self, of_assets: Floats) -> Floats:
        """Return the factor exposures that the positions' deltas imply, given the assets' own.

        The shape is (2 × positions, factor terms). Each position's second row, for gamma, is zero.
        """
        out = np.zeros((self.rows, of_assets.shape[1]))
        each = np.eye(of_assets.shape[1])
        for (row, move, _), delta in zip(self.terms, self.coefficients, strict=True):
            out[row] += delta * (1 - row % 2) * (of_assets[move] if move >= 0 else each[-1 - move])
        return out


def risk_factor_index(model: JointModel, name: str, key: str) -> int:
    """Return an asset's column, or −1 − k for common factor k. "market" always names the market."""
    if name in model.assets:
        return model.assets.index(name)
    if name in model.factor_names:
        return -1 - model.factor_names.index(name)
    if name.casefold() == "market":
        return model.assets.index(model.market) if model.market else -1
    raise InputError(
        f"{key} names {name!r}, which is neither an asset nor one of the factors "
        f"{join_names(model.factor_names)}.{suggestion(name, [*model.assets, *model.factor_names])}"
    )
