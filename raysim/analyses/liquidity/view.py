"""The view of the days and the cost to liquidate."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import (
    KEY_BOOKS,
    book_panels,
    in_brief,
    number,
    percent,
    sections_of,
)
from raysim.analyses.sections.exceptions import exception_sections, with_exceptions
from raysim.analyses.sections.figures import BLUE, ORANGE, axis, figure, line
from raysim.analyses.sections.opening import with_openings
from raysim.analyses.view import (
    Cell,
    Chart,
    ChartData,
    Figure,
    Opening,
    Section,
    Sentences,
    Table,
    View,
)
from raysim.core.errors import join_names
from raysim.core.wording import (
    currency_of,
    money_text,
    share_and_money,
    shortened,
    shortened_within,
)
from raysim.regulation.liquidation import BUCKETS, MOST_ILLIQUID, UNKNOWN

_MOST_ROWS, _MOST_IN_BRIEF, _MOST_NAMED = 25, 8, 3
_WEEK = 5


def liquidity_view(run: RunRecord, _: ChartData) -> View:
    info, makers = run.info, {"liquidity": _sections, "exceptions": exception_sections}
    first = run.tables["liquidity_profile"]["portfolio"].iloc[0]
    facts = {"Data": info["data"]["name"], "As of": info["as_of"]}
    view = View(with_exceptions(_answer(run, first), info), facts, sections_of(run, makers))
    return with_openings(view, run, "liquidity_profile", partial(_opening, run))


def _rows(run: RunRecord, table: str, book: str) -> pd.DataFrame:
    return run.tables[table][run.tables[table]["portfolio"] == book]


def _answer(run: RunRecord, book: str) -> str:
    sold = _rows(run, "liquidity_profile", book).set_index("day")
    return (
        f"As of {run.info['as_of']}, {sold['normal'][1]:.1%} of the gross value of "
        f"“{shortened(book)}” can be sold in a day, and {sold['normal'][_WEEK]:.1%} in {_WEEK} "
        f"days. In stressed volumes that is {sold['stressed'][1]:.1%} and "
        f"{sold['stressed'][_WEEK]:.1%}."
    )


def _opening(run: RunRecord, book: str) -> Opening:
    positions, info = _rows(run, "liquidity", book), run.info
    shares = _rows(run, "liquidity_buckets", book).set_index("bucket")["normal"]
    slowest = [
        f"{shortened_within(x.asset, 32)} {_days(x.days)}"
        for x in positions[positions["days"] > 0].head(_MOST_NAMED).itertuples()
    ]
    cost, stressed = (
        money_text(positions[x].sum(), currency_of(info, book))
        for x in ("cost_money", "stressed_cost_money")
    )
    illiquid, unknown = shares[BUCKETS[-1]], positions["asset"][positions["bucket"] == UNKNOWN]
    mark = (
        "breached"
        if illiquid > MOST_ILLIQUID
        else "near"
        if illiquid + shares[UNKNOWN] > MOST_ILLIQUID
        else "green"
    )
    lacking = f"{shares[UNKNOWN]:.1%} of the capital: {join_names(unknown, _MOST_NAMED)}."
    lines = [
        (
            "Illiquid",
            Cell(f"{illiquid:.1%} of the capital. Rule 22e-4 allows {MOST_ILLIQUID:.0%}.", mark),
        ),
        ("Slowest, in days", ", ".join(slowest) + "." * bool(slowest)),
        ("Cost", f"{cost} to sell all that has a volume, and {stressed} in stressed volumes."),
        ("No volume", Cell(lacking, "near") if len(unknown) else "Nothing."),
    ]
    return Opening(_answer(run, book), lines)


def _days(days: float) -> str:
    return "never" if np.isinf(days) else "<0.01" if 0 < days < 0.005 else number(days, ",.2f")


def _sections(run: RunRecord) -> Iterator[Section]:
    profiles, brief = run.tables["liquidity_profile"], list[Table | Sentences]()
    books = profiles["portfolio"].unique()[:KEY_BOOKS]
    for book in books:
        title = f"{shortened(book, 40)}: the buckets of Rule 22e-4"
        brief += [Sentences([_answer(run, book)], "finding"), in_brief(_buckets(run, book), title)]
    slowest = _positions(run, books[0])
    slowest = replace(slowest, headers=slowest.headers[:5], rows=[x[:5] for x in slowest.rows])
    brief.append(
        in_brief(slowest, f"{shortened(books[0], 40)}: the slowest to sell", _MOST_IN_BRIEF)
    )

    def panel(book: str, profile: pd.DataFrame) -> Iterator[Table | Chart]:
        caption = "Each position is sold at its own pace, and one without a volume is never sold."
        yield Chart(
            "liquidation", "What can be sold by each day", partial(_profile, profile), caption
        )
        yield _buckets(run, book)
        yield _positions(run, book)

    yield Section("Liquidity", [book_panels(profiles, panel)], brief)


def _buckets(run: RunRecord, book: str) -> Table:
    cells = [
        [
            x.bucket.capitalize(),
            *(share_and_money(y, run.info, book, ".1%") for y in (x.normal, x.stressed)),
        ]
        for x in _rows(run, "liquidity_buckets", book).itertuples()
    ]
    caption = (
        "The gross value in each, in percent of capital. Highly liquid is sold and settled in "
        "three business days, and moderately liquid in seven calendar days. Less liquid is sold in "
        "seven, and settled later."
    )
    return Table("The buckets of Rule 22e-4", ["Bucket", "Normal", "Stressed"], cells, caption)


def _positions(run: RunRecord, book: str) -> Table:
    rows = _rows(run, "liquidity", book)
    is_known = rows["bucket"] != UNKNOWN
    unknown = rows[~is_known].sort_values("value", key=abs, ascending=False)
    count = min(len(unknown), _MOST_NAMED)
    shown = pd.concat([unknown[:count], rows[is_known], unknown[count:]]).head(_MOST_ROWS)
    cells = [
        [
            x.asset,
            Cell(x.bucket, {UNKNOWN: "near", BUCKETS[-1]: "breached"}.get(x.bucket, "")),
            money_text(x.value),
            _days(x.days),
            "" if pd.isna(x.cost_money) else f"{percent(x.cost, 3)}\n{money_text(x.cost_money)}",
            _days(x.stressed_days),
            x.stressed_bucket,
        ]
        for x in shown.itertuples()
    ]
    return Table(
        "The slowest positions",
        ["Position", "Bucket", "Value", "Days", "Cost", "Stressed days", "Stressed bucket"],
        cells,
        "The cost is in percent of the position's value, or of its notional if it costs nothing. "
        "The largest positions without a volume come first.",
        text_columns=2,
        source="liquidity.csv",
        total_rows=len(rows),
        width="full",
        answer="Days",
    )


def _profile(rows: pd.DataFrame) -> Figure:
    traces = [
        line(name.capitalize(), rows["day"], 100 * rows[name], colour) | {"mode": "lines+markers"}
        for name, colour in (("normal", BLUE), ("stressed", ORANGE))
    ]
    days = axis("Business days, log scale", type="log", tickvals=[1, 2, 5, 10, 20, 60, 250])
    return figure(traces, days, axis("Sold, % of gross value", range=[0, 102]))
