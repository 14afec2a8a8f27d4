"""The Dow study over several seeds: `python conf/studies/dow.py OUT PRICES...`.

It runs dow.yaml, which says what prices it needs, with five seeds. Each run gets a folder under
OUT, and one that is there is not made again. See docs/studies.md.
"""

from pathlib import Path
from typing import Any

import pandas as pd
from common import command_line, read_study, run, show

import raysim

STUDY = read_study("dow.yaml")
SEEDS = range(5)
FIT_DAY = "2017-05-05"  # of the paper's tests within regimes
MARKET = STUDY["data"]["market"]
OPTIMISED = list(STUDY["walkforward"]["strategies"])
SHOWN = [*OPTIMISED, "equal weights", "market"]


def show_runs(title: str, runs: list[Any]) -> None:
    by_strategy = pd.concat(x.performance for x in runs).groupby("strategy", sort=False)
    means = by_strategy.mean()
    columns = ["sharpe_stderr", "average_drawdown_ratio", "starr", "rachev", "feasible_floors"]
    sharpe = by_strategy["sharpe"].agg(["mean", "min", "max"]).add_prefix("sharpe_")
    show(title, sharpe.join(means[columns]).loc[SHOWN])
    steps = ["L4", "L3", "L2", "L1", "", "H1", "H2", "H3", "H4"]
    along = {
        step or "Optimal": means["sharpe"][[f"{x} {step}".strip() for x in OPTIMISED]].mean()
        for step in steps
    }
    show("Sharpe ratio along the frontier, mean of the eight", pd.DataFrame([along]))
    ratios = pd.concat(x.ratios for x in runs)
    ratios["confidence"] = ratios["confidence"].astype(object).fillna("")
    table = ratios.pivot_table("ratio", "strategy", ["measure", "confidence"], sort=False)
    show("Mean return over each measure of risk", table.loc[SHOWN])


def regime_counts(prices: pd.DataFrame, days: pd.Series) -> pd.Series:
    """Count the windows that end on the given days by the market's number of regimes."""
    keys: dict[str, Any] = STUDY["model"] | {"window": STUDY["data"]["window"], "engine": "inline"}
    fits = (raysim.fit(prices[[MARKET]].loc[:day], MARKET, **keys) for day in days.unique())
    return pd.Series([len(x.parameters) for x in fits], name="regimes").value_counts().sort_index()


def show_fit_within_regimes(out: Path, prices: pd.DataFrame) -> None:
    out.mkdir(parents=True, exist_ok=True)
    prices[[MARKET, *STUDY["optimize"]["assets"]]].to_parquet(file := out / "prices.parquet")
    study = {
        "data": STUDY["data"] | {"prices": str(file), "as_of": FIT_DAY},
        "model": STUDY["model"],
    }
    table = run("fit", out / "fit", study).tables["regime_fit"]
    groups = table.assign(rejected=table["ks_p"] < 0.05).groupby(["regime", "law"])
    summary = groups.agg({"days": "max", "nu": "max", "rejected": "sum", "ks": ["count", "mean"]})
    show(f"Kolmogorov-Smirnov tests at 5% within each regime, to {FIT_DAY}", summary)


def main(out: Path, *files: str) -> None:
    runs = [
        run(
            "walkforward",
            out / f"seed-{x}",
            STUDY,
            data={"prices": list(files)},
            simulation={"seed": x},
        )
        for x in SEEDS
    ]
    show_runs(f"The paper's floors, {len(runs)} seeds", runs)
    prices = raysim.read_prices(list(files))
    show("Windows by the market's regimes", regime_counts(prices, runs[0].weights["date"]))
    show_fit_within_regimes(out, prices)


if __name__ == "__main__":
    command_line(main, __doc__, many=True)
