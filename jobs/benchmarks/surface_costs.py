"""What a moving surface costs, against options whose volatility follows one series."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import raysim
from jobs.benchmarks import fund, revaluation
from jobs.benchmarks.asset_classes import treasury_curve
from jobs.benchmarks.harness import Row, best_seconds, data_folder, in_turns

_LIVES = (14, 30, 60, 91, 182, 365)
_EARLIER = {"vol_power": 0.5}


def _timer(model: raysim.Model, table: pd.DataFrame, **keys: Any) -> Callable[[], float]:
    book = raysim.Portfolio(table, value=fund.CAPITAL, **keys)
    analyze = partial(model.analyze, book, engine="inline")
    analyze(paths=2048)  # compiles
    return partial(best_seconds, analyze, 1)


def _ratio(what: str, surface: Callable[[], float], earlier: Callable[[], float]) -> Row:
    top, bottom = in_turns(surface, earlier)
    detail = f"{top:.2f} s ÷ {bottom:.2f} s"
    return Row(f"{what}: on a surface ÷ at a power of ½", top / bottom, detail, at_most=1.5)


def _index_options(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    strikes = rng.uniform(80, 115, count)
    table = {
        "asset": [f"option {k}" for k in range(count)],
        "type": "option",
        "underlying": "GSPC",
        "quantity": rng.integers(1, 20, count) * rng.choice([-1, 1], count),
        "right": np.where(strikes > 100, "call", "put"),
        "strike": [f"{x:.1f}%" for x in strikes],
        "expiry": [f"{x}D" for x in rng.choice(_LIVES, count)],
        "style": "european",
        "implied_vol": 0.17 - 0.005 * (strikes - 100),
    }
    return pd.DataFrame(table)


def costs() -> Iterator[Row]:
    """Time the whole of `Model.analyze` with every default on. The models are already fitted."""
    for what, model, table in (
        ("The fund", fund.model(), fund.positions()),
        ("Its 200 American options alone", fund.model(), fund.options()),
        ("10,000 options on 100 stocks", revaluation.model(), revaluation.options(10_000)),
    ):
        yield _ratio(what, _timer(model, table), _timer(model, table, **_EARLIER))
    if (folder := data_folder()) is None:
        return
    index = pd.read_parquet(folder / "dow/index_etf_adj_close.parquet")[["GSPC"]].loc[:"2015-12-18"]
    fit = partial(raysim.fit, index, market="GSPC", engine="inline", **treasury_curve(folder))
    vix = fit(implied=pd.read_parquet(folder / "volatility/indices.parquet")[["VIX"]])
    chains = fit(chains={"GSPC": str(folder / "options/spx_2003_2015.parquet")})
    for count in (6, 100, 2000):
        table = _index_options(count)
        earlier = _timer(vix, table, **_EARLIER)
        yield _ratio(f"{count:,} index options, with VIX", _timer(vix, table), earlier)
        yield _ratio(f"{count:,} index options, with chains", _timer(chains, table), earlier)
