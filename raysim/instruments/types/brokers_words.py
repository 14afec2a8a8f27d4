"""The base of the types that brokers' statements describe in many ways."""

import re
from functools import cached_property

from raysim.core.arrays import Bools
from raysim.instruments.cells import TermCells
from raysim.instruments.instrument_type import InstrumentType
from raysim.instruments.released import RELEASED_TERMS
from raysim.readers.numbers import CURRENCY_CODES

# These words may stand in any type column without changing its meaning.
_PLAIN_WORDS = """and or on the of to for vs a us u s uk eu long short listed otc cleared exchange
    traded bilateral plain vanilla standard other foreign domestic international intl global
    derivative security securities instrument position contract held sold purchased written"""


class LooselyWorded(InstrumentType):
    """A type that is recognised by words within the type column, and not only by whole phrases.

    Attributes
    ----------
    mentions
        A pattern for type columns that speak of this type, whether or not it can price them.
    harmless_words
        The words that such a column may have. Any other word refuses the row.
    own_price_words
        A pattern for the type columns of rows without terms that are sized as this type is.
    nearest
        What a row with an unknown word can be proxied by.
    """

    mentions: str
    harmless_words: str
    own_price_words = ""
    nearest = ""
    ignored_terms = frozenset(RELEASED_TERMS) - {"factor"}

    @cached_property
    def _known_words(self) -> set[str]:
        return {
            *self.harmless_words.split(),
            *_PLAIN_WORDS.split(),
            *map(str.lower, CURRENCY_CODES),
        }

    def is_mentioned(self, words: str) -> bool:
        return bool(re.fullmatch(self.mentions, words))

    def is_plain(self, words: str) -> bool:
        return all(
            {word, word.removesuffix("s")} & self._known_words or re.fullmatch(r"\d+[dwmy]?", word)
            for word in words.split()
        )

    def plain_form(self, text: str) -> str:
        return "" if "swap" in text.casefold() else self.nearest

    def holds_own_prices(self, text: str) -> bool:
        return bool(self.own_price_words and re.fullmatch(self.own_price_words, text, re.I))

    def keeps_type(self) -> bool:
        return False

    def require_terms(self, cells: TermCells, rows: Bools) -> None:
        """Leave missing terms to the type's own checks, since symbols and listings fill them in."""
