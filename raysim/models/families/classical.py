"""The base of the classical model families, which have no regimes and no saved form."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.models.classical.gap_filling import gap_filled_returns
from raysim.models.interface import ModelFamily
from raysim.models.joint.drivers import VolatilityFitter
from raysim.models.panel import ReturnPanel
from raysim.models.settings import SHORTEST_LOOKBACK, ClassicalSettings
from raysim.volatility.params import minimum_days


@dataclass(frozen=True, eq=False)
class ClassicalFit:
    """A fitted classical model: its sample of returns, and any joint parameters of the assets."""

    settings: ClassicalSettings
    panel: ReturnPanel
    market: str | None
    estimates: Any  # The result of the family's `estimate`.

    @property
    def assets(self) -> tuple[str, ...]:
        return self.panel.assets

    @property
    def fitted_from(self) -> date:
        return self.panel.dates[-(self.settings.lookback or len(self.panel.dates))]

    @property
    def fitted_to(self) -> date:
        return self.panel.dates[-1]

    @property
    def as_of(self) -> date:
        return self.fitted_to

    def returns(self, later: ReturnPanel | None) -> Floats:
        """Return the gap-filled returns (days, assets) of the window and the later days."""
        return gap_filled_returns(self.panel, later, self.market)


@dataclass(frozen=True)
class ClassicalFamily(ModelFamily):
    """A classical model. A subclass defines `fit_book` or a closed-form `forecaster`, or both."""

    settings: ClassicalSettings

    @property
    def lookback(self) -> int | None:
        return self.settings.lookback

    @property
    def fewest_days(self) -> int:
        return self.lookback or minimum_days(1)

    def with_keys(self, keys: Mapping[str, Any]) -> Self:
        if self.uses("mean") and keys.get("mean") in ("regime", "market-regime", "arma"):
            raise InputError(
                f"model.mean: {self.settings.preset} has no regimes or ARMA. Use zero or constant."
            )
        return super().with_keys(keys)

    def check_data(self, panel: ReturnPanel, market: str | None, window: int) -> None:
        if (days := len(panel.dates)) >= self.fewest_days:
            return
        remedy = "Raise data.window" if days == window else "Give a longer history"
        if self.lookback and days >= SHORTEST_LOOKBACK:
            remedy += f", or set model.lookback to {days} or less"
        raise InputError(
            f"The history is too short: {days} returns, and {self.settings.preset} needs at least "
            f"{self.fewest_days}. {remedy}."
        )

    def fit(
        self, panel: ReturnPanel, market: str | None, fitter: VolatilityFitter
    ) -> tuple[ClassicalFit, None]:
        return ClassicalFit(self.settings, panel, market, self.estimate(panel, market)), None

    def estimate(self, panel: ReturnPanel, market: str | None) -> Any:
        """Estimate the assets' joint parameters, if any, which stay fixed until the next fit."""
        return None
