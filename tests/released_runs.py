"""The script that wrote tests/released/d93785b.

With that release installed, `python tests/released_runs.py FOLDER` writes synthetic data, a saved
model, a run of each command and a nightly series. The paths in the files are then made relative,
and Plotly's script, which is 5 MB, is cut from each page.
"""

import contextlib
import os
import re
import sys
import warnings
from pathlib import Path

import pandas as pd

import raysim
from raysim.readers.samples import read_sample, synthetic_prices

MARKET = "SYN_MARKET"
NIGHTS = ("2024-12-26", "2024-12-27", "2024-12-30")
RISK_FACTORS = {
    "curves": {"USD": "curve.csv", "EUR": "euro_curve.csv"},
    "spreads": "spreads.csv",
    "implied": {MARKET: "implied.csv"},
    "fx": "fx.csv",
}
BOOK = """\
desk,asset,type,quantity,underlying,right,strike,expiry,style,multiplier,implied_vol,coupon,maturity,day_count,price,spread
Equities,SYN_01,,3000,,,,,,,,,,,,
Equities,SYN_02,,-1000,,,,,,,,,,,,
Equities,Index put,option,40,SYN_MARKET,put,{strike},2025-03-21,european,100,,,,,{put},
Equities,Covered call,option,-20,SYN_01,call,{call_strike},2025-02-21,american,100,28%,,,,,
Equities,Index future,future,-4,SYN_MARKET,,,2025-03-21,,250,,,,,{future},
Rates,Note 2032,bond,500000,,,,,,,,3.65,2032-05-15,ACT/365,{note},
Rates,High yield 2029,bond,200000,,,,,,,,7.5,2029-06-15,,,HY
Currencies,Buy EUR,fx_forward,300000,EURUSD,,1.1,2025-06-20,,,,,,,,
"""
# Only the series has a swap, since later releases give every swap other figures.
SWAP = "Rates,Pay fixed,swap,-400000,,,,,,,,4,2034-12-15,,,\n"
# Each night has new quotes for the put, the future and the note.
PUT_PRICES, NOTE_PRICES, FUTURE_PREMIUMS = (2.5, 2.9, 2.2), (97.0, 96.6, 96.85), (1.0, 1.2, 0.9)
SCENARIOS = {
    "steeper": {"shock": {"curve:USD": {"2Y": "-25bp", "10Y": "+50bp"}}},
    "crash": {"shock": {"market": "-15%", f"implied:{MARKET}": "+120%", "spread:HY": "+200bp"}},
    "one stock": {"shock": {"SYN_01": "-10%"}},
    "spot and volatility": {"grid": {MARKET: ["-10%", "10%"], f"implied:{MARKET}": [0, "50%"]}},
    "June": {"replay": ["2024-06-03", "2024-06-14"]},
    "twice the volatility": {"volatility": 2},
    "the worst paths": {"reverse": 0.95},
}
COMMON = {
    "data": {"prices": "prices.csv", "market": MARKET, "as_of": NIGHTS[0], **RISK_FACTORS},
    "portfolio": {"weights": "book.csv", "value": 1_500_000, "currency": "USD"},
    "simulation": {"paths": 4000, "horizon": 3},
    "risk": {"confidence": 0.95},
    "engine": {"kind": "inline"},
    "tracking": {"enabled": False},
}
# The keys that each command adds to COMMON. None removes a section.
COMMANDS = {
    "risk": {
        "portfolio": {"hierarchy": ["desk"]},
        "risk": {"hedge_with": [MARKET], "limits": [{"confidence": 0.95, "max": "20%"}]},
    },
    "fit": {"simulation": None, "risk": None},
    "simulate": {"simulation": {"paths": 100}, "risk": None},
    "stress": {"stress": {"scenarios": SCENARIOS}},
    "backtest": {
        "simulation": None,
        "backtest": {"start": "2024-11-25", "paths": 2000, "models": ["robust-mnts", "historical"]},
    },
    "optimize": {
        "risk": None,
        "optimize": {"hedges": ["Index future", "Note 2032"], "max_weight": "50%"},
    },
    "walkforward": {
        "data": dict.fromkeys(RISK_FACTORS),
        "portfolio": None,
        "simulation": None,
        "risk": None,
        "walkforward": {"start": "2024-11-12", "paths": 2000},
    },
    "sweep": {"sweep": {"grid": {"model.regimes": [1, 2]}}, "risk": {"contributions": False}},
}


def config_for(changes):
    config = {}
    for section in COMMON | changes:
        if (keys := changes.get(section, {})) is not None:
            merged = COMMON.get(section, {}) | keys
            config[section] = {key: value for key, value in merged.items() if value is not None}
    return config


def write_data():
    prices = synthetic_prices(assets=2, days=320).round(3)
    prices.to_csv("prices.csv", index_label="date")
    curve = read_sample("sample:synthetic-curve")[["3M", "2Y", "10Y"]]
    tables = {
        "curve": curve,
        "euro_curve": (curve[["2Y"]].shift(5) / 2).round(3),
        "spreads": read_sample("sample:synthetic-spreads")[["HY"]],
        "implied": read_sample("sample:synthetic-implied").iloc[:, :1],
        "fx": read_sample("sample:synthetic-fx")[["EURUSD"]],
    }
    for name, table in tables.items():
        table.loc[prices.index].to_csv(f"{name}.csv", index_label="date")
    first = prices.loc[NIGHTS[0]]
    strikes = {"strike": round(0.98 * first[MARKET]), "call_strike": round(1.05 * first["SYN_01"])}
    for night, put, note, premium in zip(
        NIGHTS, PUT_PRICES, NOTE_PRICES, FUTURE_PREMIUMS, strict=True
    ):
        future = round(prices.loc[night, MARKET] + premium, 2)
        book = BOOK.format(put=put, note=note, future=future, **strikes)
        Path(night).mkdir()
        Path(night, "book.csv").write_text(book + SWAP)
        if night == NIGHTS[0]:
            Path("book.csv").write_text(book)


def model_risk(model):
    """Return the book's risk. The data must be in the working directory."""
    book = raysim.Portfolio(**COMMON["portfolio"])
    return model.risk(book, paths=20_000, horizon=3, confidence=0.95, engine="inline")


def updated(model):
    return model.update("prices.csv", engine="inline", **RISK_FACTORS)


def write_model(folder):
    book = raysim.Portfolio(**COMMON["portfolio"])
    model = raysim.fit(**COMMON["data"], portfolio=book, engine="inline")
    model.save(folder)
    model_risk(model).to_csv(folder / "risk.csv", index=False)
    updated(model).parameters.to_csv(folder / "updated_parameters.csv", index=False)


def make_portable(folder):
    plotly = re.compile(r"<script>[^<]{0,200}plotly\.js v.*?</script>", re.S)
    for file in folder.rglob("*"):
        if file.suffix in (".yaml", ".json", ".html", ".csv"):
            text = (
                file.read_bytes()
                .decode()
                .replace(str(folder), os.path.relpath(folder, file.parent))
            )
            file.write_bytes(plotly.sub("<script></script>", text, count=1).encode())


def main(folder):
    (folder / "data").mkdir(parents=True)
    with contextlib.chdir(folder / "data"), warnings.catch_warnings(action="ignore"):
        write_data()
        write_model(folder / "model")
        for command, changes in COMMANDS.items():
            raysim.run(command, config_for(changes), folder / command)
        for night in NIGHTS:
            changes = {"data": {"as_of": night}, "portfolio": {"weights": f"{night}/book.csv"}}
            raysim.run("nightly", config_for(changes), folder / "series")
    charts = {x: raysim.read_run(folder / x).charts for x in (*COMMANDS, f"series/{NIGHTS[-1]}")}
    pd.Series(charts).to_json(folder / "charts.json", indent=2)
    make_portable(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
