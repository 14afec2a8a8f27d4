import numpy as np
import pytest
from scipy.optimize import linprog

import raysim
from raysim.risk.best_hedges import least_es
from tests.made_up import market_and_stocks, prices_of


@pytest.fixture(scope="module")
def fitted():
    return raysim.fit(prices_of(market_and_stocks(0, days=600)), "M")


@pytest.mark.parametrize("seed", range(3))
def test_the_least_es_is_that_of_the_textbook_program(seed):
    rng, paths = np.random.default_rng(seed), 300
    gains = rng.standard_t(4, (paths, 2)) * [0.01, 0.3]
    losses = gains @ [2, -0.1] + rng.exponential(0.01, paths) + 5 * gains[:, 0] ** 2
    textbook = linprog(
        [0, 0, 1, *np.full(paths, 1 / (0.1 * paths))],
        A_ub=-np.column_stack([gains, np.ones(paths), np.eye(paths)]),
        b_ub=-losses,
        bounds=[(None, None)] * 3 + [(0, None)] * paths,
    )
    assert least_es(losses, gains, 0.9) == pytest.approx(textbook.x[:2], rel=1e-5)


def test_an_asset_that_always_gains_leaves_no_least_es():
    assert least_es(np.arange(100.0), np.full((100, 1), 0.01), 0.9) is None


def test_a_book_within_the_set_is_sold_whole(fitted):
    table = fitted.analyze({"A": 0.7, "B": -0.2}, hedge_with=list("ABC"), paths=5000).best_hedges
    assert table["trade"].to_numpy() == pytest.approx([-0.7, 0.2, 0] * 4, abs=1e-4)
    assert table["after"].abs().max() < 1e-6


def test_the_trades_give_the_stated_figures_and_none_nearby_is_better(fitted):
    keys = {"paths": 20_000, "confidence": 0.99, "horizon": 5, "horizons": 5}
    result = fitted.analyze({"A": 1}, hedge_with="M", **keys)
    by_volatility, by_es = result.best_hedges.itertuples()
    assert by_es.before == pytest.approx(result.es(0.99))
    lower, best, higher = (
        fitted.analyze({"A": 1, "M": by_es.trade + x}, **keys).es(0.99) for x in (-0.03, 0, 0.03)
    )
    assert by_es.after == pytest.approx(best, rel=1e-5)
    assert best < min(lower, higher)
    gains = (1 + fitted.simulate(20_000, 5)).prod(axis=1) - 1
    assert by_volatility.trade == pytest.approx(-np.polyfit(*gains.T[:2], 1)[0], rel=1e-4)


def test_an_unknown_asset_is_named(fitted):
    with pytest.raises(raysim.InputError, match="hedge_with names 'SPY'"):
        fitted.analyze({"A": 1}, hedge_with="SPY")


def test_the_command_shows_hedges_and_delta_gamma_var(cli, prices_file):
    keys = ["risk.hedge_with=SYN_MARKET", "tracking.enabled=false", "simulation.paths=5000"]
    keys += ["portfolio.greeks=[{name: puts, gamma: {market: 5}}]", "engine.kind=inline"]
    status, printed = cli(
        "risk", "--prices", prices_file, "--out=run", *(f"--set={x}" for x in keys)
    )
    assert status == 0
    assert "Best hedges" in printed
    assert "fourier" in printed
    assert {"best_hedges", "delta_gamma"} <= raysim.read_run("run").tables.keys()
