import json
import re
from pathlib import Path

import pytest

from raysim.analyses.registry import analysis_names
from raysim.core.market_names import market_suggestion

QUICK = ["--engine=inline", "--set=tracking.enabled=false", "--set=backtest.models=[ewma]"]


@pytest.mark.parametrize("command", [*analysis_names(), "submit"])
def test_the_help_has_the_flag_and_cites_no_file_of_the_repository(cli, command):
    status, printed = cli(command, "--help")
    assert status == 0 and "--market" in printed and not re.search(r"conf/|docs/|jobs/", printed)


@pytest.mark.parametrize(
    "name",
    ["SPY", "^GSPC", "spx", ".DJI", "CSI 300", "000300.SS", "SPX Index", "S&P 500", "SPY.US"],
)
def test_a_name_of_an_index_is_noticed(name):
    (note,) = market_suggestion(["AAPL", name], None)
    assert name in note and "--market" in note
    assert market_suggestion(["AAPL", name], "AAPL") == market_suggestion([name], None) == []


def test_companies_are_not():
    assert (
        market_suggestion(["DOW", "MSCI", "NDAQ", "SPGI", "SPXC", "000001.SZ", "^VIX"], None) == []
    )


def test_the_flag_takes_a_column_or_a_file_and_ends_the_suggestion(cli, prices):
    prices = prices.rename(columns={"SYN_MARKET": "SPY"})
    prices.to_csv("all.csv")
    prices.drop(columns="SPY").to_csv("stocks.csv")
    prices["SPY"].to_csv("index.csv")
    for out, flags in {
        "none": ["--prices=all.csv"],
        "column": ["--prices=all.csv", "--market=SPY"],
        "file": ["--prices=stocks.csv", "--market=index.csv"],
    }.items():
        assert cli("backtest", *flags, *QUICK, "--out", out)[0] == 0
        notes = str(json.loads(Path(out, "run.json").read_text())["notes"])
        assert ("--market SPY" in notes) == (out == "none")
    scores = {out: Path(out, "tests.csv").read_text()[:900] for out in ("none", "column", "file")}
    assert scores["none"] != scores["column"] == scores["file"]
