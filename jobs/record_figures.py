"""Record the figures of every command: `python -m jobs.record_figures FOLDER`.

A change that should move no figure leaves two such folders equal, byte for byte, under `diff -r`.
Bits differ between processors, so record both on one machine.
"""

import contextlib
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


def runs() -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each run's name, command and keys."""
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
        models = ["robust-mnts", "factor-mnts", "mc-mgarch", *FOR_ASSETS, *FOR_BOOKS]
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


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("books.csv").write_text(BOOKS)
        for name, command, keys in runs():
            raysim.run(command, COMMON | keys, out=f"out/{command}-{name}")
        # These hold times, ids and paths.
        others = shutil.ignore_patterns("run.json", "report.html", "config.yaml", "sweep.csv")
        shutil.copytree("out", folder, ignore=others)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(str(__doc__).splitlines()[0])
    main(Path(sys.argv[1]).resolve())
