"""What both engines offer."""

import sys
from collections.abc import Sequence
from typing import Any, Protocol

from raysim.core.arrays import Floats
from raysim.core.parallel import Executor, Progress, no_progress
from raysim.models.joint.drivers import FilteredDriver, VolatilitySpec
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel


class Fitter(Protocol):
    def __call__(self, shocks: Floats, specs: Sequence[VolatilitySpec], /) -> list[FilteredDriver]:
        """Fit each row of shocks (drivers, days)."""

    def hold(self, model: JointModel) -> None:
        """Keep the states of the model that came of these fits, for as long as it lives."""


class Engine(Executor, Protocol):
    @property
    def description(self) -> str: ...

    def take_usage(self) -> dict[str, Any]:
        """Where shards ran and what was survived, since the last call."""

    def warm_up(self, regimes: int) -> None:
        """Have an idle worker get the code of the paths ready, while the model is being fitted."""

    def fitter(self, source: str, progress: Progress = no_progress) -> Fitter:
        """What fits the drivers of one model, of the data of this name."""

    def updated(self, model: JointModel, panel: ReturnPanel) -> JointModel:
        """As `update_model`, with the drivers filtered where they are held."""


def ray_is_running() -> bool:
    """Whether the program has started Ray. Never imports it."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())
