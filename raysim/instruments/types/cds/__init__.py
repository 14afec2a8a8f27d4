"""Credit default swaps on one name or on an index. A positive quantity buys protection."""

import re
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.credit.spread_grades import is_index as is_index_series
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.credit.names import is_pool, pool_name
from raysim.instruments.credit.series import match_stocks
from raysim.instruments.credit.terms import CREDIT_TERMS, is_rated_in_default, tell_issuers
from raysim.instruments.legs.sides import swap_side
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import (
    DISCOUNT_CURVE,
    MATURITY,
    NOTIONAL_CURRENCY,
    PRICE,
    VALUE_GAP,
    detail,
)
from raysim.instruments.types.cds.rows import cds_pricers, with_cds_values
from raysim.instruments.types.fixed_income import FixedIncome
from raysim.instruments.types.fixed_income.terms import COUPON, SPREAD_LEVEL, SPREAD_NAME

_NAMED = re.compile(r"\b(cds\b|cdx|itraxx|itrx|credit.default)", re.I)
_OTHER_PRODUCT = re.compile(
    r"\b(tranches?|(first|nth|\d\w\w).to.default|ftd|(swap|op)tions?|payer|receiver|basket|"
    r"credit.linked|cln|lcds|abx.?he|cmbx|recovery.(lock|swap)|quanto)\b|\b\d\d?-\d\d?\d? ?%",
    re.I,
)
_SIDE = re.compile(
    r"\b(?:(buy|bought|long)|sell|sold|short|written)\W+(?:of )?prot"
    r"|\bprot\w*\W+(?:(buy|bought)|sell|sold)",
    re.I,
)
_COUPON_IN_POINTS = re.compile(r"(\d+(?:\.\d+)?) ?bps?|(25|50|100|300|500|1000)(?:\.0*)?", re.I)


def _read_quoted_spreads(cells: TermCells, rows: Bools) -> None:
    spreads = cells.basis_points("quoted_spread", rows, "200bp or 2%")
    cells.refuse_cell((spreads <= 0) | (spreads > 3), "quoted_spread", "Write it as 200bp")
    cells.terms["quoted_spread"] = spreads


class CreditDefaultSwap(FixedIncome):
    name = "cds"
    aliases = frozenset({"credit default swap", "index cds", "cdx"})
    terms = (
        COUPON,
        MATURITY,
        detail(
            "quoted_spread",
            headers="par spread, cds spread, market spread, conventional spread",
            meaning="The spread at which a CDS is quoted, such as `200bp`",
            is_quote=True,
            read=_read_quoted_spreads,
        ),
        PRICE,
        SPREAD_NAME,
        SPREAD_LEVEL,
        *CREDIT_TERMS,
        DISCOUNT_CURVE,
        NOTIONAL_CURRENCY,
        VALUE_GAP,
    )
    config_keys = frozenset({"data.transitions"})
    is_funded = False
    is_derivative = True
    narrows = frozenset({"swap"})
    word_rank, row_rank = -1, -1
    harmless_words = """cds cdx itraxx credit default swap index single name corporate sovereign
        protection buy sell bought buyer seller ig hy na main xover"""
    mentions = r".*\b(cds|cdx|itraxx|credit default)\b.*"
    suspect_headers = r"\b(attach|detach)\w*|\btranche\b|^protection( side)?$|\bupfront\b"
    pricers = staticmethod(cds_pricers)
    reconcile = staticmethod(with_cds_values)

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        may_be = texts.has_end & (texts.is_named("swap") | texts.is_untyped)
        is_quoted = may_be & texts.is_untyped & texts.has("quoted_spread")
        return (texts.has_end & is_named) | is_quoted | texts.say(may_be, _NAMED)

    def screen_cells(self, cells: TermCells, rows: Bools) -> None:
        words, texts = cells.say(_OTHER_PRODUCT), cells.rows
        cells.refuse(
            rows & ((words != "") | (texts["right"] != "")),
            "is no plain credit default swap, as {word!r:.40} says, and cannot be priced as one. "
            "Give it a pricer with raysim.Instrument",
            word=np.where(words != "", words, texts["right"]),
        )
        cells.refuse(
            rows & is_rated_in_default(cells),
            "is on an issuer in default, and so is a claim on the auction. List that as cash",
        )
        cells.refuse_cell(
            rows & ((cells.terms["price"] < 30) | (cells.terms["price"] > 150)),
            "price",
            "Write 100 less the upfront in points, or put a spread in a column `quoted_spread`",
        )
        cells.rows = texts.assign(
            coupon=texts["coupon"].mask(rows, map_distinct(texts["coupon"], _in_percent)),
            issuer=texts["issuer"].mask(rows & (texts["issuer"] == ""), texts["underlying"]),
        )

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        super().read_cells(cells, rows)
        terms = cells.terms
        tell_issuers(cells, rows)
        names = (
            terms["issuer"]
            + " "
            + cells.described
            + " "
            + terms["spread"].where(terms["issuer"] == "", "")
        )
        is_index = (
            rows
            & names.map(is_pool).to_numpy(bool)
            & ((terms["issuer"] == "") | terms["issuer"].map(is_pool))
        )
        # A single name may follow an index's series.
        is_index &= (terms["told_issuer"] == "") | (terms["issuer"] + cells.described).map(is_pool)
        terms.loc[is_index, "issuer"] = names[is_index].map(pool_name)
        is_nameless = rows & (terms["told_issuer"] == "")
        terms["told_issuer"] = terms["told_issuer"].mask(
            is_nameless, terms["spread"].mask(terms["spread"].map(is_index_series), "")
        )
        cells.sides += _sides(cells, rows)

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        match_stocks(terms, rows, data)
        return False


def _in_percent(coupon: str) -> str:
    """Rewrite a standard coupon that is given in basis points, such as 100 or 500bp."""
    match = _COUPON_IN_POINTS.fullmatch(coupon)
    return f"{float(match[1] or match[2]) / 100:.4f}%" if match else coupon


def _sides(cells: TermCells, rows: Bools) -> np.ndarray:
    """Return 1 where a row is said to buy protection, −1 where it sells it, and otherwise 0."""

    def side_of(text: str) -> float:
        match = _SIDE.search(text[:400])
        return 0.0 if not match else 1.0 if match[1] or match[2] else -1.0

    texts = cells.rows
    named = map_distinct(cells.described + " " + texts["side"], side_of, float) * rows
    paid = map_distinct(texts["pay_receive"], lambda x: -swap_side(x) if x else 0, float) * rows
    sides, is_negative = (
        np.where(named != 0, named, paid),
        (texts["units"].fillna(texts["size"]) < 0).to_numpy(),
    )
    cells.refuse_cell(rows & np.isnan(paid), "pay_receive", "Write pay or receive, of the premium")
    cells.refuse(
        rows & ((named * paid < 0) | (is_negative & (sides > 0))),
        "both buys and sells protection, by its name, its side or the sign of its size. Mend one: "
        "a negative size sells protection",
    )
    return np.nan_to_num(sides)
