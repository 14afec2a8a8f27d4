"""The interface that the inline engine and the Ray engine share."""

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
        """Keep the volatility states of the model that these fits made, for as long as it lives."""


class Engine(Executor, Protocol):
    @property
    def description(self) -> str: ...

    def take_usage(self) -> dict[str, Any]:
        """Return where shards ran and which failures were survived, since the last call."""

    def warm_up(self, regimes: int) -> None:
        """Have an idle worker compile or load the kernel, while the model is being fitted."""

    def fitter(self, source: str, progress: Progress = no_progress) -> Fitter:
        """Return a fitter for the drivers of one model. source names its data."""

    def updated(self, model: JointModel, panel: ReturnPanel) -> JointModel:
        """Filter a model over the panel's days, wherever its volatility states are held."""


def ray_is_running() -> bool:
    """Return whether the program has started Ray, without importing it."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())
