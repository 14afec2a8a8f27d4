"""Record the figures of every command: `python -m jobs.record_figures FOLDER [PATTERN]`.

A change that should move no figure leaves two such folders equal, byte for byte, under `diff -r`.
Bits differ between processors, so record both on one machine. PATTERN is a regular expression
that picks runs by the name of their folder, such as `stress-instruments`.
"""

import contextlib
import json
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import raysim

JOINT: dict[str, dict[str, Any]] = {
    "default": {},
    "factor-mnts": {"preset": "factor-mnts"},
    "mrs-mnts": {"preset": "mrs-mnts"},
    "mc-mgarch": {"preset": "mc-mgarch"},
    "statistical": {"factors": {"kind": "statistical", "count": 2}, "forecast": "arima"},
    "quadratic": {"map": "quadratic", "law": "t", "copula": "t"},
}
FOR_ASSETS = ("historical", "normal", "ewma", "mvt", "vc-ewma", "vc-mgarch")
FOR_BOOKS = ("fhs", "garch-t", "ewma-mixture", "cornish-fisher", "arma-garch-nts")
BOOKS = """portfolio,asset,quantity,sector
long,SYN_01,900,one
long,SYN_02,500,two
long,SYN_03,300,one
pair,SYN_04,400,one
pair,SYN_05,-700,two
"""
SCENARIOS = {
    "replay": {"replay": ["2023-03-01", "2023-04-28"]},
    "shock": {"shock": {"SYN_01": -0.2}},
    "stormy": {"volatility": 1.5},
    "then": {"state_on": "2024-02-01"},
    "worst": {"reverse": 0.99},
}
COMMON: dict[str, dict[str, Any]] = {
    "data": {"prices": "sample:synthetic", "window": 600},
    "portfolio": {"weights": "books.csv"},
    "simulation": {"paths": 5000},
    "engine": {"kind": "inline"},
    "tracking": {"enabled": False},
}


INSTRUMENTS = """\
portfolio,asset,type,quantity,underlying,right,strike,expiry,style,implied_vol,price,multiplier,\
coupon,maturity,spread,currency,desk,sector
fund,SYN_01,,900,,,,,,,,,,,,,stocks,one
fund,SYN_02,,-300,,,,,,,,,,,,,stocks,two
fund,SYN_03,,500,,,,,,,,,,,,EUR,stocks,two
fund,Index put,option,4,SYN_MARKET,put,95%,2025-03-21,european,0.22,,,,,,,hedges,
fund,Weekly put,option,-2,SYN_MARKET,put,100%,2025-01-03,european,0.18,,,,,,,hedges,
fund,Covered call,option,-5,SYN_01,call,105%,2025-02-21,american,0.3,,,,,,,stocks,one
fund,Index future,future,-2,SYN_MARKET,,,2025-03-21,,,,50,,,,,hedges,
fund,Euros,fx_forward,50000,EURUSD,,101%,2025-06-30,,,,,,,,,hedges,
fund,Treasury,bond,200000,,,,,,,98.5,,4.25,2034-11-15,,,rates,
fund,Corporate,bond,100000,,,,,,,97,,7.5,2030-06-15,HY,,rates,
fund,Pay fixed,swap,-150000,,,,,,,,,4,2031-12-15,,,rates,
other,SYN_04,,700,,,,,,,,,,,,,stocks,one
other,Stock put,option,6,SYN_04,put,90%,2025-04-17,american,0.35,,,,,,,hedges,one
"""
TRADES = """asset,type,quantity,underlying,right,strike,expiry,implied_vol
SYN_05,,100,,,,,
New put,option,3,SYN_MARKET,put,90%,2025-06-20,0.24
"""
UNPRICED = """asset,type,value,proxy
SYN_01,,50000,
Private fund,,20000,SYN_02
"""
FILES = {
    "books.csv": BOOKS,
    "instruments.csv": INSTRUMENTS,
    "fund.csv": "".join(x for x in INSTRUMENTS.splitlines(True) if not x.startswith("other")),
    "trades.csv": TRADES,
    "unpriced.csv": UNPRICED,
}
MARKET_DATA = {
    "curves": {"USD": "sample:synthetic-curve"},
    "spreads": "sample:synthetic-spreads",
    "implied": {"SYN_MARKET": "sample:synthetic-implied"},
    "fx": "sample:synthetic-fx",
}
SHOCKS = {
    "rates": {"shock": {"curve:USD": "+100bp"}},
    "rates alone": {"shock": {"curve:USD": "+100bp"}, "others": "fixed"},
    "twist": {"shock": {"curve:USD": {"2Y": "-25bp", "30Y": "+50bp"}}},
    "crash": {"shock": {"market": "-15%", "implied:SYN_MARKET": "+120%", "spread:HY": "+200bp"}},
    "fall": {"shock": {"market": "-20%"}},
    "points": {"shock": {"implied:SYN_MARKET": "+10pt", "implied:SYN_01": "+5pt"}},
    "euro": {"shock": {"EURUSD": "-10%"}},
    "sector": {"shock": {"group:stocks": "-30%"}},
    "grid": {"grid": {"SYN_MARKET": ["-10%", 0], "implied:SYN_MARKET": ["-25%", "50%"]}},
}
GREEKS = {"name": "puts", "delta": {"market": -1e4, "SYN_02": 3e3}, "gamma": {"market": 4e4}}
# The entries of run.json that hold times, ids, paths or sentences.
NO_FIGURES = {"id", "started", "seconds", "work", "versions", "series_link"}
NO_FIGURES |= {"notes", "warnings", "remarks"}

RunKeys = tuple[str, str, dict[str, Any]]  # a run's name, command and config


def stock_runs() -> Iterator[RunKeys]:
    one_book = {"portfolio": {"weights": {"SYN_01": 0.5, "SYN_02": 0.5}}}
    classical: dict[str, dict[str, Any]] = {x: {"preset": x} for x in (*FOR_ASSETS, *FOR_BOOKS)}
    for name, model in (JOINT | classical).items():
        yield name, "risk", {"model": model}
        if name not in FOR_BOOKS:
            yield name, "optimize", {"model": model, **one_book}
        if name in JOINT:
            yield name, "fit", {"model": model}
            yield name, "stress", {"model": model, "stress": {"scenarios": SCENARIOS}}
    turbulent = {"scenarios": {"turbulent": {"regime": "turbulent"}}}
    yield "turbulent", "stress", {"stress": turbulent}
    yield "default", "simulate", {"simulation": {"paths": 300}}
    for name in ("default", "historical", "mvt"):
        frontier = {"objective": "frontier", "measure": "cdar"}
        keys = {"model": (JOINT | classical)[name], "simulation": {"paths": 500}, **one_book}
        yield f"{name}-cdar", "optimize", keys | {"optimize": frontier}
    greeks = [{"name": "puts", "portfolio": "long", "delta": {"market": -1e4}}]
    derived = {"weights": "books.csv", "benchmark": "SYN_MARKET", "trades": "pair"}
    limits = [{"measure": "es", "confidence": 0.99, "max": 0.01}]
    yield "derived", "risk", {"portfolio": derived | {"greeks": greeks}, "risk": {"limits": limits}}
    for days in (1, 5):
        models = ["class-mnts", "factor-mnts", "mc-mgarch", *FOR_ASSETS, *FOR_BOOKS]
        tested = {"start": "2024-06-01", "horizon": days, "paths": 500, "models": models}
        yield f"{days}-days", "backtest", {"backtest": tested | {"crash_days": ["2024-08-05"]}}
    strategies = {
        "es": {},
        "trimmed": {"measure": "cdar", "trim": 0.01},
        "t": {"model": {"preset": "mvt"}, "objective": "risk_parity"},
        "past": {"model": {"preset": "historical"}},
    }
    walked = {"start": "2024-08-01", "paths": 500, "trim_every": 10, "strategies": strategies}
    yield "four", "walkforward", {"walkforward": walked}
    yield "regimes", "sweep", {"sweep": {"grid": {"model.regimes": [1, 2]}}}
    for day in ("2024-12-24", "2024-12-31"):
        data = COMMON["data"] | {"as_of": day}
        yield "series", "nightly", {"data": data, "nightly": {"refit_every": 3}}


def greek_runs() -> Iterator[RunKeys]:
    """Yield runs with `portfolio.greeks`, alone and beside derived books."""
    portfolio = {"weights": "books.csv", "greeks": [GREEKS | {"portfolio": "long"}]}
    derived = portfolio | {"benchmark": "SYN_MARKET", "trades": {"SYN_06": 5000}}
    yield "greeks", "risk", {"portfolio": derived, "risk": {"hedge_with": ["SYN_MARKET"]}}
    yield "greeks", "stress", {"portfolio": derived, "stress": {"scenarios": SCENARIOS}}


def instrument_runs() -> Iterator[RunKeys]:
    """Yield runs of books that hold every type of instrument."""
    portfolio = {"weights": "instruments.csv", "currency": "USD"}
    keys: dict[str, Any] = {"data": COMMON["data"] | MARKET_DATA, "portfolio": portfolio}
    fund = keys | {"portfolio": portfolio | {"weights": "fund.csv"}}
    derived = {"benchmark": "SYN_MARKET", "trades": "trades.csv", "hierarchy": ["desk"]}
    with_greeks = {"portfolio": portfolio | {"greeks": [GREEKS | {"portfolio": "fund"}]}}
    limits = [{"exposure": "gross", "max": "150%"}]
    yield "instruments", "risk", keys | {"risk": {"hedge_with": ["SYN_MARKET"], "limits": limits}}
    yield "instruments-derived", "risk", keys | {"portfolio": portfolio | derived}
    yield "instruments-greeks", "risk", keys | with_greeks
    yield "instruments-tail", "risk", keys | {"simulation": {"paths": 40000, "sampling": "tail"}}
    yield "instruments-rule", "risk", keys | {"data": keys["data"] | {"implied": None}}
    for preset in ("factor-mnts", "historical", "fhs"):
        yield f"instruments-{preset}", "risk", keys | {"model": {"preset": preset}}
    yield "instruments", "fit", keys
    yield "instruments", "simulate", keys | {"simulation": {"paths": 300}}
    scenarios = {"stress": {"scenarios": SCENARIOS | SHOCKS}}
    yield "instruments", "stress", keys | scenarios
    yield "instruments-greeks", "stress", keys | scenarios | with_greeks
    hedges = {"hedges": ["Index put", "Index future", "Pay fixed", "SYN_05"], "max_weight": "50%"}
    for preset in ("class-mnts", "historical"):
        for measure in ("es", "cdar"):
            chosen = {"model": {"preset": preset}, "optimize": hedges | {"measure": measure}}
            few_paths = {"simulation": {"paths": 1000}}
            yield f"instruments-{preset}-{measure}", "optimize", fund | chosen | few_paths
    for days in (1, 5):
        models = ["class-mnts", "historical", "fhs"]
        tested = {"start": "2024-11-01", "horizon": days, "paths": 500, "models": models}
        yield f"instruments-{days}-days", "backtest", keys | {"backtest": tested}
    for day in ("2024-12-24", "2024-12-26", "2024-12-31"):
        night = {"data": keys["data"] | {"as_of": day}, "nightly": {"refit_every": 3}}
        yield "instruments", "nightly", keys | night
    yield "proxied", "risk", {"portfolio": {"weights": "unpriced.csv", "unpriced": "proxy"}}


def main(folder: Path, pattern: str = "") -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name, text in FILES.items():
            Path(name).write_text(text)
        for name, command, keys in (*stock_runs(), *greek_runs(), *instrument_runs()):
            if re.search(pattern, f"{command}-{name}"):
                raysim.run(command, COMMON | keys, out=f"out/{command}-{name}")
        for path in Path("out").rglob("run.json"):
            facts = {k: x for k, x in json.loads(path.read_bytes()).items() if k not in NO_FIGURES}
            facts["files"] = [name for name in facts["files"] if name != "charts.json"]
            text = json.dumps(facts, indent=1, sort_keys=True).replace(str(Path.cwd()), "")
            path.with_name("facts.json").write_text(text)
        no_figures = shutil.ignore_patterns(
            "run.json", "*.html", "charts.json", "config.yaml", "sweep.csv"
        )
        shutil.copytree("out", folder, ignore=no_figures, dirs_exist_ok=True)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(str(__doc__).splitlines()[0])
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
