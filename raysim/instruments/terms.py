"""A term of an instrument, and the terms that several types share."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import TermCells
from raysim.marketdata.exchange_rates import currency_code, is_currency

_YES_OR_NO = dict.fromkeys(("y", "yes", "true", "1"), True)
_YES_OR_NO |= dict.fromkeys(("n", "no", "false", "0"), False)


class Unit(Enum):
    """The data type of a contract term. The values label it in the manual's table of terms."""

    NUMBER = "number"
    FRACTION = "fraction, or with %"
    DATE = "date or tenor"
    TEXT = "text"
    FLAG = "yes or no"
    OBJECT = "Python object"


_BLANKS = {
    Unit.NUMBER: np.nan,
    Unit.FRACTION: np.nan,
    Unit.DATE: "",
    Unit.TEXT: "",
    Unit.FLAG: False,
}


@dataclass(frozen=True)
class Term:
    """One term of an instrument: a column of the table of terms, and usually of a statement.

    By default a term is read from the column of its name, is saved by the nightly job, and tells
    one contract from another.

    Parameters
    ----------
    name
        The term's column in the table of terms.
    unit
        The kind of value, which decides how a cell is read.
    headers
        Other headers that a statement may give the column, separated by commas.
    meaning
        The term's description in the manual.
    default
        The value of an empty cell. It is NaN, "" or False, by the unit, unless it is given.
    identifies_contract
        Whether rows that differ in this term are different contracts, from one night to the next.
    is_quote
        Whether the value holds only on its quote's date, as a price does. When a quote is carried
        to another date it is dropped, so the pricer's `settled_terms` must give what it implied.
    is_check
        Whether the term only serves to read or reconcile a row, so that no pricer sees it differ.
    is_descriptive
        Whether statements fill in its column for any position, so that a type without the term
        ignores the cell and does not refuse it.
    role
        The column's key in `portfolio.columns`, if not the name; "" if no column gives the term.
    column
        The term's column in instruments.csv, if not the name; "" if it is not saved.
    read
        A function that fills in the term for the marked rows, in place of reading it by its unit.
    """

    name: str
    unit: Unit = Unit.NUMBER
    headers: str = field(default="", compare=False)
    meaning: str = field(default="", compare=False)
    _: KW_ONLY
    default: Any = None
    identifies_contract: bool = True
    is_quote: bool = False
    is_check: bool = False
    is_descriptive: bool = False
    role: str = field(default="{name}", compare=False)
    column: str = "{name}"
    read: Callable[[TermCells, Bools], None] | None = None

    def __post_init__(self) -> None:
        default = _BLANKS.get(self.unit) if self.default is None else self.default
        is_passing = self.is_quote or self.is_check
        settled = {
            "default": default,
            "identifies_contract": self.identifies_contract and not is_passing,
            "role": self.role.format(name=self.name),
            "column": "" if self.is_check else self.column.format(name=self.name),
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    @property
    def dtype(self) -> type:
        return {Unit.NUMBER: float, Unit.FRACTION: float, Unit.FLAG: bool}.get(self.unit, object)

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        """Fill in the term for the marked rows, and refuse those whose cell cannot be read."""
        if self.read:
            self.read(cells, rows)
        elif self.role:
            values = pd.Series(self._parsed(cells, rows), cells.terms.index, self.dtype)
            is_given = rows & values.notna() & (values != "")
            cells.terms[self.name] = values.where(is_given, cells.terms[self.name])

    def _parsed(self, cells: TermCells, rows: Bools) -> Any:
        if self.unit is Unit.NUMBER:
            values, has_percent_sign = cells.numbers(self.role, rows)
            cells.refuse_cell(has_percent_sign, self.role, "Write a number with no percent sign")
            return values
        if self.unit is Unit.FRACTION:
            return cells.fractions(self.role, rows, 1.0, "5% or 0.05")
        if self.unit is Unit.DATE:
            return cells.days(self.role, rows)
        if self.unit is Unit.FLAG:
            return cells.choice(self.role, rows, _YES_OR_NO, self.default, "Write yes or no")
        return cells.rows[self.role]


def read_elsewhere(cells: TermCells, rows: Bools) -> None:
    """Do nothing. This is the reader of a term that its type or the statement reader fills in."""


# A detail describes a contract without identifying it. No column gives a derived term.
detail = partial(Term, identifies_contract=False)
derived = partial(detail, role="")
check = partial(Term, is_check=True)


def stated_figure(role: str, headers: str, meaning: str) -> Term:
    """Define a `Term` for a figure in a statement, such as a yield, that the model is checked by.

    A cell that is not a number, or a vendor's 0 for a missing figure, is ignored.
    """
    name = f"stated_{role}"

    def read(cells: TermCells, rows: Bools) -> None:
        values, _, percent = cells.parsed(role, rows)
        values = np.where(percent & (role != "delta"), 100 * values, values)
        is_missing = ~np.isfinite(values) | ((values == 0) & (role != "accrued"))
        cells.terms[name] = np.where(is_missing, cells.terms[name], values)

    return check(name, Unit.NUMBER, headers, meaning, is_quote=True, role=role, read=read)


def _read_notional_currencies(cells: TermCells, rows: Bools) -> None:
    texts = cells.rows["notional_currency"].where(rows, "")
    codes = map_distinct(texts, lambda x: currency_code(x) if is_currency(x.upper()) else "")
    cells.refuse_cell(
        (texts != "") & (codes == ""), "notional_currency", "Write a code such as USD"
    )
    cells.terms["notional_currency"] = codes


# Every instrument has these terms, whatever its type.
COMMON_TERMS = (
    Term("asset", Unit.TEXT, role=""),
    Term("type", Unit.TEXT, role=""),
    derived("place", Unit.TEXT, column=""),  # such as "book.csv, line 3"
    Term("currency", Unit.TEXT, role=""),
    derived("carried", Unit.FLAG, column=""),  # its quote was carried from another date
    check("stated_value", role="", is_quote=True),
    check("stated_notional", role="", is_quote=True),
    check("fault", Unit.TEXT, role=""),  # why it cannot be priced, in words that follow its name
    check("nearest", Unit.TEXT, role=""),  # what can be priced in its place
)
EXPIRY = Term(
    "expiry",
    Unit.DATE,
    "expiry date, expiration, expiration date, exp date, exp, verfall",
    "The last day. A tenor counts from the as-of date",
    read=read_elsewhere,
)
MATURITY = replace(
    EXPIRY, role="maturity", headers="maturity date, termination date, falligkeit, echeance"
)
START = detail(
    "start",
    Unit.DATE,
    "start date, effective date, effective, eff date, forward start",
    "The first day, where that is ahead",
)
PRICE = Term(
    "price",
    meaning="The price of one unit. A bond's is clean, per 100",
    is_quote=True,
    read=read_elsewhere,
)
MULTIPLIER = detail(
    "multiplier",
    meaning="The units in a contract. By default [a listed contract's](contracts.md), or 100 for "
    "an option and 1 for a warrant",
    read=read_elsewhere,
)
DISCOUNT_CURVE = detail(
    "curve",
    Unit.TEXT,
    "discount curve",
    "The curve to discount on. By default that of the row's currency, or the only one",
)
NOTIONAL_CURRENCY = check(
    "notional_currency",
    Unit.TEXT,
    """notional ccy, deal currency, deal ccy, dealt currency, dealt ccy, amount currency""",
    "The currency of the notional. A forward's is by default its pair's first",
    read=_read_notional_currencies,
)
VALUE_GAP = derived("value_gap", is_quote=True)  # a unit's stated value, less its model value
IMPLIED_VOLATILITY = detail(
    "implied_vol",
    Unit.FRACTION,
    "implied volatility, iv, imp vol, impl vol, normal vol, bp vol",
    "The volatility a year, for an option without a `price`. That of a rate is normal, as `100bp`",
    is_quote=True,
    read=read_elsewhere,
)
RIGHT = Term(
    "sign",  # 1 for a call and −1 for a put
    Unit.NUMBER,
    "put call, call put, option type, cp, cp flag",
    "`call` or `put`. On a rate it is `payer` or `receiver`, or `cap` or `floor`",
    role="right",
    column="call_or_put",
    read=read_elsewhere,
)


def _read_margins(cells: TermCells, rows: Bools) -> None:
    cells.terms["margin"] = margins = cells.basis_points("margin", rows, "100bp or 1%")
    cells.refuse_cell(np.abs(margins) > 0.25, "margin", "Write it over the index, as 100bp")


MARGIN = Term(
    "margin",
    headers="quoted margin, reset margin, coupon margin, coupon spread, reset spread, flt spread, "
    "financing spread",
    meaning="What a floating rate pays over its index, such as `100bp`",
    is_descriptive=True,  # A broker's column of that name is often the collateral.
    read=_read_margins,
)
