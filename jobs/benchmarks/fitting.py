"""The cost of a fit, against arch and as the assets grow."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from arch import arch_model

import raysim
from jobs.benchmarks.harness import (
    DAYS,
    Row,
    asset_day,
    best_seconds,
    fitted,
    in_turns,
    prices,
    real_stocks,
    run,
)
from raysim.distributions.stable_and_cts import Stable
from raysim.engine.factory import open_engine
from raysim.engine.local_resources import single_threaded_blas
from raysim.models.presets import DEFAULT_PRESET
from raysim.readers.samples import synthetic_prices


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


def stable_against_scipy() -> Iterator[Row]:
    """Time our stable fit against SciPy's. Both fit alpha and beta alone, by maximum likelihood."""
    from scipy.stats import levy_stable

    sample, fits = Stable(1.7, -0.3).rvs(750, 0), list[Any]()
    ours = best_seconds(lambda: fits.append(Stable.fit(sample)))
    theirs = best_seconds(lambda: fits.append(levy_stable.fit(sample, floc=0, fscale=0.5**0.5)), 1)
    detail = f"{theirs:.3g} s ÷ {1e3 * ours:.3g} ms; α is {fits[0].alpha:.3f} and {fits[-1][0]:.3f}"
    yield Row(
        "Fitting the stable law to 750 days, against SciPy", theirs / ours, detail, at_least=20
    )


def per_asset() -> Iterator[Row]:
    synthetic_prices(400, DAYS).iloc[:, 1:].to_parquet("synthetic.parquet")
    fitted(1)  # compiles
    few = run("fit", data={"prices": "synthetic.parquet"}).info["seconds"]["fit"] / 400
    many = fitted(5000).info["seconds"]["fit"] / 5000
    detail = f"{1e3 * many:.1f} ms ÷ {1e3 * few:.1f} ms, both synthetic"
    yield Row("Fit per asset at 5,000 assets ÷ at 400", many / few, detail, at_most=1.3)


def default_cost() -> Iterator[Row]:
    """Time the default preset on stocks against the earlier defaults, which do less work."""
    for assets in (20, 300):
        prices(assets).to_parquet(file := f"cost-{assets}.parquet")
        for rival, of_paths, of_fit in (("robust-mnts", 1.05, 1.1), ("factor-mnts", 1.15, 2)):
            fit = [
                partial(run, "fit", data={"prices": file}, model={"preset": preset})
                for preset in (DEFAULT_PRESET, rival)
            ]
            what = f"÷ {rival}'s, {assets} stocks"
            new, old = in_turns(*(asset_day(x()) for x in fit))
            detail = f"{new:.2f} ns ÷ {old:.2f} ns"
            yield Row(f"Asset-day {what}", new / old, detail, at_most=of_paths)
            new, old = in_turns(*(partial(_fit_seconds, x) for x in fit))
            yield Row(f"Fit {what}", new / old, f"{new:.2f} s ÷ {old:.2f} s", at_most=of_fit)


def _fit_seconds(fit: Callable[[], Any]) -> float:
    return float(fit().info["seconds"]["fit"])


def update_against_fit() -> Iterator[Row]:
    """Time `update` against `fit` on a running Ray, given the whole table or only its last rows."""
    table = synthetic_prices(5000, DAYS + 1)
    with open_engine("ray"):
        few = table.iloc[:, :70]
        raysim.fit(few.iloc[:-1], "SYN_MARKET").update(few)  # compiles
        start = time.perf_counter()
        model = raysim.fit(table.iloc[:-1], "SYN_MARKET")
        fit = time.perf_counter() - start
        for given, what in ((table.iloc[-2:], "the last two rows"), (table, "the whole table")):
            update = best_seconds(partial(model.update, given))
            yield Row(
                f"Fit of 5,000 assets ÷ a day's `update` from {what}",
                fit / update,
                f"{fit:.1f} s ÷ {update:.2f} s",
                at_least=50,
            )
