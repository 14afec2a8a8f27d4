"""Tune the thinning of some books' paths on a pilot.

A path's rarity q is the share of all paths whose market is at least as bad, by the score on which
it is worst. It is kept with the chance min(1, (start ÷ q)^power), rounded up to a power of two, and
with a floor. With ψ a path's excess over the VaR and w its weight, the variance of ES is in
proportion to E[wψ²] − E[ψ]², which the pilot gives for any such plan. The plan that is taken is the
best one whose weights are bounded, and which `deep_tails` finds to hide no rare loss.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import LANES
from raysim.risk.deep_tails import (
    BATCH_PATHS,
    DeepTail,
    amplifications,
    deep_tails,
    outcomes,
)
from raysim.risk.measures import drawdowns
from raysim.risk.shards import PathSource, block_paths
from raysim.simulation.amplification import Amplification, amplified, price_drivers
from raysim.simulation.paths import BookPaths
from raysim.simulation.thinning import MarketScores, Thinning
from raysim.valuation.revalued_paths import RevaluedPaths

FEWEST_PATHS = 50_000  # With fewer paths, the pilot costs more than it can save.
# The pilot shares no path with the run, so the plan is independent of the run's paths.
_PILOT_START = 2**50
_PILOT_SHARE, _SMALLEST_PILOT, _LARGEST_PILOT = 0.003, 2048, 16_384
_PILOT_VALUES, _SCORED_VALUES, _MOST_SCORED = 2**25, 2**22, 2**17
_TAIL_PATHS = 100  # A rarer tail is tuned on this many of the worst paths.
_COMMON = 0.25  # A market move at least this common is not what caused a loss.
# Rarity is binned with this many steps to each halving, and this many bins in all.
_STEPS, _BINS = 4, 100
_STARTS = (0.25, 0.5, 1, 2, 4, 8)  # These are multiples of the largest tail's probability.
_POWERS, _FLOORS = (0.75, 1, 1.5, 2), range(2, 9)  # The floors are given as levels.
_UNSEEN = 0.2  # The pilot is assumed to have missed this many tail paths of any rarity.
# The cost of a kept path over a plain one, and the reducer's work in assets.
_KEPT_COST, _REDUCER_WORK = 1.15, 2
# The cost of a pilot path over a plain one, and the setup's work in asset-days.
_PILOT_COST, _SETUP_WORK = 3, 1e7
# The best plan must gain this much, since a smaller gain may be the pilot's luck.
_LEAST_GAIN = 2.0
# A plan that replaces a better one must gain this much after the fixed costs.
_LEAST_CAUTIOUS_GAIN = 1.5
# This is an ES's relative variance times its tail's paths, at the low value of a thin tail.
_RELATIVE_VARIANCE = 0.05


class _Plan(NamedTuple):
    gain: float  # The work of plain sampling over this plan's, for equal error.
    side: int  # long, short or both
    rarities: Floats  # The rarities at which the weight doubles.
    weights: Floats  # The weight of each bin of rarity.


def planned_thinning(
    source: BookPaths | RevaluedPaths,
    scores: MarketScores,
    confidence: tuple[float, ...],
    paths: int,
    tolerance: float | None = None,
) -> Thinning | None:
    """Return the importance sampling plan that is best for ES and CDaR, or None if none helps.

    A plan simulates in full only a share of the paths on which the market moves little. The best is
    judged on average over the figures. It must make no figure less precise for the same work, and
    must leave each a standard error that can be trusted.
    """
    days = source.horizons[-1]
    count = int(np.clip(_PILOT_SHARE * paths, _SMALLEST_PILOT, _LARGEST_PILOT))
    count = min(count, _PILOT_VALUES // (source.books * days)) // LANES * LANES
    if paths < FEWEST_PATHS or count < _SMALLEST_PILOT // 2:
        return None
    scored = max(count, min(_MOST_SCORED, _SCORED_VALUES // days, paths // 32))
    blocks = scores.blocks(range(_PILOT_START, _PILOT_START + scored))
    sample = np.hstack([x[:, : len(block)].copy() for block, x in blocks])
    ordered = np.sort(sample, axis=1)
    rarities = _rarities(ordered, sample[:, :count])
    gains, curves = _pilot(source, 0, count)
    tails = list(_tails(source, confidence, gains, curves, rarities))
    if not tails:
        return None

    shares = _binned(rarities, np.full(count, 1 / count))
    work = source.path_work + _REDUCER_WORK * days
    fixed = (_PILOT_COST * count + _SETUP_WORK / work) / paths  # No plan saves this cost.
    run = _shortest_run(paths, confidence[-1], tolerance)
    # One path of a usual excess then moves an ES by no more than its standard error.
    heaviest = math.sqrt(2 * run * (1 - confidence[-1]))
    plans = _helpful_plans(tails, shares, confidence[0], heaviest, scores.path_work / work, fixed)
    if not plans:
        return None

    series = [outcomes(gains, curves, source.horizons, source.drawdown)]
    counts, all_rarities = [np.full(count, run / count)], [rarities]
    prices = len(price_drivers(source.scenarios.model))
    for batch, (scales, stands_for) in enumerate(amplifications(run, prices)):
        first = batch % (scored // BATCH_PATHS) * BATCH_PATHS
        larger = _amplified_source(source, scales)
        with np.errstate(all="ignore"):
            pilot = _pilot(larger, first, BATCH_PATHS)
            series.append(outcomes(*pilot, source.horizons, source.drawdown))
        counts.append(np.full(BATCH_PATHS, stands_for))
        market = scales.market * sample[:, first : first + BATCH_PATHS]
        all_rarities.append(_rarities(ordered, market))
    for first, probe, chances in _default_probes(source, scored):
        series.append(
            outcomes(*_pilot(probe, first, BATCH_PATHS), source.horizons, source.drawdown)
        )
        counts.append(run * chances)
        all_rarities.append(_rarities(ordered, sample[:, first : first + BATCH_PATHS]))
    deep = deep_tails(
        np.nan_to_num(np.hstack(series)),
        np.concatenate(counts),
        _bins(np.hstack(all_rarities)),
        [run * (1 - level) for level in confidence],
    )
    if (plan := _first_trusted(plans, deep)) is None:
        return None
    levels = np.log2(plan.weights).astype(np.int64)
    return Thinning(
        scores,
        _thresholds(ordered, plan.side, plan.rarities),
        np.bincount(levels, shares[plan.side], len(plan.rarities) + 1).astype(float),
        plan.gain,
    )


def _amplified_source(source: BookPaths | RevaluedPaths, scales: Amplification) -> PathSource:
    if isinstance(source, BookPaths):
        return replace(source, scenarios=amplified(source.scenarios, scales))
    return replace(source, stocks=cast(BookPaths, _amplified_source(source.stocks, scales)))


def _default_probes(
    source: BookPaths | RevaluedPaths, scored: int
) -> Iterator[tuple[int, PathSource, Floats]]:
    """Yield batches of the pilot on which each issuer in turn defaults.

    With each come its first path, and the probability that each of its paths stands for. Defaults
    really come on worse markets than these, so this too errs on the safe side.
    """
    if isinstance(source, BookPaths) or (risk := source.reader.issuer_risk) is None:
        return
    probe = replace(source, reader=replace(source.reader, issuer_risk=risk.probing()))
    batches = min(-(-len(source.reader.layout.issuers) // BATCH_PATHS), scored // BATCH_PATHS)
    chances = risk.probed_chances(_PILOT_START + np.arange(batches * BATCH_PATHS))
    for batch, of_batch in enumerate(np.split(chances, batches)):
        yield batch * BATCH_PATHS, probe, of_batch


def _shortest_run(paths: int, confidence: float, tolerance: float | None) -> int:
    """Return the fewest paths that the run may draw, since meeting a tolerance ends it early."""
    if tolerance is None:
        return paths
    tail_paths = max(_RELATIVE_VARIANCE / tolerance**2, _TAIL_PATHS)
    return min(paths, max(int(tail_paths / (1 - confidence)), FEWEST_PATHS))


def _helpful_plans(
    tails: list[tuple[Floats, float, int]],
    shares: Floats,
    confidence: float,
    heaviest: float,
    scoring_cost: float,
    fixed_cost: float,
) -> list[_Plan]:
    """Return the importance sampling plans that make no figure less precise, the best first.

    Return none unless one of them halves the work. The costs are per path drawn, whether sampled or
    not, as fractions of the cost of a path in plain Monte Carlo.
    """
    squares, means, paths_in_tail = (np.array(x) for x in zip(*tails, strict=True))
    upper_ends = 2.0 ** -(np.arange(_BINS) / _STEPS)
    floors = [x for x in _FLOORS if 2**x <= heaviest]
    choices = []  # Each has the rarities at which the weight doubles, and each bin's weight.
    for multiple, power in product(_STARTS, _POWERS):
        start = multiple * (1 - confidence)
        levels = np.floor(power * np.log2(upper_ends / start) - 1e-9).clip(min=0)
        rarities = start * 2 ** (np.arange(1, _FLOORS[-1] + 1) / power)
        usable = (x for x in floors if x <= max(levels[0], _FLOORS[0]))
        choices += [(rarities[:floor], 2.0 ** np.minimum(levels, floor)) for floor in usable]
    weights = np.reshape([x for _, x in choices], (len(choices), _BINS))
    plans, least_cost = [], 1.0
    for side in range(3):
        plain = squares[:, side].sum(axis=1)
        # These are (choices, figures).
        unseen = np.outer(weights @ shares[side], _UNSEEN * plain / paths_in_tail)
        variances = (weights @ squares[:, side].T + unseen - means**2) / (plain - means**2)
        costs = variances * (_KEPT_COST * (1 / weights) @ shares[side] + scoring_cost)[:, None]
        gains = 1 / (costs + variances * fixed_cost).mean(axis=1)
        helpful = np.flatnonzero(costs.max(axis=1) <= 1)
        least_cost = costs[helpful].mean(axis=1).min(initial=least_cost)
        plans += [_Plan(float(gains[k]), side, *choices[k]) for k in helpful]
    if least_cost >= 1 / _LEAST_GAIN:
        return []
    best, *others = sorted(plans, key=lambda plan: -plan.gain)
    return [best, *(plan for plan in others if plan.gain >= _LEAST_CAUTIOUS_GAIN)]


def _first_trusted(plans: list[_Plan], tails: list[DeepTail]) -> _Plan | None:
    for plan in plans:
        hidden = (k for k, x in enumerate(tails) if x.is_hidden_by(plan.side, plan.weights))
        if (index := next(hidden, None)) is None:
            return plan
        tails.insert(0, tails.pop(index))  # This tail is likely to reject the next plan too.
    return None


def _rarities(ordered: Floats32, scores: Floats32) -> Floats:
    """Return for each path the share of all paths on which the market is at least as bad.

    The three rows are for a long book, for a short book, and the smaller of those two.
    """
    scored = ordered.shape[1]
    ranks = np.empty(scores.shape, dtype=np.int64)
    for row, order in enumerate(scores.argsort(axis=1)):  # A search for sorted values is faster.
        ranks[row, order] = ordered[row].searchsorted(scores[row, order])
    long, short = (x.min(axis=0) for x in np.split(1 - ranks.clip(max=scored - 1) / scored, 2))
    return np.array([long, short, np.minimum(long, short)])


def _tails(
    source: PathSource,
    confidence: tuple[float, ...],
    gains: Floats32,
    curves: Floats32,
    rarities: Floats,
) -> Iterator[tuple[Floats, float, int]]:
    """Yield, for each ES and CDaR, E[ψ²], E[ψ] and the number of trial paths in its tail.

    ψ is a path's excess over the VaR. E[ψ²] is split into bins by how rare the market's move is,
    for each side: long, short or both.
    """
    count = gains.shape[1]
    for book in range(source.books):
        falls = drawdowns(curves[book], source.drawdown)
        for (h, days), level in product(enumerate(source.horizons), confidence):
            beyond = max(1 - level, _TAIL_PATHS / count)
            for values in (-gains[book, :, h : h + 1], falls[:, :days]):
                excess = np.maximum(values - np.quantile(values, 1 - beyond), 0).mean(axis=1)
                if len(tail := np.flatnonzero(excess > 0)):
                    tail_rarities, squares = (
                        _rarer(rarities[:, tail], beyond, 1 - level),
                        excess[tail] ** 2,
                    )
                    yield _binned(tail_rarities, squares / count), float(excess.mean()), len(tail)


def _rarer(rarities: Floats, seen: float, wanted: float) -> Floats:
    """Extrapolate the probabilities of the market moves behind observed losses to a farther tail.

    seen and wanted are the probabilities of the observed and the farther loss tail. An extreme
    market move's probability is multiplied by wanted / seen, and an ordinary move's is unchanged.
    """
    driven = np.log(rarities / _COMMON) / np.log(min(seen, _COMMON / 2) / _COMMON)
    return np.asarray(rarities * (wanted / seen) ** driven.clip(0, 1))


def _pilot(source: PathSource, start: int, count: int) -> tuple[Floats32, Floats32]:
    """Simulate the trial paths on which importance sampling is tuned.

    Return their P&L (books, paths, horizons), and its daily course (books, paths, days).
    """
    step = min(block_paths(source), count)
    runner, gains, curves = source.runner(step), [], []
    for first in range(0, count, step):
        out = runner.run(_PILOT_START + start + first, step)
        gains.append(out.gains.copy())
        curves.append(out.curves.copy())

    def by_path(blocks: list[Floats32]) -> Floats32:
        values = np.concatenate(blocks).transpose(2, 0, 3, 1)
        return values.reshape(source.books, -1, values.shape[-1])[:, :count]

    return by_path(gains), by_path(curves)


def _binned(rarities: Floats, values: Floats) -> Floats:
    """Sum the paths' values in bins of the tail probability of the market's move on each path.

    There is a row of bins for a long book, one for a short book, and one for either.
    """
    return np.array([np.bincount(x, values, _BINS) for x in _bins(rarities)])


def _bins(rarities: Floats) -> Ints:
    return np.asarray((-_STEPS * np.log2(rarities)).astype(np.int64).clip(0, _BINS - 1))


def _thresholds(ordered: Floats32, side: int, rarities: Floats) -> Floats32:
    """Return the market losses and drawdowns that are exceeded with these probabilities.

    They are infinite for a side, long or short, that the sampling plan ignores.
    """
    count = ordered.shape[1]
    places = np.floor(count * (1 - rarities)).astype(np.int64)
    thresholds = np.where(places > 0, ordered[:, places.clip(0, count - 1)], -np.inf)
    is_short = np.arange(len(ordered)) >= len(ordered) // 2
    thresholds[(is_short != side) & (side < 2)] = np.inf
    return np.array(thresholds.T, dtype=np.float32, order="C")
