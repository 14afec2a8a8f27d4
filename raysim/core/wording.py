"""Name and format figures, wherever people read them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

_LABELS = {
    "loss": "Loss",
    "var": "VaR",
    "es": "ES",
    "cdar": "CDaR",
    "max_drawdown": "Mean max drawdown",
    "mean": "Mean return",
    "volatility": "Volatility",
}


_NOISE = 1e-9


def count_with_noun(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def level_text(confidence: float) -> str:
    return f"{100 * confidence:.12g}"


def money_text(amount: float, currency: str | None = None) -> str:
    return f"{amount:z,.{2 if 0.005 <= abs(amount) < 100 else 0}f} {currency or ''}".rstrip()


def capital_text(info: Mapping[str, Any], book: str) -> str:
    """Write a book's capital, as in "945,000 USD (gross value)", or "" if it has none."""
    capital = info["capital"].get(book)
    if not capital:
        return ""
    return f"{money_text(capital['amount'], currency_of(info, book))} ({capital['basis']})"


def currency_of(info: Mapping[str, Any], book: str) -> str | None:
    """Return the currency of a book's money: its own, or else the base, if that is known."""
    currency: str | None = info["capital"].get(book, {}).get("currency") or info.get("currency")
    return currency


def capital_sentence(info: Mapping[str, Any], books: Iterable[str]) -> str:
    """State the capital on which the books' percentages are based, or "" if none has one."""
    texts = {book: text for book in books if (text := capital_text(info, book))}
    if len(set(texts.values())) == 1:
        return f"Capital{' of each book' if len(texts) > 1 else ''}: {texts.popitem()[1]}."
    parts = [f"{shortened(book, 40)} {text}" for book, text in texts.items()]
    return f"Capital: {'; '.join(parts)}." if parts else ""


def shortened(text: str, most: int = 120) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def shortened_within(text: str, most: int) -> str:
    """Shorten a name in its middle, since its end may tell it apart, as a maturity does."""
    end = min(most // 2, len(text.rpartition(" ")[2]) + 1) if " " in text else most // 2
    end = max(end, most // 2 - 1)
    return text if len(text) <= most else f"{text[: most - end - 1]}…{text[-end:]}"


def plain_number(value: float, digits: int = 3) -> str:
    """Write a number with so many significant digits, and no exponent. Rounding noise becomes 0."""
    if not math.isfinite(value):
        return str(value)
    if abs(value) < _NOISE:
        return "0"
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def regime_names(count: int) -> tuple[str, ...]:
    return ((), ("steady",), ("calm", "turbulent"), ("calm", "unsettled", "turbulent"))[count]


def measure_label(measure: str, confidence: float) -> str:
    return _LABELS[measure] + ("" if math.isnan(confidence) else f" {level_text(confidence)}%")


def figure_label(row: Any, period: str) -> str:
    """Label a row that has a measure, a confidence and a horizon, as in "ES 99% over 10 days"."""
    span = count_with_noun(int(row.horizon), period)
    return f"{measure_label(row.measure, row.confidence)} over {span}"


def headline_rows(table: pd.DataFrame, measure: str = "es") -> pd.DataFrame:
    """Select one measure's rows at the top confidence and longest horizon.

    If the table lacks that measure, its first measure is taken.
    """
    rows = table[table["measure"] == measure]
    rows = rows if len(rows) else table[table["measure"] == table["measure"].iloc[0]]
    rows = rows[~(rows["confidence"] < rows["confidence"].max())]
    return rows[rows["horizon"] == rows["horizon"].max()]


def scenario_rows(stress: pd.DataFrame) -> pd.DataFrame:
    """Select one row for each stress scenario and book.

    It is the scenario's loss or, for a simulation, the ES at the top level and longest horizon.
    """
    return pd.concat(
        headline_rows(
            x, "loss" if x["kind"].iloc[0] in ("replay", "shock", "grid", "loss") else "es"
        )
        for _, x in stress.groupby("scenario", sort=False)
    )


def share_and_money(
    share: float, info: Mapping[str, Any], book: str, form: str = ".2%", between: str = "\n"
) -> str:
    """Write a share of a book's capital, followed by the amount of money if it has a capital."""
    if math.isnan(share):
        return ""
    capital = info["capital"].get(book)
    money = (
        between + money_text(share * capital["amount"], capital.get("currency")) if capital else ""
    )
    return f"{share:{form.replace('.', 'z.')}}{money}"
