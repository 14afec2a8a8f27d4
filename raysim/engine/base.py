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
        """Fit a volatility model to each row of `shocks`, which is (series, days)."""

    def hold(self, model: JointModel) -> None:
        """Have the workers keep the fitted model's volatility states for as long as it exists."""


class Engine(Executor, Protocol):
    @property
    def description(self) -> str: ...

    def take_usage(self) -> dict[str, Any]:
        """Return the counts of tasks by node and of failures survived, since the last call."""

    def warm_up(self, regimes: int) -> None:
        """Have a free worker compile or load the simulation code while the model is fitted."""

    def fitter(self, source: str, progress: Progress = no_progress) -> Fitter:
        """Return a fitter of the volatilities of one model's factors and residuals.

        `source` is the name of the model's data.
        """

    def updated(self, model: JointModel, panel: ReturnPanel) -> JointModel:
        """Return the model brought up to date with the panel's returns, without a refit.

        The filtering runs wherever the model's volatility states are held.
        """


def ray_is_running() -> bool:
    """Return whether the program has started Ray, without importing it."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())
