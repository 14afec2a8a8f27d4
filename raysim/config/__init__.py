"""The keys of a config, with their defaults and limits."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from raysim.config.data import DataConfig
from raysim.config.execution import EngineConfig, TrackingConfig
from raysim.config.model import ModelConfig
from raysim.config.portfolio import PortfolioConfig
from raysim.config.risk import RiskConfig
from raysim.config.values import Days, Section, Whole, whole
from raysim.config.warnings import WarningsConfig
from raysim.core.errors import InputError

FORMAT_VERSION = 1
_Section = TypeVar("_Section", bound=Section)


class SimulationConfig(Section):
    paths: Annotated[Whole, Field(ge=1, le=10**13)] = 100_000
    horizon: Days = 10
    seed: Annotated[Whole, Field(ge=0)] = 0
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None
    sampling: Literal["plain", "tail"] = "plain"


class Config(Section):
    """The sections that analyses share. `analyses.configuration` adds each analysis's section."""

    format_version: Whole = FORMAT_VERSION
    data: DataConfig = DataConfig()
    portfolio: PortfolioConfig = PortfolioConfig()
    model: ModelConfig = ModelConfig()
    simulation: SimulationConfig = SimulationConfig()
    risk: RiskConfig = RiskConfig()
    engine: EngineConfig = EngineConfig()
    tracking: TrackingConfig = TrackingConfig()
    warnings: WarningsConfig = WarningsConfig()

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, raw: dict[str, Any]) -> dict[str, Any]:
        version = whole(raw.get("format_version", FORMAT_VERSION))
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"format_version {version} is from a newer raysim. Upgrade raysim.")
        return {key: value for key, value in raw.items() if value is not None}

    @model_validator(mode="after")
    def _horizons_are_simulated(self) -> Self:
        if self.horizons[-1] > self.simulation.horizon:
            raise InputError(
                f"risk.horizons asks for {self.horizons[-1]} days, but simulation.horizon is "
                f"{self.simulation.horizon}. Raise simulation.horizon."
            )
        return self

    @model_validator(mode="after")
    def _limits_are_measured(self) -> Self:
        for limit in (x for x in self.risk.limits if x.kind == "risk"):
            for key, value, measured in (
                ("measures", limit.measure, self.risk.measures),
                ("confidence", limit.confidence, (None, *self.risk.confidence)),
                ("horizons", limit.horizon, self.horizons),
            ):
                if value not in measured:
                    raise InputError(f"risk.limits needs {value} among risk.{key}. Add it there.")
        return self

    @classmethod
    def path_keys(cls) -> list[str]:
        """Return the dotted name of each key of a section that names files."""
        return [
            f"{name}.{key}"
            for name, field in cls.model_fields.items()
            for key in getattr(field.annotation, "file_keys", ())
        ]

    def changed(self, **sections: dict[str, Any]) -> Self:
        """Return a copy in which these keys of these sections are replaced, without validation."""
        return self.model_copy(
            update={name: getattr(self, name).model_copy(update=x) for name, x in sections.items()}
        )

    def section(self, kind: type[_Section]) -> _Section:
        """Return the section of an analysis, given the class of its settings."""
        return next((x for _, x in self if type(x) is kind), None) or kind()

    @property
    def horizons(self) -> tuple[int, ...]:
        return self.risk.horizons or tuple(sorted({1, self.simulation.horizon}))
