"""Signals reach the model's panel in every command and call, and the run says so."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.analyses.configuration import load_config
from raysim.cluster.upload import request_files
from raysim.commands.context import CommandContext
from raysim.commands.registry import run_command
from raysim.engine import inline
from raysim.inputs import one_date as inputs
from raysim.models.families import joint
from raysim.models.signals import AFTER_CLOSE, MARKET, UNKNOWN
from raysim.readers.samples import synthetic_prices
from raysim.simulation import stress

CLOSES = synthetic_prices(assets=3, days=140).set_axis(list("MABC"), axis=1)
DAYS = CLOSES.index
BARS = CLOSES.melt(var_name="ticker", value_name="close", ignore_index=False).assign(
    open=lambda x: x["close"], high=lambda x: 1.01 * x["close"], low=lambda x: x["close"] / 1.01
)
EVENTS = pd.DataFrame(
    {
        "asset": ["B", "A", "ZZZ", "B"],
        "date": [DAYS[70], DAYS[20], DAYS[20], DAYS[-1] + pd.Timedelta(days=5)],
        "time": ["amc", "", "", ""],
    }
)
VIX = pd.Series(15 + np.arange(len(DAYS)) / 50, DAYS, name="VIX")
ALL = ("events", "ranges", "implied")
KEYS = {
    "data.prices": "bars.csv",
    "data.market": "M",
    "data.events": "events.csv",
    "data.implied": {"M": "vix.csv", "C": "vix.csv"},
    "model.regimes": 1,
    "simulation.paths": 200,
    "simulation.horizon": 2,
    "engine.kind": "inline",
    "tracking.enabled": False,
}


@pytest.fixture(autouse=True)
def files():
    BARS.to_csv("bars.csv", index_label="date")
    CLOSES.to_csv("closes.csv", index_label="date")
    EVENTS.to_csv("events.csv", index=False)
    VIX.to_csv("vix.csv", index_label="date")


@pytest.fixture
def seen(monkeypatch):
    """The panels that reach the model."""
    panels = []

    def spy(module, name, place):
        function = getattr(module, name)

        def recording(*arguments):
            if (panel := arguments[place]) is not None:
                panels.append(panel)
            return function(*arguments)

        monkeypatch.setattr(module, name, recording)

    spy(joint, "fit_model", 0)
    spy(joint, "daily_states", 1)
    spy(inline, "update_model", 1)
    spy(stress, "state_after", 1)
    return panels


def config_of(keys):
    return load_config(None, (KEYS | keys).items())


def run(command, keys, out="out"):
    return run_command(command, config_of(keys), Path(out), CommandContext()).info


def said(remarks):
    return " ".join([*remarks.notes, *remarks.warnings])


def test_the_panel_holds_each_signal_in_its_place():
    loaded = inputs.load_inputs(config_of({}))
    panel, signals = loaded.panel, loaded.panel.signals
    assert [panel.assets[i] for i in signals.events.assets] == ["A", "B", "B"]
    assert signals.events.timings.tolist() == [UNKNOWN, AFTER_CLOSE, UNKNOWN]
    assert signals.events.dates[-1] > np.datetime64(panel.dates[-1])
    expected = np.log1p(panel.returns) ** 2 + np.log(1.01**2) ** 2 / 2
    np.testing.assert_allclose(signals.ranges[:, :4], expected[:, :4])
    assert panel.assets[4:] == ("implied:M:30D", "implied:C:30D")
    assert [x.asset for x in signals.implied] == [MARKET, panel.assets.index("C")]
    np.testing.assert_allclose(signals.implied[0].values[:, 0], VIX.iloc[1:] / 100)
    for words in ("Signals used: 3 events", "without prices (ZZZ)", "has no events of C"):
        assert words in said(loaded)

    part = panel.part(slice(5, 9), np.array([panel.assets.index(x) for x in "BM"])).signals
    assert part.events.assets.tolist() == [0, 0]
    assert [(x.asset, x.values.shape) for x in part.implied] == [(MARKET, (4, 1))]
    assert part.ranges.shape == (4, 2)
    assert panel.digest != replace(panel, signals=None).digest


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("risk", {}),
        ("fit", {}),
        ("simulate", {}),
        ("optimize", {}),
        ("stress", {"stress.scenarios.then.state_on": DAYS[110].date()}),
        (
            "backtest",
            {
                "backtest": {"start": DAYS[-4].date(), "paths": 100, "models": None},
                "portfolio.weights": {"A": 1},
            },
        ),
        (
            "walkforward",
            {"walkforward.start": DAYS[-5].date(), "optimize.assets": ["A", "B"]},
        ),
    ],
)
def test_signals_reach_the_model_in_every_command(command, keys, seen, monkeypatch):
    monkeypatch.setattr("raysim.analyses.backtest.settings._RIVALS", ("ewma",))
    info = run(command, keys)
    assert len(seen) >= 1 + (command in ("stress", "backtest", "walkforward"))
    for panel in (x for x in seen if x.dates):
        assert panel.signals.names == ALL
        assert [panel.assets[i] for i in panel.signals.underlyings] == ["C"]
        assert panel.signals.ranges.shape == panel.returns.shape
    assert tuple(info["signals"]) == ALL
    in_advance = any("known in advance" in note for note in info["notes"])
    assert in_advance == (command in ("backtest", "walkforward"))


def test_a_model_without_signals_reads_none_and_says_so():
    old = {"model.preset": "factor-mnts"}
    info = run("risk", old | {"data.events": "absent.csv"})
    plain = {"data.prices": "closes.csv", "data.events": None}
    assert info["data"]["sha256"] == run("risk", old | plain, "plain")["data"]["sha256"]
    assert "signals" not in info
    saved = run("risk", {"model.load": "out"}, "saved")
    assert "data.events is not used by factor-mnts" in " ".join(info["warnings"])
    assert "data.events is not used by the saved model" in " ".join(saved["warnings"])
    assert "implied:M:30D" in info["data"]["assets"]  # as a risk factor, and no signal


def test_nothing_after_as_of_matters_but_the_dates_of_events():
    config = config_of({"data.as_of": DAYS[120].date()})
    before = inputs.load_inputs(config)
    later = VIX.where(DAYS[120] >= DAYS, 0.2).to_frame().assign(VIX3M=VIX.iloc[121:])
    later.to_csv("vix.csv", index_label="date")
    changed = BARS.assign(high=np.where(BARS.index > DAYS[120], 0.1, BARS["high"]))
    changed.to_csv("bars.csv", index_label="date")
    after = inputs.load_inputs(config)
    assert (after.panel.digest, said(after)) == (before.panel.digest, said(before))


def test_late_ended_and_stale_signals_are_missing_cells_with_a_note():
    VIX.mask(DAYS.isin(DAYS[50:55]), 30).iloc[10:-3].to_csv("vix.csv", index_label="date")
    holed = BARS[~((BARS["ticker"] == "A") & (BARS.index == DAYS[30]))]
    holed.to_csv("bars.csv", index_label="date")
    loaded = inputs.load_inputs(config_of({"data.bad_ticks": f"B {DAYS[40]:%Y-%m-%d}"}))
    signals, dates = loaded.panel.signals, pd.DatetimeIndex(loaded.panel.dates)
    missing = dates[np.isnan(signals.implied[0].values[:, 0])]
    assert list(missing) == [*DAYS[1:10], *DAYS[52:55], *DAYS[-3:]]
    cells = [
        (dates[i], loaded.panel.assets[j]) for i, j in np.argwhere(np.isnan(signals.ranges[:, :4]))
    ]
    assert cells == [(DAYS[30], "A"), (DAYS[31], "A"), (DAYS[40], "B"), (DAYS[41], "B")]
    for words, day in (("starts only on", 10), ("stale on 3 days up to", 54), ("ends on", -4)):
        assert f"{words} {DAYS[day]:%Y-%m-%d}" in said(loaded)


def test_a_converted_asset_has_no_ranges():
    Path("book.csv").write_text("asset,value,currency\nA,5,USD\nB,3,EUR\n")
    pd.Series(1.1, DAYS, name="EURUSD").to_csv("fx.csv", index_label="date")
    keys = {"portfolio.weights": "book.csv", "portfolio.currency": "USD", "data.fx": "fx.csv"}
    loaded = inputs.load_inputs(config_of(keys))
    lacking = np.isnan(loaded.panel.signals.ranges).all(axis=0)
    assert np.array(loaded.panel.assets)[lacking].tolist() == [
        "B",
        "implied:M:30D",
        "implied:C:30D",
    ]
    assert "B, converted" in said(loaded)


def test_weekly_data_leave_the_signals_out():
    weeks = pd.date_range("2020-01-03", periods=len(DAYS), freq="7D")
    CLOSES.set_axis(weeks).to_csv("bars.csv", index_label="date")
    loaded = inputs.load_inputs(config_of({}))
    assert loaded.panel.signals is None
    assert "need daily data: events, implied volatility" in said(loaded)


def test_signals_that_fit_nothing():
    with pytest.raises(raysim.InputError, match=r"'SPY' is no column.*write market"):
        inputs.load_inputs(config_of({"data.implied": {"SPY": "vix.csv"}}))
    with pytest.raises(raysim.InputError, match="the market twice"):
        inputs.load_inputs(config_of({"data.implied": {"M": "vix.csv", "market": "vix.csv"}}))
    (9 * VIX).to_csv("vix.csv", index_label="date")
    for text, words in (("\nZZZ,2024-01-25", "none of its assets (ZZZ)"), ("", "lists no events")):
        Path("events.csv").write_text(f"asset,date{text}\n")
        loaded = inputs.load_inputs(config_of({"data.prices": "closes.csv", "data.ranges": True}))
        assert loaded.panel.signals.names == ("implied",)
        for warning in (words, "data.ranges is true", "the right series"):
            assert warning in " ".join(loaded.warnings)


@pytest.mark.parametrize("text", ["", "date,VIX\n", "date,VIX\n2024-01-22,.\n2024-01-23,.\n"])
def test_an_empty_file_of_implied_volatility_is_a_warning(text):
    Path("vix.csv").write_text(text)
    loaded = inputs.load_inputs(config_of({}))
    assert loaded.panel.signals.names == ("events", "ranges")
    assert "data.implied is left out for M: vix.csv" in " ".join(loaded.warnings)


def test_a_saved_model_takes_new_signals_or_falls_back(seen):
    run("fit", {"data.as_of": DAYS[-4].date()}, "saved")
    run("risk", {"model.load": "saved"}, "all")
    assert (len(seen[-1].dates), seen[-1].signals.names) == (3, ALL)
    info = run("risk", {"model.load": "saved", "data.prices": None}, "calendar")
    assert (seen[-1].dates, seen[-1].signals.names) == ((), ("events",))
    assert not [x for x in info["notes"] if x.startswith("Not used") and "data.events" in x]
    assert "keeps its calendar" not in " ".join(info["notes"])
    plain = {"data.prices": "closes.csv", "data.events": None, "data.implied": None}
    notes = " ".join(run("risk", plain | {"model.load": "saved"}, "plain")["notes"])
    assert seen[-1].signals is None
    assert "falls back to closes" in notes
    assert "keeps its calendar" in notes


def test_nightly_refits_for_another_signal_and_not_for_more_events(seen):
    def night(row, keys):
        return run("nightly", keys | {"data.as_of": DAYS[row].date()})

    assert night(-5, {})["refitted"]
    with Path("events.csv").open("a") as file:
        file.write("C,2031-01-06,\n")
    VIX.iloc[:-4].to_csv("vix.csv", index_label="date")  # late tonight
    assert not night(-4, {})["refitted"]
    assert len(seen[-1].signals.events) == 4
    assert not night(-3, {})["refitted"]
    assert "Fitted, since the signals changed." in night(-2, {"data.events": None})["notes"]
    assert night(-1, {})["refitted"]


def test_a_sweep_over_signals_shares_no_fit(seen):
    (2 * VIX).to_csv("other.csv", index_label="date")
    grid = {"data.ranges": ["auto", False], "data.implied.C": ["vix.csv", "other.csv"]}
    run("sweep", {"sweep.grid": grid})
    assert len({panel.digest for panel in seen}) == 4


def test_the_paths_are_anchored_and_uploaded():
    Path("job").mkdir()
    Path("job/risk.yaml").write_text(
        "data: {prices: ../bars.csv, events: ../events.csv, implied: {600519: ../vix.csv}}"
    )
    config = load_config("job/risk.yaml", [("data.implied.BRK.B", "closes.csv")])
    here = Path.cwd()
    assert config.data.implied == {"600519": f"{here}/vix.csv", "BRK.B": f"{here}/closes.csv"}
    sent = {Path(name).name for name in request_files(config, {})}
    assert {"events.csv", "vix.csv", "closes.csv"} < sent


def test_from_python_with_tables(seen):
    keys = {"market": "M", "regimes": 1}
    signals = {"events": EVENTS, "implied": {"M": VIX, "C": VIX.to_frame("30D")}}
    model = raysim.fit(BARS, as_of=DAYS[-4], **keys, **signals)
    assert seen[-1].signals.names == ALL
    model.analyze(paths=200).save("kept")
    first = seen[-1].digest
    raysim.run("risk", "kept/config.yaml", out="again")
    assert seen[-1].digest == first
    model.update(BARS, events=EVENTS, implied=VIX, ranges=False)
    assert seen[-1].signals.names == ("events", "implied")
    assert model.update(events="events.csv").as_of == model.as_of
    assert seen[-1].signals.names == ("events",)
    models = {"own": {"regimes": 1}}
    raysim.backtest(BARS, market="M", start=DAYS[-4], paths=100, models=models, **signals)
    assert seen[-1].signals.names == ALL


def test_raysim_data_says_what_it_finds(cli):
    keys = ("--set", "data.events=events.csv", "--set", "data.implied=vix.csv")
    status, printed = cli("data", "bars.csv", *keys)
    assert status == 0
    for words in ("Signals found: 3 events", "ranges of 4 assets", "the market at 30 days"):
        assert words in " ".join(printed.split())
