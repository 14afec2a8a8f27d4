"""Inflation-linked bonds: real payments, discounted on a real curve, times the index ratio."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.instruments.bonds.fixed_rate import FixedRateBonds
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.pricer import Pricer
from raysim.instruments.remarks import Remarks, refuse, unrefused
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import IMPLIED_VOLATILITY, Unit, detail
from raysim.instruments.types.bond import Bond
from raysim.instruments.types.bond.calls import CALL_DATE, CALL_PRICE
from raysim.instruments.types.bond.cells import LINKED, screen_bonds
from raysim.instruments.types.bond.stated import with_bond_figures
from raysim.instruments.types.bond.yields import BondPayments
from raysim.instruments.types.fixed_income.pricers import by_curve, cash_flows_of, warn_of_spreads
from raysim.instruments.types.fixed_income.terms import FIXED_RATE_BOND
from raysim.riskfactors.kinds.curve import REAL_CURVE
from raysim.scenarios.market import Market, TermStructure

_RATIOS = (0.8, 10.0)
_LINKED = re.compile(LINKED, re.I)


@dataclass(frozen=True, eq=False)
class Linkers(FixedRateBonds):
    ratios: Floats

    @property
    def curve(self) -> TermStructure:
        return self.market.in_real_terms.curves[self.curve_name]

    @property
    def notionals(self) -> Floats:
        return self.ratios

    def at_spreads(self, market: Market, spreads: Floats) -> "Linkers":
        return replace(super().at_spreads(market.in_real_terms, spreads), market=market)


def linker_pricers(terms: pd.DataFrame, market: Market, remarks: Remarks) -> list[Pricer]:
    return by_curve(partial(_linkers, market), terms, remarks)


def _linkers(market: Market, rows: pd.DataFrame, remarks: Remarks) -> list[Pricer]:
    real = market.in_real_terms
    refuse(
        rows,
        not real.curves,
        "is linked to inflation, and cannot be priced without real yields. Set data.real_curves, "
        "as in {{USD: tips.csv}}",
    )
    plain = cash_flows_of(rows, real, remarks)
    linkers = replace(Linkers.of(plain, ratios=rows["index_ratio"].to_numpy()), market=market)
    warn_of_spreads(rows, linkers, rows["price"].to_numpy(), remarks)
    return [linkers]


class Linker(Bond):
    name = "linker"
    aliases = frozenset({"tips", "inflation linked bond", "index linked gilt", "ilb"})
    terms = (
        *(x for x in Bond.terms if x not in (CALL_DATE, CALL_PRICE, IMPLIED_VOLATILITY)),
        detail(
            "index_ratio",
            Unit.NUMBER,
            "inflation factor, inflation index ratio, cpi ratio, idx ratio, indexation coefficient",
            "Today's reference index over the bond's base. By default the row's value implies it",
        ),
    )
    narrows = frozenset({"bond"})
    word_rank, row_rank = 0, 0
    harmless_words = (
        f"{Bond.harmless_words} linker tips ilb inflation index indexed linked protected cpi"
    )
    mentions = (
        r"(?!.*\b(swaps?|caps?|floors?|options?)\b).*\b(tips|linkers?|ilb"
        r"|inflation (linked|protected|indexed)|index linked (gilt|bond)s?)\b.*"
    )
    own_price_words = ""
    suspect_headers = Bond.suspect_headers.replace(r"|inflation|\b(cpi|rpi)\b", "")
    pricers = staticmethod(linker_pricers)

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        is_bond = Bond.claims(self, texts, texts.is_named("bond"))
        has_ratio = ~np.isin(texts.cells["index_ratio"], ["", "0", "1", "0.0", "1.0"])
        return (
            (texts.has_end & is_named)
            | (is_bond & has_ratio)
            | texts.say(is_bond, _LINKED, "coupon_type")
        )

    def screen_cells(self, cells: TermCells, rows: Bools) -> None:
        texts = cells.rows
        is_in_factor = rows & (texts["index_ratio"] == "")  # as custodians give it
        cells.rows = texts.assign(
            index_ratio=texts["index_ratio"].mask(is_in_factor, texts["factor"]),
            factor=texts["factor"].mask(
                is_in_factor | (rows & (texts["factor"] == texts["index_ratio"])), ""
            ),
            coupon_type=texts["coupon_type"].mask(
                rows & texts["coupon_type"].map(_LINKED.search).notna(), ""
            ),
        )
        screen_bonds(cells, rows, may_be_linked=True)

    def reconcile(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
        """Reconcile the rows in real terms, and infer a missing index ratio from the value."""
        dirty = rows["price"] + BondPayments.of(rows, market.as_of).accrued
        implied = 100 * (rows["value"] / (rows["units"] * dirty)).abs()
        ratios = rows["index_ratio"].fillna(implied)
        remarks.note(
            "index-ratio-from-value",
            rows,
            rows["index_ratio"].isna() & ratios.between(*_RATIOS),
            "the index ratio is the one that its value implies",
        )
        remarks.refuse(
            rows,
            ~ratios.between(*_RATIOS),
            "is linked to inflation, and cannot be valued without an index ratio such as 1.25. "
            "Write it in a column `index_ratio`, beside the real price and the face amount "
            "without inflation",
        )
        rows = unrefused(rows.assign(index_ratio=ratios), remarks)
        real = rows.assign(
            value=rows["value"] / rows["index_ratio"], notional=np.nan, stated_accrued=np.nan
        )
        real = with_bond_figures(real, market.in_real_terms, remarks) if len(real) else real
        return real.assign(value=rows["value"])

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        super().match_series(terms, rows, data)
        return not any(x.startswith(f"{REAL_CURVE.prefix}:") for x in data.assets)

    def plainer_terms(self, terms: pd.DataFrame) -> pd.DataFrame:
        nearest = terms["nearest"].replace("", FIXED_RATE_BOND)
        return terms.assign(type=Bond.name, nearest=nearest, curve="", index_ratio=np.nan)
