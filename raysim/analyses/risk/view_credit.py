"""The section on the spread risk and the jump-to-default of books with credit."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.risk.view_valuations import amount_text
from raysim.analyses.sections.blocks import book_panels, in_brief
from raysim.analyses.sections.figures import bars
from raysim.analyses.view import Chart, Section, Table

_MOST_BARS, _MOST_ROWS, _MOST_IN_BRIEF = 15, 25, 5
_FIGURES = ["Value", "CS01", "Jump-to-default"]
_MEANING = (
    "In money. CS01 is the gain when the spreads fall by a basis point. Jump-to-default is the "
    "loss if the issuer defaults now with the mean recovery"
)


def credit_sections(run: RunRecord) -> Iterator[Section]:
    table = run.tables["credit_risk"]
    first = table[table["portfolio"] == table["portfolio"].iloc[0]]
    largest = _issuers(first, _MOST_IN_BRIEF)
    title = f"{first['portfolio'].iloc[0]}: the largest jumps to default, in money"
    yield Section("Credit risk", [book_panels(table, _panel)], [in_brief(largest, title)])


def _panel(book: str, rows: pd.DataFrame) -> Iterator[Table | Chart]:
    largest = rows[rows["kind"] == "issuer"].head(_MOST_BARS)
    yield Chart(
        "jump_to_default",
        "Jump-to-default by issuer",
        partial(bars, list(largest["name"]), "Loss, money", {"": largest["jump_to_default"]}),
        "Net of protection, and with the issuer's stock. A bar to the left gains in a default.",
    )
    for kind in ("rating", "sector"):
        if len(sums := rows[rows["kind"] == kind]):
            cells = [[x.name, *_figures(x)] for x in sums.head(_MOST_ROWS).itertuples()]
            caption = f"{_MEANING}, summed as if all of these issuers did."
            headers = [kind.capitalize(), *_FIGURES]
            yield Table(
                f"By {kind}",
                headers,
                cells,
                caption,
                source="credit_risk.csv",
                total_rows=len(sums),
                answer=_FIGURES[-1],
            )
    yield _issuers(rows, _MOST_ROWS)


def _figures(row: object) -> list[str]:
    return [amount_text(getattr(row, x)) for x in ("value", "cs01", "jump_to_default")]


def _issuers(rows: pd.DataFrame, most: int) -> Table:
    issuers = rows[rows["kind"] == "issuer"].fillna({"spread": ""})
    return Table(
        "Largest issuers",
        ["Issuer", "Rating", "Follows", *_FIGURES],
        [[x.name, x.rating, x.spread, *_figures(x)] for x in issuers.head(most).itertuples()],
        f"{_MEANING}. For an index it is that of one member.",
        text_columns=3,
        source="credit_risk.csv",
        total_rows=len(issuers),
        width="full",
        answer=_FIGURES[-1],
    )
