"""Fixed-rate bonds and bills."""

import re
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.credit.series import match_stocks
from raysim.instruments.credit.terms import CREDIT_TERMS, tell_issuers
from raysim.instruments.instrument_type import Gather, UnrepricedRows, plain_words
from raysim.instruments.remarks import Remarks
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import (
    IMPLIED_VOLATILITY,
    PRICE,
    Term,
    Unit,
    check,
    derived,
    read_elsewhere,
    stated_figure,
)
from raysim.instruments.types.bond.calls import CALL_DATE, CALL_PRICE, read_rate_volatilities
from raysim.instruments.types.bond.cells import (
    OTHER_DEBT,
    check_prices,
    fill_conventions,
    screen_bonds,
    warn_of_calls,
)
from raysim.instruments.types.bond.description import described_bond
from raysim.instruments.types.bond.stated import with_bond_figures
from raysim.instruments.types.fixed_income import FixedIncome
from raysim.instruments.types.fixed_income.terms import FIXED_LEG_TERMS, FIXED_RATE_BOND
from raysim.scenarios.market import Market


class Bond(FixedIncome):
    name = "bond"
    aliases = frozenset({"bill", "note", "treasury", "gilt", "strip"})
    terms: tuple[Term, ...] = (
        *FIXED_LEG_TERMS,
        PRICE,
        check(
            "coupon_type",
            Unit.TEXT,
            "cpn typ, cpn type, rate type, floating, is floating",
            "Whether the coupon is fixed, zero, floating or linked to inflation",
            read=read_elsewhere,
        ),
        *CREDIT_TERMS,
        CALL_DATE,
        CALL_PRICE,
        IMPLIED_VOLATILITY,
        check(
            "callable",
            Unit.TEXT,
            "is callable, call feature, call schedule, yield to call, mty typ",
            "Without a `call_date`, a callable bond is priced to its maturity, with a warning",
            read=read_elsewhere,
        ),
        stated_figure(
            "accrued",
            "accrued interest, accrued int, accr int, stuckzinsen",
            "The accrued interest, in money or per 100",
        ),
        stated_figure(
            "yield",
            "ytm, yield to maturity, yld, rendite",
            "Checked against the price, or used for lack of one",
        ),
        stated_figure(
            "duration",
            """effective duration, eff duration, oad, modified duration, mod duration, mod dur""",
            "Checked against the payments, and used if it is shorter",
        ),
        derived("accrued", is_quote=True, column=""),  # per 100, where it is not the schedule's
        derived("in_default", Unit.FLAG),
        derived("is_other_debt", Unit.FLAG, column=""),  # It may move by its own prices.
        derived("duration_share"),  # the stated duration over that of the payments
    )
    config_keys = frozenset({"data.transitions"})
    is_per_hundred = True
    takes_spread_proxy = True
    may_be_deposit = True
    word_rank, row_rank = 1, 3
    harmless_words = """bond bill tbill t note govt gov government treasury treasuries ust
        anleihe anleihen staatsanleihe staatsanleihen unternehmensanleihe unternehmensanleihen
        bundesanleihe bundesanleihen rente renten obligation zero coupon strip corp corporate
        gilt bund debenture muni municipal sovereign agency agencies supranational fixed income
        rate interest debt credit commercial paper senior sr subordinated sub secured unsecured
        covered high yield hy ig investment grade emerging market em euro eurobond yankee green
        taxable tax exempt free medium term mtn discount bullet straight nominal callable non
        puttable 144a private placement public federal state provincial local related quasi
        financial industrial utility cd certificate deposit money cash equivalent domestic
        individual retail"""
    mentions = (
        r".*\b(bonds?|t?bills?|notes?|govt|treasur(y|ies)|\w*anleihen?|zero|strips?|frns?|corp"
        r"|gilts?|bunds?|debentures?|munis?|tips|ust)\b.*|fixed income\b.*|renten?|obligations?"
        r"|corporates?|governments?|municipals?|sovereigns?|agenc(y|ies)|commercial paper"
        f"|{OTHER_DEBT.pattern}"
    )
    own_price_words = r".*\b(bonds?|bills?|notes?|govt|treasur(y|ies)|anleihen?)\b.*"
    suspect_headers = FixedIncome.suspect_headers + (
        r"|\bconversion (price|ratio|premium)|\bconvertible\b|\bpik\b|\bstep ?up\b"
        r"|\bfloat(er|ing)\b|\bfixing\b|\b(quoted|reset|coupon) (margin|spread)\b"
    )
    nearest = FIXED_RATE_BOND

    def is_mentioned(self, words: str) -> bool:
        if re.search(r"\b(options?|futures?)\b", words):  # as in "bond future"
            words = re.sub(r"\b(bonds?|notes?|treasury)\b", "", words)
        return super().is_mentioned(words)

    def fill_from_descriptions(self, cells: dict[str, Any], candidates: Bools) -> Bools:
        is_described = np.zeros_like(candidates)
        coupons, maturities = (cells[x].copy() for x in ("coupon", "maturity"))
        for row in np.flatnonzero(candidates & (maturities == "") & (cells["expiry"] == "")):
            asset, name = cells["asset"][row], cells["name"][row]
            if (" " in asset or " " in name) and (bond := described_bond(asset, name)):
                is_described[row], maturities[row] = True, bond.maturity
                coupons[row] = coupons[row] or bond.coupon
        cells.update(coupon=coupons, maturity=maturities)
        return is_described

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        return texts.has_end & (is_named | (texts.is_untyped & (texts.cells["coupon"] != "")))

    def own_price_fault(self, rows: UnrepricedRows) -> tuple[str, Any]:
        return (
            f"is a bond, so its {rows.size_label} may be a face amount, priced per 100. To price "
            "it on a curve, add its coupon and maturity. To use its own prices, set "
            f"portfolio.columns: {{face: {rows.size_label}}}. If it counts shares of a fund, "
            + rows.as_shares
        ), rows.lacks_scale & rows.is_round

    def screen_cells(self, cells: TermCells, rows: Bools) -> None:
        screen_bonds(cells, rows)
        cells.terms["is_other_debt"] |= rows & map_distinct(
            cells.rows["type_text"], lambda x: bool(OTHER_DEBT.fullmatch(plain_words(x))), bool
        )

    def reconcile(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
        return with_bond_figures(rows, market, remarks)

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        super().read_cells(cells, rows)
        fill_conventions(cells, rows)
        tell_issuers(cells, rows)
        read_rate_volatilities(cells, rows & (cells.terms["call_date"] != "").to_numpy())
        warn_of_calls(cells, rows, is_priced=True)
        check_prices(cells, rows)

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        match_stocks(terms, rows, data)
        return super().match_series(terms, rows, data) | terms["is_other_debt"].to_numpy()[rows]

    def check_priced(self, rows: pd.DataFrame, gather: Gather, remarks: Remarks) -> None:
        remarks.warn(
            "quantity-is-face",
            rows,
            (rows["units"].abs() < 100) & (rows["units"] != 0) & rows["value"].isna(),
            "the quantity is read as the face amount, and not as a number of bonds",
        )
