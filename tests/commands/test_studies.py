import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import raysim
from raysim.analyses.configuration import load_config
from raysim.backtesting.early_warning import chow
from raysim.engine.inline import InlineEngine
from raysim.models.presets import PRESETS

STUDIES = Path(__file__).parents[2] / "conf/studies"
UNTRACKED = {"tracking": {"enabled": False}}


@pytest.fixture
def study(monkeypatch):
    """Opens a script, whose runs are then inline."""
    monkeypatch.syspath_prepend(STUDIES)
    on_ray = raysim.run
    monkeypatch.setattr(
        raysim,
        "run",
        lambda command, config, out: on_ray(
            command, config | {"engine": {"kind": "inline"}}, out=out
        ),
    )
    return lambda name: runpy.run_path(STUDIES / name)


def test_the_risk_parity_script_prints_the_published_figures(shared, study, capsys):
    study("risk_parity.py")["main"](
        Path("out"), str(shared / "data/risk_parity/prices_2015_2019.csv")
    )
    assert {"5.39", "1.83", "1.3080", "1.3157", "1.3161"} <= set(capsys.readouterr().out.split())


def test_the_mean_es_study_holds_long_books_and_adjusts_between_optimisations(
    shared, study, capsys
):
    Path("tables").mkdir()
    for file in (shared / "data/csi300").iterdir():
        if file.name != "adj_close.parquet":
            Path("tables", file.name).symlink_to(file)
    pd.read_parquet(shared / "data/csi300/adj_close.parquet").iloc[-700:, ::6].to_parquet(
        "tables/adj_close.parquet"
    )
    study("mean_es.py")["main"](Path("out"), "tables", start="2022-12-22")
    assert "Adjusting less holding" in capsys.readouterr().out
    daily, budgeted = (pd.read_csv(f"out/{x}/weights.csv") for x in ("daily", "every-second-day"))
    assert daily["weight"].between(0, 0.05 + 1e-6).all()
    dates = budgeted.groupby("strategy")["date"].nunique()
    assert dates["adjust"] == daily["date"].nunique() == 7 and dates["hold"] == 4


def test_the_eight_figures_of_the_factor_maps():
    values = [
        [2.8819, 4.0759],
        [3.4680, 5.0986],
        [3.5305, 5.8956],
        [4.25, 7.60],
        [4.0811, 4.8924],
        [3.872, 4.791],
        [4.855, 5.782],
        [4.504, 5.581],
    ]
    tolerances = [[13, 26], [17, 34], [21, 63], [35, 100], [15, 20], [16, 22], [21, 27], [19, 29]]
    found = [x for _, x in runpy.run_path(STUDIES / "factor_maps.py")["figures"]()]
    assert (1000 * np.abs(np.subtract(found, values)) <= tolerances).all()


def test_the_sse_counts_of_the_thesis_are_those_of_gains(shared):
    study = runpy.run_path(STUDIES / "sse_exceptions.py")
    returns = study["log_returns"](
        shared / "data/china_indices/closes_1990_2020.csv", "SSE_Composite"
    )
    counts = {
        name: [(side * x > q).sum() for side in (-1, 1) for q in quantiles]
        for name, x, quantiles in study["scores"](returns)
    }
    assert len(returns) == 1564 and counts["GARCH-normal"][2:] == [58, 22]
    assert counts["EWMA, mse λ=0.85"] == [101, 46, 85, 37]
    assert counts["EWMA, likelihood λ=0.93"] == [93, 39, 80, 30]


def test_the_csi_crash_days_have_their_published_odds(shared, cli):
    job = [
        STUDIES / "csi300-crashes.yaml",
        "--prices",
        shared / "data/china_indices/closes_1990_2020.csv",
    ]
    keys = [
        "backtest.start=2006-11-01",
        "backtest.end=2008-06-30",
        "backtest.refit_every=250",
        "tracking.enabled=false",
    ]
    assert (
        cli("backtest", *job, "--engine", "inline", *(f"--set={x}" for x in keys), "--out", "out")[
            0
        ]
        == 0
    )
    odds = pd.read_csv("out/crashes.csv").pivot(
        index="model", columns="date", values=["probability", "years"]
    )
    np.testing.assert_allclose(
        stats.norm.ppf(odds.loc["arma-garch-normal", "probability"]), [-4.44, -3.59], atol=0.03
    )
    np.testing.assert_allclose(
        odds.loc[["arma-garch-cts", "arma-garch-nts"], "years"],
        [[17.6, 1.0], [15.1, 0.94]],
        rtol=0.2,
    )

    forecasts, periods = (
        pd.read_csv(f"out/{x}.csv").set_index("model") for x in ("forecasts", "spread_periods")
    )
    cts, normal = (
        forecasts.loc[f"arma-garch-{x}"].query("date >= '2007'")[["var", "es"]].to_numpy()
        for x in ("cts", "normal")
    )
    later = periods.loc["arma-garch-cts"].iloc[1]
    assert [later["extra_capital"], later["spread"]] == pytest.approx(
        [(cts / normal)[:, 0].mean() - 1, (cts - normal)[:, 1].mean()]
    )


def test_the_resampled_var_has_the_published_means(shared):
    errors = runpy.run_path(STUDIES / "var_error.py")["errors"]
    prices = raysim.read_prices(shared / "data/risk_parity/prices_2015_2019.csv")
    table = errors(prices.pct_change().dropna(), samples=30)
    assert table["historical"].tolist() == pytest.approx([0.807, 1.373] * 2, abs=1e-3)
    assert table["estimate"].tolist() == pytest.approx([0.89, 1.12, 0.80, 1.27], abs=0.04)


def test_the_study_of_distributions_rejects_the_normal_for_heavy_tails_only():
    rejections = runpy.run_path(STUDIES / "distributions.py")["rejections"]
    rng = np.random.default_rng(0)
    draws = {"heavy": raysim.NTS(1, 0.3, 0).rvs(2000, rng), "normal": rng.normal(size=2000)}
    for name, x in draws.items():
        table = rejections(pd.DataFrame(np.exp(0.01 * x.cumsum())), InlineEngine(1))
        assert table["at 0.1%, %"].tolist() == [100 * (name == "heavy"), 0, 0, 0] * 2


def test_chows_test_is_the_two_sample_t_test():
    first, second = np.random.default_rng(0).normal([[0], [0.5]], [[1], [2]], (2, 25))
    f, p, wald, _ = chow(first, second[:20])
    pooled, welch = (stats.ttest_ind(first, second[:20], equal_var=x) for x in (True, False))
    assert [f, p, wald] == pytest.approx([pooled.statistic**2, pooled.pvalue, welch.statistic**2])


@pytest.mark.parametrize("name", ["dow.yaml", "china-factors.yaml"])
def test_the_long_studies_run_on_their_last_days(shared, name):
    config, data = (
        load_config(STUDIES / name).model_dump(mode="json", exclude_unset=True),
        shared / "data",
    )
    if name == "dow.yaml":
        config["data"]["prices"] = [
            data / f"dow/{x}_adj_close.parquet" for x in ("stocks", "index_etf")
        ]
        config["walkforward"] |= {"start": "2020-09-22", "paths": 200}
        assert len(raysim.run("walkforward", config | UNTRACKED).tables["performance"]) == 8 * 9 + 2
        return
    Path("china").symlink_to(data / "csi300")
    Path(name).write_text((STUDIES / name).read_text())
    pd.read_parquet("china/adj_close.parquet").iloc[-700:, ::6].to_parquet("some.parquet")
    config = load_config(name, [("data.prices", "some.parquet"), ("backtest.start", "2022-12-20")])
    forecasts = raysim.run(
        "backtest", config.model_dump(mode="json", exclude_unset=True) | UNTRACKED
    ).tables["forecasts"]
    means = forecasts.groupby("model")["var"].mean()
    assert len(means) == 3 and forecasts["var"].notna().all() and means.max() < 1.5 * means.min()


def test_every_preset_gives_in_risk_what_it_gives_in_a_backtest(prices, prices_file):
    presets, data = list(PRESETS), {"prices": prices_file, "market": "SYN_MARKET"}
    config = {"data": data, "risk": {"confidence": 0.95, "horizons": 1}} | UNTRACKED
    wanted = {"models": presets, "start": prices.index[-1].date(), "paths": 100_000}
    forecasts = (
        raysim.run("backtest", config | {"backtest": wanted}).tables["forecasts"].set_index("model")
    )
    for preset in presets:
        run = raysim.run(
            "risk",
            config
            | {"data": data | {"as_of": prices.index[-2].date()}, "model": {"preset": preset}},
        )
        np.testing.assert_allclose(
            run.tables["risk"]["value"][:2],
            forecasts.loc[preset, ["var", "es"]].astype(float),
            rtol=0.03,
            err_msg=preset,
        )


def test_vc_ewma_is_the_factor_formula(prices, prices_file):
    config = {
        "data": {"prices": prices_file, "market": "SYN_MARKET"},
        "model": {"preset": "vc-ewma"},
        "risk": {"horizons": 1},
    }
    tables, returns = raysim.run("risk", config | UNTRACKED).tables, prices.pct_change().dropna()
    market, weights = returns["SYN_MARKET"], 0.99 ** np.arange(len(returns))[::-1]
    beta = sm.OLS(returns.iloc[:, 1:].mean(axis=1), sm.add_constant(market)).fit().params.iloc[1]
    parts = (
        tables["contributions"]
        .query("measure == 'volatility' and kind == 'factor'")
        .set_index("name")["value"]
    )
    assert parts["SYN_MARKET"] * parts.sum() == pytest.approx(
        beta**2 * np.average((market - market.mean()) ** 2, weights=weights)
    )
    assert parts["specific"] > 0 and parts["other"] == pytest.approx(0, abs=1e-12)


def test_arma_garch_is_archs_fit_where_there_is_no_arma(prices):
    from arch import arch_model

    from raysim.volatility.arma import fit_arma_garch

    returns = 100 * prices["SYN_MARKET"].pct_change().dropna().to_numpy()
    ours, theirs = (
        fit_arma_garch(returns, normal=False),
        arch_model(returns, dist="t").fit(disp="off"),
    )
    np.testing.assert_allclose(
        [ours.response, ours.memory, 1 / ours.nu],
        [*theirs.params.iloc[2:4], 1 / theirs.params["nu"]],
        atol=0.03,
    )
