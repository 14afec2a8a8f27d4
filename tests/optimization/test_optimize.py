import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import raysim
from raysim.distributions.multivariate_t import fit_multivariate_t
from tests.optimization.textbook import textbook


def scenarios(seed, paths=300, days=4, assets=6):
    rng = np.random.default_rng(seed)
    common = 0.01 * rng.standard_t(4, (paths, days, 1)) * rng.uniform(-0.3, 1.5, assets)
    own = rng.uniform(0.002, 0.02, assets) * rng.standard_t(4, (paths, days, assets))
    return rng.uniform(0, 0.002, assets) + common + own


def measured(returns, weights, measure, confidence):
    gains = (np.prod(1 + returns, axis=1) - 1) @ weights
    if measure == "cdar":
        return raysim.cdar(returns @ weights, confidence)
    return gains.std() if measure == "volatility" else raysim.expected_shortfall(-gains, confidence)


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_is_that_of_the_textbook_programme(seed):
    rng, measure = np.random.default_rng(seed), ("es", "cdar")[seed % 2]
    assets = int(rng.integers(2, 14))
    returns = scenarios(seed, int(rng.choice([8, 200, 500])), int(rng.integers(1, 6)), assets)
    confidence = rng.choice([0.5, 0.9, 0.99, *[0, 1] * (measure == "cdar")])
    choices = {
        "min_weight": rng.choice([-0.5, 0.02]),
        "max_weight": rng.uniform(0.2, 0.8),
        "max_gross": 1.4,
        "cash": True,
        "max_turnover": 0.5,
        "cost": 0.001,
        "min_return": 0.002,
        "max_risk": rng.uniform(0.01, 0.08),
        "expected_returns": rng.normal(0.004, 0.004, assets),
        "groups": {"g": {"assets": [0, 1], "min": 0.1, "max": 0.45}},
        "present": rng.dirichlet(np.ones(assets)),
    }
    keys = {key: value for key, value in choices.items() if rng.random() < 0.35}
    objective, on_risk, on_mean = [
        ("min_risk", 1, 0),
        ("max_return", 0, 1),
        ("max_utility", 0.2, 1),
    ][seed % 3]
    expected = textbook(returns, measure, confidence, on_risk, on_mean, **keys)
    keys |= {
        "measure": measure,
        "confidence": confidence,
        "objective": objective,
        "risk_aversion": on_risk,
    }
    if expected is None:
        with pytest.raises(raysim.InputError, match=r"optimize\.\w+"):
            raysim.optimize(returns, **keys)
        return
    found = raysim.optimize(returns, **keys)
    risk = measured(returns, found.to_numpy(), measure, confidence)
    assert found.attrs["risk"] == pytest.approx(risk, rel=1e-10, abs=1e-14)
    assert on_risk * risk - on_mean * found.attrs["mean"] == pytest.approx(
        expected, rel=1e-5, abs=1e-9
    )
    assert found.attrs["gap"] < 1e-4


def test_the_least_es_is_skfolios():
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    returns = scenarios(1, 3000, 1, 15)
    theirs = MeanRisk(risk_measure=RiskMeasure.CVAR, max_weights=0.2).fit(returns[:, 0]).weights_
    ours = raysim.optimize(returns[:, 0], max_weight=0.2)
    assert ours.attrs["risk"] == pytest.approx(measured(returns, theirs, "es", 0.95), rel=1e-5)


def test_the_least_volatility_has_its_closed_form():
    returns = scenarios(2)
    inverse = np.linalg.solve(np.cov((np.prod(1 + returns, axis=1)).T), np.ones(6))
    found = raysim.optimize(returns, measure="volatility", min_weight=-5, max_weight=5)
    np.testing.assert_allclose(found, inverse / inverse.sum(), atol=1e-5)


@pytest.mark.parametrize("measure", ["es", "cdar"])
def test_the_best_ratio_leaves_no_utility_and_tops_the_frontier(measure):
    returns = scenarios(3)
    best = raysim.optimize(returns, measure=measure, objective="max_ratio", max_weight=0.5).attrs
    ratio = best["mean"] / best["risk"]
    assert textbook(returns, measure, 0.95, ratio, 1, max_weight=0.5) == pytest.approx(0, abs=1e-8)
    points = pd.DataFrame(
        raysim.optimize(returns, measure=measure, objective="frontier", max_weight=0.5).attrs[
            "frontier"
        ]
    )
    assert len(points) == 10 and 0.97 * ratio < points["ratio"].max() <= ratio * (1 + 1e-6)
    for point in points.iloc[[0, 4, 9]].itertuples():
        expected = textbook(returns, measure, 0.95, max_weight=0.5, min_return=point.floor - 1e-9)
        assert point.risk == pytest.approx(expected, rel=1e-5)
    floors = raysim.optimize(returns, objective="frontier", floors=[0.005, 9]).attrs["frontier"]
    assert not floors[1]["feasible"] and floors[1]["weights"] == floors[0]["weights"]


@pytest.mark.parametrize("measure", ["es", "cdar", "volatility"])
def test_risk_parity_gives_each_asset_its_budget(measure):
    returns, budgets = scenarios(4, 8000), np.array([1, 1, 2, 2, 3, 1]) / 10
    weights = raysim.optimize(
        returns, measure=measure, objective="risk_parity", budgets=10 * budgets
    ).to_numpy()
    moved = [
        [measured(returns, weights * (1 + h * unit), measure, 0.95) for h in (0.01, -0.01)]
        for unit in np.eye(6)
    ]
    shares = -np.diff(moved)[:, 0] / 0.02 / measured(returns, weights, measure, 0.95)
    np.testing.assert_allclose(shares, budgets, atol=2e-3)


@pytest.mark.parametrize("measure", ["es", "cdar", "volatility"])
def test_awkward_scenarios_get_a_verified_solution(measure):
    plain = scenarios(5)
    least = raysim.optimize(plain, measure=measure).attrs["risk"]
    cases = {
        "twins": (np.concatenate([plain, plain], axis=2), least),
        "with cash": (np.pad(plain, ((0, 0), (0, 0), (0, 1))), 0),
        "all still": (0 * plain, 0),
        "one asset": (plain[..., :1], measured(plain[..., :1], [1.0], measure, 0.95)),
        "repeated paths": (np.tile(plain, (3, 1, 1)), least),
    }
    for name, (returns, expected) in cases.items():
        returns.flags.writeable = False
        found = raysim.optimize(returns, measure=measure)
        assert found.attrs["risk"] == pytest.approx(expected, rel=1e-5, abs=1e-8), name
        assert found.sum() == pytest.approx(1, abs=1e-12) and found.min() >= 0
    assert list(raysim.optimize(plain[..., :4], measure=measure, max_weight=0.25)) == [0.25] * 4
    tiny = raysim.optimize(1e-4 * plain[:, :1], measure=measure).attrs["risk"]
    assert tiny == pytest.approx(
        1e-4 * raysim.optimize(plain[:, :1], measure=measure).attrs["risk"], rel=1e-5
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_weight": 0.1, "max_gross": 2}, "meet optimize.max_weight, optimize.cash together"),
        (
            {"groups": {"g": {"assets": [0], "min": 0.6}}, "max_turnover": 0.1},
            "optimize.groups.g, optimize.max_turnover together",
        ),
        ({"min_return": 0.5}, "optimize.min_return.*highest mean is 0.0"),
        ({"max_risk": 1e-4}, "optimize.max_risk is 0.0001, but the least risk"),
        (
            {"objective": "max_ratio", "expected_returns": [-0.01] * 6},
            "No portfolio has a positive mean",
        ),
        ({"objective": "risk_parity", "max_weight": 0.17}, "do not meet optimize.max_weight"),
        ({"bounds": {"nope": [0, 1]}}, "optimize.bounds names nope"),
        ({"assets": [0, 1], "bounds": {2: [0.1, 1]}}, "position in 2, which may not be held"),
        ({"measure": "var"}, "not convex"),
        ({"max_wieght": 1}, "no keyword 'max_wieght'. Did you mean 'max_weight'"),
    ],
)
def test_an_impossible_request_names_its_keys(keys, message):
    with pytest.raises(raysim.InputError, match=message):
        raysim.optimize(scenarios(6), **keys)


@pytest.mark.parametrize("measure", ["es", "average_drawdown", "volatility"])
def test_the_command_optimises_the_paths_that_simulate_writes(measure, model, cli):
    model.save("model")
    keys = [
        f"optimize.measure={measure}",
        "optimize.exposures.market=[null, 0.9]",
        "simulation.paths=2048",
        "tracking.enabled=false",
    ]
    pd.DataFrame(
        {"asset": ["SYN_01", "SYN_02", "SYN_MARKET"], "value": 100, "group": ["a", "a", ""]}
    ).to_csv("book.csv", index=False)
    job = ["--model", "model", "--engine", "inline", *(f"--set={key}" for key in keys)]
    assert (
        cli(
            "optimize",
            *job,
            "--portfolio",
            "book.csv",
            "--set",
            "optimize.groups.a=[0.5, 1]",
            "--out",
            "out",
        )[0]
        == 0
    )
    weights = pd.read_csv("out/weights.csv", index_col="asset")["weight"].reindex(
        model.assets, fill_value=0
    )
    assert (
        weights[["SYN_01", "SYN_02"]].sum() >= 0.5 - 1e-8
        and model._model.exposures[:, 0] @ weights <= 0.9 + 1e-8
    )
    assert pd.read_csv("out/trades.csv", index_col="asset").at[
        "SYN_MARKET", "money"
    ] == pytest.approx(-100)
    paths, figures = model.simulate(4096), pd.read_csv("out/optimum.csv")
    own = [
        measured(x, weights.to_numpy(), figures["measure"][0], figures["confidence"][0])
        for x in np.split(paths, 2)
    ]
    np.testing.assert_allclose(figures["risk"][:2], own, rtol=1e-10)
    assert cli("risk", *job, "--portfolio", "out/weights.csv")[0] == 0
    assert cli("optimize", *job, "--set", "optimize.max_weight=0.1")[0] == 2


@pytest.fixture
def parity_prices(shared):
    return shared / "data/risk_parity/prices_2015_2019.csv"


def test_the_three_estimators_reach_the_published_fit(parity_prices):
    returns = pd.read_csv(parity_prices, index_col=0).pct_change().dropna().to_numpy()
    fits = {name: fit_multivariate_t(returns, name) for name in ("em", "ecme", "mmf")}
    for fit in fits.values():
        dispersion = 1e7 * fit.root.T @ fit.root
        assert round(fit.nu, 4) == 3.4273 and list((1e4 * fit.mean).round(3)) == [
            8.519,
            1.783,
            2.064,
        ]
        assert [round(x, k) for x, k in zip(np.diag(dispersion), (1, 2, 1), strict=True)] == [
            998.4,
            2.59,
            278.6,
        ]
        assert list(dispersion[np.triu_indices(3, 1)].round(3)) == [-2.552, -7.245, 3.252]
    assert fits["mmf"].steps < min(fits["em"].steps, fits["ecme"].steps)

    config = {
        "data": {"prices": parity_prices},
        "risk": {"confidence": 0.95, "horizons": 1},
        "tracking": {"enabled": False},
    }
    for model, expected in (
        ({"preset": "mvt"}, [0.798, 1.276]),
        ({"preset": "normal", "mean": "constant"}, [0.892, 1.124]),
    ):
        tables = raysim.run("risk", config | {"model": model | {"lookback": 1218}}).tables
        assert list((100 * tables["risk"]["value"][:2]).round(3)) == expected


def test_the_t_is_fitted_at_the_maximum_of_scipys_likelihood():
    from scipy.stats import multivariate_t

    sample = multivariate_t([0.1, 0], [[1, 0.5], [0.5, 2]], 4, seed=0).rvs(800)
    fit = fit_multivariate_t(np.column_stack([sample, sample.sum(axis=1), 0 * sample[:, 0]]))

    def cost(x):
        root = np.array([[x[2], x[3]], [0, x[4]]])
        return -multivariate_t(x[:2], root.T @ root, x[5]).logpdf(sample).sum()

    best = minimize(cost, [0, 0, 1, 0.5, 1.3, 4]).x
    np.testing.assert_allclose([*fit.mean[:2], fit.nu], best[[0, 1, 5]], atol=1e-3)


@pytest.mark.parametrize(
    ("preset", "measure"), [("mvt", "var"), ("mvt", "es"), ("ewma", "volatility"), ("normal", "es")]
)
def test_closed_form_parity_agrees_with_the_contributions_of_risk(prices_file, preset, measure):
    config = {
        "data": {"prices": prices_file},
        "model": {"preset": preset},
        "tracking": {"enabled": False},
    }
    optimum = raysim.run(
        "optimize", config | {"optimize": {"objective": "risk_parity", "measure": measure}}
    )
    tables = raysim.run(
        "risk", config | {"portfolio": {"weights": optimum.folder / "weights.csv"}}
    ).tables
    parts = tables["contributions"].query(
        "measure == @measure and horizon == 10 and kind == 'asset' and not confidence > 0.95"
    )
    np.testing.assert_allclose(parts["value"], optimum.tables["optimum"]["risk"][0] / 6, rtol=1e-8)


def test_a_present_portfolio_that_beats_the_optimum_is_explained(prices_file):
    config = {"data": {"prices": prices_file}, "model": {"preset": "normal"}}
    config["tracking"] = {"enabled": False}
    for weight in (0.1, 1):
        run = raysim.run("optimize", config | {"portfolio": {"weights": {"SYN_01": weight}}})
        assert ("outside the constraints" in str(run.info["notes"])) == (weight < 1)
