"""Tell from a series' code, name and titles which tenor and which kind of rate it holds."""

import re
from dataclasses import dataclass
from typing import Literal, TypeVar, get_args
from unicodedata import normalize

from raysim.readers.captions import Caption
from raysim.readers.notation.tenors import tenor_days

CurveKind = Literal["par", "zero", "forward", "discount"]
KIND_WORDS: dict[CurveKind, str] = {
    "zero": "continuous zero rates",
    "discount": "discount factors",
    "par": "par yields",
    "forward": "instantaneous forward rates",
}
NOMINAL, REAL = "nominal yields", "real yields"
_INFLATION, _DISCOUNT_BASIS = "inflation rates", "rates on a discount basis"
_UNRELATED = "series that are no yields"

_YEARS, _MONTHS = r"(?P<years>\d{1,2})", r"(?P<months>\d{1,2})"
_ECB_TENOR = r"_(?=\d)(?:(?P<years>\d+)Y)?(?:(?P<months>\d+)M)?"
_TREASURY_TENOR = r"_(?:(?P<years>\d+)_?YEAR|(?P<months>\d+(?:_5)?)_?MONTH)"
# Each publisher's code comes with the kind of its rates and what they measure.
_CODES: list[tuple[str, CurveKind | None, str]] = [
    # FRED
    (rf"[DW]?GS(?:{_MONTHS}MO?|{_YEARS}(?:YR)?)", "par", NOMINAL),
    (rf"DSWP{_YEARS}", "par", NOMINAL),
    (rf"THREEFY{_YEARS}", "zero", NOMINAL),
    (rf"THREEFF{_YEARS}", "forward", NOMINAL),
    (rf"[DW]?FII{_YEARS}", "par", REAL),
    (r"T\d+YI(?:EM?|FRM?)|EXPINF\d+YR", None, _INFLATION),
    (r"[DW]TB\d+(?:WK|YR|MS)?|TB\d+(?:WK|YR|MS)", None, _DISCOUNT_BASIS),
    (r"THREEF[YF]TP\d+|T\d+[YM](?:\d+[YM]|FF)M?|REAINTRATREARAT\w+", None, _UNRELATED),
    # The Federal Reserve's H.15, and the curves of Gürkaynak, Sack and Wright
    (rf"RIFLGFC(?:M{_MONTHS}|Y{_YEARS})_N[._]\w+", "par", NOMINAL),
    (rf"RIFLGFCY{_YEARS}_XII_N[._]\w+", "par", REAL),
    (rf"SVENY{_YEARS}", "zero", NOMINAL),
    (rf"SVENPY{_YEARS}", "par", NOMINAL),
    (rf"SVENF{_YEARS}", "forward", NOMINAL),
    (rf"TIPSY{_YEARS}", "zero", REAL),
    (rf"TIPSPY{_YEARS}", "par", REAL),
    (rf"TIPSF{_YEARS}", "forward", REAL),
    (r"BKEVEN\w+", None, _INFLATION),
    (r"RI[FLM]\w+_N[._]\w+|(?:SVEN|TIPS)\dF\d+|BETA\d|TAU\d", None, _UNRELATED),
    # The US Treasury's feed
    (rf"BC{_TREASURY_TENOR}", "par", NOMINAL),
    (rf"TC{_TREASURY_TENOR}", "par", REAL),
    (r"BC_30YEARDISPLAY", None, _UNRELATED),
    # The ECB
    (rf"SR{_ECB_TENOR}", "zero", NOMINAL),
    (rf"PY{_ECB_TENOR}", "par", NOMINAL),
    (rf"IF{_ECB_TENOR}", "forward", NOMINAL),
    (r"(?:SRS|PYS|IFS)_\w+", None, _UNRELATED),
    # The Bank of England's database, and the Bank of Canada
    (r"IU(?:D|MA?)(?P<term>[SML])NZC", "zero", NOMINAL),
    (r"IU(?:D|MA?)(?P<term>[SML])NPY", "par", NOMINAL),
    (r"IU(?:D|MA?)(?P<term>[SML])NIF", "forward", NOMINAL),
    (r"IU(?:D|MA?)(?P<term>[SML])R(?:ZC|IF)", None, REAL),
    (r"IU(?:D|MA?)[SML]I(?:ZC|IF)", None, _INFLATION),
    (r"ZC(?P<hundredths>\d{3,4})YR", "zero", NOMINAL),
]
_CODE_PATTERNS = [
    (re.compile(rf"(?<![A-Z\d])(?:{code})(?![A-Z\d]|[ _-]?(?:YR|YEAR|MO))"), kind, measure)
    for code, kind, measure in _CODES
]
_BANK_OF_ENGLAND_YEARS = {"S": 5, "M": 10, "L": 20}

# These patterns match lower-case words that are separated by single spaces.
_MEASURES = {
    NOMINAL: r"nominal",
    REAL: r"(?<!brazilian )(?<!brazil )real(?! (?:time|data|estate|world))|linkers?"
    r"|(?:us)?tips(?:yields?|curve)?|\w*real(?:yields?|rates?|curves?)|(?:us|usd|uk|glc)real\w*"
    r"|(?:inflation|index|cpi) (?:indexed|linked|protected)|realzins\w*|r[ée]els?",
    _INFLATION: r"inflation(?! (?:indexed|linked|protected))|break ?evens?|bei|zciis|hicpx?|rpi"
    r"|cpi(?! (?:indexed|linked))",
    _DISCOUNT_BASIS: r"bank discount|discount basis",
    _UNRELATED: r"term premi(?:um|ums|a)|volatility|volatilities",
}
_KINDS: dict[CurveKind, str] = {
    "discount": r"discount ?(?:factors?|function)|dfs?|zero (?:coupon )?(?:bond )?prices?",
    "zero": r"\w*(?:z[eé]ro|spot)\w*(?! (?:coupon )?(?:bond )?prices?)|zc",
    "par": r"^par$|par (?:yields?|rates?|curves?|swaps?|\d+)|\w+ par$|constant maturity|cmt",
    "forward": r"\w*(?:forward|fwd)\w*",
}
_PERIODS_A_YEAR = {
    0: r"continuous(?:ly)?",
    1: r"(?<!semi )annual(?:ly)? compound\w+|compound\w+ annual(?:ly)?",
    2: r"semi ?annual(?:ly)? compound\w+|compound\w+ semi ?annual(?:ly)?",
}
_NUMBER = re.compile(r"X?(\d{1,5}(?:[.,]\d+)?(?:[eE][+-]?0?\d)?)")
_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Meaning:
    """What a yield curve's file says that a column holds, such as its tenor and kind of rate."""

    days: int | None
    kinds: frozenset[CurveKind] = frozenset()  # several, where a title names several
    measure: str = NOMINAL
    kind_source: str = ""  # the code or text that gave the kind
    measure_source: str = ""
    is_certain: bool = False  # a code or the word "instantaneous" gave the kind
    periods_a_year: int = 0  # how often a zero rate compounds; 0 for continuous


def meaning_of(caption: Caption, source: str) -> Meaning:
    """Work out the tenor and the kind of rate that a column of a curve's file holds.

    A publisher's code counts first, then the column's words, the titles, and the file's name.
    `source` is the name of the file or folder that the user gave.
    """
    for text in (caption.name, *caption.details):
        if coded := _coded(text):
            return coded
    levels = [(caption.name,), caption.details, (caption.label, *caption.titles), (caption.file,)]
    levels.append((source,))
    kinds, kind_source = _first_said(levels, _KINDS)
    measures, measure_source = _first_said(levels, _MEASURES)
    periods, _ = _first_said(levels, _PERIODS_A_YEAR)
    all_words = _words(" ".join(text for level in levels for text in level))
    return Meaning(
        days=_tenor(caption),
        kinds=frozenset(kinds),
        measure=next((x for x in measures if x != NOMINAL), NOMINAL),
        kind_source=kind_source,
        measure_source=measure_source,
        is_certain=kinds == ["forward"] and bool(re.search(r"\binst(antaneous|\b)", all_words)),
        periods_a_year=periods[0] if periods else 0,
    )


def bare_number(name: str) -> float | None:
    """Parse a header that is only a number: 0.5, 0,5 or, as R renames it, X0.5."""
    number = _NUMBER.fullmatch(normalize("NFKC", name).strip())
    return float(number[1].replace(",", ".")) if number else None


def unit_of_numbers(label: str) -> str | None:
    """Return the unit that a label such as "years:" gives to the numbers beside it."""
    units = re.findall(r"\b(year|yr|month|day)s\b", _words(label))
    return units[0] if len(units) == 1 else None


def names_real_curve(name: str) -> bool:
    return bool(re.search(rf"\b(?:{_MEASURES[REAL]})\b", _words(name)))


def _coded(text: str) -> Meaning | None:
    """Return the meaning of a publisher's series code, such as DGS10, if the text has one."""
    for pattern, kind, measure in _CODE_PATTERNS:
        if code := pattern.search(normalize("NFKC", text).upper()):
            parts = {key: x for key, x in code.groupdict().items() if x}
            years = int(parts.get("years", 0)) + int(parts.get("hundredths", 0)) / 100
            years += _BANK_OF_ENGLAND_YEARS.get(parts.get("term", ""), 0)
            months = 12 * years + float(parts.get("months", "0").replace("_", "."))
            kinds = frozenset(x for x in get_args(CurveKind) if x == kind)
            return Meaning(tenor_days(f"{months:g}m"), kinds, measure, text, text, is_certain=True)
    return None


def _first_said(levels: list[tuple[str, ...]], words: dict[_Key, str]) -> tuple[list[_Key], str]:
    """Search groups of texts in order for keywords, and stop at the first group that has any.

    Return the keys whose patterns matched in that group, and the text of the last match.
    """
    for texts in levels:
        said = [
            (key, text)
            for text in texts
            for key, pattern in words.items()
            if re.search(rf"\b(?:{pattern})\b", _words(text))
        ]
        if said:
            return list(dict.fromkeys(key for key, _ in said)), said[-1][1]
    return [], ""


def _words(text: str) -> str:
    """Convert a text to lower-case words and numbers between spaces, without a file extension."""
    text = re.sub(r"\.(?:csv|txt|tsv|xlsx|parquet|zip|gz)\b", "", text, flags=re.I)
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d[DWMY])(?=[A-Za-z]{3})", " ", text).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted))


def _tenor(caption: Caption) -> int | None:
    if (number := bare_number(caption.name)) is not None:
        return _days(number, unit_of_numbers(caption.label) or "year")
    name = normalize("NFKC", caption.name)
    # A name that software has made of 1.5 Month has a comma, an underscore or a further point.
    name = re.sub(r"(?<![\d.,_])(\d)[_,](5|[27]5)(?=[ ._]?[A-Za-z])", r"\1.\2", name)
    name = re.sub(r"(?<=\d)\.(?=[A-Za-z])", " ", name)
    if both := re.fullmatch(r"(\d{1,2}) ?Y ?(\d{1,2}) ?M", name, re.I):
        return _days(12 * int(both[1]) + int(both[2]), "month")
    return tenor_days(name)


def _days(count: float, unit: str) -> int | None:
    """Convert a tenor to days. Years such as 0.08 or 0.417 are taken as rounded whole months."""
    if unit.startswith("y"):
        months = 12 * count
        count, unit = (round(months) if abs(months - round(months)) < 0.05 else months), "month"
    return tenor_days(f"{count:.4f}{unit}")
