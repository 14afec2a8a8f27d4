"""European and American calls and puts."""

import re
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.arrays import Bools, Floats
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import RowTexts, TermCells
from raysim.instruments.instrument_type import Marks, UnrepricedRows
from raysim.instruments.remarks import Remarks, unrefused
from raysim.instruments.series import DataSeries
from raysim.instruments.terms import (
    EXPIRY,
    IMPLIED_VOLATILITY,
    MULTIPLIER,
    PRICE,
    RIGHT,
    Unit,
    check,
    derived,
    detail,
    read_elsewhere,
    stated_figure,
)
from raysim.instruments.types.brokers_words import LooselyWorded
from raysim.instruments.types.derivative import (
    CONTRACT,
    STRIKE,
    STRIKE_TERMS,
    UNDERLYING,
    UNDERLYING_TERMS,
    Derivative,
)
from raysim.instruments.types.option.cells import read_options
from raysim.instruments.types.option.listed import match_underlyings, settle_options
from raysim.instruments.types.option.quotes import USUAL_MULTIPLIER, option_pricers
from raysim.instruments.types.option.stated import (
    check_deltas,
    with_deliverables,
    with_option_values,
)
from raysim.instruments.types.option.symbols import option_symbol
from raysim.scenarios.market import Market

_EXOTIC = re.compile(
    r"\b(barrier|knock\w*|digital|binary|asian|bermudan|swaptions?|lookback|turbo|quanto|cliquet|"
    r"(one|no).touch|autocall\w*|(up|down).and.(in|out))\b",
    re.I,
)


class Option(Derivative, LooselyWorded):
    name = "option"
    aliases = frozenset({"call", "put", "warrant", "opt", "fop"})
    terms = (
        *UNDERLYING_TERMS,
        RIGHT,
        *STRIKE_TERMS,
        EXPIRY,
        PRICE,
        MULTIPLIER,
        IMPLIED_VOLATILITY,
        detail(
            "style",
            Unit.TEXT,
            "exercise, exercise style, exercise type",
            "`european` or `american`",
            read=read_elsewhere,
        ),
        check(
            "deliverable",
            headers="deliverable shares, shares deliverable",
            meaning="The shares that one contract of an adjusted option delivers",
            read=read_elsewhere,  # 0 where an adjusted option's row does not say
        ),
        stated_figure("delta", "option delta, position delta", "Checked against the terms"),
        derived("settles_at_open", Unit.FLAG),
        check("is_warrant", Unit.FLAG, role=""),
        CONTRACT,
    )
    required = (UNDERLYING, RIGHT, STRIKE, EXPIRY)
    config_keys = frozenset(
        {"data.chains", "data.implied", "portfolio.rate", "portfolio.vol_power"}
    )
    usual_multiplier = USUAL_MULTIPLIER
    is_option = True
    is_bought_as_hedge = True
    word_rank, row_rank = 2, 4
    harmless_words = """opt optn fop fsfop option call put war warrant c p equity equities stock
        share index indices etf future fut fx currency forex commodity european american weekly
        monthly leap mini covered single name listed flex bond note treasury"""
    mentions = r".*\b(opt|optn|fop|fsfop|options?|calls?|puts?|war|warrants?|swaptions?)\b.*"
    own_price_words = r".*\b(opt|fop|options?|calls?|puts?|warrants?)\b.*"
    suspect_headers = r"^ratio$|\b(conversion|exercise|subscription|cover) ratio|bezugsverh|^parit"
    nearest = "a plain option"
    pricers = staticmethod(option_pricers)
    settle_contracts = staticmethod(settle_options)
    check_priced = staticmethod(check_deltas)

    def is_symbol(self, asset: str) -> bool:
        return option_symbol(asset) is not None

    def claims(self, texts: RowTexts, is_named: Bools) -> Bools:
        by_terms = texts.has("strike", "right") | map_distinct(
            texts.cells["asset"], self.is_symbol, bool
        )
        return by_terms | (is_named & (texts.has_end | texts.has("underlying")))

    def keeps_type(self) -> bool:
        return True

    def own_price_fault(self, rows: UnrepricedRows) -> tuple[str, Any]:
        names_contract = np.asarray(rows.assets.str.contains(r"\d.*[CP]|[CP].*\d{2}"), dtype=bool)
        return (
            "is an option, which does not move like its underlying. Add the columns underlying, "
            f"right, strike and expiry. To read it as the asset itself, {rows.as_shares}"
        ), ~names_contract | rows.lacks_scale

    def screen_cells(self, cells: TermCells, rows: Bools) -> None:
        cells.refuse(
            rows & (cells.terms["price"] < 0),
            "has the price {price:g}. Write it without a sign, and a short as a negative quantity",
        )
        cells.refuse(
            rows & (cells.say(_EXOTIC) != "") & cells.rows["asset"].map(option_symbol).isna(),
            "is no plain option. Give it a pricer with raysim.Instrument, "
            "or its delta and gamma in portfolio.greeks",
            self.nearest,
        )

    def read_cells(self, cells: TermCells, rows: Bools) -> None:
        read_options(cells)
        super().read_cells(cells, rows)

    def match_series(self, terms: pd.DataFrame, rows: Bools, data: DataSeries) -> Any:
        columns, lacks_underlying = match_underlyings(terms, rows, data)
        self.move_to(columns, terms, rows, data)
        return lacks_underlying

    def reconcile(self, rows: pd.DataFrame, market: Market, remarks: Remarks) -> pd.DataFrame:
        return with_deliverables(
            unrefused(with_option_values(rows, market, remarks), remarks), remarks
        )

    def labels(self, rows: pd.DataFrame) -> pd.Series:
        is_share = rows["strike_is_share"]
        strikes = rows["strike"].mask(is_share, 100 * rows["strike"]).map("{:g}".format)
        rights = rows["sign"].map({1.0: " call", -1.0: " put"})
        return strikes + is_share.map({True: "%", False: ""}) + rights

    def marked_gains(self, terms: pd.DataFrame, marks: Marks) -> Floats:
        return marks.values - marks.last_values
