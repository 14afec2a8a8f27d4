"""The cost of an asset-day against NumPy and arch, and as the job changes shape."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from arch import arch_model

from jobs.benchmarks.harness import (
    DAYS,
    Row,
    asset_day,
    best_seconds,
    fitted,
    in_turns,
    is_real,
    prices,
)
from raysim.engine.local_resources import single_threaded_blas
from raysim.models.joint.saved.storage import read_model
from raysim.simulation.matrix_product import HAS_AVX512
from tests.oracle import Oracle, numpy_noise


def _numpy_asset_day() -> float:
    """Time the NumPy oracle, with compounding but no reducer, at its best block size."""
    model = read_model(fitted(32).folder)
    oracle = Oracle(model)
    rng = np.random.default_rng(0)
    assets = len(model.assets)
    weights = np.full(assets, 1 / assets)

    def simulate(block: int) -> None:
        for _ in range(2**15 // block):
            growth, level = np.ones((block, assets)), np.zeros(block)
            for returns in oracle.days(numpy_noise(model, block, rng), block, 10):
                level += returns @ weights
                growth *= 1 + returns

    with single_threaded_blas():
        seconds = min(best_seconds(partial(simulate, block), 1) for block in (512, 2048, 8192))
    return 1e9 * seconds / (2**15 * 10 * assets)


def _normal_draw() -> float:
    rng, out = np.random.default_rng(0), np.empty(2**16)
    return 1e9 * best_seconds(lambda: rng.standard_normal(out=out), 200) / len(out)


def _ratio(what: str, top: float, bottom: float, **target: float) -> Row:
    return Row(what, top / bottom, f"{top:.3g} ns ÷ {bottom:.3g} ns", **target)


def peers() -> Iterator[Row]:
    ours, draw, numpy = in_turns(asset_day(fitted(32)), _normal_draw, _numpy_asset_day)
    yield _ratio(
        "Asset-day ÷ one NumPy normal draw", ours, draw, at_most=0.2 if HAS_AVX512 else 0.35
    )
    yield _ratio("Speed against vectorised NumPy", numpy, ours, at_least=10)

    returns = 100 * prices(1).iloc[:, 0].pct_change().iloc[-DAYS:]
    peer = arch_model(returns, p=1, o=1, q=1, dist="t").fit(disp="off")
    forecast = partial(peer.forecast, horizon=10, method="simulation", simulations=100_000)
    ours, theirs = in_turns(asset_day(fitted(1, regimes=1)), lambda: 1e3 * best_seconds(forecast))
    yield _ratio("Speed against arch, one GJR asset", theirs, ours, at_least=25)


def shapes() -> Iterator[Row]:
    assets = fitted(400).info["data"]["assets"]
    sizes, rng = (40, len(assets)), np.random.default_rng(0)
    for size in sizes:
        rows = [
            (f"book {book}", asset, rng.normal(1, 1) / size)
            for book in range(100)
            for asset in rng.choice(assets, size, replace=False)
        ]
        pd.DataFrame(rows, columns=["portfolio", "asset", "weight"]).to_csv(
            f"{size}.csv", index=False
        )
    base, long, wide, *books = in_turns(
        asset_day(fitted(32)),
        asset_day(fitted(32), days=250),
        asset_day(fitted(400)),
        *(asset_day(fitted(400), portfolio={"weights": f"{size}.csv"}) for size in sizes),
    )
    kind = "real" if is_real(400) else "synthetic"
    yield _ratio("Asset-day at 250 days ÷ at 10", long, base, at_most=1.2)
    yield _ratio(f"Asset-day at {len(assets)} {kind} assets ÷ at 32", wide, base, at_most=1.5)
    for size, cost in zip(sizes, books, strict=True):
        target = {"at_most": 2.0} if size < len(assets) else {}
        yield _ratio(f"100 books of {size} positions ÷ one book", cost, wide, **target)
    on = {"contributions": True}
    dense = asset_day(fitted(400), portfolio={"weights": f"{len(assets)}.csv"}, risk=on)
    costs = in_turns(dense, asset_day(fitted(400), risk=on))
    yield _ratio("The same, both with contributions", *costs)


def widest() -> Iterator[Row]:
    wide, base = in_turns(asset_day(fitted(5000)), asset_day(fitted(32)))
    yield _ratio("Asset-day at 5,000 synthetic assets ÷ at 32", wide, base, at_most=1.5)
