"""Options on a moving volatility surface.

An option keeps the volatility σ that its price implies, and takes the surface's change:

    σ′ = σ · exp(surface′(K/F′, T′) − surface(K/F, T) + its own residual)
"""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Ints
from raysim.instruments.numerics.smile import add_smile_shifts, residual_noises
from raysim.riskfactors.surface import shape
from raysim.riskfactors.surface.residuals import ResidualRisk, knots
from raysim.riskfactors.surface_moves import SurfaceMoves
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.market import DAYS_A_YEAR

# Contracts draw their own noise from so many, which bounds the cost of a large book. Two contracts
# in a thousand pairs therefore share it, with either sign.
_OWN_NOISES = 1024
_LEAST_GROWTH = 1e-9


class Residuals(NamedTuple):
    """Each option's residual after a day, as a weighted sum of three labelled noises."""

    labels: NDArray[np.uint32]  # (options, 3)
    weights: Floats


@dataclass(frozen=True, eq=False)
class OptionsOnSurface:
    """Where some options on one underlying stand on its surface today."""

    moves: SurfaceMoves
    residual_risk: ResidualRisk | None  # None without chains
    strikes: Floats
    log_strikes: Floats  # of each strike over its forward
    days: Floats  # to expiry
    vols: Floats

    @cached_property
    def level_shifts(self) -> Floats:
        """What each option adds to the level, by which its distance from the forward is measured.

        Without chains nothing tells the level but the option's own volatility.
        """
        if self.residual_risk:
            return np.zeros(len(self.vols))
        return shape.level_shifts(self.moves.start, self.log_strikes, self.days, self.vols)

    @cached_property
    def _today(self) -> tuple[Floats, Floats]:
        level, skew, curvature = shape.terms_at(self.moves.start, self.days)
        level = level + self.level_shifts
        u = shape.distances(self.log_strikes, self.days, level)
        return u, level + u * (skew + u * curvature)

    @property
    def distances(self) -> Floats:
        return self._today[0]

    @property
    def log_vols(self) -> Floats:
        """The surface's ln σ at each option today."""
        return self._today[1]

    @cached_property
    def residuals(self) -> Residuals | None:
        """The residuals, which depend on the contract alone, and are one for a call and its put."""
        if (risk := self.residual_risk) is None:
            return None
        name = np.uint64(zlib.crc32(self.moves.slide.underlying.encode()))
        expiries = _mixed(name + _mixed(np.ceil(self.days).astype(np.int64).astype(np.uint64)))
        places, shares = knots(self.distances)
        contracts = _mixed(expiries + self.strikes.astype(np.float32).view(np.uint32))
        signs = np.where(contracts & np.uint64(_OWN_NOISES), 1.0, -1.0)
        labels = np.column_stack(
            [
                expiries[:, None] + places.astype(np.uint64),
                name + contracts % np.uint64(_OWN_NOISES),
            ]
        )
        weights = np.column_stack([np.sqrt(risk.shared) * shares, np.sqrt(1 - risk.shared) * signs])
        sizes = risk.sizes(self.distances, self.days)
        return Residuals(_mixed(labels).astype(np.uint32), sizes[:, None] * weights)

    def shifts(self, chosen: Ints, log_strikes: Floats, paths: FactorPaths, day: int) -> Floats:
        """Return the moves in ln σ (options, paths) of some options that are alive on a day.

        `log_strikes` are those that they would have on that day if nothing moved.
        """
        moves, left = self.moves, self.days[chosen] - paths.elapsed[day]
        factors = moves.start[:, None] + moves.loadings @ paths.of_each(moves.series, day)
        slides = np.log(np.maximum(1 + paths.of(moves.slide.name, day), _LEAST_GROWTH))
        places = (shape.node_places(left, x) for x in (shape.LEVEL_DAYS, shape.SKEW_DAYS))
        today = self.level_shifts[chosen], self.log_vols[chosen]
        terms = np.column_stack([log_strikes, np.sqrt(left / DAYS_A_YEAR), *places, *today])
        shifts = self._residual_moves(chosen, paths, day)
        add_smile_shifts(shape.without_inversion(factors), slides, terms, shifts)
        return shifts

    def _residual_moves(self, chosen: Ints, paths: FactorPaths, day: int) -> Floats:
        moves = np.zeros((len(chosen), paths.count))
        if self.residuals and self.residual_risk and (keys := paths.keys(day)).any():
            labels, weights = (x[chosen] for x in self.residuals)
            growth = self.residual_risk.growth(np.array(day))
            for k in range(labels.shape[1]):
                moves += growth * weights[:, k, None] * residual_noises(keys, labels[:, k].copy())
        return moves


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Hash each word, as SplitMix64 does."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
