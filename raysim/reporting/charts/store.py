"""Figures as plain JSON, which a page embeds and a run folder keeps as charts.json."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.sections.figures import PALETTE
from raysim.analyses.view import Figure

_SHARED_FROM = 40  # a list of this many values is stored once, however many figures use it


class FigureStore:
    """Collects charts as compact JSON, with five-digit numbers and each long array stored once."""

    def __init__(self) -> None:
        self._figures: list[Figure] = []
        self._lists: dict[tuple[Any, ...], int] = {}
        self._json: str | None = None

    @property
    def count(self) -> int:
        return len(self._figures)

    def add(self, name: str, subject: str, figure: Figure) -> int:
        """Store a chart's figure, and return its place among the stored ones."""
        self._figures.append({"name": name, "subject": subject, **self._plain(figure)})
        self._json = None
        return self.count - 1

    def as_json(self) -> str:
        """Return all the figures as JSON that is safe inside an HTML script element."""
        if self._json is None:
            content = {"charts": self._figures, "lists": list(self._lists), "palette": PALETTE}
            text = json.dumps(content, separators=(",", ":"), allow_nan=False)
            self._json = text.replace("<", "\\u003c")
        return self._json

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


def stored_figures(text: str | bytes) -> Iterator[Figure]:
    """Read the charts from a `FigureStore`'s JSON, replacing each reference by its array."""
    content = json.loads(text)

    def unpacked(value: Any) -> Any:
        if isinstance(value, list):
            return [unpacked(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "$list" in value:
            return content["lists"][value["$list"]]
        return {key: unpacked(item) for key, item in value.items()}

    return map(unpacked, content["charts"])


def as_stored(figure: Figure) -> Figure:
    """Return a figure as it reads back from a store, so that saving a run changes no chart."""
    store = FigureStore()
    store.add("", "", figure)
    return next(stored_figures(store.as_json()))
