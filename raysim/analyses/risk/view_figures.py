"""The sections on each book's VaR, ES and other figures of risk."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.risk.view_attribution import contribution_bars
from raysim.analyses.risk.view_paths import path_charts
from raysim.analyses.sections.blocks import (
    BRIEF_ROWS,
    KEY_BOOKS,
    Info,
    book_panels,
    capital_aside,
    in_brief,
    key_figure,
    then_money,
    with_capital,
    without_only_book,
)
from raysim.analyses.sections.figures import bars
from raysim.analyses.sections.trades import traded_first
from raysim.analyses.view import Chart, ChartData, Section, Sentences, Table
from raysim.core.wording import (
    count_with_noun,
    figure_label,
    headline_rows,
    measure_label,
    money_text,
    share_and_money,
)
from raysim.risk.histograms import MOST_BOOKS

_MOST_BARS, _MOST_ROWS = 25, 200
_BOOKS_IN_FULL = 2  # the terminal shows more books than this in one overview


def figure_sections(chart_data: ChartData, run: RunRecord) -> Iterator[Section]:
    risk, info = run.tables["risk"], run.info
    histograms, books = chart_data.get("histograms"), risk["portfolio"].unique()
    places = {name: index for index, name in enumerate(chart_data.get("books", books))}

    def panel(book: str, rows: pd.DataFrame) -> Iterator[Table | Chart | Sentences]:
        yield capital_aside(info, [book])
        yield _figures(rows, info)
        place = places[book]
        yield from path_charts(rows, histograms if place < MOST_BOOKS else None, place, info)

    if len(books) > 1:
        yield Section("All books", _overview(risk, info), brief=())
    risk = traded_first(risk, info)
    if len(books) > _BOOKS_IN_FULL:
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
        cell = f"{row.value:z.3%}\n±{100 * row.stderr:.3f}{money}"
        cells.setdefault(measure_label(row.measure, row.confidence), []).append(cell)
    return Table(
        "Figures",
        ["", *(count_with_noun(days, info["period"]) for days in horizons)],
        [[name, *row] for name, row in cells.items()],
        f"Percent of capital ± the simulation's standard error{then_money(info)}. VaR is the loss "
        "exceeded only in the tail, ES the mean loss in that tail, and CDaR the mean of the worst "
        "drawdowns.",
        source="risk.csv",
        width="full",
        answer=count_with_noun(horizons[-1], info["period"]),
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
        basis = f" of {money_text(capital['amount'], capital.get('currency'))} ({capital['basis']})"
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
        width="full",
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
            rows[-1].append(
                f"{money_text(capital['amount'], capital.get('currency'))} {capital['basis']}"
            )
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


def stressed_sections(run: RunRecord) -> Iterator[Section]:
    """Yield the section on each book's VaR and ES in a past year of stress."""
    table, info, key = (
        run.tables["stressed_risk"],
        run.info,
        ["portfolio", "measure", "confidence", "horizon"],
    )
    rows = pd.concat(headline_rows(table, x) for x in ("var", "es")).sort_index()
    rows = rows.merge(
        run.tables["risk"][[*key, "value"]].rename(columns={"value": "today"}), "left"
    )
    cells = [
        [
            x.portfolio,
            figure_label(x, info["period"]),
            f"{x.first:%Y-%m-%d} to {x.last:%Y-%m-%d}",
            *(share_and_money(y, info, x.portfolio) for y in (x.value, x.today)),
        ]
        for x in rows.itertuples()
    ]
    figures = Table(
        "Stressed VaR and ES",
        ["Book", "Figure", "Year", "Stressed", "Today"],
        cells,
        "Today's positions on every run of days in that year, beside today's forecast.",
        text_columns=3,
        source="stressed_risk.csv",
        width="full",
    )

    def panel(book: str, _: pd.DataFrame) -> Iterator[Table | Chart]:
        yield without_only_book(
            replace(figures, rows=[x for x in cells if x[0] == book], text_columns=2)
        )
        if (parts := run.tables.get("stressed_contributions")) is not None:
            parts = headline_rows(parts, "var").query("portfolio == @book and kind == 'asset'")
            yield Chart(
                "stressed_contributions",
                "The stressed VaR, by position",
                partial(contribution_bars, parts) if len(parts) else None,
                "Each position's loss in the scenario at the VaR.",
            )

    yield Section(
        "A stressed year",
        [book_panels(rows, panel)],
        [in_brief(without_only_book(figures), figures.title)],
    )
