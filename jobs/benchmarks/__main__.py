"""Run the named groups of benchmarks, or all of them, and print a Markdown table."""

import contextlib
import os
import platform
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

from jobs.benchmarks import (
    asset_classes,
    backtests,
    cluster,
    components,
    crises,
    factors,
    firms,
    fitting,
    hierarchies,
    instrument_scores,
    kernel,
    lagging_prices,
    loading,
    long_horizons,
    optimism,
    optimizing,
    processes,
    revaluation,
    scaling,
    signals,
    steadiness,
    surface_costs,
    tail_books,
    tail_sampling,
    traded_options,
    whole_fund,
)
from jobs.benchmarks.credit import real_prices
from jobs.benchmarks.credit.costs import costs as credit_costs
from jobs.benchmarks.harness import Row
from raysim.engine.local_resources import available_cores

GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    "fund": lambda: chain(whole_fund.speed(), whole_fund.long_horizon(), whole_fund.accuracy()),
    "peers": kernel.peers,
    "shapes": kernel.shapes,
    "fit": fitting.against_arch,
    "stable": fitting.stable_against_scipy,
    "widest": lambda: chain(kernel.widest(), fitting.per_asset()),
    "update": fitting.update_against_fit,
    "ray": processes.ray_efficiency,
    "memory": processes.memory,
    "hierarchy": hierarchies.memory,
    "firm": firms.costs,
    "fund-currency": firms.own_currency,
    "demo": processes.demo,
    "components": components.accuracy,
    "loading": loading.against_pandas,
    "books": loading.large_books,
    "cluster": cluster.limits,
    "fund-scaling": scaling.of_fund,
    "fit-scaling": scaling.of_fit,
    "backtest": backtests.overhead,
    "attribution": factors.costs,
    "factors": factors.scores,
    "optimize": optimizing.against_peers,
    "widest-optimize": optimizing.widest,
    "optimism": optimism.realised_against_reported,
    "steadiness": lambda: chain(
        steadiness.unheld_columns(), steadiness.other_books(), steadiness.refits()
    ),
    "crises": lambda: chain(crises.regimes(), crises.crashes(), crises.own_jumps()),
    "lags": lagging_prices.ten_day_risk,
    "broad": backtests.broad_books,
    "default-cost": fitting.default_cost,
    "tail": tail_sampling.efficiency,
    "tail-calls": tail_sampling.whole_calls,
    "tail-books": tail_books.coverage,
    "few-held": tail_sampling.few_held,
    "revaluation": revaluation.costs,
    "most-options": revaluation.largest_books,
    "surface-cost": surface_costs.costs,
    "traded-options": traded_options.coverage,
    "classes": asset_classes.scores,
    "horizons": lambda: chain(long_horizons.coverage(), long_horizons.extremes()),
    "instruments": instrument_scores.scores,
    "credit-cost": credit_costs,
    "cds": lambda: real_prices.against_prices(real_prices.cds),
    "bonds": lambda: real_prices.against_prices(
        real_prices.fund, real_prices.corporate_bonds, real_prices.linker
    ),
    "rate-futures": lambda: real_prices.against_prices(real_prices.futures),
    "signals": signals.scores,
    "scores": lambda: chain(signals.scores(), backtests.scores()),
}


def processor() -> str:
    with contextlib.suppress(OSError, IndexError):
        return Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip(" \t:")
    return platform.processor()


def main(names: list[str]) -> None:
    if unknown := set(names) - set(GROUPS):
        sys.exit(f"Unknown group {', '.join(unknown)}. Choose from {', '.join(GROUPS)}.")
    if folder := os.environ.get("RAYSIM_TEST_DATA"):
        os.environ["RAYSIM_TEST_DATA"] = str(Path(folder).resolve())
    warnings.simplefilter("ignore")
    packages = ", ".join(f"{x} {version(x)}" for x in ("numpy", "numba", "ray", "mlflow", "arch"))
    print(f"{processor()} ({get_host_cpu_name()}), {available_cores()} cores")
    print(f"Python {platform.python_version()}, {packages}\n")
    print("| What | Result | Target | From |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in names or GROUPS:
            for row in GROUPS[name]():
                print(f"| {row.what} | {row.value:.3g} | {row.target} | {row.detail} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
