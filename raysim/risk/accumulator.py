"""The running statistics of the paths simulated so far, and the risk figures from them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from raysim.core.arrays import Floats, Floats32
from raysim.core.errors import RaysimError
from raysim.risk.attribution import AttributionRequest
from raysim.risk.block_summary import CENTRE, DRAWDOWN, LOSS, MOMENTS, NN, XN, XX
from raysim.risk.measures import drawdowns, quantile_rank
from raysim.risk.quantile_bracket import QuantileBracket
from raysim.risk.shards import PathSource, Shard, ShardSummary, split_sums

# Each measure's (value, standard error), as arrays (books, horizons) or, for those that have a
# confidence level, (books, horizons, levels).
Figures = dict[str, tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class RiskAccumulator:
    confidence: tuple[float, ...]  # The levels are in ascending order.
    horizons: tuple[int, ...]
    paths: int
    tails: list[QuantileBracket]  # flat over (books, horizons, series, levels)
    brackets: Floats32  # The brackets to use for the next paths.
    shifts: Floats
    pilot_volatility: Floats
    moments: Floats
    # (books, horizons, series, levels, 3): Σx², Σxn and Σn², with x the excess over the centre.
    spreads: Floats
    # A thinned run weights its spreads by the squared path weights. It also keeps the moments by
    # those squared weights, and the largest weight.
    squared_moments: Floats | None = None
    heaviest: int = 1

    @classmethod
    def from_pilot(
        cls, source: PathSource, confidence: tuple[float, ...], paths: int, width: float
    ) -> "RiskAccumulator":
        """Return an empty accumulator, prepared from a small trial run of the first paths.

        The trial gives each quantile a bracket: an interval that is all but sure to hold it.
        """
        out = source.runner(paths).run(0, paths)
        _require_finite(out.gains, out.curves)
        tails, centres = [], []
        shifts, volatility = np.empty((2, source.books, len(source.horizons)))
        for book in range(source.books):
            falls = drawdowns(_by_path(out.curves[:, :, book], paths), source.drawdown)
            gains = _by_path(out.gains[:, :, book], paths)
            shifts[book] = np.median(gains, axis=0)
            volatility[book] = gains.std(axis=0)
            for h, days in enumerate(source.horizons):
                for values in (-gains[:, h], falls[:, :days]):
                    whole = QuantileBracket.of(np.sort(values, axis=None))
                    for level in confidence:
                        tail, centre = _bracketed(whole, level, paths, width)
                        tails.append(tail.emptied())
                        centres.append(centre)
        shape = (*shifts.shape, 2, len(confidence), 3)
        return cls(
            confidence=confidence,
            horizons=source.horizons,
            paths=0,
            tails=tails,
            brackets=_brackets(tails, centres, shape),
            shifts=shifts,
            pilot_volatility=volatility,
            moments=np.zeros((*shifts.shape, MOMENTS)),
            spreads=np.zeros(shape),
        )

    def for_weights(self, heaviest: int) -> "RiskAccumulator":
        return replace(self, squared_moments=np.zeros_like(self.moments), heaviest=heaviest)

    def shard(self, paths: range, request: AttributionRequest | None = None) -> Shard:
        return Shard(paths, self.brackets, self.shifts, request)

    def added(self, summary: ShardSummary, width: float) -> "RiskAccumulator":
        """Return the running statistics with a summary of more paths added to them.

        The interval kept around each quantile then narrows to ± width standard errors.
        """
        _require_finite(summary.sums)
        moments, sums, rest = split_sums(summary.sums, self.brackets)
        squared_moments, squared = self.squared_moments, sums
        if squared_moments is not None:
            more, squared, _ = split_sums(rest, self.brackets)
            squared_moments = squared_moments + more
        narrow = np.min_scalar_type(len(self.tails))  # 16 bits or fewer get a radix sort
        order = np.argsort(summary.targets.astype(narrow), kind="stable")
        ends = np.cumsum(np.bincount(summary.targets, minlength=len(self.tails)))
        insides = np.split(summary.values[order], ends[:-1])
        paths, tails, centres = self.paths + summary.paths, [], []
        squared_counts = self.spreads[..., 2] + squared[..., NN]
        for old, inside, index in zip(
            self.tails, insides, np.ndindex(sums.shape[:-1]), strict=True
        ):
            _, h, series, level = index
            count = summary.paths * (self.horizons[h] if series == DRAWDOWN else 1)
            grown = old.added(count, sums[index], inside)
            share_square = float(squared_counts[index]) / (grown.count**2 / paths)
            tail, centre = _bracketed(
                grown, self.confidence[level], paths, width, share_square, self.heaviest
            )
            tails.append(tail)
            centres.append(centre)

        brackets = _brackets(tails, centres, self.brackets.shape)
        step = brackets[..., CENTRE].astype(np.float64) - self.brackets[..., CENTRE]
        xx, xn, nn = np.moveaxis(self.spreads + squared[..., [XX, XN, NN]], -1, 0)
        return replace(
            self,
            paths=paths,
            tails=tails,
            brackets=brackets,
            moments=self.moments + moments,
            squared_moments=squared_moments,
            spreads=np.stack([xx - 2 * step * xn + step**2 * nn, xn - step * nn, nn], axis=-1),
        )

    def figures(self) -> Figures:
        n, shape = self.paths, self.spreads.shape[:-1]
        beyond = 1 - np.array(self.confidence)
        quantiles = self.brackets[..., CENTRE].astype(np.float64)
        excess = np.array([t.excess(q) for t, q in zip(self.tails, quantiles.flat, strict=True)])
        days = np.column_stack([np.ones(len(self.horizons)), self.horizons])[..., None]
        totals, squares = excess.T.reshape(2, *shape)
        # The drawdowns' squares are summed by path, not by day.
        squares[:, :, DRAWDOWN] = self.spreads[:, :, DRAWDOWN, :, 0]
        # The variance of the count of paths beyond each VaR, over their number.
        counts = np.broadcast_to(beyond * (1 - beyond), squares[:, :, LOSS].shape)
        if self.squared_moments is not None:
            squares = self.spreads[..., 0]
            counts = np.maximum(self.spreads[:, :, LOSS, :, 2] / n - beyond**2, counts)
        mean_excess = totals / (n * days)
        tail_means = quantiles + mean_excess / beyond
        tail_errors = _spread(squares / (n * days**2), mean_excess) / beyond / n**0.5

        loss_tails = np.array(self.tails).reshape(shape)[:, :, LOSS]
        var_errors = np.array(
            [
                _quantile_error(t, self.confidence[i[-1]], float(counts[i]))
                for i, t in np.ndenumerate(loss_tails)
            ]
        ).reshape(loss_tails.shape)

        m1, m2, _, _, worst, _ = np.moveaxis(self.moments / n, -1, 0)
        squared = self.moments if self.squared_moments is None else self.squared_moments
        _, s2, s3, s4, _, worst_squared = np.moveaxis(squared / n, -1, 0)
        sd = _spread(m2, m1)
        # A path moves the variance by x² − 2·m1·x.
        of_variance = _spread(s4 - 4 * m1 * s3 + 4 * m1**2 * s2, m2 - 2 * m1**2)
        sd_error = np.divide(of_variance, 2 * sd, out=np.zeros_like(sd), where=sd > 0)
        return {
            "var": (quantiles[:, :, LOSS], var_errors),
            "es": (tail_means[:, :, LOSS], tail_errors[:, :, LOSS]),
            "cdar": (tail_means[:, :, DRAWDOWN], tail_errors[:, :, DRAWDOWN]),
            "max_drawdown": (worst, _spread(worst_squared, worst) / n**0.5),
            "mean": (self.shifts + m1, _spread(s2, m1) / n**0.5),
            "volatility": (sd, sd_error / n**0.5),
        }


def _by_path(values: Floats32, paths: int) -> Floats32:
    """Reshape values from the simulation's batches (groups, days, lanes) to (paths, days)."""
    return values.transpose(0, 2, 1).reshape(-1, values.shape[1])[:paths]


def _bracketed(
    tail: QuantileBracket,
    confidence: float,
    paths: int,
    width: float,
    share_square: float = 1.0,
    heaviest: int = 1,
) -> tuple[QuantileBracket, float]:
    """Estimate a quantile, and narrow the interval around it in which sample values are stored.

    Return the interval and the quantile. A path may give several dependent values, one a day;
    share_square is the mean square, over paths, of the fraction of them beyond the quantile. Until
    that is well known, the days of a path count as a single draw, which is the worst case. The
    margin also covers the Poisson regime, where hardly any value lies beyond the quantile.
    """
    rank, beyond = quantile_rank(tail.count, confidence), 1 - confidence
    variance = confidence * beyond
    if confidence >= 0.9 and paths * beyond >= 100:
        variance = min(variance, max(share_square, beyond * paths / tail.count))
    if heaviest > 1:
        variance = max(variance, share_square)
    margin = width * math.sqrt(paths * variance) + width**2 / 4 + 2 * (heaviest - 1)
    reach = math.ceil(margin * tail.count / paths)
    return tail.narrowed(tail.clamped(rank - reach), tail.clamped(rank + reach)), tail.smallest(
        rank
    )


def _brackets(
    tails: list[QuantileBracket], centres: list[float], shape: tuple[int, ...]
) -> Floats32:
    rows = [(tail.low, centre, tail.high) for tail, centre in zip(tails, centres, strict=True)]
    return np.array(rows, dtype=np.float32).reshape(shape)


def _quantile_error(tail: QuantileBracket, confidence: float, variance: float) -> float:
    """Return a quantile's standard error, estimated from the order statistics around it.

    It is half the gap between the values whose ranks are one standard deviation either side.
    """
    step = math.sqrt(variance / tail.count)
    low, high = (quantile_rank(tail.count, min(max(confidence + s, 0), 1)) for s in (-step, step))
    return (tail.smallest(high) - tail.smallest(low)) / 2


def _spread(mean_square: Floats, mean: Floats) -> Floats:
    return np.sqrt(np.maximum(mean_square - mean**2, 0))


def _require_finite(*arrays: np.ndarray) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise RaysimError(
            "A simulated path is not finite, so no figure can be trusted. Check the prices for "
            "false jumps and the weights for their units, or shorten simulation.horizon."
        )
