"""Every kind of report, in a browser with no network."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.engine.inline import InlineEngine
from raysim.readers.samples import synthetic_prices
from raysim.risk.histograms import path_histograms
from raysim.simulation.packing import pack_model
from raysim.simulation.paths import Scenarios

NAMES = ["</script><img src=x>", "<b>a</b>&amp;", "%{x}<br>$a$", "{{7*7}}'\"", "001"]
KINDS = {
    "risk": ("risk", {}),
    "classical": ("risk", {"model": {"preset": "fhs"}}),
    "closed form": ("risk", {"model": {"preset": "normal"}, "risk": {"measures": "mean"}}),
    "trades": (
        "risk",
        {"portfolio": {"weights": "books.csv", "trades": "001", "benchmark": "market"}},
    ),
    "stress": (
        "stress",
        {
            "stress": {
                "scenarios": {x: {"shock": {x: -0.1}} for x in NAMES} | {"tail": {"reverse": 0.9}}
            }
        },
    ),
    "fit": ("fit", {}),
    "optimize": (
        "optimize",
        {"portfolio": {}, "optimize": {"objective": "frontier", "min_weight": 0.05}},
    ),
    "walkforward": (
        "walkforward",
        {
            "model": {"preset": "historical"},
            "walkforward": {
                "rebalance_every": "quarter",
                "strategies": {x: {"min_weight": 0.05} for x in NAMES},
            },
        },
    ),
    "simulate": ("simulate", {}),
    "backtest": (
        "backtest",
        {
            "backtest": {
                "models": [
                    {"name": x, "preset": "ewma", "decay": 0.9 + i / 50}
                    for i, x in enumerate(NAMES[:3])
                ]
            }
        },
    ),
    "nightly": ("nightly", {"risk": {"limits": [{"confidence": 0.99, "max": 0.01}]}}),
    "sweep": (
        "sweep",
        {"sweep": {"grid": {"simulation.paths": [500, 20_000], "model.regimes": [1, 7]}}},
    ),
}


@pytest.fixture
def config(prices):
    prices.set_axis(["market", *NAMES], axis=1).to_csv("prices.csv")
    books = {"portfolio": [*NAMES, NAMES[0], "idle"], "asset": [*NAMES, NAMES[1], "Cash"]}
    pd.DataFrame(books | {"value": 1e6, "group": [*NAMES, NAMES[1], ""]}).to_csv(
        "books.csv", index=False
    )
    return {
        "data": {"prices": "prices.csv", "market": "market"},
        "portfolio": {"weights": "books.csv"},
        "simulation": {"paths": 5000},
        "tracking": {"enabled": False},
    }


def opened(opened_browser, run, width=1200):
    page = opened_browser.new_context(
        offline=True, viewport={"width": width, "height": 900}
    ).new_page()
    faults = []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "request", lambda x: x.url.startswith(("file:", "data:", "blob:")) or faults.append(x.url)
    )
    page.goto((run.folder / "report.html").resolve().as_uri())
    return page, faults


def rows_of(page, title):
    table = page.locator(f"figure:visible:has(h3:text-is('{title}'))")
    in_desktop_order = "rows => rows.map(x => (x.written ?? [...x.cells]).map(y => y.textContent))"
    return table.locator("tbody tr").evaluate_all(in_desktop_order)


@pytest.mark.parametrize("kind", KINDS)
def test_every_chart_is_drawn_and_names_stay_text(opened_browser, config, prices, kind):
    command, sections = KINDS[kind]
    if command == "nightly":
        raysim.run(command, config | {"data": config["data"] | {"as_of": prices.index[-2].date()}})
    run = raysim.run(command, config | sections)
    page, faults = opened(opened_browser, run, width=390)
    for menu in page.locator("select").all():
        for index in range(menu.locator("option").count()):
            menu.select_option(index=index)
    marks = ".js-line, .point, .js-fill, .hm image"
    drawn = page.eval_on_selector_all(
        ".chart", f"all => all.map(x => !!x.querySelector('{marks}'))"
    )
    assert drawn and all(drawn) and not faults
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert run.info["as_of"] in page.text_content("h1") or command == "sweep"
    assert not page.locator("img").count() and not page.locator("main b:text-is('a')").count()
    if command not in ("simulate", "sweep"):
        in_charts = "\n".join(page.locator(".chart text").all_text_contents())
        assert all(name in in_charts for name in NAMES[:3])
        shown = "".join(page.locator("main, #book").all_text_contents())
        assert all(name in shown for name in NAMES)

    if kind == "risk":
        page.locator("#book").select_option(label=NAMES[2])
        written = pd.read_csv(run.folder / "risk.csv").query("portfolio == @NAMES[2]")
        cells = [cell for row in rows_of(page, "Figures") for cell in row[1:]]
        shown = np.array([x.strip("± %").replace(",", "") for x in cells], float).reshape(-1, 3)
        np.testing.assert_allclose(shown[:, :2], 100 * written[["value", "stderr"]], atol=5.1e-4)
        np.testing.assert_allclose(shown[:, 2], 1e6 * written["value"], atol=0.51)
        es = run.tables["risk"].query("measure == 'es'")["value"].iloc[5]
        assert f"its ES is {es:.2%} ({2e6 * es:,.0f})" in page.text_content("h1")
    if kind == "backtest":
        lights = pd.read_csv(run.folder / "tests.csv").query(
            "test == 'traffic_light' and confidence == 0.99 and period == 'all' and portfolio == "
            "@NAMES[-1]"
        )
        assert [int(row[1]) for row in rows_of(page, "Traffic lights at 99%")] == list(
            lights["exceptions"]
        )
    if kind == "fit":
        written = pd.read_csv(run.folder / "parameters.csv", dtype={"driver": str}).set_index(
            ["driver", "regime"]
        )
        for name, regime, _, volatility, *_ in rows_of(page, "By driver and regime"):
            assert volatility == f"{written.loc[(name, int(regime)), 'volatility']:.2%}"
    if kind == "sweep":
        best = pd.read_csv(run.folder / "sweep.csv")["0_es_99_10d"][0]
        assert rows_of(page, "Points")[0][-1].startswith(f"{best:.5g}")


@pytest.mark.parametrize("command", ["risk", "fit", "backtest"])
def test_many_books_and_assets_leave_the_page_small_and_the_terminal_short(command, cli):
    prices = synthetic_prices(assets=150, days=300 if command == "fit" else 1500)
    prices.to_parquet("prices.parquet")
    books = {"portfolio": [f"a book with a long name {i}" for i in range(150)], "value": 1e9}
    pd.DataFrame(books | {"asset": prices.columns[1:]}).to_csv("books.csv", index=False)
    keys = [
        "model.regimes=1",
        "simulation.paths=2000",
        "tracking.enabled=false",
        "data.window=299",
        "backtest.models=[ewma]",
        "risk.confidence=0.99",
    ]
    job = ["--prices", "prices.parquet", "--portfolio", "books.csv", "--engine", "inline"]
    status, printed = cli(command, *job, *(f"--set={key}" for key in keys), "--out", "out")
    lines = [x for x in printed.splitlines() if not x.startswith(("Note", "Warning", "ewma "))]
    assert status == 0 and len(lines) < 95 and max(map(len, lines)) <= 80 and "\x1b" not in printed
    assert Path("out/report.html").stat().st_size < 8e6


def test_the_sketch_follows_the_paths(model):
    weights = np.array([[0, 0.5, 0.5, 0, 0, -0.3]])
    source = Scenarios(pack_model(model._model), 0).books(weights, (1, 10), "uncompounded")
    histograms, paths = path_histograms(source, 30_000, InlineEngine(2)), model.simulate(30_000)
    gains, levels = (np.prod(1 + paths, axis=1) - 1) @ weights[0], [0.01, 0.3, 0.95]
    np.testing.assert_allclose(
        histograms.quantiles(0, 1, levels), np.quantile(gains, levels), rtol=0.01
    )
    level = np.cumsum(paths @ weights[0], axis=1)
    worst = (np.maximum.accumulate(level.clip(0), axis=1) - level).max(axis=1)
    assert histograms.quantiles(0, -1, [0.9]) == pytest.approx(np.quantile(worst, 0.9), rel=0.01)


def test_a_notebook_shows_a_model_with_its_names_as_text(prices):
    shown = raysim.fit(prices.set_axis(["market", *NAMES], axis=1), "market")._repr_html_()
    assert "<table" in shown and "<img" not in shown and html.escape(NAMES[0]) in shown


def test_every_command_has_an_example(cli):
    commands = re.findall(r"(?m)^  (\w+) ", cli("--help")[1].partition("Commands:")[2])
    assert len(commands) > 10
    for command in commands:
        assert f"Example:\n    raysim {command}" in cli(command, "--help")[1]


def test_a_series_has_one_page_with_its_nights_limits_and_exceptions(
    opened_browser, config, prices
):
    crashed = prices.set_axis(["market", *NAMES], axis=1)
    crashed.iloc[-2:] *= 0.85
    crashed.to_csv("prices.csv")
    limits = [{"exposure": "net", "asset": "any", "max": "150%"}, {"confidence": 0.99, "max": 0.5}]
    config |= {"risk": {"limits": limits}, "simulation": {"paths": 2000}}
    for day in (prices.index[-4], prices.index[-1]):
        run = raysim.run("nightly", config | {"data": config["data"] | {"as_of": day.date()}}, "s")
    page, faults = opened(opened_browser, run, width=390)
    page.goto(Path("s.html").resolve().as_uri())
    assert rows_of(page, "Traffic light")[0] == ["VaR 99%", "3", "1", "0.0", "amber"]
    nights = rows_of(page, "The last nights")
    assert [x[-1] for x in nights] == ["within", "exceeded", "within", ""]
    for day, share, money, *_ in nights:
        es = raysim.read_run(f"s/{day}").es(0.99, 10).iloc[0]
        assert [share, money] == [f"{es:.2%}", f"{2e6 * es:,.0f}"]
    assert {x[0] for x in rows_of(page, "Positions")} == set(NAMES[:2])
    assert page.locator(".chart:visible .js-line").count() >= 6 and not faults
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert not page.locator("img").count()

    Path(f"s/{prices.index[-3].date()}/risk.csv").unlink()
    (run.folder / "series.html").unlink()
    Path("s.html").write_text("mine")
    assert any("leaves out a night" in x for x in raysim.run("nightly", config, "s").warnings)
    assert Path("s.html").read_text() == "mine" and len(list(Path("s").iterdir())) == 4
