"""The letter grades of credit ratings, and the agencies' spellings of them."""

import re
from functools import lru_cache

GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
DEFAULTED = "D"
STATES = (*GRADES, DEFAULTED)
SPELLINGS = "a rating such as BBB-, Baa3 or NR"

_UNRATED = re.compile(
    r"|nr|n\.?r\.?|wr|wd|n/?a|#n/a.*|(not|un|non)[ -]?rated|none|agy|tsy|govt|government|ust"
)
# An outlook, a watch, or a mark such as "provisional" or "unsolicited" leaves the grade as it is.
_MARKS = re.compile(
    r"\((p|exp|sf|high|low|h|l|mid|middle)\)|\*[-+]?|\(?\b(stable|negative|positive|neg|pos"
    r"|watch|outlook|developing|high|low)\b\)?"
)
_LONG_TERM = re.compile(r"([a-dsr]{1,3}) ?(?:[1-3]|[-+])?(?:u|e|sf|pi|p|h|l)?")
_LETTERS = {x.lower(): x for x in STATES} | {"baa": "BBB", "ba": "BB"}
_LETTERS |= dict.fromkeys(("caa", "ca", "cc", "c"), "CCC")
_LETTERS |= dict.fromkeys(("sd", "rd", "dd", "ddd"), DEFAULTED)
_SHORT_TERM = re.compile(r"(?:a-|p-?|f-?)([1-3])(\+?)")


@lru_cache(maxsize=2**12)
def grade_of(text: str) -> str | None:
    """Return the letter grade of a rating, "" for "not rated", or None if it is no rating.

    Notches are dropped, and CC and C count as CCC. Of a split rating, such as Baa3/BB+, the worse
    is taken.
    """
    plain = text[:60].casefold().replace("−", "-").replace("–", "-").strip()
    if _UNRATED.fullmatch(plain):
        return ""
    grades = [_single_grade(x.strip()) for x in re.split(r"[/;,|]", _MARKS.sub("", plain))]
    if None in grades:
        return None
    return max((x for x in grades if x), key=STATES.index, default="")


def _single_grade(text: str) -> str | None:
    if _UNRATED.fullmatch(text):
        return ""
    if short := _SHORT_TERM.fullmatch(text):
        return "AA" if short[2] else "A" if short[1] == "1" else "BBB"
    return _LETTERS.get(match[1]) if (match := _LONG_TERM.fullmatch(text)) else None
