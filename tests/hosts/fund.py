"""A fund's files, and the comparison of a run with the inline run of the same files."""

import json

import pandas as pd
import yaml

from raysim.readers.samples import synthetic_prices
from raysim.readers.synthetic_factors import synthetic_factors
from tests.hosts.network import ROOT
from tests.processes import RAYSIM, UNTRACKED


def write_fund(folder, stocks, paths):
    """Write the example book of every kind of instrument, with more stocks and American options."""
    (folder / "data").mkdir(parents=True)
    prices = synthetic_prices(stocks, days=700)
    prices.to_csv(folder / "data/prices.csv", index_label="date")
    for name, table in synthetic_factors(prices["SYN_MARKET"]).items():
        table.to_csv(folder / f"data/{name}.csv", index_label="date")
    names = prices.columns[4:]
    shares = pd.DataFrame({"asset": names, "quantity": 500})
    puts = pd.DataFrame({"asset": names + " put", "underlying": names, "quantity": 5}).head(10)
    terms = {"right": "put", "strike": "95%", "expiry": "3M", "implied_vol": "30%"}
    puts = puts.assign(type="option", style="american", multiplier="100", **terms)
    more = pd.concat([shares, puts]).assign(desk="Equities", strategy="Stocks")
    book = pd.concat([pd.read_csv(ROOT / "conf/instruments.csv", dtype=str), more])
    book.to_csv(folder / "book.csv", index=False)
    config = {
        "data": {
            "prices": "data/prices.csv",
            "market": "SYN_MARKET",
            "curves": {"USD": "data/curve.csv"},
            "spreads": "data/spreads.csv",
            "implied": {"SYN_MARKET": "data/implied.csv"},
            "fx": "data/fx.csv",
        },
        "portfolio": {
            "weights": "book.csv",
            "value": "net",
            "currency": "USD",
            "hierarchy": ["desk"],
        },
        "simulation": {"paths": paths},
    }
    (folder / "fund.yaml").write_text(yaml.safe_dump(config))


def run_inline(host, config="fund.yaml"):
    command = ["risk", config, *UNTRACKED, "--engine=inline", "--out=inline"]
    host.start(*RAYSIM, *command).finish()
    return host.path("inline")


def same_tables(folder, inline):
    """Check that every table has the inline run's bytes, and return the folder's run.json."""
    names = {x.name for x in inline.glob("*.csv")}
    assert names == {x.name for x in folder.glob("*.csv")} >= {"risk.csv", "contributions.csv"}
    assert not [x for x in names if (folder / x).read_bytes() != (inline / x).read_bytes()]
    return json.loads((folder / "run.json").read_text())
