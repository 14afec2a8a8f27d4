"""Figures in money, limits in their own unit, and the capital beside each percentage."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raysim

GROSS = "900,000 (gross value)"


@pytest.fixture
def printed(cli, prices_file):
    """Run a command on a book of 700,000 long and 200,000 short, into the folder `out`."""
    Path("book.csv").write_text(
        "portfolio,asset,value\nfund,SYN_01,700000\nfund,SYN_02,-200000\nidea,SYN_03,50000\n"
    )

    def run(command, *keys, out="out"):
        keys = ["portfolio.weights=book.csv", "simulation.paths=3000", "tracking.enabled=no", *keys]
        sets = [f"--set={key}" for key in keys]
        return cli(command, "--prices", prices_file, "--engine", "inline", "--out", out, *sets)[1]

    return run


def report_sections(folder):
    main = re.search("<main>(.*)</main>", Path(folder, "report.html").read_text("utf-8"), re.S)[1]
    parts = re.split("<h2 .*?>(.*?)</h2>", main)[1:]
    texts = [html.unescape(re.sub("<.*?>", "", x.replace("</td>", " "))) for x in parts]
    return dict(zip(texts[::2], texts[1::2], strict=True))


@pytest.mark.parametrize("preset", ["robust-mnts", "factor-mnts", "normal"])
def test_money_is_the_last_column_and_follows_each_books_capital(printed, preset):
    printed("risk", f"model.preset={preset}")
    for name in ("risk", "contributions"):
        table = pd.read_csv(f"out/{name}.csv")
        capital = np.where(table["portfolio"] == "fund", 900_000, 50_000)
        assert table.columns[-1] == "money"
        np.testing.assert_allclose(table["money"], table["value"] * capital)


def test_money_is_empty_without_a_capital(model):
    assert model.risk(paths=3000)["money"].isna().all()
    table = model.risk(paths=3000, value=200)
    np.testing.assert_allclose(table["money"], 200 * table["value"])


def test_every_table_of_percentages_states_the_capital(printed, prices):
    keys = ["portfolio.trades=idea", "risk.limits={confidence: 0.99, max: 50%}"]
    text = printed("risk", *keys)
    assert "Mean max drawdown" in report_sections("out")["Risk"]
    for title in ("comes from", "the trades", "Limits"):
        assert GROSS in text.partition(title)[2].partition("\n\n")[0]
    sections = report_sections("out")
    lacking = [x for x, content in sections.items() if GROSS not in content]
    assert lacking == ["The market", "About this run"]
    assert list(pd.read_csv("out/incremental.csv"))[4:] == ["before", "after", "change"]

    assert f"fund {GROSS}; idea 50,000 (net value)" in printed("stress", out="stress")
    assert GROSS in report_sections("stress")["Stress tests"]

    before, today = prices.index[-2:].date
    printed("nightly", f"data.as_of={before}", "portfolio.value=1e6", out="series")
    assert GROSS in printed("nightly", out="series").partition("the change since")[2]
    since = report_sections(f"series/{today}")[f"Since {before}"]
    outcomes, _, changes = since.partition("In percent of each date's capital")
    assert GROSS in changes and "1,000,000 (portfolio.value)" in outcomes


def test_a_money_limit_is_shown_in_money(printed):
    limit = "{portfolio: fund, confidence: 0.99, max_money: 1234}"
    text = printed("risk", "model.preset=normal", f"risk.limits={limit}")
    (row,) = (table := pd.read_csv("out/limits.csv")).itertuples()
    assert list(table)[5:11] == ["stderr", "limit", "used", "breached", "money", "max_money"]
    assert (row.money, row.max_money) == (pytest.approx(900_000 * row.value), 1234)
    assert f"is {row.money:,.0f}, above 1,234." in text
    assert "1,234" in report_sections("out")["Limits"]


@pytest.mark.parametrize(
    ("written", "limit", "warned"),
    [("3%", 0.03, False), (0.03, 0.03, False), ("300%", 3, False), (3, 3, True), ("1", 1, True)],
)
def test_a_limit_takes_percent_and_a_bare_3_is_questioned(prices_file, written, limit, warned):
    config = {
        "data": {"prices": prices_file},
        "model": {"preset": "normal"},
        "risk": {"limits": [{"confidence": 0.99, "max": written}]},
        "tracking": {"enabled": False},
    }
    first = raysim.run("risk", config)
    for run in (first, raysim.run("risk", first.folder / "config.yaml")):
        assert run.tables["limits"]["limit"].item() == limit
        lines = [x for x in run.info["warnings"] if "risk.limits" in x]
        assert len(lines) == warned
        assert all("fraction of capital" in x and f"{limit}00%" in x for x in lines)
