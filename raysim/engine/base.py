"""The interface that the inline engine and the Ray engine share."""

import sys
from typing import Any, Protocol

from raysim.core.parallel import Executor, Progress, no_progress
from raysim.models.joint.drivers import VolatilityFitter
from raysim.models.joint.model import JointModel
from raysim.models.panel import ReturnPanel


class Engine(Executor, Protocol):
    @property
    def description(self) -> str: ...

    def take_usage(self) -> dict[str, Any]:
        """Return the counts of tasks by node and of failures survived, since the last call."""

    def warm_up(self, regimes: int) -> None:
        """Have a free worker compile or load the simulation code while the model is fitted."""

    def fitter(self, progress: Progress = no_progress) -> VolatilityFitter:
        """Return a fitter of the volatilities of a model's factors and residuals."""

    def hold(self, model: JointModel) -> None:
        """Have the workers keep a fitted model's volatility states for as long as it exists."""

    def updated(self, model: JointModel, panel: ReturnPanel) -> JointModel:
        """Return the model brought up to date with the panel's returns, without a refit.

        The filtering runs wherever the model's volatility states are held.
        """


def ray_is_running() -> bool:
    """Return whether the program has started Ray, without importing it."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())
