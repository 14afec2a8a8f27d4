"""The base of bonds and swaps, which share a fixed leg and are priced together on one curve."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import TermCells
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import MATURITY, Term
from raysim.instruments.types.brokers_words import LooselyWorded
from raysim.instruments.types.fixed_income.pricers import cash_flow_pricers
from raysim.instruments.types.fixed_income.terms import COUPON
from raysim.readers.notation.thirty_seconds import price_in_32nds


class FixedIncome(LooselyWorded):
    """An instrument that consists of a fixed leg, and perhaps of a floating one."""

    counts_face = True
    required: tuple[Term, ...] = (COUPON, MATURITY)
    suspect_headers = (
        r"\b(current|outstanding|remaining) (face|par|principal|notional)\b|"
        r"amorti[sz](ing|ation (type|schedule))|inflation|\b(cpi|rpi)\b|\bin default\b"
    )
    pricers = staticmethod(cash_flow_pricers)

    def special_prices(self, cells: dict[str, Any]) -> Floats | float:
        texts = np.where(cells["type_by_terms"] == self.name, cells["price_text"], "")
        return map_distinct(texts, partial(price_in_32nds, futures=False), float)

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        terms = cells.terms
        named = terms["notional_currency"]
        terms["currency"] = terms["currency"].mask(rows & (named != ""), named)
        terms["notional_currency"] = named.mask(rows, "")
        cells.remarks.warn(
            "face-times-multiplier",
            terms,
            rows & ~terms["multiplier"].isin([1, 0.01]) & terms["multiplier"].notna(),
            "the quantity times the multiplier is taken as the face amount",
        )

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        return not data.has_curves
