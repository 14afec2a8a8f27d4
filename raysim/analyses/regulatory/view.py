"""The view of the tests of funds' and banks' rules."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.regulatory.regulated import RULE_NAMES
from raysim.analyses.regulatory.wording import figure_text, rule_label
from raysim.analyses.sections.blocks import SectionMakers, sections_of
from raysim.analyses.sections.composition import composition_sections
from raysim.analyses.sections.exceptions import exception_sections, with_exceptions
from raysim.analyses.sections.figures import BLUE, GREY, RED, axis, dots, figure, line
from raysim.analyses.sections.forecast import forecast_view
from raysim.analyses.sections.limits import BREACHED
from raysim.analyses.sections.opening import OpeningLine, menu_order, rows_under, with_openings
from raysim.analyses.view import (
    BOOK,
    Cell,
    Chart,
    ChartData,
    Figure,
    Opening,
    Panels,
    Section,
    Sentences,
    Table,
    View,
)
from raysim.core.errors import join_names
from raysim.core.wording import capital_text, money_text, shortened
from raysim.risk.histograms import MOST_BOOKS

_NOT_ADVICE = "This is a calculation, and not legal advice."
_LEADING = {"basel": "capital", "aifmd": "gross_leverage"}  # A rule without a binding test has one.


def regulatory_view(run: RunRecord, chart_data: ChartData) -> View:
    makers: SectionMakers = {
        "regulatory": regulatory_sections,
        "exceptions": exception_sections,
        "composition": composition_sections,
    }
    info, table, sections = run.info, run.tables["regulatory"], sections_of(run, makers)
    answer = " ".join(_answer(run, x) for x in table["portfolio"].unique()[:3])
    if "preset" in info:
        view = forecast_view(answer, sections, info, {})
    else:
        view = View(
            with_exceptions(answer, info),
            {"Data": info["data"]["name"], "As of": info["as_of"]},
            sections,
        )

    def opening(book: str) -> Opening:
        rules = table[table["portfolio"] == book].groupby("rule", sort=False)
        lines = [(RULE_NAMES[str(rule)], _summary(rows)) for rule, rows in rules]
        failed = failed_tests(table[table["portfolio"] != book])["portfolio"].unique()
        others = (
            Cell(f"A binding test fails for {join_names(failed)}.", "breached")
            if len(failed)
            else ""
        )
        return Opening(_answer(run, book), [*lines, ("Other funds", others)])

    return with_openings(view, run, "regulatory", opening)


def failed_tests(rows: pd.DataFrame) -> pd.DataFrame:
    """Select the rows of regulatory.csv that are breaches."""
    return rows[rows["binding"] & ~rows["passed"].fillna(True)]


def _leading(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["binding"] | (rows["test"] == rows["rule"].map(_LEADING))]


def _figure(row: Any) -> str:
    limit = "" if pd.isna(row.limit) else f", against a limit of {figure_text(row.test, row.limit)}"
    return f"{rule_label(row.test)} is {figure_text(row.test, row.value)}{limit}"


def _answer(run: RunRecord, book: str) -> str:
    rows = run.tables["regulatory"][run.tables["regulatory"]["portfolio"] == book]
    row = next(pd.concat([failed_tests(rows), _leading(rows)]).itertuples())
    fund, rule = f"“{shortened(book)}”", RULE_NAMES[row.rule]
    start = f"for {fund} under {rule}"
    if row.binding:
        start = f"{fund} {'passes' if row.passed else 'fails'} its test under {rule}"
    return f"As of {run.info['as_of']}, {start}: {_figure(row)}."


def _summary(rows: pd.DataFrame) -> Cell:
    """Sum up one rule for one fund: its leading figure, and its counts of days."""
    counts = rows[rows["test"].isin(["overshootings", "days_in_breach"]) & rows["value"].notna()]
    counts = counts[(counts["test"] == "overshootings") | (counts["value"] > 0)]
    text = "; ".join(map(_figure, pd.concat([_leading(rows), counts]).itertuples()))
    mark = (
        "breached"
        if len(failed_tests(rows))
        else ""
        if counts["passed"].fillna(True).all()
        else "near"
    )
    return Cell(f"{text[0].upper()}{text[1:]}.", mark or ("green" if rows["binding"].any() else ""))


def rules_line(run: RunRecord, book: str) -> OpeningLine:
    """State in one line whether a book, and the funds within it, meet their rules."""
    table = run.tables.get("regulatory")
    if table is None or (rows := rows_under(table, book, run.info)).empty:
        return "Rules", ""
    shown = (
        pd.concat([failed_tests(rows), _leading(rows)])
        .drop_duplicates(["portfolio", "rule"])
        .head(3)
    )
    parts = [
        f"{'' if x.portfolio == book else f'{x.portfolio} under '}{RULE_NAMES[x.rule]}: "
        f"{_figure(x)}."
        for x in shown.itertuples()
    ]
    return "Rules", Cell(" ".join(parts), "breached" if len(failed_tests(rows)) else "green")


def _verdict(row: Any) -> str:
    if pd.isna(row.passed):
        return ""
    if row.binding:
        return Cell("passed", "green") if row.passed else BREACHED
    if row.test.startswith(("overshootings", "days", "pnl")):
        return "within" if row.passed else Cell("exceeded", "near")
    return "within, not binding" if row.passed else "above, not binding"


def _cells(row: Any) -> list[str]:
    label, money = rule_label(row.test).removeprefix("the ").removeprefix("count of "), row.money
    value = figure_text(row.test, row.value) + ("" if pd.isna(money) else f"\n{money_text(money)}")
    return [label[0].upper() + label[1:], value, figure_text(row.test, row.limit), _verdict(row)]


def regulatory_sections(run: RunRecord) -> Iterator[Section]:
    table, info = run.tables["regulatory"], run.info
    headers = ["Test", "Value", "Limit", ""]

    def panel(book: str) -> Iterator[Table | Chart | Sentences]:
        for (fund, rule), rows in rows_under(table, book, info).groupby(
            ["portfolio", "rule"], sort=False
        ):
            title = f"{fund}: {RULE_NAMES[rule]}"
            caption = f"In percent of {capital_text(info, fund) or 'capital'}. {_NOT_ADVICE}"
            cells = list(map(_cells, rows.itertuples()))
            yield Table(title, headers, cells, caption, source="regulatory.csv", width="left")
            lines = [
                f"{x[0]} ({y.source}). {y.assumptions}"
                for x, y in zip(cells, rows.itertuples(), strict=True)
            ]
            yield Sentences(lines, title="Sources and assumptions", width="half")
        outcomes = run.tables.get("overshootings", table[:0])
        if len(outcomes := outcomes[outcomes["portfolio"] == book]):
            caption = "A loss above the line is an overshooting."
            yield Chart(
                "overshootings",
                "Losses against the one-day VaR at 99%",
                partial(_overshootings, outcomes),
                caption,
                width="full",
            )

    books = menu_order(run.tables.get("risk", table), info)[:MOST_BOOKS]
    books = [x for x in books if len(rows_under(table, x, info))]
    brief: list[Table | Sentences] = [
        Table(
            f"{fund}: {RULE_NAMES[rule]}, on {capital_text(info, fund) or 'its capital'}",
            [x.lower() for x in headers],
            list(map(_cells, rows.itertuples())),
        )
        for (fund, rule), rows in table.groupby(["portfolio", "rule"], sort=False)
    ]
    brief.append(
        Sentences(
            [f"regulatory.csv has each figure's source and assumptions. {_NOT_ADVICE}"], "aside"
        )
    )
    key_figures = [
        ("Rule", f"{x.portfolio}, {RULE_NAMES[x.rule]}: {_figure(x)}")
        for x in _leading(table).itertuples()
    ]
    yield Section(
        "Rules",
        [Panels(BOOK, books, panel)],
        brief,
        key_figures,
        "risk" in run.tables,
        opens_page=True,
    )


def _overshootings(rows: pd.DataFrame) -> Figure:
    above = rows[rows["loss"] > rows["var"]]
    losses = {"type": "bar", "name": "Loss", "marker": {"color": GREY}}
    traces = [
        losses | {"x": rows["date"], "y": 100 * rows["loss"]},
        line("VaR of the day before", rows["date"], 100 * rows["var"], BLUE),
        dots("Overshooting", above["date"], 100 * above["loss"], RED, 9),
    ]
    return figure(traces, axis("", type="date"), "% of capital")
