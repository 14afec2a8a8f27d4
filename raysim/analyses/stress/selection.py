"""Choose a run's stress scenarios: the config's, the built-in crises, and those with limits."""

from raysim.analyses.stress.settings import StressConfig, StressScenario
from raysim.config import Config
from raysim.config.risk import ANY
from raysim.core.crises import CRISES, crisis_named
from raysim.core.errors import InputError, join_names, suggestion

_CRISES = {x.name: StressScenario(replay=(x.first, x.last)) for x in CRISES.values()}


def configured_scenarios(config: Config) -> dict[str, StressScenario]:
    """Return stress.scenarios, plus every built-in crisis if that key is left at its default."""
    keys = config.section(StressConfig)
    return keys.scenarios | (_CRISES if keys.is_default else {})


def limited_scenarios(config: Config) -> dict[str, StressScenario]:
    """Return the scenarios that risk.limits name, each one of stress.scenarios or a crisis."""
    known, limited = configured_scenarios(config), dict[str, StressScenario]()
    for name in (x.scenario for x in config.risk.limits if x.scenario is not None):
        if name in known:
            limited[name] = known[name]
        elif name == ANY:
            limited |= known
        elif crisis := crisis_named(name):
            limited[crisis.name] = known.get(crisis.name, _CRISES[crisis.name])
        else:
            raise InputError(
                f"risk.limits names the scenario {name!r}, which is neither one of "
                f"{join_names(config.section(StressConfig).scenarios)} nor a crisis's year."
                + suggestion(name, known)
            )
    return limited
