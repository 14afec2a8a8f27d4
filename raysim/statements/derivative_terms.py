"""Read the terms of options, futures and currency forwards."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd

from raysim.core.errors import join_names
from raysim.instruments.listed.contracts import index_option
from raysim.instruments.terms import is_tenor
from raysim.instruments.types.option.symbols import OptionSymbol, option_symbol
from raysim.marketdata.exchange_rates import currency_code, is_currency, pair_of
from raysim.marketdata.futures_names import contract_month
from raysim.readers.numbers import CURRENCY_CODES
from raysim.statements.cells import map_distinct
from raysim.statements.term_cells import TermCells

_RIGHTS = {"c": 1.0, "call": 1.0, "calls": 1.0, "p": -1.0, "put": -1.0, "puts": -1.0}
_STYLES = {x[:n]: x for x in ("european", "american") for n in (1, 2, 4, 8)}
_EXOTIC = re.compile(
    r"\b(barrier|knock\w*|digital|binary|asian|bermudan|swaptions?|lookback|turbo|quanto|cliquet|"
    r"(one|no).touch|autocall\w*|(up|down).and.(in|out))\b",
    re.I,
)
_WARRANT = re.compile(r"\b(war|warrants?|wts)\b", re.I)
_ADJUSTED = re.compile(r"\b(ADJ|ADJUSTED|NON.?STANDARD)\b", re.I)
_DELIVERED = re.compile(r"(?<![\d.,])\d+(?:\.\d+)?(?= ?(?:SHS|SHRS|SHARES)\b)", re.I)
_MORE_DELIVERED = re.compile(r"\b(?:SHS|SHRS|SHARES)\b.*(?:[+&]|\b(?:CASH|CIL|PLUS|SHS)\b)", re.I)
_FRIDAY, _THIRD_WEEK = 4, range(15, 22)


def read_derivatives(cells: TermCells) -> None:
    rows, terms, own = cells.rows, cells.terms, cells.are("option", "future", "fx_forward")
    terms["strike"], terms["strike_is_share"] = cells.numbers(
        "strike",
        cells.are("option", "fx_forward")
        & (rows["strike"].str.casefold() != "par")
        & ~rows["strike"].str.casefold().isin(_RIGHTS),
    )
    terms["underlying_price"] = cells.numbers("underlying_price", own)[0]
    terms["dividend_yield"] = cells.fractions("dividend_yield", own, 0.25, "1.5% or 0.015")
    terms["underlying"] = rows["underlying"].where(own, "")
    if cells.are("option").any():
        _read_options(cells)
    terms["underlying"] = terms["underlying"].mask(
        own & (terms["underlying"] == ""), terms["asset"]
    )
    terms["pair"] = map_distinct(terms["underlying"], pair_named)
    for role in ("name", "identifier", "asset"):
        codes = map_distinct(
            rows[role].where(cells.are("future"), ""), lambda x: x if contract_month(x) else ""
        )
        terms["contract"] = terms["contract"].mask(codes != "", codes)
    _read_notional_currencies(cells)


def pair_named(name: str) -> str:
    pair = pair_of(name) if len(name) <= 10 else None
    return "".join(pair) if pair and set(pair) <= set(CURRENCY_CODES) and pair[0] != pair[1] else ""


def _read_options(cells: TermCells) -> None:
    rows, terms, own = cells.rows, cells.terms, cells.are("option")
    cells.refuse(
        own & (cells.say(_EXOTIC) != "") & rows["asset"].map(option_symbol).isna(),
        "is no plain option. Give it a pricer with raysim.Instrument, "
        "or its delta and gamma in portfolio.greeks",
        "a plain option",
    )
    terms["on_future"] = own & rows["type_text"].str.contains(r"(?i)\bf?s?fop\b|fut").to_numpy(bool)
    terms["is_warrant"] = own & (cells.say(_WARRANT, rows["type_text"]) != "")
    terms["sign"] = cells.choice("right", own, _RIGHTS, np.nan, "Write call or put").astype(float)
    by_type = rows["type_text"].str.extract(r"(?i)\b(call|put)s?\b")[0].str.casefold().map(_RIGHTS)
    cells.refuse(
        own & (by_type.astype(float) == -terms["sign"]),
        "has another right in its type than in its column. Mend one",
    )
    terms["sign"] = terms["sign"].fillna(by_type.astype(float).where(own))
    terms["style"] = cells.choice("style", own, _STYLES, "", "Write european or american")
    _fill_from_symbols(cells)
    terms["sign"] = terms["sign"].mask(terms["is_warrant"] & terms["sign"].isna(), 1.0)
    _fill_from_specifications(cells)
    _read_deliverables(cells)

    lacks = {
        "right": terms["sign"].isna(),
        "strike": terms["strike"].isna(),
        "expiry": terms["expiry"] == "",
    }
    lacking = np.sum(
        [np.where(x, f" or {name}", "").astype(object) for name, x in lacks.items()], 0
    )
    cells.refuse(
        own & (lacking != ""),
        "is an option, but has no {lacking}. Add those columns. "
        "To read it as the asset itself, set portfolio.columns: {{{marks}}}",
        lacking=map_distinct(lacking, lambda x: x.removeprefix(" or ")),
        marks=join_names(f"{x}: null" for x in ("type", "strike", "right") if x in cells.roles),
    )
    _read_volatilities(cells)


def _read_volatilities(cells: TermCells) -> None:
    """Beside a price, the odd very large figure in a column of fractions is only passed over."""
    terms, own = cells.terms, cells.are("option")
    bare = cells.parsed("implied_vol", own).values
    if (bare > 0).sum() > 1 and np.median(bare[bare > 0]) < 1:
        own = own & ~((bare > 3) & terms["price"].notna().to_numpy())
    vols = cells.fractions("implied_vol", own, 3.0, "25% or 0.25")
    cells.refuse_cell(vols < 0, "implied_vol", "Write a positive one")
    terms["implied_vol"] = np.where(vols > 0, vols, np.nan)  # vendors write 0 for none
    cells.remarks.warn(
        terms,
        (vols > 1.5) | ((vols > 0) & (vols < 0.02)),
        "the implied_vol is unusual. It is a fraction a year, unless it has a percent sign",
    )


def _fill_from_symbols(cells: TermCells) -> None:
    terms, options = cells.terms, cells.rows[cells.are("option")]
    symbols = {
        line: x
        for line, name, code in options[["asset", "identifier"]].itertuples()
        if (x := option_symbol(name) or option_symbol(code))
    }
    if not symbols:
        return
    told = pd.DataFrame(list(symbols.values()), list(symbols), OptionSymbol._fields)
    told = told.astype({"expiry": str}).reindex(terms.index)
    # Some brokers give the last day of trading, which may be the eve of the expiry.
    eves = (pd.to_datetime(told["expiry"]) - pd.Timedelta(days=1)).astype(str)
    terms["expiry"] = terms["expiry"].mask(terms["expiry"] == eves, "")
    for name in told:
        blank = terms[name].isna() | (terms[name] == "")
        if name in ("sign", "strike", "expiry"):
            cells.refuse(
                ~blank & told[name].notna() & (terms[name] != told[name]),
                "has another {term} in its symbol than in its column. Mend one",
                term=name.replace("sign", "right"),
            )
        terms[name] = terms[name].mask(blank & told[name].notna(), told[name])


def _fill_from_specifications(cells: TermCells) -> None:
    """An index's own name as the underlying does not tell the monthly option from the weekly."""
    terms, own = cells.terms, cells.are("option") & ~cells.terms["on_future"]
    named = terms["underlying"].where(terms["underlying"] != "", terms["asset"])
    is_root = (terms["contract"] != "") | ("root" in cells.roles.label("underlying").casefold())
    roots = terms["contract"].where(terms["contract"] != "", named).where(own, "")
    for root in roots.unique():
        if not (contract := index_option(root)) or terms["is_warrant"][roots == root].any():
            continue
        rows = roots == root
        terms.loc[rows, "contract"] = contract.root
        terms.loc[rows & (terms["style"] == ""), "style"] = contract.style
        if contract.multiplier != 100:
            terms.loc[rows & terms["multiplier"].isna(), "multiplier"] = contract.multiplier
        if contract.share == 1:
            terms.loc[rows & (named == root), "underlying"] = contract.underlying
        if contract.settlement == "open":
            is_standard = terms["expiry"].map(_is_monthly) | (contract.underlying == "VIX")
            terms.loc[rows & is_root & is_standard, "settles_at_open"] = True


def _is_monthly(expiry: str) -> bool:
    """Whether it is a month's third Friday, or the eve of that, as before a holiday."""
    if not expiry or is_tenor(expiry):
        return False
    day = date.fromisoformat(expiry)
    days = (day, day + timedelta(day < date.max))
    return any(x.weekday() == _FRIDAY and x.day in _THIRD_WEEK for x in days)


def _read_deliverables(cells: TermCells) -> None:
    """After a split or a merger, the root gains a digit, and a contract delivers other shares."""
    terms, own = cells.terms, cells.are("option")
    given = cells.numbers("deliverable", own)[0]
    cells.refuse_cell(given <= 0, "deliverable", "Write the shares that one contract delivers")
    is_adjusted = terms["contract"].str.fullmatch(r"[A-Z.]{1,5}\d") | (cells.say(_ADJUSTED) != "")
    is_adjusted &= own & ~terms["on_future"]
    described = map_distinct(cells.say(_DELIVERED), lambda x: float(x or "nan"), float)
    cells.refuse(
        is_adjusted & np.isnan(given) & (cells.say(_MORE_DELIVERED) != ""),
        "is an adjusted option that delivers more than its shares. Give what a contract delivers, "
        "as a number of shares of the same worth, in a column `deliverable`",
    )
    shares = np.where(np.isnan(given), np.where(own, described, np.nan), given)
    terms["deliverable"] = np.where(is_adjusted & np.isnan(shares), 0, shares)


def _read_notional_currencies(cells: TermCells) -> None:
    """A forward's own currency may be that of its notional, or only that of its value."""
    rows, terms = cells.rows, cells.terms
    named = map_distinct(
        rows["notional_currency"], lambda x: currency_code(x) if is_currency(x.upper()) else ""
    )
    own = cells.are("bond", "swap", "fx_forward")
    cells.refuse_cell(
        own & (rows["notional_currency"] != "") & (named == ""),
        "notional_currency",
        "Write a code such as USD",
    )
    is_forward, second = cells.are("fx_forward") & (terms["pair"] != ""), terms["pair"].str[3:]
    cells.refuse_cell(
        is_forward & (named != "") & (named != terms["pair"].str[:3]) & (named != second),
        "notional_currency",
        "Write one of the pair's currencies",
    )
    doubted = np.where(is_forward & (terms["currency"] == second), second + "?", "")
    terms["notional_currency"] = np.where(is_forward & (named != ""), named, doubted)
    in_own = cells.are("bond", "swap") & (named != "")
    terms["currency"] = terms["currency"].mask(in_own, named)
