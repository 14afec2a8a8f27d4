"""The keys under optimize."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from raysim.analyses.optimize.fractions import Cost, Return, Share
from raysim.config.values import (
    Ascending,
    Fraction,
    Listed,
    Name,
    Section,
    as_list,
)
from raysim.core.conventions import measure_named
from raysim.core.errors import InputError
from raysim.core.locations import is_address
from raysim.core.remarks import Remark
from raysim.inputs.unused_keys import UnusedKey
from raysim.optimization.objectives import Objective
from raysim.readers.files import has_table_suffix
from raysim.risk.measures import check_confidence

Weight = Annotated[Share, Field(ge=-100, le=100)]
Range = tuple[Share | None, Share | None]
_DRAWDOWNS = {"average_drawdown": 0, "max_drawdown": 1}


def _measure(name: str) -> str:
    if (measure := measure_named(name)) not in ("es", "cdar", "volatility", "var"):
        raise InputError(
            f"choose from es, cdar, average_drawdown, max_drawdown and volatility, not {name}."
        )
    return measure


def _plain_mapping(value: Any) -> Any:
    value = value.to_dict() if hasattr(value, "to_dict") else value
    if hasattr(value, "tolist") or isinstance(value, list):  # Unnamed assets go by position.
        value = dict(enumerate(value))
    return {str(name): x for name, x in value.items()} if isinstance(value, dict) else value


ByAsset = BeforeValidator(_plain_mapping)


class GroupConstraint(Section):
    assets: Annotated[list[Name], Listed] | None = None  # None means the portfolio file's group.
    min: Share | None = None
    max: Share | None = None


def _group(value: Any) -> Any:
    return (
        dict(zip(("min", "max"), value, strict=True))
        if isinstance(value, list | tuple) and len(value) == 2
        else value
    )


def _both_sides(value: Any) -> Any:
    sides = as_list(value)
    if len(sides) not in (1, 2):
        raise InputError("give one fraction, or the least and the most, as in [-0.1, 0.1].")
    return sides[0], sides[-1]


def _in_order(sides: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    low, high = sides
    if low is not None and high is not None and low > high:
        raise InputError(f"the least, {low:g}, is above the most, {high:g}. Swap them.")
    return sides


NetExposure = Annotated[Range, BeforeValidator(_both_sides), AfterValidator(_in_order)]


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
    groups: dict[str, Annotated[GroupConstraint, BeforeValidator(_group)]] = Field(
        default_factory=dict
    )
    exposures: dict[str, Range] = Field(default_factory=dict)
    max_gross: Annotated[Share, Field(ge=0)] | None = None
    net_exposure: NetExposure | None = None
    cash: bool = False
    min_return: Return | None = None
    max_risk: Share | None = None
    max_turnover: Annotated[Share, Field(ge=0)] | None = None
    cost: Annotated[Cost, Field(ge=0, lt=1)] = 0
    expected_returns: Annotated[str | dict[str, Return], ByAsset] | None = None
    risk_aversion: Annotated[float, Field(ge=0)] = 1
    budgets: Annotated[dict[str, Annotated[Fraction, Field(gt=0)]], ByAsset] | None = None
    floors: Annotated[tuple[Return, ...], Listed, Field(min_length=1), Ascending] | None = None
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

    def without_effect(self, shows_means: bool = True) -> dict[str, tuple[str, str]]:
        """Return {key: (what ignores it, advice)} for the keys that other keys make irrelevant."""
        owners = {"risk_aversion": "max_utility", "budgets": "risk_parity", "floors": "frontier"}
        objective = f"the objective {self.objective}"
        idle = {
            key: (objective, f"It is used only by {owner}.")
            for key, owner in owners.items()
            if owner != self.objective
        }
        if not (self.uses_means or shows_means):
            idle["expected_returns"] = (objective, "Choose one that uses means, or set min_return.")
        if self.measure == "volatility":
            idle["confidence"] = ("the measure volatility", "")
        if self.net_exposure:
            idle["cash"] = ("an optimisation with a net_exposure", "That alone bounds the sum.")
        return idle

    def unused(self) -> list[Remark]:
        """Return a warning for each key that is set although other keys make it irrelevant."""
        return [
            UnusedKey(f"optimize.{key}", by, advice).warning()
            for key, (by, advice) in self.without_effect().items()
            if getattr(self, key) != OptimizeConfig.model_fields[key].default
        ]

    @property
    def net_range(self) -> tuple[float | None, float | None]:
        """The lower and the upper bound on the net exposure, which is the sum of the weights."""
        return self.net_exposure or (None if self.cash else 1.0, 1.0)

    @property
    def uses_means(self) -> bool:
        return self.min_return is not None or self.objective not in ("min_risk", "risk_parity")


def _file_or_names(value: Any) -> Any:
    is_file = isinstance(value, str) and (is_address(value) or has_table_suffix(value))
    return value if is_file or value is None else [str(x) for x in as_list(value)]


class OptimizeSection(OptimizeConfig):
    """The keys under optimize: those that a walk-forward strategy may have too, and `hedges`."""

    file_keys = ("hedges",)

    hedges: Annotated[str | list[str] | None, BeforeValidator(_file_or_names)] = None
