"""Fractions of capital that remember a percent sign, where that settles a doubt about the unit."""

from typing import Annotated, Any, NamedTuple

from pydantic import PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from raysim.config.values import Fraction, Percentage


class _Usual(NamedTuple):
    """The largest plausible value of each kind of fraction. More may be meant in percent."""

    weight: float = 1.0
    cost: float = 0.02
    trim: float = 0.1
    rate: float = 0.25
    mean: float = 0.002  # This daily mean is 50% a year.


USUAL = _Usual()


def _remembering(usual: float) -> WrapValidator:
    def validate(given: Any, handler: ValidatorFunctionWrapHandler) -> float:
        value: float = handler(given)
        text = given.text if isinstance(given, Percentage) else given
        if isinstance(text, str) and text.endswith("%") and abs(value) > usual:
            return Percentage.of(value, text)
        return value

    return WrapValidator(validate)


# A run's config.yaml keeps the sign, so that repeating the run raises no doubt either.
_AS_WRITTEN = PlainSerializer(
    lambda x: x.text if isinstance(x, Percentage) else x, when_used="json"
)
Share = Annotated[Fraction, _remembering(USUAL.weight), _AS_WRITTEN]
Cost = Annotated[Fraction, _remembering(USUAL.cost), _AS_WRITTEN]
Trim = Annotated[Fraction, _remembering(USUAL.trim), _AS_WRITTEN]
Rate = Annotated[Fraction, _remembering(USUAL.rate), _AS_WRITTEN]
Return = Annotated[Fraction, _remembering(USUAL.mean), _AS_WRITTEN]
