"""The user's options for reading a file, and the log of how it was read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from raysim.core.remarks import Remark

Decimal = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
Layout = Literal["wide", "long", "single"]
Duplicates = Literal["error", "first", "last"]


@dataclass(frozen=True)
class ReadOptions:
    """Options for reading a file, named as their config keys. None means that it is inferred."""

    encoding: str | None = None
    separator: str | None = None
    decimal: Decimal | None = None
    sheet: str | None = None
    header_row: int | None = None
    date_order: DateOrder | None = None
    date_column: str | None = None
    ticker_column: str | None = None
    price_column: str | None = None
    layout: Layout | None = None
    duplicates: Duplicates = "error"
    timezone: str | None = None
    adjust: bool = True
    splits: tuple[str, ...] = ()
    bad_ticks: tuple[str, ...] = ()
    log: bool = False
    percent: bool = False  # Numbers without a percent sign are in percent too.
    returns: bool = False  # Prefer a column of returns to one of prices.
    bars: bool = False  # Also read each open, high and low.
    volumes: bool = False  # Also read each volume.
    rates: bool = False  # The values are yields or spreads, which no check of prices suits.
    captions: bool = False  # Also read what the file says about each series.
    section: str = "data"  # The config section that messages name.

    @property
    def of_prices(self) -> bool:
        return self.section == "data" and not (self.returns or self.rates)


@dataclass
class ReadLog:
    """The facts, notes and warnings that record how one file was read."""

    name: str
    facts: dict[str, str] = field(default_factory=dict)  # `raysim data` shows these.
    notes: list[Remark] = field(default_factory=list)  # choices that every run mentions
    warnings: list[Remark] = field(default_factory=list)

    def note(self, code: str, text: str, subject: str | Iterable[object] = "") -> None:
        self.notes.append(Remark.note(code, text, subject))

    def warn(self, code: str, text: str, subject: str | Iterable[object] = "") -> None:
        self.warnings.append(Remark.warning(code, text, subject))
