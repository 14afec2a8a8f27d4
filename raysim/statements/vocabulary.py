"""The usual meanings of the headers, titles and labels in a portfolio file."""

import re
from dataclasses import dataclass
from functools import lru_cache

from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.registry import registered_types
from raysim.readers.notation.vocabulary import normalize_header, role_of, word_table
from raysim.readers.numbers import CURRENCY_CODES

# These are the roles that portfolio.columns can give, apart from instruments' terms.
_TEXT_ROLES = (
    *("asset", "name", "identifier", "portfolio", "account", "group", "type", "side", "action"),
    *("detail", "currency", "price_currency", "base_currency", "date", "trade_date", "proxy"),
)
NUMBER_ROLES = (
    *("value", "base_value", "notional", "weight", "percent", "quantity", "face"),
    *("price", "multiplier", "fx_rate"),
)
# "amount" is a header that may mean money or shares, until the other columns settle it.
SIZE_ROLES = {"value", "base_value", "notional", "weight", "percent", "quantity", "face", "amount"}

_HEADERS = word_table(
    {
        "asset": """holding ticker, issuer ticker, security symbol, symbol isin, symbol cusip,
            financial instrument, trading symbol, stock symbol, stock ticker, ticker code, epic,
            coin, con code, emittententicker, 成分券代码""",
        "name": """product, produkt, investment name, investment, security description,
            company name, holding name, instrument name, stock name, fund name,
            bezeichnung, libelle, 证券名称""",
        "identifier": """identifier, security identifier, figi, isin code, option code,
            option symbol, occ symbol""",
        "value": """value, values, market value, current value, position value, mv, mkt value,
            mkt val, market val, cur val, total value, present value, fair value, valuation,
            mark value, holding value, ending value, closing value, wert, marktwert, kurswert,
            valeur, valorisation, valor, valore, controvalore, waarde, varde, marknadsvarde, 市值,
            最新市值, 参考市值, 持仓市值, 評価額, 時価評価額, 평가금액""",
        "notional": """notional, notional value, exposure, notional exposure, market exposure,
            exposure value, notional amount, net exposure, nominalwert""",
        "amount": """amount, betrag, montant, importe, 金额, position, pos, holdings, balance, size,
            net position, bestand""",
        "weight": """weight, weights, weighting, allocation, percent, percentage, pct, wt,
            weight pct, portfolio weight, of portfolio, percent of portfolio, percent of account,
            of account, of acct, of net assets, percent of net assets, of nav, percent of nav,
            of fund, of funds, of total, of assets, market weight, gewicht, gewichtung, anteil,
            poids, peso, 权重, 比重, 比率""",
        "target": "target weight, target allocation",
        "quantity": """quantity, qty, shares, units, number of shares, no of shares, shares held,
            units held, quantity held, share quantity, shares par, shares par value, contracts,
            shrs or prn amt, lots, net qty, net quantity, current quantity, anzahl, stuck,
            stuckzahl, stuck nominale, menge, aantal, antal, quantite, quantita, cantidad,
            quantidade, 数量, 股数, 株数, 持仓数量, 证券数量, 股票余额, 成交数量, 保有数量, 수량,
            보유수량""",
        "face": """face, face value, face amount, face notional, par, par value, par amount,
            nominal, nominale""",
        "price": """price, last, px, current price, market price, mark price, mark, share price,
            unit price, price share, price per share, ltp, nav, kurs, aktueller kurs, preis, cours,
            prix, precio, preco, prezzo, koers, 价格, 市价, 最新价, 现价, 当前价, 現在値, 현재가""",
        "multiplier": """multiplier, mult, contract size, contract multiplier, point value,
            price multiplier, value per point, multiplikator, kontraktgrosse, multiplicateur,
            合约乘数, 乘数""",
        "portfolio": "portfolio, book, portfolio name, depot, portefeuille, cartera, 组合",
        "account": """account, account number, account name, account id, account no, acct,
            client account id, konto""",
        "currency": """currency, ccy, crncy, cur, curr, currency primary, currency code, wahrung,
            devise, moneda, moeda, valuta, 币种, 通貨""",
        "price_currency": """market currency, local currency, trading currency, trade currency,
            quote currency, price currency, listing currency, security currency,
            instrument currency, asset currency, marktwahrung, handelswahrung""",
        "base_currency": """base currency, reporting currency, account currency, fund currency,
            portfolio currency, basiswahrung""",
        "fx_rate": """fx rate, fx, fx rate to base, exchange rate, conversion rate, wechselkurs,
            devisenkurs, taux de change, 汇率""",
        "group": "group, sector, desk, industry, gruppe, sektor, branche, secteur, 行业",
        "lot_size": "lot size, board lot",
        "total": "total",
        "side": "side, short, is short, direction, long short, ls, buy sell, bs, position type, "
        "方向",
        "action": """action, activity, activity type, transaction, transaction type, trans code,
            trans type, txn type, trade type, operation, aktion, transaktion, transaktionsart,
            buchungsart, 操作, 买卖标志, 业务名称, 売買区分""",
        "type": """type, typ, security type, sec type, asset type, asset class, asset category,
            instrument type, product type, investment type, category, class, kind, anlageklasse""",
        "detail": "data discriminator, level of detail, row type, record type, level",
        "end": "end, end date",
        "value_date": "value date",
        "bid": "bid, bid price",
        "ask": "ask, ask price, offer price",
        "proxy": "proxy, proxy ticker, proxy symbol",
        "date": "report date, position date, valuation date, holding date, stichtag",
        "trade_date": """trade date, transaction date, activity date, run date, execution date,
            execution time, order date, date time, 成交日期, 約定日""",
        "purchase_date": """purchase date, date purchased, date acquired, acquired, buy date,
            acquisition date, open date, open date time, opened, entry date, lot date, kaufdatum""",
        "fee": """commission, commissions, fee, fees, fees comm, comm fee, commissions and fees,
            proceeds, net amount, net cash, order id, trade id, settle date, settlement date,
            gebuhren, provision, frais, 手续费, 佣金""",
    }
)
_SHARED_ROLES = {
    "ticker": "asset",
    "identifier": "identifier",
    "name": "name",
    "date": "date",
    "close": "price",
}
_CODES = "|".join(CURRENCY_CODES)
_CURRENCY_WORD = re.compile(rf"(?<![A-Za-z])({_CODES})(?![A-Za-z])|[€£$]|(?<=[a-z])({_CODES})$")
_SIGNS = {"€": "EUR", "£": "GBP"}
_BASE = re.compile(r"(in[ _]?)?(base|reporting|account)([ _]?(currency|ccy))?", re.I)
_LOCAL = re.compile(r"(in[ _]?)?(local|lokale?r?)([ _]?(currency|ccy))?", re.I)
_PENCE = re.compile(r"\(p\)|\b[Pp]ence\b|\bGB[pX]\b")
_SCALES = (
    (re.compile(r"(in )?(thousands?|x? ?\$?1,?000s?|'?000'?s?)\b|\(\W*k\)", re.I), 1e3),
    (re.compile(r"(in )?\b(millions?|mio|mn|mm)\b|\(\W*m\)|(?<=[$€£])m\b", re.I), 1e6),
    (re.compile(r"万元"), 1e4),
)
_NOT_CURRENT = re.compile(r"[(\[][^)\]]*\b(cost|book|paid|purchase|prior|previous)", re.I)


@dataclass(frozen=True)
class Header:
    """What a header says of its column: what it holds, its currency, and a scale such as 1,000."""

    role: str | None
    currency: str = ""  # a code, or "$" for a dollar that is not named
    scale: float = 1.0  # 1,000 for a value in thousands
    percent: bool = False


def term_roles() -> tuple[str, ...]:
    """Return the kinds of column that only instruments have, such as strike and expiry."""
    declared = (term.role for x in registered_types() for term in x.terms)
    return (*dict.fromkeys(x for x in declared if x and x not in NUMBER_ROLES), "bid", "ask")


def text_roles() -> tuple[str, ...]:
    """Return the kinds of column whose cells stay text until each row's type is known."""
    return (*_TEXT_ROLES, *term_roles())


def all_roles() -> tuple[str, ...]:
    """Return every kind of column, such as asset or quantity, that portfolio.columns can assign."""
    return (*text_roles(), *NUMBER_ROLES)


@lru_cache(maxsize=8)
def _roles_by_header(types: tuple[InstrumentType, ...]) -> dict[str, str]:
    roles = dict(_HEADERS)
    for term in (term for x in types for term in x.terms if term.role):
        for header in filter(None, word_table({term.role: f"{term.role},{term.headers}"})):
            taken = roles.setdefault(header, _SHARED_ROLES.get(role_of(header) or "", term.role))
            if taken != term.role:
                raise ValueError(
                    f"The header {header!r} of the term {term.name} already means {taken}. Give "
                    "the term another name or header."
                )
    return roles


def read_header(text: str) -> Header:
    """Parse a column's header into what the column holds, its currency and its scale."""
    return _read_header(text, registered_types())


@lru_cache(maxsize=2**14)
def _read_header(text: str, types: tuple[InstrumentType, ...]) -> Header:
    def role_named(name: str) -> str | None:
        known = _roles_by_header(types).get(normalize_header(name))
        return known or _SHARED_ROLES.get(role_of(name) or "")

    if not text or len(text) > 120 or _NOT_CURRENT.search(text):
        return Header(None)
    percent = bool(re.search(r"%|percent|pct", text, re.I))
    scale = next((size for pattern, size in _SCALES if pattern.search(text)), 1.0)
    bare = text
    for pattern, _ in _SCALES:
        bare = pattern.sub(" ", bare)
    named = _CURRENCY_WORD.search(bare) or re.search(rf"(?<=[ _(])({_CODES.lower()})\)?$", bare)
    currency = named[0].rstrip(")").upper() if named else ""
    bare = re.sub(r"[ _]in[ _]*$", "", bare.replace(named[0], "") if named else bare)
    currency = "GBX" if _PENCE.search(text) else _SIGNS.get(currency, currency)

    unqualified = _LOCAL.sub("", _BASE.sub("", _PENCE.sub("", bare)))
    role = "weight" if text == "%" else role_named(text) or role_named(bare)
    if role is None and role_named(unqualified) in ("value", "notional", "price"):
        role = role_named(unqualified)
    if role is None and (inner := re.search(r"\((.+)\)", text)):  # as in Qty (Quantity)
        spelt_out = len(inner[1]) > len(text) / 2 - 1 and not percent
        role = role_named(inner[1]) if spelt_out else None
    if role in ("value", "notional", "amount") and percent:
        role = "weight"
    elif role in ("value", "amount") and not _LOCAL.search(text):
        in_base = _BASE.search(text) or currency not in ("", "$")
        role = "base_value" if in_base else "value" if currency or scale > 1 else role
    return Header(role, currency, scale, percent)


def _pattern(words: str) -> re.Pattern[str]:
    return re.compile("|".join(word.strip() for word in words.split(",")), re.I)


TOTAL = re.compile(
    r"((grand|sub|net|account|portfolio)[ -]?)?(totals?|sum|summe|gesamt|合计|总计|合計)\b.*"
    r"|.* totals?:?|net assets:?",
    re.I,
)
CASH_NAME = re.compile(
    r"\W*(\w{3}\W+)?(cash|money market|liquidit[yäé]\w*|bargeld|kasse|efectivo|现金|現金)"
    r"(\W.*|_\w+)?"
    r"|cur:[a-z]{3}|cash(usd|eur|gbp|jpy|chf|cad|aud)|fcash\**"
    r"|(pending|unsettled) (activity|trades?|transactions?|cash)|(free|net|settled|core) cash"
    r"|net (other|current) assets\b.*|other assets (less|and|&) liabilities|margin (balance|loan)",
    re.I,
)
MONEY_FUND = re.compile(
    r"\bmoney m(arke|k)t\b|\bcash reserves\b|\b(cash|deposit|bank) sweep\b|geldmarkt", re.I
)
HOLDINGS_TITLE = _pattern(
    r"""position, holding, portfolio, stock, equit, share, bond, fixed income, fund, \betfs?\b,
    cash, future, option, \blongs?\b, \bshorts?\b, bestand, aktien, anleihen, 持仓"""
)
OTHER_TITLE = _pattern(
    r"""\btrades\b, transaction, activity, \borders\b, dividends\b, \breali[sz]ed, closed, watch,
    history, \binterest$, \bfees\b, performance, benchmark, \bprior\b, previous, \btop \d,
    profits? (and|&) loss,
    ums[aä]tze"""
)
SHORT_TITLE = re.compile(
    r"(shorts?( (positions?|stocks?|equit\w+|book|sales|holdings))?|.*\bsold short)\W*", re.I
)
LONG_TITLE = _pattern(r"\blongs?\b, \bcash\b")

LONG, SHORT = ("long", "l", "多"), ("short", "s", "空")
BUY = _pattern(
    r"""^(b|bot|bto|btc)$, \bbuy, \bbought, \bpurchase, reinvest(ment| shares)?$, ^reinvestment,
    \bcover\b, ^kauf, ^achat, ^compra, ^koop, ^k[öø][pb], ^acquisto, 买入, 買"""
)
SELL = _pattern(
    r"""^(s|sld|sto|stc|ss)$, \bsell, \bsold, \bsale\b, ^verkauf, ^vent[ea], ^venda, ^verkoop,
    ^s[äa]l[jg], ^vendita, 卖出, 売"""
)
CASH_FLOW = _pattern(
    r"""(?<!stock )divid, \bc?div\b, interest, \bfees?\b, \btax, deposit, withdraw, zins, steuer,
    geb[uü]hr, 股息, 红利, 利息"""
)

ACCOUNT_TYPES = {"cash", "margin", "short", ""}  # a broker's Type column may hold just these
