"""Notes and warnings, as values with a code, a severity and a subject."""

from collections.abc import Iterable
from typing import Any, Literal

Severity = Literal["note", "warning"]


class Remark(str):
    """A note or a warning. It is its own sentence, so it prints, joins and is saved as text.

    The code names the kind of remark, and never changes once it is released, since configs accept
    warnings by it. The subject names what this one is about: assets, books, risk factors or keys.
    It holds no date or amount, so that a remark that repeats from night to night is recognised.

    Examples
    --------
    >>> stale = Remark.warning("stale-price", "The price of XOM is 3 days old.", "XOM")
    >>> stale.code, stale.severity, stale.subject
    ('stale-price', 'warning', 'XOM')
    """

    code: str
    severity: Severity
    subject: str

    def __new__(cls, text: str, code: str, severity: Severity, subject: str = "") -> "Remark":
        remark = super().__new__(cls, text)
        remark.code, remark.severity, remark.subject = code, severity, subject
        return remark

    def __reduce__(self) -> tuple[Any, ...]:
        return Remark, (str(self), self.code, self.severity, self.subject)

    @classmethod
    def note(cls, code: str, text: str, subject: str | Iterable[object] = "") -> "Remark":
        """Return a note, which says how an input was read or a figure was computed."""
        return cls(text, code, "note", _subject_text(subject))

    @classmethod
    def warning(cls, code: str, text: str, subject: str | Iterable[object] = "") -> "Remark":
        """Return a warning, which says that a figure may be wrong or not what was meant."""
        return cls(text, code, "warning", _subject_text(subject))

    def reworded(self, text: str) -> "Remark":
        """Return the same note or warning with a new text, such as one that also names its book."""
        return Remark(text, self.code, self.severity, self.subject)


def _subject_text(subject: str | Iterable[object]) -> str:
    return subject if isinstance(subject, str) else ", ".join(sorted(set(map(str, subject))))
