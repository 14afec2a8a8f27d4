"""The terms of a fixed leg, which bonds and swaps share, and how their cells are read."""

import re

import numpy as np

from raysim.core.arrays import Bools
from raysim.core.errors import join_names
from raysim.instruments.cells import TermCells
from raysim.instruments.legs.schedules import DAY_COUNTS
from raysim.instruments.terms import (
    DISCOUNT_CURVE,
    MATURITY,
    NOTIONAL_CURRENCY,
    VALUE_GAP,
    Term,
    Unit,
    check,
    derived,
    detail,
    stated_figure,
)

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
_WIDEST_SPREADS = (-0.05, 0.5)
FIXED_RATE_BOND = "a fixed-rate bond"


def _read_coupons(cells: TermCells, has_fixed_leg: Bools) -> None:
    words = cells.rows["coupon"].str.casefold()
    says_zero = cells.described.str.contains(r"(?i)\b(?:zero|t?bills?|strips?|commercial paper)\b")
    is_zero = (words == "zero") | ((words == "") & (says_zero | cells.terms["in_default"]))
    cells.refuse(
        has_fixed_leg & (words == "") & ~is_zero,
        "is a {type}, but has no coupon. Write it in percent, or 0, or par",
    )
    is_stated = has_fixed_leg & (words != "par") & ~is_zero
    coupons, percent = cells.numbers("coupon", is_stated)
    # A cell such as #N/A reads as no number, which would otherwise mean par.
    cells.refuse_cell(is_stated & np.isnan(coupons), "coupon", "Write it in percent, or 0, or par")
    bare = ~percent & ~cells.roles.is_in_percent("coupon")
    cells.refuse_cell(
        bare & (coupons != 0) & (np.abs(coupons) < 0.1),
        "coupon",
        "Coupons are in percent, and that may be a fraction: write 4.5, or add a percent sign",
    )
    coupons = np.where(percent, coupons, coupons / 100)
    cells.refuse_cell(np.abs(coupons) > 0.4, "coupon", "Write it in percent, as 4.5")
    cells.refuse_cell(cells.are("bond") & (coupons < 0), "coupon", "Write it without a sign")
    cells.terms["coupon"] = np.where(has_fixed_leg & is_zero, 0.0, coupons)


def _read_frequencies(cells: TermCells, rows: Bools) -> None:
    remedy = "Write the coupons a year: 1, 2, 4 or 12"
    frequencies = cells.choice("frequency", rows, _FREQUENCIES, np.nan, remedy, _letters)
    cells.terms["frequency"] = frequencies.astype(float)


def _read_day_counts(cells: TermCells, rows: Bools) -> None:
    remedy = f"Write one of {join_names(DAY_COUNTS)}"
    cells.terms["day_count"] = cells.choice("day_count", rows, _DAY_COUNTS, "", remedy, _letters)


def _read_spreads(cells: TermCells, has_fixed_leg: Bools) -> None:
    """Read each spread as the name of a series, or as a constant with its unit."""
    texts = cells.rows["spread"].where(has_fixed_leg, "")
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


def _read_factors(cells: TermCells, rows: Bools) -> None:
    """Read the pool factors. One above 1 is the index ratio of a linker, and refuses its row."""
    factors = cells.numbers("factor", rows)[0]
    cells.refuse_cell(
        (factors > 1) | (factors < 0),
        "factor",
        "Write the share of the face amount that is not yet repaid, from 0 to 1. If the bond is "
        "linked to inflation, write linker as its type",
        FIXED_RATE_BOND,
    )
    cells.terms["factor"] = np.where(factors > 0, factors, np.nan)


def _letters(text: str) -> str:
    return re.sub(r"[^a-z\d]", "", text.casefold().removesuffix(".0")).replace("actual", "act")


COUPON = Term(
    "coupon",  # a fraction; NaN is par
    headers="coupon rate, cpn, fixed rate, kupon",
    meaning="The fixed rate in percent, or `par`",
    column="coupon_rate",
    read=_read_coupons,
)
SPREAD_NAME = detail(
    "spread",
    Unit.TEXT,
    "credit spread",
    "A column of `data.spreads`, or a constant such as `120bp`",
    read=_read_spreads,
)
FREQUENCY = detail(
    "frequency",
    headers="""freq, coupon frequency, cpn freq, payment frequency, pay frequency, pay freq,
        fixed frequency, fixed freq""",
    meaning="The coupons a year. By default 2, and 4 for a floating rate",
    read=_read_frequencies,
)
DAY_COUNT = detail(
    "day_count",
    Unit.TEXT,
    "day count convention, day count basis, dcc, fixed day count",
    "By default ACT/ACT for a bond, 30/360 for a swap, and ACT/360 for a floating rate",
    read=_read_day_counts,
)
SPREAD_LEVEL = derived("spread_level", column="spread_over_curve")
STATED_DV01 = stated_figure("dv01", "pv01, bpv", "Checked against the terms")
FIXED_LEG_TERMS = (
    COUPON,
    MATURITY,
    FREQUENCY,
    DAY_COUNT,
    DISCOUNT_CURVE,
    SPREAD_NAME,
    SPREAD_LEVEL,
    derived("redemption"),  # what a bond in default is taken to repay, per unit of face amount
    check(
        "factor",
        headers="""pool factor, current factor, principal factor, paydown factor,
        principal adjust factor, sinking factor, amortization factor, amortisation factor""",
        meaning="The share of a bond's face amount that is not yet repaid",
        read=_read_factors,
    ),
    NOTIONAL_CURRENCY,
    VALUE_GAP,
    STATED_DV01,
)
