"""Render a view as one HTML page that opens without a network."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from raysim.analyses.node_tables import with_nodes
from raysim.analyses.record import RunRecord
from raysim.analyses.recorded_remarks import remarks_of
from raysim.analyses.run_view import view_of
from raysim.analyses.sections.opening import capital_line
from raysim.analyses.view import (
    BOOK,
    Block,
    Chart,
    ChartData,
    Opening,
    Panels,
    Sentences,
    Table,
    View,
)
from raysim.core.wording import shortened
from raysim.reporting.breaches import announced
from raysim.reporting.charts.store import FigureStore
from raysim.reporting.html.columns import page_columns
from raysim.reporting.html.terms import Glossary
from raysim.reporting.remarks import SortedRemarks, labelled
from raysim.runs.run import CHARTS_FILE, REPORT_FILE

SHARED_SCRIPT = "plotly_script"  # This entry of run.json links a night's pages to their script.
_SHARED_SCRIPT_TAG = re.compile(rb'<script id="plotly" src="[^"]*"></script>')
_MOST_BANNERS = 10
_LINK = b'<a class="night" href="'  # the pages of earlier releases have this class too


def write_report(run: RunRecord, chart_data: ChartData, folder: Path) -> None:
    """Write the run's page, and the file from which `Result.plot` later takes its figures."""
    figures = FigureStore()
    (folder / REPORT_FILE).write_text(
        page_of(view_of(with_nodes(run), chart_data), run.info, figures), "utf-8"
    )
    (folder / CHARTS_FILE).write_text(figures.as_json(), "utf-8")


def page_of(view: View, info: Mapping[str, Any], figures: FigureStore | None = None) -> str:
    """Render a report as an HTML page, headed by the run's notes, warnings and limit breaches.

    `info` is the content of run.json. The charts that are drawn are added to `figures`.
    """
    sections = sorted(
        (x for x in view.sections if _with_content(x.blocks)), key=lambda x: not x.opens_page
    )
    panels = (x for y in sections for x in y.blocks if isinstance(x, Panels) and x.label == BOOK)
    books = list(view.books or dict.fromkeys(name for x in panels for name in x.names))
    return (
        _templates()
        .get_template("page.html")
        .render(
            view=view,
            info=info,
            sections=sections,
            books=books,
            openings=list(map(view.opening_of, books))
            if view.opening_of
            else [_plain_opening(view, info)],
            glossary=Glossary(),
            remarks=SortedRemarks.of(remarks_of(info)),
            breaches=announced(info, _MOST_BANNERS),
            figures=figures or FigureStore(),
        )
    )


def _plain_opening(view: View, info: Mapping[str, Any]) -> Opening:
    """Return the opening of a page that has the same one for all its books."""
    capital = info.get("capital", {})
    return Opening(view.answer, [capital_line(info, *capital)] if len(capital) == 1 else [])


def standalone(page: bytes) -> bytes:
    """Return a page with its charts' script inside it, if it links to a shared one."""
    script = f"<script>{plotly_script()}</script>".encode()
    return _SHARED_SCRIPT_TAG.sub(lambda _: script, page, count=1)


def with_links_from(page: bytes, folder: str) -> bytes:
    """Return a page whose links to sibling folders lead into the named folder instead."""
    return page.replace(_LINK + b"..", _LINK + quote(folder).encode())


@cache
def plotly_script() -> str:
    spec = find_spec("plotly")  # only its JavaScript is needed, and importing it is slow
    assert spec and spec.origin
    return Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_text("utf-8")


def _with_content(blocks: Iterable[Block]) -> list[Block]:
    def has_content(block: Block) -> bool:
        match block:
            case Table():
                return bool(block.rows)
            case Chart():
                return block.draw is not None
            case Sentences():
                return any(block.lines)
            case Panels():
                return bool(block.names)

    return list(filter(has_content, blocks))


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "short": shortened,
        "with_content": _with_content,
        "labelled": labelled,
        "page_columns": page_columns,
    }
    templates.tests |= {
        "table": lambda x: isinstance(x, Table),
        "chart": lambda x: isinstance(x, Chart),
        "panels": lambda x: isinstance(x, Panels),
    }
    templates.globals |= {
        "plotly_script": plotly_script,
        "BOOK": BOOK,
        "SHARED_SCRIPT": SHARED_SCRIPT,
    }
    return templates
