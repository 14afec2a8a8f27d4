"""What tail sampling saves, and whether its standard errors hold, over many seeds."""

import time
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import raysim
from jobs.benchmarks.harness import Row, in_turns, prices
from raysim.analyses.common.measuring import measure
from raysim.analyses.configuration import load_config
from raysim.core.arrays import Floats
from raysim.engine.inline import InlineEngine
from raysim.models.joint.model import JointModel
from raysim.portfolio.book_values import load_books
from raysim.portfolio.books import Books
from raysim.portfolio.positions import read_positions
from raysim.portfolio.universe import Universe
from raysim.readers.samples import synthetic_prices

_STOCKS, _SEEDS = 100, 200
_PLAIN_SEEDS, _PLAIN_PATHS = 20, 300_000
_LONG_PATHS = 40_000_000
_FIGURES = [("es", 1), ("es", 10), ("cdar", 10)]


@cache
def _model() -> JointModel:
    return raysim.fit(prices(_STOCKS), engine="inline")._model


def _books(rows: list[dict[str, Any]], model: JointModel) -> Books:
    as_of = pd.Timestamp(model.as_of)
    universe = Universe(model.assets, model.market, model.quotes, as_of, rate=0.04, vol_power=None)
    return load_books(read_positions(pd.DataFrame(rows)), universe, 1e6)


def _timed(model: JointModel, books: Books, level: float, **simulation: Any) -> pd.DataFrame:
    """Return the figures and the one-core time of the simulate stage, with pilot and reducer."""
    config = load_config({"simulation": simulation, "risk": {"confidence": level}})
    start = time.perf_counter()
    table = measure(model, books, config, InlineEngine(1)).table
    return table.assign(seconds=time.perf_counter() - start).set_index(["measure", "horizon"])


def _compared(
    what: str, rows: list[dict[str, Any]], level: float, paths: int, seeds: int, target: float
) -> Iterator[Row]:
    """Compare tail with plain sampling over many seeds.

    A plain run's variance is taken as its squared standard error, since 20 seeds estimate it
    poorly.
    """
    model, each = _model(), seeds // _PLAIN_SEEDS
    books, runs = _books(rows, model), dict[str, list[pd.DataFrame]](plain=[], tail=[])
    for sampling in runs:
        _timed(model, books, level, sampling=sampling, paths=60_000)  # compiles
    for k in range(_PLAIN_SEEDS):
        runs["plain"].append(
            _timed(model, books, level, seed=seeds + k, paths=min(paths, _PLAIN_PATHS))
        )
        runs["tail"] += [
            _timed(model, books, level, seed=k * each + j, sampling="tail", paths=paths)
            for j in range(each)
        ]
    plain, tail = (pd.concat(x, axis=1) for x in runs.values())
    work = (plain["stderr"] ** 2).mean(axis=1) * plain["seconds"].mean(axis=1)
    efficiency = (work / (tail["value"].var(axis=1) * tail["seconds"].mean(axis=1)))[_FIGURES]
    detail = " / ".join(f"{x:.3g}" for x in efficiency) + f"; {seeds} seeds of {paths:,} paths"
    yield Row(f"Efficiency at {level}: {what}", efficiency.min(), detail, at_least=target)

    long = _timed(model, books, level, seed=2 * seeds, paths=min(100 * paths, _LONG_PATHS))
    noise = long["stderr"] ** 2 + tail["value"].var(axis=1) / seeds
    gaps = ((tail["value"].mean(axis=1) - long["value"]) / np.sqrt(noise)).abs()
    distances = tail["value"].sub(long["value"], axis=0).abs().to_numpy()
    errors = np.hypot(tail["stderr"].to_numpy(), long[["stderr"]].to_numpy())
    covered = 100 * (distances <= 1.96 * errors).mean(axis=1)
    detail = (
        f"{covered.min():.1f} to {covered.max():.1f} by figure; the means lie within "
        f"{gaps.max():.1f} standard errors of a long plain run"
    )
    yield Row("Its 95% intervals cover, in %", covered.mean(), detail, at_least=92, at_most=98)


def efficiency() -> Iterator[Row]:
    stocks = _model().assets
    long = [{"asset": x, "value": 1e6 / len(stocks)} for x in stocks]
    neutral = [x | {"value": (-1) ** k * x["value"]} for k, x in enumerate(long)]
    terms = {"type": "option", "strike": "100%", "expiry": "1M", "implied_vol": 0.3, "value": -1e3}
    straddles = [
        {"asset": f"{x} {right}", "underlying": x, "right": right, **terms}
        for x in stocks[:2]
        for right in ("call", "put")
    ]
    yield from _compared(f"{len(stocks)} stocks, long", long, 0.99, 5_000_000, _SEEDS, 10)
    yield from _compared("the same", long, 0.999, 10_000_000, _SEEDS, 25)
    yield from _compared("market-neutral", neutral, 0.99, 300_000, _SEEDS, 0.8)
    yield from _compared("short straddles", straddles, 0.99, 100_000, _SEEDS, 0.8)


def whole_calls() -> Iterator[Row]:
    """Time all of `analyze` at a million candidates, where the pilot and the tables still count.

    Each side's variance is its mean squared standard error, which `efficiency` holds against the
    variance over seeds.
    """
    model = raysim.fit(prices(_STOCKS), engine="inline")

    def work(sampling: str, seeds: range, contributions: bool, paths: int = 10**6) -> Floats:
        """Return the CPU seconds and the variance of ten-day ES in each seed's run."""
        runs = []
        for seed in seeds:
            keys: Any = {"sampling": sampling, "paths": paths, "contributions": contributions}
            start = time.process_time()
            risk = model.analyze(confidence=0.99, seed=seed, engine="inline", **keys).risk
            seconds = time.process_time() - start
            runs.append((seconds, risk.set_index(["measure", "horizon"])["stderr"]["es", 10] ** 2))
        return np.array(runs)

    what = "Tail sampling's efficiency at a million candidates, 100 stocks, ten-day ES at 0.99"
    for contributions in (False, True):
        work("tail", range(1), contributions, 60_000)  # compiles
        rounds = [
            (
                work("plain", range(k, k + 1), contributions),
                work("tail", range(k, 30, 5), contributions),
            )
            for k in range(5)
        ]
        plain, tail = (np.vstack(x).mean(axis=0) for x in zip(*rounds, strict=True))
        detail = (
            f"{plain[0]:.2f} s ÷ {tail[0]:.3f} s, with {tail[1] / plain[1]:.2f} times the variance"
        )
        name = "That, with contributions too" if contributions else what
        yield Row(name, plain.prod() / tail.prod(), detail, at_least=None if contributions else 10)


def few_held() -> Iterator[Row]:
    table = synthetic_prices(2000, 600)
    positions = list(table.columns[1::100])
    rows = [{"asset": x, "value": 1e6 / len(positions)} for x in positions]

    def timer(columns: Any) -> Any:
        model = raysim.fit(table[columns], "SYN_MARKET", engine="inline")._model
        books = _books(rows, model)
        return lambda: _timed(model, books, 0.99, paths=5e6)["seconds"].iloc[0]

    among, alone = in_turns(timer(table.columns), timer(["SYN_MARKET", *positions]))
    detail = f"{among:.2f} s ÷ {alone:.2f} s"
    yield Row("20 held of 2,000 ÷ the 20 alone", among / alone, detail, at_most=1.5)
