"""The keys of a config, with their defaults and limits."""

from dataclasses import fields, replace
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from raysim.conventions import MEASURES, Drawdown, measure_named
from raysim.data.currencies import currency_code, whole_unit
from raysim.data.portfolio import MAX_AGE
from raysim.data.reading.dates import readings
from raysim.data.reading.delimited import SEPARATORS
from raysim.data.reading.options import DateOrder, Decimal, Duplicates, Layout, ReadOptions
from raysim.errors import InputError, suggestion
from raysim.measures.definitions import check_confidence
from raysim.model.settings import (
    DEFAULT_PRESET,
    PRESETS,
    Correlation,
    Factors,
    Mean,
    ModelSettings,
    Regimes,
)

FORMAT_VERSION = 1
LONGEST_HORIZON = 2520
_MARKS = {name: mark for mark, name in SEPARATORS.items()} | {"point": ".", "\\t": "\t"}


def _whole(value: Any) -> Any:
    """Let 1e6 and "2" stand for whole numbers, and let true stand for none."""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, str):
        for parse in (int, float):
            try:
                return parse(value)
            except ValueError:
                continue
    return value


def _as_list(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    return value if isinstance(value, list | tuple | range) else [value]


def _confidence(level: float) -> float:
    check_confidence(level)
    return level


def _preset(name: str) -> str:
    if name not in PRESETS:
        raise InputError(f"{name!r} is not one of {', '.join(PRESETS)}.{suggestion(name, PRESETS)}")
    return name


def _date(value: Any) -> date:
    days = set(readings(str(value)).values())
    if len(days) != 1:
        raise InputError(f"write the date as 2024-12-31, not {value!r}.")
    return days.pop()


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


Whole = Annotated[int, BeforeValidator(_whole)]
Days = Annotated[Whole, Field(ge=1, le=LONGEST_HORIZON)]
Files = str | list[str]
Name = Annotated[str, Field(coerce_numbers_to_str=True)]
Listed = BeforeValidator(_as_list)
Ascending = AfterValidator(lambda values: tuple(sorted(set(values))))


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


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
    as_of: Annotated[date, BeforeValidator(_date)] | None = None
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


class PortfolioConfig(FileKeys):
    weights: Annotated[str | dict[str, Any], BeforeValidator(_holdings)] = "equal"
    value: Annotated[float, Field(gt=0)] | None = None
    currency: Annotated[str, AfterValidator(lambda x: whole_unit(currency_code(x)))] | None = None
    max_age: Annotated[Whole, Field(ge=0)] = MAX_AGE


class ModelConfig(Section):
    """A key left at None takes the preset's value."""

    preset: Annotated[str, AfterValidator(_preset)] = DEFAULT_PRESET
    regimes: Annotated[Regimes, BeforeValidator(_whole)] | None = None
    leverage: bool | None = None
    mean: Mean | None = None
    law: Literal["nts"] = "nts"
    factors: Factors | None = None
    map: Literal["linear"] = "linear"
    correlation: Correlation | None = None
    load: str | None = None

    def given(self) -> dict[str, Any]:
        """The keys that were set and that shape the fit."""
        return self.model_dump(
            exclude_unset=True, exclude_none=True, exclude={"law", "map", "load"}
        )

    def settings(self) -> ModelSettings:
        return replace(PRESETS[self.preset], **self.given())

    def resolved(self, settings: ModelSettings) -> Self:
        keys = type(self).model_fields.keys() & vars(settings).keys()
        return self.model_copy(update={key: getattr(settings, key) for key in keys})


class SimulationConfig(Section):
    paths: Annotated[Whole, Field(ge=1, le=10**13)] = 100_000
    horizon: Days = 10
    seed: Annotated[Whole, Field(ge=0)] = 0
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None


class RiskConfig(Section):
    confidence: Annotated[
        tuple[Annotated[float, AfterValidator(_confidence)], ...],
        Listed,
        Field(min_length=1),
        Ascending,
    ] = (0.95, 0.975, 0.99)
    horizons: Annotated[tuple[Days, ...], Listed, Field(min_length=1), Ascending] | None = None
    measures: Annotated[
        tuple[Annotated[str, AfterValidator(measure_named)], ...],
        Listed,
        Field(min_length=1),
        AfterValidator(lambda names: tuple(dict.fromkeys(names))),
    ] = MEASURES
    drawdown: Drawdown = "uncompounded"


class EngineConfig(Section):
    kind: Literal["ray", "inline"] = "ray"
    address: str | None = None
    workers: Annotated[Whole, Field(ge=1)] | None = None


class TrackingConfig(Section):
    enabled: bool = True
    uri: str | None = None
    experiment: Annotated[str, Field(min_length=1)] = "raysim"


class Config(Section):
    format_version: Whole = FORMAT_VERSION
    data: DataConfig = DataConfig()
    portfolio: PortfolioConfig = PortfolioConfig()
    model: ModelConfig = ModelConfig()
    simulation: SimulationConfig = SimulationConfig()
    risk: RiskConfig = RiskConfig()
    engine: EngineConfig = EngineConfig()
    tracking: TrackingConfig = TrackingConfig()

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, raw: dict[str, Any]) -> dict[str, Any]:
        version = _whole(raw.get("format_version", FORMAT_VERSION))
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

    @property
    def horizons(self) -> tuple[int, ...]:
        return self.risk.horizons or tuple(sorted({1, self.simulation.horizon}))
