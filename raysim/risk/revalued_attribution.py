"""Euler contributions of books with instruments: in which pass, on how many paths, and a check.

Where valuing each position costs about as much as the paths do, the reducer attributes in its own
pass, as it does for stocks. Far more positions get a second pass, over as many paths as is quick.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.core.compilation import LANES
from raysim.core.parallel import CheckpointStore, Executor
from raysim.risk.attribution import MarginalRisks, marginals
from raysim.risk.reducer import RiskEstimates, ShardScheduler
from raysim.risk.revalued_sums import RevaluedRequest
from raysim.risk.shards import Shard, Thinned, attribute_shard, attribute_thinned
from raysim.simulation.thinning import Thinning
from raysim.valuation.revalued_paths import RevaluedPaths

_MOST_WORK = 4e9  # asset-days; beyond it, fewer paths are attributed
_FEWEST_PATHS = 8192
_FIRST_PASS_UP_TO = 2.0  # times the work of the paths
_TAIL_SHARE = 0.1  # of a book's days and paths
_NOISE = 5.0  # standard errors
_PRICING_NOISE = 2.0  # times the largest error of pricing that the pilot saw


@dataclass(frozen=True, eq=False)
class _AttributedPaths(RevaluedPaths):
    """Paths whose work includes valuing each position, so that their shards are cut smaller."""

    @property
    def path_work(self) -> int:
        return super().path_work + int(_position_work(self))


def attributes_in_first_pass(source: RevaluedPaths) -> bool:
    return _position_work(source) <= _FIRST_PASS_UP_TO * source.path_work


def attributed_paths(source: RevaluedPaths, paths: int, thinning: Thinning | None) -> int:
    """Return how many paths to compute risk contributions on, capped by the cost of pricing."""
    if attributes_in_first_pass(source):
        return paths
    affordable = max(_MOST_WORK / _position_work(source), _FEWEST_PATHS)
    return min(paths, int(affordable / (thinning.share if thinning else 1)) // LANES * LANES)


def revalued_marginals(
    source: RevaluedPaths,
    is_held: Bools,
    estimates: RiskEstimates,
    confidence: tuple[float, ...],
    executor: Executor,
    checkpoints: CheckpointStore,
    thinning: Thinning | None,
) -> MarginalRisks:
    """Return the marginal risks of each book's positions and factors, and what they should sum to.

    They are those of `estimates` if it has any, and else come from a second pass. The columns of
    `is_held` are the assets, the positions given as greeks, and then the instruments.
    """
    figures, paths = estimates.figures, attributed_paths(source, estimates.paths, thinning)
    if (risks := estimates.marginals) is None:
        closed, shifts = estimates.quantiles[..., None].repeat(3, axis=-1), figures["mean"][0]
        request = RevaluedRequest.of_revalued(
            source, is_held, closed, figures["volatility"][0], paths
        )
        costly = _AttributedPaths(**vars(source))
        work = costly if thinning is None else Thinned(costly, thinning)
        summary = ShardScheduler(work, executor, checkpoints).merged(
            "attribution",
            attribute_shard if thinning is None else attribute_thinned,
            partial(Shard, brackets=closed, shifts=shifts, request=request),
            range(paths),
        )
        is_sampled = paths < estimates.paths
        risks = marginals(
            source.horizons, request, summary.sums, paths, confidence, shifts, figures, is_sampled
        )
    # Each book's last term is its whole P&L, whose marginal VaR is the smoothed VaR.
    wholes = [risks.series_of(book)[2].stop - 1 for book in range(len(is_held))]
    smoothed_var = risks.by_measure["var"][wholes]
    return replace(
        risks,
        by_measure={name: np.delete(x, wholes, axis=0) for name, x in risks.by_measure.items()},
        covariances=np.delete(risks.covariances, wholes, axis=0),
        variances=np.delete(risks.variances, wholes, axis=0),
        expected_sums=_expected_sums(estimates, smoothed_var, paths, source.revaluation.error),
    )


def _expected_sums(
    estimates: RiskEstimates, smoothed_var: Floats, paths: int, pricing_error: float
) -> dict[str, tuple[Floats, Floats]]:
    """Return, by measure, what the contributions should add up to and the gap that noise explains.

    The contributions come from the first `paths` paths. If those are all the paths, only the prices
    differ from those behind the risk figures. On one path in r, the sums have √r times the figures'
    standard error, and a single extreme path counts r times as much.
    """
    ratio = estimates.paths / paths
    errors = max(_NOISE * math.sqrt(ratio), 2 * ratio) if ratio > 1 else 0.0
    of_prices = _PRICING_NOISE * pricing_error
    expected = {"var": (smoothed_var, np.full_like(smoothed_var, of_prices))}
    for measure in ("es", "cdar", "volatility"):
        value, error = np.atleast_3d(*estimates.figures[measure])
        # The weights of thinned paths do not quite add up to their count, which moves a covariance.
        is_shifted = measure == "volatility" and estimates.thinning is not None
        expected[measure] = value, of_prices + (errors + is_shifted) * error
    return expected


def _position_work(source: RevaluedPaths) -> float:
    """Return the work of valuing each instrument for the contributions of one path."""
    days = len(source.horizons) + min(_TAIL_SHARE * source.books, 1) * source.horizons[-1]
    return days * source.revaluation.position_work
