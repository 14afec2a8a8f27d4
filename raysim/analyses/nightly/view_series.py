"""The view across the nights of a series: risk, limits and outcomes through time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from raysim.analyses.nightly.view import EXCEEDED, change_sections, mover_sections, night_lines
from raysim.analyses.nightly.view_status import (
    breach_sentence,
    labelled_limits,
    limit_status,
    status_section,
)
from raysim.analyses.node_tables import NODE_PREFIX, with_nodes
from raysim.analyses.record import RunRecord
from raysim.analyses.regulatory.regulated import RULE_NAMES
from raysim.analyses.regulatory.view import regulatory_sections
from raysim.analyses.risk.view_attribution import largest_risk_lines
from raysim.analyses.sections.blocks import Info, SectionMakers, sections_of, then_money
from raysim.analyses.sections.exceptions import with_exceptions
from raysim.analyses.sections.figures import BLUE, GREY, RED, axis, dots, figure, line
from raysim.analyses.sections.limits import limit_sections
from raysim.analyses.sections.opening import limits_line, rows_under, with_openings
from raysim.analyses.view import BOOK, Cell, Chart, Figure, Opening, Panels, Section, Table, View
from raysim.backtesting.statistical_tests import basel_zone
from raysim.core.wording import (
    count_with_noun,
    figure_label,
    headline_rows,
    level_text,
    share_and_money,
    shortened,
)
from raysim.risk.histograms import MOST_BOOKS

_JOINED = ("risk", "limits", "outcomes")
# The page needs these tables of the earlier nights.
SERIES_TABLES = (*_JOINED, "regulatory", f"{NODE_PREFIX}risk", f"{NODE_PREFIX}outcomes")
_LIGHT_DAYS = 250
_MOST_LIMITS, _MOST_BREACHED, _LAST_NIGHTS, _MARKED_NIGHTS = 6, 10, 10, 40


def series_view(nights: Sequence[RunRecord]) -> View:
    """Return the report on a series of nightly runs. The last run must have all its tables read."""
    nights = list(map(with_nodes, nights))
    last, info = nights[-1], nights[-1].info
    risk, limits, outcomes = (_joined(nights, name) for name in _JOINED)
    rules = _joined(nights, "regulatory")
    figures = pd.concat(headline_rows(last.tables["risk"], x).head(1) for x in ("es", "var"))
    risk = risk.merge(figures[["measure", "confidence", "horizon"]])
    capital = {x.info["as_of"]: x.info["capital"] for x in nights}
    books = list(last.tables["risk"]["portfolio"].unique())

    def panel(book: str) -> Iterator[Chart | Table]:
        own_risk, own_outcomes = (x[x["portfolio"] == book] for x in (risk, outcomes))
        yield from _panel(
            book, info, capital, own_risk, rows_under(limits, book, info), own_outcomes
        )
        if len(tests := rows_under(rules, book, info)) and tests["binding"].any():
            caption = "Each night's binding tests. Above the dotted line is a breach."
            yield Chart(
                "rules",
                "Use of the rules' limits",
                partial(_rule_use, tests[tests["binding"]]),
                caption,
            )

    def opening(book: str) -> Opening:
        history = breach_sentence(nights, book)
        lines = [
            *night_lines(last, book),
            limits_line(last, book),
            ("Earlier", history),
            *largest_risk_lines(last, book),
        ]
        return Opening(_answer(last, book), lines)

    makers: SectionMakers = {
        "limits": limit_sections,
        "regulatory": regulatory_sections,
        "changes": change_sections,
        "movers": mover_sections,
    }
    span = f"{len(nights):,}, from {nights[0].info['as_of']} to {info['as_of']}"
    view = View(
        f"{with_exceptions(_answer(last, books[0]), info)} {breach_sentence(nights)}".strip(),
        {"Nights": span, "Data": info["data"]["name"], "Model": info["preset"]},
        [
            Section(
                "Through time",
                [Panels(BOOK, books[:MOST_BOOKS], panel, len(books))],
                opens_page=True,
            ),
            replace(status_section(nights, limits), opens_page=True),
            *sections_of(last, makers),
        ],
        "Each night's folder has its report.html and its tables.",
    )
    return with_openings(view, last, "risk", opening)


def _panel(
    book: str,
    info: Info,
    capital: Mapping[str, Any],
    risk: pd.DataFrame,
    limits: pd.DataFrame,
    outcomes: pd.DataFrame,
) -> Iterator[Chart | Table]:
    period = info["period"]
    caption = "Each night's forecast, for the positions of that night."
    yield Chart("risk", "Risk", partial(_risk, risk, period), caption)
    if len(limits) and limits["used"].notna().any():
        yield Chart(
            "limits",
            "Use of the limits",
            partial(_limit_use, limits, period, book),
            "Up to ten that were breached on any night, and then those that are fullest now. Above "
            "the dotted line is a breach.",
        )
    if len(outcomes):
        yield Chart(
            "outcomes",
            "Profit and loss against VaR",
            partial(_outcomes, outcomes),
            "What the positions of the night before made. A bar below the line is an exception.",
        )
        yield _traffic_light(outcomes)
    yield Table(
        "The last nights",
        *_last_nights(risk, limits, outcomes, capital, period),
        f"In percent of capital{then_money(info)}. The VaR is the one forecast the night before.",
        width="full",
    )


def _joined(nights: Sequence[RunRecord], name: str) -> pd.DataFrame:
    tables = [x.tables[name].assign(night=x.info["as_of"]) for x in nights if name in x.tables]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["portfolio"])


def _answer(last: RunRecord, book: str) -> str:
    row, info = headline_rows(last.tables["risk"]).query("portfolio == @book").iloc[0], last.info
    now = share_and_money(row.value, info, row.portfolio, between=", or ")
    text = (
        f"As of {info['as_of']}, the {figure_label(row, info['period'])} of "
        f"“{shortened(row.portfolio)}” is {now}"
    )
    if "changes" not in last.tables:
        return f"{text}."
    before = headline_rows(last.tables["changes"]).query("portfolio == @book")["before"].iloc[0]
    return f"{text}, against {before:z.2%} on {info['previous']}."


def _dates(nights: pd.Series) -> Figure:
    """Return a date axis. With few nights, its ticks are on the nights and never between them."""
    days = sorted(set(nights))
    ticks = {"tickvals": days[:: 1 + len(days) // 6]} if len(days) < _MARKED_NIGHTS else {}
    return axis("", type="date", **ticks, tickformat="%d %b" if ticks else None)


def _through_time(
    name: str, nights: pd.Series, values: pd.Series, colour: str | None = None
) -> Figure:
    mode = "lines+markers" if len(nights) < _MARKED_NIGHTS else "lines"
    return line(name, nights, 100 * values, colour) | {"mode": mode}


def _risk(rows: pd.DataFrame, period: str) -> Figure:
    traces = [
        _through_time(figure_label(x.iloc[0], period), x["night"], x["value"])
        for _, x in rows.groupby("measure")
    ]
    return figure(traces, _dates(rows["night"]), axis("% of capital", rangemode="tozero"))


def _limit_use(rows: pd.DataFrame, period: str, book: str) -> Figure:
    rows = labelled_limits(rows, period)
    is_own = rows["portfolio"] == book
    rows = rows.assign(label=rows["label"].where(is_own, rows["portfolio"] + ": " + rows["label"]))
    used = rows.pivot_table("used", "night", "label", "max")
    breaches = rows[rows["breached"]].sort_values(["night", "used"], ascending=False)
    worst_by_night = breaches.drop_duplicates("night")["label"]
    breached = [x for x in dict.fromkeys([*worst_by_night, *breaches["label"]]) if x in used]
    fullest = used.iloc[-1].fillna(0).nlargest(_MOST_LIMITS).index
    count = max(_MOST_LIMITS, min(len(breached), _MOST_BREACHED))
    drawn = list(dict.fromkeys([*breached, *fullest]))[:count]
    traces = [_through_time(x, used.index.to_series(), used[x]) for x in drawn]
    limit = line("The limit", used.index[[0, -1]], [100, 100], RED, dash="dot")
    y = axis("% of the limit", rangemode="tozero")
    return figure([*traces, limit], _dates(rows["night"]), y, height=380)


def _rule_use(rows: pd.DataFrame) -> Figure:
    traces = [
        _through_time(f"{fund}: {RULE_NAMES[rule]}", x["night"], x["value"] / x["limit"])
        for (fund, rule), x in rows.groupby(["portfolio", "rule"], sort=False)
    ]
    limit = line("The limit", rows["night"].iloc[[0, -1]], [100, 100], RED, dash="dot")
    return figure(
        [*traces, limit], _dates(rows["night"]), axis("% of the limit", rangemode="tozero")
    )


def _top_level(outcomes: pd.DataFrame) -> pd.DataFrame:
    latest = outcomes[outcomes["night"] == outcomes["night"].max()]
    return outcomes[outcomes["confidence"] == latest["confidence"].max()]


def _outcomes(rows: pd.DataFrame) -> Figure:
    rows = _top_level(rows)
    hits, level = rows[rows["exception"]], level_text(rows["confidence"].iloc[0])
    gains = {"type": "bar", "name": "Profit or loss", "marker": {"color": GREY}}
    traces = [
        gains | {"x": rows["night"], "y": -100 * rows["loss"]},
        _through_time(f"VaR {level}% of the night before", rows["night"], -rows["var"], BLUE),
        dots("Exception", hits["night"], -100 * hits["loss"], RED, 9),
    ]
    return figure(traces, _dates(rows["night"]), "% of capital")


def _traffic_light(rows: pd.DataFrame) -> Table:
    cells = []
    for level in sorted(set(rows["confidence"]), reverse=True):
        hits = rows["exception"][rows["confidence"] == level].tail(_LIGHT_DAYS)
        zone = basel_zone(int(hits.sum()), len(hits), 1 - level)
        cells.append(
            [
                f"VaR {level_text(level)}%",
                f"{len(hits):,}",
                f"{hits.sum():,}",
                f"{len(hits) * (1 - level):.1f}",
                Cell(zone, zone),
            ]
        )
    return Table(
        "Traffic light",
        ["Forecast", "Days", "Exceptions", "Expected", "Zone"],
        cells,
        f"Basel's zones, over the last {_LIGHT_DAYS} days at most. A right model is amber or worse "
        "one time in twenty, and red one in ten thousand. Few days say little.",
    )


def _last_nights(
    risk: pd.DataFrame,
    limits: pd.DataFrame,
    outcomes: pd.DataFrame,
    capital: Mapping[str, Any],
    period: str,
) -> tuple[list[str], list[list[str]]]:
    headline = headline_rows(risk)
    scored = {x.night: x for x in _top_level(outcomes).itertuples()} if len(outcomes) else {}
    headers = [
        "Night",
        figure_label(headline.iloc[0], period),
        *(["Limits"] if len(limits) else []),
        "Profit or loss",
        f"VaR over {count_with_noun(1, period)}",
        "Loss against VaR",
    ]
    cells = []
    for x in headline.tail(_LAST_NIGHTS)[::-1].itertuples():
        row = [x.night, share_and_money(x.value, {"capital": capital[x.night]}, x.portfolio)]
        if len(limits):
            row.append(limit_status(limits[limits["night"] == x.night]))
        if day := scored.get(x.night):
            earlier = {"capital": capital.get(f"{day.as_of:%Y-%m-%d}", {})}
            row += [share_and_money(y, earlier, x.portfolio) for y in (-day.loss, day.var)]
            row.append(EXCEEDED if day.exception else "within")
        cells.append(row + [""] * (len(headers) - len(row)))
    return headers, cells
