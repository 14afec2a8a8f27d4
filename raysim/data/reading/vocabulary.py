"""What the names in a header usually mean, in the languages of the larger markets."""

import re
import unicodedata
from functools import lru_cache

_WORDS = {
    "date": """date, dates, datetime, time, timestamp, day, trade date, trading date, trading day,
        price date, as of, as of date, observation date, period, month, week, datadate, caldt,
        dlycaldt, trddt, dtyyyymmdd, datum, dato, data, fecha, tarih, paiva, pvm, tanggal, ngay,
        дата, 日期, 交易日期, 时间, 時間, 日付, 年月日, 날짜, 일자""",
    "ticker": """ticker, tickers, symbol, symbols, code, ts code, stock code, sec code, asset,
        security, security id, instrument, stock, tic, ric, permno, stkcd, sym, series, series id,
        ticker symbol, symbole, simbolo, codigo, kurzel, ativo, actif, activo, тикер, 代码, 代碼,
        股票代码, 证券代码, 證券代號, 代號, コード, 銘柄コード, 종목코드""",
    "identifier": "isin, cusip, sedol, wkn, id, asset id",
    "name": """name, company, holding, fund, description, security name, wertpapier, titre, nom,
        nombre, nome, navn, 名称, 名稱, 股票名称, 证券简称, 銘柄, 銘柄名, 종목명""",
    "adjusted": """adj close, adjusted close, adjusted, adj, close adj, close adjusted, adj price,
        adjusted price, adj close price, adjusted close price, adjusted closing price, adj last,
        split adjusted close, tot return index gross dvds, total return index, adjprc, close hfq,
        close qfq, bereinigter schlusskurs, angepasster schlusskurs, adj schluss, cloture ajustee,
        cours de cloture ajuste, cierre ajustado, fechamento ajustado, chiusura aggiustata,
        复权收盘价, 后复权收盘价, 前复权收盘价, 复权价, 調整後終値, 終値調整,
        調整後收盤價, 수정종가""",
    "close": """close, closing, close price, closing price, close last, last price, px last, prccd,
        clsprc, dlyprc, close value, settlement price, schluss, schlusskurs, zuletzt, letzter,
        cloture, cours de cloture, dernier, fermeture, cierre, precio de cierre, ultimo, fechamento,
        fecho, chiusura, slot, slotkoers, laatste, luk, lukkekurs, slutkurs, stangning,
        stangningskurs, senaste, sluttkurs, siste, paatos, paatoskurssi, zamkniecie, ostatnio,
        kurs zamkniecia, kapanis, simdi, terakhir, закрытие, цена закрытия, 收盘, 收盘价, 收盤,
        收盤價, 收市, 收市价, 終値, 종가""",
    # These could as well be an asset's name, so they count only beside other fields.
    "price": """price, prices, last, value, nav, level, px, prc, settle, rate, mid, px mid, kurs,
        preis, cours, prix, precio, preco, prezzo, koers, pris, cena, fiyat, цена, 价格, 價格, 净值,
        单位净值, 価格, 基準価額, 가격, 현재가""",
    "return": """return, returns, ret, daily return, simple return, log return, dlyret, rendite,
        rendement, 收益率""",
    "field": """open, high, low, volume, vol, open price, high price, low price, px open, px high,
        px low, px volume, adj open, adj high, adj low, adj volume, open interest, openint, change,
        chg, pct chg, pct change, pre close, prev close, previous close, turnover, dividends,
        dividend, stock splits, bid, ask, px bid, px ask, vwap, eroffnung, erster, hoch, tief,
        volumen, umsatz, ouverture, ouv, haut, bas, plus haut, plus bas, apertura, abertura, maximo,
        minimo, maxima, minima, massimo, hoog, laag, abning, hoj, lav, omsaetning,
        otwarcie, najwyzszy, najnizszy, wolumen, откр, открытие, макс, мин, объем,
        开盘, 开盘价, 開盤, 開盤價, 最高, 最高价, 最高價, 最低, 最低价, 最低價, 成交量,
        成交额, 涨跌幅, 始値, 高値, 安値, 出来高, 시가, 고가, 저가, 거래량""",
    "counter": "index, no, nr, row, obs, n, unnamed, level 0, index level 0, 序号",
}
_ASIDE = re.compile(r"[(\[].*?[)\]]|^\d\. ")
_FOLDS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ı": "i", "đ": "d"})


@lru_cache(maxsize=2**16)
def folded(text: str) -> str:
    """Letters only, in lower case, without accents, units in brackets or a leading number."""
    text = _ASIDE.sub("", unicodedata.normalize("NFKC", text).strip()).casefold().translate(_FOLDS)
    return "".join(c for c in unicodedata.normalize("NFKD", text) if c.isalnum())


def word_table(words: dict[str, str]) -> dict[str, str]:
    return {folded(word): role for role, text in words.items() for word in text.split(",")}


_ROLES = word_table(_WORDS)


def role_of(header: str) -> str | None:
    if header.startswith(("Unnamed: ", "#")) and header.lstrip("Unamed:# ").isdigit():
        return "counter"
    return _ROLES.get(folded(header))
