"""The cost of a fit, against arch and as the assets grow."""

from collections.abc import Iterator
from functools import partial

from arch import arch_model

import raysim
from jobs.benchmarks.harness import DAYS, Row, best_seconds, fitted, real_stocks, run
from raysim.data.samples import synthetic_prices
from raysim.engine.machine import single_threaded_blas


def against_arch() -> Iterator[Row]:
    returns = 100 * real_stocks().iloc[:, :20].pct_change().iloc[-DAYS:]
    ours = theirs = 0.0
    with single_threaded_blas():
        for _, series in (returns - returns.mean()).items():
            peer = arch_model(series, mean="zero", p=1, o=1, q=1, dist="t")
            theirs += best_seconds(partial(peer.fit, disp="off"), 3)
            ours += best_seconds(partial(raysim.fit_garch, series), 3)
    detail = f"{50 * ours:.0f} ms ÷ {50 * theirs:.0f} ms, mean of 20 stocks"
    yield Row("Two-regime `fit_garch` ÷ arch's one-regime fit", ours / theirs, detail, at_most=6)


def per_asset() -> Iterator[Row]:
    synthetic_prices(400, DAYS).iloc[:, 1:].to_parquet("synthetic.parquet")
    fitted(1)  # compiles
    few = run("fit", data={"prices": "synthetic.parquet"}).info["seconds"]["fit"] / 400
    many = fitted(5000).info["seconds"]["fit"] / 5000
    detail = f"{1e3 * many:.1f} ms ÷ {1e3 * few:.1f} ms, both synthetic"
    yield Row("Fit per asset at 5,000 assets ÷ at 400", many / few, detail, at_most=1.3)
