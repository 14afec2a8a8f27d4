from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import integrate, stats
from threadpoolctl import threadpool_limits

import raysim
from raysim.models.classical.loss_distributions import (
    BootstrappedLoss,
    CornishFisherLosses,
    EmpiricalLosses,
    StudentTLoss,
)
from raysim.models.classical.normal_mixture import NormalMixture
from raysim.models.classical.univariate import (
    ConditionalVolatilityForecast,
    GarchCoefficients,
    SimulationSize,
)
from raysim.models.presets import PRESETS
from raysim.volatility.ewma import best_decay, ewma_variances
from raysim.volatility.recursion import next_variance

CLASSICAL_PRESETS = [name for name, family in PRESETS.items() if not family.has_dynamics]
LEVELS = np.array([0.95, 0.99])


@pytest.fixture
def risk(prices_file):
    def run(preset, **keys):
        config = {
            "data": {"prices": prices_file},
            "portfolio": {"weights": {"SYN_01": 0.5, "SYN_02": 0.5}},
            "model": {"preset": preset, **keys},
            "risk": {"confidence": 0.99},
            "tracking": {"enabled": False},
        }
        done = raysim.run("risk", config)
        return done.tables["risk"].set_index(["measure", "horizon"]), done.info

    return run


@pytest.fixture
def book(prices):
    return prices[["SYN_01", "SYN_02"]].pct_change().iloc[1:].mean(axis=1)


@pytest.mark.parametrize("preset", CLASSICAL_PRESETS)
def test_every_preset_gives_sound_figures_or_says_what_it_cannot(risk, book, preset):
    table, info = risk(preset)
    value = table["value"]
    assert 0.5 < value["var", 1] / (2.4 * book.iloc[-250:].std()) < 1.6
    assert 2 < value["var", 10] / value["var", 1] < 4.5 and value["es", 10] > value["var", 10]
    has_paths = preset not in ("mvt", "normal", "ewma", "vc-ewma", "vc-mgarch", "cornish-fisher")
    assert ("cdar" in value) == has_paths
    assert any("cannot give cdar, max_drawdown" in note for note in info["notes"]) != has_paths
    assert (table["stderr"]["es", 10] > 0) == (has_paths and preset != "historical")


def test_historical_normal_and_ewma_by_hand(risk, book):
    recent, z = book.iloc[-100:], stats.norm.ppf(0.99)
    historical = risk("historical", lookback=100)[0]["value"]
    runs = 1 - (1 + recent).rolling(10).apply(np.prod).dropna()
    assert historical["es", 10] == pytest.approx(raysim.expected_shortfall(runs, 0.99))
    assert historical["var", 1] == pytest.approx(raysim.value_at_risk(-recent, 0.99))
    normal = risk("normal", lookback=100)[0]["value"]
    assert normal["es", 10] == pytest.approx(np.sqrt(10) * recent.std() * stats.norm.pdf(z) / 0.01)
    ewma = risk("ewma", decay=0.9)[0]["value"]
    assert ewma["var", 1] == pytest.approx(z * np.sqrt((book**2).ewm(alpha=0.1).mean().iloc[-1]))


@pytest.mark.parametrize(
    ("preset", "keys", "method"),
    [
        ("garch-normal", {"mean": "zero"}, "simulation"),
        ("garch-t", {"mean": "zero", "dist": "t"}, "simulation"),
        ("fhs", {"o": 1, "dist": "t"}, "bootstrap"),
    ],
)
def test_garch_presets_agree_with_arch_at_one_day_and_ten(risk, book, preset, keys, method):
    fit = arch_model(100 * book, **keys).fit(disp="off")
    paths = fit.forecast(horizon=10, method=method, simulations=400_000).simulations.values[-1]
    value = risk(preset)[0]["value"]
    for days in (1, 10):
        losses = 1 - (1 + paths[:, :days] / 100).prod(axis=1)
        assert value["es", days] == pytest.approx(raysim.expected_shortfall(losses, 0.99), rel=0.04)
    assert value["cdar", 10] == pytest.approx(raysim.cdar(paths / 100, 0.99), rel=0.04)


def test_the_mixtures_check_value():
    distribution = NormalMixture(
        np.array([0.5, 0.5]), -np.array([0.46, -0.73]), np.array([1.48, 0.70])
    )
    assert distribution.var_and_es(LEVELS)[0] == pytest.approx([1.9127, 2.6703], abs=1e-4)


@pytest.mark.parametrize(
    "distribution",
    [
        StudentTLoss(5.0),
        NormalMixture(np.array([0.9, 0.1]), np.array([0, 1.0]), np.array([0.8, 2])),
    ],
)
def test_es_is_the_mean_of_the_var_beyond_it(distribution):
    var, es = distribution.var_and_es(LEVELS)
    beyond = [
        integrate.quad(lambda x: 1 - distribution.cdf(np.array([x]))[0], q, np.inf)[0] for q in var
    ]
    assert distribution.cdf(var) == pytest.approx(LEVELS) and es == pytest.approx(
        var + beyond / (1 - LEVELS)
    )
    draws = distribution.draw(np.random.default_rng(0), (1, 200_000))
    assert (draws.mean(), draws.std()) == pytest.approx(distribution.moments, abs=0.015)


def test_cornish_fisher_follows_its_formula_and_stays_increasing():
    y, skewness, excess = stats.norm.ppf(1 - LEVELS), -0.5, 2.0
    h = (
        y
        + (y**2 - 1) * skewness / 6
        + (y**3 - 3 * y) * excess / 24
        - (2 * y**3 - 5 * y) * skewness**2 / 36
    )
    distribution = CornishFisherLosses(
        np.zeros(2), np.ones(2), np.array([-skewness, 3]), np.array([excess, 40])
    )
    assert distribution.var_and_es(tuple(LEVELS))[0][0] == pytest.approx(-h, rel=1e-4)
    assert (np.diff(distribution.var_and_es(tuple(np.linspace(0.3, 0.999, 50)))[0][1]) > 0).all()


def test_the_check_values_of_the_sse_composite(shared):
    closes = pd.read_csv(
        shared / "data/china_indices/closes_1990_2020.csv", index_col=0, parse_dates=True
    )
    weekdays = closes["SSE_Composite"].reindex(
        pd.bdate_range("1996-07-01", "2002-06-28"), method="ffill"
    )
    r = np.log(weekdays).diff().dropna().to_numpy()
    assert len(r) == 1564
    assert [best_decay(r, criterion, r[0] ** 2) for criterion in ("mse", "likelihood")] == [
        0.85,
        0.93,
    ]
    for decay, counts in ((0.85, [101, 46]), (0.93, [93, 39])):
        sd = np.sqrt(ewma_variances(r, decay, r[0] ** 2)[:-1])
        assert [(-r > z * sd).sum() for z in (1.65, 2.33)] == counts
    distribution = NormalMixture.fit(r / sd)
    assert [distribution.shares[0], *distribution.means, *distribution.sds] == pytest.approx(
        [0.863, 0.059, -0.205, 0.766, 2.588], abs=0.01
    )
    garch = raysim.fit_garch(r, regimes=1, leverage=False, law="normal").params.iloc[0]
    assert [garch["omega"] * 1e4, garch["a"], garch["b"]] == pytest.approx(
        [0.293, 0.237, 0.683], abs=0.015
    )


def test_keys_and_commands_that_do_not_apply_are_named(risk, cli, prices_file):
    assert "model.regimes is not used by fhs." in risk("fhs", regimes=3)[1]["warnings"]
    status, printed = cli("fit", "--prices", prices_file, "--set", "model.preset=ewma")
    assert status == 2 and "risk or backtest" in printed


@pytest.mark.parametrize("size", [50, 10_000])
@pytest.mark.parametrize("shape", ["random", "falling", "tied"])
def test_a_sample_gives_the_measures_by_their_definitions(size, shape):
    values = np.random.default_rng(0).standard_t(4, (3, size)).astype(np.float32)
    values = {"random": values, "falling": -np.sort(-values), "tied": values.round()}[shape]
    sample = EmpiricalLosses(values)
    var, es = sample.var_and_es((0.95, 0.99))
    np.testing.assert_allclose(var[:, 0], raysim.value_at_risk(values.T, 0.95))
    np.testing.assert_allclose(es[:, 1], raysim.expected_shortfall(values.T, 0.99))
    np.testing.assert_allclose(sample.sd, values.astype(float).std(axis=1))
    np.testing.assert_allclose(
        sample.cdf(np.ones(3)), ((values <= 1).sum(axis=1) + 0.5) / (size + 1)
    )


def test_bootstrapped_losses_give_the_measures_by_their_definitions():
    values = np.sort(np.random.default_rng(0).standard_t(4, 333))
    var, es = BootstrappedLoss(values).var_and_es(LEVELS)
    np.testing.assert_allclose(var, [raysim.value_at_risk(values, x) for x in LEVELS])
    np.testing.assert_allclose(es, [raysim.expected_shortfall(values, x) for x in LEVELS])


def test_cornish_fisher_es_is_the_plain_es_of_its_expansion():
    z, s, k = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000), 0.5, 2.0
    losses = z + s * (z**2 - 1) / 6 + k * (z**3 - 3 * z) / 24 - s * s * (2 * z**3 - 5 * z) / 36
    expansion = CornishFisherLosses(np.zeros(1), np.ones(1), np.array([s]), np.array([k]))
    np.testing.assert_allclose(
        expansion.var_and_es(tuple(LEVELS))[1][0],
        [raysim.expected_shortfall(losses, x) for x in LEVELS],
        rtol=2e-4,
    )


def test_a_books_paths_follow_the_plain_variance_recursion():
    garch, size = GarchCoefficients(2e-6, 0.04, 0.1, 0.88), SimulationSize(20, 500, seed=3)
    t, mean, variance = StudentTLoss(5.0), 1e-3, np.array([2e-4])
    paths = ConditionalVolatilityForecast(variance, t, size, mean, garch).paths(0, size.days)
    innovations = -t.draw(np.random.default_rng(size.seed), (size.days, size.paths))
    for returns, z in zip(paths.T, innovations, strict=True):
        shocks = np.sqrt(variance) * z
        np.testing.assert_allclose(returns, mean + shocks, rtol=1e-5, atol=1e-8)
        variance = next_variance(*garch, shocks, variance)


def test_a_monthly_fund_beside_daily_stocks_keeps_its_beta_and_volatility():
    rng = np.random.default_rng(0)
    market = rng.normal(0, 0.01, 1300)
    returns = pd.DataFrame({"INDEX": market, "FUND": -market + rng.normal(0, 0.003, 1300)})
    prices = (1 + returns).cumprod().set_axis(pd.bdate_range(end="2024-06-28", periods=1300))
    prices.loc[prices.index[np.arange(1300)[::-1] % 21 > 0], "FUND"] = np.nan
    prices.to_csv("prices.csv", index_label="date")
    Path("book.csv").write_text("book,asset,weight\nalone,FUND,1\nhedged,FUND,1\nhedged,INDEX,1")
    config = {
        "data": {"prices": "prices.csv", "market": "INDEX"},
        "portfolio": {"weights": "book.csv"},
        "model": {"preset": "normal", "lookback": 1000},
        "risk": {"measures": "volatility", "horizons": 1},
        "tracking": {"enabled": False},
    }
    found = raysim.run("risk", config).tables["risk"]["value"]
    assert found.tolist() == pytest.approx([np.hypot(0.01, 0.003), 0.003], rel=0.25)


def test_the_figures_do_not_depend_on_the_threads_of_blas():
    config = {
        "data": {"prices": "sample:synthetic", "window": 600},
        "model": {"preset": "vc-mgarch"},
        "tracking": {"enabled": False},
    }
    tables = []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            tables.append(raysim.run("risk", config).tables["risk"])
    pd.testing.assert_frame_equal(*tables, check_exact=True)
