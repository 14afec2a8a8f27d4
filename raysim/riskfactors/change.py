"""Convert between a risk factor's levels and its moves."""

from enum import Enum
from typing import Any, TypeVar

import numpy as np

from raysim.core.arrays import Floats

_Values = TypeVar("_Values", bound=Any)  # a number, an array or a DataFrame


class Change(Enum):
    """What a move of a risk factor is. Panels, scenarios and paths all hold moves.

    A relative move is a simple return, an absolute move is the difference of two levels, and a log
    move is the difference of their logarithms.
    """

    RELATIVE = "relative"
    ABSOLUTE = "absolute"
    LOG = "log"

    @property
    def compounds(self) -> bool:
        """Whether the moves of successive days compound. Otherwise they add."""
        return self is Change.RELATIVE

    def level_after(self, level: float, moves: Floats, floor: float = 0.0) -> Floats:
        """Return the levels that the moves lead to.

        A relative move is a share of the level's absolute value, or of `floor` if that is larger.
        """
        if self is Change.RELATIVE:
            return level + max(abs(level), floor) * moves
        return level * np.exp(moves) if self is Change.LOG else level + moves

    def move_of_shift(self, level: float, shift: float) -> float:
        """Return the move that adds `shift` to a level."""
        return shift if self is Change.ABSOLUTE else self.from_quoted(shift / level)

    def quoted(self, moves: _Values) -> _Values:
        """Return moves as users read them, which for a log move is the relative change."""
        return np.expm1(moves) if self is Change.LOG else moves

    def from_quoted(self, size: float) -> float:
        """Convert a user's shock to a move: ln(1 + size) for a log move, and otherwise `size`.

        This is the inverse of `quoted`.
        """
        return float(np.log1p(size)) if self is Change.LOG else size

    def to_additive(self, levels: _Values) -> _Values:
        """Return levels on the scale on which changes add: as they are, or as logarithms."""
        return levels if self is Change.ABSOLUTE else np.log(levels)

    def from_additive(self, values: _Values) -> _Values:
        """Return the levels of values on the additive scale. It inverts `to_additive`."""
        return values if self is Change.ABSOLUTE else np.exp(values)
