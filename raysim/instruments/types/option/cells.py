"""Read the terms of options from their cells, their symbols and their exchanges' listings."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.core.errors import join_names
from raysim.instruments.cells import TermCells
from raysim.instruments.dates import is_tenor
from raysim.instruments.listed.contracts import index_option
from raysim.instruments.types.derivative import RIGHTS
from raysim.instruments.types.option.symbols import OptionSymbol, option_symbol

_STYLES = {x[:n]: x for x in ("european", "american") for n in (1, 2, 4, 8)}
_WARRANT = re.compile(r"\b(war|warrants?|wts)\b", re.I)
_ADJUSTED = re.compile(r"\b(ADJ|ADJUSTED|NON.?STANDARD)\b", re.I)
_DELIVERED = re.compile(r"(?<![\d.,])\d+(?:\.\d+)?(?= ?(?:SHS|SHRS|SHARES)\b)", re.I)
_MORE_DELIVERED = re.compile(r"\b(?:SHS|SHRS|SHARES)\b.*(?:[+&]|\b(?:CASH|CIL|PLUS|SHS)\b)", re.I)
_FRIDAY, _THIRD_WEEK = 4, range(15, 22)


def read_options(cells: TermCells) -> None:
    """Read the right, style, deliverable and volatility of the options among a statement's rows."""
    rows, terms, is_option = cells.rows, cells.terms, cells.are("option")
    terms["on_future"] = is_option & rows["type_text"].str.contains(
        r"(?i)\bf?s?fop\b|fut"
    ).to_numpy(bool)
    terms["is_warrant"] = is_option & (cells.say(_WARRANT, rows["type_text"]) != "")
    terms["sign"] = cells.choice("right", is_option, RIGHTS, np.nan, "Write call or put").astype(
        float
    )
    by_type = rows["type_text"].str.extract(r"(?i)\b(call|put)s?\b")[0].str.casefold().map(RIGHTS)
    cells.refuse(
        is_option & (by_type.astype(float) == -terms["sign"]),
        "has another right in its type than in its column. Mend one",
    )
    terms["sign"] = terms["sign"].fillna(by_type.astype(float).where(is_option))
    terms["style"] = cells.choice("style", is_option, _STYLES, "", "Write european or american")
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
        is_option & (lacking != ""),
        "is an option, but has no {lacking}. Add those columns. "
        "To read it as the asset itself, set portfolio.columns: {{{marks}}}",
        lacking=map_distinct(lacking, lambda x: x.removeprefix(" or ")),
        marks=join_names(f"{x}: null" for x in ("type", "strike", "right") if x in cells.roles),
    )
    _read_volatilities(cells)


def _read_volatilities(cells: TermCells) -> None:
    """Read the options' implied volatilities from their cells.

    If most are fractions, one above 3 is ignored where its row has a price to imply it from.
    """
    terms, is_option = cells.terms, cells.are("option")
    bare = cells.parsed("implied_vol", is_option).values
    if (bare > 0).sum() > 1 and np.median(bare[bare > 0]) < 1:
        is_option = is_option & ~((bare > 3) & terms["price"].notna().to_numpy())
    vols = cells.fractions("implied_vol", is_option, 3.0, "25% or 0.25")
    cells.refuse_cell(vols < 0, "implied_vol", "Write a positive one")
    terms["implied_vol"] = np.where(vols > 0, vols, np.nan)  # vendors write 0 for none
    cells.remarks.warn(
        "unusual-implied-volatility",
        terms,
        (vols > 1.5) | ((vols > 0) & (vols < 0.02)),
        "the implied_vol is unusual. It is a fraction a year, unless it has a percent sign",
    )


def _fill_from_symbols(cells: TermCells) -> None:
    """Fill in the terms that options' symbols spell out, and refuse rows that contradict them."""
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
    """Fill in index options' style, multiplier and settlement from the exchange's specifications.

    An option is taken to settle at the open only if its row gives the option's root symbol. The
    index's name is not enough, since it fits the weekly options too.
    """
    terms, is_option = cells.terms, cells.are("option") & ~cells.terms["on_future"]
    named = terms["underlying"].where(terms["underlying"] != "", terms["asset"])
    is_root = (terms["contract"] != "") | ("root" in cells.roles.label("underlying").casefold())
    roots = terms["contract"].where(terms["contract"] != "", named).where(is_option, "")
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
    """Return whether an expiry is a month's third Friday, or the day before, as at a holiday."""
    if not expiry or is_tenor(expiry):
        return False
    day = date.fromisoformat(expiry)
    days = (day, day + timedelta(day < date.max))
    return any(x.weekday() == _FRIDAY and x.day in _THIRD_WEEK for x in days)


def _read_deliverables(cells: TermCells) -> None:
    """Read the shares that an adjusted option delivers.

    After a split or a merger the option's root gains a digit, and a contract delivers other shares.
    """
    terms, is_option = cells.terms, cells.are("option")
    given = cells.numbers("deliverable", is_option)[0]
    cells.refuse_cell(given <= 0, "deliverable", "Write the shares that one contract delivers")
    is_adjusted = terms["contract"].str.fullmatch(r"[A-Z.]{1,5}\d") | (cells.say(_ADJUSTED) != "")
    is_adjusted &= is_option & ~terms["on_future"]
    described = map_distinct(cells.say(_DELIVERED), lambda x: float(x or "nan"), float)
    cells.refuse(
        is_adjusted & np.isnan(given) & (cells.say(_MORE_DELIVERED) != ""),
        "is an adjusted option that delivers more than its shares. Give what a contract delivers, "
        "as a number of shares of the same worth, in a column `deliverable`",
    )
    shares = np.where(np.isnan(given), np.where(is_option, described, np.nan), given)
    terms["deliverable"] = np.where(is_adjusted & np.isnan(shares), 0, shares)
