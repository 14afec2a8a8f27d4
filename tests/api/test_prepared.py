"""A check on a prepared book against `analyze`, which simulates the traded book afresh."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import raysim
from raysim.analyses.risk import prepared as prepared_risk
from raysim.engine.local_resources import single_threaded_blas
from tests.instruments import market

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LIMITS = [
    {"measure": "es", "confidence": 0.99, "horizon": 10, "max": "12%"},
    {"measure": "cdar", "confidence": 0.95, "horizon": 10, "max_money": 90_000},
    {"exposure": "gross", "max": "110%"},
    {"exposure": "net", "asset": "any", "max": "45%"},
    {"exposure": "net", "group": "Tech", "max": "70%"},
]
BOOKS = pd.DataFrame(
    {
        "portfolio": ["long", "long", "long", "short", "short"],
        "asset": ["SYN_01", "SYN_02", "SYN_03", "SYN_01", "SYN_02"],
        "value": [400_000, 250_000, 300_000, -200_000, 300_000],
        "group": ["Tech", "Tech", "Oil", "Tech", "Tech"],
    }
)
KEYS = {"paths": 3000, "value": 1e6}


def assert_same(checked, analysed, tolerance=2e-5):
    for name in ("risk", "incremental", "limits", "what_if"):
        assert hasattr(checked, name) == hasattr(analysed, name)
        if hasattr(checked, name):
            ours, theirs = (getattr(x, name) for x in (checked, analysed))
            ours, theirs = (x.drop(columns="stderr", errors="ignore") for x in (ours, theirs))
            for table in (ours, theirs) if "money" in ours else ():
                table["money"] /= 1e6
            pd.testing.assert_frame_equal(ours, theirs, rtol=tolerance, atol=tolerance / 20)
    assert checked.status == analysed.status
    assert set(checked.warnings) == set(analysed.warnings)


@pytest.fixture(scope="module")
def prepared(model):
    return model.prepare(BOOKS, limits=LIMITS, **KEYS)


@pytest.mark.parametrize(
    "trades",
    [
        {"SYN_01": -100_000},
        {"SYN_01": 200_000, "SYN_03": -300_000},
        {"SYN_05": 150_000},  # Nobody holds it.
        {"SYN_MARKET": "-30%"},
        {"SYN_02": 0.1},
        {"SYN_02": 5},
        {"SYN_01": 0},
        pd.DataFrame({"portfolio": ["short"], "asset": "SYN_04", "quantity": 900, "group": "Oil"}),
    ],
    ids=lambda trades: " ".join(map(str, trades)),
)
def test_a_check_gives_the_figures_limits_and_warnings_of_analyze(model, prepared, trades):
    analysed = model.analyze(BOOKS, limits=LIMITS, trades=trades, contributions=False, **KEYS)
    assert_same(prepared.check(trades), analysed)


def test_a_trade_that_breaches_a_limit_is_told_from_one_that_does_not(model):
    limit = {"exposure": "net", "asset": "any", "max": "45%"}
    prepared = model.prepare({"SYN_01": 0.4, "SYN_02": 0.3}, limits=[limit], **KEYS)
    assert prepared.check({"SYN_01": 40_000}).status == 0
    breach = prepared.check({"SYN_01": 60_000})
    assert breach.status == 3
    (row,) = breach.limits.query("breached").itertuples()
    assert (row.portfolio, row.name) == ("portfolio + trades", "SYN_01")
    assert row.value == pytest.approx(0.46)
    assert not prepared.check({}).incremental["change"].any()


@pytest.mark.parametrize(
    "keys",
    [
        {"drawdown": "relative", "horizons": [2, 5, 21], "seed": 7},
        {"benchmark": "SYN_MARKET"},
        {"benchmark": "short"},
        {"greeks": [{"name": "put", "portfolio": "long", "delta": {"SYN_04": -3e5}}]},
        {"limits": [{"scenario": "any", "max": "15%"}]},
        {"paths": 77},
    ],
    ids=lambda keys: " ".join(keys),
)
def test_every_kind_of_key_is_kept(model, keys):
    keys, trades = KEYS | keys, {"SYN_02": -50_000, "SYN_05": 80_000}
    analysed = model.analyze(BOOKS, trades=trades, contributions=False, **keys)
    assert_same(model.prepare(BOOKS, **keys).check(trades), analysed)


@pytest.mark.parametrize("preset", ["ewma", "historical", "garch-normal"])
def test_other_presets_can_be_prepared(prices, preset):
    model, trades = raysim.fit(prices, "SYN_MARKET", preset=preset), {"SYN_04": 100_000}
    keys = {"value": 1e6, "limits": LIMITS[2:]}
    analysed = model.analyze(BOOKS, trades=trades, contributions=False, **keys)
    assert_same(model.prepare(BOOKS, **keys).check(trades), analysed)


@pytest.mark.parametrize(
    "trades",
    [
        {"SYN_02": -50_000, "SYN_04": 80_000},
        {"SYN_05": 80_000},  # It has no prices in the replay.
        pd.DataFrame({"asset": ["SYN_04"], "value": 90_000, "group": "Tech"}),
        pd.DataFrame([market.option(quantity=2000)]),
    ],
    ids=["kept", "estimated", "grouped", "option"],
)
def test_limits_on_each_kind_of_stress_test(prices, trades):
    prices = prices.assign(SYN_05=prices["SYN_05"].iloc[200:])
    model, days = raysim.fit(prices, "SYN_MARKET"), prices.index.strftime("%Y-%m-%d")
    scenarios = {
        "tech": {"shock": {"group:Tech": -0.3}},
        "grid": {"grid": {"SYN_01": [-0.1, 0.2], "SYN_04": [-0.2, 0.1]}},
        "week": {"replay": [days[100], days[105]]},
        "storm": {"volatility": 2},
        "tail": {"reverse": 0.98},
    }
    keys = KEYS | {"scenarios": scenarios, "limits": [{"scenario": "any", "max": "15%"}]}
    book = raysim.Portfolio(BOOKS, rate="4%")
    analysed = model.analyze(book, trades=trades, contributions=False, **keys)
    checked = model.prepare(book, **keys).check(trades)
    assert set(checked.limits["name"]) == set(scenarios)
    assert_same(checked, analysed, 1e-4)


def test_assets_whose_paths_are_not_kept_give_the_same_figures(model, prepared, monkeypatch):
    monkeypatch.setattr(prepared_risk, "_MOST_KEPT_BYTES", 3e5)
    small, trades = model.prepare(BOOKS, limits=LIMITS, **KEYS), {"SYN_01": 9e4, "SYN_05": -7e4}
    for _ in range(2):
        checked = small.check(trades)
        pd.testing.assert_frame_equal(checked.risk, prepared.check(trades).risk, rtol=1e-5)
    assert any("The paths of 2 of 6 assets are kept" in x for x in checked.notes)


@pytest.mark.parametrize(
    "rows",
    [
        [{"asset": "SYN_03", "quantity": 500}],
        [market.option("call", "105%", quantity=-900, style="american", underlying="SYN_02")],
        [market.bond(3.0, "2040-02-15", quantity=400_000), market.swap(quantity=-500_000)],
        [market.forward(quantity=200_000), market.future(quantity=-20)],
        [market.option(strike=f"{80 + 3 * k}%", quantity=90 * (-1) ** k) for k in range(12)],
    ],
    ids=lambda rows: rows[0]["asset"],
)
def test_instruments_are_held_and_traded(rows):
    held = [{"asset": market.STOCK, "quantity": 4000}, market.bond(quantity=300_000)]
    held += [market.option(strike="92%", expiry="5D", quantity=700), market.forward(asset="old")]
    book, trades = raysim.Portfolio(pd.DataFrame(held), currency="USD"), pd.DataFrame(rows)
    model, keys = market.fitted(), KEYS | {"limits": LIMITS[:4]}
    analysed = model.analyze(book, trades=trades, contributions=False, **keys)
    assert_same(model.prepare(book, **keys).check(trades), analysed, 5e-4)


@pytest.mark.parametrize(
    ("trades", "message"),
    [
        ({"SYN_1": 1000}, "SYN_1"),
        ({"SYN_01": "lots"}, "an amount such as"),
        ({"SYN_01": float("nan")}, "an amount such as"),
        ({"SYN_01": 5000, "SYN_02": "3%"}, "all trades in money or all in percent"),
        ("missing.csv", "missing.csv"),
        (None, "check needs trades"),
    ],
)
def test_bad_trades_are_refused_and_harm_nothing(prepared, trades, message):
    before = prepared.check({"SYN_01": 1e4})
    with pytest.raises(raysim.InputError, match=message):
        prepared.check(trades)
    assert prepared.check({"SYN_01": 1e4}) == before


def test_bad_limits_and_keys_are_refused_when_the_book_is_prepared(model):
    with pytest.raises(raysim.InputError, match="names the group 'Tec'"):
        model.prepare(BOOKS, limits=[{"exposure": "net", "group": "Tec", "max": 1}], **KEYS)
    with pytest.raises(raysim.InputError, match="no keyword 'tolerance'"):
        model.prepare(BOOKS, tolerance=0.01)
    with pytest.raises(raysim.InputError, match="Ask for fewer paths"):
        model.prepare(BOOKS, paths=10**10)


def test_the_book_warns_once_and_a_check_only_of_its_trades(model):
    limit = {"exposure": "gross", "max": "100%"}
    with pytest.warns(UserWarning, match="Near a limit. portfolio: ") as raised:
        prepared = model.prepare({"SYN_01": 0.95}, limits=[limit], paths=10_000)
    assert len(raised) == 1
    with warnings.catch_warnings(action="error"):
        prepared.check({"SYN_01": "-50%"})
    with pytest.warns(UserWarning, match=r"Near a limit. portfolio \+ trades"):
        prepared.check({"SYN_01": "0%"})


def test_a_check_can_be_saved_and_repeated(prepared):
    checked = prepared.check({"SYN_04": 120_000})
    checked.save("check")
    again = raysim.run("risk", "check/config.yaml")
    np.testing.assert_allclose(again.limits["value"], checked.limits["value"], rtol=2e-5)
    assert raysim.read_run("check").incremental.equals(checked.incremental)


def test_threads_get_what_one_thread_gets(prepared):
    rng = np.random.default_rng(0)
    orders = [{f"SYN_0{rng.integers(1, 6)}": rng.normal(0, 1e5)} for _ in range(24)]
    orders += [pd.DataFrame({"asset": ["SYN_02"], "quantity": 10 * k}) for k in range(1, 9)]
    alone = [prepared.check(x) for x in orders]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(prepared.check, orders)) == alone


def test_overlapping_calls_keep_blas_on_one_thread_until_the_last_ends():
    def threads():
        return {x["num_threads"] for x in threadpool_info() if "scipy" in x["filepath"]}

    entered, leave = threading.Event(), threading.Event()

    def first_call():
        with single_threaded_blas():
            entered.set()
            leave.wait()

    with single_threaded_blas():  # This loads every BLAS library.
        pass
    if threads() <= {1}:
        pytest.skip("BLAS has only one thread here")
    with ThreadPoolExecutor(1) as pool:
        before, first = threads(), pool.submit(first_call)
        entered.wait()
        with single_threaded_blas():
            leave.set()
            first.result()
            assert threads() == {1}
        assert threads() == before


def test_python_can_end_while_blas_is_limited():
    code = "from raysim.engine.local_resources import *; (x := single_threaded_blas()).__enter__()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=100)
    assert (done.returncode, done.stderr) == (0, b"")
