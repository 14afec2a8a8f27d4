"""The view of stress tests."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import (
    BRIEF_ROWS,
    KEY_BOOKS,
    Info,
    SectionMakers,
    book_panels,
    capital_aside,
    key_figure,
    number,
    percent,
    sections_of,
)
from raysim.analyses.sections.composition import composition_sections
from raysim.analyses.sections.exceptions import exception_sections
from raysim.analyses.sections.figures import bars
from raysim.analyses.sections.forecast import forecast_view
from raysim.analyses.sections.limits import limit_sections
from raysim.analyses.sections.opening import OpeningLine, limits_line, with_openings
from raysim.analyses.sections.trades import trade_sections, traded_first
from raysim.analyses.stress.headlines import comparable_stresses, stress_headlines
from raysim.analyses.view import Chart, ChartData, Opening, Section, Sentences, Table, View
from raysim.core.wording import money_text, share_and_money, shortened, shortened_within
from raysim.riskfactors.move_text import move_text, stress_move_text
from raysim.riskfactors.registry import kind_of

_MOST_TABLES, _MOST_BARS = 200, 30
_MOST_FACTORS, _MOST_POSITIONS = 5, 6
_MOST_IN_OPENING = 3
_REMAINDERS = {
    "specific": "The assets' own moves",
    "gamma": "Gamma and convexity",
    "time": "Time",
    "currency": "Exchange rates",
    "other": "Means and compounding",
}
_ROUNDING = 1e-8  # of the capital


def stress_view(run: RunRecord, chart_data: ChartData) -> View:
    makers: SectionMakers = {
        "what_if": trade_sections,
        "composition": composition_sections,
        "limits": limit_sections,
        "exceptions": exception_sections,
        "stress": stress_sections,
    }
    first = traded_first(run.tables["stress"], run.info)["portfolio"].iloc[0]
    view = forecast_view(_answer(run, first), sections_of(run, makers), run.info, chart_data)

    def opening(book: str) -> Opening:
        return Opening(_answer(run, book), [*_cause_lines(run, book), limits_line(run, book)])

    return with_openings(view, run, "stress", opening)


def _cause_lines(run: RunRecord, book: str) -> Iterator[OpeningLine]:
    """Yield the largest losses in a book's worst scenario, and its next worst scenarios."""
    stress, moves = (run.tables[x] for x in ("stress", "stress_moves"))
    rows = comparable_stresses(stress_headlines(stress[stress["portfolio"] == book]))
    worst, *others = rows.nlargest(_MOST_IN_OPENING + 1, "value").itertuples()
    moves = moves[(moves["portfolio"] == book) & (moves["scenario"] == worst.scenario)]
    losses = moves[(moves["kind"] == "asset") & (moves["loss"] > _ROUNDING)].astype({"loss": float})
    parts = [
        f"{shortened_within(x.name, 32)} {x.loss:.2%}"
        for x in losses.nlargest(_MOST_IN_OPENING, "loss").itertuples()
    ]
    yield "Largest losses", ", ".join(parts) + "." * bool(parts)
    parts = [f"{shortened(x.scenario, 32)} {x.value:z.2%}" for x in others]
    yield "Next worst", ", ".join(parts) + "." * bool(parts)


def stress_sections(run: RunRecord) -> Iterator[Section]:
    rows, info = stress_headlines(traded_first(run.tables["stress"], run.info)), run.info
    most_books = max(1, _MOST_TABLES // rows["scenario"].nunique())
    key_figures = []
    for x in comparable_stresses(rows).nlargest(KEY_BOOKS, "value").itertuples():
        what = f"{'the loss' if x.is_loss else x.figure} in {x.scenario}"
        key_figures.append(("Stress", key_figure(info, x.portfolio, what, x.value)))
    panels = book_panels(rows, partial(_panel, run), most_books)
    yield Section(
        "Stress tests",
        [panels],
        _brief(rows, info),
        key_figures,
        opens_page="risk" not in run.tables,
    )


def _answer(run: RunRecord, book: str) -> str:
    rows = stress_headlines(run.tables["stress"][run.tables["stress"]["portfolio"] == book])
    worst, as_of = comparable_stresses(rows).nlargest(1, "value").iloc[0], run.info["as_of"]
    capital = run.info["capital"].get(worst.portfolio)
    money = (
        f" ({money_text(abs(worst.value) * capital['amount'], capital.get('currency'))})"
        if capital
        else ""
    )
    size = f"{abs(worst.value):.2%}{money}"
    book, scenario = shortened(worst.portfolio), shortened(worst.scenario)
    if worst.kind == "loss":
        likeliest = rows.iloc[0]
        return (
            f"As of {as_of}, “{book}” most likely loses {likeliest.value:.2%} as in "
            f"“{shortened(likeliest.scenario)}”. {likeliest.note}"
        )
    if not worst.is_loss:
        sign = "-" if worst.value < 0 else ""
        return (
            f"As of {as_of}, the worst simulation for “{book}” is “{scenario}”, whose "
            f"{worst.figure} is {sign}{size}."
        )
    among = "scenario" if rows["is_loss"].all() else "replay or shock"
    outcome = "gains" if worst.value < 0 else "costs"
    answer = (
        f"As of {as_of}, the worst {among} for “{book}” is “{scenario}”, which {outcome} {size}."
    )
    if (rows["alone"] > max(worst.value, 0)).any():
        alone = rows.nlargest(1, "alone").iloc[0]
        answer += (
            f" Without the moves that it does not name, “{shortened(alone.scenario)}” costs "
            f"{alone.alone:.2%}."
        )
    return answer


def _noted_shocks(headlines: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the shocks that have a note: on the moves inferred, or on their rarity."""
    return headlines[
        headlines["kind"].isin(["shock", "loss"]) & (headlines["note"].fillna("") != "")
    ]


def _brief(headlines: pd.DataFrame, info: Info) -> list[Table | Sentences]:
    rows = headlines.sort_values("portfolio", key=lambda x: pd.factorize(x)[0], kind="stable")
    rows, capital, cells = rows.head(BRIEF_ROWS), info["capital"], []
    for x in rows.itertuples():
        figures = {x.figure: x.value} | ({} if pd.isna(x.alone) else {"The shock alone": x.alone})
        for name, value in figures.items():
            amount = capital.get(x.portfolio, {}).get("amount", float("nan"))
            currency = capital.get(x.portfolio, {}).get("currency")
            money = [money_text(value * amount, currency)] if capital else []
            cells.append([x.portfolio, x.scenario, name, f"{value:z.2%}", *money])
    headers = ["book", "scenario", "figure", "loss", *(["money"] if capital else [])]
    has_several_books = rows["portfolio"].nunique() > 1
    notes = [
        f"{x.scenario}{f', {x.portfolio}' if has_several_books else ''}: {x.note}"
        for x in _noted_shocks(rows).itertuples()
        if x.kind == "loss"
        or x.portfolio == rows["portfolio"][rows["scenario"] == x.scenario].iloc[0]
    ]
    omission = "stress.csv has every book and scenario." if len(rows) < len(headlines) else ""
    return [
        Table("Losses under stress, in percent of capital", headers, cells),
        Sentences(notes),
        capital_aside(info, rows["portfolio"]),
        Sentences([omission], "aside"),
    ]


def _panel(run: RunRecord, book: str, rows: pd.DataFrame) -> Iterator[Table | Chart | Sentences]:
    def by_scenario(name: str) -> list[tuple[Any, pd.DataFrame]]:
        table = run.tables.get(name, pd.DataFrame(columns=["portfolio", "scenario"]))
        return list(table[table["portfolio"] == book].groupby("scenario", sort=False))

    info, charted = run.info, comparable_stresses(rows)[:_MOST_BARS]
    yield capital_aside(info, [book])
    yield Table(
        "Scenarios",
        *_figures(rows[rows["is_loss"] & (rows["kind"] != "loss")], "Loss", "alone", info),
        "The loss in each replay or shock, in percent of capital; a gain is negative. They have no "
        "probability attached. “Alone” leaves out the moves that a shock does not name.",
        text_columns=2,
        source="stress.csv",
    )
    yield Chart(
        "stress",
        "Side by side",
        partial(
            bars, list(charted["scenario"]), "Loss, % of capital", {"": 100 * charted["value"]}
        ),
        "The same losses. They cover different spans of time."
        if rows["is_loss"].any()
        else "The ES of each simulation.",
    )
    yield Table(
        "Simulations",
        *_figures(rows[~rows["is_loss"]], "Stressed", "unstressed", info),
        "Each is the mean loss on the worst simulated paths, which is not to be ranked against the "
        "loss on one path.",
        text_columns=2,
        source="stress.csv",
    )
    yield Table(
        "The most likely ways to lose a given amount",
        ["Scenario", "How rare", "Loss", "Distance"],
        [
            [x.scenario, x.note, share_and_money(x.value, info, book), number(x.distance, ".1f")]
            for x in rows[rows["kind"] == "loss"].itertuples()
        ],
        "Each is repriced to that loss at once, and its moves are below. The distance is "
        "Mahalanobis's, in standard deviations over the horizon.",
        text_columns=2,
        source="stress.csv",
        width="full",
    )
    yield from (_grid(name, cells, info) for name, cells in by_scenario("stress_grid"))
    totals = dict(zip(rows["scenario"], rows["value"], strict=True))
    notes = {x.scenario: x.note for x in _noted_shocks(rows).itertuples()}
    for name, moves in by_scenario("stress_moves")[:_MOST_TABLES]:
        cells = _breakdown(moves, "factor", _MOST_FACTORS, totals[name], info)
        headers, caption = ["Source", "Move", "Loss"], f"The loss by factor. {notes.get(name, '')}"
        yield Table(name, ["Factor", *headers], cells, caption, 2, width="left", answer="Loss")
        cells = _breakdown(moves, "asset", _MOST_POSITIONS, totals[name], info)
        yield Table(
            name, ["Position", *headers], cells, "The same loss by position.", 2, answer="Loss"
        )


def _figures(
    rows: pd.DataFrame, header: str, beside: str, info: Info
) -> tuple[list[str], list[list[str]]]:
    """Return the headers and cells of a table of each scenario's loss or ES.

    The column `beside`, such as the unstressed figure, is added if any row has a value in it.
    """
    columns = {header: "value"}
    if len(rows) and rows[beside].notna().any():
        columns[beside.title()] = beside
    return ["Scenario", "Figure", *columns], [
        [
            x.scenario,
            x.figure,
            *(share_and_money(getattr(x, key), info, x.portfolio) for key in columns.values()),
        ]
        for x in rows.itertuples()
    ]


def _grid(scenario: str, cells: pd.DataFrame, info: Info) -> Table:
    first, second, book = cells[["first", "second", "portfolio"]].iloc[0]
    units = [cells.iloc[0].get(x, "") for x in ("first_unit", "second_unit")]  # not in older runs
    losses = cells.pivot(index="first_move", columns="second_move", values="value")
    rows = [
        [move_text(first, move, units[0]), *(share_and_money(x, info, book) for x in row)]
        for move, row in losses.iterrows()
    ]
    corner = f"{shortened(first, 20)} ↓  {shortened(second, 24)} →"
    headers = [corner, *(move_text(second, x, units[1]) for x in losses)]
    caption = "The loss at once for each pair of shocks, in percent of capital."
    return Table(scenario, headers, rows, caption, source="stress_grid.csv", width="full")


def _move(name: str, move: float) -> str:
    if kind_of(name).prefix and not pd.isna(move):
        return stress_move_text(name, move)
    return percent(move, 1)


def _breakdown(
    moves: pd.DataFrame, kind: str, most: int, total: float, info: Info
) -> list[list[str]]:
    """Return a scenario's largest losses by factor or by asset, then the rest, then the total."""
    book = moves["portfolio"].iloc[0]
    rows = moves[(moves["kind"] == kind) & (moves["loss"].abs() > _ROUNDING)]
    rows = rows.sort_values("loss", key=np.abs, ascending=False)
    is_remainder = rows["name"].isin(_REMAINDERS) & rows["move"].isna() & (kind == "factor")
    named, remainders = rows[~is_remainder].head(most), rows[is_remainder]
    lines: list[list[Any]] = [
        [x.name, x.source, _move(x.name, x.move), x.loss] for x in named.itertuples()
    ]
    lines += [[_REMAINDERS[x.name], "", "", x.loss] for x in remainders.itertuples()]
    if abs(rest := total - sum(line[-1] for line in lines)) > _ROUNDING:
        lines.append(["The rest", "", "", rest])
    lines.append(["Total", "", "", total])
    return [[*texts, share_and_money(loss, info, book)] for *texts, loss in lines]
