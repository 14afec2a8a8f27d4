"""Tell fixed-rate bonds from other debt, and fill in the conventions of their markets."""

import re

import numpy as np

from raysim.core.arrays import Bools
from raysim.instruments.cells import TermCells
from raysim.instruments.types.bond.conventions import conventions_of
from raysim.instruments.types.fixed_income.terms import FIXED_RATE_BOND

_FLOATING = re.compile(
    r"\b(float\w*|flt|fltg|fltr|frns?|variable|var rate|sofr|libor|euribor|sonia|estr)\b", re.I
)
_NOT_FIXED = re.compile(
    r"\b(step.?up|tips|inflation|linker|convertible|mbs|cmo|mortgage.backed|perp\w*|structured "
    r"(note|product)s?|(credit|equity|cpi|rpi|index|market).linked|autocall\w*|range accrual|"
    r"asset.backed|real return|treasury cpi|cpi.(note|bond)|amorti[sz]\w*|pay.in.kind|"
    # as brokers abbreviate them
    r"infl|inflat|tii|i/l|ilb|idx.lkd|dbri|obli|oat[e€]?i|btp[e€]?i|ukti|conv|cvt|gnma|umbs|"
    r"[cr]mbs|pool|remic|pass.?thr\w*)\b|\((cpi|rpi)\)",
    re.I,
)
_FIXED_COUPON = re.compile(r"|fix(ed)?( rate| coupon)?|f|zero( coupon| cpn)?|none|discount", re.I)
_IN_DEFAULT = re.compile(r"\b(in default|defaulted|dflt|trad(es|ing) flat|flat trading)\b", re.I)
_CALLABLE = re.compile(r"(?<!non.)(?<!not )\b(callable|putable|puttable|sinking)\b|\bNC\d", re.I)
_NO = re.compile(
    r"|n|no|none|false|0|non.?callable|not callable|bullet|fixed|zero|nc|at maturity|normal", re.I
)
_BETWEEN_FIXINGS = 0.25  # years


def screen_bonds(cells: TermCells, bonds: Bools) -> None:
    """Refuse the bonds whose coupon or principal is not fixed, and mark those in default."""
    rows, terms = cells.rows, cells.terms
    text = cells.described + " " + rows["coupon"] + " " + rows["coupon_type"]
    terms["in_default"] = bonds & (cells.say(_IN_DEFAULT, text) != "")
    resets = rows["reset"].where(rows["reset"].map(_NO.fullmatch).isna(), "").to_numpy()
    floating = np.where(resets != "", resets, cells.say(_FLOATING, text))
    problem = (
        "is no fixed-rate bond, as the word {word!r:.40} says, and cannot be priced as one. "
        "Give it a pricer with raysim.Instrument"
    )
    floats = bonds & (floating != "")
    cells.refuse(floats, problem, "a bond with the duration of three months", word=floating)
    terms["stated_duration"] = np.where(floats, _BETWEEN_FIXINGS, np.nan)
    other = cells.say(_NOT_FIXED, text)
    is_fixed = rows["coupon_type"].map(_FIXED_COUPON.fullmatch).notna() | terms["in_default"]
    other = np.where((other == "") & ~is_fixed, rows["coupon_type"], other)
    cells.refuse(bonds & (other != ""), problem, FIXED_RATE_BOND, word=other)
    cells.refuse_cell(
        bonds & (rows["strike"].str.strip("0.,") != ""),
        "strike",
        "A bond with a right to convert needs a pricer of its own, by raysim.Instrument",
        FIXED_RATE_BOND,
    )
    is_callable = (cells.say(_CALLABLE, text) != "") | rows["callable"].map(_NO.fullmatch).isna()
    cells.remarks.warn(
        "callable-bond",
        terms,
        bonds & is_callable & (rows["duration"] == ""),
        "callable, but priced to maturity. Near or above par, "
        "that overstates its gain when yields fall, and its duration",
    )
    # A floater's coupon cell may hold its index or its margin. Its proxy then pays the par coupon.
    is_no_coupon = floats & ~(cells.parsed("coupon", floats).values > 0.1)
    cells.rows = rows.assign(coupon=rows["coupon"].mask(is_no_coupon, "par"))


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
