"""Observed, statistical and fundamental factors, on panels whose truth is known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.stats.outliers_influence import variance_inflation_factor

import raysim
from raysim.factors.cross_section import standardised_styles
from raysim.factors.styles import STYLES, huber_betas
from raysim.factors.time_series import factor_means

DATES = pd.bdate_range("2018-01-01", periods=701, name="date")
QUICK = {"tracking": {"enabled": False}, "simulation": {"paths": 2000}}


def write_prices(returns, name="prices.csv"):
    prices = 100 * (1 + pd.DataFrame(returns, DATES).add_prefix("A")).cumprod()
    prices.to_csv(name)
    return prices


def run(command, factors, market=None, model=(), as_of=None, **sections):
    config = {
        "data": {"prices": "prices.csv", "market": market, "as_of": as_of},
        "model": {"factors": factors, "regimes": 1, **dict(model)},
    }
    return raysim.run(command, QUICK | config | sections)


def exposures(fitted, column="exposure"):
    return fitted.tables["exposures"].pivot(index="asset", columns="factor", values=column)


@pytest.fixture
def observed():
    """Three correlated factors: a return, an index and a yield. Some exposures are zero."""
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((701, 3)) @ [[0.01, 0.003, 0.02], [0, 0.005, 0], [0, 0, 0.05]]
    factors = pd.DataFrame(factors, DATES, ["Mkt-RF", "index", "yield"])
    betas = np.column_stack([rng.uniform(0.5, 1.5, 8), [0, 0.8] * 4, [0] * 4 + [-0.05] * 4])
    prices = write_prices(factors.to_numpy() @ betas.T + 0.004 * rng.standard_normal((701, 8)))
    (100 * factors[["Mkt-RF"]]).assign(RF=0.01).to_csv("french.csv")
    (1 + factors["index"]).cumprod().to_csv("index.csv")
    (factors["yield"].cumsum() - 1).to_csv("yield.csv")
    keys = {
        "kind": "observed",
        "returns": "french.csv",
        "prices": "index.csv",
        "changes": "yield.csv",
    }
    return keys, factors.iloc[1:], prices, betas


def test_observed_betas_and_their_statistics_are_those_of_statsmodels(observed):
    keys, factors, prices, betas = observed
    prices.iloc[:300, 2] = prices.iloc[400:405, 3] = np.nan
    prices.to_csv("prices.csv")
    fitted, design = run("fit", keys), sm.add_constant(factors)
    fit = fitted.tables["factor_fit"].set_index("asset")
    for asset, returns in prices.pct_change().iloc[1:].items():
        ols = sm.OLS(returns, design, missing="drop").fit()
        np.testing.assert_allclose(
            exposures(fitted).loc[asset, factors.columns], ols.params[1:], rtol=1e-6
        )
        np.testing.assert_allclose(
            exposures(fitted, "stderr").loc[asset, factors.columns], ols.bse[1:], rtol=1e-6
        )
        assert fit.at[asset, "adjusted_r_squared"] == pytest.approx(ols.rsquared_adj, abs=2e-3)
    vifs = [variance_inflation_factor(design.to_numpy(), k) for k in (1, 2, 3)]
    np.testing.assert_allclose(fitted.tables["factors"]["vif"], vifs)
    np.testing.assert_allclose(fitted.tables["factor_returns"].iloc[:, 1:], factors, atol=1e-12)
    assert (np.abs(exposures(fitted) - betas) < 4 * exposures(fitted, "stderr")).all(axis=None)

    chosen = exposures(run("fit", keys | {"stepwise": True})).to_numpy() != 0
    assert chosen[betas != 0].all() and chosen[betas == 0].sum() <= 1


@pytest.mark.parametrize("kind", ["observed", "statistical"])
def test_paths_have_the_panels_covariance_and_the_model_moves_forward(observed, kind):
    keys, _, prices, _ = observed
    keys = keys if kind == "observed" else kind
    model = raysim.fit(prices.iloc[:650], factors=keys, regimes=1)
    model.save("saved")
    whole = raysim.load("saved").update(prices, factors=keys)
    in_steps = model.update(prices.iloc[:670], factors=keys).update(prices, factors=keys)
    np.testing.assert_allclose(in_steps.simulate(200), whole.simulate(200), atol=1e-6)
    simulated, real = pd.DataFrame(whole.simulate(50_000, 1)[:, 0]), prices.pct_change()
    np.testing.assert_allclose(simulated.corr(), real.corr(), atol=0.1)
    np.testing.assert_allclose(simulated.std(), real.std(), rtol=0.15)
    if kind == "observed":
        with pytest.raises(raysim.InputError, match="needs new values of Mkt-RF"):
            model.update(prices)


def test_factor_means_lose_noise_but_not_a_sure_drift():
    x, y, z = np.random.default_rng(0).standard_normal((3, 1000))
    factors = np.column_stack([0.01 * x, 0.01 * y, 0.01 * y + 1e-4 + 1e-6 * z])
    first, second, third = factor_means(factors, 0.5)
    slope = np.polyfit(factors[:, 0], factors[:, 1], 1)[0]
    assert first == pytest.approx(factors[:, 0].mean())
    assert second == pytest.approx((factors[:, 1].mean() + slope * first) / 2)
    assert third - second == pytest.approx(1e-4, rel=0.01)


def test_components_are_counted_and_span_the_true_exposures():
    rng = np.random.default_rng(1)
    betas, factors = rng.normal([1, 0, 0], 0.6, (40, 3)), 0.01 * rng.standard_normal((701, 3))
    write_prices(factors @ betas.T + 0.005 * rng.standard_normal((701, 40)))
    fitted = run("fit", "statistical")
    found = exposures(fitted).loc[[f"A{i}" for i in range(40)]].to_numpy()
    assert found.shape == (40, 3)
    for true, estimate in (
        (betas, found),
        (factors[1:], fitted.tables["factor_returns"].iloc[:, 1:]),
    ):
        assert all(sm.OLS(column, estimate).fit().rsquared > 0.97 for column in true.T)
    with pytest.raises(raysim.InputError, match="at most 39"):
        run("fit", {"kind": "statistical", "count": 40})


def test_a_quadratic_map_is_recovered_and_bends_the_paths(observed):
    keys, factors, _, _ = observed
    x, y = (np.append(0, factors[name]) for name in ("Mkt-RF", "index"))
    noise = 1e-4 * np.random.default_rng(2).standard_normal((701, 2))
    write_prices(np.column_stack([x, y, x - 8 * x * x + 5 * x * y + noise[:, 0], x + noise[:, 1]]))
    keys = {"kind": "observed", "columns": ["A0", "A1"]}
    fitted = run("fit", keys, model={"map": "quadratic"})
    found = exposures(fitted).loc["A2"]
    np.testing.assert_allclose(found[["A0²", "A0 × A1", "A1²"]], [-8, 5, 0], atol=0.3)
    x, y, bent, _ = raysim.load(fitted).simulate(20_000, 1)[:, 0].T
    missed = bent - (x - 8 * x * x + 5 * x * y)
    assert abs(missed.mean()) < 3e-5 and missed.std() == pytest.approx(1e-4, rel=0.2)
    parts = run("risk", keys, model={"map": "quadratic"}, portfolio={"weights": {"A2": 1}}).tables[
        "contributions"
    ]
    parts = parts.query("measure == 'es' and horizon == 1 and confidence == 0.99").set_index(
        "name"
    )["share"]
    assert parts["A0²"] > 0.1 and abs(parts["specific"]) < 0.01


def test_awkward_factors_get_a_sound_result_or_their_cause(observed):
    keys, factors, _, _ = observed
    sound = run("risk", keys, simulation={"paths": 50_000}).tables["risk"]["value"][5]
    wobble = 1e-5 * np.random.default_rng(3).standard_normal(700)
    for extra, message in (
        (0, "collinear with earlier factors are left out: twin"),
        (wobble, "nearly collinear"),
    ):
        (2 * factors["Mkt-RF"] + extra).reindex(DATES, fill_value=0).rename("twin").to_csv(
            "twin.csv"
        )
        result = run(
            "risk", keys | {"returns": ["french.csv", "twin.csv"]}, simulation={"paths": 50_000}
        )
        assert message in str(result.info["warnings"])
        assert result.tables["risk"]["value"][5] == pytest.approx(sound, rel=0.1)
    assert "french.csv) is not used by market" in str(
        run("fit", keys | {"kind": "market"}).info["warnings"]
    )
    factors[["index"]].drop(DATES[400]).assign(blank=np.nan).to_csv("holes.csv")
    warnings = str(run("fit", {"kind": "observed", "returns": "holes.csv"}).info["warnings"])
    assert "no values: blank" in warnings and f"no value on {DATES[400]:%Y-%m-%d}" in warnings
    factors["index"].iloc[:-3].to_csv("early.csv")
    (100 * factors["index"]).to_csv("percent.csv")
    for file, message in (
        ("early.csv", "early.csv: index ends on 2020-09-02"),
        ("percent.csv", "percent: true"),
    ):
        with pytest.raises(raysim.InputError, match=message):
            run("risk", {"kind": "observed", "returns": file})


@pytest.fixture
def fundamental():
    """Sixty stocks in three industries and one alone, whose exposure to `quality` moves daily."""
    rng, names = np.random.default_rng(4), [f"A{i}" for i in range(61)]
    industry = np.append(np.arange(60) % 3, 0)
    quality = rng.standard_normal(61) + 0.3 * rng.standard_normal((701, 61))
    factors = rng.standard_normal((701, 5)) * [0.01, 0.004, 0.004, 0.004, 0.003]
    returns = (
        factors[:, :1] + factors[:, 1 + industry] + np.roll(quality, 1, axis=0) * factors[:, 4:]
    )
    prices = write_prices(returns + 0.002 * rng.standard_normal((701, 61)))
    prices = prices.assign(index=(1 + factors[:, 0]).cumprod())
    prices.iloc[:-100, 5] = prices.iloc[:-20, 6] = np.nan
    prices.to_csv("prices.csv")
    pd.DataFrame(quality, DATES, names).to_csv("quality.csv")
    pd.DataFrame(rng.uniform(1, 3, (1, 61)), DATES[:1], names).reindex(DATES[::100]).ffill().to_csv(
        "caps.csv"
    )
    pd.DataFrame({"ticker": names, "sector": [*(f"i{x}" for x in industry[:60]), "lone"]}).to_csv(
        "sectors.csv", index=False
    )
    keys = {
        "kind": "fundamental",
        "market_cap": "caps.csv",
        "industries": "sectors.csv",
        "styles": ["size"],
    }
    return (
        keys | {"exposures": {"quality": "quality.csv"}, "standardise": False},
        factors,
        quality,
        prices,
    )


def test_fundamental_factor_returns_are_recovered(fundamental):
    keys, factors, quality, prices = fundamental
    fitted = run("fit", keys, "index")
    found = fitted.tables["factor_returns"].set_index("date")
    assert list(found) == ["index", "i0", "i1", "i2", "size", "quality"]
    for name, true in zip(["i0", "i1", "i2", "quality"], factors[1:, 1:].T, strict=True):
        assert np.corrcoef(found[name], true)[0, 1] > 0.97 and found[name].std() == pytest.approx(
            true.std(), rel=0.06
        )
    assert exposures(fitted).at["A7", "quality"] == pytest.approx(quality[-1, 7])
    assert list(exposures(fitted).loc["index"]) == [0, 0, 0, 1, 0, 0]
    blocks = fitted.tables["factor_blocks"]["r_squared"]
    assert blocks.is_monotonic_increasing and blocks.iloc[-1] > 0.85
    assert "counted under i0: lone" in str(fitted.info["warnings"])

    drivers = fitted.tables["parameters"].set_index("driver")
    assert (
        "sample variance" in drivers.at["A5", "fallback"] and "size" in drivers.at["A6", "fallback"]
    )
    specific = fitted.tables["factor_fit"].set_index("asset")["specific_volatility"]
    assert drivers.at["A5", "volatility"] == pytest.approx(specific["A5"])
    assert drivers.at["A6", "volatility"] == pytest.approx(specific.median(), rel=0.25)

    older = raysim.load(run("fit", keys, "index", as_of=DATES[-10].date()))
    np.testing.assert_allclose(
        older.update(prices, factors=keys)._model.exposures,
        raysim.load(fitted)._model.exposures,
        atol=0.01,
    )


def test_a_fundamental_table_that_ends_early_is_named(fundamental):
    keys, *_ = fundamental
    pd.read_csv("quality.csv")[:600].to_csv("quality.csv", index=False)
    warnings = run("fit", keys, "index", model={"regimes": 1}).info["warnings"]
    assert [line[:60] for line in warnings if " ends on " in line] == [
        f"The table of quality under model.factors ends on {DATES[599]:%Y-%m-%d},"
    ]


def test_a_backtest_uses_no_later_price_or_table(fundamental):
    keys, *_ = fundamental
    keys |= {"styles": ["size", "momentum", "volatility"]}
    models = [
        {"name": "f", "factors": keys, "regimes": 1},
        {"name": "s", "factors": "statistical", "regimes": 1},
    ]
    wanted = {"models": models, "start": DATES[640].date(), "paths": 200, "stride": 3}
    before = run("backtest", "market", backtest=wanted).tables["forecasts"]
    for name in ("prices.csv", "quality.csv", "caps.csv"):
        table = pd.read_csv(name, index_col=0, parse_dates=True)
        table.loc[DATES[670] :] *= np.linspace(0.9, 1.1, table.shape[1])
        table.to_csv(name)
    after = run("backtest", "market", backtest=wanted).tables["forecasts"]
    early = before["as_of"] < DATES[670]
    assert before["var"].notna().all() and before["var"][early].equals(after["var"][early])
    assert (before["var"] != after["var"])[~early].all()


def test_cleaning_clips_fills_by_industry_and_standardises():
    raw, caps = np.append(np.linspace(0, 1, 28), [50, np.nan]), np.arange(1.0, 31)
    industry = np.arange(30) % 2
    values = np.minimum(raw, np.nanmean(raw) + 3 * np.nanstd(raw))
    values[-1] = np.average(values[1:-1:2], weights=caps[1:-1:2])
    expected = (values - np.average(values, weights=caps)) / values.std()
    np.testing.assert_allclose(
        standardised_styles(raw[:, None], caps, industry[:, None] == [0, 1])[:, 0], expected
    )


def test_the_seven_styles_follow_their_formulas():
    ramp = np.arange(1.0, 301)
    values = {
        "market_cap": 10 * ramp,
        "price_to_book": 4,
        "dps": 1,
        "eps": 4,
        "roe": 0.2,
        "volume": 3,
        "debt": 500,
    }
    values |= {"close": ramp, "high": ramp + 1, "low": ramp - 1, "returns": 0.002, "market": 0.001}
    tables = {name: pd.DataFrame({"A": x + 0 * ramp}) for name, x in values.items()}
    found = {name: formula(tables).iloc[-1, 0] for name, (_, formula) in STYLES.items()}
    expected = [np.log(2900), 0.25, 0.15, (1.002 / 1.001) ** 250, np.log(0.3), 22 / 580, 500 / 2900]
    np.testing.assert_allclose(list(found.values()), expected)
    assert STYLES["growth"][1](tables | {"eps": -tables["eps"]}).isna().all(axis=None)


def test_the_robust_beta_is_that_of_statsmodels():
    rng = np.random.default_rng(5)
    market = 0.01 * rng.standard_normal(400)
    returns = 1.3 * market + 0.01 * rng.standard_t(2, 400)
    found = huber_betas(returns[:, None], market)[:, 0]
    for day in (100, 399):
        days = slice(max(0, day - 249), day + 1)
        assert found[day] == pytest.approx(
            sm.RLM(returns[days], market[days]).fit().params[0], abs=2e-3
        )
