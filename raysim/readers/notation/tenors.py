"""Read a tenor, such as 9D or 3M, from the name of a column."""

import re

_DAYS = {"d": 1, "w": 7, "m": 365 / 12, "y": 365}
_TENOR = re.compile(
    r"(?<![\d.])(\d{1,4}(?:\.\d+)?)[ _-]?(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)"
    r"(?![a-z])"
)


def tenor_days(name: str) -> int | None:
    """In calendar days, with a month as a twelfth of 365. None unless it names just one."""
    found = _TENOR.findall(name.casefold())
    if len(found) != 1:
        return None
    count, unit = found[0]
    return round(float(count) * _DAYS[unit[0]]) or None
