"""The section on limits, and how much of each is used."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.common.limits import limit_label
from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import (
    BRIEF_ROWS,
    Info,
    capital_aside,
    number,
    then_money,
    with_capital,
)
from raysim.analyses.sections.opening import menu_order, rows_under
from raysim.analyses.view import BOOK, Cell, Panels, Section, Sentences, Table
from raysim.core.wording import share_and_money
from raysim.risk.histograms import MOST_BOOKS

BREACHED, NEAR = Cell("breached", "breached"), Cell("near", "near")
_HEADERS = ["Book", "Figure", "Value", "Limit", "Used", ""]
_MOST_ROWS, _FULLEST_IN_BRIEF = 25, 8


def limit_sections(run: RunRecord) -> Iterator[Section]:
    limits, info = run.tables["limits"].sort_values(["breached", "used"], ascending=False), run.info

    def panel(book: str) -> Iterator[Table]:
        rows = rows_under(limits, book, info)
        table = Table(
            "Use of the limits",
            _HEADERS,
            _cells(rows.head(_MOST_ROWS), info),
            f"In percent of each book's capital{then_money(info)}; the fullest first.",
            text_columns=2,
            source="limits.csv",
            total_rows=len(rows),
            width="full",
            answer="Used",
        )
        yield with_capital(table, info)

    books = menu_order(run.tables.get("risk", run.tables.get("composition", limits)), info)
    books = [x for x in books[:MOST_BOOKS] if len(rows_under(limits, x, info))]
    main = _main_limits(limits).head(BRIEF_ROWS)
    omission = f"These are the fullest of each kind, of {len(limits):,}; limits.csv has all."
    brief: list[Table | Sentences] = [
        Table("Limits", [x.lower() for x in _HEADERS], _cells(main, info)),
        capital_aside(info, main["portfolio"]),
        Sentences([omission] if len(main) < len(limits) else [], "aside"),
    ]
    yield Section("Limits", [Panels(BOOK, books, panel)], brief, ends_brief=True, opens_page=True)


def _main_limits(ranked: pd.DataFrame) -> pd.DataFrame:
    """Select the most utilised limits, all that are breached or nearly so, and one of each kind."""
    is_urgent = ranked.filter(["breached", "near"]).any(axis=1)
    is_first = ~ranked.filter(["kind", "measure"]).duplicated()
    return ranked[is_urgent | is_first | (np.arange(len(ranked)) < _FULLEST_IN_BRIEF)]


def _cells(limits: pd.DataFrame, info: Info) -> list[list[str]]:
    return [
        [
            x.portfolio,
            limit_label(x, info["period"]),
            *(share_and_money(y, info, x.portfolio, _form(x)) for y in (x.value, x.limit)),
            number(x.used, ".0%"),
            BREACHED if x.breached else NEAR if getattr(x, "near", False) else "within",
        ]
        for x in limits.itertuples()
    ]


def _form(limit: Any) -> str:
    """Return the format of a limit's share of capital. A DV01 is a ten-thousandth of a position."""
    return ".4%" if getattr(limit, "kind", "") == "sensitivity" else ".2%"
