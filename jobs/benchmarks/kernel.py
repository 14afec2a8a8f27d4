"""The cost of an asset-day against NumPy and arch, and as the job changes shape."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model

from jobs.benchmarks.harness import DAYS, Row, asset_day, best_seconds, fitted, is_real, prices
from raysim.engine.machine import single_threaded_blas
from raysim.model.storage import read_model
from tests.oracle import Oracle, numpy_noise


@cache
def _base() -> float:
    return asset_day(fitted(32))


def _numpy_asset_day() -> float:
    """The oracle with compounding but no reducer, at whichever block size suits it best."""
    model = read_model(fitted(32).folder)
    oracle, rng, assets = Oracle(model), np.random.default_rng(0), len(model.assets)
    weights = np.full(assets, 1 / assets)

    def simulate(block: int) -> None:
        for _ in range(2**15 // block):
            growth, level = np.ones((block, assets)), np.zeros(block)
            for returns in oracle.days(numpy_noise(model, block, rng), block, 10):
                level += returns @ weights
                growth *= 1 + returns

    with single_threaded_blas():
        seconds = min(best_seconds(lambda b=b: simulate(b), 2) for b in (512, 2048, 8192))  # type: ignore[misc]
    return 1e9 * seconds / (2**15 * 10 * assets)


def peers() -> Iterator[Row]:
    base, rng, out = _base(), np.random.default_rng(0), np.empty(2**16)
    draw = 1e9 * best_seconds(lambda: rng.standard_normal(out=out), 200) / len(out)
    yield Row(
        "Asset-day ÷ one NumPy normal draw",
        base / draw,
        f"{base:.2f} ns ÷ {draw:.1f} ns",
        at_most=0.45,
    )
    numpy = _numpy_asset_day()
    yield Row(
        "Speed against vectorised NumPy",
        numpy / base,
        f"{numpy:.1f} ns ÷ {base:.2f} ns",
        at_least=10,
    )

    returns = 100 * prices(1).iloc[:, 0].pct_change().iloc[-DAYS:]
    peer = arch_model(returns, p=1, o=1, q=1, dist="t").fit(disp="off")
    theirs = 1e3 * best_seconds(
        lambda: peer.forecast(horizon=10, method="simulation", simulations=100_000)
    )
    ours = asset_day(fitted(1, regimes=1))
    yield Row(
        "Speed against arch, one GJR asset",
        theirs / ours,
        f"{theirs:.0f} ns ÷ {ours:.2f} ns",
        at_least=25,
    )


def shapes() -> Iterator[Row]:
    base, wide = _base(), asset_day(fitted(400))

    def against(what: str, cost: float, reference: float, at_most: float) -> Row:
        return Row(what, cost / reference, f"{cost:.2f} ns ÷ {reference:.2f} ns", at_most=at_most)

    assets = fitted(400).info["data"]["assets"]
    kind = "real" if is_real(400) else "synthetic"
    yield against(f"Asset-day at {len(assets)} {kind} assets ÷ at 32", wide, base, 1.5)
    yield against("Asset-day at 250 days ÷ at 10", asset_day(fitted(32), days=250), base, 1.2)

    rng = np.random.default_rng(0)
    for held in (40, len(assets)):
        rows = [
            (f"book {book}", asset, rng.normal(1, 1) / held)
            for book in range(100)
            for asset in rng.choice(assets, held, replace=False)
        ]
        file = Path(f"books-{held}.csv")
        pd.DataFrame(rows, columns=["portfolio", "asset", "weight"]).to_csv(file, index=False)
        cost = asset_day(fitted(400), portfolio={"weights": file})
        yield against(f"100 books of {held} positions ÷ one book", cost, wide, 2)


def widest() -> Iterator[Row]:
    cost = asset_day(fitted(5000))
    yield Row(
        "Asset-day at 5,000 synthetic assets ÷ at 32",
        cost / _base(),
        f"{cost:.2f} ns ÷ {_base():.2f} ns",
        at_most=1.5,
    )
