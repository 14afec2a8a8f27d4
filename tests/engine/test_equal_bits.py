"""Ray gives the same bits as threads. The tests share one Ray, which is slow to start."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.engine.factory import open_engine
from raysim.models.joint.saved.storage import FILES
from raysim.valuation import revaluation
from tests.commands.test_signal_figures import (
    BOOK,
    CLOSES,
    DAYS,
    SIGNALS,
    backtest,
    run,
    write_files,
)
from tests.credit import book as credit
from tests.engine.test_ray import ray_job
from tests.instruments import market
from tests.instruments.market import STOCK, bond, book, forward, future, option, stock, swap
from tests.processes import UNTRACKED, descendants, until
from tests.risk.test_tail_sampling import LONG, PRICES, TAIL, fitted


@pytest.fixture(scope="module", autouse=True)
def running_ray():
    with open_engine("ray", workers=2):
        yield


def test_a_backtest_and_one_worker_give_the_inline_bytes_too(prices, cli):
    job = ray_job()
    prices.to_csv("few.csv")
    backtest = ["backtest", "--prices", "few.csv", *UNTRACKED, "--set=backtest.horizon=5"]
    first_default = ["fit", *job, "--set=model.preset=factor-mnts", "--set=model.regimes=1"]

    def run(command, kind, workers):
        engine = ["--engine", kind, f"--set=engine.workers={workers}"]
        assert cli(*command, *engine, "--out", f"{kind}/{command[0]}")[0] == 0

    run(backtest, "inline", workers=1)
    run(["risk", *job], "inline", workers=2)
    run(first_default, "inline", workers=1)
    run(backtest, "ray", workers=2)
    run(["risk", *job], "ray", workers=1)
    run(first_default, "ray", workers=2)
    files = list(Path("inline").glob("*/*.csv"))
    assert {"risk", "parameters", "forecasts", "tests", "scores"} <= {file.stem for file in files}
    for file in files:
        assert Path("ray", *file.parts[1:]).read_bytes() == file.read_bytes()


def test_ray_gives_the_bytes_of_inline_with_signals_and_lags():
    smoothed = (1 + CLOSES["C"].pct_change().fillna(0).ewm(alpha=0.4).mean()).cumprod()
    write_files(CLOSES.assign(C=smoothed))

    def run_all(kind):
        keys = {
            "engine": {"kind": kind, "workers": 2},
            "portfolio": {"weights": BOOK | {"C": -0.5}},
        }
        many = {"paths": 150_001, "horizon": 5}
        done = run("risk", SIGNALS, f"{kind}/risk", simulation=many, **keys)
        backtest(SIGNALS, f"{kind}/backtest", refit_every=3, **keys)
        for day in (DAYS[-2], DAYS[-1]):
            run("nightly", SIGNALS, f"{kind}/series", day, **keys)
        return done

    assert run_all("inline").info["engine"].startswith("inline")
    assert run_all("ray").info["engine"].startswith("Ray")
    model = raysim.load("ray/risk")._model
    assert model.signals_used == tuple(SIGNALS) and model.preparation.lags
    files = [x for x in Path("inline").rglob("*") if x.suffix == ".csv" or x.name in FILES]
    assert {"risk", "contributions", "forecasts", "changes", "model"} <= {x.stem for x in files}
    for file in files:
        assert Path("ray", *file.parts[1:]).read_bytes() == file.read_bytes(), file


def test_ray_and_threads_give_the_same_tables(monkeypatch):
    monkeypatch.setattr(revaluation, "_PART_COST", 20)
    rows = [stock(), bond(spread="IG"), swap(), future(multiplier=1), forward()]
    rows += [option("put", f"{x}%", f"{x - 85}D", STOCK, style="american") for x in range(90, 99)]
    rows += [option("call", f"{x}%", quantity=-1) for x in range(100, 110)]
    own = raysim.Instrument("root", lambda levels, years: np.sqrt(levels[STOCK]), STOCK, 10)
    held = book(*rows, value=1000, instruments=[own], hierarchy="type")
    expected = market.fitted().analyze(held, paths=70_000, engine="inline")
    on_ray = market.fitted().analyze(held, paths=70_000, engine="ray")
    for name in ("risk", "contributions", "hierarchy"):
        pd.testing.assert_frame_equal(on_ray.tables[name], expected.tables[name], check_exact=True)


def test_ray_and_threads_give_the_same_defaults():
    rows = [credit.bond(f"issuer {k}", x, price=88) for k, x in enumerate(["B", "CCC"] * 4)]
    rows += [credit.cds("issuer 0"), credit.cds("CDX HY", "350bp"), stock(issuer="issuer 1")]
    rows += [credit.bond("OWN", call_date="2027-03-15"), credit.bond(type="frn", margin="2%")]
    expected, found = (credit.analyze(*rows, paths=70_000, engine=x) for x in ("inline", "ray"))
    assert expected.contributions.query("name == 'default'")["value"].max() > 0
    for name in ("risk", "contributions", "credit_risk"):
        pd.testing.assert_frame_equal(found.tables[name], expected.tables[name], check_exact=True)


def test_ray_gives_the_same_bits_though_it_loses_a_worker():
    keys = TAIL | {"paths": 2e7}
    expected = fitted().analyze(LONG, **keys)
    with ThreadPoolExecutor(1) as pool:
        model = raysim.fit(PRICES, "SYN_MARKET")
        killing = pool.submit(lambda: until(lambda: descendants("ray::run_shard"))[0].kill())
        found = model.analyze(LONG, **keys | {"engine": "ray"})
        killing.result()
    assert found.info["survived"]["shards_lost"]
    for name in ("risk", "contributions"):
        pd.testing.assert_frame_equal(found.tables[name], expected.tables[name], check_exact=True)
