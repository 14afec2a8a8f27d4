"""Read what only a swap has: the leg that it pays, and how often its floating rate is fixed."""

import re

import numpy as np

from raysim.core.arrays import Bools, Floats
from raysim.core.distinct import map_distinct
from raysim.instruments.cells import TermCells
from raysim.instruments.dates import tenor
from raysim.instruments.legs.sides import swap_side

_OTHER_KIND = re.compile(
    r"\b(cds|cdx|itraxx|itrx|credit.default|protection|trs|total.return|(equity|asset|basis|"
    r"currency|fx|variance|volatility|dividend|commodity).swaps?|xccy|ccs|cross.c\w+|inflation|cpi|"
    r"rpi|hicp\w*|zcis|cms|swaptions?|amorti[sz]\w*|cancell?able|callable)\b",
    re.I,
)
_OVERNIGHT = r"sofr|sonia|[e€]ste?r|eonia|tonar?|saron|corra|aonia|ois|fed ?funds|effr"
_TERM_RATE = r"\w*ibor|bbsw|cdor|bkbm|term"
_DAILY = re.compile(rf"daily|1 ?d(ay)?|o/?n|overnight|.*\b({_OVERNIGHT})\b.*", re.I)
_RATE_INDEX = re.compile(rf"\b({_OVERNIGHT}|{_TERM_RATE}|[A-Z]{{3}}$)", re.I)
_WORDS = {"monthly": "1M", "m": "1M", "quarterly": "3M", "q": "3M", "semiannual": "6M"}
_WORDS |= {"semiannually": "6M", "s": "6M", "annual": "12M", "annually": "12M", "a": "12M"}
_RESETS = {x: x for x in ("1M", "2M", "3M", "4M", "6M", "12M")} | {"1Y": "12M"}
_LEG = re.compile(
    rf"\b(?P<verb>pay(er|s|ing)?|rec(v|eiver?|eives|eiving)?|rcv)\b\W*"
    rf"(?P<floats>(\d\d?m\W*)?(\w{{3}}\W+)?(float\w*|flt|variable|{_OVERNIGHT}|{_TERM_RATE})\b)?",
    re.I,
)


def read_swaps(cells: TermCells, is_swap: Bools) -> None:
    """Refuse the swaps that are not fixed for floating, and read the others' resets and sides."""
    rows, terms = cells.rows, cells.terms
    kinds = cells.say(_OTHER_KIND)
    on_other = (rows["underlying"] != "") & (cells.say(_RATE_INDEX, rows["underlying"]) == "")
    on_other &= rows["underlying"] != rows["asset"]
    kinds = np.where((kinds == "") & on_other, rows["underlying"], kinds)
    cells.refuse(
        is_swap & (kinds != ""),
        "is no swap of a fixed rate for a floating one, as the word {word!r:.40} says, and cannot "
        "be priced as one. Give it a pricer with raysim.Instrument",
        word=kinds,
    )
    cells.refuse(
        is_swap & (rows["right"] != ""),
        "has a right, so it is an option on a swap. Write swaption as its type",
    )
    for role in (
        ("recovery", "issuer")
        if "reference" in cells.roles.label("issuer").casefold()
        else ("recovery",)
    ):
        cells.refuse_cell(
            is_swap & (rows[role] != ""),
            role,
            "If it is a credit default swap, write cds as its type",
        )
    cells.refuse(
        is_swap & (terms["expiry"] == ""), "is a swap, but has no maturity. Add a date, or a tenor"
    )
    resets = map_distinct(rows["reset"].where(is_swap, ""), reset_tenor)
    cells.refuse_cell(resets == "?", "reset", "Write daily, or a tenor such as 3M")
    named = map_distinct(rows["underlying"].where(is_swap & (rows["reset"] == ""), ""), reset_tenor)
    terms["reset"] = np.where(rows["reset"] != "", resets, named)
    terms["reset"] = terms["reset"].replace("?", "")
    cells.sides += _sides(cells)


def reset_tenor(text: str) -> str:
    """Return the tenor between fixings that a text names, "" for daily, or "?" if it is unclear."""
    is_term = re.search(rf"\b({_TERM_RATE})", text, re.I)
    if not text or (_DAILY.fullmatch(text) and not is_term):
        return ""
    if word := _WORDS.get(re.sub(r"\W", "", text.casefold())):
        return word
    inner = re.search(r"(?i)(?<!\d)(\d\d?) ?-?([my])", text) if is_term else None
    return _RESETS.get(tenor(inner[1] + inner[2] if inner else text), "?")


def _sides(cells: TermCells) -> Floats:
    """Return 1 where a swap is said to receive fixed, −1 where it pays fixed, and otherwise 0.

    A row whose size is negative, but which is said to receive fixed, is refused.
    """
    rows, is_swap = cells.rows, cells.are("swap")
    texts = rows["pay_receive"].where(is_swap, "")
    sides = map_distinct(texts, lambda x: swap_side(x) if x else 0, float)
    cells.refuse_cell(np.isnan(sides), "pay_receive", "Write pay or receive, of the fixed rate")
    sides = np.where(sides == 0, map_distinct(rows["side"], swap_side, float), sides)
    sides, named = (
        np.nan_to_num(sides) * is_swap,
        map_distinct(cells.described, _named_side, float) * is_swap,
    )
    is_negative = (rows["units"].fillna(rows["size"]) < 0).to_numpy()
    cells.refuse(
        (sides * named < 0) | (is_negative & (np.where(sides == 0, named, sides) > 0)),
        "both pays and receives fixed, by its name, its side or the sign of its size. "
        "Mend one: a negative size pays fixed",
    )
    is_traded = rows["side"].str.casefold().isin(["buy", "b", "sell"]) | (rows["action"] != "")
    cells.refuse(
        is_swap & is_traded & (sides == 0) & (named == 0),
        "is bought or sold, which for a swap may mean either side. Write pay or receive in a "
        "column `pay_receive`",
    )
    cells.remarks.note(
        "swap-side-from-name",
        cells.terms,
        (sides == 0) & (named < 0) & ~is_negative,
        "pays fixed, as its name says",
    )
    return np.where(sides == 0, named, sides)


def _named_side(text: str) -> float:
    """Return the side that a swap's name gives: 1 to receive fixed, −1 to pay it, or else 0."""
    said = {
        (-1 if x["verb"][0] in "pP" else 1) * (-1 if x["floats"] else 1)
        for x in _LEG.finditer(text[:400])
    }
    return float(said.pop()) if len(said) == 1 else 0.0
