import json
from pathlib import Path

import pytest

from raysim.analyses.configuration import load_config


@pytest.mark.parametrize("name", ["prices.csv", "my #1: prices.csv", "123"])
def test_init_writes_a_config_that_finds_the_files_from_its_own_folder(cli, prices, name):
    prices.rename(columns={"SYN_MARKET": "^GSPC"}).to_csv(name)
    Path("book.csv").write_text("asset,value\nSYN_01,100\n")
    job = ["init", "--prices", name, "--portfolio", "book.csv", "--out", "conf/mine.yaml"]
    status, printed = cli(*job)
    assert status == 0 and "^GSPC is taken as the market" in printed
    config = load_config("conf/mine.yaml")
    assert config.data.prices == str(Path(name).absolute()) and config.data.market == "^GSPC"
    assert "data" in json.loads(Path("conf/raysim.schema.json").read_text())["properties"]

    text = Path("conf/mine.yaml").read_text()
    assert cli(*job)[0] == 2 and Path("conf/mine.yaml").read_text() == text
    Path("conf/mine.yaml").write_text(text.replace("  # l", "  l").replace("  #   -", "    -"))
    assert [x.kind for x in load_config("conf/mine.yaml").risk.limits] == [
        "risk",
        "exposure",
        "stress",
    ]


def test_init_says_what_a_run_would_stop_at(cli, prices_file):
    Path("book.csv").write_text("asset,value\nIBM,100\n")
    status, printed = cli("init", "--prices", prices_file, "--portfolio", "book.csv")
    assert status == 0 and "A run would stop" in printed and "IBM" in printed
    assert cli("init", "--prices", "none.csv", "--out", "other.yaml")[0] == 2
    assert not Path("other.yaml").exists()


def test_keys_are_found_by_name_and_by_meaning(cli):
    printed = cli("keys", "PATHS")[1]
    assert (
        printed.startswith("simulation.paths  (default: 100000)") and "data.prices" not in printed
    )
    assert "data.events" in cli("keys", "earnings")[1]
    status, printed = cli("keys", "confidense")
    assert status == 2 and "Did you mean 'confidence'" in printed
