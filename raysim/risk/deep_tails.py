"""Judge whether a thinning would hide losses that are too rare for its pilot to see.

A pilot of 2,000 paths never sees a stock rise by half, though short calls on that stock may decide
the ES of a run of 400,000. So small batches of the pilot are simulated again with larger shocks:
once the specific shocks alone, and once all of them. By a power law, a shock s times as large is
s⁴ times as rare. Weighted so, the batches and the pilot stand in for all the paths of the run, with
every position revalued in full. Their tails are heavier than the model's, which errs on the safe
side. They only ever reject plans, and enter no figure.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.conventions import Drawdown
from raysim.risk.measures import drawdowns
from raysim.simulation.amplification import Amplification

BATCH_PATHS = 1024
_TAIL_INDEX = 4.0
_PRICES_PER_PART, _PATHS_PER_PART, _MOST_PARTS = 4, 400_000, 4
# The expected counts of heavy paths that a run may miss.
_KEPT_COUNTS = np.array([0.5, 1.0, 2.0, 3.0])
# A bias of b standard errors takes about 0.11·b² from the coverage of a 95% interval. This bound
# on the expected b² therefore costs under two percentage points, and less in fact, since b is
# overstated.
_MOST_SQUARED_BIAS = 0.15


def amplifications(paths: int, prices: int) -> Iterator[tuple[Amplification, float]]:
    """Yield the shock multipliers of trial batches that probe for very rare losses.

    With each comes the number of the full run's paths that one path of the batch represents. The
    multipliers about double from batch to batch, until that number is one. A rare specific loss
    comes from few stocks, and not from all at once. So where a long run of many prices can afford
    more batches, each has larger shocks in only a part of the prices.
    """
    largest = (paths / BATCH_PATHS) ** (1 / _TAIL_INDEX)
    parts = int(np.clip(min(prices // _PRICES_PER_PART, paths // _PATHS_PER_PART), 1, _MOST_PARTS))
    for scale in np.geomspace(1, largest, 1 + max(round(np.log2(largest)), 1))[1:].tolist():
        stands_for = paths / BATCH_PATHS / scale**_TAIL_INDEX
        yield Amplification(scale, scale), stands_for
        for part in range(parts):
            yield Amplification(1.0, scale, part, parts), stands_for


def outcomes(
    gains: Floats32, curves: Floats32, horizons: tuple[int, ...], drawdown: Drawdown
) -> Floats32:
    """Return each book's loss and maximum drawdown at each horizon, as (series, paths).

    gains is the P&L (books, paths, horizons), and curves its daily course (books, paths, days).
    """
    series = []
    for book_gains, book_curves in zip(gains, curves, strict=True):
        deepest = np.maximum.accumulate(drawdowns(book_curves, drawdown), axis=1)
        series += [-book_gains.T, deepest[:, np.array(horizons) - 1].T]
    return np.vstack(series, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class DeepTail:
    """A book's losses or drawdowns beyond a quantile, and how rare the market's move is on each."""

    excesses: Floats
    counts: Floats  # Each loss stands for this many of the run's paths.
    bins: Ints  # (sides, paths): the bin of the market's rarity

    def is_hidden_by(self, side: int, weights_by_bin: Floats) -> bool:
        """Return whether importance sampling with these weights may well bias the tail mean.

        A path with a large weight is seldom sampled. A run that samples none of those in the tail
        also leaves them out of its standard error. With λ of them expected, that happens with the
        chance exp(−λ).
        """
        weights = weights_by_bin[self.bins[side]]
        order = np.argsort(-weights * self.excesses)
        terms, kept = (weights * self.excesses)[order], (self.counts / weights)[order]
        largest_seen = terms[min(np.cumsum(kept).searchsorted(_KEPT_COUNTS[-1]), len(terms) - 1)]
        variance = kept @ np.minimum(terms, largest_seen) ** 2
        heavy = np.where(weights[order] > 1, kept, 0)
        missed = np.interp(
            _KEPT_COUNTS, np.append(0, heavy.cumsum()), np.append(0, (heavy * terms).cumsum())
        )
        chances = np.exp(-np.minimum(_KEPT_COUNTS, heavy.sum()))
        return bool((chances * missed**2).max() > _MOST_SQUARED_BIAS * variance)


def deep_tails(
    series: Floats32, counts: Floats, bins: Ints, tail_sizes: Sequence[float]
) -> list[DeepTail]:
    """Return the worst outcomes of each series of trial losses or drawdowns, for each tail size.

    A tail's size is a number of paths of the full simulation. `counts` says how many of those each
    trial path stands for.
    """
    tails = []
    for values in series:
        order = np.argsort(-values)
        for size in tail_sizes:
            end = min(int(np.cumsum(counts[order]).searchsorted(size, "right")), len(order) - 1)
            beyond = order[:end][values[order[:end]] > values[order[end]]]
            if len(beyond):
                excesses = values[beyond].astype(float) - float(values[order[end]])
                tails.append(DeepTail(excesses, counts[beyond], bins[:, beyond]))
    return tails
