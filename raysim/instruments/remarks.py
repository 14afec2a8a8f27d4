"""Notes and warnings about rows of instruments, and the reasons why some cannot be priced."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.core.remarks import Remark

_Made = TypeVar("_Made")


class StandIn(NamedTuple):
    """The reason why a row is not priced as what it says, and what is priced in its place."""

    reason: str
    nearest: str


class RefusedRowsError(InputError):
    """Some rows cannot be priced. `reasons` has a text for each, which follows the row's name."""

    def __init__(self, message: str, reasons: dict[Hashable, str] | None = None) -> None:
        super().__init__(message)
        self.reasons = reasons or {}

    @classmethod
    def of(cls, terms: pd.DataFrame, reasons: dict[Hashable, str]) -> "RefusedRowsError":
        rows = terms.loc[list(reasons)]
        listed = zip(rows["place"], rows["asset"], reasons.values(), strict=True)
        return cls("\n".join(f"{place}: {name} {why}." for place, name, why in listed), reasons)


@dataclass
class Remarks:
    """The notes, warnings and refusals that reading and pricing some instruments have produced.

    `refused` and `stand_ins` are keyed by the index of the table of terms.
    """

    notes: list[Remark] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)
    refused: dict[Hashable, str] = field(default_factory=dict)
    stand_ins: dict[Hashable, StandIn] = field(default_factory=dict)

    def warn(self, code: str, terms: pd.DataFrame, which: Any, text: str) -> None:
        """Add a warning about the rows that `which` marks, if any. `text` follows their names."""
        if np.any(which):
            rows = terms[np.broadcast_to(which, len(terms))]
            named = join_names(rows["asset"] + " (" + rows["place"] + ")", 3)
            self.warnings.append(Remark.warning(code, f"{named}: {text}.", rows["asset"]))

    def note(self, code: str, terms: pd.DataFrame, which: Any, text: str) -> None:
        """Add a note about the rows that `which` marks, if any. `text` follows their names."""
        if np.any(which):
            assets = terms["asset"][np.broadcast_to(which, len(terms))]
            self.notes.append(Remark.note(code, f"{join_names(assets, 3)}: {text}.", assets))

    def refuse(self, terms: pd.DataFrame, which: Any, problem: str, **numbers: Any) -> None:
        """Record why the rows in `which` cannot be priced, unless they already have a reason."""
        self.refused = _reasons(terms, which, problem, numbers) | self.refused

    def stand_in(
        self, code: str, terms: pd.DataFrame, which: Any, reason: str, nearest: str
    ) -> None:
        """Warn that the marked rows are priced as a similar instrument, and so are proxied."""
        self.warn(code, terms, which, f"{reason}. It is priced as {nearest}")
        lines = terms.index[np.broadcast_to(which, len(terms))]
        self.stand_ins = dict.fromkeys(lines, StandIn(reason, nearest)) | self.stand_ins

    def add(self, other: "Remarks") -> None:
        self.notes += other.notes
        self.warnings += other.warnings
        self.refused = other.refused | self.refused
        self.stand_ins = other.stand_ins | self.stand_ins


def refuse(terms: pd.DataFrame, which: Any, problem: str, **numbers: Any) -> None:
    """Raise an error that says why each row in the mask `which` cannot be priced, if there is any.

    Each message is the row's name and then `problem`, a format string that is filled from the row's
    contract terms and the keyword arguments.
    """
    if reasons := _reasons(terms, which, problem, numbers):
        raise RefusedRowsError.of(terms, reasons)


def of_sound_rows(
    make: Callable[[pd.DataFrame, Remarks], list[_Made]], rows: pd.DataFrame, remarks: Remarks
) -> list[_Made]:
    """Call `make` on the rows, dropping those that it refuses until it succeeds.

    The refused rows are recorded in `remarks`, with the notes and warnings of the last attempt.
    """
    while len(rows):
        try:
            made = make(rows, attempt := Remarks())
        except RefusedRowsError as error:
            remarks.refused = error.reasons | remarks.refused
            rows = rows.drop(list(error.reasons))
        else:
            remarks.add(attempt)
            return made
    return []


def _reasons(
    terms: pd.DataFrame, which: Any, problem: str, numbers: dict[str, Any]
) -> dict[Hashable, str]:
    if not np.any(which):
        return {}
    chosen = np.flatnonzero(np.broadcast_to(which, len(terms)))
    by_row = {
        name: np.asarray(x) for name, x in numbers.items() if isinstance(x, np.ndarray | pd.Series)
    }
    return {
        terms.index[at]: problem.format(
            **row | numbers | {name: x[at] for name, x in by_row.items()}
        )
        for at, row in zip(chosen, terms.iloc[chosen].to_dict("records"), strict=True)
    }


def unrefused(terms: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Return the rows of the terms that have not been refused so far."""
    return terms[~terms.index.isin(list(remarks.refused))]
