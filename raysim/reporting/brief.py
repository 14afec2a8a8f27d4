"""A run's notes, warnings and breaches as the sentences that end its summary."""

from collections.abc import Iterable, Mapping
from typing import Any

from raysim.analyses.recorded_remarks import RecordedRemark, remarks_of
from raysim.analyses.view import Sentences
from raysim.reporting.breaches import announced
from raysim.reporting.remarks import SortedRemarks, labelled

_MOST_BREACHES = 20


def new_remark_lines(remarks: Iterable[RecordedRemark]) -> list[Sentences]:
    """Format the warnings and then the notes, except repeats and those that the user silenced."""
    shown = SortedRemarks.of(remarks)
    return [
        Sentences([": ".join(labelled(x)) for x in shown.warnings], "warning"),
        Sentences([": ".join(labelled(x)) for x in shown.notes]),
    ]


def closing_lines(info: Mapping[str, Any]) -> list[Sentences]:
    """Return the lines that end a run's summary: its warnings, notes and limit breaches.

    Messages that repeat the previous night's, or that the user has silenced, share one line.
    """
    remarks, breaches = SortedRemarks.of(remarks_of(info)), announced(info, _MOST_BREACHES)
    warnings, notes = new_remark_lines(remarks_of(info))
    folded = remarks.folded_summary and f"{remarks.folded_summary} The report has them in full."
    rest = " limits.csv has those that are not shown." if breaches.others else ""
    lines = [*(f"Limit breached: {x}" for x in breaches.shown), breaches.total + rest]
    return [
        warnings,
        Sentences([remarks.advice], "aside"),
        notes,
        Sentences([folded], "aside"),
        Sentences(lines, "failure"),
    ]
