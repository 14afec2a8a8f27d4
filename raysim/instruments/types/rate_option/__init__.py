"""Options on interest rates: European swaptions, caps and floors."""

import re
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.dates import is_tenor
from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.remarks import Remarks
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import (
    DISCOUNT_CURVE,
    EXPIRY,
    IMPLIED_VOLATILITY,
    MATURITY,
    NOTIONAL_CURRENCY,
    PRICE,
    RIGHT,
    START,
    Term,
    Unit,
    read_elsewhere,
)
from raysim.instruments.types.bond.calls import read_rate_volatilities
from raysim.instruments.types.derivative import STRIKE, STRIKE_TERMS
from raysim.instruments.types.fixed_income import FixedIncome
from raysim.instruments.types.fixed_income.terms import DAY_COUNT, FREQUENCY
from raysim.instruments.types.rate_option.rows import rate_option_pricers
from raysim.scenarios.market import Market

_EXOTIC = re.compile(
    r"\b(bermud\w+|american|straddle|strangle|collar|corridor|cms|digital|binary|barrier|knock\w*|"
    r"mid.?curve|inflation|cpi|yoy|cdx|cds|itraxx|credit|spread option)\b",
    re.I,
)
_INTO = re.compile(r"\b(\d\d?) ?([YM]?) ?[X×]? ?(?<=[YMX× ])(\d\d?) ?Y\b", re.I)  # 1Yx5Y, 6M10Y
_AT_THE_MONEY = ("atm", "atmf", "par")


class _RateOption(FixedIncome):
    """What swaptions and caps share. `rights` gives the sign of each word for a right."""

    rights: ClassVar[dict[str, float]]
    is_derivative = True
    is_per_hundred = True
    is_option = True
    is_bought_as_hedge = True
    narrows = frozenset({"option", "swap"})
    word_rank, row_rank = -2, -2
    suspect_headers = r"amorti[sz]"
    pricers = staticmethod(rate_option_pricers)

    def screen_cells(self, cells: TermCells, rows: Bools) -> None:
        texts, words = cells.rows, cells.say(_EXOTIC, cells.described + " " + cells.rows["style"])
        cells.refuse(
            rows & (words != ""),
            "is no plain European {type}, as the word {word!r:.40} says, and cannot be priced as "
            "one. Give it a pricer with raysim.Instrument",
            word=words,
        )
        strikes = texts["strike"].mask(rows & (texts["strike"] == ""), texts["coupon"])
        cells.refuse(
            rows & (strikes == ""), "is a {type}, but has no strike. Write it in percent, or atm"
        )
        cells.rows = texts.assign(
            strike=strikes.mask(rows & strikes.str.casefold().isin(_AT_THE_MONEY), "par")
        )

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        super().read_cells(cells, rows)
        terms, texts = cells.terms, cells.rows
        read_rate_volatilities(cells, rows)
        is_bare = rows & ~terms["strike_is_share"].to_numpy(bool)
        is_unclear = (
            is_bare
            & terms["strike"].abs().between(0, 0.1, "neither")
            & (not cells.roles.is_in_percent("strike"))
        )
        terms["strike"] = terms["strike"].mask(is_bare, terms["strike"] / 100)
        terms["strike_is_share"] &= ~rows
        cells.refuse_cell(
            rows & terms["strike"].isna() & (texts["strike"] != "par"),
            "strike",
            "Write it in percent, or atm",
        )
        cells.refuse_cell(
            is_unclear | (rows & (terms["strike"].abs() > 0.4)),
            "strike",
            "Write the rate in percent, as 4.5%",
        )
        remedy = f"Write {' or '.join(list(self.rights)[:2])}"
        rights = texts["right"].mask(texts["right"] == "", texts["pay_receive"]).where(rows, "")
        given = map_distinct(
            rights, lambda x: self.rights.get(x.casefold(), np.nan) if x else 0, float
        )
        cells.refuse(np.isnan(given), "has the right {right!r:.40}. " + remedy, right=rights)
        named = map_distinct(cells.described, self._named_right, float) * rows
        by_names = (
            map_distinct(texts["asset"] + " " + texts["name"], self._named_right, float) * rows
        )
        signs = np.where(given != 0, given, np.where(by_names != 0, by_names, named))
        cells.refuse(
            rows & (signs == 0), f"is a {{type}}, but has no right. {remedy} in a column `right`"
        )
        terms["sign"] = terms["sign"].mask(rows, signs)

    def _named_right(self, text: str) -> float:
        words = set(re.findall(r"[a-z]{3,}", text[:400].casefold())) - {"call", "put"}
        signs = {
            self.rights[x.removesuffix("s")] for x in words if x.removesuffix("s") in self.rights
        }
        return signs.pop() if len(signs) == 1 else 0.0

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        return False

    def reconcile(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
        """Take a row's value as its price if it has none, and else check the one by the other."""
        by_value = 100 * (rows["value"] / rows["units"]).abs()
        rows = rows.assign(
            price=rows["price"].fillna(by_value.where(by_value.between(0, 50, "neither")))
        )
        return InstrumentType.reconcile(self, rows, market, remarks)

    def labels(self, rows: pd.DataFrame) -> pd.Series:
        rights = rows["sign"].map({self.rights[x]: f" {x}" for x in list(self.rights)[:2]})
        return (100 * rows["strike"]).map("{:g}%".format).replace("nan%", "atm") + rights


_SHARED_TERMS = (
    RIGHT,
    *STRIKE_TERMS,
    PRICE,
    IMPLIED_VOLATILITY,
    FREQUENCY,
    DAY_COUNT,
    DISCOUNT_CURVE,
    NOTIONAL_CURRENCY,
)


class Swaption(_RateOption):
    name = "swaption"
    aliases = frozenset({"payer swaption", "receiver swaption"})
    terms = (
        *_SHARED_TERMS,
        EXPIRY,
        MATURITY,
        Term("swap_maturity", Unit.DATE, role="", read=read_elsewhere),
    )
    required = (RIGHT, STRIKE, EXPIRY, MATURITY)
    # Markets differ in whether a call is on the rate or on the bond, so that word is refused.
    rights: ClassVar = {"payer": 1.0, "receiver": -1.0, "pay": 1.0, "receive": -1.0, "rec": -1.0}
    harmless_words = "swaption swap option interest rate ir european payer receiver"
    mentions = r".*\b(swaptions?|swap options?)\b.*"

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        may_be = texts.has_end & (texts.is_named("option", "swap") | texts.is_untyped)
        return (texts.has_end & is_named) | texts.say(
            may_be, re.compile(r"\b(swaption|swptn)", re.I)
        )

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        super().read_cells(cells, rows)
        terms = cells.terms
        expiries, maturities = (cells.days(x, rows) for x in ("expiry", "maturity"))
        named = map_distinct(cells.described.where(rows, ""), _maturity_in)
        is_named = (
            (named != "")
            & map_distinct(expiries, is_tenor, bool)
            & ((maturities == "") | map_distinct(maturities, is_tenor, bool))
        )
        cells.remarks.note(
            "tenor-from-as-of",
            terms,
            rows & ~is_named & map_distinct(maturities, is_tenor, bool),
            "the maturity counts from the as-of date, and not from the expiry",
        )
        maturities = np.where(is_named, named, maturities)
        cells.refuse(
            rows & ((expiries == "") | (maturities == "")),
            "is a swaption, which needs both its `expiry` and its swap's `maturity`. Add the other",
        )
        terms["expiry"], terms["swap_maturity"] = terms["expiry"].mask(rows, expiries), maturities


class Cap(_RateOption):
    name = "cap"
    aliases = frozenset({"floor", "cap floor", "interest rate cap", "interest rate floor"})
    terms = (*_SHARED_TERMS, MATURITY, START)
    required = (STRIKE, MATURITY)
    rights: ClassVar = {
        "cap": 1.0,
        "floor": -1.0,
        "call": 1.0,
        "put": -1.0,
        "c": 1.0,
        "p": -1.0,
        "payer": 1.0,
        "receiver": -1.0,
    }
    harmless_words = "cap floor capfloor interest rate ir option sofr euribor sonia"
    mentions = r"(.*\b(rate|ir|sofr|euribor|sonia) (caps?|floors?)|cap ?floors?|caps|floors)\b.*"

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        return texts.has_end & is_named

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        """Beside a maturity, an expiry is that of the first period, and so the cap's start."""
        super().read_cells(cells, rows)
        terms, expiries = cells.terms, cells.days("expiry", rows)
        is_start = rows & (terms["start"] == "") & (expiries != terms["expiry"])
        terms["start"] = terms["start"].mask(is_start, expiries)


def _maturity_in(text: str) -> str:
    """Return the maturity from today of a swaption that is named like 1Yx5Y, or ""."""
    if not (match := _INTO.search(text[:400])):
        return ""
    return f"{int(match[1]) * (1 if match[2].upper() == 'M' else 12) + 12 * int(match[3])}M"
