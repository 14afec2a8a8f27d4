"""The keys under model.factors."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_serializer, model_validator

from raysim.config.values import Files, Listed, Name, Section, Whole
from raysim.factors.inputs import FactorSpec, Weighting
from raysim.models.settings import Factors

TABLES = (
    "market_cap",
    "price_to_book",
    "book_to_price",
    "eps",
    "dps",
    "roe",
    "debt",
    "volume",
    "turnover",
    "high",
    "low",
)
SERIES = ("returns", "prices", "changes")
FILE_KEYS = (*SERIES, *TABLES, "industries", "exposures")
_KEYS_BY_KIND = {
    "observed": (*SERIES, "columns", "percent", "stepwise"),
    "statistical": ("count",),
    "fundamental": (*TABLES, "industries", "exposures", "styles", "lag", "weights", "standardise"),
}
_NEEDS = {"percent": ("returns",), "lag": ("eps", "dps", "roe", "debt")}
_PREFERRED = {"price_to_book": "book_to_price", "volume": "turnover"}
Style = Literal["size", "value", "growth", "momentum", "liquidity", "volatility", "leverage"]


class FileColumn(Section):
    file: Files
    column: Name | None = None


Table = Annotated[
    FileColumn, BeforeValidator(lambda x: {"file": x} if isinstance(x, str | list) else x)
]


class FactorsConfig(Section):
    kind: Literal["none", "market", "observed", "statistical", "fundamental"]
    returns: Files | None = None
    prices: Files | None = None
    changes: Files | None = None
    columns: Annotated[list[Name], Listed] | None = None
    percent: bool | None = None
    stepwise: bool = False
    count: Annotated[Whole, Field(ge=1)] | None = None
    market_cap: Table | None = None
    price_to_book: Table | None = None
    book_to_price: Table | None = None
    eps: Table | None = None
    dps: Table | None = None
    roe: Table | None = None
    debt: Table | None = None
    volume: Table | None = None
    turnover: Table | None = None
    high: Table | None = None
    low: Table | None = None
    industries: Table | None = None
    exposures: str | dict[str, Table] | None = None
    styles: Annotated[list[Style], Listed] | None = None
    lag: Annotated[Whole, Field(ge=0, le=1000)] = 0
    weights: Weighting = "cap"
    standardise: bool = True

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and raw.get("count") == "auto":
            return raw | {"count": None}
        return {"kind": raw} if isinstance(raw, str) else raw

    @model_serializer(mode="wrap")
    def _in_brief(self, in_full: Any) -> Any:
        keys = self._given
        given = {key: x for key, x in in_full(self).items() if key in keys}
        return given if len(given) > 1 else self.kind

    @property
    def _given(self) -> list[str]:
        return [key for key, x in self if x != type(self).model_fields[key].default]

    def unused(self) -> dict[str, tuple[str, str]]:
        """Return the keys that are set but have no effect, as {key: (what ignores it, advice)}."""
        given, idle = self._given, {}
        for key in given:
            if key not in ("kind", *_KEYS_BY_KIND.get(self.kind, ())):
                value = getattr(x := getattr(self, key), "file", x)
                idle[f"{key} ({value})"] = (f"{self.kind} factors", "")
            elif key in _NEEDS and not set(_NEEDS[key]) & set(given):
                idle[key] = ("these factors", f"It applies to {', '.join(_NEEDS[key])}.")
            elif _PREFERRED.get(key) in given:
                idle[key] = (f"factors that have {_PREFERRED[key]}", "Remove one of the two.")
        return idle

    def setting(self) -> Factors:
        if self.kind == "none" or self.kind == "market":
            return self.kind
        keys = FactorSpec.__dataclass_fields__.keys() & {"kind", *_KEYS_BY_KIND[self.kind]}
        return FactorSpec(**{key: getattr(self, key) for key in keys})
