"""Tell whether yields or spreads are in percent, in basis points or fractions."""

from typing import Literal

import numpy as np
import pandas as pd

from raysim.core.errors import InputError

RateUnits = Literal["percent", "fraction", "bp"]
_SIZES: dict[RateUnits, float] = {"percent": 0.01, "fraction": 1.0, "bp": 1e-4}
_WORDS = {"percent": "percent", "fraction": "fractions", "bp": "basis points"}
# A day's usual move is from 0.4 to 30 basis points, so these bounds lie between the units.
_LEAST_MOVE_IN_PERCENT, _LEAST_MOVE_IN_POINTS = 0.0035, 0.35
_HIGHEST = 1.0  # as a fraction
_MOST_AS_FRACTION, _LEAST_IN_POINTS = 0.25, 40  # These bound the level, where moves cannot tell.


def as_fractions(
    quoted: pd.DataFrame, units: RateUnits | None, name: str, key: str
) -> tuple[pd.DataFrame, str]:
    """Convert yields or spreads to fractions, and name the units that they were in."""
    units = units or _units(quoted)
    fractions = quoted * _SIZES[units]
    if (absurd := fractions.abs() > _HIGHEST).any(axis=None):
        day, column = absurd.stack().idxmax()
        raise InputError(
            f"{name}: {column} is {quoted.at[day, column]:g} on {day:%Y-%m-%d}, which in "
            f"{_WORDS[units]} is over 100%. Mend it, or set {key}.units to percent, bp or fraction."
        )
    return fractions, _WORDS[units]


def _units(quoted: pd.DataFrame) -> RateUnits:
    """Infer the units of yields or spreads from their level and their usual daily move."""
    moves, level = quoted.diff().abs(), quoted.abs().quantile(0.95).max()
    move = np.nan_to_num(moves[moves > 0].median().max())
    if level < _MOST_AS_FRACTION and move < _LEAST_MOVE_IN_PERCENT:
        return "fraction"
    return "bp" if level > _LEAST_IN_POINTS and not 0 < move < _LEAST_MOVE_IN_POINTS else "percent"
