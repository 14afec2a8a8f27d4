"""The one interface to every model: settings, then a fitted model, then a forecast on a date.

Code outside this package asks a `ModelFamily` what it can do, and never which one it is.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple, Protocol, Self

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.models.classical.day_sampling import DaySampler
from raysim.models.classical.elliptical_forecast import EllipticalForecast
from raysim.models.classical.univariate import BookForecast, BookReturns, SimulationSize
from raysim.models.joint.drivers import VolatilityFitter
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.models.panel import ReturnPanel
from raysim.models.settings import Settings


class FittedModel(Protocol):
    """The facts that every fitted model exposes. The rest is private to its family."""

    @property
    def settings(self) -> Settings: ...
    @property
    def assets(self) -> tuple[str, ...]: ...
    @property
    def fitted_from(self) -> date: ...
    @property
    def fitted_to(self) -> date: ...
    @property
    def as_of(self) -> date: ...


class Dynamics(NamedTuple):
    """The inputs of a simulation: the parameters, and the state from which its paths start."""

    model: JointModel
    state: ModelState


@dataclass(frozen=True, eq=False)
class AssetForecast:
    """A forecast of the assets' returns after one date.

    It is exactly one of: a model to simulate, a normal or t distribution, or historical scenarios.
    """

    dynamics: Dynamics | None = None
    closed_form: EllipticalForecast | None = None
    history: Floats | None = None  # returns (days, assets); each run of days is a scenario
    # The assets' exposures to each factor.
    exposures: dict[str, Floats] = field(default_factory=dict)


# This maps the number of days observed since the fit to the forecast on the last of them.
AssetForecaster = Callable[[int], AssetForecast]


@dataclass(frozen=True)
class ModelFamily(ABC):
    """One kind of model with its settings. It raises InputError for what it cannot do.

    A family forecasts the assets together, or one book from that book's own returns, or both.
    """

    settings: Settings

    # Capabilities

    @property
    def has_dynamics(self) -> bool:
        """Whether the model forecasts by simulating the assets' paths from its current state."""
        return False

    @property
    def has_closed_form(self) -> bool:
        """Whether the model's forecasts are a normal or t distribution of the assets."""
        return False

    @property
    def has_history(self) -> bool:
        """Whether the model's forecasts are historical scenarios of the assets."""
        return False

    @property
    def has_book_model(self) -> bool:
        """Whether the model is fitted to each book's own returns, by `fit_book`."""
        return False

    @property
    def has_saved_form(self) -> bool:
        """Whether a fit can be saved, checkpointed and shared between runs."""
        return False

    @property
    def has_variance(self) -> bool:
        return self.settings.law is None or DISTRIBUTIONS[self.settings.law].variance < math.inf

    @property
    def uses_signals(self) -> bool:
        """Whether the model uses scheduled events, daily ranges and implied volatility."""
        return False

    @property
    def can_reprice(self) -> bool:
        """Whether the model gives paths of all risk factors, on which to reprice."""
        return False

    @property
    def has_default_surface(self) -> bool:
        """Whether options without chains follow a volatility surface, unless a key says not to."""
        return True

    @property
    def draws_paths(self) -> bool:
        """Whether some of a book's figures come from random paths."""
        return False

    def is_simulated(self, horizon: int) -> bool:
        """Return whether a book's VaR and ES over this horizon come from random paths."""
        return self.draws_paths and horizon > 1

    @property
    def lookback(self) -> int | None:
        """The number of recent days that a forecast uses, or None if it uses all."""
        return None

    @property
    @abstractmethod
    def fewest_days(self) -> int:
        """The shortest history, in days, to which the model can be fitted."""

    def resolution(self, paths: int, days: int) -> float:
        """Return the smallest tail probability that these numbers of paths and days can resolve."""
        return 1e-9

    def fit_bytes(self, days: int, assets: int) -> float:
        """Return the bytes of memory that a fit needs, or zero if that is negligible."""
        return 0.0

    # Config keys

    def uses(self, key: str) -> bool:
        """Return whether this key of the config's `model` section applies to the model."""
        return getattr(self.settings, key, None) is not None

    def with_keys(self, keys: Mapping[str, Any]) -> Self:
        """Return a copy of the family with the values of those config keys that apply to it."""
        used = {key: value for key, value in keys.items() if self.uses(key)}
        return replace(self, settings=replace(self.settings, **used))

    def check_names(self, assets: Collection[str]) -> None:  # noqa: B027
        """Refuse settings that name a series which the data lack."""

    # Fitting and forecasting

    @abstractmethod
    def fit(
        self, panel: ReturnPanel, market: str | None, fitter: VolatilityFitter
    ) -> tuple[FittedModel, FitSample | None]:
        """Return the fitted model, and the sample for its diagnostics if it has any."""

    def forecaster(self, fitted: Any, later: ReturnPanel | None = None) -> AssetForecaster:
        """Return a forecaster of the assets, which filters later days with no refit."""
        raise self._knows_no_assets()

    def fit_book(self, book: BookReturns, size: SimulationSize) -> BookForecast:
        """Fit a model of one book to that book's own returns."""
        raise InputError(f"{self.settings.preset} has no model of a book's own returns.")

    def day_sampler(self, book: BookReturns, size: SimulationSize) -> DaySampler:
        """Return a sampler of historical days, whose moves are used to reprice a book.

        The book's own returns set any rescaling of those days to its current volatility.
        """
        raise InputError(f"{self.settings.preset} does not reprice on past days.")

    def joint_model(self, fitted: Any) -> JointModel:
        """Return the fit as a joint model, which can be simulated, stressed or saved."""
        raise self._has_no_dynamics()

    # Checks that are cheap enough to run before an engine starts

    @abstractmethod
    def check_data(self, panel: ReturnPanel, market: str | None, window: int) -> None:
        """Refuse returns that the model cannot be fitted to. window is the cap on their days."""

    def check_horizon(self, horizon: int) -> None:
        """Refuse a horizon that the model cannot forecast."""
        return None

    def confidence_warnings(self, confidence: float) -> list[Remark]:
        """Return a warning if this confidence level is beyond what the model can resolve."""
        return []

    def require_dynamics(self) -> None:
        if not self.has_dynamics:
            raise self._has_no_dynamics()

    def require_repricing(self) -> None:
        if not self.can_reprice:
            raise InputError(
                f"{self.settings.preset} cannot reprice options, futures, forwards, "
                "bonds or swaps, "
                "and does not fall back to their deltas. Use class-mnts, historical or fhs."
            )

    def check_can_optimize(self, measure: str) -> None:
        if measure == "volatility" and not self.has_variance:
            raise InputError(
                f"Volatility does not exist under the {self.settings.law} distribution. Choose "
                "another measure."
            )
        if not (self.has_dynamics or self.has_closed_form or self.has_history):
            raise self._knows_no_assets()

    def _has_no_dynamics(self) -> InputError:
        return InputError(
            f"{self.settings.preset} has no regimes, so it has no model to save "
            "and no paths of assets. Use it with risk or backtest, or choose class-mnts."
        )

    def _knows_no_assets(self) -> InputError:
        return InputError(
            f"{self.settings.preset} models a book's own returns, so it cannot choose among "
            "assets. Use class-mnts, historical, or with a fixed decay one of mvt, normal, ewma, "
            "vc-ewma, vc-mgarch."
        )
