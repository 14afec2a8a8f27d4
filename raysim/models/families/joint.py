"""Factors, regime-switching GARCH and a joint distribution of the innovations, to be simulated."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self

from raysim.core.errors import InputError, join_names, suggestion
from raysim.models.interface import AssetForecast, AssetForecaster, Dynamics, ModelFamily
from raysim.models.joint.drivers import VolatilityFitter
from raysim.models.joint.fitting import FitSample, check_fittable, fit_model
from raysim.models.joint.model import JointModel
from raysim.models.joint.updating import daily_states
from raysim.models.panel import ReturnPanel
from raysim.models.settings import JointSettings
from raysim.volatility.params import minimum_days


@dataclass(frozen=True)
class JointFamily(ModelFamily):
    settings: JointSettings

    has_dynamics = True
    has_saved_form = True
    can_reprice = True
    draws_paths = True

    @property
    def uses_signals(self) -> bool:
        return self.settings.signals

    @property
    def has_default_surface(self) -> bool:
        return self.settings.by_class

    def uses(self, key: str) -> bool:
        return self.settings.by_class if key == "classes" else super().uses(key)

    def check_names(self, assets: Collection[str]) -> None:
        if unknown := [name for name, _ in self.settings.classes if name not in assets]:
            raise InputError(
                f"model.classes names {join_names(unknown)}, which the data lack."
                f"{suggestion(unknown[0], assets)} Mend or remove it."
            )

    def is_simulated(self, horizon: int) -> bool:
        return True

    @property
    def fewest_days(self) -> int:
        return minimum_days(self.settings.regimes)

    def resolution(self, paths: int, days: int) -> float:
        return 1 / paths

    def fit_bytes(self, days: int, assets: int) -> float:
        return 8 * (
            (32 if self.settings.robust else 24) * days * assets
            + (self.settings.correlation == "full") * 12 * assets**2
        )

    def with_keys(self, keys: Mapping[str, Any]) -> Self:
        family = super().with_keys(keys)
        if family.settings.forecast != "none" and family.settings.mean == "arma":
            raise InputError(
                "model.forecast and model.mean: arma both set the factors' path. Drop one."
            )
        if family.settings.robust and family.settings.regimes == "descending":
            raise InputError(
                f"model.regimes: descending is for mrs-mnts and factor-mnts. Give "
                f"{family.settings.preset} a number, or auto."
            )
        return family

    def check_data(self, panel: ReturnPanel, market: str | None, window: int) -> None:
        check_fittable(panel, market, self.settings)

    def fit(
        self, panel: ReturnPanel, market: str | None, fitter: VolatilityFitter
    ) -> tuple[JointModel, FitSample]:
        return fit_model(panel, market, self.settings, fitter)

    def joint_model(self, fitted: JointModel) -> JointModel:
        return fitted

    def forecaster(self, fitted: JointModel, later: ReturnPanel | None = None) -> AssetForecaster:
        states, valid_days = daily_states(fitted, later)

        def after(days: int) -> AssetForecast:
            if days >= valid_days:
                raise InputError("an asset that was constant, or a copy, began to move")
            state = states(days)
            exposures = state.exposures if fitted.multifactor else state.betas[:, None]
            return AssetForecast(
                dynamics=Dynamics(fitted, state),
                exposures=dict(zip(fitted.terms, exposures.T, strict=True)),
            )

        return after
