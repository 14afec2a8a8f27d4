"""Pick one of a view's charts by its name, and draw it as a Plotly figure."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from raysim.analyses.sections.figures import PALETTE, label
from raysim.analyses.view import Figure, View
from raysim.core.errors import InputError, join_names, suggestion
from raysim.core.wording import shortened
from raysim.reporting.charts.saved import ChartKey
from raysim.reporting.charts.store import as_stored

if TYPE_CHECKING:
    from plotly import graph_objects

_AXIS = {
    "automargin": True,
    "gridcolor": "#edf0f3",
    "zerolinecolor": "#c5ccd4",
    "exponentformat": "none",
    "separatethousands": True,
}
_TITLE_HEIGHT = 70
_LONGEST_SUBJECT = 60  # the page's menus shorten a name to this length


@dataclass(frozen=True)
class Plot:
    """A chart that can be drawn, with the book or other subject that it shows."""

    name: str
    subject: str
    title: str
    draw: Callable[[], Figure]

    def as_plotly(self) -> "graph_objects.Figure":
        """Draw it in the style of page.js, with a title in place of the page's heading."""
        from plotly import graph_objects

        figure = _with_rgba(as_stored(self.draw()))
        given, title = figure["layout"], label(self.title, 90)
        layout = {
            "template": "none",
            "title": {"text": title, "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 12}},
            "margin": {"l": 8, "r": 12, "t": _TITLE_HEIGHT, "b": 8},
            "colorway": PALETTE,
            "font": {"size": 12, "color": "#39434f"},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}
            | {"traceorder": "normal"},
            **given,
            "height": given.get("height", 320) + _TITLE_HEIGHT,
            "xaxis": _AXIS | given.get("xaxis", {}),
            "yaxis": _AXIS | given.get("yaxis", {}),
        }
        return graph_objects.Figure(figure["data"], layout)


def _with_rgba(value: Any, key: str = "") -> Any:
    """Rewrite each colour of the form #rrggbbaa as rgba(...), since Plotly 5 refuses that form."""
    if isinstance(value, dict):
        return {name: _with_rgba(item, name) for name, item in value.items()}
    if isinstance(value, list) and key.endswith(("data", "shapes", "color")):
        return [_with_rgba(item, key) for item in value]
    if key.endswith("color") and re.fullmatch("#[0-9a-f]{8}", str(value)):
        red, green, blue, alpha = bytes.fromhex(value[1:])
        return f"rgba({red},{green},{blue},{alpha / 255:.3f})"
    return value


def plots_of(view: View, saved: Mapping[ChartKey, Figure], only_book: str) -> list[Plot]:
    """Return the charts of a view that have a saved figure or can be drawn.

    A chart that names no book or other subject gets `only_book`: the name of the run's one book,
    or "" if it does not have exactly one.
    """
    plots = []
    for chart, subject, has_choice in view.charts():
        figure = saved.get((chart.name, subject))
        if draw := figure.copy if figure else chart.draw:
            title = chart.plot_title or chart.title
            title += f": {shortened(subject, _LONGEST_SUBJECT)}" if has_choice else ""
            plots.append(Plot(chart.name, subject or only_book, title, draw))
    return plots


def chosen_plot(plots: list[Plot], name: str | None, subject: str | None) -> Plot:
    """Return the plot with this name and subject. None stands for the first of either."""
    names = list(dict.fromkeys(x.name for x in plots))
    if not (named := [x for x in plots if x.name == (name or names[0])]):
        raise InputError(
            f"This result has no chart {name!r}.{suggestion(str(name), names)} It has "
            f"{', '.join(names) or 'none'}."
        )
    if subject is None:
        return named[0]
    wanted, choices = str(subject), [shortened(x.subject, _LONGEST_SUBJECT) for x in named]
    if exact := [x for x in named if x.subject == wanted]:
        return exact[0]
    if choices.count(wanted) == 1:
        return named[choices.index(wanted)]
    raise InputError(
        f"There is no chart {named[0].name!r} of {subject!r}.{suggestion(wanted, choices)} "
        + (f"Choose from {join_names(choices)}." if any(choices) else "Leave `of` out.")
    )
