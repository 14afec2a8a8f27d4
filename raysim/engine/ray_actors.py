"""The actors that hold a model's volatility states for as long as the model lives.

A model never changes, so the actors keep one version of the states for it and one for each of its
updates. The driver program has every version too, which is what a lost actor is rebuilt from.
"""

import secrets
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count, pairwise
from typing import Any

import numpy as np
import ray

from raysim.core.arrays import Floats
from raysim.engine.ray_monitor import LostWorkError, TaskMonitor, require_same_code
from raysim.models.joint.driver_states import DriverGroup, Drivers, FilteredStates, LaterDrivers
from raysim.models.joint.state import DriverStates
from raysim.version import source_digest
from raysim.volatility.components import StackedComponents

# An actor filters its component GARCH models all at once, and other models one by one.
COMPONENTS_PER_HOLDER, GARCHES_PER_HOLDER = 2500, 100
MOST_HOLDERS = 4  # Every shard takes one object from each holder.
MOST_MODELS = 6  # Each actor is a process, so the least recently used model's actors end early.
_versions = count()


class VolatilityActor:
    """A Ray process that holds the volatility states of some factors and residuals.

    It updates them with new days, which takes milliseconds, and serves them to simulation tasks.
    """

    def __init__(self, label: str) -> None:
        self._label = label
        self._groups: dict[int, DriverGroup] = {}

    def __repr__(self) -> str:
        return self._label

    def hold(self, code: str, version: int, group: DriverGroup) -> None:
        require_same_code(code)
        self._groups[version] = group

    def filter(self, version: int, later: int, shocks: Floats) -> FilteredStates:
        group = self._groups[version]
        filtered = group.filtered(shocks)
        self._groups[later] = replace(group, states=filtered.states)
        return filtered

    def states(self, version: int) -> DriverStates:
        return self._groups[version].states

    def forget(self, versions: list[int]) -> None:
        for version in versions:
            del self._groups[version]

    def versions(self) -> list[int]:
        return list(self._groups)


class _Part:
    """A handle to one Ray actor, which tracks for which updates of a model it has GARCH states.

    The actor starts when it is first used. Ray ends it once this object is dropped.
    """

    def __init__(self, label: str) -> None:
        self._label = label
        self._actor: Any = None
        self.name: str | None = None  # This is Ray's name for the actor, once it has started.
        self.versions: set[int] = set()
        self.loading: list[Any] = []

    @property
    def actor(self) -> Any:
        if self._actor is None:
            # With no num_cpus, Ray places an actor on a node with a CPU, but reserves none.
            actor_class: Any = ray.remote(VolatilityActor)
            self.name = f"{self._label} [{secrets.token_hex(4)}]"
            options = actor_class.options(name=self.name, scheduling_strategy="SPREAD")
            self._actor = options.remote(self._label)
        return self._actor

    def discard_actor(self) -> None:
        """End the actor, so that the next use starts another."""
        ray.kill(self._actor)
        self._actor, self.name, self.versions, self.loading = None, None, set(), []


class ModelActors:
    """The Ray actors that hold one model's volatility states, and its updates' too."""

    def __init__(self, source: str) -> None:
        self._source = source
        self.session = _session()
        self.parts: list[_Part] = []
        self.living: weakref.WeakValueDictionary[int, _Version] = weakref.WeakValueDictionary()

    def hold(self, drivers: Drivers, workers: int) -> None:
        """Share out these series' volatility states among new actors, without waiting for them."""
        stacked = isinstance(drivers.group.params, StackedComponents)
        wanted = -(-len(drivers) // (COMPONENTS_PER_HOLDER if stacked else GARCHES_PER_HOLDER))
        self.parts = [
            _Part(f"raysim volatility states of {self._source}, part {index + 1}")
            for index in range(min(wanted, workers, MOST_HOLDERS))
        ]
        version = self._registered(drivers, next(_versions))
        for part, rows in zip(self.parts, self._rows(drivers), strict=True):
            self._prepare(part, version, drivers, rows)

    def filter(self, drivers: Drivers, shocks: Floats, monitor: TaskMonitor) -> LaterDrivers:
        number, later = _held[drivers].number, next(_versions)
        answers = self._ask(
            drivers, monitor, lambda actor, rows: actor.filter.remote(number, later, shocks[rows])
        )
        states, components = FilteredStates.joined(ray.get(answers))
        self._registered(moved := drivers.at(states), later)
        for part in self.parts:
            part.versions.add(later)
        return LaterDrivers(moved, components)

    def states(self, drivers: Drivers, monitor: TaskMonitor) -> list[Any]:
        """Return references to each actor's volatility states in the object store."""
        number = _held[drivers].number
        return self._ask(drivers, monitor, lambda actor, _: actor.states.remote(number))

    def record_deaths(self, monitor: TaskMonitor) -> None:
        """Record the actors that have died since they were last asked for anything."""
        living = set(ray.util.list_named_actors())
        for part in self.parts:
            if part.name and part.name not in living:
                monitor.record_survived("actor")
                part.discard_actor()

    def _registered(self, drivers: Drivers, number: int) -> int:
        _held[drivers] = self.living[number] = _Version(self, number)
        _mark_used(self)
        return number

    def _rows(self, drivers: Drivers) -> list[slice]:
        bounds = np.linspace(0, len(drivers), len(self.parts) + 1).astype(int).tolist()
        return [slice(*x) for x in pairwise(bounds)]

    def _prepare(self, part: _Part, version: int, drivers: Drivers, rows: slice) -> None:
        """Send an actor its share of this model version's volatility states, if it lacks them.

        It is also told to forget the states of models that no longer exist.
        """
        if dropped := part.versions - set(self.living):
            part.actor.forget.remote(list(dropped))
            part.versions -= dropped
        if version not in part.versions:
            part.loading.append(
                part.actor.hold.remote(source_digest(), version, drivers.group.part(rows))
            )
            part.versions.add(version)

    def _ask(
        self, drivers: Drivers, monitor: TaskMonitor, call: Callable[[Any, slice], Any]
    ) -> list[Any]:
        """Run `call` on every actor, and return references to the results once all are done.

        An actor that has died is restarted, and asked again.
        """
        _mark_used(self)
        number, parts = (
            _held[drivers].number,
            list(zip(self.parts, self._rows(drivers), strict=True)),
        )

        def started(part: _Part, rows: slice) -> Any:
            self._prepare(part, number, drivers, rows)
            return call(part.actor, rows)

        calls = [started(*x) for x in parts]
        for index, (part, rows) in enumerate(parts):
            for failures in count(1):
                try:
                    while part.loading:
                        monitor.result(part.loading.pop(0))
                    monitor.result(calls[index])
                    break
                except LostWorkError as error:
                    monitor.record_loss("actor", error, failures)
                    part.discard_actor()
                    calls[index] = started(part, rows)
        return calls


@dataclass(eq=False)
class _Version:
    actors: ModelActors
    number: int


# An entry goes with its model, and the actors with their last entry.
_held: weakref.WeakKeyDictionary[Drivers, _Version] = weakref.WeakKeyDictionary()
_by_last_use: list[weakref.ref[ModelActors]] = []


def actors_of(drivers: Drivers, source: str, workers: int) -> ModelActors:
    """Return the actors that hold these series' volatility states, starting them if need be."""
    version = _held.get(drivers)
    if version is None or version.actors.session != _session():
        ModelActors(source).hold(drivers, workers)
    elif not version.actors.parts:
        version.actors.hold(drivers, workers)
    return _held[drivers].actors


def release_actors() -> None:
    """Drop all actors before Ray stops. A model that is used on a later Ray gets new ones."""
    for actors in _in_use():
        actors.parts.clear()
    _held.clear()


def _in_use() -> list[ModelActors]:
    return [actors for x in _by_last_use if (actors := x()) and actors.parts]


def _mark_used(actors: ModelActors) -> None:
    others = [x for x in _in_use() if x is not actors]
    for unused in others[: max(0, len(others) + 1 - MOST_MODELS)]:
        unused.parts.clear()
    _by_last_use[:] = map(weakref.ref, [*others, actors])


def _session() -> tuple[str, str]:
    """Return the node and job ids, which tell one connection to Ray from another."""
    context = ray.get_runtime_context()
    return context.get_node_id(), context.get_job_id()
