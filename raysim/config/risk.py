"""The keys under risk."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from raysim.config.values import (
    Ascending,
    Confidence,
    Days,
    Listed,
    Measure,
    Name,
    Section,
    ShareOfCapital,
)
from raysim.core.conventions import MEASURES, TAIL_MEASURES, Drawdown
from raysim.core.errors import InputError


class Limit(Section):
    """A ceiling on one figure, of one book or of each."""

    portfolio: Name | None = None
    measure: Measure = "es"
    confidence: Confidence | None = None
    horizon: Days = 1
    max: ShareOfCapital | None = None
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
    hedge_with: Annotated[tuple[Name, ...], Listed, Field(min_length=1, max_length=100)] | None = (
        None
    )
    limits: Annotated[tuple[Limit, ...], Listed] = ()
