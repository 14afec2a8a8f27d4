"""What the names in a header usually mean, in the languages of the larger markets."""

import re
import unicodedata
from functools import lru_cache

_WORDS = {
    "date": """date, dates, datetime, time, timestamp, day, trade date, trading date, trading day,
        price date, as of, as of date, observation date, period, month, week, datadate, caldt,
        dlycaldt, trddt, nav date, snapped at, fsrq, 净值日期, 基準日, 기준일,
        dtyyyymmdd, datum, dato, data, fecha, tarih, paiva, pvm, tanggal, ngay,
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
        調整後收盤價, 수정종가, adj nav, adjusted nav, total return nav, reinvested nav,
        adjustment close, 复权净值, 复权单位净值, 分配金再投資基準価額, 수정기준가""",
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
        单位净值, 価格, 基準価額, 가격, 현재가, net asset value, nav per share, nav per unit,
        unit nav, nav price, unit price, share price, unit value, market price, price usd,
        anteilswert, anteilspreis, rucknahmepreis, nettoinventarwert, valeur liquidative,
        valor liquidativo, valor cuota, valor da cota, vl quota, valore quota, intrinsieke waarde,
        andelskurs, indre vaerdi, стоимость пая, dwjz, 基金净值, 淨值, 單位淨值, 基準価格, 기준가,
        기준가격, obs value""",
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
        成交额, 涨跌幅, 始値, 高値, 安値, 出来高, 시가, 고가, 저가, 거래량,
        market cap, market caps, mcap, market capitalization, total volume, total volumes,
        circulating supply, total supply, shares outstanding, units outstanding, shrout, net assets,
        total net assets, tna, aum, fund size, net asset, total netasset, retx, dlyretx, cfacshr,
        time open, time close, time high, time low, adjustflag, tradestatus, bidlo,
        askhi, openprc, nav change, premium discount, capital gains, accum div, ausgabepreis,
        fondsvolumen, actif net, nombre de parts, vl patrim liq, сча, 涨跌额, 换手率, 成交金额,
        基金份额, 资产净值, 申购状态, 赎回状态, 純資産総額, 前日比, 설정액""",
    "counter": "index, no, nr, row, obs, n, unnamed, level 0, index level 0, 序号",
}
# The fields that say how to adjust a raw price.
ADJUSTMENT_WORDS = {
    "change": """pct chg, pct change, percent change, change percent, change pct, p change,
        total return, daily total return, nav return, daily change, dretwd, jzzzl, 涨跌幅, 漲跌幅,
        日增长率, 净值增长率, 日涨幅, 日收益率, 騰落率, 등락률""",
    "previous": """pre close, prev close, previous close, prior close, 前收盘, 前收盘价, 昨收,
        昨收价, 昨收盘""",
    "factor": """adj factor, adjust factor, adjustment factor, cumulative adjustment factor,
        price adjustment factor, cum adj factor, cfacpr, dlycumfacpr, ajexdi, hfq factor,
        qfq factor, back adjust factor, fore adjust factor, 复权因子, 后复权因子, 前复权因子,
        調整係数, 수정계수""",
    "income_factor": "trfd, total return factor",
    "split": "stock splits, split, splits, split ratio, split factor, split coefficient",
    "distribution": """dividend, dividend amount, dividend per share, div cash, cash dividend,
        ex dividend, ex dividends, divamt, distribution, distributions, distribution amount,
        distribution per share, distribution per unit, income distribution, ausschuttung,
        dividende, dividendo, 分红, 每份分红, 分红送配, 分配金, 배당금, 분배금""",
    "dividends": "dividends",
    "accumulated": """accum nav, accumulated nav, cumulative nav, ljjz, 累计净值, 累计单位净值,
        累計淨值""",
}
_ASIDE = re.compile(r"[(\[].*?[)\]]|^\d\. ")
_FOLDS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ı": "i", "đ": "d"})


@lru_cache(maxsize=2**16)
def normalize_header(text: str) -> str:
    """Reduce a header to lower-case letters and digits, less accents, brackets and numbering."""
    text = _ASIDE.sub("", unicodedata.normalize("NFKC", text).strip()).casefold().translate(_FOLDS)
    return "".join(c for c in unicodedata.normalize("NFKD", text) if c.isalnum())


def word_table(words: dict[str, str]) -> dict[str, str]:
    return {
        normalize_header(word): role for role, text in words.items() for word in text.split(",")
    }


_ROLES = dict.fromkeys(word_table(ADJUSTMENT_WORDS), "field") | word_table(_WORDS)


def role_of(header: str) -> str | None:
    if header.startswith(("Unnamed: ", "#")) and header.lstrip("Unamed:# ").isdigit():
        return "counter"
    return _ROLES.get(normalize_header(header))
