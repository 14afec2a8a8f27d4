"""Choose a run's stress scenarios: the config's, the built-in crises, and those with limits."""

from collections.abc import Mapping

from raysim.analyses.stress.settings import StressConfig, StressScenario
from raysim.config import Config
from raysim.config.risk import ANY
from raysim.core.crises import CRISES, crisis_named
from raysim.core.errors import InputError, join_names, suggestion
from raysim.inputs.unused_keys import assumed_family
from raysim.models.interface import ModelFamily

_CRISES = {x.name: StressScenario(replay=(x.first, x.last)) for x in CRISES.values()}


def configured_scenarios(config: Config) -> dict[str, StressScenario]:
    """Return stress.scenarios or, by default, those that the model can run and every crisis."""
    keys = config.section(StressConfig)
    if not keys.is_default:
        return keys.scenarios
    has_paths = assumed_family(config.model).has_dynamics
    return {
        name: x for name, x in keys.scenarios.items() if has_paths or not x.needs_paths
    } | _CRISES


def limited_scenarios(config: Config) -> dict[str, StressScenario]:
    """Return the scenarios that risk.limits name, each one of stress.scenarios or a crisis."""
    known, limited = configured_scenarios(config), dict[str, StressScenario]()
    for name in (x.scenario for x in config.risk.limits if x.scenario is not None):
        if name in known and known[name].loss:
            raise InputError(
                f"risk.limits names the scenario {name!r}, whose loss is given. Limit another one."
            )
        if name in known:
            limited[name] = known[name]
        elif name == ANY:
            limited |= {name: x for name, x in known.items() if not x.loss}
        elif crisis := crisis_named(name):
            limited[crisis.name] = known.get(crisis.name, _CRISES[crisis.name])
        else:
            raise InputError(
                f"risk.limits names the scenario {name!r}, which is neither one of "
                f"{join_names(config.section(StressConfig).scenarios)} nor a crisis's year."
                + suggestion(name, known)
            )
    return limited


def check_scenarios(scenarios: Mapping[str, StressScenario], family: ModelFamily) -> None:
    """Refuse the scenarios that a model cannot run. One of past days runs replays and shocks."""
    if family.has_dynamics or not scenarios:
        return
    if not family.can_reprice:
        family.require_dynamics()
    if simulated := [name for name, x in scenarios.items() if x.needs_paths]:
        raise InputError(
            f"{family.settings.preset} runs replays and shocks, but {join_names(simulated)} needs "
            "simulated paths. Use a joint model, such as the default."
        )
