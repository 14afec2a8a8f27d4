"""Build traces, axes and figures as plotly.js takes them, without importing plotly."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

from raysim.analyses.view import Figure
from raysim.core.wording import shortened, shortened_within

BLUE, ORANGE, RED, GREEN, GREY = "#1f5f9e", "#e08a1e", "#c0392b", "#2a8a5c", "#7b8591"
PALETTE = (BLUE, ORANGE, GREEN, "#8c5bb0", "#17a2b8", "#a0603a", "#d16ba5", "#8a9a1b", RED, GREY)


def label(name: object, most: int = 40) -> str:
    """Escape a user's text, since plotly reads tags and $…$ in any label, and %{…} in some."""
    return (
        html.escape(shortened(str(name), most), quote=False)
        .replace("%{", "%&#123;")
        .replace("$", "&#36;")
    )


def colours_of(names: Iterable[str]) -> dict[str, str]:
    return {name: PALETTE[i % len(PALETTE)] for i, name in enumerate(names)}


def figure(traces: Iterable[Figure], x: str | Figure, y: str | Figure, **layout: Any) -> Figure:
    """Return a figure of the traces. `x` and `y` are the axes, or just their titles."""
    axes = {"xaxis": x, "yaxis": y}
    return {
        "data": list(traces),
        "layout": {name: axis(a) if isinstance(a, str) else a for name, a in axes.items()} | layout,
    }


def axis(title: str, **settings: Any) -> Figure:
    return {"title": {"text": title}, **settings}


def categories(names: Sequence[object], **settings: Any) -> Figure:
    """Return an axis with names at 0, 1, …, so that equal or numeric names stay as they are."""
    ticks = {
        "tickvals": range(len(names)),
        "ticktext": [label(shortened_within(str(name), 24)) for name in names],
    }
    return {**ticks, "showgrid": False, "zeroline": False, **settings}


def line(name: str, x: Any, y: Any, colour: str | None = None, **style: Any) -> Figure:
    return {
        "name": label(name),
        "x": x,
        "y": y,
        "mode": "lines",
        "line": {"color": colour, "width": 1.6} | style,
    }


def dots(name: str, x: Any, y: Any, colour: str | None = None, size: float = 7) -> Figure:
    return {
        "name": label(name),
        "x": x,
        "y": y,
        "mode": "markers",
        "marker": {"color": colour, "size": size},
    }


def area(name: str, x: Any, y: Any, colour: str, fill: str = "tozeroy", **more: Any) -> Figure:
    return line(name, x, y, colour, width=0) | {"fill": fill, "fillcolor": colour, **more}


def bars(names: Sequence[object], title: str, series: dict[str, Any], **layout: Any) -> Figure:
    """Return a figure of horizontal bars, one per name and series, with the first name on top."""
    traces = [
        {"type": "bar", "orientation": "h", "name": label(name), "x": x, "y": range(len(names))}
        | {"hovertext": [label(x, 80) for x in names], "hoverinfo": "x+text"}
        for name, x in series.items()
    ]
    rows = len(names) * (1 if layout.get("barmode") == "relative" else len(series))
    y = categories(names, range=[len(names) - 0.5, -0.5])
    return figure(traces, title, y, height=130 + 12 * len(names) + 8 * rows, **layout)


def vertical_line(
    name: str, x: float, low: float, high: float, colour: str, dash: str = "dash"
) -> Figure:
    return line(name, [x, x], [low, high], colour, dash=dash)
