"""The keys that have no effect on a sweep."""

from collections.abc import Iterable, Iterator

from raysim.analyses.key_report import find_unused
from raysim.analyses.registry import analysis_named
from raysim.analyses.sweep.points import grid_points, point_config
from raysim.analyses.sweep.settings import SweepConfig
from raysim.config import Config
from raysim.inputs.unused_keys import UnusedKey, changed_keys


def idle_keys(config: Config) -> Iterator[UnusedKey]:
    """Yield the config keys that no run of a sweep uses, with advice if such a key is swept."""
    settings = config.section(SweepConfig)
    swept = analysis_named(settings.command)
    idle, used = dict[str, UnusedKey](), set[str]()
    for values in grid_points(config):
        if isinstance(point := point_config(config, values), Config):
            instruments = None if _may_hold_instruments(point) else ()
            idle_here = {x.key: x for x in find_unused(swept, point, instruments)}
            idle |= idle_here
            used |= set(changed_keys(point)) - idle_here.keys()
    for key, reason in idle.items():
        if key not in used:
            is_pointless = reason.advice is None and _is_swept(key, settings.grid)
            yield reason._replace(advice="Sweeping it changes nothing.") if is_pointless else reason


def _may_hold_instruments(config: Config) -> bool:
    return isinstance(config.portfolio.weights, str) and config.portfolio.weights != "equal"


def _is_swept(key: str, grid: Iterable[str]) -> bool:
    return any(f"{swept}.".startswith(f"{key}.") for swept in grid)
