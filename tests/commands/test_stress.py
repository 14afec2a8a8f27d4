from functools import partial

import numpy as np
import pandas as pd
import pytest

import raysim

WEIGHTS = {"SYN_01": 0.7, "SYN_02": -0.2, "SYN_03": 0.5}


@pytest.fixture
def stressed(prices_file):
    def run(scenario, paths=20_000, model=(), **portfolio):
        config = {
            "data": {"prices": prices_file, "market": "SYN_MARKET"},
            "portfolio": {"weights": WEIGHTS, **portfolio},
            "model": dict(model),
            "simulation": {"paths": paths},
            "stress": {"scenarios": [{"name": "s", **scenario}]},
            "tracking": {"enabled": False},
        }
        result = raysim.run("stress", config)
        moves = result.tables["stress_moves"]
        return result.tables["stress"], moves.set_index(["kind", "name"]), raysim.load(result)

    return run


def test_a_replay_is_what_happened_and_marks_what_did_not_exist(stressed, prices, prices_file):
    late = prices.copy()
    late.iloc[:300, 3] = np.nan
    late.to_csv(prices_file)
    put = {"name": "put", "delta": {"market": -0.3}, "gamma": {"market": 4}}
    table, moves, model = stressed(
        {"replay": [prices.index[100].date(), prices.index[120].date()]}, greeks=[put]
    )
    period = prices.iloc[99:121]
    beta = model.parameters.set_index("driver")["market_beta"]["SYN_03"].iloc[0]
    gains = (
        (period / period.iloc[0] - 1)
        .assign(SYN_03=(1 + beta * period["SYN_MARKET"].pct_change()).cumprod() - 1)
        .fillna(0)
    )
    curve = (
        gains[list(WEIGHTS)] @ pd.Series(WEIGHTS)
        - 0.3 * gains["SYN_MARKET"]
        + 2 * gains["SYN_MARKET"] ** 2
    )
    np.testing.assert_allclose(table["value"], [-curve.iloc[-1], (curve.cummax() - curve).max()])
    assert list(moves.loc["asset"]["source"]) == ["observed", "observed", "mapped", "observed"]
    assert "SYN_03" in table["note"][0] and list(table["horizon"]) == [21, 21]
    assert moves.loc["asset"]["loss"].sum() == pytest.approx(table["value"][0])


@pytest.mark.parametrize(
    "keys", [{}, {"preset": "factor-mnts"}, {"factors": {"kind": "statistical", "count": 2}}]
)
def test_a_shock_moves_the_rest_as_a_regression_on_the_paths_does(stressed, keys):
    table, moves, model = stressed({"shock": {"market": "-20%", "SYN_02": 0.05}}, model=keys)
    paths = pd.DataFrame(model.simulate(400_000, 1)[:, 0], columns=model.assets)
    covariance, given = paths.cov(), ["SYN_MARKET", "SYN_02"]
    expected = covariance[given] @ np.linalg.solve(covariance.loc[given, given], [-0.2, 0.05])
    np.testing.assert_allclose(moves.loc["asset"]["move"], expected[list(WEIGHTS)], atol=0.006)
    assert set(moves.loc["factor"]["source"]) == {"expected" if "factors" in keys else "given"}
    assert table["value"][0] == pytest.approx(-moves.loc["asset"]["move"] @ pd.Series(WEIGHTS))


@pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts"])
def test_stressed_starts(stressed, prices, preset):
    stressed = partial(stressed, model={"preset": preset})
    table, _, model = stressed({"volatility": 2})
    first = table.query("measure == 'volatility' and horizon == 1").iloc[0]
    assert first["value"] == pytest.approx(2 * first["unstressed"], rel=1e-4)
    np.testing.assert_array_equal(table["unstressed"], model.risk(WEIGHTS, paths=20_000)["value"])
    table = stressed({"regime": "turbulent"})[0].query("measure == 'es'")
    assert (table["value"] > table["unstressed"]).all()

    table = stressed({"state_on": prices.index[-1].date()})[0].query("measure == 'es'")
    np.testing.assert_allclose(table["value"], table["unstressed"], rtol=0.03)
    rough = prices["SYN_MARKET"].pct_change().rolling(10).std()[250:]
    calm, wild = (
        stressed({"state_on": day.date()})[0]["value"][0]
        for day in (rough.idxmin(), rough.idxmax())
    )
    assert wild > 1.2 * calm


def test_the_reverse_stress_is_the_mean_of_the_worst_paths(stressed):
    table, moves, model = stressed({"reverse": 0.99})
    paths = model.simulate(20_000)
    gains = pd.DataFrame(np.prod(1 + paths, axis=1) - 1, columns=model.assets)[list(WEIGHTS)]
    worst = (gains @ pd.Series(WEIGHTS)).nsmallest(200)
    np.testing.assert_allclose(moves.loc["asset"]["move"], gains.loc[worst.index].mean(), atol=1e-6)
    assert moves.at[("factor", "SYN_MARKET"), "move"] == pytest.approx(
        paths[worst.index, :, 0].sum(axis=1).mean(), abs=1e-6
    )
    assert table["value"][0] == pytest.approx(-worst.mean(), rel=1e-5)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"shock": {"SYN_1": -0.1}}, "s: shock names 'SYN_1'.*Did you mean"),
        ({"shock": {"market": -20}}, "write -20% or -0.2"),
        ({"replay": ["1987-10-19", "1987-10-19"]}, "have no such day"),
        ({"state_on": "2099-01-01"}, "after the as-of date"),
        ({"shock": {"market": -0.1}, "volatility": 2}, "has one of"),
        ({"shok": {"market": -0.1}}, "Did you mean 'shock'"),
    ],
)
def test_a_scenario_that_cannot_be_is_explained(stressed, scenario, message):
    with pytest.raises(raysim.InputError, match=message):
        stressed(scenario)


@pytest.mark.parametrize(
    ("missing", "mapped", "source"),
    [
        (range(103), range(100, 104), "partly mapped"),  # listed during the replay
        (range(90, 103), range(100, 104), "partly mapped"),  # suspended since before it
        (range(115, 140), range(115, 121), "partly mapped"),  # suspended until after it
        (range(105, 111), range(105, 111), "observed"),  # suspended within it
    ],
)
def test_a_replay_maps_only_the_days_that_an_asset_lacks(
    stressed, prices, prices_file, missing, mapped, source
):
    patchy = prices.copy()
    patchy.iloc[missing, 3] = np.nan
    patchy.to_csv(prices_file)
    days = [prices.index[100].date(), prices.index[120].date()]
    table, moves, model = stressed({"replay": days}, weights={"SYN_03": 1}, value=5000)
    beta = model.parameters.set_index("driver")["market_beta"]["SYN_03"].iloc[0]
    own, market = (prices[x].to_numpy() for x in ("SYN_03", "SYN_MARKET"))
    level = [1.0]
    for day in range(100, 121):
        if day in mapped:
            level.append(level[-1] * (1 + beta * (market[day] / market[day - 1] - 1)))
        elif source == "observed":
            level.append(own[day] / own[99])
        else:
            level.append(level[-1] * own[day] / own[day - 1])
    expected = np.array([1 - level[-1], (np.maximum.accumulate(level) - level).max()])
    np.testing.assert_allclose(table["value"], expected)
    np.testing.assert_allclose(table["money"], 5000 * expected)
    assert f"SYN_03 on {len(mapped)} of 21 days" in table["note"][0]
    assert moves.at[("asset", "SYN_03"), "source"] == source


def test_a_replay_of_returns_maps_a_missing_one_and_keeps_the_next(prices):
    returns = prices.pct_change().iloc[1:]
    returns.iloc[105, 3] = np.nan
    returns.to_csv("returns.csv")
    period = returns.iloc[100:111]
    run = raysim.run(
        "stress",
        {
            "data": {"returns": "returns.csv", "market": "SYN_MARKET"},
            "portfolio": {"weights": {"SYN_03": 1}},
            "stress": {"scenarios": {"s": {"replay": list(period.index[[0, -1]].date)}}},
            "tracking": {"enabled": False},
        },
    )
    beta = raysim.load(run).parameters.set_index("driver")["market_beta"]["SYN_03"].iloc[0]
    filled = period["SYN_03"].fillna(beta * period["SYN_MARKET"])
    assert run.tables["stress"]["value"][0] == pytest.approx(1 - (1 + filled).prod())
    assert any("SYN_03 on 1 of 11 days" in line for line in run.info["warnings"])
    assert run.tables["stress"]["money"].isna().all()
