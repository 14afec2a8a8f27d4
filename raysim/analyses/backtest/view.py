"""The view of a backtest."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from raysim.analyses.backtest.headlines import exception_rates, headline, score_gaps, top_level
from raysim.analyses.backtest.view_early_warning import crash_sections, spread_sections
from raysim.analyses.record import RunRecord
from raysim.analyses.sections.blocks import SectionMakers, book_panels, sections_of
from raysim.analyses.sections.exceptions import exception_sections, with_exceptions
from raysim.analyses.sections.figures import GREY, RED, axis, colours_of, dots, figure, line
from raysim.analyses.view import Cell, Chart, ChartData, Figure, Section, Sentences, Table, View
from raysim.backtesting.bias import BAND, WINDOW
from raysim.backtesting.tables import WHOLE_PERIOD
from raysim.backtesting.verdict import failed_tests, headline_scores, is_ranked, testable_series
from raysim.core.wording import count_with_noun, level_text
from raysim.risk.histograms import MOST_BOOKS

_MOST_POINTS = 400_000  # over all the charts of losses
_MOST_DATES = 10_000
_MOST_BIAS_DATES = 500
_PIT_BINS = 20


def backtest_view(run: RunRecord, _: ChartData) -> View:
    info, forecasts = run.info, run.tables["forecasts"]
    books = count_with_noun(forecasts["portfolio"].nunique(), "book")
    dates = count_with_noun(forecasts["date"].nunique(), "date")
    ahead = count_with_noun(int(forecasts["horizon"].max()), info["period"])
    tested = f"{books}, {ahead} ahead, on {dates} from {info['from']} to {info['as_of']}"
    makers: SectionMakers = {
        "exceptions": exception_sections,
        "tests": _test_sections,
        "crashes": crash_sections,
        "spreads": spread_sections,
    }
    return View(
        with_exceptions(f"From {info['from']} to {info['as_of']}: {headline(run)}", info),
        {"Data": info["data"]["name"], "Tested": tested},
        sections_of(run, makers),
    )


def _test_sections(run: RunRecord) -> Iterator[Section]:
    forecasts, tests, scores = (run.tables[name] for name in ("forecasts", "tests", "scores"))
    verdict, summary = run.info["verdict"], _summary(tests, scores)
    top, colours = top_level(forecasts), colours_of(forecasts["model"].unique())
    has_rivals = len(headline_scores(scores)) > 1
    blocks: list[Sentences | Table | Chart] = [
        Sentences(verdict),
        replace(
            summary,
            title="Models, the best first" if is_ranked(tests, scores) else "Models",
            headers=[x.capitalize() if x.islower() else x for x in summary.headers],
            caption=f"{summary.title}. At 99%, 1% of the forecasts should be exceeded.",
        ),
        Chart(
            "scores",
            "Score against the baseline",
            partial(_scores, forecasts, scores, colours) if has_rivals else None,
            "A falling line is beating the baseline, which is the flat one. A step shows where one "
            "event decided it.",
        ),
        Chart(
            "pit",
            "Where the losses fell (PIT)",
            partial(_pit, top, colours) if top["pit"].notna().any() else None,
            "A right model is flat at 1. Above 1 at the right end, large losses came more often "
            "than forecast.",
        ),
    ]
    brief: list[Table | Sentences] = (
        [_bias_summary(run.tables["bias"])] if "bias" in run.tables else []
    )
    brief += [summary, Sentences(verdict[:1], "finding"), Sentences(verdict[1:])]
    yield Section("Verdict", blocks, brief, [("Verdict", x) for x in verdict])

    dates = top.groupby("portfolio", sort=False)["date"]
    books_that_fit = int(((dates.size() + dates.nunique()).cumsum() <= _MOST_POINTS).sum())
    most_books = min(max(books_that_fit, 1), MOST_BOOKS)
    yield Section("Exceptions", [book_panels(top, partial(_panel, run, colours), most_books)])


def _summary(tests: pd.DataFrame, scores: pd.DataFrame) -> Table:
    """Return a row per model, with the best first if there are enough dates to rank them."""
    rates = exception_rates(tests)
    ranked = headline_scores(scores).set_index("model")
    testable = testable_series(tests)
    failed = failed_tests(testable).groupby("model")["portfolio"].nunique()
    failed = failed.reindex(testable["model"].unique(), fill_value=0)
    order = list(ranked.index) if is_ranked(tests, scores) else []
    levels = sorted(tests["confidence"].unique())[-3:]
    rows = []
    for model in dict.fromkeys([*order, *tests["model"].unique()]):
        row = [model, *(f"{rates[model, x]:.2%}" if (model, x) in rates else "" for x in levels)]
        scored = [
            f"{ranked.at[model, x]:{form}}" if model in ranked.index else ""
            for x, form in (("value", ".4g"), ("difference", "+.3g"))
        ]
        rows.append([*row, *scored, str(failed.get(model, "–"))])
    unranked = {"score": "score", "confidence": levels[-1], "baseline": "best"}
    best = ranked.iloc[0] if len(ranked) else unranked
    title = (
        f"Exceptions by VaR level, and the mean {best['score']} score at "
        f"{level_text(best['confidence'])}% (lower is better)"
    )
    headers = ["model", *(f"{level_text(x)}%" for x in levels)]
    headers += ["score", f"less {best['baseline']}", "books failed"]
    return Table(title, headers, rows, source="scores.csv", width="full")


def _bias_summary(bias: pd.DataFrame) -> Table:
    columns = {"bias": ".2f", "robust_bias": ".2f", "inside": ".0%", "robust_inside": ".0%"}
    means = bias.groupby("model", sort=False)[list(columns)].mean()
    return Table(
        f"Bias statistic, and the share of windows of {WINDOW} within {1 - BAND:.1f} to "
        f"{1 + BAND:.1f} (means over books)",
        ["model", *(x.replace("_", " ") for x in columns)],
        [[model, *map(format, row, columns.values())] for model, *row in means.itertuples()],
        source="bias.csv",
    )


def _panel(
    run: RunRecord, colours: dict[str, str], book: str, forecasts: pd.DataFrame
) -> Iterator[Chart | Table]:
    confidence, horizon = forecasts["confidence"].iloc[0], int(forecasts["horizon"].iloc[0])
    level, span = level_text(confidence), count_with_noun(horizon, run.info["period"])
    yield Chart(
        "exceptions",
        f"Loss over {span} against the {level}% VaR",
        partial(_losses, forecasts, colours),
        "A red dot is a loss above the VaR. They should be rare and not come in clusters. Click a "
        "model in the legend to show it.",
        width="full",
    )
    rolling = run.tables.get("rolling_bias")
    if rolling is not None and len(rows := rolling[rolling["portfolio"] == book]):
        yield Chart(
            "bias",
            "Rolling bias",
            partial(_bias, rows, colours),
            f"The deviation of loss ÷ forecast volatility over {WINDOW} forecasts. Above the "
            "dotted band, risk was understated; below it, overstated.",
            width="full",
        )
    tests = run.tables["tests"]
    tests = tests[(tests["confidence"] == confidence) & (tests["horizon"] == horizon)]
    lights = tests[(tests["test"] == "traffic_light") & (tests["portfolio"] == book)]
    periods = [WHOLE_PERIOD, *sorted(set(lights["period"]) - {WHOLE_PERIOD})]
    cells = {(x.model, x.period): Cell(str(x.exceptions), x.result) for x in lights.itertuples()}
    yield Table(
        f"Traffic lights at {level}%",
        ["Model", *periods],
        [[x, *(cells.get((x, y), "") for y in periods)] for x in lights["model"].unique()],
        "Exceptions by year, in Basel's zones: green, amber (bold) and red (underlined).",
        source="tests.csv",
        width="full",
    )


def _losses(rows: pd.DataFrame, colours: dict[str, str]) -> Figure:
    rows = rows[rows["date"].isin(np.sort(rows["date"].unique())[-_MOST_DATES:])]
    unit = 100 if rows["var"].abs().median() < 1 else 1  # outside forecasts may be in money
    days = rows.drop_duplicates("date")
    traces = [dots("Loss", days["date"], (unit * days["loss"]).round(3), GREY, 3)]
    for index, (model, forecasts) in enumerate(rows.groupby("model", sort=False)):
        hits, var = forecasts[forecasts["loss"] > forecasts["var"]], unit * forecasts["var"]
        name = f"{model}: {len(hits)} exceptions"
        group = {"legendgroup": str(index), "visible": "legendonly" if index else True}
        traces.append(
            line(name, forecasts["date"], var.round(3), colours[model], width=1.2) | group
        )
        marks = dots("Exception", hits["date"], unit * hits["loss"], RED)
        traces.append(marks | group | {"showlegend": False})
    y = "Loss, % of capital" if unit == 100 else "Loss, in the file's units"
    return figure(traces, "", y, height=380)


def _bias(rows: pd.DataFrame, colours: dict[str, str]) -> Figure:
    traces = []
    for model, x in rows[rows["horizon"] == rows["horizon"].min()].groupby("model", sort=False):
        x = x.iloc[:: 1 + len(x) // _MOST_BIAS_DATES]
        traces.append(line(model, x["date"], x["robust_bias"].round(2), colours[model], width=1))
    ends = rows["date"].agg(["min", "max"])
    band = [line("", ends, [x, x], GREY, dash="dot") for x in (1 - BAND, 1 + BAND)]
    return figure([*traces, *(x | {"showlegend": False} for x in band)], "", "Robust bias")


def _scores(forecasts: pd.DataFrame, scores: pd.DataFrame, colours: dict[str, str]) -> Figure:
    gaps = score_gaps(forecasts, scores)
    totals = gaps.cumsum().iloc[:: -(1 + len(gaps) // 1500)][::-1]
    traces = [line(name, totals.index, x, colours[name]) for name, x in totals.items()]
    return figure(traces, "", "Score less the baseline's, summed")


def _pit(rows: pd.DataFrame, colours: dict[str, str]) -> Figure:
    edges, traces = np.linspace(0, 100, _PIT_BINS + 1), []
    for model, pit in rows.dropna(subset="pit").groupby("model", sort=False)["pit"]:
        ratio = np.histogram(100 * pit, edges)[0] * _PIT_BINS / len(pit)
        traces.append(line(model, edges, [*ratio, ratio[-1]], colours[model], shape="hv"))
    ideal = line("Ideal", [0, 100], [1, 1], GREY, dash="dot")
    y = axis("Observed ÷ expected", rangemode="tozero")
    return figure([*traces, ideal], "Percentile of the loss in its forecast", y)
