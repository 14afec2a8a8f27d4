"""The view of a forecast of risk."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.risk.view_attribution import (
    contribution_sections,
    hedge_sections,
    hierarchy_sections,
    largest_risk_lines,
)
from raysim.analyses.risk.view_credit import credit_sections
from raysim.analyses.risk.view_figures import figure_sections, stressed_sections
from raysim.analyses.risk.view_valuations import valuation_sections
from raysim.analyses.sections.blocks import (
    SectionMakers,
    in_brief,
    sections_of,
    variants_in_brief,
    variants_table,
    with_capital,
)
from raysim.analyses.sections.composition import composition_sections
from raysim.analyses.sections.exceptions import exception_sections
from raysim.analyses.sections.forecast import forecast_view
from raysim.analyses.sections.limits import limit_sections
from raysim.analyses.sections.opening import OpeningLine, limits_line, with_openings
from raysim.analyses.sections.surfaces import surface_sections
from raysim.analyses.sections.trades import book_before, trade_sections, traded_first
from raysim.analyses.stress.view import stress_sections
from raysim.analyses.view import ChartData, Opening, Section, Table, View
from raysim.core.wording import currency_of, headline_rows, measure_label, money_text, shortened

_LIKELY = 0.995


def risk_view(
    run: RunRecord,
    chart_data: ChartData,
    more: SectionMakers | None = None,
    more_lines: Callable[[str], Sequence[OpeningLine]] = lambda _: (),
) -> View:
    """Return the report on a risk run.

    Any sections in `more` follow the usual ones, and `more_lines` begin each book's opening.
    """
    makers: SectionMakers = {
        "what_if": trade_sections,
        "composition": composition_sections,
        "limits": limit_sections,
        "risk": partial(figure_sections, chart_data),
        "stressed_risk": stressed_sections,
        "exceptions": exception_sections,
        "hierarchy": hierarchy_sections,
        "valuations": valuation_sections,
        "credit_risk": credit_sections,
        "surface": surface_sections,
        "events": _event_sections,
        "contributions": contribution_sections,
        "best_hedges": hedge_sections,
        "delta_gamma": _delta_gamma_sections,
        "stress": stress_sections,
        **(more or {}),
    }
    first = traded_first(run.tables["risk"], run.info)["portfolio"].iloc[0]
    count = len(set(run.tables["risk"]["portfolio"]) - {*run.info.get("tree", ())})
    view = forecast_view(
        risk_answer(run, first, count), sections_of(run, makers), run.info, chart_data
    )

    def opening(book: str) -> Opening:
        lines = [*more_lines(book), limits_line(run, book), *largest_risk_lines(run, book)]
        return Opening(risk_answer(run, book), lines)

    return with_openings(view, run, "risk", opening)


def risk_answer(run: RunRecord, name: str, books: int = 1) -> str:
    """State the VaR and ES of the first of so many books, and those before any trades."""
    risk, info = run.tables["risk"], run.info
    before, capital = book_before(info, name), info["capital"].get(name)

    def figures(book: str) -> pd.DataFrame:
        rows = risk[risk["portfolio"] == book]
        return pd.concat([headline_rows(rows, x) for x in ("var", "es")]).drop_duplicates("measure")

    first, *second = (
        f"{x:z.2%}"
        + (f" ({money_text(x * capital['amount'], currency_of(info, name))})" if capital else "")
        for x in figures(name)["value"]
    )
    row = figures(name).iloc[0]
    figure = f"{row.horizon}-{info['period']} {measure_label(row.measure, row.confidence)}"
    also = f", and its ES is {second[0]}" if second else ""
    if before is not None:
        earlier = " and ".join(f"{x:.2%}" for x in figures(before)["value"])
        return (
            f"As of {info['as_of']}, after the trades, the {figure} of “{shortened(before)}” is "
            f"{first}{also}. Before the trades, {'they were' if second else 'it was'} {earlier}."
        )
    whose = f"“{shortened(name)}”" + (f", the first of {books:,} books," if books > 1 else "")
    return f"As of {info['as_of']}, the {figure} of {whose} is {first}{also}."


def _event_sections(run: RunRecord) -> Iterator[Section]:
    events = run.tables["events"]
    largest_first = events.assign(book=pd.factorize(events["portfolio"])[0]).sort_values(
        ["book", "volatility"], ascending=[True, False], kind="stable"
    )
    rows = [
        [
            x.portfolio,
            x.asset,
            x.kind,
            f"{x.date:%Y-%m-%d}",
            _event_day(x.day, x.chance, x.chance_next_day),
            f"±{x.jump:.1%}",
            f"{x.exposure:z.1%}",
            f"±{x.volatility:.2%}",
        ]
        for x in largest_first.itertuples()
    ]
    table = Table(
        "Scheduled events",
        ["Book", "Asset", "Event", "Date", "Day", "Jump", "Exposure", "Of capital"],
        rows,
        "Day 1 is the first after the as-of date. The jump is one standard deviation of the "
        "asset's move, from its own past events; the last column is that times the exposure.",
        text_columns=4,
        source="events.csv",
        width="full",
    )
    added = variants_table(
        run,
        "event_risk",
        "What they add",
        ["Without events", "With events", "Added"],
        "In percent of each book's capital, on the same paths with and without these jumps.",
    )
    yield Section(
        "Events inside the horizon",
        [with_capital(table, run.info), added],
        [
            in_brief(table, "Events inside the horizon, with one standard deviation of each jump"),
            *variants_in_brief(run.tables["event_risk"], "what the events add", run.info),
        ],
    )


def _event_day(day: int, chance: float, chance_next_day: float) -> str:
    if chance_next_day:
        return f"{day} or {day + 1}"
    return f"{day}" if chance > _LIKELY else f"{day}, or past"


def _delta_gamma_sections(run: RunRecord) -> Iterator[Section]:
    table = variants_table(
        run,
        "delta_gamma",
        "Under normal moves, and simulated",
        ["Deltas alone", "Cornish-Fisher", "Johnson", "Fourier", "Simulated"],
        "In percent of each book's capital. Fourier inversion is exact for normal moves, and the "
        "others approximate it. The simulation has the model's tails.",
    )
    brief = variants_in_brief(run.tables["delta_gamma"], table.title.lower(), run.info)
    yield Section("Delta-gamma VaR", [table], brief)
