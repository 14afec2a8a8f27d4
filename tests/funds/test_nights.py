"""A firm's nightly series: its nodes, its P&L by cause, its rules and its folders."""
# ruff: noqa: E501

import contextlib
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.analyses.nightly.pnl_explain import CAUSES
from tests.funds.firm import of, table

BOOK = """fund,desk,asset,type,quantity,currency,underlying,right,strike,expiry,price,style,coupon,maturity,spread
Euro,Stocks,A,,6000,EUR,,,,,,,,,
Euro,Stocks,B,,3000,USD,,,,,,,,,
Euro,Rates,Acme 2030,bond,500000,USD,,,,,,,5,2030-06-15,IG
Euro,Rates,Cash,,130000,USD,,,,,,,,,
US,Stocks,C,,90000,USD,,,,,,,,,
US,Stocks,Put,option,100,USD,C,put,100,2025-06-20,{price},european,,,
US,Stocks,Cash,,-8000000,USD,,,,,,,,,
"""
FUNDS = {
    "Euro": {
        "value": 1.3e6,
        "currency": "EUR",
        "rules": ["ucits", "basel"],
        "approach": "commitment",
    },
    "US": {"value": 1e6, "rules": "18f-4"},
}


@pytest.fixture(scope="module")
def series(market, tmp_path_factory):
    """Seven nights, on the last of which the put has a new quote. Returns them, and their folder."""
    folder, days = tmp_path_factory.mktemp("nights"), market["prices"].index[-7:]
    with contextlib.chdir(folder):
        for day, price in ((days[0], 9), (days[-2], 9), (days[-1], 12)):
            portfolio = {"weights": table(BOOK.format(price=price)), "currency": "USD"}
            config = {
                "data": market | {"as_of": day.date()},
                "portfolio": portfolio | {"hierarchy": ["fund", "desk"], "funds": FUNDS},
                "model": {"regimes": 1},
                "simulation": {"paths": 2000, "horizon": 2},
                "risk": {
                    "confidence": 0.95,
                    "limits": [{"node": "Euro/Rates", "sensitivity": "dv01", "max_money": 1}],
                },
                "tracking": {"enabled": False},
            }
            raysim.run("nightly", config, "series")
    return [raysim.read_run(folder / f"series/{x:%Y-%m-%d}") for x in days], folder


def test_the_causes_add_up_and_each_is_what_the_greeks_say(market, series):
    (*_, before, night), _ = series
    pnl = pd.concat([night.profit_and_loss, night.node_profit_and_loss])
    np.testing.assert_allclose(pnl[list(CAUSES)].sum(axis=1), pnl["gain"], atol=1e-12)
    explained = night.pnl_explained.groupby("portfolio")["gain"].sum()
    np.testing.assert_allclose(
        explained, -night.outcomes.set_index("portfolio")["loss"][explained.index]
    )

    capital = before.info["capital"]["portfolio"]["amount"]
    causes = capital * of(night, "profit_and_loss", "portfolio").set_index("asset")[list(CAUSES)]
    greeks = of(before, "valuations", "portfolio").set_index("asset")
    step, euro = market["prices"].diff().iloc[-1], market["fx"]["EURUSD"]
    elapsed = (market["prices"].index[-1] - market["prices"].index[-2]).days
    put = causes.loc["Put"]
    assert put["delta"] == pytest.approx(greeks["delta"]["Put"] * step["C"], rel=0.01)
    assert put["gamma"] == pytest.approx(greeks["gamma"]["Put"] * step["C"] ** 2 / 2, rel=0.1)
    assert put["carry"] == pytest.approx(greeks["theta"]["Put"] * elapsed, rel=0.1)
    assert put["vega"] > 1e4 and abs(put["unexplained"]) < 0.01 * put["vega"]
    assert causes["delta"]["A"] == pytest.approx(6000 * step["A"] * euro.iloc[-1])
    assert causes["currency"]["A"] == pytest.approx(
        greeks["value"]["A"] * euro.pct_change().iloc[-1]
    )
    bond, spread = causes.loc["Acme 2030"], market["spreads"]["path"]["IG"].diff().iloc[-1]
    assert bond["spreads"] == pytest.approx(-100 * spread * greeks["cs01"]["Acme 2030"], rel=0.1)
    assert bond["rates"] != 0 == bond["delta"] == bond["vega"] and bond["carry"] > 0


def test_a_funds_pnl_is_in_its_own_currency_and_its_desks_add_up(market, series):
    night = series[0][-1]
    euro, prices = market["fx"]["EURUSD"].iloc[-2:], market["prices"].iloc[-2:]
    money = of(night, "profit_and_loss", "Euro").set_index("asset")["money"]
    assert money["A"] == pytest.approx(6000 * prices["A"].diff().iloc[-1])
    assert money["B"] == pytest.approx(3000 * (prices["B"] / euro).diff().iloc[-1])
    assert money["Cash in USD"] == pytest.approx((130_000 / euro).diff().iloc[-1])
    assert of(night, "profit_and_loss", "Euro").set_index("asset")["currency"][
        "A"
    ] == pytest.approx(0, abs=1e-12)
    desks = sum(of(night, "outcomes", f"Euro/{x}")["loss"].item() for x in ("Stocks", "Rates"))
    assert desks == pytest.approx(of(night, "outcomes", "Euro")["loss"].item())


def test_without_trades_no_node_changes_by_trades(series):
    changes = pd.concat([series[0][-2].changes, series[0][-2].node_changes]).query(
        "measure == 'es'"
    )
    assert changes["portfolio"].nunique() == 6
    assert (changes["trades"].abs() < 1e-3 * changes["after"]).all()


def test_the_rules_go_on_from_night_to_night(series):
    nights, _ = series
    days = [x.regulatory.query("test == 'days_in_breach'").iloc[0] for x in nights]
    assert [x["value"] for x in days] == [1, 2, 3, 4, 5, 6, 7]
    assert [bool(x["passed"]) for x in days] == [True] * 5 + [False] * 2
    assert all(x.status == 3 for x in nights) and "board" in " ".join(nights[-1].info["breaches"])
    outcomes = of(nights[-1], "overshootings", "Euro")
    assert outcomes["source"].value_counts().to_dict() == {"backtest": 244, "night": 6}
    assert outcomes["date"].is_unique and outcomes["date"].is_monotonic_increasing
    assert outcomes["loss"].iloc[-1] == of(nights[-1], "outcomes", "Euro")["loss"].item()
    money = pd.DataFrame(
        [x.regulatory.query("rule == 'basel'").set_index("test")["money"] for x in nights]
    )
    multiplier = nights[-1].regulatory.set_index("test")["value"]["multiplier"]
    assert money["capital"].iloc[-1] == pytest.approx(
        multiplier * money[["var", "stressed_var"]].mean().sum()
    )


def test_the_nights_share_one_script_and_a_report_can_leave_them(series, cli):
    nights, folder = series
    night = Path(nights[-1].folder)
    assert sum(x.stat().st_size for x in night.rglob("*") if x.is_file()) < 1.5e6
    (script,) = folder.glob("series.plotly-*.js")
    assert len(list((folder / "series").iterdir())) == 7 and script.stat().st_size > 1e6
    assert f'src="../../{script.name}"' in (night / "report.html").read_text()
    assert cli("export", night, "--out", "alone.html")[0] == 0
    shutil.copy(folder / "series.html", "series.html")
    for page in (Path("alone.html").read_text(), Path("series.html").read_text()):
        assert script.read_text() in page and script.name not in page
