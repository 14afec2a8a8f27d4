"""The moves of one underlying's surface, as a linear map of some series of the paths.

With chains the series are the eight factors themselves. Without, they are the 30-day implied
volatility, and a few series that hold what that leaves of the default's moves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32
from raysim.riskfactors import volatility_rule
from raysim.riskfactors.derived import DerivedFactor
from raysim.riskfactors.factor import RiskFactor
from raysim.riskfactors.kinds.surface import ATM, CURVATURE, SKEW, SLIDE, TERM, surface_factors
from raysim.riskfactors.surface import defaults
from raysim.riskfactors.surface.shape import FACTORS, LEVEL_DAYS
from raysim.riskfactors.tenor import Tenor
from raysim.riskfactors.volatility_rule import TENOR, Response, VolatilityRule, tenor_scales

# One series stands for the default's γ·z + noise at all tenors of the term structure, and one for
# that of the skew. These are each one's γ and noise, and its share in the factors at those tenors.
_TERM, _TERM_SHARES = (-0.0085, 0.014), (-1.6, 0.0, 0.9, 1.0)
_SKEW_SHARES = (2.0, 1.0, 0.8)
_THIRTY_DAYS, _SKEW = 1, 5  # places among the factors
_OF_OTHER_TENOR = 0.7  # the share of an index's surprise that the level of its tenor takes


@dataclass(frozen=True)
class Slide:
    """The underlying's move again, as far as it carries the strikes along the skew.

    As a series of its own it gets its own contribution, and stands still where a shock or a greek
    moves the spot alone. An option then keeps its volatility.
    """

    underlying: str
    series: str

    @property
    def factor(self) -> RiskFactor:
        return SLIDE.factor(self.underlying)

    @cached_property
    def name(self) -> str:
        return str(self.factor)

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.series,)

    def after_shock(self, moves: Mapping[str, float], volatilities: Mapping[str, float]) -> float:
        return moves[self.series]

    def fill(
        self,
        moves: Mapping[str, Floats32],
        volatilities: Mapping[str, float],
        keys: NDArray[np.uint32] | None,
        out: Floats32,
    ) -> None:
        out[:] = moves[self.series]


class SurfaceMoves(NamedTuple):
    """A surface today, and how the series of the paths move its eight factors."""

    start: Floats  # Without chains, its levels count from that of 30 days.
    series: tuple[str, ...]  # The first is the level at about 30 days.
    loadings: Floats  # (8, series)
    slide: Slide
    rules: tuple[DerivedFactor, ...]  # of the series that have no history

    @property
    def simulated(self) -> list[str]:
        """The series that the model simulates."""
        derived = {x.name for x in self.rules}
        return [x for x in self.series if x not in derived]


def fitted_moves(underlying: str, spot: str, levels: Mapping[str, float]) -> SurfaceMoves:
    """Return the moves of a surface whose factors were fitted to chains, and have these levels."""
    factors = surface_factors(underlying)
    start = np.array([x.kind.change.to_additive(levels[str(x)]) for x in factors])
    order = [_THIRTY_DAYS, *(x for x in range(FACTORS) if x != _THIRTY_DAYS)]
    series = tuple(str(factors[x]) for x in order)
    return SurfaceMoves(start, series, np.eye(FACTORS)[:, order], Slide(underlying, spot), ())


@cache
def default_moves(
    underlying: str, spot: str, response: Response, tenors: tuple[tuple[str, float], ...]
) -> SurfaceMoves:
    """Return the moves of a surface without chains.

    `tenors` has the name and the days of each series in data.implied, and may be empty. The skew
    and the response to the spot are a stock index's, scaled by how far the underlying's volatility
    responds to its returns.
    """
    lean = response.per_z / volatility_rule.INDEX.per_z
    betas, unit = defaults.betas(lean), np.eye(FACTORS)

    def rule(factor: RiskFactor, per_z: float, noise: float) -> VolatilityRule:
        of_factor = Response(lean * per_z, 0.0, noise, 0.0)
        return VolatilityRule(underlying, spot, of_factor, factor)

    gammas, noises = defaults.GAMMAS.tolist(), defaults.NOISES.tolist()
    shapes = {
        rule(TERM.factor(underlying), *_TERM): _TERM_SHARES @ unit[:4],
        rule(SKEW.factor(underlying, Tenor.of_days(TENOR)), gammas[_SKEW], noises[_SKEW]): (
            _SKEW_SHARES @ unit[4:7]
        ),
        rule(CURVATURE.factor(underlying), gammas[-1], noises[-1]): unit[-1],
    }
    beta, per_z, noise = float(betas[_THIRTY_DAYS]), gammas[_THIRTY_DAYS], noises[_THIRTY_DAYS]
    if tenors:
        levels = _index_loadings(tenors, betas)
        shapes[rule(ATM.factor(underlying), per_z, noise)] = betas / beta @ unit[:, :4] @ unit[:4]
    else:  # One series is then both the index and what the level adds to it.
        at_the_money = response._replace(
            per_z=beta * response.per_z + lean * per_z,
            per_size=beta * response.per_size,
            rest=float(np.hypot(beta * response.rest, noise)),
        )
        levels, shapes = {}, {VolatilityRule(underlying, spot, at_the_money): betas / beta} | shapes
    loadings = levels | {x.name: column for x, column in shapes.items()}
    return SurfaceMoves(
        defaults.start(lean),
        tuple(loadings),
        np.column_stack(list(loadings.values())),
        Slide(underlying, spot),
        tuple(shapes),
    )


def _index_loadings(tenors: Sequence[tuple[str, float]], betas: Floats) -> dict[str, Floats]:
    """Return the factors' loadings on the indices of implied volatility, that of 30 days first.

    An index of another tenor adds what it has moved beyond its usual share of the first's move.
    """

    def nearest(days: float) -> tuple[str, float]:
        name, its_days = min(tenors, key=lambda x: abs(np.log(x[1] / days)))
        return name, float(tenor_scales(np.array(its_days)))

    first, first_scale = nearest(TENOR)
    loadings = {first: betas / first_scale}
    for node, days in enumerate(LEVEL_DAYS):
        name, scale = nearest(days)
        if name != first:
            share = _OF_OTHER_TENOR * float(tenor_scales(np.array(days))) / scale
            loadings.setdefault(name, np.zeros(FACTORS))[node] = share
            loadings[first][node] -= share * scale / first_scale
    return loadings
