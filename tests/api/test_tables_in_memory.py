"""A pandas or Polars table gives what its file gives."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import raysim

QUICK = {"model": {"preset": "ewma"}, "tracking": {"enabled": False}}
FORMS = {"pandas": lambda table: table, "polars": pl.from_pandas}


def dated(table):
    return table.rename_axis("date").reset_index()


def cases(prices):
    """The command, and its config as a function of how to give a table."""
    assets, returns = list(prices.columns[1:]), prices.pct_change().iloc[1:]
    book = pd.DataFrame({"asset": assets[:2], "value": [6e5, 4e5], "currency": ["EUR", "USD"]})
    fx = (prices["SYN_05"] / 80).rename("EURUSD").to_frame()
    joint = {"regimes": 1}
    small = {"simulation": {"paths": 200}}
    return {
        "returns": ("risk", lambda x: {"data": {"returns": x(dated(returns))}}),
        "market, fx, portfolio and trades": (
            "risk",
            lambda x: {
                "data": {
                    "prices": [x(dated(prices[assets[:2]])), x(dated(prices[assets[2:]]))],
                    "market": x(dated(prices[["SYN_MARKET"]])),
                    "fx": {"EURUSD": x(dated(fx))},
                },
                "portfolio": {
                    "weights": x(book),
                    "currency": "USD",
                    "trades": x(pd.DataFrame({"asset": ["SYN_03"], "quantity": [500]})),
                },
            },
        ),
        "observed factors": (
            "risk",
            lambda x: (
                small
                | {
                    "data": {"prices": x(dated(prices[assets])), "window": 300},
                    "model": joint
                    | {
                        "factors": {
                            "kind": "observed",
                            "returns": x(dated(returns[["SYN_MARKET"]])),
                        }
                    },
                }
            ),
        ),
        "fundamental factors": (
            "risk",
            lambda x: (
                small
                | {
                    "data": {"prices": x(dated(prices[assets])), "window": 300},
                    "model": joint
                    | {
                        "factors": {
                            "kind": "fundamental",
                            "styles": [],
                            "market_cap": x(dated(1e6 * prices[assets])),
                            "industries": x(
                                pd.DataFrame({"asset": assets, "sector": list("aabbb")})
                            ),
                        }
                    },
                }
            ),
        ),
        "expected returns": (
            "optimize",
            lambda x: {
                "data": {"prices": x(dated(prices))},
                "optimize": {
                    "objective": "max_utility",
                    "expected_returns": x(
                        pd.DataFrame({"asset": assets[:2], "mean": [0.01, 0.02]})
                    ),
                },
            },
        ),
        "forecasts": (
            "backtest",
            lambda x: {
                "model": {},
                "risk": {"confidence": 0.99},
                "backtest": {
                    "forecasts": x(
                        dated(pd.DataFrame({"pnl": returns["SYN_01"], "var": 0.03, "model": "m"}))
                    )
                },
            },
        ),
    }


NAMES = ["returns", "market, fx, portfolio and trades", "observed factors", "fundamental factors"]


@pytest.mark.parametrize("case", [*NAMES, "expected returns", "forecasts"])
def test_a_table_goes_wherever_a_path_does(case, prices):
    command, config = cases(prices)[case]

    def as_file(table):
        table.to_csv(path := f"{len(list(Path().glob('*.csv')))}.csv", index=False)
        return path

    expected = raysim.run(command, QUICK | config(as_file))
    for name, form in FORMS.items():
        assert raysim.run(command, QUICK | config(form), name) == expected
    assert raysim.run(command, "polars/config.yaml") == expected


def test_assets_may_stand_in_an_unnamed_index(ewma, prices):
    means = pd.Series([0.01, 0.02], ["SYN_01", "SYN_02"])
    forms = (means.to_dict(), means, means.to_frame("mean"))
    first, *others = (ewma.optimize(objective="max_utility", expected_returns=x) for x in forms)
    assert others == [first, first]

    sectors = pd.Series(list("aabbb"), prices.columns[1:].tolist())
    factors = {"kind": "fundamental", "styles": [], "industries": sectors}
    model = raysim.fit(prices, "SYN_MARKET", regimes=1, window=300, factors=factors)
    assert not [x for x in model.analyze(paths=200).notes if "lacks" in x]


def test_awkward_tables_are_saved_as_they_were_read(prices, repeated):
    fields = pd.concat({"Close": prices.iloc[:, 1:], "Volume": prices.iloc[:, 1:] * 0 + 5}, axis=1)
    market = pd.Series(prices["SYN_MARKET"].to_numpy(np.float32), prices.index)
    result = raysim.fit(fields.tz_localize("UTC"), market, preset="ewma").analyze(
        pd.Series([0.2, 0.3, 0.5], ["SYN_01", "SYN_01", "SYN_02"])
    )
    again = repeated(result)
    assert again == result and again.info["data"]["assets"] == result.info["data"]["assets"]


def test_a_later_change_to_the_table_changes_nothing(prices, repeated):
    own = prices.copy()
    model = raysim.fit(own, preset="ewma")
    own.iloc[-1, 1] *= 2
    assert repeated(model.analyze()) == raysim.fit(prices, preset="ewma").analyze()


def test_a_sweep_goes_over_tables_and_a_portfolio(prices):
    config = QUICK | {
        "portfolio": raysim.Portfolio(pd.DataFrame({"asset": ["SYN_01"], "value": [5.0]})),
        "sweep": {"grid": {"data.prices": [prices, prices.iloc[:-50]]}},
    }
    result = raysim.run("sweep", config, "first")
    assert result.sweep["error"].tolist() == ["", ""]
    assert sorted(result.sweep["data.prices"]) == [
        "inputs/2/prices.parquet",
        "inputs/prices.parquet",
    ]
    again = raysim.run("sweep", "first/config.yaml")
    assert again.sweep.iloc[:, 3].equals(result.sweep.iloc[:, 3])


def test_a_lazy_frame_is_collected(prices):
    table = raysim.read_prices(pl.from_pandas(dated(prices)).lazy())
    pd.testing.assert_frame_equal(table, raysim.read_prices(prices))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: raysim.fit(x.to_numpy()), "prices: .*not ndarray"),
        (lambda x: raysim.run("risk", x), "config must be a path or a mapping"),
        (lambda x: raysim.run("risk", {"data": {"window": x}}), "data.window"),
        (lambda x: raysim.run("risk", {"portfolio": x}), "portfolio must be a mapping"),
    ],
)
def test_a_table_in_the_wrong_place_is_refused(call, message, prices):
    with pytest.raises(raysim.InputError, match=message):
        call(prices)


def test_a_call_imports_no_optional_or_slow_package():
    code = (
        "import sys, raysim; assert 'pandas' not in sys.modules;"
        "raysim.fit('sample:synthetic', preset='ewma').analyze().risk;"
        "print(*{'polars', 'plotly', 'ray', 'mlflow'} & set(sys.modules), end='')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == done.stderr == ""
