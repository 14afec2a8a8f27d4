"""The keys of a config, with their defaults and limits."""

from dataclasses import fields, replace
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from raysim.conventions import MEASURES, TAIL_MEASURES, Drawdown, measure_named
from raysim.data.currencies import currency_code, whole_unit
from raysim.data.portfolio import MAX_AGE
from raysim.data.reading.dates import readings
from raysim.data.reading.delimited import SEPARATORS
from raysim.data.reading.options import DateOrder, Decimal, Duplicates, Layout, ReadOptions
from raysim.errors import InputError, suggestion
from raysim.measures.definitions import check_confidence
from raysim.model.settings import (
    CLASSICAL_PRESETS,
    DEFAULT_PRESET,
    PRESETS,
    Correlation,
    Factors,
    Mean,
    Regimes,
    Settings,
)

FORMAT_VERSION = 1
LONGEST_HORIZON = 2520
_PRESETS: dict[str, Settings] = {**PRESETS, **CLASSICAL_PRESETS}
_RIVALS = ("fhs", "historical", "ewma")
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
    if name not in _PRESETS:
        raise InputError(
            f"{name!r} is not one of {', '.join(_PRESETS)}.{suggestion(name, _PRESETS)}"
        )
    return name


def _named_models(entries: Any) -> Any:
    """Take presets' names, mappings with a `name`, or names mapped to keys; return the last."""
    models: dict[str, Any] = {}
    for entry in _as_list(entries):
        if isinstance(entry, str):
            named = {entry: {"preset": entry}}
        elif isinstance(entry, dict) and all(isinstance(x, dict) for x in entry.values()):
            named = entry
        elif isinstance(entry, dict) and (name := entry.get("name") or entry.get("preset")):
            named = {str(name): {key: x for key, x in entry.items() if key != "name"}}
        else:
            raise InputError("an entry is a preset's name, or model keys with a `name`.")
        if twice := named.keys() & models.keys():
            raise InputError(f"{twice.pop()!r} is listed twice. Give each entry its own `name`.")
        models |= named
    return models


def _grid(given: Any) -> Any:
    """Keys may be dotted or nested."""
    if not isinstance(given, dict):
        raise InputError("give a list of values for each key, as in {model.regimes: [1, 2]}.")
    grid: dict[str, list[Any]] = {}
    for key, values in given.items():
        if isinstance(values, dict):
            grid |= {f"{key}.{inner}": x for inner, x in _grid(values).items()}
        elif not (listed := list(_as_list(values))):
            raise InputError(f"{key} has no values.")
        else:
            grid[key] = listed
    return grid


def _decay(value: str | float) -> str | float:
    if not (isinstance(value, str) or 0 < value < 1):
        raise InputError(f"give a number between 0 and 1, mse or likelihood, not {value:g}.")
    return value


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
Date = Annotated[date, BeforeValidator(_date)]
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
    lookback: Annotated[Whole, Field(ge=20)] | None = None
    decay: Annotated[Literal["mse", "likelihood"] | float, AfterValidator(_decay)] | None = None
    load: str | None = None

    def given(self) -> dict[str, Any]:
        """The keys that were set and that shape the fit."""
        return self.model_dump(
            exclude_unset=True, exclude_none=True, exclude={"law", "map", "load"}
        )

    def settings(self) -> Settings:
        preset = _PRESETS[self.preset]
        given = {
            key: x for key, x in self.given().items() if getattr(preset, key, None) is not None
        }
        if given.get("mean") == "regime" and self.preset in CLASSICAL_PRESETS:
            raise InputError(f"model.mean: {self.preset} has no regimes. Use zero or constant.")
        return replace(preset, **given)

    def resolved(self, settings: Settings) -> Self:
        keys = type(self).model_fields.keys() - {"law", "map", "load"}
        return self.model_copy(update={key: getattr(settings, key, None) for key in keys})


class SimulationConfig(Section):
    paths: Annotated[Whole, Field(ge=1, le=10**13)] = 100_000
    horizon: Days = 10
    seed: Annotated[Whole, Field(ge=0)] = 0
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None


Confidence = Annotated[float, AfterValidator(_confidence)]
Measure = Annotated[str, AfterValidator(measure_named)]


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
        Annotated[dict[str, ModelConfig], BeforeValidator(_named_models), Field(min_length=1)]
        | None
    ) = None
    refit_every: Annotated[Whole, Field(ge=1)] = 126
    horizon: Days = 1
    stride: Annotated[Whole, Field(ge=1)] | None = None
    paths: Annotated[Whole, Field(ge=100)] = 10_000
    forecasts: str | None = None


class SweepConfig(Section):
    command: Literal["risk", "fit", "simulate", "backtest"] = "risk"
    grid: Annotated[dict[str, list[Any]], BeforeValidator(_grid)] = {}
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
