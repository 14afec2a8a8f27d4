"""The keys that have no effect on a walk-forward."""

from collections.abc import Iterator

from raysim.analyses.common.keys import DRAW_KEYS, idle_nested_model_keys, replaced_keys
from raysim.analyses.optimize.idle_keys import PLAIN_PATHS, idle_optimizer_keys
from raysim.analyses.optimize.settings import OptimizeSection
from raysim.analyses.walkforward.settings import WalkforwardConfig, strategies_of
from raysim.config import Config
from raysim.inputs.unused_keys import UnusedKey, changed_fields, unused, unused_signal_keys


def idle_keys(config: Config) -> Iterator[UnusedKey]:
    settings, strategies = config.section(WalkforwardConfig), strategies_of(config)
    optimisations = [(x, x.model or config.model) for x in strategies.values()]
    draw_keys = (*DRAW_KEYS, "walkforward.paths")
    yield from idle_optimizer_keys("walkforward", config, optimisations, draw_keys)
    yield PLAIN_PATHS
    yield from unused_signal_keys(config.data, [model for _, model in optimisations])
    yield from replaced_keys(config, {"simulation.paths": "walkforward.paths"})
    yield from unused(("portfolio.value", "portfolio.unpriced"))
    if config.portfolio.weights == "equal":
        yield UnusedKey("portfolio.currency", "equal weights")
    if config.data.fx is None:
        yield UnusedKey("portfolio.cash")
    if settings.fit_periods:
        advice = "With walkforward.fit_periods, every rebalancing has its own fit."
        yield UnusedKey("walkforward.refit_every", "this walk-forward", advice)
    if not any(x.trim for x in strategies.values()):
        yield UnusedKey("walkforward.trim_every", "these strategies", "Give one a trim.")
    yield from _idle_strategy_keys(config)
    yield UnusedKey("optimize.hedges", advice="Only `raysim optimize` chooses hedges.")

    owner, written = "walkforward.strategies", settings.strategies or {}
    models = {f"{owner}.{name}.model": x.model for name, x in written.items() if x.model}
    yield from idle_nested_model_keys(config, models, owner, len(models) == len(strategies))


def _idle_strategy_keys(config: Config) -> Iterator[UnusedKey]:
    """Yield each strategy's keys that have no effect, and those of optimize that none uses."""
    strategies, written = strategies_of(config), config.section(WalkforwardConfig).strategies or {}
    idle = {name: x.without_effect(shows_means=False) for name, x in strategies.items()}
    for name, strategy in written.items():
        for key in changed_fields(strategy):
            if key in idle[name]:
                yield UnusedKey(f"walkforward.strategies.{name}.{key}", *idle[name][key])
    for key in changed_fields(config.section(OptimizeSection)):
        inheriting = [
            x for x in strategies if x not in written or key not in written[x].model_fields_set
        ]
        if not inheriting and key not in ("assets", "cost"):  # Equal weights use those two.
            yield UnusedKey(f"optimize.{key}", "strategies that all have their own")
        elif inheriting and all(key in idle[name] for name in inheriting):
            yield UnusedKey(f"optimize.{key}", *idle[inheriting[0]][key])
