"""A nightly series that is interrupted, mended, shared by two jobs, and read as a page."""

import html
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Event
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

import raysim
from raysim.analyses.configuration import load_config
from raysim.commands.context import CommandContext
from raysim.commands.registry import run_command
from raysim.core.progress import ProgressReporter
from raysim.reporting.breaches import announced
from raysim.runs.run import read_run

SERIES = Path("a #series")


@pytest.fixture
def days(prices):
    return [day.date() for day in prices.index[-5:]]


@pytest.fixture
def config(prices_file, days):
    def of(night, **sections):
        data = {"prices": prices_file, "market": "SYN_MARKET", "window": 260, "as_of": days[night]}
        return {
            "data": data | sections.pop("data", {}),
            "portfolio": {"weights": "book.csv"},
            "model": {"regimes": 1},
            "simulation": {"paths": 512, "horizon": 1},
            "risk": {"contributions": False, "limits": sections.pop("limits", [])},
            "engine": {"kind": "inline"},
            "tracking": {"enabled": False},
        } | sections

    Path("book.csv").write_text("asset,quantity\nSYN_01,100\nSYN_02,50\n")
    return of


def links_in(page):
    found = re.findall(r'<a (?:class="night" )?href="([^"]+\.html)">', page.read_text()[:200_000])
    return {(page.parent / unquote(html.unescape(x))).resolve() for x in found}


class EndsAfter(ProgressReporter):
    """Interrupts the job, as Ctrl-C would, once this night is written."""

    def __init__(self, night):
        self._night = night

    def working(self, label, total=None):
        if self._night.exists():
            raise KeyboardInterrupt
        return super().working(label, total)


def test_an_interrupted_catch_up_still_reports_its_breaches(config, days):
    weights = [0.1, 0.9, 0.8, 0.1, 0.1]
    book = pd.DataFrame({"date": days, "SYN_01": weights, "SYN_02": 0.3})
    book.melt("date", var_name="asset", value_name="weight").to_csv("book.csv", index=False)
    limits = [{"exposure": "net", "asset": "any", "max": "50%"}]
    assert raysim.run("nightly", config(0, limits=limits), SERIES).status == 0
    with pytest.raises(KeyboardInterrupt):
        context = CommandContext(EndsAfter(SERIES / str(days[2])))
        run_command("nightly", load_config(config(3, limits=limits)), SERIES, context)
    for _ in range(2):
        run = raysim.run("nightly", config(3, limits=limits), SERIES)
        assert run.status == 3
        assert [x[:10] for x in run.info["breaches"]] == [str(days[2]), str(days[1])]
    assert raysim.run("nightly", config(4, limits=limits), SERIES).status == 0

    page = Path(f"{SERIES}.html")
    statuses = re.findall(r'>([\d-]{10})</a></td><td class="text ?\w*">(\w+)', page.read_text())
    expected = ["within", "breached", "breached", "within", "within"]
    assert statuses[::-1] == list(zip(map(str, days), expected, strict=True))
    assert f"breached on 2 of 5 nights, last on {days[2]}" in page.read_text()
    reports = {(SERIES / str(day) / "report.html").resolve() for day in days}
    assert links_in(page) == links_in(SERIES / str(days[4]) / "series.html") == reports
    assert all(links_in(report) == {page.resolve()} for report in reports)


def test_the_days_own_breaches_are_announced_before_any_other():
    own, earlier = [f"own {k}" for k in range(14)], [f"earlier {k}" for k in range(30)]
    info = {"as_of": "2024-01-05", "breaches": own + earlier, "caught_up_breaches": 30}
    count = "There are 44 breaches: 14 on 2024-01-05, and 30 on earlier nights."
    assert announced(info, 10) == (own, earlier, count)
    assert announced({"breaches": own[:3]}, 10) == (own[:3], [], "")


def test_a_removed_night_is_computed_again(config, days):
    for night in (0, 3):
        raysim.run("nightly", config(night), SERIES)
    folder = SERIES / str(days[2])
    tables = {file.name: file.read_bytes() for file in folder.glob("*.csv")}
    for night in (3, 2, 4):  # with nothing else to do, by its own date, and beside a new night
        shutil.rmtree(folder)
        run = raysim.run("nightly", config(night), SERIES)
        assert run.info["as_of"] == str(days[night]) and "differ" not in str(run.warnings)
        assert {file.name: file.read_bytes() for file in folder.glob("*.csv")} == tables
    shutil.rmtree(folder)
    shutil.rmtree(SERIES / str(days[0]))  # the oldest may be cleared away
    Path("book.csv").write_text("asset,quantity\nSYN_03,100\n")
    assert f"of {days[2]} differ" in str(raysim.run("nightly", config(4), SERIES).warnings)
    assert sorted(x.name for x in SERIES.iterdir()) == [str(day) for day in days[1:]]


def test_a_job_waits_for_another_but_not_for_one_that_died(config, days):
    class Waiting(ProgressReporter):
        said = Event()

        def note(self, text):
            if "Another job is running" in text:
                self.said.set()

    script = (
        "import filelock, sys; lock = filelock.FileLock(sys.argv[1]); lock.acquire(); "
        "print(flush=True); sys.stdin.read()"
    )
    draft = SERIES / f".{days[0]}.partial-0"
    draft.mkdir(parents=True)
    command = [sys.executable, "-c", script, f".{SERIES}.lock"]
    context = replace(CommandContext(), reporter=Waiting())
    with (
        ThreadPoolExecutor(1) as pool,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other,
    ):
        other.stdout.readline()
        job = pool.submit(run_command, "nightly", load_config(config(0)), SERIES, context)
        assert Waiting.said.wait(120) and list(SERIES.iterdir()) == [draft]
        other.kill()
        assert job.result(120).info["as_of"] == str(days[0])
    assert [x.name for x in SERIES.iterdir()] == [str(days[0])]


def test_closing_a_position_refits_only_if_its_prices_were_converted(config, prices):
    rates = pd.Series(np.exp(np.random.default_rng(3).normal(0, 0.01, len(prices))), prices.index)
    rates.rename("EURUSD").to_csv("fx.csv")
    rows = ["asset,quantity,currency", "SYN_01,100,USD", "SYN_02,50,EUR", "SYN_03,70,USD"]
    keys = {"data": {"fx": "fx.csv"}, "portfolio": {"weights": "book.csv", "currency": "USD"}}
    for night in range(3):
        Path("book.csv").write_text("\n".join(rows[: len(rows) - night]))
        run = raysim.run("nightly", config(night, **keys), SERIES)
    assert not read_run(SERIES / run.info["previous"]).info["refitted"]
    assert any("no longer holds SYN_02 in EUR" in x for x in run.info["notes"])
    gain = run.tables["profit_and_loss"].set_index("asset")["money"]["SYN_02"]
    assert gain == pytest.approx(50 * (prices["SYN_02"] * rates).diff().iloc[-3])
    run = raysim.run("nightly", config(3, model={"regimes": 2}, **keys), SERIES)
    assert "Fitted, since model.regimes changed." in run.info["notes"]


def test_a_catch_up_shows_a_warning_that_was_new_on_an_earlier_night_of_it(config):
    def is_new(night):
        run = raysim.run("nightly", config(night, limits=limits), SERIES)
        return run.remarks.query("code == 'limit-unit'")["new"].item()

    raysim.run("nightly", config(0), SERIES)
    limits = [{"confidence": 0.99, "max": 5}]
    assert is_new(2) and not is_new(4)
