"""Tell a fund's, coin's or stock's other fields from its price, and from other assets."""

import re
from typing import Literal, cast

import numpy as np

from raysim.core.arrays import Floats
from raysim.readers.notation.vocabulary import (
    ADJUSTMENT_WORDS,
    normalize_header,
    role_of,
    word_table,
)

# What a file may hold beside a raw price that says how to adjust it.
Adjustment = Literal[
    "return",
    "change",
    "previous",
    "factor",
    "income_factor",
    "split",
    "distribution",
    "dividends",
    "accumulated",
]
_ADJUSTMENTS = word_table(ADJUSTMENT_WORDS)
_SIZE = re.compile(
    r"volume|market.?cap|net.?assets|total.?assets|assets under|outstanding|in issue|fund.?size"
    r"|\baum\b|circulating|fondsverm|encours|patrim[oôó]nio|capitali[sz]ation|总市值|流通市值|规模"
    r"|純資産|순자산|시가총액",
    re.IGNORECASE,
)
_NAV = re.compile(r"\bnav\b|net asset value|(unit|share) price|price per", re.IGNORECASE)
TICKER = re.compile(r"[A-Z]{1,5}")
MOST_FIELDS = 16
_FEWEST_DAYS = 20


def adjustment_of(header: str) -> Adjustment | None:
    if role_of(header) == "return":
        return "return"
    if normalize_header(header) in ("change", "chg", "var"):
        return "change" if "%" in header else None
    return cast(Adjustment | None, _ADJUSTMENTS.get(normalize_header(header)))


def amounts_in_words(cells: list[str]) -> list[float]:
    """Return the split ratio or the distribution that each cell writes as text, or NaN.

    The cells may hold splits such as 2:1 or 2-for-1, or a Chinese fund's cash paid per unit.
    """

    def amount(cell: str) -> float:
        if ratio := re.fullmatch(r"\s*([1-9]\d*)\s*(?::|/|-?for-?)\s*([1-9]\d*)\s*", cell):
            return float(ratio[1]) / float(ratio[2])
        paid = re.fullmatch(r"每份派现金(\d+\.?\d*)元", cell)
        return float(paid[1]) if paid else np.nan

    return [amount(cell) for cell in cells]


def is_size(header: str) -> bool:
    """Return whether a column is named like a volume, a count of shares or a market value."""
    return bool(_SIZE.search(header.replace("_", " "))) and not TICKER.fullmatch(header)


def roles_of(headers: list[str]) -> list[str | None]:
    """Return what each header says its column holds, such as a price or a date, or None.

    Words within a longer name count too, as in "NAV per Class A share".
    """
    roles = [role_of(x) or ("field" if is_size(x) else None) for x in headers]
    navs = [i for i, x in enumerate(headers) if not roles[i] and _NAV.search(x.replace("_", " "))]
    if len(navs) == 1 and "field" in roles and "price" not in roles:
        roles[navs[0]] = "price"
    return roles


def sizes_by_behaviour(values: Floats) -> list[int]:
    """Return the columns that move like a volume or a market value. The rows ascend by date.

    A volume jumps about a level, which no price does. A market value moves as the price does,
    but is many thousand times as large.
    """
    rows = values[(values > 0).all(axis=1)][-500:]
    if len(rows) < _FEWEST_DAYS:
        return []
    logs = np.log(rows)
    moves, level = np.diff(logs, axis=0), np.exp(np.median(logs, axis=0))
    typical = np.median(np.abs(moves), axis=0)
    # Over five rows a price moves √5 times as far as over one, and a volume no further.
    further = np.median(np.abs(logs[5:] - logs[:-5]), axis=0)
    volumes = (typical > 0.12) & (further < 1.6 * typical) & (level > 1000)
    sizes = []
    for column in range(values.shape[1]):
        apart = np.median(np.abs(moves - moves[:, [column]]), axis=0)
        follows = (apart < 0.15 * typical) & (level[column] / 100_000 > level)
        if (volumes[column] and (typical < typical[column] / 3).any()) or follows.any():
            sizes.append(column)
    return sizes
