"""Data, fitted models and timers that the benchmarks share."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

import raysim
from raysim.readers.samples import read_sample, synthetic_prices

SECONDS = 5.0
DAYS = 1764
_runs = count()


@dataclass(frozen=True)
class Row:
    what: str
    value: float
    detail: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def target(self) -> str:
        low, high = self.at_least, self.at_most
        if low is not None and high is not None:
            text, missed = f"{low:g} to {high:g}", not low <= self.value <= high
        elif high is not None:
            text, missed = f"≤ {high:g}", self.value > high
        elif low is not None:
            text, missed = f"≥ {low:g}", self.value < low
        else:
            return ""
        return f"{text} MISSED" if missed else text


def data_folder() -> Path | None:
    folder = os.environ.get("RAYSIM_TEST_DATA")
    return Path(folder) / "data" if folder else None


@cache
def real_stocks() -> pd.DataFrame:
    """Return the test data's S&P 500 stocks with no gaps, or the sample's 20 if it is absent."""
    if folder := data_folder():
        return pd.read_parquet(folder / "sp500/adj_close.parquet").dropna(axis=1)
    return read_sample("sample:sp500").drop(columns="SP500")


def prices(assets: int) -> pd.DataFrame:
    """Return prices of real stocks if there are nearly enough of them, or else synthetic prices."""
    if is_real(assets):
        return real_stocks().iloc[:, :assets]
    return synthetic_prices(assets, DAYS).iloc[:, 1:]


def is_real(assets: int) -> bool:
    return real_stocks().shape[1] >= 0.6 * assets


def run(command: str, **sections: dict[str, Any]) -> Any:
    """Run a command, by default inline on one core, into a new folder."""
    defaults = {"engine": {"kind": "inline", "workers": 1}, "tracking": {"enabled": False}}
    return raysim.run(command, defaults | sections, out=f"run-{next(_runs)}")


@cache
def fitted(assets: int, regimes: int = 2) -> Any:
    file = f"prices-{next(_runs)}.parquet"
    prices(assets).to_parquet(file)
    return run("fit", data={"prices": file}, model={"regimes": regimes})


def simulate_seconds(fit: Any, paths: int, days: int = 10, **sections: dict[str, Any]) -> float:
    """Return the seconds of the simulate stage of `raysim risk`, which includes the reducer."""
    model, simulation = {"load": fit.folder}, {"paths": paths, "horizon": days}
    sections.setdefault("risk", {"contributions": False})
    return float(
        run("risk", model=model, simulation=simulation, **sections).info["seconds"]["simulate"]
    )


def paths_for(seconds: float, fit: Any, days: int = 10, **sections: dict[str, Any]) -> int:
    simulate_seconds(fit, 128, days, **sections)  # compiles
    paths = 1024
    while (taken := simulate_seconds(fit, paths, days, **sections)) < 0.6:
        paths *= 4
    return int(paths * seconds / taken)


def asset_day(fit: Any, days: int = 10, **sections: dict[str, Any]) -> Callable[[], float]:
    """Return a timer that runs for about five seconds and returns nanoseconds per asset-day."""
    paths = paths_for(SECONDS, fit, days, **sections)
    work = paths * days * len(fit.info["data"]["assets"])
    return lambda: 1e9 * simulate_seconds(fit, paths, days, **sections) / work


def in_turns(*measurements: Callable[[], float], rounds: int = 3) -> list[float]:
    """Return each measurement's lowest result. They alternate, so slow spells affect all alike."""
    results = [[measure() for measure in measurements] for _ in range(rounds)]
    return [min(column) for column in zip(*results, strict=True)]


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
