"""Find the open, high, low and volume among the named fields of an asset."""

from typing import Literal, get_args

from raysim.readers.notation.vocabulary import normalize_header, role_of, word_table

BarField = Literal["open", "high", "low", "close"]
BAR_FIELDS: tuple[BarField, ...] = get_args(BarField)

_AS_QUOTED = word_table(
    {
        "open": """open, open price, opening, opening price, px open, openprc, dlyopen, prcod,
            opnprc, eroffnung, eroffnungskurs, erster, ouverture, ouv, apertura, abertura,
            openingskoers, abning, abningskurs, oppning, apning, otwarcie, acilis, pembukaan, откр,
            открытие, 开盘, 开盘价, 開盤, 開盤價, 始値, 시가""",
        "high": """high, high price, day high, px high, askhi, dlyhigh, prchd, hiprc, max, hoch,
            tageshoch, haut, plus haut, maximo, maxima, massimo, hoog, hoj, hojeste, hogsta, hoy,
            najwyzszy, yuksek, tertinggi, макс, максимум, 最高, 最高价, 最高價, 高値, 고가""",
        "low": """low, low price, day low, px low, bidlo, dlylow, prcld, loprc, min, tief,
            tagestief, bas, plus bas, minimo, minima, laag, lav, laveste, lagsta, najnizszy, dusuk,
            terendah, мин, минимум, 最低, 最低价, 最低價, 安値, 저가""",
    }
)
_ADJUSTED = word_table(
    {
        x: f"adj {x}, adjusted {x}, {x} adj, adjustment {x}, {x} hfq, {x} qfq"
        for x in ("open", "high", "low")
    }
)


_VOLUME = word_table(
    {
        "volume": """volume, vol, px volume, dlyvol, cshtrd, shares traded, volumen, volumi,
            wolumen, объем, 成交量, 成交股數, 出来高, 거래량"""
    }
)


def bar_columns(names: list[str], columns: list[int], price: int) -> dict[BarField, int]:
    """Find one asset's open, high, low and close columns, given the column of its price.

    The bar's close is the one that is adjusted as its open is, which the price may not be.
    """
    role = role_of(names[price])
    if role in ("field", "return"):  # Its returns do not run from close to close.
        return {}
    close = price
    if role == "adjusted":
        quoted = (j for x in ("close", "price") for j in columns if role_of(names[j]) == x)
        close = next(quoted, price)
    choices = [(_AS_QUOTED, close)]
    if role == "adjusted":
        choices.insert(0 if close == price else 1, (_ADJUSTED, price))
    for words, bar_close in choices:
        by_field = {
            words.get(normalize_header(names[j])): j for j in reversed(columns) if j != price
        }
        by_field["close"] = bar_close
        if all(field in by_field for field in BAR_FIELDS):
            return {field: by_field[field] for field in BAR_FIELDS}
    return {}


def volume_column(names: list[str], columns: list[int]) -> int | None:
    """Find one asset's column of shares or contracts traded. Turnover in money is not one."""
    return next((j for j in columns if normalize_header(names[j]) in _VOLUME), None)
