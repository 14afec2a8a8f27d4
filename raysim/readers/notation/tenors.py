"""Read a tenor, such as 9D or 3M, from the name of a column."""

import re

_DAYS = {"d": 1, "w": 7, "m": 365 / 12, "y": 365}
_TENOR = re.compile(
    r"(?<![\d.])(\d{1,4}(?:\.\d+)?)[ _-]?(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)"
    r"(?![a-z])"
)


def tenor_days(name: str) -> int | None:
    """Return the tenor in a name, in calendar days, or None unless the name holds exactly one."""
    tenors = _TENOR.findall(name.casefold())
    if len(tenors) != 1:
        return None
    count, unit = tenors[0]
    return round(float(count) * _DAYS[unit[0]]) or None
