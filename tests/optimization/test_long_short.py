import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import raysim
from raysim.analyses.optimize.view import trades_table
from tests.optimization.test_optimize import scenarios

BOOK = "asset,value\nSYN_01,500\nSYN_02,200\nSYN_03,-300\n"
QUICK = {"model": {"preset": "normal"}, "tracking": {"enabled": False}}


def least_es(gains, low, high, floor):
    """Rockafellar and Uryasev's programme at 0.95, over weights, the VaR and the excesses."""
    paths, n = gains.shape
    rest = np.zeros(1 + paths)
    rows = np.vstack(
        [
            np.hstack([-gains, -np.ones((paths, 1)), -np.eye(paths)]),
            *(np.append(x, rest) for x in (np.ones(n), -np.ones(n), -gains.mean(axis=0))),
        ]
    )
    cost = np.r_[np.zeros(n), 1, np.full(paths, 20 / paths)]
    bounds = [(-0.6, 1)] * n + [(None, None)] + [(0, None)] * paths
    return linprog(cost, rows, np.r_[np.zeros(paths), high, -low, -floor], bounds=bounds).fun


@pytest.mark.parametrize(
    ("net", "low", "high"),
    [
        (0, 0, 0),
        ("-30%", -0.3, -0.3),
        (1.5, 1.5, 1.5),
        ([-0.1, 0.1], -0.1, 0.1),
        ([1.2, None], 1.2, 99),
        ([None, -0.2], -99, -0.2),
    ],
)
def test_net_exposure_gives_the_optimum_of_an_independent_solver(net, low, high):
    returns = scenarios(7)
    found = raysim.optimize(returns, net_exposure=net, min_weight=-0.6, min_return=0.001)
    expected = least_es(np.prod(1 + returns, axis=1) - 1, low, high, 0.001)
    assert found.attrs["risk"] == pytest.approx(expected, rel=1e-5)
    assert low - 1e-9 <= found.sum() <= high + 1e-9


@pytest.mark.parametrize(
    ("net", "message"),
    [(-0.5, "optimize.min_weight, optimize.net_exposure together.*-0.5"), ([1, 0], "Swap them")],
)
def test_a_net_exposure_out_of_reach_is_named(net, message):
    with pytest.raises(raysim.InputError, match=message):
        raysim.optimize(scenarios(7), net_exposure=net)


def test_a_long_short_book_is_told_the_constraints_and_the_advice_works(cli, prices_file):
    Path("book.csv").write_text(BOOK)
    job = ["--prices", prices_file, "--portfolio=book.csv", "--engine=inline"]
    job += ["--set=model.preset=normal", "--set=tracking.enabled=false"]
    printed = " ".join(cli("optimize", *job, "--out=a")[1].split())
    for words in (
        "each weight at least 0% (no shorts)",
        "net exposure 100%",
        "1,000 (gross value)",
        "SYN_03 at -30%, below optimize.min_weight",
        "its net exposure is 40%, not 100%",
        "optimize.min_weight: -30%, optimize.net_exposure: 40%, optimize.max_gross: 100%",
        "does not hold: SYN_MARKET",
    ):
        assert words in printed and words in Path("a/report.html").read_text("utf-8")
    assert json.loads(Path("a/run.json").read_text())["constraints"]["net_exposure"]

    advice = (
        "min_weight: -30%, net_exposure: 40%, max_gross: 100%, assets: [SYN_01, SYN_02, SYN_03]"
    )
    status, printed = cli("optimize", *job, f"--set=optimize={{{advice}}}", "--out=b")
    assert status == 0 and "Warning" not in printed
    assert pd.read_csv("b/weights.csv")["weight"].sum() == pytest.approx(0.4)


def test_the_largest_trades_come_first_and_idle_assets_not_at_all(prices_file):
    Path("book.csv").write_text(BOOK)
    keys = {"data": {"prices": prices_file}, "portfolio": {"weights": "book.csv"}} | QUICK
    fixed = {"SYN_01": [0.55, 0.55], "SYN_02": [0.2, 0.2], "SYN_04": [0.25, 0.25]}
    table = trades_table(raysim.run("optimize", keys | {"optimize": {"bounds": fixed}}))
    headers, rows = table.headers, table.rows
    assert [(x[0], x[headers.index("trade")], x[headers.index("money")]) for x in rows] == [
        ("SYN_03", "30.00%", "300"),
        ("SYN_04", "25.00%", "250"),
        ("SYN_01", "5.00%", "50.00"),
        ("SYN_02", "0.00%", "0"),
    ]


def test_an_empty_optimum_is_warned_of(prices_file):
    keys = {"data": {"prices": prices_file}, "optimize": {"net_exposure": 0, "min_weight": -1}}
    (warning,) = raysim.run("optimize", keys | QUICK).info["warnings"]
    assert "holds nothing" in warning


def test_each_strategy_keeps_its_net_exposure(prices, prices_file):
    strategies = {"half": {}, "short": {"net_exposure": -0.2, "min_weight": -1}}
    keys = {
        "data": {"prices": prices_file},
        "optimize": {"net_exposure": 0.5},
        "walkforward": {"start": prices.index[-40].date(), "strategies": strategies},
    }
    weights = raysim.run("walkforward", keys | QUICK).tables["weights"]
    sums = weights.groupby(["strategy", "date"])["weight"].sum()
    np.testing.assert_allclose(sums["half"], 0.5)
    np.testing.assert_allclose(sums["short"], -0.2)
