"""Notice a column that is called like a market index, or like a fund that tracks one."""

import re
from collections.abc import Iterable

from raysim.core.remarks import Remark

# The names are in order of preference, as `_bare` spells them. Names that a company has too, such
# as DOW and MSCI, are left out.
_INDICES = """
    MARKET BENCHMARK INDEX GSPC SPX SP500 SP500TR SPXT INX SPY IVV VOO VTI ACWI URTH MSCIWORLD
    DJI DJIA DOWJONES DIA IXIC NDX NASDAQ NASDAQ100 NASDAQCOMPOSITE QQQ RUT RUSSELL2000 IWM
    GSPTSE BVSP IBOV IBOVESPA FTSE FTSE100 UKX GDAXI DAX DAX30 DAX40 FCHI CAC40 STOXX STOXX600
    STOXX50E SX5E EUROSTOXX50 SSMI IBEX35 FTSEMIB N225 NKY NIKKEI NIKKEI225 TOPIX HSI HANGSENG
    CSI300 HS300 000300SS 000300SH SH000300 399300SZ 沪深300 SSEC SHCOMP 000001SS 000001SH SH000001
    上证指数 KS11 KOSPI KOSPI200 TWII NSEI NIFTY NIFTY50 BSESN SENSEX AXJO ASX200
"""
_RANKS = {name: rank for rank, name in enumerate(_INDICES.split())}
_SYNONYMS = (
    {"SPX", "GSPC", "SP500", "INX"},
    {"NDX", "NASDAQ100"},
    {"RUT", "RUSSELL2000"},
    {"DJI", "DJIA", "DOWJONES"},
    {"SX5E", "STOXX50E", "EUROSTOXX50"},
    {"DAX", "GDAXI", "DAX30", "DAX40"},
    {"FTSE", "FTSE100", "UKX"},
    {"N225", "NKY", "NIKKEI", "NIKKEI225"},
)
_FUNDS = {"SPY", "IVV", "VOO", "VTI", "ACWI", "URTH", "DIA", "QQQ", "IWM"}
_SUFFIX = re.compile(r"([ ._-](US|INDEX|INDX|EQUITY|ETF|ADJ|CLOSE|PRICE))+$")


def likely_market(columns: Iterable[str]) -> str | None:
    names = list(columns)
    likely = [name for name in names if is_index(name) and len(names) > 1]
    return min(likely, key=lambda x: _RANKS[_bare(x)], default=None)


def market_suggestion(columns: Iterable[str], market: str | None) -> list[Remark]:
    """Return a note that suggests --market, if none is set and a column is named like an index."""
    if market is not None or not (name := likely_market(columns)):
        return []
    quoted = name if re.fullmatch(r"[\w.-]+", name) else f'"{name}"'
    return [
        Remark.note(
            "possible-market",
            f"{name} is called like a market index or its fund, but is treated as any other asset. "
            f"If it is the market, add --market {quoted}, or set data.market.",
            name,
        )
    ]


def is_index(name: str) -> bool:
    return _bare(name) in _RANKS


def is_index_fund(name: str) -> bool:
    """Return whether this is the ticker of a fund that tracks an index, at a price of its own."""
    return _bare(name) in _FUNDS


def same_index(name: str, columns: Iterable[str]) -> str:
    """Return the only column that holds this market index under any of its names, or else ""."""
    names = next((x for x in _SYNONYMS if _bare(name) in x), {_bare(name)} & _RANKS.keys())
    matches = [x for x in columns if _bare(x) in names] if names else []
    return matches[0] if len(matches) == 1 else ""


def _bare(name: str) -> str:
    """Normalise an index's name, so that "S&P 500 Index" becomes SP500 and "^GSPC" becomes GSPC."""
    return re.sub(r"[\W_]", "", _SUFFIX.sub("", name.upper()))
