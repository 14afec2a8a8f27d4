"""Tell a borrower, and whether it is a government, from a security's code and description."""

import re
from functools import lru_cache
from unicodedata import normalize

CORPORATE, OWN_CURRENCY = "corporate", "government"

_CUSIP = re.compile(r"(?:US)?(\d{3}[A-Z\d]{3})[A-Z\d]{2}\d\d?")
_ISIN = re.compile(r"[A-Z]{2}[A-Z\d]{9}\d")
_US_TREASURY = "912"
# The tickers and names of governments' bonds, by the currency that each government issues.
_GOVERNMENTS = {
    "USD": r"^(T|B|TII|TF) (\d|FLOAT)|^UST(?![A-Z])|\bUST\b|\b(U ?S|UNITED STATES)( OF AMERICA)? "
    r"(T\b|TREAS|TSY|GOV)|^(UNITED STATES|USA)( OF AMERICA)?$",
    "EUR": r"^(DBRI?|OBLI?|BKO|FRTR|SPGB|BGB|NETHER|RAGB|RFGB|PGB|IRISH \d|GGB|BTF|BOTS?)\b"
    r"|\b(BUNDS?|BOBL|SCHATZ|BUNDES(ANL|OBL|REP|SCH)\w*|BONOS|OAT[SEI]*|BTP[SEI]*|BUONI)\b"
    r"|\bDE0001(10|13|14|03)",
    "GBP": r"^UKT[IB]?\b|\bGILTS?\b|\b(UK|UNITED KINGDOM) (TREAS|TSY|GOV)|^UNITED KINGDOM",
    "JPY": r"\bJGBS?\b",
    "CAD": r"^CAN \d",
    "AUD": r"^ACGB\b",
    "NZD": r"^NZGB\b",
    "CHF": r"^SWISS \d|\bEIDGENOSS",
    "SEK": r"^SGB\b",
    "DKK": r"^DGB\b",
    "NOK": r"^NGB\b",
    "PLN": r"^POLGB\b",
}
_COUNTRIES = {
    "EUR": "GERMANY FRANCE ITALY SPAIN NETHERLANDS BELGIUM AUSTRIA FINLAND PORTUGAL IRELAND GREECE",
    "JPY": "JAPAN",
    "CAD": "CANADA",
    "AUD": "AUSTRALIA",
    "CHF": "SWITZERLAND",
    "SEK": "SWEDEN",
    "NOK": "NORWAY",
    "DKK": "DENMARK",
    "PLN": "POLAND",
    "CNY": "CHINA",
    "MXN": "MEXICO",
    "BRL": "BRAZIL",
    "INR": "INDIA",
}
_OF_STATE = "OF THE UNITED GOVERNMENT GOVT FEDERAL FEDERATIVE REPUBLIC KINGDOM COMMONWEALTH PEOPLES"
_TREASURY = re.compile(r"\b(TREASUR(Y|IES)(?! WINE)|TSY|T ?BILLS?|T (NOTE|BOND)S?|TIPS)\b")
_SOVEREIGN = re.compile(r"\b(GOVT|GOVERNMENTS?|SOVEREIGNS?)\b")
_LEGAL_FORMS = """INC INCORPORATED CORP CORPORATION CO COMPANY COS LLC LTD LIMITED PLC LP LLP SA
    AG NV BV SE SPA GMBH SARL ULC THE"""
_COMPANY = re.compile(
    r"\b(INC|CORP|CORPORATES?|CORPORATION|LLC|LTD|PLC|GMBH|HIGH YIELD|UNTERNEHMENSANLEIHEN?)\b"
)
_AFTER_TICKER = re.compile(r"[A-Z]{1,8} (\d+(\.\d+)?( \d/\d)?|FLOAT) \d\d?/\d\d?/\d+")
# A name ends where its security's description begins.
_NO_NAME = """BOND BONDS NOTE NOTES BILL DEBENTURE CORPORATE CORP HIGH YIELD HY IG FRN FLOAT FLOATER
    FLOATING FLT VAR CDS PROTECTION BUY SELL BOUGHT SOLD LONG SHORT ON SWAP SR SNR SENIOR SUB
    SUBORDINATED JUNIOR SECURED UNSECURED 144A REGS MTN DUE CPN CALLABLE ZERO LINKER USD EUR GBP"""
_FIGURE = re.compile(r"\d+[.,/%-][\d.,/%-]*|\d+Y|(19|20)\d\d|\d+BPS?")
_POOL = re.compile(r"\b(CDX|ITRAXX|ITRX)")
_POOL_WORDS = re.compile(r"IG|HY|EM|MAIN|XOVER|CROSSOVER|FIN\w*|SUB|ASIA|JAPAN|AUSTRALIA")


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", normalize("NFKC", text[:200]).upper().replace("'", ""))


@lru_cache(maxsize=2**16)
def issuer_key(name: str) -> str:
    """Return a name without its case, punctuation and legal form, so that spellings agree."""
    words = words_of(name.replace(".", ""))
    return " ".join([x for x in words if x not in _LEGAL_FORMS.split()] or words) or name


def is_pool(name: str) -> bool:
    """Return whether a name is that of an index of CDS."""
    return bool(_POOL.search(name[:200].upper()))


def pool_name(text: str) -> str:
    """Return an index's family, such as CDX HY, without its series, version or tenor."""
    words = re.findall(r"[A-Z]+", re.sub(r"CDX(NA)?", "CDX ", text[:200].upper()))
    kinds = [x.replace("CROSSOVER", "XOVER") for x in words if _POOL_WORDS.fullmatch(x)]
    family = "CDX" if "CDX" in words else "iTraxx"
    return " ".join(dict.fromkeys([family, *(kinds or ["Main"] * (family != "CDX"))]))


@lru_cache(maxsize=2**16)
def told_issuer(asset: str, name: str, identifier: str, coupon: float) -> str:
    """Return the borrower that a description names, or else the issuer's part of a CUSIP, or ""."""
    texts = [x for x in (asset, name) if not (_CUSIP.fullmatch(x) or _ISIN.fullmatch(x))]
    described = [_leading_name(x, coupon) for x in sorted(texts, key=lambda x: " " not in x)]
    codes = [x[1] for x in map(_CUSIP.fullmatch, (identifier, asset, name)) if x]
    if codes and not any(" " in x for x in texts):
        return codes[0]
    return next(filter(None, [*described, *codes]), "")


def _leading_name(text: str, coupon: float) -> str:
    words, kept = re.sub(r"(?i)credit default|[()]", " ", text[:200]).split(), list[str]()
    for word, following in zip(words, [*words[1:], ""], strict=False):
        is_coupon = word.isdecimal() and (
            float(word) == round(100 * coupon, 6) or _FIGURE.fullmatch(following)
        )
        is_figure = _FIGURE.fullmatch(word.upper()) or is_coupon or (word.isdecimal() and not kept)
        if not (is_figure or word.upper().strip(",.") in _NO_NAME.split()):
            kept.append(word)
        elif kept:
            break
    return " ".join(kept).strip(" ,-")


@lru_cache(maxsize=2**16)
def borrower_kind(texts: tuple[str, ...], kind: str, sector: str) -> str:
    """Classify a borrower by its names and codes, the text of its type, and last its sector.

    Return a government's currency, OWN_CURRENCY for a government whose currency can only be its
    bond's, CORPORATE, or "" if nothing tells.
    """
    if cusip := next(filter(None, map(_CUSIP.fullmatch, texts)), None):
        return "USD" if cusip[1].startswith(_US_TREASURY) else CORPORATE
    plain = [" ".join(words_of(x)) for x in texts]
    everything = " ".join([*plain, *words_of(kind)])
    if _COMPANY.search(everything):
        return CORPORATE
    for currency, pattern in _GOVERNMENTS.items():
        if any(re.search(pattern, x) for x in (*plain, kind.upper())):
            return currency
    for name in (set(words_of(_leading_name(x, 0))) for x in texts):
        for currency, countries in _COUNTRIES.items():
            if (named := name & {*countries.split()}) and name - named <= {*_OF_STATE.split()}:
                return currency
    if _TREASURY.search(everything) or sector.upper() == "TREASURIES":
        return OWN_CURRENCY
    is_ticker = any(_AFTER_TICKER.match(x.upper()) for x in texts)
    return CORPORATE if is_ticker and not _SOVEREIGN.search(everything) else ""
