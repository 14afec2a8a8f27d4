"""The tenor of a node on a curve or a term structure of volatility."""

from typing import NamedTuple, Self

from raysim.readers.notation.tenors import tenor_days


class Tenor(NamedTuple):
    """A time to maturity, as it is written in a risk factor's name: 30D, 3M or 10Y."""

    label: str

    @classmethod
    def of_days(cls, days: int) -> Self:
        """Return the tenor of a number of calendar days. A month is a twelfth of 365 days."""
        months = round(days * 12 / 365)
        if months < 2 or round(months * 365 / 12) != days:
            return cls(f"{days}D")
        return cls(f"{months}M" if months % 12 else f"{months // 12}Y")

    @property
    def days(self) -> int:
        return tenor_days(self.label) or 0

    @property
    def years(self) -> float:
        """The time to maturity on an Actual/365 basis, where a calendar year has 365.25 days."""
        months = self.days * 12 / 365
        return (round(months) / 12 if self.label[-1] in "MY" else self.days / 365.25) * 365.25 / 365

    def __str__(self) -> str:
        return self.label
