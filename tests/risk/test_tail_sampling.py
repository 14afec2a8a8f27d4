"""Tail sampling, against the weighted paths that `simulate` writes and against plain runs."""

import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.analyses.common.tail_sampling import Sampler
from raysim.config import Config
from raysim.readers.samples import synthetic_prices
from raysim.risk import reducer
from raysim.risk.heavy_paths import trusted_weight
from raysim.risk.tail_sums import NOTE
from raysim.simulation.paths import Scenarios
from raysim.simulation.thinning import MarketScores
from tests.instruments import market

PRICES = synthetic_prices(assets=60, days=500)
LONG = dict.fromkeys(PRICES.columns[1:51], 0.02)
PATHS, KEY = 200_000, ["measure", "horizon"]
TAIL = {"sampling": "tail", "paths": PATHS, "confidence": 0.99, "engine": "inline"}


@cache
def fitted():
    return raysim.fit(PRICES, "SYN_MARKET", engine="inline")


@pytest.fixture(scope="module")
def result():
    return fitted().analyze(LONG, **TAIL)


def run(command, out, resume=False, **simulation):
    config = {
        "model": {"load": "model"},
        "portfolio": {"weights": LONG},
        "simulation": {"sampling": "tail", "paths": PATHS} | simulation,
        "risk": {"confidence": 0.99},
        "engine": {"kind": "inline", "checkpoint_every": 1e-9},
        "tracking": {"enabled": False},
    }
    return raysim.run(command, config, out, resume=resume)


def test_the_reports_thinned_histograms_are_those_of_all_paths(result):
    plain = fitted().analyze(LONG, **TAIL | {"sampling": "plain", "contributions": False})
    ours, theirs = (x._unsaved.analysis.chart_data["histograms"] for x in (result, plain))
    assert not np.array_equal(ours.counts, theirs.counts)
    np.testing.assert_allclose(ours.counts.sum(axis=-1), theirs.paths)
    for series, levels in ((9, [0.002, 0.01, 0.05, 0.95]), (10, [0.5, 0.95, 0.99])):
        expected = theirs.quantiles(0, series, levels)
        assert ours.quantiles(0, series, levels) == pytest.approx(expected, rel=0.03)


def weighted_tail(values, weights):
    """The quantile, the mean beyond it and that mean's standard error. values are (paths, days)."""
    ordered = np.argsort(-values, axis=None)
    beyond = np.cumsum(np.repeat(weights, values.shape[1])[ordered])
    quantile = values.ravel()[ordered][
        np.searchsorted(beyond, PATHS * values.shape[1] // 100 + 0.5)
    ]
    excess = np.maximum(values - quantile, 0).mean(axis=1)
    mean = weights @ excess / PATHS
    error = np.sqrt((weights**2 @ excess**2 / PATHS - mean**2) / PATHS)
    return quantile, quantile + mean / 0.01, error / 0.01


def test_the_figures_and_contributions_are_those_of_the_exported_paths(result):
    fitted().save("model")
    written = run("simulate", "paths")
    assert written.info["kept_share"] == result.info["kept_share"]
    table = pd.read_parquet(written.folder / "scenarios")
    weights = table["weight"].to_numpy()[::10]
    returns = table[list(LONG)].to_numpy(float).reshape(len(weights), 10, -1)
    assert len(weights) / PATHS == pytest.approx(result.info["kept_share"], rel=0.2)
    assert len(weights) < PATHS / 5 and weights.sum() == pytest.approx(PATHS, rel=0.1)

    by_asset = -0.02 * (np.prod(1 + returns, axis=1) - 1)
    losses, levels = by_asset.sum(axis=1), 0.02 * returns.sum(axis=2).cumsum(axis=1)
    falls = np.maximum.accumulate(np.maximum(levels, 0), axis=1) - levels
    (var, *es), (_, *cdar) = (weighted_tail(x, weights) for x in (losses[:, None], falls))
    found = result.risk.query("horizon == 10").set_index("measure")
    np.testing.assert_allclose(found["value"][["var", "es", "cdar"]], [var, es[0], cdar[0]], 1e-4)
    np.testing.assert_allclose(found["stderr"][["es", "cdar"]], [es[1], cdar[1]], 0.03)

    in_tail = weights * (losses > var)
    in_tail[losses == var] = PATHS // 100 - in_tail.sum()
    parts = result.contributions.query("measure == 'es' and horizon == 10 and kind == 'asset'")
    np.testing.assert_allclose(parts["value"], in_tail @ by_asset / in_tail.sum(), rtol=1e-3)
    assert parts["name"].tolist() == list(LONG)


def assert_agree(tail, plain):
    errors = np.hypot(tail.risk["stderr"], plain.risk["stderr"])
    assert (np.abs(tail.risk["value"] - plain.risk["value"]) <= 4 * errors).all()


def test_errors_over_seeds_are_as_the_standard_errors_say():
    keys = TAIL | {"contributions": False, "horizon": 3}
    truth = fitted().analyze(LONG, **keys | {"sampling": "plain", "paths": 3e6}).risk
    runs = [fitted().analyze(LONG, seed=x, **keys | {"paths": 60_000}) for x in range(1, 41)]
    scores = np.array([(x.risk["value"] - truth["value"]) / x.risk["stderr"] for x in runs])
    assert all("kept_share" in x.info for x in runs)
    assert np.abs(scores.mean(axis=0)).max() < 0.7
    assert scores.std(axis=0).min() > 0.65 and scores.std(axis=0).max() < 1.4


@pytest.mark.parametrize("drawdown", ["uncompounded", "relative"])
def test_several_books_with_shorts_and_greeks(drawdown):
    rows = [("long", x, 0.03) for x in PRICES.columns[1:31]]
    rows += [("short", x, -0.03) for x in PRICES.columns[20:50]]
    greeks = [
        {"name": "put", "portfolio": "long", "delta": {"SYN_58": 0.1}, "gamma": {"market": -1}}
    ]
    books = raysim.Portfolio(
        pd.DataFrame(rows, columns=["portfolio", "asset", "weight"]), greeks=greeks
    )
    keys = TAIL | {"drawdown": drawdown}
    tail, plain = (fitted().analyze(books, **keys | {"sampling": x}) for x in ("tail", "plain"))
    assert tail.info["kept_share"] < 0.4
    assert_agree(tail, plain)
    ours, theirs = (x.contributions.query("measure in ('es', 'cdar')") for x in (tail, plain))
    assert ours["name"].tolist() == theirs["name"].tolist()
    np.testing.assert_allclose(ours["share"], theirs["share"], atol=0.02)


def test_instruments():
    rows = [market.stock(x, 3) for x in market.prices().columns] + [market.bond(), market.forward()]
    rows += [market.option("put", f"{x}%", quantity=-0.3) for x in range(90, 100)]
    rows += [
        market.option("put", "95%", "60D", x, quantity=-1) for x in market.prices().columns[1:]
    ]
    rows += [market.stock(market.prices().columns[0], 300)]
    keys = {"paths": 4 * PATHS, "confidence": 0.99}
    tail, plain = (market.analyze(*rows, sampling=x, **keys) for x in ("tail", "plain"))
    assert tail.info["kept_share"] < 0.4
    assert_agree(tail, plain)
    ours, theirs = (x.contributions.query("measure in ('es', 'cdar')") for x in (tail, plain))
    np.testing.assert_allclose(ours["share"], theirs["share"], atol=0.02)


@pytest.mark.parametrize(
    ("book", "paths", "reason"),
    [
        ({"SYN_01": 1, "SYN_02": -1}, PATHS, "would not save time"),
        ({"SYN_01": 0}, PATHS, "would not save time"),
        (LONG, 20_000, "50,000 paths or more"),
    ],
)
def test_where_it_cannot_help_it_keeps_every_path(book, paths, reason):
    keys = TAIL | {"paths": paths}
    tail, plain = (fitted().analyze(book, **keys | {"sampling": x}) for x in ("tail", "plain"))
    assert "kept_share" not in tail.info and [x for x in tail.notes if reason in x]
    assert_agree(tail, plain)


def test_a_tolerance_is_met():
    found = fitted().analyze(LONG, **TAIL | {"paths": 1e9, "tolerance": 0.004})
    assert 0.002 < found.info["es_precision"] <= 0.004 and found.info["paths"] < 1e7


def test_a_stressed_simulation():
    keys = {"scenarios": {"rough": {"volatility": 2}}, "paths": PATHS, "engine": "inline"}
    tail, plain = (fitted().stress(LONG, sampling=x, **keys).stress for x in ("tail", "plain"))
    scores = (tail["value"] - plain["value"]) / np.hypot(tail["stderr"], plain["stderr"])
    assert 0 < scores.abs().max() < 4


def test_a_long_plain_run_says_what_it_would_gain(monkeypatch):
    monkeypatch.setattr("raysim.analyses.common.tail_sampling._LONG_RUN", 1e7)
    notes = fitted().analyze(LONG, **TAIL | {"sampling": "plain"}).notes
    assert [x for x in notes if "simulation.sampling: tail" in x]


def test_it_resumes_to_the_same_bits(result, monkeypatch):
    fitted().save("model")
    summarise, ends = reducer.summarise_thinned, []

    def interrupted(work, shard):
        ends.append(shard.paths.stop)
        if shard.paths.stop == PATHS and ends.count(PATHS) == 1:
            raise KeyboardInterrupt
        return summarise(work, shard)

    monkeypatch.setattr(reducer, "summarise_thinned", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run("risk", "run")
    again = run("risk", "run", resume=True)
    assert len(ends) == len(set(ends)) + 1
    pd.testing.assert_frame_equal(again.risk, result.risk, check_exact=True)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_pilot_does_not_take_a_neutral_books_tail_for_the_markets(seed):
    neutral = {x: (-1) ** k * 0.02 for k, x in enumerate(LONG)}
    keys = TAIL | {"paths": 60_000, "confidence": 0.999, "contributions": False}
    assert "kept_share" not in fitted().analyze(neutral, seed=seed, **keys).info


def test_a_rare_loss_that_the_market_does_not_drive_is_not_thinned_away():
    """The pilot sees none of the paths on which the calls pay, though those decide the ES."""
    calls = market.option("call", "128%", "14D", market.STOCK, quantity=-3000)
    rows, keys = (market.stock(market.INDEX, 20), calls), {"paths": PATHS, "contributions": False}
    keys |= {"confidence": 0.999, "horizons": [10], "value": 1e4}
    for seed in range(4):
        tail, plain = (
            market.analyze(*rows, sampling=x, seed=seed, **keys).risk.set_index("measure").loc["es"]
            for x in ("tail", "plain")
        )
        assert tail["value"] == pytest.approx(plain["value"], abs=plain["stderr"])
        assert 0.8 < tail["stderr"] / plain["stderr"] < 1.5


@pytest.mark.parametrize(("loss", "cap"), [(0.105, np.inf), (0.5, 16)])
def test_a_heavy_path_that_decides_an_es_lightens_the_weights(loss, cap):
    """At a weight of 64 among 1,000 paths' worth of tail, these move the ES by 0.0003 and 0.026."""
    notes = np.zeros(1, NOTE)
    notes["value"], notes["target"] = loss, 6
    var, error = np.full((1, 1, 1), 0.1), np.full((1, 1, 1), 0.001)
    assert trusted_weight(notes, var, error, 100_000, (0.99,)) == cap


def test_plain_runs_simulate_only_what_is_held_on_the_same_paths():
    model, book = fitted(), {"SYN_07": 0.7, "SYN_33": -0.4}
    keys = {"paths": 20_000, "confidence": 0.99, "engine": "inline"}
    growth = (1 + model.simulate(20_000).astype(float)).prod(axis=1) - 1
    losses = -growth @ pd.Series(book).reindex(model.assets, fill_value=0)
    assert model.analyze(book, **keys).es(0.99, 10) == pytest.approx(
        np.sort(losses)[-200:].mean(), rel=1e-5
    )
    whole = Scenarios.of(model._model, 0).books(np.ones((1, 61)), (10,), "uncompounded")
    held = np.isin(model.assets, list(book))[None]
    assert Sampler.of(whole, held, Config()).source.scenarios.assets == 2


@pytest.mark.parametrize("measure", ["es", "cdar", "volatility"])
def test_the_optimiser_counts_a_weighted_path_as_so_many_copies(measure):
    rng = np.random.default_rng(0)
    returns, counts = 0.01 * rng.standard_t(4, (400, 3, 5)), 2 ** rng.integers(0, 5, 400)
    keys = {"measure": measure, "confidence": 0.9}
    weighted = raysim.optimize(returns, sample_weight=counts / 7, **keys)
    repeated = raysim.optimize(returns.repeat(counts, axis=0), **keys)
    for name in ("risk", "mean"):
        assert weighted.attrs[name] == pytest.approx(repeated.attrs[name], rel=1e-4)
    np.testing.assert_allclose(weighted, repeated, atol=1e-3)
    with pytest.raises(raysim.InputError, match="400 positive numbers"):
        raysim.optimize(returns, sample_weight=counts - 1)


def test_an_optimum_on_thinned_paths_is_as_good_as_one_on_all():
    keys = {"paths": PATHS, "confidence": 0.99, "max_weight": 0.05, "engine": "inline"}
    thinned, plain = (fitted().optimize(sampling=x, **keys) for x in ("tail", "plain"))
    assert thinned.info["kept_share"] < 0.3
    scenarios = fitted().simulate(PATHS).astype(float)
    gains = pd.DataFrame((1 + scenarios).prod(axis=1) - 1, columns=fitted().assets)
    weights = thinned.weights.set_index("asset")["weight"]
    realised = np.sort(-gains[weights.index] @ weights)[-PATHS // 100 :].mean()
    least = plain.tables["optimum"]["risk"].iloc[0]
    assert least * (1 - 1e-5) <= realised < 1.01 * least
    assert thinned.tables["optimum"]["risk"].iloc[0] == pytest.approx(realised, rel=0.03)


def test_memory_does_not_grow_with_the_candidates(result):
    def peak(paths):
        tracemalloc.start()
        fitted().analyze(LONG, **TAIL | {"paths": paths})
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(6 * 10**7) < 1.3 * peak(6 * 10**6)


def test_the_rough_market_is_close_to_the_kernels():
    rough = MarketScores.of(Scenarios.of(fitted()._model, 3), (1, 10))
    assert rough.proxy is not None
    ours, exact = (next(x.blocks(range(5, 6000)))[1] for x in (rough, replace(rough, proxy=None)))
    assert min(np.corrcoef(x, y)[0, 1] for x, y in zip(ours, exact, strict=True)) > 0.995
    np.testing.assert_allclose(ours.std(axis=1), exact.std(axis=1), rtol=0.02)
