"""Crises that a stress test can replay by their year."""

from datetime import date
from typing import NamedTuple


class Crisis(NamedTuple):
    """A named crisis, dated by the first and the last day of the S&P 500's main fall."""

    name: str
    first: date
    last: date


CRISES = {
    "1987": Crisis("1987 crash", date(1987, 10, 14), date(1987, 10, 19)),
    "1998": Crisis("1998 Russia and LTCM", date(1998, 7, 20), date(1998, 8, 31)),
    "2008": Crisis("2008 Lehman", date(2008, 9, 15), date(2008, 11, 20)),
    "2011": Crisis("2011 US downgrade", date(2011, 7, 25), date(2011, 8, 8)),
    "2015": Crisis("2015 yuan devaluation", date(2015, 8, 18), date(2015, 8, 25)),
    "2020": Crisis("2020 Covid", date(2020, 2, 20), date(2020, 3, 23)),
    "2022": Crisis("2022 rate rises", date(2022, 1, 4), date(2022, 10, 12)),
}


def crisis_named(text: object) -> Crisis | None:
    """Return the crisis with this year or full name, in any letter case, or None."""
    wanted = str(text).casefold()
    return next((x for year, x in CRISES.items() if wanted in (year, x.name.casefold())), None)
