"""Choose which of a run's limit breaches to announce, where there are too many to show."""

from collections.abc import Mapping
from typing import Any, NamedTuple

CAUGHT_UP = (
    "caught_up_breaches"  # in run.json: how many breaches, listed last, are of earlier nights
)
_MOST_OF_THE_DAY = 50


class Announced(NamedTuple):
    shown: list[str]
    others: list[str]
    total: str  # a sentence that counts the breaches, if some are hidden or are of earlier nights


def announced(info: Mapping[str, Any], most: int) -> Announced:
    """Split a run's limit breaches into those that are shown and the rest, and count them.

    Up to `most` are shown. Those of the as-of date come first, and may exceed that number.
    """
    lines, earlier = info.get("breaches", []), info.get(CAUGHT_UP, 0)
    todays = len(lines) - earlier
    shown = max(most, min(todays, _MOST_OF_THE_DAY))
    dates = f": {todays:,} on {info['as_of']}, and {earlier:,} on earlier nights" if earlier else ""
    count = f"There are {len(lines):,} breaches{dates}." if len(lines) > shown or earlier else ""
    return Announced(lines[:shown], lines[shown:], count if len(lines) > 1 else "")
