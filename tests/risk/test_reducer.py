import numpy as np
import pytest

from raysim.core import parallel
from raysim.engine.inline import InlineEngine
from raysim.risk import reducer
from raysim.risk.accumulator import RiskAccumulator
from raysim.risk.quantile_bracket import BracketMissedError, QuantileBracket
from raysim.risk.reducer import reduce_paths
from raysim.simulation.packing import pack_model
from raysim.simulation.paths import Scenarios
from tests.oracle import figures

WEIGHTS = np.array(
    [
        [0, 0.2, 0.2, 0.2, 0.2, 0.2],
        [0.1, 1, -1, 0.5, -0.5, 0.1],
        [-1, 0.1, 0.1, 0.1, 0.1, 0.1],
        [0, 0, 0, 0, 0, 0],
    ]
)


def source(model, weights=WEIGHTS, horizons=(1, 4, 10), drawdown="uncompounded", seed=0):
    return Scenarios(pack_model(model._model), seed).books(weights, horizons, drawdown)


def assert_same_bits(first, second):
    assert first.paths == second.paths
    np.testing.assert_equal(first.figures, second.figures)


@pytest.mark.parametrize(
    ("paths", "drawdown", "books"),
    [
        (1, "uncompounded", 4),
        (77, "absolute", 1),
        (1025, "relative", 4),
        (8193, "absolute", 4),
        (70_001, "uncompounded", 4),
    ],
)
def test_gives_what_sorting_all_paths_gives(model, paths, drawdown, books):
    levels, horizons = (0.2, 0.9, 0.99), (1, 4, 10)
    reduced = reduce_paths(
        source(model, WEIGHTS[:books], horizons, drawdown), levels, paths, InlineEngine(1)
    ).figures
    returns = model.simulate(paths, 10)
    for b, h, c in np.ndindex(books, 3, 3):
        expected = figures(returns, WEIGHTS[b], levels[c], horizons[h], drawdown)
        for name, (value, error) in expected.items():
            index = (b, h, c)[: reduced[name][0].ndim]
            assert reduced[name][0][index] == pytest.approx(value, rel=1e-5, abs=3e-8), name
            # CDaR's error is measured from the quantile as it was known at each round.
            close = 0.02 if name == "cdar" else 1e-3
            rounding = 3e-8 if paths > 1 else 1e-3 * abs(value)  # the root of a float32 zero
            assert reduced[name][1][index] == pytest.approx(error, rel=close, abs=rounding), name


def test_every_bit_is_the_same_for_any_workers_and_shard_size(model, monkeypatch):
    expected = reduce_paths(source(model), (0.95, 0.99), 150_001, InlineEngine(1))
    for workers, work in ((1, 1), (2, 10**6), (3, 10**7)):
        monkeypatch.setattr(parallel, "_SHARD_WORK", work)
        got = reduce_paths(source(model), (0.95, 0.99), 150_001, InlineEngine(workers))
        assert_same_bits(got, expected)


def test_a_missed_bracket_is_widened_and_run_again(model):
    steps, job = [], (source(model), (0.95,), 40_000, InlineEngine(1))
    retried = reduce_paths(*job, width=0.01, progress=steps.append)
    assert min(steps) < 0 and sum(steps) == 40_000
    expected = reduce_paths(*job).figures
    for name in ("var", "es", "cdar"):
        np.testing.assert_allclose(retried.figures[name][0], expected[name][0], rtol=1e-12)


def test_values_held_grow_as_the_root_of_the_paths_even_for_cash(model, monkeypatch):
    held, added = {}, RiskAccumulator.added

    def spy(accumulator, summary, width):
        held[accumulator.paths + summary.paths] = len(summary.values)
        return added(accumulator, summary, width)

    monkeypatch.setattr(RiskAccumulator, "added", spy)
    reduce_paths(source(model, WEIGHTS[[0, 3]], (3,)), (0.3, 0.99), 2**21, InlineEngine(1))
    assert held[2**21] < 5 * held[2**17]


@pytest.mark.parametrize("seed", range(20))
def test_a_narrowed_tail_answers_like_all_its_values_despite_ties(seed):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.integers(0, rng.integers(2, 30), 60)).astype(np.float32)
    tail = QuantileBracket.of(values)
    ranks = np.sort(rng.integers(1, 61, 4))
    for low, high in (ranks[[0, 3]], ranks[[1, 2]]):
        tail = tail.narrowed(tail.clamped(low), tail.clamped(high))
        for rank, value in enumerate(values, start=1):
            if tail.low <= value <= tail.high:
                assert tail.smallest(rank) == value
                excess = np.maximum(values - value, 0)
                assert tail.excess(float(value)) == (excess.sum(), excess @ excess)
            else:
                with pytest.raises(BracketMissedError):
                    tail.smallest(rank)


def test_each_figures_spread_over_seeds_matches_its_standard_error(model):
    packed, runs = pack_model(model._model), 300
    results = [
        reduce_paths(
            Scenarios(packed, seed).books(WEIGHTS[:2], (1, 10), "uncompounded"),
            (0.95, 0.99),
            20_000,
            InlineEngine(1),
        ).figures
        for seed in range(runs)
    ]
    for name in results[0]:
        values, errors = (np.array([result[name][i] for result in results]) for i in (0, 1))
        ratio = values.std(axis=0) / np.sqrt((errors**2).mean(axis=0))
        assert (np.abs(ratio - 1) < 0.16).all(), (name, ratio)


def test_a_tolerance_stops_at_the_same_path_for_any_workers(model):
    job = (source(model, WEIGHTS), (0.95, 0.99), 10**7)
    first, second = (reduce_paths(*job, InlineEngine(n), tolerance=0.005) for n in (1, 3))
    assert_same_bits(first, second)
    value, error = (x[:3] for x in first.figures["es"])
    assert 0.004 < (error / value).max() <= 0.005


def test_a_loose_tolerance_still_waits_for_enough_paths_in_the_tail(model):
    reached = reduce_paths(source(model), (0.999,), 10**7, InlineEngine(1), tolerance=0.5)
    assert reducer.TRUSTED_TAIL <= reached.paths * 0.001 < 4 * reducer.TRUSTED_TAIL
