"""Floating-rate notes, and notes that pay a fixed coupon at first."""

import re
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.credit.terms import tell_issuers
from raysim.instruments.remarks import Remarks
from raysim.instruments.terms import IMPLIED_VOLATILITY, MARGIN, MATURITY, START, detail
from raysim.instruments.types.bond import Bond
from raysim.instruments.types.bond.cells import (
    FLOATING,
    NOT_PLAIN,
    check_prices,
    fill_conventions,
    is_filled,
    is_in_default,
    warn_of_calls,
)
from raysim.instruments.types.bond.description import described_maturity
from raysim.instruments.types.fixed_income import FixedIncome
from raysim.instruments.types.fixed_income.terms import FIXED_RATE_BOND
from raysim.instruments.types.frn.rows import note_pricers, with_note_figures
from raysim.instruments.types.swap import RESET
from raysim.instruments.types.swap.cells import reset_tenor
from raysim.scenarios.market import Market

_FIXED_AT_FIRST = re.compile(r"fix(ed)?\W*(to|2|/)\W*(float|flt|frn)|\bf2f\b", re.I)
_OVER_INDEX = re.compile(r".*[a-z].*?([-+]) ?(\d+(?:[.,]\d+)?) ?(bps?|%|)", re.I)
_NOTE = "a floating-rate note"


def _read_fixings(cells: TermCells, rows: Bools) -> None:
    fixings, is_percent = cells.numbers("fixing", rows)
    is_unclear = (
        ~is_percent
        & (fixings != 0)
        & (np.abs(fixings) < 0.1)
        & (not cells.roles.is_in_percent("fixing"))
    )
    fixings = np.where(is_percent, fixings, fixings / 100)
    cells.refuse_cell(
        is_unclear | (np.abs(fixings) > 0.4), "fixing", "Write it in percent, as 4.3%"
    )
    cells.terms["fixing"] = fixings


class FloatingRateNote(Bond):
    name = "frn"
    aliases = frozenset({"floater", "floating rate note", "fixed to floating"})
    terms = (
        *(x for x in Bond.terms if x != IMPLIED_VOLATILITY and x.role not in ("yield", "duration")),
        MARGIN,
        detail(
            "fixing",
            headers="current fixing, last fixing, index rate, fixing rate, reset rate",
            meaning="The index in the running period, in percent. By default the curve's",
            is_descriptive=True,
            read=_read_fixings,
        ),
        START,
        RESET,
    )
    required = (MARGIN, MATURITY)
    narrows = frozenset({"bond"})
    word_rank, row_rank = 0, 1
    harmless_words = (
        f"{Bond.harmless_words} frn floater floating float variable fix sofr euribor sonia"
    )
    mentions = (
        r"(?!.*\b(swaps?|irs|ois)\b)"
        r".*\b(frns?|floaters?|(float\w*|variable)( rate)? (note|bond)s?)\b.*"
    )
    own_price_words = ""
    suspect_headers = (
        FixedIncome.suspect_headers + r"|\bconversion (price|ratio)|\bconvertible\b|\bpik\b"
    )
    nearest = _NOTE
    pricers = staticmethod(note_pricers)

    def fill_from_descriptions(self, cells: dict[str, Any], candidates: Bools) -> Bools:
        """Take the maturity from a description such as "VZ Float 03/20/26"."""
        maturities, is_described = cells["maturity"].copy(), np.zeros_like(candidates)
        candidates = candidates | (cells["type_named"] == Bond.name)
        for row in np.flatnonzero(candidates & (maturities == "") & (cells["expiry"] == "")):
            asset, name = cells["asset"][row], cells["name"][row]
            if " " in asset + name and FLOATING.search(
                f"{asset} {name} {cells['type'][row]}"[:400]
            ):
                maturities[row] = described_maturity(asset, name)
                is_described[row] = bool(maturities[row])
        cells["maturity"] = maturities
        return is_described

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        cells = texts.cells
        is_debt = texts.has_end & (
            texts.is_named(Bond.name)
            | (texts.is_untyped & ~texts.has("pay_receive", "strike", "right"))
        )
        has_margin = map_distinct(
            cells["margin"], lambda x: x.casefold().endswith(("bp", "bps")), bool
        )
        floats = texts.say(is_debt, FLOATING, "coupon", "coupon_type") | (
            is_debt & (has_margin | is_filled(cells["reset"]))
        )
        return (texts.has_end & is_named) | floats

    def screen_cells(self, cells: TermCells, rows: Bools) -> None:
        texts = cells.rows
        cells.refuse(
            rows & is_in_default(cells),
            "is in default. Write bond as its type and 0 as its coupon, and give its price",
        )
        words = cells.say(NOT_PLAIN)
        cells.refuse(
            rows & (words != ""),
            "is no plain floating-rate note, as the word {word!r:.40} says, and cannot be priced "
            "as one. Give it a pricer with raysim.Instrument",
            _NOTE,
            word=words,
        )
        # A coupon's cell may hold the index and the margin, as in SOFR + 0.79%.
        margins = map_distinct(texts["coupon"].where(rows, ""), _margin_in)
        is_no_rate = rows & ~(cells.parsed("coupon", rows).values > 0)
        cells.rows = texts.assign(
            coupon=texts["coupon"].mask(is_no_rate, "par"),
            margin=texts["margin"].mask(texts["margin"] == "", margins),
        )

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        FixedIncome.read_cells(self, cells, rows)
        terms, texts = cells.terms, cells.rows
        tell_issuers(cells, rows)
        check_prices(cells, rows)
        terms["reset"] = (
            terms["reset"].mask(rows, map_distinct(texts["reset"], reset_tenor)).replace("?", "")
        )
        is_said = cells.say(_FIXED_AT_FIRST, cells.described + " " + texts["coupon_type"]) != ""
        is_said |= (texts["coupon_type"].str.casefold() == "variable").to_numpy() & terms[
            "coupon"
        ].notna()
        terms["start"] = terms["start"].mask(
            rows & is_said & (terms["start"] == ""), terms["call_date"]
        )
        is_undated = rows & is_said & (terms["start"] == "")
        cells.refuse(
            is_undated,
            "pays a fixed coupon at first. Write the day from which it floats in a column `start`",
            FIXED_RATE_BOND,
        )
        if is_undated.any():  # Such notes are fixed for most of their lives, and the proxy for all.
            terms["start"] = terms["start"].mask(is_undated, terms["expiry"])
            fill_conventions(cells, np.asarray(is_undated))
        warn_of_calls(cells, rows, is_priced=False)

    def reconcile(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
        return with_note_figures(rows, market, remarks)

    def plainer_terms(self, terms: pd.DataFrame) -> pd.DataFrame:
        lacks_margin = terms["margin"].isna() & terms["coupon"].isna()
        nearest = terms["nearest"].mask(lacks_margin, f"{_NOTE} with no margin")
        never_floats = (terms["start"] == terms["expiry"]) & terms["coupon"].notna()
        return terms.assign(
            type=terms["type"].mask(never_floats, Bond.name),
            start=terms["start"].mask(never_floats, ""),
            margin=terms["margin"].mask(lacks_margin, 0.0),
            nearest=nearest.mask(never_floats, FIXED_RATE_BOND),
        )


def _margin_in(coupon: str) -> str:
    if not (match := _OVER_INDEX.fullmatch(coupon[:60])):
        return ""
    return (
        match[1]
        + match[2]
        + (match[3] or ("%" if float(match[2].replace(",", ".")) < 10 else "bp"))
    )
