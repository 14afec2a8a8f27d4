"""Render a view as one HTML page that opens without a network."""

from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from raysim.analyses.record import RunRecord
from raysim.analyses.recorded_remarks import remarks_of
from raysim.analyses.run_view import view_of
from raysim.analyses.view import Block, Chart, ChartData, Panels, Sentences, Table, View
from raysim.core.wording import shortened
from raysim.reporting.breaches import announced
from raysim.reporting.charts.store import FigureStore
from raysim.reporting.remarks import SortedRemarks, labelled
from raysim.runs.run import CHARTS_FILE, REPORT_FILE

_MOST_BANNERS = 10
_LINK = b'<a class="night" href="'  # the pages of earlier releases have this class too


def write_report(run: RunRecord, chart_data: ChartData, folder: Path) -> None:
    """Write the run's page, and the file from which `Result.plot` later takes its figures."""
    figures = FigureStore()
    (folder / REPORT_FILE).write_text(page_of(view_of(run, chart_data), run.info, figures), "utf-8")
    (folder / CHARTS_FILE).write_text(figures.as_json(), "utf-8")


def page_of(view: View, info: Mapping[str, Any], figures: FigureStore | None = None) -> str:
    """Render a report as an HTML page, headed by the run's notes, warnings and limit breaches.

    `info` is the content of run.json. The charts that are drawn are added to `figures`.
    """
    return (
        _templates()
        .get_template("page.html")
        .render(
            view=view,
            info=info,
            remarks=SortedRemarks.of(remarks_of(info)),
            breaches=announced(info, _MOST_BANNERS),
            figures=figures or FigureStore(),
        )
    )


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
    templates.filters |= {"short": shortened, "with_content": _with_content, "labelled": labelled}
    templates.tests |= {
        "table": lambda x: isinstance(x, Table),
        "chart": lambda x: isinstance(x, Chart),
        "panels": lambda x: isinstance(x, Panels),
    }
    templates.globals["plotly_script"] = plotly_script
    return templates
