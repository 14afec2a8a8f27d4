"""The keys that have no effect on a stress test."""

from collections.abc import Iterator

from raysim.analyses.common.keys import idle_drawdown, idle_horizon, keys_under
from raysim.analyses.stress.settings import StressConfig
from raysim.config import Config
from raysim.inputs.unused_keys import UnusedKey, unused


def idle_keys(config: Config) -> Iterator[UnusedKey]:
    if all(limit.kind == "risk" for limit in config.risk.limits):
        advice = "Only `raysim risk` and `raysim nightly` check limits on figures of risk."
        yield UnusedKey("risk.limits", advice=f"{advice} For stress losses, name a scenario.")
    kinds = {x.kind for x in config.section(StressConfig).scenarios.values()}
    by = "these stress.scenarios"
    if "simulate" not in kinds:
        yield from unused(keys_under("risk", "confidence", "measures", "drawdown"), by)
    if not kinds & {"simulate", "reverse", "loss"}:
        yield from unused(("simulation", "risk.horizons", "data.transitions"), by)
    yield from idle_drawdown(config)
    yield from idle_horizon(config)
