"""The keys that have no effect on a run of risk."""

from collections.abc import Iterator

from raysim.analyses.common.keys import (
    DRAW_KEYS,
    idle_drawdown,
    idle_horizon,
    idle_window,
    keys_under,
)
from raysim.config import Config
from raysim.inputs.unused_keys import UnusedKey, assumed_family, unused


def idle_keys(config: Config) -> Iterator[UnusedKey]:
    if not any(limit.scenario for limit in config.risk.limits):
        yield UnusedKey("stress")
    yield from idle_window(config)
    yield from idle_horizon(config)
    if not assumed_family(config.model).has_dynamics:
        yield from _idle_with_classical_preset(config)
    yield from idle_drawdown(config)
    if not {"var", "es", "cdar"} & set(config.risk.measures):
        yield UnusedKey("risk.confidence", "these risk.measures")


def _idle_with_classical_preset(config: Config) -> Iterator[UnusedKey]:
    preset, family = config.model.preset, assumed_family(config.model)
    yield from unused(keys_under("engine", "address", "workers", "checkpoint_every"), preset)
    yield from unused(keys_under("simulation", "tolerance", "sampling"), preset, "")
    yield UnusedKey("risk.hedge_with", preset, "It needs a joint model, such as the default.")
    if not family.draws_paths:
        yield from unused(DRAW_KEYS, f"{preset}, which draws no paths")
        if not family.has_history:
            yield UnusedKey("risk.drawdown", f"{preset}, which draws no paths")
    if not (family.has_closed_form or family.can_reprice):
        yield UnusedKey("risk.contributions", preset)
