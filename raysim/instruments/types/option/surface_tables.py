"""What the tables of options on a surface have beyond the spot and one volatility.

Each further series, such as the skew or a rate, is mostly told by those two. A table is filled at
its expected value, and holds the P&L's slope in what is left. Residuals are added by their vega.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.instruments.numerics.option_grids import EXTRA
from raysim.instruments.numerics.point_rows import CARRY, DISCOUNTING, FACTOR_COUNT, MOST_EXTRAS
from raysim.instruments.numerics.smile import residual_noises
from raysim.instruments.types.option.pricer import Options
from raysim.riskfactors.surface.shape import FACTORS
from raysim.scenarios.factor_paths import FactorPaths
from raysim.scenarios.market import DAYS_A_YEAR

_REGRESSED_PATHS = 1024


def extra_coordinates(options: Options, pilot: FactorPaths, days: Ints) -> tuple[Floats32, NDArray]:
    """Return a pricer's matrix for `set_factors`, and its extra coordinates (days, extras).

    A curve's move is taken at the options' mean life, weighted by the life, as their rho is.
    """
    assert options.surface is not None
    moves, curves = options.surface, options.moving_curves
    count = len(moves.series) - 1
    matrix = np.zeros((FACTOR_COUNT, 2 + MOST_EXTRAS), f32)
    matrix[:FACTORS, : 2 + count] = np.column_stack([moves.start, moves.loadings])
    extras = np.zeros((len(days), count + len(curves)), EXTRA)
    extras["first_row"][:, :count] = [pilot.rows[x] for x in moves.series[1:]]
    extras["second_row"] = extras["first_row"]
    left = np.maximum(options.terms.days_to_expiry - pilot.elapsed[days, None], 0) / DAYS_A_YEAR
    lives = (left**2).sum(axis=1) / left.sum(axis=1)
    for k, (curve, in_carry, in_discount) in enumerate(curves, start=count):
        matrix[[CARRY, DISCOUNTING], 2 + k] = in_carry, in_discount
        places = np.interp(lives, curve.times, np.arange(len(curve.times)))
        rows, of_curve = np.array([pilot.rows[x] for x in curve.factors]), extras[:, k]
        of_curve["first_row"], of_curve["share"] = rows[places.astype(int)], places % 1
        of_curve["second_row"] = rows[np.ceil(places).astype(int)]

    sample = pilot.moves[..., :_REGRESSED_PATHS]
    first, second = (sample[extras[x], days[:, None]] for x in ("first_row", "second_row"))
    explained = first + extras["share"][..., None] * (second - first)
    given = np.ones((len(days), 3, sample.shape[-1]), f32)
    for k, series in enumerate((options.spot.series, moves.series[0]), start=1):
        given[:, k] = sample[pilot.rows[series], days]
    squares, products = (given @ x.transpose(0, 2, 1) for x in (given, explained))
    slopes = np.linalg.solve(squares + 1e-6 * np.eye(3), products)
    extras["intercept"], extras["on_spot"], extras["on_vol"] = slopes.transpose(1, 0, 2)
    return matrix, extras


@dataclass(frozen=True, eq=False)
class ResidualGains:
    """The books' P&L from their options' residuals, at the vega that they have if nothing moves."""

    labels: NDArray[np.uint32]
    weights: Floats32  # (books, labels): the P&L per unit of each noise, on the first day
    growth: Floats32  # (books, days + 1): each day's over the first's
    bounds: Floats  # (2, books): those of the P&L of all the options, which the sum must keep

    @classmethod
    def of(
        cls, holdings: Sequence[tuple[Options, Floats]], elapsed: Ints
    ) -> "ResidualGains | None":
        """Return the residuals' P&L, or None if no underlying has chains."""
        from scipy import sparse

        labels, weights, quantities, vegas = [], [], [], []
        for options, sizes in holdings:
            if (placed := options.on_surface) and placed.residuals and placed.residual_risk:
                growth = placed.residual_risk.growth(np.arange(len(elapsed)))
                labels.append(placed.residuals.labels)
                weights.append(placed.residuals.weights)
                quantities.append(sizes)
                vegas.append(_log_vegas(options, elapsed) * growth[:, None])
        if not labels:
            return None
        distinct, columns = np.unique(np.vstack(labels).ravel(), return_inverse=True)
        rows = np.arange(len(columns)) // labels[0].shape[1]
        to_labels = sparse.csr_array((np.vstack(weights).ravel(), (rows, columns)))
        by_day = (np.hstack(quantities) * x @ to_labels for x in np.hstack(vegas))
        norms = np.column_stack([np.linalg.norm(x, axis=1) for x in by_day])
        first = np.hstack(quantities) * np.hstack(vegas)[1] @ to_labels
        growth = np.divide(norms, norms[:, 1:2], out=np.zeros_like(norms), where=norms[:, 1:2] > 0)
        sizes, today = np.hstack([x for _, x in holdings]), sum(q @ x.today for x, q in holdings)
        low = np.where((sizes < 0).any(axis=1), -np.inf, -today)
        high = np.where((sizes > 0).any(axis=1), np.inf, -today)
        return cls(distinct, first.astype(f32), growth.astype(f32), np.array([low, high]))

    def add_to(self, gains: Floats, paths: FactorPaths) -> None:
        """Add the residuals' P&L to that of the options, which is (books, days + 1, paths)."""
        keys, step = paths.keys(1), 512  # So many paths' noises stay in the cache.
        for first in range(0, len(keys) * keys.any(), step):
            sums = self.weights @ residual_noises(keys[first : first + step], self.labels.copy())
            gains[..., first : first + step] += self.growth[..., None] * sums[:, None]
        np.clip(gains, *self.bounds[..., None, None], out=gains)


def _log_vegas(options: Options, elapsed: Ints) -> Floats:
    """Return each option's slope in ln σ on each day if nothing moves, as (days + 1, options)."""
    terms, (rates, _, _) = options.terms, options.rates
    years = np.maximum(terms.days_to_expiry - elapsed[:, None], 0) / DAYS_A_YEAR
    deviations = np.maximum(terms.vols * np.sqrt(years), 1e-12)
    d2 = -options.log_strikes / deviations - deviations / 2
    discounted = terms.multipliers * terms.strikes * np.exp(-rates * years)
    return np.asarray(discounted * deviations * np.exp(-d2 * d2 / 2) / np.sqrt(2 * np.pi))
