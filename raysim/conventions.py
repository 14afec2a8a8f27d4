"""The names of the measures and of the kinds of drawdown, and the length of a year."""

from typing import Literal, get_args

from raysim.errors import InputError, suggestion

Drawdown = Literal["uncompounded", "absolute", "relative"]
DRAWDOWNS: tuple[Drawdown, ...] = get_args(Drawdown)

PER_YEAR = {"day": 250, "week": 52, "month": 12, "quarter": 4, "year": 1}
MEASURES = ("var", "es", "cdar", "max_drawdown", "mean", "volatility")
TAIL_MEASURES = MEASURES[:3]  # those with a confidence level
_ALIASES = {"cvar": "es", "avar": "es", "expected_shortfall": "es", "value_at_risk": "var"}


def measure_named(name: str) -> str:
    """Return the name that results use for a measure, in any letter case or by a usual alias."""
    folded = name.strip().casefold()
    measure = _ALIASES.get(folded, folded)
    if measure not in MEASURES:
        raise InputError(
            f"{name!r} is not a measure. Choose from {', '.join(MEASURES)}; cvar means es."
            + suggestion(name, [*MEASURES, *_ALIASES])
        )
    return measure
