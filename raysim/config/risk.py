"""The keys under risk."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_serializer, model_validator

from raysim.config.values import (
    Ascending,
    Confidence,
    Days,
    Fraction,
    Listed,
    Measure,
    Name,
    Section,
    ShareOfCapital,
)
from raysim.core.conventions import MEASURES, TAIL_MEASURES, Drawdown
from raysim.core.errors import InputError

ANY = "any"  # A limit on this asset, group or scenario applies to each one.
_KEYS_BY_KIND = {
    "risk": ("measure", "confidence", "horizon"),
    "exposure": ("exposure", "group", "asset"),
    "stress": ("scenario",),
}


def _share_of_limit(share: float) -> float:
    if not 0 < share <= 1:
        raise InputError(f"warn_at is a share of the limit, such as 80%, not {share:.0%}.")
    return share


class Limit(Section):
    """A ceiling on a figure of risk, an exposure or a stress loss, of one book or of each."""

    portfolio: Name | None = None
    measure: Measure = "es"
    confidence: Confidence | None = None
    horizon: Days = 1
    exposure: Literal["gross", "net"] | None = None
    group: Name | None = None
    asset: Name | None = None
    scenario: Name | None = None
    max: ShareOfCapital | None = None
    max_money: Annotated[float, Field(ge=0)] | None = None
    warn_at: Annotated[Fraction, AfterValidator(_share_of_limit)] = 0.9

    @property
    def kind(self) -> str:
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
        if given >= {"group", "asset"}:
            raise InputError("a limit is on a group or on an asset. Make it two limits.")
        if self.kind == "risk" and (self.confidence is None) == (self.measure in TAIL_MEASURES):
            verb = "needs a" if self.confidence is None else "takes no"
            raise InputError(f"a limit on {self.measure} {verb} confidence.")
        return self

    @model_serializer(mode="wrap")
    def _own_keys(self, in_full: Any) -> Any:
        return {key: x for key, x in in_full(self).items() if key not in self._foreign_keys}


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
    limits: Annotated[tuple[Limit, ...], Listed] = ()
