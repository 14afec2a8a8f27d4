"""The keys of a config, with their defaults and limits."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from raysim.conventions import MEASURES, TAIL_MEASURES, Drawdown
from raysim.data.currencies import currency_code, whole_unit
from raysim.data.portfolio import MAX_AGE
from raysim.data.reading.delimited import SEPARATORS
from raysim.data.reading.options import DateOrder, Decimal, Duplicates, Layout, ReadOptions
from raysim.errors import InputError
from raysim.workflows.config.model import ModelConfig, named_models
from raysim.workflows.config.optimize import OptimizeConfig, WalkforwardConfig
from raysim.workflows.config.stress import StressConfig
from raysim.workflows.config.values import (
    Ascending,
    Confidence,
    Date,
    Days,
    Files,
    Listed,
    Measure,
    Name,
    Section,
    Whole,
    as_list,
    whole,
)

FORMAT_VERSION = 1
_RIVALS = ("fhs", "historical", "ewma")
_MARKS = {name: mark for mark, name in SEPARATORS.items()} | {"point": ".", "\\t": "\t"}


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


def _encoding(name: str) -> str:
    try:
        b"x".decode(name, "ignore")
    except LookupError:
        raise InputError(f"{name!r} is not an encoding, as utf-8, cp1252 and gbk are.") from None
    return name


def _separator(text: str) -> str:
    text = _MARKS.get(text, text)
    if len(text) != 1 or not text.isascii() or text in '"\r\n':
        raise InputError(f"give one character, or one of {', '.join(SEPARATORS.values())}.")
    return text


def _holdings(value: Any) -> Any:
    if not isinstance(value, str | dict):
        raise InputError("give `equal`, a mapping of assets to weights, or a file.")
    return {str(asset): x for asset, x in value.items()} if isinstance(value, dict) else value


class FileKeys(Section):
    """Each overrides what would be inferred from the file."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    decimal: Annotated[Decimal, BeforeValidator(lambda x: _MARKS.get(str(x), x))] | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None

    def read_options(self) -> ReadOptions:
        keys = {field.name for field in fields(ReadOptions)} - {"returns"}
        return ReadOptions(**self.model_dump(include=keys))


class DataConfig(FileKeys):
    prices: Files | None = None
    returns: Files | None = None
    percent: bool = False
    log: bool = False
    market: Name | None = None
    as_of: Date | None = None
    window: Annotated[Whole, Field(ge=1)] = 1764
    fx: Files | dict[str, str] | None = None
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    layout: Layout | None = None
    date_column: Name | None = None
    ticker_column: Name | None = None
    price_column: Name | None = None
    duplicates: Duplicates = "error"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.prices is not None and self.returns is not None:
            raise InputError("give data.prices or data.returns, not both.")
        if self.prices is not None and (self.percent or self.log):
            raise InputError("data.percent and data.log describe data.returns, not data.prices.")
        return self


class GreekConfig(Section):
    """A position by its sensitivities: in money where its book has a capital, else in fractions."""

    name: Name
    portfolio: Name | None = None
    delta: dict[str, float] = {}  # noqa: RUF012
    gamma: dict[str, float | dict[str, float]] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _sensitive(self) -> Self:
        if not (self.delta or self.gamma):
            raise InputError(f"{self.name} needs a delta or a gamma.")
        return self


class PortfolioConfig(FileKeys):
    weights: Annotated[str | dict[str, Any], BeforeValidator(_holdings)] = "equal"
    value: Annotated[float, Field(gt=0)] | None = None
    currency: Annotated[str, AfterValidator(lambda x: whole_unit(currency_code(x)))] | None = None
    max_age: Annotated[Whole, Field(ge=0)] = MAX_AGE
    benchmark: Name | None = None
    trades: Name | None = None
    greeks: Annotated[tuple[GreekConfig, ...], Listed] = ()


class SimulationConfig(Section):
    paths: Annotated[Whole, Field(ge=1, le=10**13)] = 100_000
    horizon: Days = 10
    seed: Annotated[Whole, Field(ge=0)] = 0
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None


class Limit(Section):
    """A ceiling on one figure, of one book or of each."""

    portfolio: Name | None = None
    measure: Measure = "es"
    confidence: Confidence | None = None
    horizon: Days = 1
    max: Annotated[float, Field(ge=0)] | None = None
    max_money: Annotated[float, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.max is None) == (self.max_money is None):
            raise InputError("a limit has either max, a fraction of capital, or max_money.")
        if (self.confidence is None) == (self.measure in TAIL_MEASURES):
            verb = "needs a" if self.confidence is None else "takes no"
            raise InputError(f"a limit on {self.measure} {verb} confidence.")
        return self


class RiskConfig(Section):
    confidence: Annotated[
        tuple[Confidence, ...],
        Listed,
        Field(min_length=1),
        Ascending,
    ] = (0.95, 0.975, 0.99)
    horizons: Annotated[tuple[Days, ...], Listed, Field(min_length=1), Ascending] | None = None
    measures: Annotated[
        tuple[Measure, ...],
        Listed,
        Field(min_length=1),
        AfterValidator(lambda names: tuple(dict.fromkeys(names))),
    ] = MEASURES
    drawdown: Drawdown = "uncompounded"
    contributions: bool = True
    limits: Annotated[tuple[Limit, ...], Listed] = ()


class EngineConfig(Section):
    kind: Literal["ray", "inline"] = "ray"
    address: str | None = None
    workers: Annotated[Whole, Field(ge=1)] | None = None
    checkpoint_every: Annotated[float, Field(ge=0)] = 20


class TrackingConfig(Section):
    enabled: bool = True
    uri: str | None = None
    experiment: Annotated[str, Field(min_length=1)] = "raysim"
    log_model: bool = False


class BacktestConfig(Section):
    start: Date | None = None
    end: Date | None = None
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
    optimize: OptimizeConfig = OptimizeConfig()
    walkforward: WalkforwardConfig = WalkforwardConfig()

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
        for limit in self.risk.limits:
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

    def backtest_models(self) -> dict[str, ModelConfig]:
        rivals = {name: ModelConfig(preset=name) for name in _RIVALS if name != self.model.preset}
        return self.backtest.models or {self.model.preset: self.model, **rivals}

    @property
    def horizons(self) -> tuple[int, ...]:
        return self.risk.horizons or tuple(sorted({1, self.simulation.horizon}))
