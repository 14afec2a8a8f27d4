"""The cost of contributions and of many factors, and the factor models' out-of-sample scores."""

import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jobs.benchmarks.harness import (
    Row,
    asset_day,
    data_folder,
    fitted,
    in_turns,
    run,
    simulate_seconds,
)
from raysim.engine.factory import open_engine

_ON = {"contributions": True}
_SECTORS = 6


def costs() -> Iterator[Row]:
    fit = fitted(400)
    layered = run(
        "fit",
        data={"prices": fit.config["data"]["prices"]},
        model={"factors": {"kind": "statistical", "count": 18}},
    )
    plain, attributed, many = in_turns(asset_day(fit), asset_day(fit, risk=_ON), asset_day(layered))
    yield Row(
        "With contributions ÷ without, 396 assets",
        attributed / plain,
        f"{attributed:.3g} ns ÷ {plain:.3g} ns",
        at_most=1.5,
    )
    off, on = in_turns(
        lambda: simulate_seconds(fit, 100_000), lambda: simulate_seconds(fit, 100_000, risk=_ON)
    )
    yield Row(
        "The same at the default 100,000 paths", on / off, f"{on:.3g} s ÷ {off:.3g} s", at_most=1.5
    )
    yield Row(
        "Asset-day with 18 factors ÷ with one",
        many / plain,
        f"{many:.3g} ns ÷ {plain:.3g} ns",
        at_most=1.5,
    )

    peaks = []
    for paths in (200_000, 2_000_000):
        tracemalloc.start()
        simulate_seconds(fit, paths, risk=_ON)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    detail = f"{peaks[1]:.0f} MB ÷ {peaks[0]:.0f} MB allocated"
    yield Row(
        "Memory with contributions at 2·10⁶ paths ÷ at a tenth",
        peaks[1] / peaks[0],
        detail,
        at_most=1.5,
    )


def _books(sectors: pd.Series) -> str:
    """Write equal-weight, sector, sector-spread and random long-short books. Return the
    file name."""

    def equal(names: pd.Index) -> pd.Series:
        return pd.Series(1 / len(names), names)

    largest = [equal(sectors.index[sectors == x]) for x in sectors.value_counts().index[:_SECTORS]]
    books, rng = {"equal 0": equal(sectors.index)}, np.random.default_rng(0)
    for index, book in enumerate(largest):
        drawn = sectors.index[rng.permutation(len(sectors))]
        books[f"sector {index}"] = book
        books[f"long-short {index}"] = pd.concat([book, -largest[index - 1]])
        books[f"long-short random{index}"] = pd.concat([equal(drawn[:20]), -equal(drawn[20:40])])
    pd.concat(books, names=["portfolio", "asset"]).rename("weight").to_csv("factor-books.csv")
    return "factor-books.csv"


def china(folder: Path) -> tuple[dict[str, Any], dict[str, Any], pd.Series]:
    """Return the `data` keys, the `model.factors` keys and the sectors of the Chinese stocks."""
    home = folder / "csi300"
    factors = {
        "kind": "fundamental",
        "market_cap": home / "float_cap_cny.parquet",
        "price_to_book": home / "pb_mrq.parquet",
        "turnover": home / "turnover_pct.parquet",
        "industries": {"file": home / "industries.csv", "column": "csrc_section"},
    }
    pd.read_parquet(home / "adj_close.parquet").ffill().to_parquet("china.parquet")
    sectors = pd.read_csv(home / "industries.csv", index_col="ticker")["csrc_section"]
    return {"prices": "china.parquet"}, factors, sectors


def _america(folder: Path) -> tuple[dict[str, Any], dict[str, Any], pd.Series]:
    prices = pd.read_parquet(folder / "sp500/adj_close.parquet").dropna(axis=1)
    prices.join(pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")["GSPC"]).to_parquet(
        "us.parquet"
    )
    files = [folder / f"fama_french/{name}_daily_pct.csv" for name in ("ff5", "momentum")]
    sectors = pd.read_csv(folder / "sp500/sectors.csv", index_col="ticker")["sector"]
    return (
        {"prices": "us.parquet", "market": "GSPC"},
        {"kind": "observed", "returns": files},
        sectors[prices.columns],
    )


def scores() -> Iterator[Row]:
    """Backtest the factor models, and print a table of scores for each market."""
    if (folder := data_folder()) is None:
        return
    ray = {"kind": "ray"}
    for data, factors, sectors in (china(folder), _america(folder)):
        kinds = {"default": "market", factors["kind"]: factors, "statistical": "statistical"}
        with open_engine("ray"):
            blocks = run("fit", data=data, model={"factors": factors}, engine=ray).tables[
                "factor_blocks"
            ]
            tables = run(
                "backtest",
                data=data,
                portfolio={"weights": _books(sectors)},
                risk={"confidence": [0.975, 0.99]},
                engine=ray,
                backtest={
                    "start": "2018-01-01",
                    "refit_every": 252,
                    "models": ["fhs", {x: {"factors": y} for x, y in kinds.items()}],
                },
            ).tables
        explained = ", ".join(f"{block} {value:.0%}" for block, value in blocks.to_numpy())
        yield Row(f"R² of the {factors['kind']} model", blocks["r_squared"].iloc[-1], explained)

        def by_kind(rows: pd.DataFrame, column: str) -> pd.DataFrame:
            return (
                rows.groupby(["model", rows["portfolio"].str.split().str[0]])[column]
                .mean()
                .unstack()
            )

        gaps = by_kind(
            tables["scores"].query("score == 'fz0' and confidence == 0.975"), "difference"
        )
        bias = by_kind(
            tables["tests"].query("test == 'bias' and period == 'all' and confidence == 0.99"),
            "statistic",
        )
        rare = tables["forecasts"].query("confidence == 0.99").eval("hit = loss > var")
        print(
            "\n| FZ0 less that of fhs / bias | Equal | Sector | Long-short | Exceptions at 0.99 "
            "|\n|---|---|---|---|---|"
        )
        for model in ["fhs", *kinds]:
            cells = [
                f"{gaps.at[model, x]:+.3f} / {bias.at[model, x]:.2f}"
                for x in ("equal", "sector", "long-short")
            ]
            print(
                f"| {model} | {' | '.join(cells)} | "
                f"{rare['hit'][rare['model'] == model].mean():.2%} |",
                flush=True,
            )
