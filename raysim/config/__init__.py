"""The keys of a config, with their defaults and limits."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from raysim.config.data import DataConfig
from raysim.config.execution import EngineConfig, TrackingConfig
from raysim.config.model import ModelConfig, named_models
from raysim.config.optimize import OptimizeSection, Strategy, WalkforwardConfig
from raysim.config.portfolio import PortfolioConfig
from raysim.config.risk import RiskConfig
from raysim.config.stress import StressConfig
from raysim.config.values import (
    Ascending,
    Date,
    Days,
    EndDate,
    Listed,
    Section,
    StartDate,
    Whole,
    as_list,
    whole,
)
from raysim.config.warnings import WarningsConfig
from raysim.core.errors import InputError

FORMAT_VERSION = 1
_RIVALS = ("fhs", "historical", "ewma")


def _grid(given: Any) -> Any:
    """Keys may be dotted or nested."""
    if not isinstance(given, dict):
        raise InputError("give a list of values for each key, as in {model.regimes: [1, 2]}.")
    grid: dict[str, list[Any]] = {}
    for key, values in given.items():
        if isinstance(values, dict):
            grid |= {f"{key}.{inner}": x for inner, x in _grid(values).items()}
        elif not (listed := list(as_list(values))):
            raise InputError(f"{key} has no values.")
        else:
            grid[key] = listed
    return grid


class SimulationConfig(Section):
    paths: Annotated[Whole, Field(ge=1, le=10**13)] = 100_000
    horizon: Days = 10
    seed: Annotated[Whole, Field(ge=0)] = 0
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None
    sampling: Literal["plain", "tail"] = "plain"


class BacktestConfig(Section):
    start: StartDate | None = None
    end: EndDate | None = None
    models: (
        Annotated[dict[str, ModelConfig], BeforeValidator(named_models), Field(min_length=1)] | None
    ) = None
    refit_every: Annotated[Whole, Field(ge=1)] = 126
    horizon: Days = 1
    stride: Annotated[Whole, Field(ge=1)] | None = None
    paths: Annotated[Whole, Field(ge=100)] = 10_000
    forecasts: str | None = None
    crash_days: Annotated[tuple[Date, ...], Listed, Ascending] = ()
    breaks: Annotated[tuple[Date, ...], Listed, Ascending] = ()
    log_returns: bool = False


class SweepConfig(Section):
    command: Literal["risk", "fit", "simulate", "backtest", "stress", "optimize", "walkforward"] = (
        "risk"
    )
    grid: Annotated[dict[str, list[Any]], BeforeValidator(_grid)] = {}  # noqa: RUF012
    rank_by: str | None = None
    highest_first: bool = False


class NightlyConfig(Section):
    refit_every: Annotated[Whole, Field(ge=1)] = 21


class Config(Section):
    format_version: Whole = FORMAT_VERSION
    data: DataConfig = DataConfig()
    portfolio: PortfolioConfig = PortfolioConfig()
    model: ModelConfig = ModelConfig()
    simulation: SimulationConfig = SimulationConfig()
    risk: RiskConfig = RiskConfig()
    engine: EngineConfig = EngineConfig()
    tracking: TrackingConfig = TrackingConfig()
    backtest: BacktestConfig = BacktestConfig()
    nightly: NightlyConfig = NightlyConfig()
    sweep: SweepConfig = SweepConfig()
    stress: StressConfig = StressConfig()
    optimize: OptimizeSection = OptimizeSection()
    walkforward: WalkforwardConfig = WalkforwardConfig()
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

    def changed(self, **sections: dict[str, Any]) -> Self:
        """A copy with these keys of these sections replaced, unchecked."""
        return self.model_copy(
            update={name: getattr(self, name).model_copy(update=x) for name, x in sections.items()}
        )

    def backtest_models(self, repricing: bool = False) -> dict[str, ModelConfig]:
        """For a book with instruments, the usual rivals are only those that can reprice."""
        rivals = {name: ModelConfig(preset=name) for name in _RIVALS if name != self.model.preset}
        rivals = {name: x for name, x in rivals.items() if not repricing or x.family().can_reprice}
        return self.backtest.models or {self.model.preset: self.model, **rivals}

    def strategies(self) -> dict[str, Strategy]:
        """Those of a walk-forward, each with a model and with the keys that optimize gives it."""
        default = {f"{self.optimize.objective} {self.optimize.measure}": Strategy()}
        return {
            name: Strategy.model_validate(
                {key: x for key, x in self.optimize if key != "hedges"}
                | {key: x for key, x in own if key in own.model_fields_set}
                | {"model": own.model or self.model}
            )
            for name, own in (self.walkforward.strategies or default).items()
        }

    @property
    def horizons(self) -> tuple[int, ...]:
        return self.risk.horizons or tuple(sorted({1, self.simulation.horizon}))
