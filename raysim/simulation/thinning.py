"""Choose which paths to simulate in full, from the market's path alone.

Every candidate gets its market's path, which costs about one asset. The rarer the market's fall or
rise on it, the likelier it is kept. One that is kept with a chance of 2^−level has the weight
2^level, so weighted sums over the kept paths estimate those over all. A poor choice of levels costs
precision, and never gives a bias.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints, aligned_array
from raysim.core.compilation import LANES, compiled
from raysim.simulation.market_proxy import MarketProxy, fill_moves, market_proxy
from raysim.simulation.paths import Scenarios, paths_per_block
from raysim.simulation.random_numbers import derive_key, path_bits, run_key

_COIN_LABEL = -2
_LIGHTEST_CAP = 4
_STEP_VALUES = 2**16  # This many daily factor moves are held at once.


@dataclass(frozen=True, eq=False)
class MarketScores:
    """Measures how bad the market's move is on each path, to guide importance sampling.

    At each horizon, a long and a short position in the market each give two scores: the loss and
    the maximum drawdown.
    """

    market: Scenarios  # The scenarios of the market alone, with no assets.
    horizons: tuple[int, ...]
    proxy: MarketProxy | None

    @classmethod
    def of(cls, scenarios: Scenarios, horizons: tuple[int, ...]) -> "MarketScores":
        """Return a scorer that simulates only the market on the paths of these scenarios."""
        whole = Scenarios(scenarios.model, scenarios.seed)
        market = whole.only(np.zeros(0, dtype=np.int64))
        return cls(market, horizons, market_proxy(market.model))

    @property
    def path_work(self) -> float:
        """The work of scoring one path, where simulating one asset for one day counts as 1.

        It includes the work of drawing the mixing variable.
        """
        return (1.0 if self.proxy else len(self.market.model.labels) + 1.5) * self.horizons[-1]

    def blocks(self, paths: range) -> Iterator[tuple[range, Floats32]]:
        """Yield ranges of paths, with the market's loss and maximum drawdown on each path.

        The scores are (long or short × horizons × 2, paths). Each range overwrites the last one's.
        """
        days, horizons = self.horizons[-1], np.array(self.horizons, dtype=np.int64)
        step = paths_per_block(min(_STEP_VALUES, len(paths) * days), days * self.market.terms)
        moves_from = self._mover(step)
        scores, running = aligned_array((4 * len(horizons), step)), aligned_array((5 * LANES,))
        for first in range(0, len(paths), step):
            block = paths[first : first + step]
            _fill_scores(moves_from(block.start), horizons, running, scores)
            yield block, scores

    def _mover(self, count: int) -> Callable[[int], Floats32]:
        """Return a function that simulates the market's daily moves on `count` consecutive paths.

        Its argument is the index of the first path.
        """
        days, proxy = self.horizons[-1], self.proxy
        if proxy is None:
            runner = self.market.runner(count, days, "terms")
            return lambda first: runner.run(first, count).terms
        key, moves = run_key(self.market.seed), aligned_array((count // LANES, 1, days * LANES))
        work = aligned_array((4 * LANES,), np.uint32), aligned_array((3 * LANES,))
        # The compiled code expects writable arrays.
        writable_proxy = MarketProxy._make(x.copy() for x in proxy)

        def moves_from(first: int) -> Floats32:
            fill_moves(writable_proxy, key, np.arange(first, first + count), *work, moves)
            return moves

        return moves_from


@dataclass(frozen=True, eq=False)
class Thinning:
    scores: MarketScores
    # (levels, scores), falling by level. A path's level is the first with a threshold that it
    # exceeds, or else the count of them.
    thresholds: Floats32
    level_shares: Floats  # These are the approximate shares of the candidates at each level.
    gain: float  # The work of plain sampling over this one's, for equal error, as predicted.

    @property
    def heaviest(self) -> int:
        """The largest importance sampling weight that a path can have."""
        return int(2 ** len(self.thresholds))

    @property
    def share(self) -> float:
        """The approximate share of all paths that importance sampling simulates in full."""
        return float(self.level_shares @ 0.5 ** np.arange(len(self.level_shares)))

    def capped(self, heaviest: float) -> "Thinning | None":
        """Return a copy with capped importance sampling weights, or None if it saves little."""
        if heaviest < _LIGHTEST_CAP:
            return None
        top = min(int(np.log2(heaviest)), len(self.thresholds))
        shares = np.append(self.level_shares[:top], self.level_shares[top:].sum())
        return replace(self, thresholds=self.thresholds[:top], level_shares=shares)

    def kept(self, paths: range) -> tuple[Ints, Ints]:
        """Sample the paths of this range to simulate in full, and return them and their weights."""
        key, parts = np.zeros(2, dtype=np.uint64), []
        derive_key(run_key(self.scores.market.seed), _COIN_LABEL, key)
        for block, scores in self.scores.blocks(paths):
            bits, weights = np.empty((2, len(block)), dtype=np.uint32)
            path_bits(key, block.start, bits)
            _fill_weights(scores, self.thresholds.copy(), bits, weights)
            places = np.flatnonzero(weights > 0)
            parts.append((block.start + places, weights[places].astype(np.int64)))
        indices, all_weights = map(np.concatenate, zip(*parts, strict=True))
        return indices, all_weights

    def by_weight(self, paths: range, most: int) -> Iterator[tuple[int, Ints]]:
        """Yield the sampled paths as (weight, indices), in batches of at most `most` paths."""
        indices, weights = self.kept(paths)
        for level in range(len(self.thresholds) + 1):
            at_level = indices[weights == 2**level]
            yield from (
                (2**level, at_level[first : first + most])
                for first in range(0, len(at_level), most)
            )


@compiled(_nrt=False)
def _fill_scores(terms: Floats32, horizons: Ints, running: Floats32, out: Floats32) -> None:
    """Fill out with the market's loss and maximum drawdown, long and short, at each horizon.

    running is scratch space for the market's level, its high and low, and the two drawdowns.
    """
    short = 2 * len(horizons)
    for group in range(len(terms)):
        for lane in range(5 * LANES):
            running[lane] = 0
        day = 0
        for h in range(len(horizons)):
            while day < horizons[h]:
                moves = terms[group, 0, day * LANES :]
                for lane in range(LANES):
                    level = running[lane] + moves[lane]
                    high, low = running[LANES + lane], running[2 * LANES + lane]
                    high, low = level if level > high else high, level if level < low else low
                    fall, rise = running[3 * LANES + lane], running[4 * LANES + lane]
                    running[lane], running[LANES + lane] = level, high
                    running[2 * LANES + lane] = low
                    running[3 * LANES + lane] = high - level if high - level > fall else fall
                    running[4 * LANES + lane] = level - low if level - low > rise else rise
                day += 1
            for row, source, sign in (
                (2 * h, 0, f32(-1)),
                (2 * h + 1, 3, f32(1)),
                (short + 2 * h, 0, f32(1)),
                (short + 2 * h + 1, 4, f32(1)),
            ):
                scores, values = out[row, group * LANES :], running[source * LANES :]
                for lane in range(LANES):
                    scores[lane] = sign * values[lane]


@compiled()
def _fill_weights(
    scores: Floats32, thresholds: Floats32, bits: NDArray[np.uint32], out: NDArray[np.uint32]
) -> None:
    """Fill out with each path's importance sampling weight, or zero if it is not sampled."""
    most = np.uint32(1 << len(thresholds))
    out[:] = most
    for level in range(len(thresholds)):
        weight = np.uint32(1 << level)
        for row in range(len(scores)):
            threshold, row_scores = thresholds[level, row], scores[row]
            for i in range(len(out) if threshold < np.inf else 0):
                out[i] = min(out[i], weight if row_scores[i] > threshold else most)
    for i in range(len(out)):
        out[i] = np.uint32(0) if bits[i] & np.uint32(out[i] - np.uint32(1)) else out[i]
