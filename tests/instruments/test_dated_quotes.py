"""A quote belongs to its own date, in one run and across the nights of a series."""

import json
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import raysim
from raysim.runs.run import read_run
from tests.instruments.market import INDEX, STOCK, TENORS, bond, future, option, prices, zero_rates

DAYS = prices().index[-4:]
EXPIRY, MATURITY = pd.Timestamp("2025-02-21"), pd.Timestamp("2031-12-31")
STRIKE = round(0.95 * prices()[INDEX].iloc[-5])
CASH = {"asset": "cash", "quantity": 1e6}


@pytest.fixture
def market():
    """The index falls by 5% on the second of the days, and its implied volatility doubles."""
    levels = prices()[[INDEX, STOCK]].copy()
    levels.loc[DAYS[1] :] *= 0.95
    implied = 15 * np.exp(np.random.default_rng(2).normal(0, 0.03, len(levels)))
    levels["implied"] = implied * np.where(levels.index >= DAYS[1], 2, 1)
    levels[[INDEX, STOCK]].to_csv("prices.csv")
    levels["implied"].rename("VIX").to_csv("implied.csv")
    zero_rates().to_csv("zeros.csv")
    return levels


def run(command, day, rows, out=None, title=""):
    Path("book.csv").write_text(title + pd.DataFrame(rows).to_csv(index=False))
    data = {"prices": "prices.csv", "market": INDEX, "implied": {INDEX: "implied.csv"}}
    data |= {"curves": {"USD": {"path": "zeros.csv", "kind": "zero"}}, "window": 260}
    config = {
        "data": data | {"as_of": day.date()},
        "portfolio": {"weights": "book.csv", "vol_power": 0.5},
        "model": {"regimes": 1},
        "simulation": {"paths": 512, "horizon": 1},
        "risk": {"contributions": False},
        "engine": {"kind": "inline"},
        "tracking": {"enabled": False},
    }
    return raysim.run(command, config, out)


def discount(day, end, spread=0.0):
    days = (end - day).days
    rate = np.interp(days, list(TENORS.values()), zero_rates().loc[day]) / 100
    return np.exp(-(rate + spread) * days / 365)


def put_price(market, day, vol):
    level, strike = market.at[day, INDEX], STRIKE * discount(day, EXPIRY)
    deviation = vol * np.sqrt((EXPIRY - day).days / 365)
    d = np.log(level / strike) / deviation + deviation / 2
    return strike * norm.cdf(deviation - d) - level * norm.cdf(-d)


def quoted_rows(market, day, vol=0.2, spread=0.002, basis=1.004):
    put = option("put", STRIKE, EXPIRY.date(), implied_vol=None, multiplier=100, quantity=-20)
    strip = bond(0, MATURITY.date(), quantity=500_000)
    contract = future(expiry=EXPIRY.date(), quantity=3)
    return [
        put | {"asset": "put", "price": put_price(market, day, vol)},
        strip | {"asset": "strip", "price": 100 * discount(day, MATURITY, spread)},
        contract | {"asset": "future", "price": basis * market.at[day, INDEX]},
        CASH,
    ]


def carried_prices(market, quoted_on, day):
    """Those of `quoted_rows`: the volatility moves with the root of the implied series."""
    vol = 0.2 * np.sqrt(market.at[day, "implied"] / market.at[quoted_on, "implied"])
    return {"put": put_price(market, day, vol), "strip": 100 * discount(day, MATURITY, 0.002)}


def prices_in(run):
    return run.tables["valuations"].set_index("asset")["price"][["put", "strip"]].to_dict()


def nights(series):
    return [read_run(folder) for folder in sorted(Path(series).iterdir())]


@pytest.mark.parametrize("dated_by", ["title", "column"])
def test_an_earlier_files_volatility_and_spread_are_carried_forward(market, dated_by):
    rows, title = quoted_rows(market, DAYS[0]), f"Positions as of {DAYS[0]:%Y-%m-%d}\n"
    if dated_by == "column":
        rows, title = [row | {"date": DAYS[0].date()} for row in rows], ""
    found = run("risk", DAYS[2], rows, title=title)
    assert prices_in(found) == pytest.approx(carried_prices(market, DAYS[0], DAYS[2]), rel=1e-4)
    assert any(f"of {DAYS[0]:%Y-%m-%d}" in x and "carried forward" in x for x in found.warnings)


def test_a_quote_outside_the_data_is_used_with_a_warning(market):
    found = run("risk", DAYS[0], quoted_rows(market, DAYS[0]), title="As of 2001-03-20\n")
    assert prices_in(found)["put"] == pytest.approx(put_price(market, DAYS[0], 0.2))
    assert any("the price is of 2001-03-20" in x for x in found.warnings)


@pytest.mark.parametrize("kept_quotes", [True, False], ids=["with quotes.csv", "as released"])
def test_a_price_that_repeats_last_nights_keeps_its_date(market, kept_quotes):
    rows = quoted_rows(market, DAYS[0])
    first = run("nightly", DAYS[0], rows, "series")
    assert "carried" not in str([first.info["notes"], first.warnings])
    if not kept_quotes:
        info = json.loads((first.folder / "run.json").read_text())
        del info["job_date"], info["tables"]["quotes"]
        (first.folder / "run.json").write_text(json.dumps(info))
    rows[1] = quoted_rows(market, DAYS[1], spread=0.003)[1]  # only the bond has a new price
    second = run("nightly", DAYS[1], rows, "series")
    expected = carried_prices(market, DAYS[0], DAYS[1]) | {"strip": rows[1]["price"]}
    assert prices_in(second) == pytest.approx(expected, rel=1e-4)
    sources = second.tables["profit_and_loss"].set_index("asset")["source"].to_dict()
    assert sources == {"put": "repriced", "strip": "quote", "future": "repriced"}
    assert "positions have changed" not in str(run("nightly", DAYS[1], rows, "series").warnings)


def test_the_days_of_a_catch_up_add_up_to_the_change_in_the_quotes(market):
    def statement(day, **quotes):
        """Return a broker's rows, each with its value."""
        put, strip, contract, cash = quoted_rows(market, day, **quotes)
        level = market.at[day, STOCK]
        return [
            put | {"value": -2000 * put["price"]},
            strip | {"value": 5000 * strip["price"]},
            contract | {"value": 0},
            {"asset": STOCK, "quantity": 900, "price": level, "value": 900 * level},
            cash | {"value": 1e6},
        ]

    before, after = statement(DAYS[0]), statement(DAYS[3], vol=0.33, spread=0.004, basis=1.001)
    run("nightly", DAYS[0], before, "series")
    new = quoted_rows(market, DAYS[3])[0] | {"asset": "new", "quantity": 1}
    lots = [after[0] | {"quantity": -10, "value": after[0]["value"] / 2}] * 2
    run("nightly", DAYS[3], [*lots, *after[1:], new | {"value": 100 * new["price"]}], "series")
    _, *later = nights("series")
    gains = pd.concat(x.tables["profit_and_loss"] for x in later).groupby("asset")["money"].sum()
    for old, row, units in zip(before, after, (-2000, 5000, 150, 900), strict=False):
        assert gains[row["asset"]] == pytest.approx(units * (row["price"] - old["price"]), abs=0.5)
    assert prices_in(later[1]) == pytest.approx(carried_prices(market, DAYS[0], DAYS[2]), rel=1e-4)
    bought = later[0].tables["valuations"].set_index("asset")["price"]["new"]
    assert bought == pytest.approx(carried_prices(market, DAYS[3], DAYS[1])["put"], rel=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_nights_caught_up_at_once_equal_nights_run_one_by_one(market, seed):
    """Each day's file has new quotes for some rows, and repeats the others.

    With an odd seed, one file lists every day's book. With an even one, the file has no dates and
    does not change until the last night.
    """
    rng, files = np.random.default_rng(seed), [quoted_rows(market, DAYS[0])]
    call = option("call", round(market.at[DAYS[0], STOCK]), EXPIRY.date(), STOCK, quantity=500)
    for day in DAYS[1:]:
        fresh = quoted_rows(market, day, *rng.uniform([0.2, 0, 0.99], [0.4, 0.004, 1.01]))
        is_new = (rng.random(len(fresh)) < 0.6) & (seed % 2 or day == DAYS[-1])
        files.append([x if new else y for x, y, new in zip(fresh, files[-1], is_new, strict=True)])
    files = [[*rows, call, {"asset": STOCK, "quantity": 300}] for rows in files]
    if seed % 2:
        dated = [[x | {"date": day.date()} for x in y] for day, y in zip(DAYS, files, strict=True)]
        files = list(accumulate(dated))
    for day, rows in zip(DAYS, files, strict=True):
        run("nightly", day, rows, "daily")
    for k in (0, -1):
        run("nightly", DAYS[k], files[k], "at once")
    assert len(nights("at once")) == len(DAYS)
    for daily, caught_up in zip(nights("daily"), nights("at once"), strict=True):
        assert daily.tables.keys() == caught_up.tables.keys() >= {"quotes", "valuations"}
        for name, table in daily.tables.items():
            pd.testing.assert_frame_equal(caught_up.tables[name], table, rtol=1e-9)
