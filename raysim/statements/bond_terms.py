"""Read the terms of bonds, and those that a swap's fixed leg shares with them."""

import re

import numpy as np

from raysim.core.arrays import Bools
from raysim.core.errors import join_names
from raysim.instruments.legs.schedules import DAY_COUNTS
from raysim.instruments.types.bond.conventions import conventions_of
from raysim.statements.term_cells import TermCells

_FREQUENCY_WORDS = {
    1: "annual annually yearly a 1y 12m zero none 0",
    2: "semiannual semiannually semi s sa 6m",
    3: "",
    4: "quarterly q 3m",
    6: "",
    12: "monthly m 1m",
}
_FREQUENCIES = {x: n for n, words in _FREQUENCY_WORDS.items() for x in (str(n), *words.split())}
_DAY_COUNT_WORDS = {
    "ACT/ACT": "actact actacticma actactisma actactbond actactnoneom",
    "30/360": "30360 30360isda 30360noneom bondbasis",
    "30/360 US": "30360us 30u360 us30360 30360sia",
    "30E/360": "30e360 isma30360 30360icma 30360isma eurobondbasis",
    "ACT/360": "act360 a360",
    "ACT/365": "act365 act365f act365fixed a365 a365f",
}
_DAY_COUNTS = {x: name for name, words in _DAY_COUNT_WORDS.items() for x in words.split()}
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
_FIXED_RATE_BOND = "a fixed-rate bond"
_WIDEST_SPREADS = (-0.05, 0.5)
_BETWEEN_FIXINGS = 0.25  # years


def read_fixed_income(cells: TermCells) -> None:
    terms, own = cells.terms, cells.are("bond", "swap")
    if not own.any():
        return
    floats = _check_kinds(cells)
    _read_coupons(cells, own, floats)
    remedy = "Write the coupons a year: 1, 2, 4 or 12"
    terms["frequency"] = cells.choice("frequency", own, _FREQUENCIES, np.nan, remedy, _letters)
    terms["frequency"] = terms["frequency"].astype(float)
    terms["day_count"] = cells.choice(
        "day_count", own, _DAY_COUNTS, "", f"Write one of {join_names(DAY_COUNTS)}", _letters
    )
    _fill_conventions(cells)
    _read_spreads(cells, own)
    _read_factors(cells)
    # What a bill quotes may be its rate of discount, which only the curve can tell.
    cells.refuse_cell(
        cells.are("bond")
        & (((terms["price"] < 2) & (terms["coupon"] != 0)) | (terms["price"] > 300))
        & ~(terms["in_default"] & terms["price"].between(0, 2, "right")),
        "price",
        "Write a bond's clean price per 100 of its face amount",
    )
    cells.remarks.warn(
        terms,
        own & ~terms["multiplier"].isin([1, 0.01]) & terms["multiplier"].notna(),
        "the quantity times the multiplier is taken as the face amount",
    )


def _check_kinds(cells: TermCells) -> Bools:
    """Returns the bonds whose coupons float."""
    rows, terms, bonds = cells.rows, cells.terms, cells.are("bond")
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
    cells.refuse(bonds & (other != ""), problem, _FIXED_RATE_BOND, word=other)
    cells.refuse_cell(
        bonds & (rows["strike"].str.strip("0.,") != ""),
        "strike",
        "A bond with a right to convert needs a pricer of its own, by raysim.Instrument",
        _FIXED_RATE_BOND,
    )
    is_callable = (cells.say(_CALLABLE, text) != "") | rows["callable"].map(_NO.fullmatch).isna()
    cells.remarks.warn(
        terms,
        bonds & is_callable & (rows["duration"] == ""),
        "callable, but priced to maturity. Near or above par, "
        "that overstates its gain when yields fall, and its duration",
    )
    return floats


def _read_coupons(cells: TermCells, own: Bools, floats: Bools) -> None:
    words = cells.rows["coupon"].str.casefold()
    says_zero = cells.described.str.contains(r"(?i)\b(?:zero|t?bills?|strips?|commercial paper)\b")
    is_zero = (words == "zero") | ((words == "") & (says_zero | cells.terms["in_default"]))
    own = own & ~(floats & ~(cells.parsed("coupon", floats).values > 0.1))
    cells.refuse(
        own & (words == "") & ~is_zero,
        "is a {type}, but has no coupon. Write it in percent, or 0, or par",
    )
    coupons, percent = cells.numbers("coupon", own & (words != "par") & ~is_zero)
    bare = ~percent & ~cells.roles.header("coupon").percent
    cells.refuse_cell(
        bare & (coupons != 0) & (np.abs(coupons) < 0.1),
        "coupon",
        "Coupons are in percent, and that may be a fraction: write 4.5, or add a percent sign",
    )
    coupons = np.where(percent, coupons, coupons / 100)
    cells.refuse_cell(np.abs(coupons) > 0.4, "coupon", "Write it in percent, as 4.5")
    cells.refuse_cell(cells.are("bond") & (coupons < 0), "coupon", "Write it without a sign")
    cells.terms["coupon"] = np.where(own & is_zero, 0.0, coupons)


def _fill_conventions(cells: TermCells) -> None:
    """Those of a bond's own market, where its code or its name tells which that is."""
    rows, terms, bonds = cells.rows, cells.terms, cells.are("bond")
    names = rows[["asset", "name", "identifier"]].assign(currency=terms["currency"])[bonds]
    if names.empty:
        return
    frequencies, day_counts = zip(*(conventions_of(*x) for x in names.to_numpy()), strict=True)
    lacked = terms["frequency"].isna() & bonds & (terms["coupon"] != 0)
    terms.loc[bonds, "frequency"] = terms["frequency"][bonds].fillna(
        dict(zip(names.index, frequencies, strict=True))
    )
    given = terms["day_count"][bonds]
    terms.loc[bonds, "day_count"] = np.where(given != "", given, np.array(day_counts, dtype=object))
    cells.remarks.note(
        terms, lacked & (terms["frequency"] == 1), "paid once a year, as is usual in its market"
    )
    cells.remarks.note(
        terms,
        lacked & terms["frequency"].isna() & ~terms["currency"].isin(["", "USD"]),
        "taken to pay twice a year. If it pays yearly, write 1 in a column `frequency`",
    )


def _read_spreads(cells: TermCells, own: Bools) -> None:
    """A name, or a constant with its unit."""
    texts = cells.rows["spread"].where(own, "")
    parts = texts.str.extract(r"(?i)^([-+]?[0-9]+(?:[.,][0-9]+)?) ?(bps?|%|)$")
    numbers = parts[0].str.replace(",", ".").astype(float)
    units = parts[1].str[:1].str.lower().map({"b": 1e-4, "%": 0.01}).astype(float)
    cells.refuse_cell(
        numbers.notna() & (numbers != 0) & units.isna(),
        "spread",
        "Name a column of data.spreads, or write a constant as 120bp",
    )
    levels = numbers * units.fillna(0)
    cells.refuse_cell(
        (levels < _WIDEST_SPREADS[0]) | (levels > _WIDEST_SPREADS[1]),
        "spread",
        "Write it over the curve, as 120bp or 1.2%; or give the bond's price instead",
    )
    cells.terms["spread_level"] = levels
    cells.terms["spread"] = texts.where(numbers.isna(), "")


def _read_factors(cells: TermCells) -> None:
    """A factor above 1 is an inflation-linked bond's. On other rows it must change nothing."""
    factors = cells.numbers("factor", cells.are("bond", "swap"))[0]
    cells.refuse_cell(
        (factors > 1) | (factors < 0),
        "factor",
        "Write the share of the face amount that is not yet repaid, from 0 to 1. A bond that is "
        "linked to inflation needs a pricer of its own, by raysim.Instrument",
        _FIXED_RATE_BOND,
    )
    cells.terms["factor"] = np.where(factors > 0, factors, np.nan)


def _letters(text: str) -> str:
    return re.sub(r"[^a-z\d]", "", text.casefold().removesuffix(".0")).replace("actual", "act")
