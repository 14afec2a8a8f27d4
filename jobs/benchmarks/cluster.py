"""What would limit a large cluster, and a projection from that to 1,000 cores."""

import pickle
import time
from collections.abc import Iterator

import numpy as np

from jobs.benchmarks.harness import Row, asset_day, fitted
from raysim.engine.factory import open_engine
from raysim.models.joint.saved.storage import read_model
from raysim.risk.accumulator import RiskAccumulator
from raysim.risk.reducer import BRACKET_WIDTH, paths_at_next_narrowing, shard_ranges
from raysim.risk.shards import PathSource, Shard, ShardSummary, merge, summarise_shard
from raysim.simulation.packing import pack_model
from raysim.simulation.paths import Scenarios

_PATHS, _CORES, _ASSETS, _DAYS = 10**10, 1000, 5000, 10
_LEVELS = (0.95, 0.975, 0.99)


def _echo(summary: ShardSummary, _: Shard) -> ShardSummary:
    return summary


def limits() -> Iterator[Row]:
    fit = fitted(_ASSETS)
    scenarios = Scenarios(pack_model(read_model(fit.folder)), seed=0)
    source = scenarios.books(np.full((1, _ASSETS), 1 / _ASSETS), (1, _DAYS), "uncompounded")
    yield Row(
        "MB of the model that workers receive", len(pickle.dumps(source)) / 1e6, "5,000 assets"
    )

    tally = RiskAccumulator.from_pilot(source, _LEVELS, 2**15, BRACKET_WIDTH)
    shard = tally.shard(range(2**15, 2**15 + 2**13))
    summary = summarise_shard(source, shard)
    yield Row(
        "kB of a summary of 8,192 paths",
        len(pickle.dumps(summary)) / 1e3,
        "early in a run; later ones are smaller",
    )

    with open_engine("ray", workers=2) as engine:
        mapper = engine.mapper(summary)
        merge(mapper(_echo, [shard] * 200))
        start = time.process_time()
        merge(mapper(_echo, [shard] * 3000))
        per_shard = (time.process_time() - start) / 3000
    yield Row(
        "Milliseconds of the driver's CPU per shard", 1e3 * per_shard, "submit, receive, merge"
    )

    rounds = _planned_rounds(source)
    path_seconds = 1e-9 * asset_day(fit)() * _ASSETS * _DAYS
    seconds = sum(
        max(-(-len(x) // _CORES) * max(x) * path_seconds, len(x) * per_shard) for x in rounds
    )
    shards = sum(map(len, rounds))
    ideal = _PATHS * path_seconds / _CORES / 60
    detail = f"{len(rounds)} rounds, {shards:,} shards; {ideal:.1f} if perfectly parallel"
    yield Row(
        "Projected minutes for 10¹⁰ paths × 10 days × 5,000 assets on 1,000 cores",
        seconds / 60,
        detail,
    )
    yield Row(
        "Projected share of one driver core that this takes",
        shards * per_shard / seconds,
        "",
        at_most=1,
    )


def _planned_rounds(source: PathSource) -> list[list[int]]:
    """Return the number of paths in each shard of each round, as the reducer would cut them."""
    rounds, done = [], 0
    while done < _PATHS:
        end = min(_PATHS, paths_at_next_narrowing(done))
        rounds.append([len(x) for x in shard_ranges(source, range(done, end), _CORES)])
        done = end
    return rounds
