"""What is said about idle keys and doubtful units, and when nothing is."""

from pathlib import Path

import pandas as pd
import pytest

import raysim
from raysim.analyses.configuration import load_config
from raysim.analyses.key_report import find_unused
from raysim.analyses.optimize.key_units import optimize_unit_warnings
from raysim.analyses.registry import analysis_named
from raysim.analyses.walkforward import key_units
from raysim.config.loading import parse_assignment
from raysim.inputs.unused_keys import reported

ROOT = Path(__file__).parents[2]


def key_remarks(command, config):
    return reported(find_unused(analysis_named(command), config), config)


def unit_warnings(command, config, period):
    if command == "walkforward":
        return key_units.unit_warnings(config, period)
    return optimize_unit_warnings(config.optimize, config.simulation.horizon, period)


def config(*keys):
    return load_config(None, map(parse_assignment, keys))


@pytest.mark.parametrize(
    ("command", "keys", "words"),
    [
        ("backtest", ["simulation.paths=500"], "Set backtest.paths"),
        ("backtest", ["simulation.horizon=5"], "Set backtest.horizon"),
        ("backtest", ["model.regimes=1", "backtest.models=[robust-mnts]"], "Move it into an entry"),
        ("backtest", ["backtest.models.a={preset: fhs, decay: 0.9}"], "backtest.models.a.decay"),
        ("walkforward", ["simulation.paths=500"], "Set walkforward.paths"),
        ("walkforward", ["walkforward.strategies.a.floors=0"], "strategies.a.floors"),
        ("optimize", ["risk.confidence=0.99"], "Set optimize.confidence"),
        ("stress", ["risk.limits={confidence: 0.99, max: 0.1}"], "`raysim risk`"),
        ("risk", ["model.preset=historical", "data.window=1000"], "Set model.lookback"),
        ("risk", ["model.order=[2, 1, 0]"], "model.forecast: arima"),
        ("sweep", ["sweep.grid.backtest.paths=[100, 200]"], "Sweeping it changes nothing"),
    ],
)
def test_a_key_that_seems_to_matter_gets_a_warning_with_the_remedy(command, keys, words):
    (warning,) = key_remarks(command, config(*keys)).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("backtest", ["simulation.paths=500", "backtest.paths=200"]),
        ("backtest", ["simulation.horizon=1"]),
        ("backtest", ["model.preset=fhs", "backtest.models=[ewma, fhs]"]),
        ("optimize", ["risk.confidence=0.95"]),
        ("risk", ["model.preset=historical", "data.window=2500", "model.lookback=2000"]),
        ("sweep", ["sweep.grid.model.preset=[normal, fhs]", "simulation.seed=3"]),
        (
            "walkforward",
            [
                "optimize.risk_aversion=3",
                "walkforward.strategies={a: {objective: max_utility}, b: {}}",
            ],
        ),
    ],
)
def test_a_config_that_means_what_it_says_gets_no_warning(command, keys):
    assert key_remarks(command, config(*keys)).warnings == ()


def test_the_sections_of_other_commands_share_one_note():
    keys = config(
        "optimize={max_weight: 0.2, cost: 0.001, cash: true, measure: cdar}", "backtest.paths=500"
    )
    remarks = key_remarks("risk", keys)
    assert remarks.notes == ("Not used by risk: backtest.paths, optimize.*.",)
    assert remarks.warnings == ()


@pytest.mark.parametrize("file", sorted(ROOT.glob("conf/**/*.yaml")), ids=lambda x: x.name)
def test_the_examples_get_no_warning(file):
    for line in file.read_text("utf-8").splitlines():
        if (words := line.split())[:2] == ["#", "raysim"] and "--set" not in words:
            assert key_remarks(words[2], load_config(file)).warnings == ()
            assert unit_warnings(words[2], load_config(file), "day") == []


@pytest.mark.parametrize(
    ("command", "table"),
    [("risk", "risk"), ("backtest", "scores"), ("optimize", "weights"), ("walkforward", "weights")],
)
def test_the_written_config_repeats_the_figures_and_the_remarks(
    command, table, prices, prices_file
):
    start = prices.index[-12].date()
    keys = {
        "data": {"prices": prices_file, "window": 260},
        "model": {"regimes": 1},
        "simulation": {"paths": 3000},
        "backtest": {"start": start, "paths": 200},
        "optimize": {"max_weight": 0.2, "max_gross": "1500%", "expected_returns": {"SYN_01": "9%"}},
        "walkforward": {"start": start, "paths": 200, "strategies": {"a": {"confidence": 0.9}}},
        "tracking": {"enabled": False},
    }
    first = raysim.run(command, keys)
    again = raysim.run(command, first.folder / "config.yaml")
    pd.testing.assert_frame_equal(again.tables[table], first.tables[table])
    assert all(again.info[kind] == first.info[kind] for kind in ("notes", "warnings"))
    assert "is a fraction" not in str(first.info["warnings"])


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("optimize.groups.oil", "{assets: [A], max: 30#}", "30 means 3,000% of capital"),
        ("optimize.bounds.A", "[0, 2#]", "2 means 200% of capital"),
        ("optimize.max_weight", "5#", "For percent write 5%"),
        ("optimize.min_weight", "-10#", "-1,000% of capital"),
        ("optimize.exposures.market", "[0, 80#]", "8,000%"),
        ("optimize.net_exposure", "[-10#, 10#]", "1,000%"),
        ("optimize.max_gross", "150#", "15,000%"),
        ("optimize.max_turnover", "20#", "2,000%"),
        ("optimize.max_risk", "4#", "400% of capital over 10 days"),
        ("optimize.cost", "0.1#", "10% of each amount traded"),
        ("optimize.min_return", "0.08#", "over the horizon of 10 days"),
        ("optimize.floors", "[0.04#, 0.08#]", "about 100% a year"),
        ("optimize.expected_returns", "{A: 0.05#, B: 0.1#}", "For 10% a year write 0.004"),
        ("walkforward.strategies.a.max_weight", "25#", "2,500%"),
        ("walkforward.strategies.a.trim", "0.5#", "50% of capital at each trim"),
        ("walkforward.risk_free", "0.5#", "50% a year"),
    ],
)
def test_a_doubtful_unit_is_named_unless_there_is_a_percent_sign(key, value, words):
    def warnings(sign):
        return unit_warnings("walkforward", config(f"{key}={value.replace('#', sign)}"), "day")

    (warning,) = warnings("")
    assert warning.startswith(f"{key} is a fraction") and words in warning
    assert warnings("%") == []


def test_leverage_and_the_returns_of_a_long_horizon_are_no_mistake():
    levered = config("optimize={min_weight: -1, max_weight: 2, max_gross: 3, max_turnover: 4}")
    assert unit_warnings("optimize", levered, "day") == []
    views = config("optimize.expected_returns={A: 0.05, B: 0.1}")
    assert unit_warnings("optimize", views, "day") and not unit_warnings("optimize", views, "month")


def test_a_file_of_yearly_returns_is_warned_of(prices_file):
    keys = {
        "data": {"prices": prices_file},
        "model": {"preset": "normal"},
        "optimize": {"expected_returns": "views.csv"},
        "tracking": {"enabled": False},
    }
    for first, second in (("0.07", "0.11"), ("7%", "11%")):
        Path("views.csv").write_text(f"asset,return\nSYN_01,{first}\nSYN_02,{second}\n")
        info = raysim.run("optimize", keys).info
        assert ("0.11 means about 275% a year" in str(info["warnings"])) == ("%" not in first)
        assert "returns over 10 days" in str(info["notes"])


def test_a_unit_that_makes_the_constraints_impossible_is_named_in_the_error(prices_file):
    keys = {"data": {"prices": prices_file}, "model": {"preset": "normal"}}
    groups = {"oil": {"assets": ["SYN_01"], "min": 30}}
    with pytest.raises(raysim.InputError, match=r"No weights meet.*30 means 3,000% of capital"):
        raysim.run("optimize", keys | {"optimize": {"groups": groups}})
