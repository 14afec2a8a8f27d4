"""The units in which shocks are written and moves are shown."""

from enum import Enum

from raysim.core.errors import InputError

_LARGEST_RATE_SHOCK = 0.3
_LARGEST_BARE_RISE = 3.0  # of a volatility; a larger number without a unit may mean points


class Unit(Enum):
    """The unit in which a shock is written. Internally it is always a fraction: 100bp is 0.01."""

    PERCENT = "a relative change, such as -10%"
    BASIS_POINTS = "a shift of the level, such as +100bp"
    VOLATILITY = "a relative change, such as +50%, or a shift in points, such as +10pt"
    NUMBER = "a shift of the level, such as -0.05"

    @property
    def takes_points(self) -> bool:
        """Whether a shock may also be written in points, which are added to the level."""
        return self is Unit.VOLATILITY

    def text(self, size: float) -> str:
        """Format a shock in this unit with its sign, such as +100bp or -10%."""
        if self is Unit.NUMBER:
            return f"{size:+z.3g}"
        return f"{1e4 * size:+z,.0f}bp" if self is Unit.BASIS_POINTS else f"{100 * size:+z.3g}%"

    def check(self, name: str, size: float, is_bare: bool) -> None:
        """Refuse a shock to a non-price factor that is impossible, or was meant in another unit.

        `is_bare` says that the shock was written as a plain number, without a unit.
        """
        if self is Unit.BASIS_POINTS:
            if abs(size) > _LARGEST_RATE_SHOCK:
                raise InputError(
                    f"{name} would move by {1e4 * size:,.0f}bp. Write basis points as +100bp."
                )
        elif self is Unit.NUMBER:
            if abs(size) >= 1:
                raise InputError(f"{name} would move by {size:g}. Write {self.value}.")
        elif size <= -1:
            points = ", or points, such as -5pt" if self.takes_points else ""
            raise InputError(
                f"{name} cannot fall by {-size:.0%}. Write a relative change, such as -50%{points}."
            )
        elif self.takes_points and is_bare and size > _LARGEST_BARE_RISE:
            raise InputError(unclear_volatility(name, f"{size:+g}", size))


def unclear_volatility(name: str, written: str, points: float) -> str:
    """Return the error message for a volatility shock that could be relative or in points."""
    return (
        f"{name}: {written} could be added to the volatility, or be a share of it. Write "
        f"{points:+g}pt to add points, or {points:+g}% for a relative change."
    )
