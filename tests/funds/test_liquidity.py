"""Days and costs to liquidate, against sums by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.regulation import liquidation
from tests.funds.firm import of, table

BOOK = table("asset,quantity\nA,1000\nB,-30000\nC,80000\nD,500\nCash,1000000")
VOLUMES = {"A": 10_000.0, "B": 100_000.0, "C": 100_000.0}


@pytest.fixture(scope="module")
def quick(market):
    return raysim.fit(market["prices"], "M", preset="ewma")


def test_the_published_costs():
    size, volatility = np.array([0.1]), np.array([0.02])
    assert 1e4 * liquidation.square_root_cost(size, volatility, 1) == pytest.approx(42.2, abs=0.05)
    assert 1e4 * liquidation.almgren_cost(size, volatility, 0.5, 200) == pytest.approx(
        22.6, abs=0.05
    )


@pytest.mark.parametrize(
    ("days", "settlement", "bucket"),
    [
        (2, 1, "highly liquid"), (2.01, 1, "moderately liquid"), (4, 1, "moderately liquid"),
        (4.5, 1, "less liquid"), (0.1, 7, "less liquid"), (5.01, 0, "illiquid"),
        (np.inf, 1, "illiquid"), (np.nan, 1, "unknown"), (0, 30, "highly liquid"),
    ],
)  # fmt: skip
def test_the_first_bucket_that_matches_counts(days, settlement, bucket):
    assert liquidation.buckets(np.array([days]), settlement)[0] == bucket


def test_days_costs_buckets_and_the_share_sold(market, quick):
    volumes = pd.DataFrame(VOLUMES, market["prices"].index)
    keys = {"half_spread": {"A": "0.05%"}, "shares_outstanding": {"B": 2e7}, "value": 1e7}
    result = quick.liquidity(BOOK, volumes=volumes, **keys)
    rows, sigma = result.liquidity.set_index("asset"), market["prices"].pct_change().tail(63).std()
    assert list(result.liquidity)[:6] == ["portfolio", "asset", "value", "days", "cost", "bucket"]
    np.testing.assert_allclose(
        rows.loc[list("ABC"), ["days", "stressed_days"]], [[1, 2], [3, 6], [8, 16]]
    )
    assert rows["cost"]["A"] == pytest.approx(5e-4 + 2 / 3 * sigma["A"] * 0.1**0.5)
    assert rows["cost"]["B"] == pytest.approx(
        sigma["B"] * (0.157 * 0.3 * 200**0.25 + 0.142 * 0.1**0.6)
    )
    assert rows["cost_money"]["B"] == pytest.approx(3e6 * rows["cost"]["B"])
    assert rows["bucket"].to_dict() == {
        "D": "unknown",
        "C": "illiquid",
        "B": "moderately liquid",
        "A": "highly liquid",
        "Cash": "highly liquid",
    }
    assert (
        rows["stressed_bucket"]["B"] == "illiquid" and rows.loc["D", ["days", "cost"]].isna().all()
    )
    np.testing.assert_allclose(result.liquidity_buckets["normal"], [0.11, 0.3, 0, 0.8, 0.005])
    sold = result.liquidity_profile.set_index("day")
    np.testing.assert_allclose(sold.loc[[1, 250], "normal"], np.array([3.1, 12.1]) / 12.15)
    assert sold["stressed"][1] == pytest.approx(2.05 / 12.15)
    assert {x["code"] for x in result.info["remarks"]} >= {"no-volume", "illiquid-share"}


def test_a_proxied_row_borrows_no_volume_and_each_node_has_its_own_days(quick):
    book = table("desk,asset,value,proxy\nx,A,100000,\ny,A,300000,\ny,PRIVATE,900000,A")
    book = raysim.Portfolio(book, hierarchy=["desk"], unpriced="proxy")
    result = quick.liquidity(book, volumes=pd.DataFrame({"asset": ["A"], "volume": [1e4]}))
    days = {
        x: of(result, "liquidity", x).set_index("asset")["days"].to_dict()
        for x in ("portfolio", "x", "y")
    }
    assert [x["A"] for x in days.values()] == pytest.approx([4, 1, 3])
    assert result.liquidity.set_index("asset").loc["PRIVATE", ["value", "bucket"]].tolist() == [
        9e5,
        "unknown",
    ]


@pytest.mark.parametrize("source", ["downloads", "long prices", "long volumes"])
def test_volumes_come_from_the_files_and_none_from_after_the_date(market, source):
    prices = market["prices"][["A", "B"]].iloc[-120:]
    volumes = pd.Series(np.where(np.arange(120) < 70, 1e4, 1e9), prices.index)
    long = prices.melt(var_name="ticker", value_name="close", ignore_index=False).join(
        volumes.rename("volume")
    )
    data = {"as_of": prices.index[69].date(), "prices": "prices.csv"}
    if source == "downloads":
        Path("downloads").mkdir()
        for name, close in prices.items():
            pd.DataFrame({"Open": close, "Close": close, "Volume": volumes}).to_csv(
                f"downloads/{name}.csv"
            )
        data["prices"] = "downloads"
    elif source == "long prices":
        long.to_csv("prices.csv")
    else:
        prices.to_csv("prices.csv")
        long.drop(columns="close").to_csv("volumes.csv")
        data["volumes"] = "volumes.csv"
    config = {"data": data, "portfolio": {"weights": BOOK[:2]}, "tracking": {"enabled": False}}
    result = raysim.run("liquidity", config | {"liquidity": {"participation": "20%"}})
    np.testing.assert_allclose(result.liquidity["days"], [15, 0.5])


def test_old_volumes_and_weights_without_a_capital_tell_nothing(market, quick):
    volumes = pd.DataFrame(VOLUMES, market["prices"].index[:-30])
    assert set(quick.liquidity(BOOK[:3], volumes=volumes).liquidity["bucket"]) == {"unknown"}
    with pytest.raises(raysim.InputError, match=r"Set portfolio\.value"):
        quick.liquidity({"A": 1.0})


@pytest.mark.parametrize(
    "top", ["asset,volume,", "Average volumes\n\nasset,volume,", "sep=,\nTicker,ADV,"]
)
def test_a_list_of_volumes_may_have_titles_and_an_empty_column(stock_model, top):
    Path("volumes.csv").write_text(f"{top}\nA,1000,\nB,50,\n")
    book = raysim.Portfolio(pd.DataFrame({"asset": ["A", "B"], "quantity": 100}))
    table = stock_model.liquidity(book, volumes="volumes.csv", participation=0.1).tables[
        "liquidity"
    ]
    assert table.set_index("asset")["days"].to_dict() == pytest.approx({"A": 1, "B": 20})
