"""The keys under risk."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    model_serializer,
    model_validator,
)

from raysim.config.values import (
    Ascending,
    Confidence,
    Days,
    EndDate,
    Fraction,
    Listed,
    Measure,
    Name,
    Section,
    ShareOfCapital,
    StartDate,
)
from raysim.core.conventions import MEASURES, TAIL_MEASURES, Drawdown
from raysim.core.errors import InputError

ANY = "any"  # A limit on this asset, group or scenario applies to each one.
_KEYS_BY_KIND = {
    "risk": ("measure", "confidence", "horizon"),
    "exposure": ("exposure", "group", "asset", "label"),
    "stress": ("scenario",),
    "sensitivity": ("sensitivity",),
}


def _share_of_limit(share: float) -> float:
    if not 0 < share <= 1:
        raise InputError(f"warn_at is a share of the limit, such as 80%, not {share:.0%}.")
    return share


class Limit(Section):
    """A ceiling on a risk figure, an exposure, a sensitivity or a stress loss."""

    portfolio: Name | None = None
    node: Name | None = None
    measure: Measure = "es"
    confidence: Confidence | None = None
    horizon: Days = 1
    exposure: Literal["gross", "net"] | None = None
    group: Name | None = None
    asset: Name | None = None
    label: Name | None = None
    scenario: Name | None = None
    sensitivity: Literal["dv01", "cs01", "vega"] | None = None
    max: ShareOfCapital | None = None
    max_money: Annotated[float, Field(ge=0)] | None = None
    warn_at: Annotated[Fraction, AfterValidator(_share_of_limit)] = 0.9

    @property
    def kind(self) -> str:
        if self.sensitivity:
            return "sensitivity"
        return "exposure" if self.exposure else "risk" if self.scenario is None else "stress"

    @property
    def _foreign_keys(self) -> list[str]:
        return [x for kind, keys in _KEYS_BY_KIND.items() if kind != self.kind for x in keys]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.max is None) == (self.max_money is None):
            raise InputError("a limit has either max, a fraction of capital, or max_money.")
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if not self.exposure and given & {"group", "asset"}:
            raise InputError("a limit on a group or an asset needs exposure: gross or net.")
        if foreign := [key for key in self._foreign_keys if key in given]:
            raise InputError(f"a limit on {self.kind} takes no {foreign[0]}. Make it two limits.")
        if self.label is not None and self.group is None:
            raise InputError(f"a limit with a label needs group: one of its values, or {ANY}.")
        if given >= {"group", "asset"}:
            raise InputError("a limit is on a group or on an asset. Make it two limits.")
        if self.kind == "risk" and (self.confidence is None) == (self.measure in TAIL_MEASURES):
            verb = "needs a" if self.confidence is None else "takes no"
            raise InputError(f"a limit on {self.measure} {verb} confidence.")
        return self

    @model_serializer(mode="wrap")
    def _own_keys(self, in_full: Any) -> Any:
        left_out = {*self._foreign_keys, *(x for x in ("node", "label") if not getattr(self, x))}
        return {key: x for key, x in in_full(self).items() if key not in left_out}


def _stressed_window(value: Any) -> Any:
    if isinstance(value, str) and value.casefold() == "auto":
        return "auto"
    if isinstance(value, str | int) and re.fullmatch("[0-9]{4}", str(value)):
        value = value, value
    if not (isinstance(value, list | tuple) and len(value) == 2):
        raise InputError("write auto, a year, or the first and the last day: [FIRST, LAST].")
    first, last = _DAYS.validate_python(value)
    if first >= last:
        raise InputError(f"it runs from {first} to {last}. Give the earlier day first.")
    return first, last


_DAYS = TypeAdapter(tuple[StartDate, EndDate])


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
    hedge_with: Annotated[tuple[Name, ...], Listed, Field(min_length=1, max_length=100)] | None = (
        None
    )
    stressed_window: (
        Annotated[Literal["auto"] | tuple[date, date], BeforeValidator(_stressed_window)] | None
    ) = None
    limits: Annotated[tuple[Limit, ...], Listed] = ()
