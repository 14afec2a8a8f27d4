"""Tell fixed-rate bonds from other debt, and fill in the conventions of their markets."""

import re
from typing import Any

import numpy as np

from raysim.core.arrays import Bools
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import TermCells
from raysim.instruments.credit.terms import is_rated_in_default
from raysim.instruments.types.bond.conventions import conventions_of
from raysim.instruments.types.fixed_income.terms import FIXED_RATE_BOND

FLOATING = re.compile(
    r"\b(float\w*|flt|fltg|fltr|frns?|variable|var rate|sofr|libor|euribor|sonia|estr)\b", re.I
)
LINKED = (
    r"\b(tips|inflation|linker|real return|treasury cpi|index.linked gilts?|"
    # as brokers abbreviate them
    r"infl|inflat|tii|i/l|ilb|idx.lkd|dbri|obli|oat[e€]?i|btp[e€]?i|ukti)\b|\((cpi|rpi)\)"
)
_OTHER = (
    r"\b(step.?up|convertible|mbs|cmo|clo|cdo|abs|mortgage.backed|perp\w*|structured "
    r"(note|product)s?|(credit|equity|market).linked|autocall\w*|range accrual|inverse|"
    r"asset.backed|amorti[sz]\w*|pay.in.kind|term loan|conv|cvt|gnma|umbs|"
    r"[cr]mbs|pool|remic|pass.?thr\w*)\b"
)
# These are whole type cells, in plain words. Each is debt that is quoted per 100, as bonds are.
OTHER_DEBT = re.compile(
    r"((non )?agency )?([cr]?mbs|abs|cmos?|clos?|cdos?|tba|mortgages?|convertibles?|securiti[sz]ed"
    r"|(mortgage|asset) backed|((bank|term|senior|leveraged|syndicated) )*loans?)"
    r"( securit(y|ies)| pass through| debt)?"
)
_MAYBE_LINKED = r"\b((cpi|rpi|index).linked|cpi.(note|bond))\b"
NOT_PLAIN = re.compile("|".join([LINKED, _OTHER, _MAYBE_LINKED]), re.I)
_NOT_A_LINKER = re.compile(_OTHER, re.I)
_MARGIN_HEADER = re.compile(r"quoted|reset|coupon|flt|fixing", re.I)
_FIXED_COUPON = re.compile(r"|fix(ed)?( rate| coupon)?|f|zero( coupon| cpn)?|none|discount", re.I)
_IN_DEFAULT = re.compile(r"\b(in default|defaulted|dflt|trad(es|ing) flat|flat trading)\b", re.I)
_CALLABLE = re.compile(r"(?<!non.)(?<!not )\b(callable|putable|puttable|sinking)\b|\bNC\d", re.I)
_NO = re.compile(
    r"|n|no|none|false|0|non.?callable|not callable|bullet|fixed|zero|nc|at maturity|normal", re.I
)


def is_filled(cells: Any) -> Bools:
    """Return which cells say more than "none" or the like."""
    return map_distinct(cells, lambda x: not _NO.fullmatch(x), bool)


def is_in_default(cells: TermCells) -> Bools:
    text = cells.described + " " + cells.rows["coupon"] + " " + cells.rows["coupon_type"]
    return (cells.say(_IN_DEFAULT, text) != "") | is_rated_in_default(cells)


def screen_bonds(cells: TermCells, bonds: Bools, may_be_linked: bool = False) -> None:
    """Refuse the bonds whose coupon or principal is not fixed, and mark those in default."""
    rows, terms = cells.rows, cells.terms
    text = cells.described + " " + rows["coupon"] + " " + rows["coupon_type"]
    terms["in_default"] |= bonds & is_in_default(cells)
    other = cells.say(_NOT_A_LINKER if may_be_linked else NOT_PLAIN, text)
    is_fixed = rows["coupon_type"].map(_FIXED_COUPON.fullmatch).notna() | terms["in_default"]
    other = np.where((other == "") & ~is_fixed, rows["coupon_type"], other)
    cells.refuse(
        bonds & (other != ""),
        "is no fixed-rate bond, as the word {word!r:.40} says, and cannot be priced as one. "
        "Give it a pricer with raysim.Instrument",
        FIXED_RATE_BOND,
        word=other,
    )
    cells.refuse_cell(
        bonds & (rows["strike"].str.strip("0.,") != ""),
        "strike",
        "A bond with a right to convert needs a pricer of its own, by raysim.Instrument",
        FIXED_RATE_BOND,
    )
    for role in (x for x in ("margin", "fixing") if _MARGIN_HEADER.search(cells.roles.label(x))):
        remedy = "If it floats, write frn as its type"
        cells.refuse_cell(
            bonds & (rows[role].str.strip("0.,") != ""), role, remedy, FIXED_RATE_BOND
        )


def warn_of_calls(cells: TermCells, bonds: Bools, is_priced: bool) -> None:
    """Warn of the calls that are left out. `is_priced` says whether one with a date is priced."""
    rows, has_date = cells.rows, cells.terms["call_date"] != ""
    is_said = (cells.say(_CALLABLE) != "") | is_filled(rows["callable"]) | has_date
    is_said |= rows["call_price"].str.strip("0.,") != ""
    cells.remarks.warn(
        "callable-bond",
        cells.terms,
        bonds & is_said & ~(has_date & is_priced) & (rows["duration"] == ""),
        "callable, but priced to maturity. Near or above par, that overstates its gain when yields "
        "fall, and its duration" + ". Give its `call_date`" * is_priced,
    )


def check_prices(cells: TermCells, rows: Bools) -> None:
    terms = cells.terms
    # What a bill quotes may be its rate of discount, which only the curve can tell.
    cells.refuse_cell(
        rows
        & (((terms["price"] < 2) & (terms["coupon"] != 0)) | (terms["price"] > 300))
        & ~(terms["in_default"] & terms["price"].between(0, 2, "right")),
        "price",
        "Write a bond's clean price per 100 of its face amount",
    )


def fill_conventions(cells: TermCells, bonds: Bools) -> None:
    """Fill in each bond's missing coupon frequency and day count with those usual in its market.

    The market is inferred from the bond's identifier or name.
    """
    rows, terms = cells.rows, cells.terms
    names = rows[["asset", "name", "identifier"]].assign(currency=terms["currency"])[bonds]
    frequencies, day_counts = zip(*(conventions_of(*x) for x in names.to_numpy()), strict=True)
    lacked = terms["frequency"].isna() & bonds & (terms["coupon"] != 0)
    terms.loc[bonds, "frequency"] = terms["frequency"][bonds].fillna(
        dict(zip(names.index, frequencies, strict=True))
    )
    given = terms["day_count"][bonds]
    terms.loc[bonds, "day_count"] = np.where(given != "", given, np.array(day_counts, dtype=object))
    cells.remarks.note(
        "annual-coupon",
        terms,
        lacked & (terms["frequency"] == 1),
        "paid once a year, as is usual in its market",
    )
    cells.remarks.note(
        "semiannual-coupon",
        terms,
        lacked & terms["frequency"].isna() & ~terms["currency"].isin(["", "USD"]),
        "taken to pay twice a year. If it pays yearly, write 1 in a column `frequency`",
    )
