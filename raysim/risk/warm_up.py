"""Compile the kernel and the reducer, or load them from the cache, before there is a model."""

import numpy as np

from raysim.core.compilation import LANES
from raysim.risk.accumulator import RiskAccumulator
from raysim.risk.attribution import AttributionRequest
from raysim.risk.shards import summarise_shard
from raysim.simulation.packing import riskless_model
from raysim.simulation.paths import Scenarios


def warm_up(regimes: int) -> None:
    """For a model with this many regimes, since the kernel is compiled for each count."""
    weights = np.ones((1, 1))
    source = Scenarios(riskless_model(regimes), 0).books(weights, (2,), "uncompounded")
    start = RiskAccumulator.from_pilot(source, (0.5,), LANES, 1.0)
    request = AttributionRequest.of(source, weights > 0, start.brackets, weights, LANES)
    summarise_shard(source, start.shard(range(LANES), request))
