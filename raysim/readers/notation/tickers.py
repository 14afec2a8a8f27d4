"""Match the spellings of a ticker in different files."""

import re
import unicodedata
from collections.abc import Callable, Collection


def ticker_key(name: str) -> str:
    """Return a key under which the spellings of one ticker match.

    A spreadsheet drops the zeros of 000001, and a broker marks a footnote with stars.
    """
    name = unicodedata.normalize("NFC", name).rstrip("*").strip()
    return name.lstrip("0") or name if name.isdigit() else re.sub(r"[-./ ]", ".", name.casefold())


def spelling_among(assets: Collection[str]) -> Callable[[str], str]:
    """Return a function that maps any spelling of a ticker to its name among `assets`.

    The function gives "" if no asset matches, or if several do.
    """
    exact = set(assets)
    alike: dict[str, list[str]] = {}
    for name in assets:
        alike.setdefault(ticker_key(name), []).append(name)

    def spelling(name: str) -> str:
        if name in exact:
            return name
        matches = alike.get(ticker_key(name), [])
        return matches[0] if name and len(matches) == 1 else ""

    return spelling
