"""Instruments of any types, priced together on one date."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from raysim.core.arrays import Bools, Floats
from raysim.instruments.credit.pricer import CreditRisky
from raysim.instruments.credit.settling import with_credit_risk, with_known_issuers
from raysim.instruments.dates import end_date, is_tenor
from raysim.instruments.instrument_type import InstrumentType, MakePricers, sound_pricers
from raysim.instruments.pricer import Pricer
from raysim.instruments.registry import INSTRUMENT_TYPES, types_in
from raysim.instruments.remarks import RefusedRowsError, Remarks
from raysim.instruments.terms import START, Unit
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout
from raysim.scenarios.market import Market


@dataclass(frozen=True, eq=False)
class PricedInstruments:
    """A table of instruments' terms, with the pricers of its rows on one date's market.

    Each array has an entry for each row, for one unit and in the base currency.
    """

    terms: pd.DataFrame
    market: Market
    pricers: tuple[Pricer, ...]
    # The types travel with the instruments, since Ray's workers know only the built-in ones.
    types: Mapping[str, InstrumentType] = field(default_factory=INSTRUMENT_TYPES.copy)

    @classmethod
    def of(cls, terms: pd.DataFrame, market: Market, remarks: Remarks) -> "PricedInstruments":
        """Price all rows of the terms, and raise an error if any cannot be priced."""
        terms = terms.reset_index(drop=True)
        priced = cls.of_sound_rows(terms, market, remarks)
        if remarks.refused:
            raise RefusedRowsError.of(terms, remarks.refused)
        return priced

    @classmethod
    def of_sound_rows(
        cls, terms: pd.DataFrame, market: Market, remarks: Remarks
    ) -> "PricedInstruments":
        """Price the rows that can be priced, and add the others to `remarks.refused`.

        The terms must have an index of distinct whole numbers.
        """
        shared: dict[MakePricers, list[str]] = {}  # types with one function are priced together
        for instrument_type, _ in types_in(terms["type"]):
            shared.setdefault(instrument_type.pricers, []).append(instrument_type.name)
        pricers = [
            pricer
            for make, types in shared.items()
            for pricer in sound_pricers(make, terms[terms["type"].isin(types)], market, remarks)
        ]
        terms = terms[~terms.index.isin(list(remarks.refused))]
        pricers = with_credit_risk(pricers, terms, market, remarks)
        placed = (replace(x, positions=terms.index.get_indexer(x.positions)) for x in pricers)
        return cls(terms.reset_index(drop=True), market, tuple(placed))

    def __len__(self) -> int:
        return len(self.terms)

    def __add__(self, other: "PricedInstruments") -> "PricedInstruments":
        added = with_known_issuers(other.pricers, self.pricers)
        later = (replace(x, positions=x.positions + len(self)) for x in added)
        return PricedInstruments(
            pd.concat([self.terms, other.terms], ignore_index=True),
            self.market,
            (*self.pricers, *later),
            {**self.types, **other.types},
        )

    @property
    def names(self) -> list[str]:
        return self.terms["asset"].tolist()

    def where_type(self, test: Callable[[InstrumentType], object]) -> Bools:
        """Return which instruments have a type that passes the test."""
        return self.terms["type"].isin([x.name for x in self.types.values() if test(x)]).to_numpy()

    @cached_property
    def is_unfunded(self) -> Bools:
        """Whether each instrument is sized by its notional and not its value, as a future is."""
        return self.where_type(lambda x: not x.is_funded)

    @cached_property
    def is_derivative(self) -> Bools:
        return self.where_type(lambda x: x.is_derivative)

    @cached_property
    def layout(self) -> SeriesLayout:
        return SeriesLayout.of(self.market, (x.needs for x in self.pricers))

    def gathered(self, of_pricer: Callable[[Pricer], Floats | float]) -> Floats:
        """Collect a figure from each pricer into one array, with an entry for each instrument."""
        figures = np.zeros(len(self))
        for pricer in self.pricers:
            figures[pricer.positions] = of_pricer(pricer)
        return figures

    @cached_property
    def values(self) -> Floats:
        return self.gathered(lambda x: x.exchange_rate.level * x.today)

    @cached_property
    def prices(self) -> Floats:
        """Each instrument's price as its market quotes it, in its own currency."""
        return self.gathered(lambda x: x.prices)

    @cached_property
    def notionals(self) -> Floats:
        return self.gathered(lambda x: x.exchange_rate.level * x.notionals)

    @property
    def sizes(self) -> Floats:
        """Each instrument's value, or its notional if it costs nothing up front, as a future does.

        A portfolio weight refers to this amount.
        """
        return np.where(self.is_unfunded, self.notionals, self.values)

    @cached_property
    def exposures(self) -> Floats:
        """Each instrument's cash delta, or if it has no underlying price, its value or notional."""
        exposures = self.sizes
        for x in self.pricers:
            if x.spot is not None:
                exposures[x.positions] = (
                    x.exchange_rate.level * x.spot_greeks["delta"] * x.spot.size
                )
        return exposures

    @cached_property
    def sensitivities(self) -> sparse.csr_array:
        """The P&L of one unit per unit move of each risk factor, as (instruments, factors).

        The factors are those of `layout.free`, of which an instrument depends on few.
        """
        slopes, cells = [np.zeros(0)], [np.zeros((2, 0), dtype=np.int64)]
        for pricer in self.pricers:
            columns = np.array([self.layout.rows[x] for x in pricer.layout.free], dtype=np.int64)
            slopes.append(pricer.sensitivities.ravel())
            rows = pricer.positions.repeat(len(columns))
            cells.append(np.array([rows, np.tile(columns, len(pricer.positions))]))
        shape = len(self), len(self.layout.free)
        matrix = sparse.csr_array((np.concatenate(slopes), np.hstack(cells)), shape)
        matrix.eliminate_zeros()
        return matrix

    @property
    def credit_risky(self) -> list[CreditRisky]:
        return [x for x in self.pricers if isinstance(x, CreditRisky)]

    @cached_property
    def issuer_table(self) -> pd.DataFrame:
        """The issuer, rating, series and mean recovery of each instrument that has credit risk."""
        columns = ["key", "issuer", "rating", "spread", "recovery"]
        parts = [
            pd.DataFrame(
                zip(
                    *(x.credit.of_issuers(y, "") for y in ("key", "name", "rating")),
                    x.credit.series,
                    x.credit.mean_recoveries,
                    strict=True,
                ),
                x.positions,
                columns,
            )
            for x in self.credit_risky
        ]
        table = pd.concat(parts).sort_index() if parts else pd.DataFrame(columns=columns)
        return table[table["key"] != ""]

    def issuer_gains(self, quantities: Floats, paths: FactorPaths, moves: NDArray) -> Floats:
        """Return some books' P&L from issuers' own spreads and from defaults (books, 2, points).

        `moves` (series, points) are some of those of `paths`.
        """
        parts = (
            x.issuer_gains(quantities[:, x.positions], paths, moves) for x in self.credit_risky
        )
        return sum(parts, np.zeros((len(quantities), 2, moves.shape[1])))

    def sensitivities_to(self, rows: Sequence[int]) -> Floats:
        """Return the sensitivities to the factors in these rows of `layout.free`, as an array."""
        return np.asarray(self.sensitivities[:, np.array(rows, dtype=np.int64)].toarray())

    @property
    def settled_terms(self) -> pd.DataFrame:
        """The contract terms by which a later date can price the same instruments.

        Tenors become dates, solved terms such as implied volatilities are filled in, and prices are
        removed.
        """
        terms = self.terms.assign(price=np.nan, accrued=np.nan)
        begins_today = self.where_type(lambda x: START in x.terms) & terms["expiry"].map(
            is_tenor
        ).astype(bool)
        terms["start"] = terms["start"].mask(begins_today & (terms["start"] == ""), "0D")
        for name in {
            x.name for y in self.types.values() for x in y.terms if x.unit is Unit.DATE
        } & {*terms}:
            dates = {x: x and str(end_date(x, self.market.as_of)) for x in set(terms[name])}
            terms[name] = terms[name].map(dates).astype(object)
        for pricer in self.pricers:
            for name, values in pricer.settled_terms.items():
                terms.loc[pricer.positions, name] = values
        return terms
