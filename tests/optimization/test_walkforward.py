from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.optimization.performance import dominance, performance
from raysim.optimization.rebalancing import trimmed_weights

STUDIES = Path(__file__).parents[2] / "conf/studies"
STRATEGIES = {
    "es": {"cost": 0.002},
    "slow": {"measure": "cdar", "max_turnover": 0.1},
    "trim": {"objective": "risk_parity", "trim": 0.01},
    "frontier": {"objective": "frontier", "suboptimal": 1, "model": {"preset": "mvt"}},
}


@pytest.fixture
def walkforward(prices, prices_file):
    def run(**sections):
        keys = {
            "start": prices.index[700].date(),
            "rebalance_every": 20,
            "refit_every": 40,
            "trim_every": 10,
            "paths": 300,
        }
        config = {
            "data": {"prices": prices_file, "market": "SYN_MARKET"},
            "model": {"regimes": 1},
            "tracking": {"enabled": False},
        }
        return raysim.run(
            "walkforward", config | {"walkforward": keys | {"strategies": STRATEGIES}} | sections
        ).tables

    return run


def test_returns_are_those_of_buying_and_holding_the_written_weights(walkforward, prices):
    tables = walkforward()
    assert list(tables["performance"]["strategy"])[-5:] == [
        "frontier",
        "frontier L1",
        "frontier H1",
        "equal weights",
        "market",
    ]
    returns = tables["returns"].pivot(index="date", columns="strategy", values="return")
    np.testing.assert_allclose(returns["market"], prices["SYN_MARKET"].pct_change()[700:])
    for name, cost in (("es", 0.002), ("slow", 0), ("trim", 0)):
        weights = (
            tables["weights"]
            .query("strategy == @name")
            .pivot(index="date", columns="asset", values="weight")
        )
        weights = weights.reindex(columns=prices.columns[1:]).fillna(0)
        shares, values, turnovers = 0.2 / prices.iloc[699, 1:], [], []
        for day, row in prices.iloc[699:, 1:].iterrows():
            values.append(value := shares @ row)
            if day in weights.index:
                turnovers.append((weights.loc[day] - shares * row / value).abs().sum())
                shares = weights.loc[day] * value * (1 - cost * turnovers[-1]) / row
        np.testing.assert_allclose((1 + returns[name]).cumprod(), values[1:], rtol=1e-9)
        assert name != "slow" or max(turnovers) == pytest.approx(0.1)
        assert name != "trim" or turnovers[1::2] == pytest.approx([0.02] * 5)


def test_later_prices_change_no_earlier_decision_and_nor_do_the_workers(
    walkforward, prices, prices_file
):
    before = walkforward()["weights"]
    pd.testing.assert_frame_equal(
        walkforward(engine={"kind": "inline", "workers": 1})["weights"], before
    )
    changed = prices.copy()
    changed.iloc[740:] *= np.exp(np.random.default_rng(0).normal(0, 0.02, changed.iloc[740:].shape))
    changed.to_csv(prices_file)
    after, cut = walkforward()["weights"], prices.index[739]
    early, same = (x[x["date"] <= cut].reset_index(drop=True) for x in (before, after))
    assert early["date"].max() == cut and early.equals(same) and not before.equals(after)


def test_the_published_rebalancing_table(shared, cli):
    job = [
        STUDIES / "risk-parity.yaml",
        "--prices",
        shared / "data/risk_parity/prices_2015_2019.csv",
    ]
    assert (
        cli(
            "walkforward",
            *job,
            "--engine",
            "inline",
            "--set",
            "tracking.enabled=false",
            "--out",
            "out",
        )[0]
        == 0
    )
    table = pd.read_csv("out/performance.csv", index_col="strategy")
    returns, weights = (
        pd.read_csv(f"out/{name}.csv", index_col="date") for name in ("returns", "weights")
    )
    published = {
        "Std": ([5.39, 1.83, 4.00, 3.58], 1.3080, [5.91, 84.32, 9.77]),
        "VaR": ([5.25, 1.71, 3.94, 3.53], 1.3157, [5.27, 86.92, 7.81]),
        "ES": ([5.28, 1.73, 3.94, 3.53], 1.3161, [5.35, 86.50, 8.15]),
    }
    for name, (percents, sharpe, average) in published.items():
        row, daily = table.loc[name], returns.query("strategy == @name")["return"]
        assert (
            list(
                (
                    100
                    * row[
                        [
                            "annual_return",
                            "annual_volatility",
                            "max_absolute_drawdown",
                            "max_drawdown",
                        ]
                    ]
                ).round(2)
            )
            == percents
        )
        # The authors' volatility leaves out the first day.
        assert (
            len(daily) == 1162
            and round((row["annual_return"] - 0.03) / daily[1:].std() / 243.6**0.5, 4) == sharpe
        )
        held = weights.query("strategy == @name").pivot(columns="asset", values="weight")
        held = held.iloc[held.index.searchsorted(daily.index) - 1]
        assert sorted((100 * held.mean()).round(2)) == sorted(average)


def test_ratios_follow_their_definitions():
    returns = np.array([0.1, -0.2, 0.05, 0.1, 0.0, 0.02, -0.05, 0.03, 0.2, 0.05])
    found = performance(returns, 0, 10, 0.8)
    expected = {
        "max_drawdown": 0.2,
        "lpm_0": 0.2,
        "lpm_1": 0.025,
        "sortino": 0.03 / 0.00425**0.5,
        "starr": 0.03 / 0.125,
        "rachev": 1,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    samples = 0.01 * np.random.default_rng(0).gamma(2, size=(2000, 300)) - 0.012
    table = pd.DataFrame(performance(x, 0, 252, 0.9) for x in samples)
    assert table["sharpe_stderr"].mean() == pytest.approx(table["sharpe"].std(), rel=0.06)


def test_dominance_finds_the_lowest_order():
    table = pd.DataFrame({"wild": [-3, 3, 0.0], "calm": [1, 0, -1.0], "better": [2, -1, 0.0]})
    assert dominance(table).to_numpy().tolist() == [
        ["calm", "wild", 2],
        ["better", "wild", 2],
        ["better", "calm", 1],
    ]


def test_trimming_moves_weight_from_the_highest_marginal_risks_to_the_lowest():
    weights, marginals = np.full(40, 0.025), np.arange(1.0, 41)
    trades = trimmed_weights(weights, marginals, 0.005, 0 * weights, 1 + 0 * weights) - weights
    np.testing.assert_allclose(
        trades[[0, 1, 38, 39]], 0.005 * np.array([1 / 3, 2 / 3, -39 / 79, -40 / 79])
    )
    assert not trades[2:38].any()
    capped = trimmed_weights(weights, marginals, 0.5, 0 * weights, 1 + 0 * weights)
    assert capped.min() == pytest.approx(0) and capped.sum() == pytest.approx(1)


def walked(table, form="prices", **sections):
    table.to_csv("table.csv")
    config = {
        "data": {form: "table.csv", "window": 300},
        "model": {"preset": "normal"},
        "walkforward": {"start": table.index[320].date(), "rebalance_every": 10, "paths": 200},
        "tracking": {"enabled": False},
    }
    for name, keys in sections.items():
        config[name] = config.get(name, {}) | keys
    return raysim.run("walkforward", config)


def invented_returns(freq="B"):
    days = pd.date_range("2020-01-06", periods=400, freq=freq, name="date")
    return pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (400, 3)), days, list("ABC"))


def test_a_seven_day_week_makes_a_year_of_365_days():
    run = walked(invented_returns("D"), "returns")
    own = run.tables["returns"].query("strategy == 'equal weights'")["return"]
    row = run.tables["performance"].set_index("strategy").loc["equal weights"]
    assert row["annual_volatility"] == pytest.approx(own.std() * 365**0.5)
    assert row["annual_return"] == pytest.approx((1 + own).prod() ** (365 / 80) - 1)
    assert any("365 days" in note for note in run.info["notes"])


@pytest.mark.filterwarnings("ignore:Suspicious")
@pytest.mark.parametrize("keys", [{}, {"max_turnover": 4}])
def test_a_book_that_loses_its_capital_ends_there(keys):
    returns = invented_returns()
    returns.iloc[345, 0], day = 2.0, returns.index[345]
    bounds = {"min_weight": -1, "max_weight": 2, "bounds": {"A": [-1, -0.8]}}
    with pytest.warns(UserWarning, match=f"lost all its capital on {day:%Y-%m-%d}"):
        tables = walked(returns, "returns", optimize=bounds | keys).tables
    own = tables["returns"].query("strategy == 'min_risk es'")
    assert (own["date"].max(), own["return"].iloc[-1]) == (day, -1)
    assert tables["weights"].query("strategy == 'min_risk es'")["date"].max() < day
    assert tables["performance"]["total_return"].iloc[0] == -1
    assert tables["returns"]["date"].max() == returns.index[-1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("after", [np.nan, 0.0])
@pytest.mark.parametrize("form", ["returns", "prices"])
def test_a_dead_asset_is_not_bought_again(form, after):
    returns = invented_returns()
    returns.iloc[345, 2], returns.iloc[346:, 2] = -1, after
    table = returns if form == "returns" else (1 + returns).cumprod()
    weights = walked(table, form).tables["weights"]
    assert weights.query("asset == 'C'")["date"].max() < returns.index[345] < weights["date"].max()
