"""The section on the portfolio's rows that were proxied or skipped."""

import math
from collections.abc import Iterator

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import Info
from raysim.analyses.view import Section, Sentences, Table
from raysim.core.wording import money_text, shortened

_MOST_BOOKS, _MOST_ROWS = 3, 25


def with_exceptions(answer: str, info: Info) -> str:
    """Add to a run's summary sentence how much of each book was proxied or skipped, if any was."""
    return f"{answer} {_exception_sentence(info)}".strip()


def _exception_sentence(info: Info) -> str:
    books = [x for x in info.get("exceptions", {}).items() if x[0] not in info.get("tree", ())]
    books.sort(key=lambda x: -x[1]["share"])
    sentences = [f"In “{shortened(name)}”, {x['summary']}." for name, x in books[:_MOST_BOOKS]]
    if len(books) > _MOST_BOOKS:
        sentences.append(f"{len(books) - _MOST_BOOKS:,} more books have such rows.")
    return " ".join(sentences)


def exception_sections(run: RunRecord) -> Iterator[Section]:
    def value_text(book: str, value: float) -> str:
        if math.isnan(value):
            return "unknown"
        return money_text(value) if book in run.info.get("capital", {}) else f"{value:.2%}"

    rows = run.tables["exceptions"].sort_values("value", key=abs, ascending=False, kind="stable")
    cells = [
        [x.portfolio, x.asset, x.treatment, x.reason, str(x.line), value_text(x.portfolio, x.value)]
        for x in rows.itertuples()
    ]
    table = Table(
        "Proxied or skipped",
        ["Book", "Asset", "Treatment", "Reason", "Line", "Value"],
        cells,
        "The largest first. A skipped row counts in the capital, and adds no risk.",
        text_columns=4,
        source="exceptions.csv",
        most_rows=_MOST_ROWS,
        answer="Value",
        width="full",
    )
    brief = Sentences([_exception_sentence(run.info)], "warning")
    yield Section("Rows that are not priced as they stand", [table], [brief])
