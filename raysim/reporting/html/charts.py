"""Charts as plotly.js takes them, and tables as the templates do."""

import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from raysim.core.wording import shortened
from raysim.risk.histograms import MOST_BOOKS

Chart = dict[str, Any]
BLUE, ORANGE, RED, GREEN, GREY = "#1f5f9e", "#e08a1e", "#c0392b", "#2a8a5c", "#7b8591"
PALETTE = (BLUE, ORANGE, GREEN, "#8c5bb0", "#17a2b8", "#a0603a", "#d16ba5", "#8a9a1b", RED, GREY)
MOST_PANELS = MOST_BOOKS
_SHARED_FROM = 40  # values; a longer list is stored once, however many charts use it


@dataclass(frozen=True)
class HtmlTable:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # these are aligned left
    whole: str = ""  # the file that has the rows left out
    most: int = 60


class Charts:
    """All the charts of a page."""

    def __init__(self) -> None:
        self._charts: list[Chart] = []
        self._lists: dict[tuple[Any, ...], int] = {}

    def keep(self, chart: Chart) -> int:
        self._charts.append(self._plain(chart))
        return len(self._charts) - 1

    @property
    def content(self) -> dict[str, Any]:
        return {"charts": self._charts, "lists": list(self._lists), "palette": PALETTE}

    def _plain(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, np.ndarray | pd.Series | pd.Index) and value.ndim == 1:
            if value.dtype.kind == "M":
                return self._stored(np.asarray(value, "datetime64[D]").astype(str).tolist())
            if value.dtype.kind == "f":
                distinct, places = np.unique(value, return_inverse=True)
                return self._stored(np.array(list(map(_short, distinct.tolist())))[places].tolist())
        if isinstance(value, np.ndarray | pd.Series | pd.Index | np.generic):
            return self._plain(value.tolist())
        if isinstance(value, list | tuple | range):
            return self._stored([self._plain(item) for item in value])
        if isinstance(value, float):
            return _short(value)
        return f"{value:%Y-%m-%d}" if hasattr(value, "strftime") else value

    def _stored(self, items: list[Any]) -> Any:
        if len(items) < _SHARED_FROM or isinstance(items[0], list | dict):
            return items
        return {"$list": self._lists.setdefault(tuple(items), len(self._lists))}


def _short(value: float) -> float | None:
    return float(f"{value:.5g}") if math.isfinite(value) else None


def label(name: object, most: int = 40) -> str:
    """A user's text. plotly reads tags and $…$ in any label, and %{…} in some."""
    return (
        html.escape(shortened(str(name), most), quote=False)
        .replace("%{", "%&#123;")
        .replace("$", "&#36;")
    )


def colours_of(names: Iterable[str]) -> dict[str, str]:
    return {name: PALETTE[i % len(PALETTE)] for i, name in enumerate(names)}


def chart(traces: Iterable[Chart], x: str | Chart, y: str | Chart, **layout: Any) -> Chart:
    """x and y are the axes, or just their titles."""
    axes = {"xaxis": x, "yaxis": y}
    return {
        "data": list(traces),
        "layout": {name: axis(a) if isinstance(a, str) else a for name, a in axes.items()} | layout,
    }


def axis(title: str, **settings: Any) -> Chart:
    return {"title": {"text": title}, **settings}


def categories(names: Sequence[object], **settings: Any) -> Chart:
    """An axis of names at 0, 1, …, so that two alike, or one like a number, stay what they are."""
    ticks = {"tickvals": range(len(names)), "ticktext": [label(name, 22) for name in names]}
    return {**ticks, "showgrid": False, "zeroline": False, **settings}


def line(name: str, x: Any, y: Any, colour: str | None = None, **style: Any) -> Chart:
    return {
        "name": label(name),
        "x": x,
        "y": y,
        "mode": "lines",
        "line": {"color": colour, "width": 1.6} | style,
    }


def dots(name: str, x: Any, y: Any, colour: str | None = None, size: float = 7) -> Chart:
    return {
        "name": label(name),
        "x": x,
        "y": y,
        "mode": "markers",
        "marker": {"color": colour, "size": size},
    }


def area(name: str, x: Any, y: Any, colour: str, fill: str = "tozeroy", **more: Any) -> Chart:
    return line(name, x, y, colour, width=0) | {"fill": fill, "fillcolor": colour, **more}


def bars(names: Sequence[object], title: str, series: dict[str, Any], **layout: Any) -> Chart:
    """Lying bars, one per name and series, the first on top."""
    traces = [
        {"type": "bar", "orientation": "h", "name": label(name), "x": x, "y": range(len(names))}
        | {"hovertext": [label(x) for x in names], "hoverinfo": "x+text"}
        for name, x in series.items()
    ]
    rows = len(names) * (1 if layout.get("barmode") == "relative" else len(series))
    y = categories(names, range=[len(names) - 0.5, -0.5])
    return chart(traces, title, y, height=130 + 12 * len(names) + 8 * rows, **layout)


def upright(name: str, x: float, low: float, high: float, colour: str, dash: str = "dash") -> Chart:
    return line(name, [x, x], [low, high], colour, dash=dash)


def percent(value: float, digits: int = 2) -> str:
    return "" if pd.isna(value) else f"{value + 0.0:.{digits}%}"


def number(value: float, form: str = ".3g") -> str:
    return "" if pd.isna(value) else f"{value + 0.0:{form}}"
