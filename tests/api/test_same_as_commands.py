"""Each call gives what its command writes."""

import json
from pathlib import Path

import pandas as pd
import pytest
import yaml

import raysim

BOOK = "asset,value,group\nSYN_01,600000,a\nSYN_02,400000,b\nSYN_03,-250000,b\n"
DATA = {"prices": "prices.csv", "market": "SYN_MARKET", "window": 300}
LIMIT = {"confidence": 0.99, "max": "1%"}
SCENARIOS = {
    "crash": {"shock": {"market": -0.2}},
    "replay": {"replay": ["2023-03-01", "2023-03-20"]},
    "tail": {"reverse": 0.95},
    "rough": {"volatility": 2},
}
STRATEGIES = {"least": {"max_weight": 0.5}}
JOINT, EWMA, FHS = {"regimes": 1}, {"preset": "ewma"}, {"preset": "fhs"}
# The command, the model's keys, and the call's other keywords by section.
CASES = {
    "risk": ("risk", JOINT, {"simulation": {"paths": 2000}, "risk": {"limits": [LIMIT]}}),
    "trades": ("risk", JOINT, {"portfolio": {"trades": {"SYN_04": 1e5}, "benchmark": "SYN_05"}}),
    "closed form": ("risk", EWMA, {"risk": {"horizons": [1, 5]}, "simulation": {"horizon": 5}}),
    "filtered history": ("risk", FHS, {"simulation": {"paths": 2000, "seed": 3}}),
    "stress": (
        "stress",
        JOINT,
        {"simulation": {"paths": 2000}, "stress": {"scenarios": SCENARIOS}},
    ),
    "optimize": (
        "optimize",
        JOINT,
        {"simulation": {"paths": 500}, "optimize": {"max_weight": 0.4}},
    ),
    "frontier": ("optimize", EWMA, {"optimize": {"objective": "frontier"}}),
    "backtest": ("backtest", JOINT, {"backtest": {"start": "2024-10-01", "paths": 200}}),
    "walkforward": (
        "walkforward",
        EWMA,
        {"walkforward": {"start": "2024-06-03", "strategies": STRATEGIES}},
    ),
}


def call(command, prices, book, model, sections):
    keys = {key: x for section in sections.values() for key, x in section.items()}
    data = {"market": "SYN_MARKET", "window": 300}
    if command in ("backtest", "walkforward"):
        return getattr(raysim, command)(prices, book, **data, **model, **keys)
    fitted = raysim.fit(prices, **data, **model)
    return getattr(fitted, "analyze" if command == "risk" else command)(book, **keys)


def files_in(folder):
    return {str(x.relative_to(folder)): x.read_bytes() for x in folder.rglob("*") if x.is_file()}


@pytest.mark.parametrize("case", CASES)
def test_a_call_writes_nothing_and_then_saves_the_commands_folder(case, prices_file, cli):
    command, model, sections = CASES[case]
    Path("book.csv").write_text(BOOK)
    result = call(command, "prices.csv", raysim.Portfolio("book.csv"), model, sections)
    assert result.charts and repr(result) and result._repr_html_()
    assert sorted(x.name for x in Path().iterdir()) == ["book.csv", "prices.csv"]

    config = sections | {"data": DATA, "model": model, "engine": {"kind": "inline"}}
    config["portfolio"] = sections.get("portfolio", {}) | {"weights": "book.csv"}
    Path("run.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    status, printed = cli(command, "run.yaml", "--out=command", "--set=tracking.enabled=false")
    assert status == result.status, printed

    ours, theirs = files_in(result.save("call")), files_in(Path("command"))
    theirs["config.yaml"] = theirs["config.yaml"].replace(b"enabled: false", b"enabled: true")
    assert ours.keys() == theirs.keys()
    for name in ours.keys() - {"run.json"}:
        assert ours[name] == theirs[name], name
    records = [json.loads(x["run.json"]) for x in (ours, theirs)]
    for key in (records[0].keys() | records[1].keys()) - {"id", "started", "seconds", "work"}:
        assert records[0][key] == records[1][key], key

    read = raysim.read_run("command")
    assert type(read) is type(result) is not raysim.Result
    assert read == result == raysim.read_run("call")
    assert (read.notes, read.warnings, read.charts) == (
        result.notes,
        result.warnings,
        result.charts,
    )
    for name, table in read.tables.items():
        pd.testing.assert_frame_equal(getattr(result, name), table, check_exact=True)
        pd.testing.assert_frame_equal(result.tables[name], table, check_exact=True)
        assert list(table) == list(pd.read_csv(f"command/{name}.csv"))
    for name in result.charts:
        assert name.isidentifier() and result.plot(name).to_json() == read.plot(name).to_json()


@pytest.mark.parametrize("case", ["risk", "closed form", "frontier", "walkforward"])
def test_the_saved_config_repeats_a_run_on_tables_in_memory(case, prices, repeated):
    command, model, sections = CASES[case]
    book = pd.DataFrame({"asset": ["SYN_01", "SYN_02"], "quantity": [100, "-20"]})
    result = call(command, prices, book, model, sections)
    assert repeated(result) == result
    assert "memory://" not in Path("saved/run.json").read_text() + str(result.config)


def test_the_saved_config_repeats_a_loaded_or_updated_model(prices, repeated):
    older = raysim.fit(prices.iloc[:700], "SYN_MARKET", regimes=1, window=300)
    older.save("older")
    loaded = raysim.load("older").analyze(paths=2000)
    assert loaded == older.analyze(paths=2000) == repeated(loaded, "loaded")

    newer = older.update(prices)
    stressed = newer.stress({"SYN_01": 1}, SCENARIOS, paths=2000)
    again = repeated(stressed, "updated")
    assert again == stressed and again.warnings == stressed.warnings == []
    config = {
        "data": {"prices": prices},
        "model": {"load": "older"},
        "simulation": {"paths": 2000},
        "tracking": {"enabled": False},
    }
    assert raysim.run("risk", config) == newer.analyze(paths=2000)


def test_an_analysis_reuses_the_fit(small_model, monkeypatch):
    monkeypatch.setattr("raysim.engine.inline.InlineEngine.fitter", None)
    table = small_model.analyze(paths=2000, contributions=False).risk
    assert table["value"].tolist() == small_model.risk(paths=2000)["value"].tolist()


@pytest.mark.parametrize("preset", ["historical", "fhs", "mvt", "cornish-fisher"])
def test_a_classical_model_measures_and_refuses_what_needs_dynamics(preset, prices):
    model = raysim.fit(prices, preset=preset)
    assert model.as_of == prices.index[-1] and preset in repr(model) and model._repr_html_()
    assert model.risk(paths=500)["value"].equals(model.analyze(paths=500).risk["value"])
    stress = [] if preset in ("historical", "fhs") else [model.stress]
    for refused in (model.simulate, *stress, lambda: model.save("x")):
        with pytest.raises(raysim.InputError, match=preset):
            refused()


def test_read_prices_gives_what_the_data_command_writes(prices, cli):
    Path("downloads").mkdir()
    for name in ("SYN_01", "SYN_02"):
        prices[name].rename("Close").to_csv(f"downloads/{name}.csv", index_label="Date")
    assert cli("data", "downloads", "--out=clean.csv")[0] == 0
    written = pd.read_csv("clean.csv", index_col=0, parse_dates=True)
    pd.testing.assert_frame_equal(
        raysim.read_prices("downloads"), written, rtol=1e-14, check_index_type=False
    )


@pytest.mark.parametrize("fitted_with_book", [True, False])
@pytest.mark.parametrize("currencies", [("EUR", "USD"), ("USD", "USD"), ("GBp", "GBp")])
def test_currencies_are_converted_as_by_the_command(fitted_with_book, currencies, prices, repeated):
    fx = (prices["SYN_05"] / 80).rename("EURUSD").to_frame()
    table = pd.DataFrame({"asset": ["SYN_01", "SYN_02"], "quantity": 1000, "currency": currencies})
    book = raysim.Portfolio(table, currency="USD" if "EUR" in currencies else None)
    keys = {"regimes": 1, "window": 300, "portfolio": book if fitted_with_book else "equal"}
    model = raysim.fit(prices.iloc[:, :3], fx=fx, **keys)
    for name, result in enumerate(model.analyze(x, paths=500) for x in (book, {"SYN_01": 1})):
        again = repeated(result, str(name))
        assert again == result and again.info["currency"] == result.info["currency"]
