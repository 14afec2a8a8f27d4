"""The keys under stress."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from raysim.config.shock_sizes import ShockSize, check_units
from raysim.config.values import (
    Ascending,
    Confidence,
    Date,
    Listed,
    Name,
    Section,
    ShareOfCapital,
    as_list,
    by_name,
)
from raysim.core.crises import CRISES, crisis_named
from raysim.core.errors import InputError
from raysim.credit.ratings import grade_of

_KINDS = {
    "replay": "replay",
    "shock": "shock",
    "default": "shock",
    "downgrade": "shock",
    "reverse": "reverse",
    "loss": "loss",
    "grid": "grid",
} | dict.fromkeys(("regime", "volatility", "state_on"), "simulate")


def _by_node(shock: Any) -> Any:
    """Let {curve:USD: {2Y: x, 10Y: y}} stand for a shock to each of those tenors."""
    if not isinstance(shock, dict):
        return shock
    flat: dict[str, Any] = {}
    for name, size in shock.items():
        flat |= (
            {f"{name}:{x}": node_size for x, node_size in size.items()}
            if isinstance(size, dict)
            else {name: size}
        )
    return flat


def _crisis_days(value: Any) -> Any:
    """Let 2008 stand for that crisis's first and last day."""
    if not isinstance(value, str | int):
        return value
    if crisis := crisis_named(value):
        return crisis.first, crisis.last
    raise InputError(
        f"replay takes a first and a last day, or one of the crises {', '.join(CRISES)}, "
        f"not {value!r:.60}."
    )


def _with_crises(entries: Any) -> Any:
    """Expand a crisis's year, such as 2008, in stress.scenarios to a scenario that replays it."""
    if not isinstance(entries, list | str | int):
        return entries
    return [
        {"name": getattr(crisis_named(x), "name", x), "replay": x}
        if isinstance(x, str | int)
        else x
        for x in as_list(entries)
    ]


def _in_clear_units(sizes: Any) -> Any:
    for name, moves in sizes.items() if isinstance(sizes, dict) else ():
        check_units(str(name), list(as_list(moves)))
    return sizes


def _by_issuer(downgrades: Any) -> Any:
    """Let a name or a list stand for a downgrade of each by one grade, and check the ratings."""
    if downgrades is None:
        return None
    if not isinstance(downgrades, dict):
        return dict.fromkeys(map(str, as_list(downgrades)))
    for name, rating in downgrades.items():
        if rating is not None and not grade_of(str(rating)):
            raise InputError(f"give {name} its new rating, such as BB, and not {rating!r:.40}.")
    return {str(name): rating for name, rating in downgrades.items()}


_Sizes = Annotated[tuple[ShockSize, ...], Listed, Field(min_length=1, max_length=50), Ascending]
_ClearUnits = BeforeValidator(_in_clear_units)


class StressScenario(Section):
    replay: Annotated[tuple[Date, Date], BeforeValidator(_crisis_days)] | None = None
    shock: (
        Annotated[dict[str, ShockSize], _ClearUnits, BeforeValidator(_by_node), Field(min_length=1)]
        | None
    ) = None
    default: Annotated[tuple[Name, ...], Listed, Field(min_length=1)] | None = None
    downgrade: (
        Annotated[dict[str, str | None], BeforeValidator(_by_issuer), Field(min_length=1)] | None
    ) = None
    grid: Annotated[dict[str, _Sizes], _ClearUnits, Field(min_length=2, max_length=2)] | None = None
    others: Literal["expected", "fixed"] | None = None
    regime: Literal["turbulent"] | None = None
    volatility: Annotated[float, Field(gt=0, le=20)] | None = None
    state_on: Date | None = None
    reverse: Confidence | None = None
    loss: Annotated[ShareOfCapital, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self._kinds) != 1:
            raise InputError(
                "a scenario has one of replay, grid, reverse and loss; or any of shock, default "
                "and downgrade; or any of regime, volatility and state_on."
            )
        if self.others and self.kind not in ("shock", "grid"):
            raise InputError("others goes with a shock or a grid. Leave it out here.")
        if self.replay and self.replay[0] > self.replay[1]:
            raise InputError(
                f"replay runs from {self.replay[0]} back to {self.replay[1]}. Swap them."
            )
        return self

    @property
    def kind(self) -> str:
        return self._kinds.pop()

    @property
    def needs_paths(self) -> bool:
        return self.kind in ("simulate", "reverse", "loss")

    @property
    def _kinds(self) -> set[str]:
        return {kind for key, kind in _KINDS.items() if getattr(self, key) is not None}


class StressConfig(Section):
    scenarios: Annotated[
        dict[str, StressScenario],
        BeforeValidator(by_name),
        BeforeValidator(_with_crises),
        Field(min_length=1),
    ] = {  # noqa: RUF012
        "market -20%": StressScenario(shock={"market": -0.2}),
        "twice the volatility": StressScenario(volatility=2),
        "worst 1% of paths": StressScenario(reverse=0.99),
    }

    @property
    def is_default(self) -> bool:
        """Whether the scenarios are the default ones, to which the data's crises are then added."""
        return self == StressConfig()
