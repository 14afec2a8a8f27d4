"""The keys that have no effect on an optimisation, on one date or in a walk-forward."""

from collections.abc import Collection, Iterator

from raysim.analyses.common.keys import (
    DRAW_KEYS,
    idle_derived_book_keys,
    idle_window,
    replaced_keys,
)
from raysim.analyses.optimize.settings import OptimizeConfig, OptimizeSection
from raysim.config import Config, ModelConfig
from raysim.core.errors import join_names
from raysim.inputs.unused_keys import UnusedKey, assumed_family, unused

PLAIN_PATHS = UnusedKey("simulation.sampling", advice="It optimises on plain paths.")


def idle_keys(config: Config) -> Iterator[UnusedKey]:
    keys = config.section(OptimizeSection)
    yield from idle_optimizer_keys("optimize", config, [(keys, config.model)], DRAW_KEYS)
    if not assumed_family(config.model).has_dynamics:
        yield PLAIN_PATHS
    advice = "To cap the optimum's risk, set optimize.max_risk." if keys.max_risk is None else None
    yield UnusedKey("risk.limits", advice=advice)
    yield from idle_window(config)
    for key, (by, why) in keys.without_effect().items():
        yield UnusedKey(f"optimize.{key}", by, why)


def idle_optimizer_keys(
    command: str,
    config: Config,
    optimisations: Collection[tuple[OptimizeConfig, ModelConfig]],
    draw_keys: Collection[str],
) -> Iterator[UnusedKey]:
    """Yield the config keys that none of the `optimisations`, each (settings, model), uses."""
    families = [(keys, assumed_family(model)) for keys, model in optimisations]
    if all(
        x.has_history or (keys.measure != "cdar" and not x.has_dynamics) for keys, x in families
    ):
        presets = join_names(dict.fromkeys(model.preset for _, model in optimisations))
        yield from unused(draw_keys, f"{presets}, with no paths drawn")
    if all(keys.measure != "cdar" for keys, _ in optimisations):
        yield UnusedKey("risk.drawdown", f"{command}, whose measure is no drawdown")
    replacements = {
        "risk.confidence": "optimize.confidence",
        "risk.measures": "optimize.measure",
        "risk.horizons": "simulation.horizon",
    }
    yield from replaced_keys(config, replacements)
    yield from idle_derived_book_keys()
