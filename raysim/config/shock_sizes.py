"""Parse the sizes of stress shocks, and keep their units where a plain number would lose them."""

import re
from typing import Annotated, Any

from pydantic import PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from raysim.config.values import Fraction, Percentage
from raysim.core.errors import InputError
from raysim.riskfactors.registry import kind_of
from raysim.riskfactors.units import unclear_volatility

_WITH_UNIT = re.compile(
    r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)) ?(?:(bps?)|(?:vol ?)?(?:pts?|points?))", re.IGNORECASE
)


class VolatilityPoints(Percentage):
    """A change that is added to a volatility, as a fraction: +10pt is 0.1."""


def check_units(name: str, sizes: list[Any]) -> None:
    """Refuse a shock size whose unit is wrong or ambiguous for the named risk factor."""
    takes_points = kind_of(name).shock_unit.takes_points
    for size in sizes:
        written = _WITH_UNIT.fullmatch(size.strip()) if isinstance(size, str) else None
        if written and not written[2] and not takes_points:
            raise InputError(
                f"{name} cannot move by {size}, since points are for implied volatilities. Write "
                "a price's move as -10%, and a rate's or a spread's as +100bp."
            )
        is_whole = re.fullmatch(r"[-+]?\d{1,9}", str(size)) and abs(int(size)) > 1
        if takes_points and (is_whole or (written and written[2] and float(written[1]))):
            points = float(written[1]) / 100 if written else int(size)
            raise InputError(unclear_volatility(name, str(size), points))


def _size(given: Any, handler: ValidatorFunctionWrapHandler) -> float:
    """Parse a shock size, such as -20%, +100bp or +10pt, as a fraction."""
    text = given.text if isinstance(given, Percentage) else given
    if isinstance(text, str) and (written := _WITH_UNIT.fullmatch(text.strip())):
        if written[2]:
            return float(handler(float(written[1]) / 1e4))
        return VolatilityPoints.of(handler(float(written[1]) / 100), text)
    size: float = handler(text)
    is_large_percentage = isinstance(text, str) and text.endswith("%") and size > 1
    return Percentage.of(size, text) if is_large_percentage else size


# A run's config.yaml keeps the unit, so that it repeats the run.
ShockSize = Annotated[
    Fraction,
    WrapValidator(_size),
    PlainSerializer(lambda x: x.text if isinstance(x, Percentage) else x, when_used="json"),
]
