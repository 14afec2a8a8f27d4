"""The keys under optimize and walkforward."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from raysim.allocation.objectives import Objective
from raysim.conventions import measure_named
from raysim.errors import InputError
from raysim.measures.definitions import check_confidence
from raysim.workflows.config.model import ModelConfig
from raysim.workflows.config.values import (
    Ascending,
    Confidence,
    Date,
    Fraction,
    Listed,
    Name,
    Section,
    Whole,
    by_name,
    whole,
)

Weight = Annotated[Fraction, Field(ge=-100, le=100)]
Range = tuple[Fraction | None, Fraction | None]
_DRAWDOWNS = {"average_drawdown": 0, "max_drawdown": 1}


def _measure(name: str) -> str:
    if (measure := measure_named(name)) not in ("es", "cdar", "volatility", "var"):
        raise InputError(
            f"choose from es, cdar, average_drawdown, max_drawdown and volatility, not {name}."
        )
    return measure


def _plain_mapping(value: Any) -> Any:
    value = value.to_dict() if hasattr(value, "to_dict") else value
    if hasattr(value, "tolist") or isinstance(value, list):  # by position, for unnamed scenarios
        value = dict(enumerate(value))
    return {str(name): x for name, x in value.items()} if isinstance(value, dict) else value


ByAsset = BeforeValidator(_plain_mapping)


class Group(Section):
    assets: Annotated[list[Name], Listed] | None = None  # None: the portfolio file's group
    min: Fraction | None = None
    max: Fraction | None = None


def _group(value: Any) -> Any:
    return (
        dict(zip(("min", "max"), value, strict=True))
        if isinstance(value, list | tuple) and len(value) == 2
        else value
    )


class OptimizeConfig(Section):
    measure: Annotated[str, AfterValidator(_measure)] = "es"
    confidence: float = 0.95
    objective: Objective = "min_risk"
    assets: Annotated[list[Name], Listed, Field(min_length=1)] | None = None
    min_weight: Weight = 0
    max_weight: Weight = 1
    bounds: Annotated[dict[str, tuple[Weight | None, Weight | None]], ByAsset] = Field(
        default_factory=dict
    )
    groups: dict[str, Annotated[Group, BeforeValidator(_group)]] = Field(default_factory=dict)
    exposures: dict[str, Range] = Field(default_factory=dict)
    max_gross: Annotated[Fraction, Field(ge=0)] | None = None
    cash: bool = False
    min_return: Fraction | None = None
    max_risk: Fraction | None = None
    max_turnover: Annotated[Fraction, Field(ge=0)] | None = None
    cost: Annotated[Fraction, Field(ge=0, lt=1)] = 0
    expected_returns: Annotated[str | dict[str, Fraction], ByAsset] | None = None
    risk_aversion: Annotated[float, Field(ge=0)] = 1
    budgets: Annotated[dict[str, Annotated[Fraction, Field(gt=0)]], ByAsset] | None = None
    floors: Annotated[tuple[Fraction, ...], Listed, Field(min_length=1), Ascending] | None = None
    tolerance: Annotated[float, Field(ge=1e-9, le=0.1)] = 1e-6

    @model_validator(mode="before")
    @classmethod
    def _drawdowns_by_name(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and (measure := str(raw.get("measure"))) in _DRAWDOWNS:
            return raw | {"measure": "cdar", "confidence": _DRAWDOWNS[measure]}
        return raw

    @model_validator(mode="after")
    def _level(self) -> Self:
        check_confidence(self.confidence, closed=self.measure == "cdar")
        return self

    def unused(self) -> list[str]:
        owners = {"risk_aversion": "max_utility", "budgets": "risk_parity", "floors": "frontier"}
        keys = [x for x in owners if getattr(self, x) != OptimizeConfig.model_fields[x].default]
        return [
            f"optimize.{x} is used only by {owners[x]}."
            for x in keys
            if owners[x] != self.objective
        ]

    @property
    def uses_means(self) -> bool:
        return self.min_return is not None or self.objective not in ("min_risk", "risk_parity")


class Strategy(OptimizeConfig):
    """Keys of optimize, which default to that section's, and these."""

    model: ModelConfig | None = None
    trim: Annotated[Fraction, Field(gt=0, lt=1)] | None = None
    suboptimal: Annotated[Whole, Field(ge=0, le=20)] = 0  # steps along the frontier, either way


Count = Annotated[Whole, Field(ge=1)]


class WalkforwardConfig(Section):
    start: Date | None = None
    end: Date | None = None
    strategies: (
        Annotated[dict[str, Strategy], BeforeValidator(by_name), Field(min_length=1)] | None
    ) = None
    rebalance_every: (
        Annotated[Literal["month", "quarter"] | Count, BeforeValidator(whole)] | None
    ) = None
    refit_every: Count = 126
    fit_periods: Count | None = None
    trim_every: Count = 1
    paths: Annotated[Whole, Field(ge=100)] = 10_000
    drift: bool = True
    risk_free: Annotated[Fraction, Field(gt=-1, lt=1)] = 0
    periods_per_year: Annotated[float, Field(gt=0)] | None = None
    confidence: Confidence = 0.9
