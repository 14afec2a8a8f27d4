"""Refuse an instrument that has something in an unused column which may be one of its terms."""

import re

import numpy as np
import pandas as pd

from raysim.core.distinct import map_distinct
from raysim.instruments.cells import TermCells
from raysim.instruments.instrument_type import with_article
from raysim.instruments.legs.sides import swap_side
from raysim.instruments.registry import registered_types, types_in, where_type
from raysim.marketdata.exchange_rates import is_currency, whole_unit
from raysim.readers.dates import is_bare_number, possible_dates
from raysim.statements.columns import UNUSED, ColumnRoles
from raysim.statements.vocabulary import read_header

# These headers may be terms of any type. Each type adds its own `suspect_headers`.
_SUSPECT_HEADERS = re.compile(
    r"^(?!.*(risk|disc|beta|weigh|style|load|exposure)).*\bfa[ck]tor\b"
    r"|multipl|\b(lot|contract) (size|units?)\b|\b(shares|units) per\b"
    r"|barrier|knock|quanto|participation|^leverage( ratio)?$|\b(exotic|payout|payoff)\b"
    r"|^(cap|floor)( rate| strike| level)?$|\baveraging\b|\bindex ratio\b"
)
_NEUTRAL = re.compile(
    r"[-–—]*|n/?a|nan|n|no|none|false|fixed|bullet|"
    r"0([.,]0*)? ?(%|bps?)?|1([.,]0*)?|100([.,]0*)? ?%",
    re.I,
)
_YES_OR_NO = re.compile(r"in default|convertible|floater|amorti[sz]ing|pik|quanto|exotic")
_SIDES = {"short", "sell", "sold", "written", "sld"}
_NO_SIDE = re.compile(
    r"term|period|gain|tax|duration|maturity|signal|view|strategy|rating|recommend|analyst|"
    r"consensus|note|comment|bucket|tenor|last (trade|action)|sector|group|desk|book"
)
_OTHER_MONEY = re.compile(
    r"comm|fee|tax|cost|settle|divid|result|total|base|report|account|collat|margin|country|risk|"
    r"hedg|fund|portfolio|curve|index|csa|pnl|p l|valu|bucket|exposure"
)
_ROUTINE_DATE = re.compile(
    r"trade|next|last|prev|report|valu|pric|as of|payment|pay date|coupon|reset|fixing|settle|"
    r"review|creat|updat|modif|book|clear|confirm|roll|open|acqui|purchas"
)
_PROBLEM = (
    "has the {label} {cell!r:.40}, which is not used, but may be one of its terms. Give that "
    "column a role in portfolio.columns, or confirm that it changes nothing with "
    "{{{key}: [{label}]}}"
)


def check_unused_columns(cells: TermCells, roles: ColumnRoles) -> None:
    table = roles.table
    may_start_later = where_type(cells.terms["type"], lambda x: x.has_term("other_date"))
    at = table.rows.searchsorted(cells.rows.index)
    for index in sorted(set(roles.unused()) - roles.passed_over):
        texts = pd.Series(table.text(index)[at], cells.rows.index, object)
        header = _words(table.names[index])
        doubted = _by_header(cells, header, texts) | _by_content(cells, header, texts)
        role = read_header(table.names[index]).role
        if role in ("strike", "coupon") and role in roles:  # a second one, which says otherwise
            doubted |= (texts != cells.rows[role]) & ~texts.map(_is_neutral)
        label = table.label(index)
        cells.refuse(
            doubted, _PROBLEM, f"a row without its {label}", label=label, cell=texts, key=UNUSED
        )
        if may_start_later.any() and not _ROUTINE_DATE.search(header):
            days = map_distinct(texts.where(may_start_later, ""), _latest_date)
            later = days > cells.terms["other_date"].to_numpy()
            cells.terms["other_date"] = cells.terms["other_date"].mask(later, days + " " + label)
    _check_other_types_terms(cells)


def _check_other_types_terms(cells: TermCells) -> None:
    """Refuse a row that fills in another instrument type's term, which its pricer would ignore."""
    owners = {term.role: (term, x.name) for x in reversed(registered_types()) for term in x.terms}
    for term, owner in owners.values():
        if term.role not in cells.roles or term.is_descriptive:
            continue
        for instrument_type, rows in types_in(cells.terms["type"]):
            if instrument_type.has_term(term.name) or term.name in instrument_type.ignored_terms:
                continue
            texts = cells.texts(term.role)
            taken = (
                f"Only {with_article(owner)} takes that"
                if term.is_check
                else f"{with_article(instrument_type.name).capitalize()} does not take that"
            )
            cells.refuse_cell(
                rows & ~texts.map(_is_neutral),
                term.role,
                f"{taken}. If it changes nothing, set portfolio.columns: {{{term.role}: null}}",
            )


def _by_header(cells: TermCells, header: str, texts: pd.Series) -> pd.Series:
    """Return which rows fill in an unused column whose header suggests a term of their type."""
    is_suspect = where_type(
        cells.terms["type"],
        lambda x: (
            _SUSPECT_HEADERS.search(header)
            or (x.suspect_headers and re.search(x.suspect_headers, header))
        ),
    )
    if not is_suspect.any():
        return pd.Series(False, texts.index)
    is_flag = bool(_YES_OR_NO.search(header))
    return (~texts.map(_is_neutral) | (is_flag & (texts == "1"))) & is_suspect


def _by_content(cells: TermCells, header: str, texts: pd.Series) -> pd.Series:
    """Return the rows for which an unused column gives another side or currency than was read."""
    distinct = {x for x in texts.unique() if not _is_neutral(x)}
    contradicts = pd.Series(False, texts.index)
    if distinct and all(map(is_currency, distinct)) and not _OTHER_MONEY.search(header):
        terms, codes = cells.terms, texts.map(whole_unit)
        currencies = terms["currency"].map(whole_unit), terms["pair"].str[:3], terms["pair"].str[3:]
        contradicts |= (
            texts.isin(distinct)
            & ~np.any([codes == x for x in currencies], axis=0)
            & (currencies[0] != "")
        )
    if len(distinct) < 10 and not _NO_SIDE.search(header):
        is_long = cells.rows["units"].fillna(cells.rows["size"]) > 0
        pays = map_distinct(texts, lambda x: len(x) > 1 and swap_side(x) < 0, bool)
        pays &= where_type(cells.terms["type"], lambda x: x.has_term("pay_receive"))
        contradicts |= is_long & (texts.str.casefold().isin(_SIDES) | pays)
    return contradicts


def _is_neutral(text: str) -> bool:
    return bool(_NEUTRAL.fullmatch(text))


def _latest_date(text: str) -> str:
    if not text or len(text) > 30 or (is_bare_number(text) and len(text) != 8):
        return ""
    return str(max(possible_dates(text).values(), default=""))


def _words(header: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))).casefold()
