"""The headers that vendors give to the columns of an option chain."""

import re
from datetime import date
from typing import NamedTuple

from raysim.readers.dates import possible_dates
from raysim.readers.grid import CellGrid
from raysim.readers.notation.vocabulary import normalize_header, word_table

# Within a role, an earlier header is preferred.
_WORDS = {
    "date": """date, quote date, data date, trade date, trading date, as of, as of date, tradedate,
        t date, business date, quote datetime, quote time, quote readtime, timestamp, datetime,
        datum, 日期, 交易日期""",
    "expiry": """expiry, expiration, expiration date, expiry date, expire date, exdate, exp date,
        expir date, expiry dt, exp, maturity, maturity date, verfall, 到期日""",
    "strike": "strike, strike price, strike pr, exercise price, basispreis, 行权价, 履約價",
    "right": """right, option type, put call, call put, cp flag, cp, call or put, put or call,
        option right, option typ, opt type, contract type, type, flag, side, 買賣權""",
    "bid": "bid, best bid, bid price, bid eod, bid 1545, bid px, px bid, close bid, geld",
    "ask": """ask, best offer, best ask, ask price, ask eod, ask 1545, ask px, px ask, offer,
        close ask, brief""",
    "price": """price, mid, mid price, mark, mark price, settle, settlement, settlement price,
        settle pr, option price, premium, close, last, last price, last sale, px last, 结算价,
        結算價, 收盘价""",
    "symbol": """option symbol, contract symbol, option root, osi, occ symbol, contract id,
        contract, contract name, symbol, ticker""",
    "root": "root",
    "underlying": "underlying symbol, underlying ticker, act symbol",
}
_HEADERS = word_table(_WORDS)
_RANKS = {header: rank for rank, header in enumerate(_HEADERS)}
_OF_SIDE = re.compile(r"(c|p|calls?|puts?)(bid|ask|price|last|mid|close|settle)(?:px|price)?")
_RIGHTS = {
    **dict.fromkeys(("C", "CALL", "CALLS", "CE", "买权", "買權", "认购"), 1),
    **dict.fromkeys(("P", "PUT", "PUTS", "PE", "卖权", "賣權", "认沽"), -1),
}
_QUOTES = ("bid", "ask", "price")
_STATED_DATE = re.compile(r"\d{4}[-_.]?\d\d[-_.]?\d\d|[A-Z][a-z]{2,8} \d\d?,? \d{4}")
_TOP_ROWS = 50


class ChainHeader(NamedTuple):
    """Where a table of option quotes has what."""

    top: int  # the first row of quotes
    names: list[str]
    # The column of each role. With both rights in a row, there are "call bid", "put bid" and so on.
    roles: dict[str, int]
    date: date | None  # the date in a title or in the file's name, if no column has one

    @property
    def has_both_rights(self) -> bool:
        return all(_has_quotes(self.roles, side) for side in ("call ", "put "))

    @property
    def has_thousandths(self) -> bool:
        """Whether the table is OptionMetrics's, which gives strikes times 1,000."""
        headers = set(map(normalize_header, self.names))
        return {"strikeprice", "bestoffer", "exdate"} <= headers


def right_sign(cell: str) -> int:
    """Return 1 for a call, −1 for a put and 0 for any other text, which is in capitals."""
    return _RIGHTS.get(cell, 0)


def find_header(grid: CellGrid) -> ChainHeader:
    """Find the header of a chain, which may stand below some titles."""
    rows = [*grid.header[-1:], *(grid.row(x) for x in range(min(len(grid), _TOP_ROWS)))]
    for index, names in enumerate(rows):
        roles = _roles(names)
        header = ChainHeader(index + 1 - len(grid.header[-1:]), names, roles, None)
        if {"strike", "symbol"} & roles.keys() and (header.has_both_rights or _has_quotes(roles)):
            if "date" in roles:
                return header
            return header._replace(date=_stated_date(grid, rows[:index]))
    raise grid.error(
        "data.chains needs a row for each option and date, under the header "
        "date,expiry,strike,right,price. The columns bid and ask may stand for price."
    )


def _has_quotes(roles: dict[str, int], side: str = "") -> bool:
    return f"{side}price" in roles or {f"{side}bid", f"{side}ask"} <= roles.keys()


def _roles(names: list[str]) -> dict[str, int]:
    headers = [normalize_header(x.strip(" []")) for x in names]
    roles: dict[str, int] = {}
    for column in sorted(range(len(names)), key=lambda x: _RANKS.get(headers[x], len(_RANKS))):
        if role := _HEADERS.get(headers[column]):
            roles.setdefault(role, column)
        elif of_side := _OF_SIDE.fullmatch(headers[column]):
            side = "call" if of_side[1][0] == "c" else "put"
            roles.setdefault(f"{side} {_HEADERS[of_side[2]]}", column)
    if {"calls", "puts"} <= set(headers):  # Cboe has each side's columns after its name.
        for side in ("call", "put"):
            first = headers.index(f"{side}s")
            for column in reversed(range(first, len(names))):
                if (role := _HEADERS.get(headers[column])) in _QUOTES:
                    roles[f"{side} {role}"] = column
        roles |= {"symbol": headers.index("calls")}
    for side in ("", "call ", "put "):  # A bid is of no use without an ask.
        if f"{side}ask" not in roles:
            roles.pop(f"{side}bid", None)
    return roles


def _stated_date(grid: CellGrid, titles: list[list[str]]) -> date:
    for text in (*(", ".join(row) for row in titles), grid.stem):
        for written in _STATED_DATE.findall(text):
            if len(dates := set(possible_dates(written.replace("_", "-")).values())) == 1:
                return dates.pop()
    raise grid.error(
        "no column has the date of the quotes. Add one that is called date, or put the date in the "
        "file's name, as in chain_2024-12-31.csv."
    )
