"""Futures on governments' bonds and on short rates, which are priced on a yield curve."""

from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.instrument_type import Gather
from raysim.instruments.listed.futures_series import future_named
from raysim.instruments.remarks import Remarks
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import (
    EXPIRY,
    MATURITY,
    MULTIPLIER,
    Term,
    Unit,
    read_elsewhere,
)
from raysim.instruments.types.fixed_income.terms import COUPON, STATED_DV01
from raysim.instruments.types.future import Future
from raysim.instruments.types.rate_futures.deliverables import BASKETS
from raysim.instruments.types.rate_futures.rows import (
    bond_future_pricers,
    rate_future_pricers,
    settle_listed,
)
from raysim.marketdata.futures_names import contract_month


class _CurveFuture(Future):
    """A future that follows its own prices where the data have them, and otherwise a curve."""

    narrows = frozenset({"future"})
    word_rank, row_rank = 0, 0
    own_price_words = ""
    config_keys = frozenset[str]()
    settle_contracts = staticmethod(settle_listed)

    def is_own(self, symbol: str) -> bool:
        """Return whether a symbol or a root is that of a listed future of this type."""
        raise NotImplementedError

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        is_future = texts.is_named("future", "bond_future", "rate_future") & ~texts.has(
            "strike", "right"
        )
        is_listed, has_month = np.zeros((2, len(is_named)), dtype=bool)
        for names in (texts.cells[x][is_future] for x in ("asset", "identifier", "underlying")):
            is_own = map_distinct(names, self.is_own, bool)
            is_listed[is_future] |= is_own
            has_month[is_future] |= is_own & map_distinct(
                names, lambda x: bool(contract_month(x)), bool
            )
        has_terms = texts.has_end | texts.has("underlying")
        return (
            (is_future & is_named & (has_terms | is_listed)) | (is_listed & has_terms) | has_month
        )

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        is_bare = rows & (terms["expiry"] == "") & (terms["underlying"] == terms["asset"])
        is_own = np.zeros(len(rows), dtype=bool)
        is_own[rows] = data.futures_columns(terms[rows], data.own_series[rows])[0] != ""
        is_own &= ~(
            data.has_curves & (terms["deliverable_maturity"] != "") & terms["coupon"].notna()
        )
        if is_own.any():
            terms.loc[is_own, "type"] = Future.name
            super().match_series(terms, is_own, data)
        return (is_own & is_bare)[rows]

    def check_priced(self, rows: pd.DataFrame, gather: Gather, remarks: Remarks) -> None:
        """Do nothing, since each delivery month follows its own part of the curve."""

    def labels(self, rows: pd.DataFrame) -> pd.Series:
        return pd.Series(Future.name, rows.index)


class BondFuture(_CurveFuture):
    name = "bond_future"
    aliases = frozenset({"treasury future"})
    terms = (
        *Future.terms,
        COUPON,
        MATURITY,
        Term("deliverable_maturity", Unit.DATE, role="", read=read_elsewhere),
        STATED_DV01,
    )
    required = (EXPIRY, MULTIPLIER)
    harmless_words = f"{Future.harmless_words} government govt t ust gilt bund ultra year"
    mentions = (
        r"(?!.*\b(opt|fop|options?|index)\b)(?=.*\b(bonds?|notes?|treasury|gilt|bund)\b)"
        r".*\b(fut|futures?)\b.*"
    )
    pricers = staticmethod(bond_future_pricers)

    def is_own(self, symbol: str) -> bool:
        return (x := future_named(symbol)) is not None and x.root in BASKETS

    def screen_cells(self, cells: TermCells, rows: Bools) -> None:
        """Set aside a coupon without a bond's maturity, which is the contract's notional one."""
        coupons = cells.rows["coupon"]
        cells.rows = cells.rows.assign(
            coupon=coupons.mask(rows & ((coupons == "") | ~self._delivers(cells)), "par")
        )

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        super().read_cells(cells, rows)
        cells.terms["deliverable_maturity"] = cells.days("maturity", rows & self._delivers(cells))

    @staticmethod
    def _delivers(cells: TermCells) -> Bools:
        """Return which rows have a maturity beside their expiry, and so name their bond."""
        expiries, maturities = cells.rows["expiry"], cells.rows["maturity"]
        return np.asarray((expiries != "") & (maturities != "") & (expiries != maturities))


class RateFuture(_CurveFuture):
    name = "rate_future"
    aliases = frozenset({"short rate future", "stir future", "stir"})
    terms = (*Future.terms, STATED_DV01)
    required = (EXPIRY, MULTIPLIER)
    harmless_words = f"""{Future.harmless_words} stir term sofr sonia euribor eurodollar estr fed
        fund month money market"""
    mentions = (
        r"(?!.*\b(opt|fop|options?)\b)(?=.*\b(stir|sofr|sonia|euribor|eurodollar|estr|fed funds?"
        r"|short (term )?(interest )?rate)\b).*\b(fut|futures?)\b.*"
    )
    pricers = staticmethod(rate_future_pricers)

    def is_own(self, symbol: str) -> bool:
        return (x := future_named(symbol)) is not None and x.quote == "rate"
