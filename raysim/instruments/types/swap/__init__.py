"""Swaps of a fixed interest rate for a floating one."""

import re

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.reconciling import with_dealers_values
from raysim.instruments.remarks import Remarks, unrefused
from raysim.instruments.terms import START, Unit, check, detail, read_elsewhere
from raysim.instruments.types.fixed_income import FixedIncome
from raysim.instruments.types.fixed_income.pricers import SPOT_LAG
from raysim.instruments.types.fixed_income.terms import FIXED_LEG_TERMS
from raysim.instruments.types.swap.cells import read_swaps
from raysim.scenarios.market import Market

# Such a row is named after its reference asset, whose prices are not the swap's.
_ON_A_REFERENCE = re.compile(
    r"\b(cds|credit[ _-]default|(variance|volatility|dividend|inflation)[ _-]swaps?|swaptions?)\b",
    re.I,
)
RESET = detail(
    "reset",  # a tenor, or "" for daily
    Unit.TEXT,
    """reset frequency, reset freq, reset tenor, float frequency, float freq,
    floating frequency, float index, floating index, floating rate index, rate index,
    floating rate option, index tenor, float tenor""",
    "How often the floating rate is fixed: `daily` (the default), or a tenor such as `3M`",
    read=read_elsewhere,
)


class Swap(FixedIncome):
    name = "swap"
    aliases = frozenset({"irs", "ois", "interest rate swap"})
    terms = (
        *FIXED_LEG_TERMS,
        START,
        RESET,
        check(
            "pay_receive",
            Unit.TEXT,
            """pay rec, pay recv, pay rcv, pay or receive, payer receiver, receive pay, rec pay,
            fixed leg, fixed side, fixed leg direction, pay receive fixed""",
            "Whether the fixed rate is paid or received",
            read=read_elsewhere,
        ),
        check("other_date", Unit.TEXT, role=""),  # a date in an unused column, and its header
    )
    is_funded = False
    is_derivative = True
    word_rank, row_rank = 3, 2
    harmless_words = """swap irs ois ir interest rate overnight index indexed fixed fix float
        floating fl payer receiver pay receive rec forward fwd start starting spot par sofr sonia
        estr ester tona tonar saron corra libor euribor fed fund"""
    mentions = r".*\b(swaps?|irs|ois|cds|cdx|trs|xccy|zcis)\b.*"
    ignored_terms = FixedIncome.ignored_terms - {"callable"}
    suspect_headers = FixedIncome.suspect_headers + (
        r"|\blegs?\b(?!.*\b(id|value|pv|npv|accrued|day)\b)|\breference (entity|obl)"
        r"|\b(protection|recovery|cancell?able)\b|\b(float\w*|basis) (spread|margin)\b"
        r"|^(pay|rec\w*|buy|sell) (rate|index|notional|amount)$"
    )

    def names_reference(self, text: str) -> bool:
        return bool(_ON_A_REFERENCE.search(text))

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        """Return which rows of a statement are swaps.

        Credit and variance swaps are included, so that they are refused and not held as stocks.
        """
        is_on_asset = texts.has("underlying") & (texts.cells["coupon"] == "")
        has_legs = texts.is_untyped & texts.has("pay_receive")
        is_on_reference = map_distinct(texts.cells["type"], self.names_reference, bool)
        return (texts.has_end & ((is_named & ~is_on_asset) | has_legs)) | is_on_reference

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        super().read_cells(cells, rows)
        read_swaps(cells, rows)

    def reconcile(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
        remarks.refuse(
            rows,
            rows["other_date"]
            .str[:10]
            .between(
                str(np.datetime64(market.as_of) + SPOT_LAG), rows["expiry"], inclusive="neither"
            )
            & (rows["start"] == ""),
            "has the date {day} under {label}, which is not used, but may be its start. If it is, "
            "set portfolio.columns: {{start: {label}}}; if not, {{unused: [{label}]}}",
            day=rows["other_date"].str[:10],
            label=rows["other_date"].str[11:],
        )
        return with_dealers_values(
            unrefused(rows, remarks), self.pricers, market, remarks, "coupon"
        )
