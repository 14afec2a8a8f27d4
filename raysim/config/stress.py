"""The keys under stress."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from raysim.config.values import Confidence, Date, Fraction, Section, by_name
from raysim.core.errors import InputError

_KINDS = {"replay": "replay", "shock": "shock", "reverse": "reverse"} | dict.fromkeys(
    ("regime", "volatility", "state_on"), "simulate"
)


class StressScenario(Section):
    replay: tuple[Date, Date] | None = None
    shock: Annotated[dict[str, Fraction], Field(min_length=1)] | None = None
    regime: Literal["turbulent"] | None = None
    volatility: Annotated[float, Field(gt=0, le=20)] | None = None
    state_on: Date | None = None
    reverse: Confidence | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len({_KINDS[key] for key, x in self if x is not None}) != 1:
            raise InputError(
                "a scenario has one of replay, shock and reverse, or any of regime, volatility "
                "and state_on."
            )
        if self.replay and self.replay[0] > self.replay[1]:
            raise InputError(
                f"replay runs from {self.replay[0]} back to {self.replay[1]}. Swap them."
            )
        return self

    @property
    def kind(self) -> str:
        return next(_KINDS[key] for key, x in self if x is not None)


class StressConfig(Section):
    scenarios: Annotated[
        dict[str, StressScenario], BeforeValidator(by_name), Field(min_length=1)
    ] = {  # noqa: RUF012
        "market -20%": StressScenario(shock={"market": -0.2}),
        "twice the volatility": StressScenario(volatility=2),
        "worst 1% of paths": StressScenario(reverse=0.99),
    }
