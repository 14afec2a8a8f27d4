"""The allowance for estimation error, against returns whose true covariance is known."""

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.analyses.metrics import run_metrics
from raysim.analyses.optimize.view_sentences import optimum_details, optimum_sentence
from raysim.optimization.degrees_of_freedom import free_dimensions, parity_dimensions
from raysim.optimization.problem import LinearConstraint, PortfolioProblem
from raysim.optimization.risk_functions import QuadraticRisk
from raysim.optimization.risk_parity import parity_weights
from raysim.optimization.second_order_risk import covariance_multiplier, exposure_multiplier
from raysim.runs.run import read_run

LONG_SHORT = {"min_weight": "-500%", "max_weight": "500%"}


def market(rng, assets, days):
    """Prices from one normal factor, and the true covariance of their returns."""
    betas, own = rng.uniform(0.5, 1.5, assets), rng.uniform(0.01, 0.02, assets)
    returns = 0.01 * rng.normal(size=(days, 1)) * betas + own * rng.normal(size=(days, assets))
    prices = pd.DataFrame(
        100 * np.cumprod(1 + returns, axis=0),
        pd.bdate_range("2015-01-01", periods=days),
        [f"S{i:02}" for i in range(assets)],
    )
    return prices, 1e-4 * np.outer(betas, betas) + np.diag(own**2)


def least_variance(covariance):
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return weights / weights.sum()


@pytest.mark.parametrize(("dimensions", "days"), [(0, 50), (1, 50), (30, 100), (200, 250)])
def test_equal_days_give_the_closed_form(dimensions, days):
    found = covariance_multiplier(dimensions, np.ones(days))
    assert found == pytest.approx(1 / (1 - dimensions / days))


@pytest.mark.parametrize(("assets", "decay"), [(20, 0.99), (20, 0.94), (60, 0.97)])
def test_fading_days_agree_with_monte_carlo(assets, decay):
    rng, weights = np.random.default_rng(0), decay ** np.arange(400)
    weights, true, estimated = weights / weights.sum(), [], []
    for _ in range(300):
        returns = rng.normal(size=(400, assets))
        covariance = (returns.T * weights) @ returns
        best = least_variance(covariance)
        true.append(best @ best)
        estimated.append(best @ covariance @ best)
    expected = np.sqrt(np.mean(true) / np.mean(estimated))
    assert covariance_multiplier(assets - 1, weights) == pytest.approx(expected, rel=0.03)


def test_noisy_betas_agree_with_monte_carlo():
    rng, assets, days, true, reported = np.random.default_rng(1), 100, 300, [], []
    for _ in range(100):
        betas = rng.normal(1, 0.1, assets)
        noisy = betas + 2 * rng.normal(size=assets) / np.sqrt(days)  # a regression's errors
        covariance = np.outer(noisy, noisy) + 4 * np.eye(assets)
        best, root = least_variance(covariance), np.linalg.cholesky(covariance).T
        multiplier = exposure_multiplier(assets - 1, days, best, noisy[:, None], root)
        true.append(np.sqrt((best @ betas) ** 2 + 4 * best @ best))
        reported.append((plain := np.linalg.norm(root @ best), multiplier * plain))
    without, adjusted = np.mean(true) / np.mean(reported, axis=0)
    assert without > 1.15 and adjusted == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("weights", "keys", "expected"),
    [
        ([0.4, 0.3, 0.2, 0.1], {}, 3),
        ([0.6, 0.4, 0, 0], {}, 1),
        ([1, 0, 0, 0], {}, 0),
        ([0.2, 0.2, 0.2, 0.1], {"net": (0, 1)}, 4),
        ([0.4, 0.3, 0.2, 0.1], {"bounds": {"g": LinearConstraint(np.eye(4)[0], high=0.4)}}, 2),
        ([0.4, 0.3, 0.2, 0.1], {"bounds": {"g": LinearConstraint(np.eye(4)[0], high=0.5)}}, 3),
        ([0.8, 0.4, -0.2, 0], {"low": -np.ones(4), "max_gross": 1.4}, 1),
        ([0.35, 0.3, 0.25, 0.1], {"max_turnover": 0.3}, 1),
        ([0.35, 0.25, 0.25, 0.15], {"cost": 0.001}, 1),
    ],
)
def test_each_binding_constraint_takes_a_dimension(weights, keys, expected):
    plain = {"means": np.zeros(4), "low": np.zeros(4), "high": np.ones(4)}
    problem = PortfolioProblem(**plain | keys, present=np.full(4, 0.25))
    assert free_dimensions(problem, np.array(weights, dtype=float), np.eye(4)) == expected


def test_risk_parity_agrees_with_monte_carlo():
    rng, assets, days, ratios, reported = np.random.default_rng(2), 10, 100, [], []
    budgets = np.full(assets, 1 / assets)
    for _ in range(400):
        root = np.linalg.qr(rng.normal(size=(days, assets)) / np.sqrt(days)).R
        weights, _ = parity_weights(QuadraticRisk(root, np.zeros(assets)), budgets, 1e-6)
        ratios.append(np.linalg.norm(weights) / np.linalg.norm(root @ weights))
        dimensions = parity_dimensions(weights, budgets, root)
        reported.append(covariance_multiplier(dimensions, np.ones(days)))
    assert np.mean(ratios) > 1.04 and np.mean(reported) == pytest.approx(np.mean(ratios), abs=0.015)


@pytest.mark.parametrize(
    ("model", "keys", "flattery"),
    [
        ({"preset": "normal", "lookback": 100}, LONG_SHORT, 1.3),
        ({"preset": "normal", "lookback": 60}, {}, 1.08),
        ({"preset": "normal", "lookback": 100}, LONG_SHORT | {"measure": "es"}, 1.3),
        ({"preset": "ewma"}, LONG_SHORT, 2),
        ({"preset": "historical", "lookback": 100}, LONG_SHORT, 1.3),
    ],
)
def test_the_adjusted_risk_is_the_true_one(model, keys, flattery):
    rng, ratios = np.random.default_rng(3), []
    for _ in range(20):
        prices, covariance = market(rng, 30, 300)
        result = raysim.fit(prices, **model).optimize(**{"measure": "volatility"} | keys, horizon=1)
        weights = result.weights["weight"].to_numpy()
        true = np.sqrt(weights @ covariance @ weights) * (2.0627 if "measure" in keys else 1)
        ratios.append(true / result.optimum[["risk", "adjusted_risk"]].iloc[0])
    without, adjusted = np.median(ratios, axis=0)
    assert without > flattery and adjusted == pytest.approx(1, abs=0.08)


def test_the_default_model_covers_the_true_risk():
    rng, ratios = np.random.default_rng(4), []
    for _ in range(5):
        prices, covariance = market(rng, 40, 600)
        model = raysim.fit(prices, engine="inline")
        result = model.optimize(measure="volatility", horizon=1, paths=10_000, **LONG_SHORT)
        weights = result.weights["weight"].to_numpy()
        true = np.sqrt(weights @ covariance @ weights)
        ratios.append(true / result.optimum[["risk", "adjusted_risk"]].iloc[1])
    without, adjusted = np.median(ratios, axis=0)
    assert without > 1.03 and 0.88 < adjusted < 1.05


@pytest.mark.parametrize("measure", ["es", "cdar", "volatility"])
@pytest.mark.parametrize("preset", ["robust-mnts", "normal", "historical"])
def test_weights_that_were_not_chosen_get_no_allowance(prices, preset, measure):
    model = raysim.fit(prices, preset=preset, market="SYN_MARKET")
    table = model.optimize(measure=measure, max_weight=0.2, paths=1000).optimum
    np.testing.assert_allclose(table["adjusted_risk"][-2:], table["risk"][-2:], rtol=1e-6)


def test_what_the_allowance_cannot_mend_is_warned_of():
    prices = market(np.random.default_rng(5), 30, 300)[0]

    def warnings(preset, **keys):
        model = raysim.fit(prices, preset=preset)
        return str(model.optimize(measure="volatility", **LONG_SHORT, **keys).warnings)

    assert warnings("normal") == "[]"
    assert "makes up most of the optimum's risk" in warnings("ewma")
    assert "its factors are uncorrelated" in warnings("vc-ewma")
    assert "optimize.max_risk, 5.00%" in warnings("mvt", objective="max_return", max_risk=0.05)


def test_every_output_has_the_allowance_and_an_older_run_needs_none(prices_file, cli, tmp_path):
    keys = ["--set=simulation.paths=2000", "--set=tracking.enabled=false", "--engine=inline"]
    status, printed = cli("optimize", "--prices", prices_file, *keys, "--out", "out")
    table = pd.read_csv("out/optimum.csv")
    assert status == 0 and list(table)[-1] == "adjusted_risk"
    fresh, adjusted = table[["risk", "adjusted_risk"]].iloc[1]
    assert adjusted > fresh and list(table["adjusted_risk"]) == [*[adjusted] * 2, table["risk"][2]]
    for text in (" ".join(printed.split()), (tmp_path / "out/report.html").read_text("utf-8")):
        assert f"{adjusted:.2%} allowing for estimation error" in text
        assert f"{fresh:.2%} on fresh ones" in text
    metrics = run_metrics(read_run(tmp_path / "out"))
    assert [metrics["0_es_95_10d"], metrics["0_adjusted_es_95_10d"]] == pytest.approx(
        [fresh, adjusted]
    )

    older = read_run(tmp_path / "out")
    del older.tables["optimum"]["adjusted_risk"]
    assert f"{fresh:.2%} on fresh ones" in optimum_sentence(older)
    assert "allowance" not in str(optimum_details(older))
    assert "0_adjusted_es_95_10d" not in run_metrics(older)
