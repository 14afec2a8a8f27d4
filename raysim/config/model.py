"""The keys under model."""

from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from raysim.config.factors import FactorsConfig
from raysim.config.values import Section, Whole, as_list, whole
from raysim.core.errors import InputError, suggestion
from raysim.distributions.multivariate_t import Estimator
from raysim.distributions.registry import DISTRIBUTIONS
from raysim.factors.forecasts import ForecastMethod
from raysim.models.interface import ModelFamily
from raysim.models.presets import DEFAULT_PRESET, PRESETS
from raysim.models.settings import (
    SHORTEST_LOOKBACK,
    AssetClass,
    Copula,
    Correlation,
    Map,
    Mean,
    Regimes,
    Settings,
)

_Lags = Annotated[Whole, Field(ge=0, le=5)]


def _preset_name(name: str) -> str:
    if name not in PRESETS:
        raise InputError(f"{name!r} is not one of {', '.join(PRESETS)}.{suggestion(name, PRESETS)}")
    return name


def named_models(entries: Any) -> Any:
    """Return a config's list of models as a mapping from each model's name to its keys.

    An entry may be a preset's name, model keys that include `name`, or such a mapping itself.
    """
    models: dict[str, Any] = {}
    for entry in as_list(entries):
        if isinstance(entry, str):
            named = {entry.lower(): {"preset": entry}}
        elif isinstance(entry, dict) and all(isinstance(x, dict) for x in entry.values()):
            named = entry
        elif isinstance(entry, dict) and (
            name := entry.get("name") or str(entry.get("preset") or "").lower()
        ):
            named = {str(name): {key: x for key, x in entry.items() if key != "name"}}
        else:
            raise InputError("an entry is a preset's name, or model keys with a `name`.")
        if twice := named.keys() & models.keys():
            raise InputError(f"{twice.pop()!r} is listed twice. Give each entry its own `name`.")
        models |= named
    return models


def _distribution_name(name: str) -> str:
    if name not in DISTRIBUTIONS:
        raise InputError(
            f"{name!r} is not one of {', '.join(DISTRIBUTIONS)}.{suggestion(name, DISTRIBUTIONS)}"
        )
    return name


def _by_asset(value: Any) -> Any:
    """Make a mapping's keys text, as YAML reads the ticker 600519 as a number."""
    return {str(name): x for name, x in value.items()} or None if isinstance(value, dict) else value


def _decay(value: str | float) -> str | float:
    if not (isinstance(value, str) or 0 < value < 1):
        raise InputError(f"give a number between 0 and 1, mse or likelihood, not {value:g}.")
    return value


class ModelConfig(Section):
    """The keys under model. A key that is left at None takes the preset's value."""

    file_keys = ("load",)

    preset: Annotated[str, AfterValidator(_preset_name)] = DEFAULT_PRESET
    regimes: Annotated[Regimes, BeforeValidator(whole)] | None = None
    leverage: bool | None = None
    mean: Mean | None = None
    law: Annotated[str, AfterValidator(_distribution_name)] | None = None
    copula: Copula | None = None
    forecast: ForecastMethod | None = None
    order: tuple[_Lags, _Lags, _Lags] | Literal["aic"] | None = None
    factors: FactorsConfig | None = None
    map: Map | None = None
    correlation: Correlation | None = None
    lags: bool | None = None
    classes: Annotated[dict[str, AssetClass] | None, BeforeValidator(_by_asset)] = None
    lookback: Annotated[Whole, Field(ge=SHORTEST_LOOKBACK)] | None = None
    decay: Annotated[Literal["mse", "likelihood"] | float, AfterValidator(_decay)] | None = None
    estimator: Estimator | None = None
    max_nu: Annotated[float, Field(gt=2, le=1000)] | None = None
    load: str | None = None

    def given(self) -> dict[str, Any]:
        """Return the keys that were set and that affect the fit."""
        given = {key: x for key, x in self if key in self.model_fields_set and x is not None}
        given |= {"factors": self.factors.setting()} if self.factors else {}
        given |= {"classes": tuple(self.classes.items())} if self.classes else {}
        return {key: x for key, x in given.items() if key != "load"}

    def preset_family(self) -> ModelFamily:
        """Return the preset's model family, before any other key overrides its settings."""
        return PRESETS[self.preset]

    def family(self) -> ModelFamily:
        return self.preset_family().with_keys(self.given())

    def settings(self) -> Settings:
        return self.family().settings

    def resolved(self, settings: Settings) -> Self:
        keys = type(self).model_fields.keys() - {"load"}
        values = {key: getattr(settings, key, None) for key in keys}
        values["classes"] = dict(values["classes"] or ()) or None
        if (factors := values["factors"]) and not (
            self.factors and self.factors.setting() == factors
        ):
            values["factors"] = FactorsConfig.model_validate(
                factors if isinstance(factors, str) else asdict(factors)
            )
        else:
            values["factors"] = self.factors
        return self.model_copy(update=values)
