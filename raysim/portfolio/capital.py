"""The capital that a book's percentages are of: which basis it has, and how much that is.

A book's `amounts` are the money in each of its positions, with its cash last.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark

CapitalKey = float | Literal["net", "gross"] | None  # portfolio.value
STATED, NET, GROSS, NOTIONAL = "portfolio.value", "net value", "gross value", "gross notional"
OF_FUND, OF_FUNDS = "net asset value", "sum of the funds"  # These come from portfolio.funds.
# A book of futures or swaps that is worth less than this share of its notional has no capital.
_UNFUNDED_SHARE = 0.02


@dataclass(frozen=True)
class Capital:
    """The money that a book's percentages are of. A fund's may be in a currency of its own."""

    amount: float
    basis: str  # one of STATED, NET, GROSS, NOTIONAL, OF_FUND and OF_FUNDS
    currency: str = ""  # empty for the base currency
    rate: float = 1.0  # that currency's value in the base currency

    @property
    def in_base(self) -> float:
        return self.amount * self.rate

    @classmethod
    def measured(cls, basis: str, amounts: Floats, notional: float = 0.0) -> "Capital":
        """Measure a book's capital as its net value, gross value or gross notional, by `basis`.

        `notional` is the gross notional of the positions that cost nothing up front, such as
        futures and swaps.
        """
        if basis == NET:
            return cls(float(amounts.sum()), basis)
        if basis == GROSS:
            return cls(float(np.abs(amounts[:-1]).sum() + max(amounts[-1], 0)), basis)
        assert basis == NOTIONAL
        return cls(float(notional + np.abs(amounts).sum()), basis)


def stated_capital(value: CapitalKey) -> Capital | None:
    return None if value is None or isinstance(value, str) else Capital(value, STATED)


def capital_growth(bases: Sequence[str], before: Floats, after: Floats) -> Floats:
    """Return the factor by which each book's capital grows when only its positions' values move.

    The values (books, positions) are fractions of the earlier capital. A stated capital and a
    gross notional count as unchanged.
    """
    is_net, is_gross = (np.asarray(bases) == basis for basis in (NET, GROSS))
    growth = 1 + is_net * (after - before).sum(axis=1)
    return growth + is_gross * (np.abs(after) - np.abs(before)).sum(axis=1)


def book_capitals(
    names: Sequence[str],
    amounts: Floats,
    value: CapitalKey,
    source: str,
    notionals: Floats | float = 0.0,
    is_derivative: Bools | bool = False,
) -> tuple[list[Capital], list[Remark]]:
    """Return each book's capital, and notes or warnings where that is not the book's net value.

    `source` names the portfolio file, and `notionals` has each book's gross notional.
    """
    if stated := stated_capital(value):
        return [stated] * len(names), []
    net, capitals = amounts.sum(axis=1), []
    for name, book, notional in zip(names, amounts, notionals + 0 * net, strict=True):
        basis = _default_basis(book, notional, is_derivative) if value is None else NET
        # One hedged book among several, such as a book of trades, need not stop the others.
        if value == "gross" or (value == "net" and book.sum() <= 0 < net.max()):
            basis = GROSS
        capitals.append(capital := Capital.measured(basis, book, notional))
        if capital.amount <= 0:
            raise InputError(
                f"{source}: {name!r} is worth {capital.amount:,.0f}. Set portfolio.value to the "
                "capital that it is to be measured on."
            )
    return capitals, [] if value == "gross" else _basis_remarks(names, capitals, net, value)


def _default_basis(amounts: Floats, notional: float, is_derivative: Bools | bool) -> str:
    """Choose how to measure a book's capital, which is normally its net value.

    It is the gross notional for a book that is mostly futures, swaps or forwards, and the gross
    value for one with shorts. Derivatives with negative values count as shorts only if they owe
    more than half of what the rest of the book is worth.
    """
    if np.abs(amounts).sum() < _UNFUNDED_SHARE * (notional + np.abs(amounts).sum()):
        return NOTIONAL
    owed = -np.minimum(amounts, 0)
    has_shorts = (owed * np.logical_not(is_derivative))[:-1].any()
    return GROSS if has_shorts or (owed * is_derivative).sum() > max(amounts.sum(), 0) else NET


def _basis_remarks(
    names: Sequence[str], capitals: list[Capital], net: Floats, value: CapitalKey
) -> list[Remark]:
    remarks, on_gross = [], {}
    for name, capital, worth in zip(names, capitals, net, strict=True):
        if capital.basis == GROSS:
            on_gross[name] = f"{name} on {capital.amount:,.0f}, though it is worth {worth:,.0f}"
        elif capital.basis == NOTIONAL:
            text = (
                f"{name} is worth next to nothing, and is measured on its gross notional. "
                "portfolio.value may be an amount."
            )
            remarks.append(Remark.note("capital-is-notional", text, name))
    if on_gross and value == "net":
        text = (
            f"The net value of {join_names(on_gross)} is zero or less, so its percentages are of "
            "gross value."
        )
        remarks.append(Remark.warning("no-net-value", text, on_gross))
    elif on_gross:
        text = (
            f"A book with shorts is measured on its gross value: {join_names(on_gross.values(), 3)}"
            ". portfolio.value may be net, or an amount."
        )
        remarks.append(Remark.note("capital-is-gross", text, on_gross))
    return remarks
