"""The sections on each book's VaR, ES and other figures of risk."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.risk.view_paths import path_charts
from raysim.analyses.sections.blocks import (
    BRIEF_ROWS,
    KEY_BOOKS,
    Info,
    book_panels,
    capital_aside,
    key_figure,
    then_money,
    with_capital,
)
from raysim.analyses.sections.figures import bars
from raysim.analyses.sections.trades import traded_first
from raysim.analyses.view import Chart, Section, Sentences, Table
from raysim.core.wording import (
    count_with_noun,
    figure_label,
    headline_rows,
    measure_label,
    money_text,
    share_and_money,
)
from raysim.risk.histograms import MOST_BOOKS, PathHistograms

_MOST_BARS, _MOST_ROWS = 25, 200
_BOOKS_IN_FULL = 2  # the terminal shows more books than this in one overview


def figure_sections(histograms: PathHistograms | None, run: RunRecord) -> Iterator[Section]:
    risk, info = run.tables["risk"], run.info
    places = {name: index for index, name in enumerate(risk["portfolio"].unique())}

    def panel(book: str, rows: pd.DataFrame) -> Iterator[Table | Chart | Sentences]:
        yield capital_aside(info, [book])
        yield _figures(rows, info)
        place = places[book]
        yield from path_charts(rows, histograms if place < MOST_BOOKS else None, place, info)

    if len(places) > 1:
        yield Section("All books", _overview(risk, info), brief=())
    risk = traded_first(risk, info)
    if len(places) > _BOOKS_IN_FULL:
        brief = _overview_in_brief(risk, info)
    else:
        brief = [_figures_in_brief(x, info) for _, x in risk.groupby("portfolio", sort=False)]
    main = risk.query("measure in ('var', 'es') and confidence == confidence.max()")
    main = main[main["portfolio"].isin(main["portfolio"].unique()[:KEY_BOOKS])]
    key_figures = [
        ("Risk", key_figure(info, x.portfolio, figure_label(x, info["period"]), x.value))
        for x in main.itertuples()
    ]
    yield Section("Risk", [book_panels(risk, panel)], brief, key_figures)


def _figures(rows: pd.DataFrame, info: Info) -> Table:
    capital = info["capital"].get(rows["portfolio"].iloc[0])
    horizons = sorted(set(rows["horizon"].tolist()))
    horizons = horizons if len(horizons) <= 4 else [*horizons[:3], horizons[-1]]
    cells: dict[str, list[str]] = {}
    for row in rows[rows["horizon"].isin(horizons)].itertuples():
        money = f"\n{money_text(row.value * capital['amount'])}" if capital else ""
        cell = f"{row.value:.3%}\n±{100 * row.stderr:.3f}{money}"
        cells.setdefault(measure_label(row.measure, row.confidence), []).append(cell)
    return Table(
        "Figures",
        ["", *(count_with_noun(days, info["period"]) for days in horizons)],
        [[name, *row] for name, row in cells.items()],
        f"Percent of capital ± the simulation's standard error{then_money(info)}. VaR is the loss "
        "exceeded only in the tail, ES the mean loss in that tail, and CDaR the mean of the worst "
        "drawdowns.",
        source="risk.csv",
    )


def _figures_in_brief(rows: pd.DataFrame, info: Info) -> Table:
    """Return one book's figures at the shortest and longest horizon, with columns for money."""
    book = rows["portfolio"].iloc[0]
    table = _figures(rows[rows["horizon"].isin(rows["horizon"].agg(["min", "max"]))], info)
    cells = [
        [label, *(x for cell in row for x in cell.replace("\n", " ", 1).split("\n"))]
        for label, *row in table.rows
    ]
    headers, basis = table.headers, ""
    if capital := info["capital"].get(book):
        headers = ["", *(x for span in headers[1:] for x in (span, "money"))]
        basis = f" of {money_text(capital['amount'])} ({capital['basis']})"
    title = f"{book}: percent of capital{basis}, ± standard error"
    return Table(title, headers, cells, source="risk.csv")


def _overview(risk: pd.DataFrame, info: Info) -> list[Table | Chart]:
    main = headline_rows(risk).sort_values("value", ascending=False, kind="stable")
    figures = {
        measure_label(*x[["measure", "confidence"]].iloc[0]): x.set_index("portfolio")["value"]
        for x in (headline_rows(risk, name) for name in ("var", "es", "cdar"))
    }
    rows = [
        [name, *(share_and_money(x[name], info, name) for x in figures.values())]
        for name in main["portfolio"].head(_MOST_ROWS)
    ]
    table = Table(
        f"Risk over {count_with_noun(int(risk['horizon'].max()), info['period'])}",
        ["Book", *figures],
        rows,
        "In percent of each book's capital, the riskiest first.",
        source="risk.csv",
        most_rows=_MOST_ROWS,
        total_rows=len(main),
    )
    top, unit = main.head(_MOST_BARS), f"{figure_label(main.iloc[0], info['period'])}, % of capital"
    draw = partial(bars, list(top["portfolio"]), unit, {"": 100 * top["value"]})
    caption = "A longer bar is more risk per unit of capital."
    return [with_capital(table, info), Chart("books", "The riskiest books", draw, caption)]


def _overview_in_brief(risk: pd.DataFrame, info: Info) -> list[Table | Sentences]:
    days, level = int(risk["horizon"].max()), risk["confidence"].max()
    chosen = risk[(risk["horizon"] == days) & ~(risk["confidence"] < level)]
    chosen = chosen[chosen["measure"].isin(chosen["measure"].unique()[:3])]
    books, rows = chosen["portfolio"].unique(), []
    for book in books[:BRIEF_ROWS]:
        values = chosen["value"][chosen["portfolio"] == book]
        rows.append([book, *(share_and_money(x, info, book) for x in values)])
        if capital := info["capital"].get(book):
            rows[-1].append(f"{money_text(capital['amount'])} {capital['basis']}")
        elif info["capital"]:
            rows[-1].append("")
    first = chosen[chosen["portfolio"] == books[0]]
    headers = ["book", *(measure_label(x.measure, x.confidence) for x in first.itertuples())]
    title = (
        f"{count_with_noun(len(books), 'book')} over {count_with_noun(days, info['period'])}, in "
        "percent of capital"
    )
    return [
        Table(title, [*headers, "capital"] if info["capital"] else headers, rows),
        Sentences(["risk.csv has every book, level and horizon, with standard errors."], "aside"),
    ]
