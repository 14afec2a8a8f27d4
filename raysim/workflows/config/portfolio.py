"""The keys under portfolio."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from raysim.data.currencies import currency_code, whole_unit
from raysim.data.portfolio import MAX_AGE
from raysim.errors import InputError
from raysim.workflows.config.data import FileKeys
from raysim.workflows.config.values import (
    Listed,
    Name,
    Section,
    Whole,
)


def _holdings(value: Any) -> Any:
    if not isinstance(value, str | dict):
        raise InputError("give `equal`, a mapping of assets to weights, or a file.")
    return {str(asset): x for asset, x in value.items()} if isinstance(value, dict) else value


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
