"""Instruments of any kinds, priced on one date."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.instruments.bonds import cash_flow_pricers
from raysim.instruments.custom import custom_pricers
from raysim.instruments.forwards import forward_pricers
from raysim.instruments.futures import futures_pricers
from raysim.instruments.option_quotes import option_pricers
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import RefusedRowsError, Remarks, of_sound_rows
from raysim.instruments.terms import end_date, is_tenor
from raysim.scenarios.factor_paths import SeriesLayout
from raysim.scenarios.market import Market

_Make = Callable[[pd.DataFrame, Market, Remarks], list[Pricer]]
# What turns the rows of these types into pricers. A new kind of instrument is one entry here.
PRICERS: dict[tuple[str, ...], _Make] = {
    ("future",): futures_pricers,
    ("fx_forward",): forward_pricers,
    ("option",): option_pricers,
    ("bond", "swap"): cash_flow_pricers,
    ("custom",): custom_pricers,
}
UNFUNDED = ("future", "fx_forward", "swap")  # their size is a notional, and not what they are worth
DERIVATIVES = ("option", *UNFUNDED)
_BUMP = 1e-5


@dataclass(frozen=True, eq=False)
class PricedInstruments:
    """Arrays have an entry for each row of the terms, for one unit and in the base currency."""

    terms: pd.DataFrame
    market: Market
    pricers: tuple[Pricer, ...]

    @classmethod
    def of(cls, terms: pd.DataFrame, market: Market, remarks: Remarks) -> "PricedInstruments":
        """Stop if any row cannot be priced."""
        terms = terms.reset_index(drop=True)
        priced = cls.of_sound_rows(terms, market, remarks)
        if remarks.refused:
            raise RefusedRowsError.of(terms, remarks.refused)
        return priced

    @classmethod
    def of_sound_rows(
        cls, terms: pd.DataFrame, market: Market, remarks: Remarks
    ) -> "PricedInstruments":
        """Of the rows that `remarks.refused` does not have afterwards, in their order.

        The terms have an index of distinct whole numbers.
        """
        pricers = [
            pricer
            for types, make in PRICERS.items()
            for pricer in of_sound_rows(
                partial(_on_market, make, market), terms[terms["type"].isin(types)], remarks
            )
        ]
        terms = terms[~terms.index.isin(list(remarks.refused))]
        placed = (replace(x, positions=terms.index.get_indexer(x.positions)) for x in pricers)
        return cls(terms.reset_index(drop=True), market, tuple(placed))

    def __len__(self) -> int:
        return len(self.terms)

    def __add__(self, other: "PricedInstruments") -> "PricedInstruments":
        later = (replace(x, positions=x.positions + len(self)) for x in other.pricers)
        return PricedInstruments(
            pd.concat([self.terms, other.terms], ignore_index=True),
            self.market,
            (*self.pricers, *later),
        )

    @property
    def names(self) -> list[str]:
        return list(self.terms["asset"])

    @cached_property
    def layout(self) -> SeriesLayout:
        return SeriesLayout.of(self.market, (x.needs for x in self.pricers))

    def gathered(self, of_pricer: Callable[[Pricer], Floats | float]) -> Floats:
        found = np.zeros(len(self))
        for pricer in self.pricers:
            found[pricer.positions] = of_pricer(pricer)
        return found

    @cached_property
    def values(self) -> Floats:
        return self.gathered(lambda x: x.exchange_rate.level * x.today)

    @cached_property
    def prices(self) -> Floats:
        """As the market quotes them, in their own currencies."""
        return self.gathered(lambda x: x.prices)

    @cached_property
    def notionals(self) -> Floats:
        return self.gathered(lambda x: x.exchange_rate.level * x.notionals)

    @property
    def sizes(self) -> Floats:
        """What a weight or an amount of money refers to."""
        return np.where(self.terms["type"].isin(UNFUNDED), self.notionals, self.values)

    @cached_property
    def exposures(self) -> Floats:
        """A derivative's delta in money, a swap's notional, or else the value."""
        found = np.where(self.terms["type"] == "swap", self.notionals, self.values)
        for x in self.pricers:
            if x.spot is not None:
                found[x.positions] = x.exchange_rate.level * x.greeks()["delta"] * x.spot.size
        return found

    @cached_property
    def sensitivities(self) -> Floats:
        """The gain per unit move of each of the layout's `free` series: (instruments, series)."""
        found = np.zeros((len(self), len(self.layout.free)))
        for pricer in self.pricers:
            free = pricer.layout.free
            bumps = _BUMP * np.hstack([np.eye(len(free)), -np.eye(len(free))])
            up, down = np.hsplit(
                pricer.gains(pricer.layout.given(bumps[:, None], np.zeros(2, np.int64)), 1), 2
            )
            columns = np.array([self.layout.rows[x] for x in free], dtype=np.int64)
            found[np.ix_(pricer.positions, columns)] = (up - down) / (2 * _BUMP)
        return found

    @property
    def settled_terms(self) -> pd.DataFrame:
        """The same contracts with all their terms as solved, and with no prices."""
        terms = self.terms.assign(price=np.nan, accrued=np.nan)
        begins_today = (terms["type"] == "swap") & terms["expiry"].map(is_tenor).astype(bool)
        terms["start"] = terms["start"].mask(begins_today & (terms["start"] == ""), "0D")
        for name in ("start", "expiry"):
            dates = {x: x and str(end_date(x, self.market.as_of)) for x in set(terms[name])}
            terms[name] = terms[name].map(dates).astype(object)
        for pricer in self.pricers:
            for name, values in pricer.settled_terms.items():
                terms.loc[pricer.positions, name] = values
        return terms


def _on_market(make: _Make, market: Market, rows: pd.DataFrame, remarks: Remarks) -> list[Pricer]:
    return make(rows, market, remarks)
