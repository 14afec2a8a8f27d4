"""Take a model's states out of the work that shards share, and put the actors' own back in.

The work is any dataclass that has `Scenarios` among its fields, or its fields' fields.
"""

from dataclasses import dataclass, fields, is_dataclass, replace
from functools import reduce
from typing import Any

from raysim.core.arrays import Floats, Ints
from raysim.models.joint.state import DriverStates
from raysim.simulation.packing import StatelessModel
from raysim.simulation.paths import ScenarioOrigin, Scenarios

_FieldPath = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class StatelessWork:
    work: Any  # The work, with None in place of its scenarios.
    path: _FieldPath
    model: StatelessModel
    exponents: Floats | None
    seed: int
    assets: Ints | None  # The assets of a submodel, if there is one.

    def with_states(self, states: DriverStates) -> Any:
        packed = self.model.with_states(states.corrected(self.exponents))
        whole = Scenarios(packed, self.seed)
        scenarios = whole if self.assets is None else whole.only(self.assets)
        return _replaced(self.work, self.path, scenarios)


def origin_of(work: Any) -> ScenarioOrigin | None:
    """Return the `ScenarioOrigin`, or fitted model, of the scenarios in the tasks' shared input.

    Return None unless it has scenarios that start from that model's own volatility states.
    """
    path = _path_to_scenarios(work)
    return None if path is None else reduce(getattr, path, work).origin


def without_states(work: Any) -> StatelessWork:
    path = _path_to_scenarios(work)
    assert path is not None
    scenarios = reduce(getattr, path, work)
    model, stateless, assets = scenarios.origin
    return StatelessWork(
        _replaced(work, path, None), path, stateless, model.exponents, scenarios.seed, assets
    )


def _path_to_scenarios(work: Any) -> _FieldPath | None:
    if isinstance(work, Scenarios):
        return ()
    for field in fields(work) if is_dataclass(work) else ():
        if (rest := _path_to_scenarios(getattr(work, field.name))) is not None:
            return (field.name, *rest)
    return None


def _replaced(work: Any, path: _FieldPath, scenarios: Scenarios | None) -> Any:
    if not path:
        return scenarios
    return replace(work, **{path[0]: _replaced(getattr(work, path[0]), path[1:], scenarios)})
