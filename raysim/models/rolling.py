"""What a forecaster is asked, and what it answers."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.models.panel import ReturnPanel


@dataclass(frozen=True, eq=False)
class RollingWindow:
    """One fit, and the forecasts made from it until the next."""

    fitted: ReturnPanel
    later: ReturnPanel  # the days after it, up to the last as-of date
    market: str | None
    offsets: Ints  # for each forecast, how many of the later days it may see
    weights: list[Floats]  # for each, (books, assets); the same object while they do not change
    losses: Floats  # (forecasts, books): what happened, only to be placed in the forecast's law
    horizon: int
    confidence: tuple[float, ...]
    paths: int
    seeds: list[int]
    fits: dict[Any, Any]  # by settings: a fit to these days that is known, and any that is made


class RollingForecasts(NamedTuple):
    """var and es have a last axis of confidence levels. NaN marks a forecast that failed."""

    var: Floats
    es: Floats
    volatility: Floats
    pit: Floats

    @classmethod
    def blank(cls, window: RollingWindow) -> "RollingForecasts":
        shape = window.losses.shape
        levels = np.full((2, *shape, len(window.confidence)), np.nan)
        return cls(*levels, *np.full((2, *shape), np.nan))

    def put(
        self,
        where: Any,
        losses: "LossDistribution",
        confidence: tuple[float, ...],
        happened: Floats,
    ) -> None:
        found = (*losses.tails(confidence), losses.sd, losses.cdf(happened))
        for whole, part in zip(self, found, strict=True):
            whole[where] = part


class LossDistribution(Protocol):
    """The laws of several losses, such as those of many books or of one book on many days."""

    @property
    def mean(self) -> Floats: ...
    @property
    def sd(self) -> Floats: ...

    def tails(self, confidence: tuple[float, ...]) -> tuple[Floats, Floats]:
        """VaR and ES, each (losses, levels)."""

    def cdf(self, losses: Floats) -> Floats: ...


class Forecaster(Protocol):
    @property
    def fewest_days(self) -> int: ...

    def roll(self, window: RollingWindow) -> tuple[RollingForecasts, list[str]]:
        """Return the forecasts, and why any of them failed."""
