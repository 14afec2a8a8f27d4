"""A type of instrument from outside the package works everywhere, given one registry entry."""

import math
from pathlib import Path
from statistics import NormalDist

import pandas as pd
import pytest

import raysim
from raysim.engine.factory import open_engine
from raysim.instruments.registry import INSTRUMENT_TYPES, register
from raysim.instruments.terms import Term, Unit
from raysim.readers.samples import synthetic_prices
from tests.extensions.toy_instrument import Digital

PRICES = synthetic_prices(assets=2, days=400)
SPOTS = PRICES["SYN_01"]
TRIGGER, EXPIRY = round(SPOTS.iloc[-1]), PRICES.index[-1] + pd.Timedelta(days=60)
HEADER = "asset,type,quantity,underlying,expiry,Trigger Level,Cash Paid,flat vol"
DIGITALS = [
    f"Bet,Binary Call,30,syn_01,{EXPIRY:%Y-%m-%d},{TRIGGER},100,35%",
    f"Bet,cash-or-nothing,-10,SYN_01,{EXPIRY:%Y-%m-%d},{TRIGGER + 9},100,",
]
SETTINGS = {
    "model": {"regimes": 1},
    "engine": {"kind": "inline"},
    "tracking": {"enabled": False},
    "simulation": {"paths": 2048, "horizon": 2},
    "portfolio": {"weights": "book.csv", "value": 10_000},
}
SAVED_COLUMNS = """portfolio per_capital asset type currency underlying on_future pair strike expiry
    style multiplier price implied_vol underlying_price dividend_yield frequency day_count curve
    spread start settles_at_open underlying_share reset in_default redemption duration_share
    value_gap call_or_put coupon_rate spread_over_curve"""


@pytest.fixture(autouse=True)
def digital():
    before = dict(INSTRUMENT_TYPES)
    register(Digital())
    yield
    for name in INSTRUMENT_TYPES.keys() - before:
        del INSTRUMENT_TYPES[name]


@pytest.fixture(scope="module")
def model():
    return raysim.fit(PRICES, "SYN_MARKET", regimes=1, engine="inline")


def book(*rows, header=HEADER):
    Path("book.csv").write_text("\n".join([header, *rows]) + "\n")
    return raysim.Portfolio("book.csv", value=10_000)


def run(command, folder="runs", **sections):
    PRICES.to_csv("prices.csv", index_label="date")
    data = {"prices": "prices.csv", "market": "SYN_MARKET"} | sections.pop("data", {})
    return raysim.run(command, SETTINGS | {"data": data} | sections, folder)


def values_by_hand(spot, day=PRICES.index[-1]):
    def value(trigger, vol):
        deviation = vol * math.sqrt((EXPIRY - day).days / 365)
        return 100 * NormalDist().cdf(math.log(spot / trigger) / deviation - deviation / 2)

    return [30 * value(TRIGGER, 0.35), -10 * value(TRIGGER + 9, 0.2)]


def test_it_is_read_by_its_aliases_and_headers_and_repriced(model):
    result = model.analyze(book(*DIGITALS), paths=2048, engine="inline")
    assert result.valuations["type"].tolist() == ["digital"] * 2
    assert result.valuations["value"].tolist() == pytest.approx(values_by_hand(SPOTS.iloc[-1]))
    assert 0 < result.es(0.99, money=True) < 30 * 100


def test_it_is_unknown_once_the_registration_is_undone(model):
    book(*DIGITALS)
    del INSTRUMENT_TYPES["digital"]
    with pytest.raises(raysim.InputError, match="'Binary Call', which raysim cannot price"):
        model.analyze(book(*DIGITALS), paths=2048, engine="inline")


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (HEADER, "Bet,digital,1,SYN_01,3M,150,,", "line 2: Bet is a digital, but has no payout"),
        (HEADER, "Bet,digital,1,SYN_01,3M,95%,100,", "line 2: Bet has the Trigger Level '95%'"),
        # The data have prices of this name, but the row must not be held as that stock.
        (HEADER, "SYN_01,digital,1,,3M,150,,", "line 2: SYN_01 is a digital, which needs its"),
        (
            f"{HEADER},multiplier",
            "Bet,digital,1,SYN_01,3M,150,100,,50",
            "has the multiplier '50'. A digital does not take that",
        ),
        (
            f"{HEADER},right,strike,price",
            "Call,option,1,SYN_01,3M,150,,,call,100%,5",
            "has the Trigger Level '150'. An option does not take that",
        ),
    ],
)
def test_a_term_that_is_missing_or_would_be_ignored_is_refused(model, header, row, message):
    with pytest.raises(raysim.InputError, match=message):
        model.analyze(book(row, header=header), paths=2048, engine="inline")


def test_it_is_stressed():
    book(*DIGITALS)
    scenario = {"shock": {"SYN_01": "-10%"}, "others": "fixed"}
    result = run("stress", stress={"scenarios": {"fall": scenario}})
    loss = sum(values_by_hand(SPOTS.iloc[-1])) - sum(values_by_hand(0.9 * SPOTS.iloc[-1]))
    assert result.tables["stress"]["money"].tolist() == [pytest.approx(loss)]


def test_it_is_carried_through_a_night():
    book(*DIGITALS)
    for day in PRICES.index[-2:]:
        night = run("nightly", "nights", data={"as_of": day})
    before, after = (values_by_hand(SPOTS[day], day) for day in PRICES.index[-2:])
    profits = sorted(y - x for x, y in zip(before, after, strict=True))
    assert sorted(night.tables["profit_and_loss"]["money"]) == pytest.approx(profits, abs=1e-2)
    assert not night.tables["changes"]["trades"].any()
    saved = night.tables["instruments"]
    assert list(saved) == [*SAVED_COLUMNS.split(), "trigger", "payout", "flat_vol"]
    assert saved["flat_vol"].tolist() == [0.35, 0.2]


def test_a_night_without_it_saves_none_of_its_terms():
    book(
        "Put,option,1,SYN_01,3M,put,100%,5",
        header="asset,type,quantity,underlying,expiry,right,strike,price",
    )
    night = run("nightly", "nights")
    assert list(night.tables["instruments"]) == SAVED_COLUMNS.split()
    assert "trigger" not in night.tables["quotes"]


def test_rays_workers_price_it(model):
    digitals = book(*DIGITALS)
    expected = model.analyze(digitals, paths=70_000, engine="inline")
    with open_engine("ray", workers=2):
        on_ray = model.analyze(digitals, paths=70_000, engine="ray")
    pd.testing.assert_frame_equal(on_ray.risk, expected.risk, check_exact=True)


def test_names_that_are_taken_are_refused():
    def declared(**attributes):
        return type("Other", (Digital,), {"name": "other", "aliases": frozenset()} | attributes)()

    with pytest.raises(ValueError, match="is called call"):
        register(declared(aliases=frozenset({"Call"})))
    with pytest.raises(ValueError, match="a different term called strike"):
        register(declared(terms=(Term("strike", Unit.TEXT),)))
    register(declared(terms=(Term("lots_per_unit", headers="quantity"),)))
    with pytest.raises(ValueError, match="already means quantity"):
        book(*DIGITALS)
