"""The keys under stress."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from raysim.errors import InputError
from raysim.workflows.config.values import Confidence, Date, Fraction, Section, by_name

_KINDS = {"replay": "replay", "shock": "shock", "reverse": "reverse"} | dict.fromkeys(
    ("regime", "volatility", "state_on"), "simulate"
)


class Scenario(Section):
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
    scenarios: Annotated[dict[str, Scenario], BeforeValidator(by_name), Field(min_length=1)] = {  # noqa: RUF012
        "market -20%": Scenario(shock={"market": -0.2}),
        "twice the volatility": Scenario(volatility=2),
        "worst 1% of paths": Scenario(reverse=0.99),
    }
