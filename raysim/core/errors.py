"""Errors that are shown to the user as a message, without a traceback."""

import difflib
from collections.abc import Iterable


class RaysimError(Exception):
    """A failure with a known cause. The command line ends with status 1.

    Every error that raysim raises on purpose is one, and its message says what to do.

    Examples
    --------
    >>> import raysim
    >>> issubclass(raysim.InputError, raysim.RaysimError)
    True
    """


class InputError(RaysimError, ValueError):
    """Bad data, portfolio, config or argument. The command line ends with status 2.

    It is also a ValueError. Its message names the file, column, date or key, and the remedy.

    Examples
    --------
    >>> import raysim
    >>> try:
    ...     raysim.value_at_risk([1.0, 2.0], confidence=99)
    ... except raysim.InputError as error:
    ...     print(error)
    A confidence level must lie between 0 and 1, got 99. For 99%, write 0.99.
    """


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the choice nearest to word, or "" if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def join_names(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, cut to the first few with a count of the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
