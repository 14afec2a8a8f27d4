"""What both engines offer."""

import sys
from collections.abc import Sequence
from typing import Any, Protocol

from raysim.core.arrays import Floats
from raysim.core.parallel import Executor, Progress, no_progress
from raysim.models.joint.drivers import FilteredDriver, SpecOrVolatility


class Engine(Executor, Protocol):
    @property
    def description(self) -> str: ...

    def take_usage(self) -> dict[str, Any]:
        """Where shards ran and what was survived, since the last call."""

    def fit_or_filter(
        self, shocks: Floats, starts: Sequence[SpecOrVolatility], progress: Progress = no_progress
    ) -> list[FilteredDriver]:
        """Fit or filter each row of shocks (drivers, days)."""


def ray_is_running() -> bool:
    """Whether the program has started Ray. Never imports it."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())
