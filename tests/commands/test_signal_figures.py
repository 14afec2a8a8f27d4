"""Each signal moves the default's figures, and by the same amount on every way to them."""

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.readers.samples import synthetic_prices

CLOSES = synthetic_prices(assets=3, days=300).set_axis(list("MABC"), axis=1)
DAYS = CLOSES.index
FIT_DAY, BOOK = DAYS[-6], {"A": 0.6, "B": 0.3, "C": 0.1}  # a backtest fits only what is held
ALARM = DAYS[-7]  # from which ranges and implied volatility double
NONE = {"events": None, "ranges": False, "implied": None}
SIGNALS = {"events": "events.csv", "ranges": True, "implied": "vix.csv"}
each_signal = pytest.mark.parametrize("signal", SIGNALS)


def write_files(closes=CLOSES, changed_after=DAYS[-1]):
    def alarm(dates):
        return np.where(dates >= ALARM, 2.0, 1.0) * np.where(dates > changed_after, 1.5, 1)

    bars = closes.melt(var_name="ticker", value_name="close", ignore_index=False)
    close, width = bars["close"], 1 + 0.008 * alarm(bars.index)
    bars = bars.assign(open=close, high=close * width, low=close / width)
    bars.to_csv("bars.csv", index_label="date")
    vix = pd.Series((15 + np.sin(np.arange(len(DAYS)))) * alarm(DAYS), DAYS, name="VIX")
    vix.to_csv("vix.csv", index_label="date")
    own = {"asset": "A", "date": [*DAYS[45::63][:-1], DAYS[-3]], "time": "bmo"}
    coming = {"asset": "B", "date": [DAYS[-1] + pd.offsets.BDay()], "time": "bmo"}
    pd.concat(map(pd.DataFrame, (own, coming))).to_csv("events.csv", index=False)


@pytest.fixture(autouse=True)
def files():
    write_files()


def only(signal):
    return NONE | {signal: SIGNALS[signal]}


def run(command, signals, out, as_of=DAYS[-1], **sections):
    config = {
        "data": {"prices": "bars.csv", "market": "M", "as_of": as_of.date(), **signals},
        "portfolio": {"weights": BOOK},
        "simulation": {"paths": 2000, "horizon": 5},
        "risk": {"confidence": 0.95, "horizons": [1, 5]},
        "engine": {"kind": "inline"},
        "tracking": {"enabled": False},
    }
    return raysim.run(command, config | sections, out=out)


def backtest(signals, out, paths=2000, refit_every=126, **sections):
    keys = {"start": DAYS[-5].date(), "paths": paths, "refit_every": refit_every}
    return run("backtest", signals, out, backtest=keys | {"models": ["class-mnts"]}, **sections)


def figures(model):
    return model.risk(BOOK, paths=2000, horizon=5, confidence=0.95, horizons=[1, 5])["value"]


def es(table):
    return table.query("measure == 'es' and horizon == 5")["value"].item()


@each_signal
def test_it_raises_risk_alike_in_the_command_the_api_and_the_saved_model(signal):
    done, plain = run("risk", only(signal), "with"), run("risk", NONE, "without")
    assert es(done.tables["risk"]) > 1.02 * es(plain.tables["risk"])
    for model in (raysim.fit("bars.csv", "M", **only(signal)), raysim.load("with")):
        assert model._model.signals_used == (signal,)
        np.testing.assert_array_equal(figures(model), done.tables["risk"]["value"])


@each_signal
def test_new_days_bring_it_alike_to_nightly_a_saved_model_and_the_api(signal):
    signals = only(signal)
    first = run("nightly", signals, "series", FIT_DAY)
    last = run("nightly", signals, "series")
    saved = run("risk", signals, "saved", model={"load": str(first.folder)})
    model = raysim.fit("bars.csv", "M", as_of=FIT_DAY, **signals)
    expected = figures(model.update("bars.csv", **signals))
    assert not last.info["refitted"]
    np.testing.assert_array_equal(saved.tables["risk"]["value"], expected)
    np.testing.assert_allclose(last.tables["risk"]["value"], expected, rtol=1e-5, atol=1e-8)

    # The model keeps its calendar. It falls back to closes without the others.
    without = figures(model.update("bars.csv", **NONE))
    assert np.isfinite(without).all()
    assert np.allclose(without, expected, rtol=0.005) == (signal == "events")


@each_signal
def test_a_backtest_forecasts_with_it_as_an_updated_model_does(signal):
    signals = only(signal)
    forecasts = backtest(signals, "with", paths=200_000).tables["forecasts"]
    plain = backtest(NONE, "without", paths=200_000).tables["forecasts"]
    assert (forecasts["es"] / plain["es"]).max() > 1.05
    model = raysim.fit("bars.csv", "M", as_of=FIT_DAY, **signals)
    for row in forecasts.itertuples():
        later = model.update("bars.csv", as_of=row.as_of, **signals)
        expected = later.risk(BOOK, paths=200_000, horizon=1, confidence=0.95, measures="es")
        assert abs(row.es - expected["value"].item()) < 6 * expected["stderr"].item()


def test_later_prices_and_signals_change_no_forecast_of_a_backtest():
    before = backtest(SIGNALS, "before").tables["forecasts"]
    write_files(CLOSES.mul(np.where(DAYS[-4] < DAYS, 0.8, 1), axis=0), changed_after=DAYS[-4])
    after = backtest(SIGNALS, "after").tables["forecasts"]
    same = (before[["var", "es"]] == after[["var", "es"]]).all(axis=1)
    assert same.tolist() == (before["as_of"] <= DAYS[-4]).tolist() == [True] * 3 + [False] * 2
