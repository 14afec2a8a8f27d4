"""A backtest's sections on the odds of crash days, and on ES spreads as an early warning."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import book_panels, in_brief, number, percent
from raysim.analyses.sections.figures import colours_of, figure, line
from raysim.analyses.view import Chart, Figure, Section, Table
from raysim.core.wording import level_text, plain_number

_MOST_DATES, _MOST_BOOKS, _MOST_PERIODS = 1000, 10, 24


def crash_sections(run: RunRecord) -> Iterator[Section]:
    rows = [
        [
            f"{x.date:%Y-%m-%d}",
            x.portfolio,
            x.model,
            f"{x.loss:.2%}",
            f"{'< ' if x.beyond else ''}{plain_number(x.probability, 2)}",
            f"{'> ' if x.beyond else ''}{x.years:,.{0 if x.years > 100 else 2}f}",
        ]
        for x in run.tables["crashes"].itertuples()
    ]
    table = Table(
        "How likely was the day?",
        ["Day", "Book", "Model", "Loss", "Chance", "Years"],
        rows,
        "The chance of such a loss or worse, under each model as fitted up to the day before, and "
        "the years expected between two such days.",
        text_columns=3,
        source="crashes.csv",
        width="full",
    )
    brief = in_brief(table, "The odds of single days, and the years between two such")
    yield Section("Crash odds", [table], [brief])


def spread_sections(run: RunRecord) -> Iterator[Section]:
    panels = book_panels(run.tables["spreads"], partial(_panel, run), _MOST_BOOKS)
    yield Section("Early warning", [panels])


def _panel(run: RunRecord, book: str, spreads: pd.DataFrame) -> Iterator[Chart | Table]:
    yield Chart(
        "spreads",
        f"{level_text(spreads['confidence'].iloc[0])}% ES less that of {run.info['normal_model']}",
        partial(_spreads, spreads, run.tables["forecasts"]["model"]),
        "A rising line means that the model sees more in the tail than the normal distribution "
        "does.",
        width="full",
    )
    periods = run.tables["spread_periods"]
    rows = [
        [
            x.model,
            f"{x.first:%Y-%m} to {x.last:%Y-%m}",
            percent(x.spread),
            percent(x.extra_capital, 1),
            number(x.chow, ".1f"),
            number(x.chow_p, ".3f"),
        ]
        for x in periods[periods["portfolio"] == book].itertuples()
    ]
    yield Table(
        "By period",
        ["Model", "Period", "Spread", "Extra capital", "Chow F", "p"],
        rows,
        "Extra capital is how much higher the VaR was on average. Chow's test asks whether the "
        "spread shifted from the period before; its p-values are lenient.",
        text_columns=2,
        source="spread_periods.csv",
        most_rows=_MOST_PERIODS,
        width="full",
    )


def _spreads(spreads: pd.DataFrame, models: pd.Series) -> Figure:
    step, colours = 1 + spreads["date"].nunique() // _MOST_DATES, colours_of(models.unique())
    lines = [
        line(model, x["date"][::step], (100 * x["spread"][::step]).round(3), colours[model])
        for model, x in spreads.groupby("model", sort=False)
    ]
    return figure(lines, "", "ES spread, % of capital")
