"""The charts of a report as Plotly figures, read from the page of whichever release."""

import html
import json
import re
from typing import TYPE_CHECKING, Any, NamedTuple

from raysim.reporting.html.charts import PALETTE, Chart, label

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# A chart's name, by its title. A group in the pattern says what the chart is of.
_NAMES = {
    r"The riskiest books": "books",
    r"Loss over .* against the .* VaR": "exceptions",
    r"Loss over .*": "losses",
    r"Value of the book": "paths",
    r"Drawdown( within .*)?": "drawdowns",
    r"Risk by horizon": "horizons",
    r"By asset": "contributions",
    r"By factor": "factor_contributions",
    r"By group": "group_contributions",
    r"History and regimes": "regimes",
    r"Side by side": "stress",
    r"Risk against return": "frontier",
    r"Weights (against risk shares|through time)": "weights",
    r"Score against the baseline": "scores",
    r"Rolling bias": "bias",
    r"Where the losses fell.*": "pit",
    r".* ES less that of .*": "spreads",
    r"Cumulative return": "performance",
    r"Return densities": "densities",
    r"Their tails": "tails",
    r"Volatility and regimes": "volatility",
    r"QQ plot": "qq",
    r"With the market (?P<of>.*)": "correlations",
    r"What the factors explain": "factor_blocks",
    r"Factor returns": "factor_returns",
    r"Why the risk changed": "changes",
    r"The .* on top": "ranking",
    r"(?P<of>\w+(\.\S.*)?)": "by_key",
}
# Users' text is escaped in the page, so these tags are the templates' own.
_TAGS = re.compile(
    r"(?P<section><h2>)|<option>(?P<option>.*?)</option>|(?P<panel><div class=\"panel\")"
    r"|add up to the (?P<figure>[^<]*?)\. |<h3>(?P<title>.*?)</h3>|data-chart=\"(?P<chart>\d+)\"",
    re.S,
)
_STORED = re.compile(r'<script type="application/json" id="charts">(.*?)</script>', re.S)
_AXIS = {"automargin": True, "gridcolor": "#edf0f3", "zerolinecolor": "#c5ccd4"}
_TITLE_HEIGHT = 70


class ReportChart(NamedTuple):
    name: str
    of: str  # the book, strategy or other thing that it shows; empty if the report has no choice
    title: str
    content: Chart


def report_charts(page: str) -> list[ReportChart]:
    if not (stored := _STORED.search(page)):
        return []
    content, charts = json.loads(stored[1]), []
    options, panel, title, figure = list[str](), -1, "", ""
    for tag in _TAGS.finditer(page, page.find("<main>"), stored.start()):
        if tag["section"]:
            options, panel = [], -1
        elif tag["option"] is not None:
            options.append(html.unescape(tag["option"]))
        elif tag["panel"]:
            panel += 1
        elif tag["figure"]:
            figure = html.unescape(tag["figure"])
        elif tag["title"] is not None:
            title = html.unescape(tag["title"])
        else:
            name, of = _named(title)
            if name.endswith("contributions") and figure:  # the page says it below the title
                title = f"{figure}, {title.lower()}"
            of = options[panel] if options else of
            chart = _unpacked(content["charts"][int(tag["chart"])], content["lists"])
            charts.append(ReportChart(name, of, title, chart))
    return charts


def _named(title: str) -> tuple[str, str]:
    for pattern, name in _NAMES.items():
        if found := re.fullmatch(pattern, title, re.S):
            return name, found.groupdict().get("of", "")
    return title, ""


def _unpacked(value: Any, lists: list[Any]) -> Any:
    if isinstance(value, list):
        return [_unpacked(item, lists) for item in value]
    if not isinstance(value, dict):
        return value
    if "$list" in value:
        return lists[value["$list"]]
    return {key: _unpacked(item, lists) for key, item in value.items()}


def plotly_figure(chart: ReportChart) -> "Figure":
    """Styled as page.js styles it, with a title in place of the page's heading."""
    from plotly.graph_objects import Figure

    own = chart.content["layout"]
    is_named = not chart.of or chart.name in ("correlations", "by_key")
    title = chart.title if is_named else f"{chart.title}: {chart.of}"
    layout = {
        "template": "none",
        "title": {"text": label(title, 90), "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 12}},
        "margin": {"l": 8, "r": 12, "t": _TITLE_HEIGHT, "b": 8},
        "colorway": PALETTE,
        "font": {"size": 12, "color": "#39434f"},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}
        | {"traceorder": "normal"},
        **own,
        "height": own.get("height", 320) + _TITLE_HEIGHT,
        "xaxis": _AXIS | {"exponentformat": "power"} | own["xaxis"],
        "yaxis": _AXIS | {"exponentformat": "power"} | own["yaxis"],
    }
    return Figure(chart.content["data"], layout)
