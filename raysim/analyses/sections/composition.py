"""The section on what the books hold: their exposures, and their largest names and groups."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from raysim.analyses.common.composition import SIDES
from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import (
    KEY_BOOKS,
    PAGE_ROWS,
    Info,
    book_panels,
    brief_title,
    in_brief,
    key_figure,
    kinds_side_by_side,
    number,
    then_money,
    with_capital,
)
from raysim.analyses.sections.trades import traded_first
from raysim.analyses.view import Section, Table
from raysim.core.wording import share_and_money, shortened

_LARGEST, _LARGEST_IN_BRIEF = 8, 5


def composition_sections(run: RunRecord) -> Iterator[Section]:
    table, info = traded_first(run.tables["composition"], run.info), run.info
    books = table[table["kind"] == "book"]
    derivatives = " A derivative counts with its delta, under its underlying."
    exposure = Table(
        "Exposure",
        ["Book", *map(str.capitalize, SIDES), "Beta"],
        _cells(books.head(PAGE_ROWS), "portfolio", list(SIDES), info),
        f"In percent of capital{then_money(info)}. Gross is long plus short, and net is long less "
        "short. At a beta of 1, the book gains 1% when the market does."
        + (derivatives if info.get("instruments") else ""),
        source="composition.csv",
        total_rows=len(books),
        width="full",
        answer="Net",
    )
    yield Section(
        "What is held",
        [with_capital(exposure, info), book_panels(table, partial(_largest, run))],
        [
            in_brief(exposure, brief_title("What is held", info), _LARGEST_IN_BRIEF),
            *_largest_in_brief(table, books["portfolio"].iloc[0], info),
        ],
        [
            ("Exposure", key_figure(info, x.portfolio, side, getattr(x, side)))
            for x in books.head(KEY_BOOKS).itertuples()
            for side in ("gross", "net")
        ],
    )


def _cells(rows: pd.DataFrame, label: str, sides: list[str], info: Info) -> list[list[str]]:
    return [
        [
            x[label],
            *(share_and_money(x[side], info, x["portfolio"], ".1%") for side in sides),
            number(x["beta"], ".2f") if x["beta"] else "",  # Bonds have none to the market.
        ]
        for _, x in rows.iterrows()
    ]


def _largest(run: RunRecord, book: str, rows: pd.DataFrame) -> Iterator[Table]:
    info, labels = (
        run.info,
        [x for x in rows["kind"].unique() if x not in ("book", "asset", "group")],
    )
    for kind, title, sides, caption in (
        ("asset", "Largest names", ["net"], "A short is negative. composition.csv has all."),
        ("group", "Largest groups", ["gross", "net"], "By the portfolio file's groups."),
        *((x, f"Largest by {x}", ["gross", "net"], "By that column of the file.") for x in labels),
    ):
        cells = _cells(rows[rows["kind"] == kind].head(_LARGEST), "name", sides, info)
        yield Table(
            title,
            ["Name", *map(str.capitalize, sides), "Adds to beta"],
            cells,
            caption,
            answer="Net",
        )
    if (table := run.tables.get("currency_exposure")) is not None:
        held = table[table["portfolio"] == book].sort_values("value", key=abs, ascending=False)
        cells = [
            [x.currency, share_and_money(x.value, info, book, ".1%")] for x in held.itertuples()
        ]
        caption = "What gains 1% when that currency does, with both legs of any forwards."
        yield Table("By currency", ["Currency", "Net"], cells, caption)


def _largest_in_brief(table: pd.DataFrame, book: str, info: Info) -> Iterator[Table]:
    rows = table[(table["portfolio"] == book) & (table["kind"] != "book")]
    rows = rows.groupby("kind").head(_LARGEST_IN_BRIEF).sort_values("kind", kind="stable")
    title = f"{shortened(book, 25)}: the largest, with their net exposure"
    return kinds_side_by_side(title, rows.rename(columns={"net": "value"}), info, ".1%")
