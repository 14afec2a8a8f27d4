"""The keys under data."""

from dataclasses import fields
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticKnownError

from raysim.config.values import Date, Files, Name, Section, Whole, as_list
from raysim.core.errors import InputError
from raysim.marketdata.repairs import parse_repair
from raysim.readers.delimited import SEPARATORS
from raysim.readers.options import DateOrder, Decimal, Duplicates, Layout, ReadOptions
from raysim.riskfactors.factor import FactorKind
from raysim.riskfactors.files.curve_names import CurveKind
from raysim.riskfactors.files.rate_units import RateUnits
from raysim.riskfactors.registry import kinds_by_key

_UNKNOWN = object()  # replaces the value of a key that is neither a field nor a kind's
_MARKS = {name: mark for mark, name in SEPARATORS.items()} | {"point": ".", "\\t": "\t"}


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


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone, as UTC and Asia/Tokyo are.") from None
    return name


def _entries(value: Any) -> Any:
    """Return the splits or bad ticks that a config lists, as texts like "AAA 2024-06-24 1.25".

    A single entry may stand for a list, and {AAA: {2024-06-24: 1.25}} for that text.
    """
    if value is None:
        return ()
    if not isinstance(value, dict):
        return as_list(value)
    entries = []
    for asset, repairs in value.items():
        ratios = (
            repairs if isinstance(repairs, dict) else dict.fromkeys(map(str, as_list(repairs)), "")
        )
        entries += [f"{asset} {str(day)[:10]} {ratio}".strip() for day, ratio in ratios.items()]
    return entries


def _split(text: str) -> str:
    parse_repair(text, split=True)
    return text


def _bad_tick(text: str) -> str:
    parse_repair(text, split=False)
    return text


def _by_underlying(value: Any) -> Any:
    """Drop a mapping's nulls and make its keys text, as YAML reads ticker 600519 as a number."""
    if not isinstance(value, dict):
        return value
    return {str(name): files for name, files in value.items() if files is not None}


def _by_chain(value: Any) -> Any:
    if not isinstance(value, dict | None):
        raise InputError("name each chain's underlying, as in {SPX: chains.csv}.")
    return _by_underlying(value) or None


def _ranges(value: Any) -> Any:
    choice = {"auto": "auto", "true": True, "false": False}.get(str(value).casefold())
    if choice is None:
        raise InputError(
            f"write auto, true or false, not {value!r:.60}. Open, high and low are read from the "
            "files of data.prices."
        )
    return choice


class FileKeys(Section):
    """The keys that describe a file's format. Each overrides what would be inferred."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    decimal: Annotated[Decimal, BeforeValidator(lambda x: _MARKS.get(str(x), x))] | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None

    def read_options(self) -> ReadOptions:
        keys = {field.name for field in fields(ReadOptions)} - {"returns", "rates", "volumes"}
        return ReadOptions(**self.model_dump(include=keys))


class RateFile(Section):
    """A file of yields or spreads. Whatever is not given is inferred from the file."""

    path: Files
    units: RateUnits | None = None


class CurveFile(RateFile):
    kind: CurveKind | None = None


def _with_path(value: Any) -> Any:
    return {"path": value} if isinstance(value, str | list) else value


def _by_curve(value: Any) -> Any:
    if not isinstance(value, dict | None) or (value and "path" in value):
        raise InputError("give each curve a name, such as its currency: {USD: treasury.csv}.")
    curves = {name: _with_path(x) for name, x in _by_underlying(value or {}).items()}
    return curves or None


def _refuse_unknown(value: Any) -> Any:
    if value is _UNKNOWN:
        raise PydanticKnownError("extra_forbidden")
    return value


class DataConfig(FileKeys):
    """The keys under data. A registered kind of risk factor adds its key to these fields."""

    model_config = ConfigDict(extra="allow", json_schema_extra={"additionalProperties": False})
    __pydantic_extra__: dict[
        str, Annotated[Files | dict[str, Any] | None, BeforeValidator(_refuse_unknown)]
    ] = Field(init=False)

    file_keys = ("prices", "returns", "market", "fx", "events", "transitions", "volumes")

    prices: Files | None = None
    returns: Files | None = None
    percent: bool = False
    log: bool = False
    market: Name | None = None
    as_of: Date | None = None
    window: Annotated[Whole, Field(ge=1)] = 1764
    fx: Files | dict[str, str] | None = None
    events: Files | None = None
    implied: Annotated[Files | dict[str, Files] | None, BeforeValidator(_by_underlying)] = None
    chains: Annotated[dict[str, Files] | None, BeforeValidator(_by_chain)] = None
    curves: Annotated[dict[str, CurveFile] | None, BeforeValidator(_by_curve)] = None
    real_curves: Annotated[dict[str, CurveFile] | None, BeforeValidator(_by_curve)] = None
    spreads: Annotated[RateFile | None, BeforeValidator(_with_path)] = None
    transitions: str | None = None
    volumes: Files | None = None
    ranges: Annotated[Literal["auto"] | bool, BeforeValidator(_ranges)] = "auto"
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    layout: Layout | None = None
    date_column: Name | None = None
    ticker_column: Name | None = None
    price_column: Name | None = None
    duplicates: Duplicates = "error"
    timezone: Annotated[str, AfterValidator(_timezone)] | None = None
    adjust: bool = True
    splits: Annotated[
        tuple[Annotated[str, AfterValidator(_split)], ...], BeforeValidator(_entries)
    ] = ()
    bad_ticks: Annotated[
        tuple[Annotated[str, AfterValidator(_bad_tick)], ...], BeforeValidator(_entries)
    ] = ()

    @classmethod
    def key_names(cls) -> list[str]:
        """Return every valid key, including those of the kinds that were registered later."""
        return list(dict.fromkeys([*cls.model_fields, *kinds_by_key()]))

    def factor_sources(self) -> dict[FactorKind, Any]:
        """Return what is given under the key of each kind of risk factor, as plain values."""
        kinds = kinds_by_key()
        given = self.model_dump(include=set(kinds))
        return {kind: given[key] for key, kind in kinds.items() if given.get(key)}

    @property
    def keys_without_prices(self) -> list[str]:
        """The keys that are set and supply risk factors that can be modelled without prices."""
        return [
            key
            for key, kind in kinds_by_key().items()
            if not kind.needs_prices and getattr(self, key, None)
        ]

    @property
    def has_history(self) -> bool:
        """Whether the keys name anything to fit or update a model on."""
        return bool(self.prices or self.returns or self.keys_without_prices)

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, raw: Any) -> Any:
        """Mark unknown keys rather than raise, so that they are reported with any other faults."""
        if not isinstance(raw, dict):
            return raw
        known = cls.key_names()
        return {key: value if key in known else _UNKNOWN for key, value in raw.items()}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.prices is not None and self.returns is not None:
            raise InputError("give data.prices or data.returns, not both.")
        if self.prices is not None and (self.percent or self.log):
            raise InputError("data.percent and data.log describe data.returns, not data.prices.")
        return self
