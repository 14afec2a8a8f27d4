"""The section that shows each volatility surface, and how well it fits its quotes."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from raysim.analyses.record import RunRecord
from raysim.analyses.sections.figures import colours_of, dots, figure, line
from raysim.analyses.view import Chart, Figure, Section

_MOST_UNDERLYINGS = 6


def surface_sections(run: RunRecord) -> Iterator[Section]:
    charts = [
        Chart(
            "surface",
            f"Implied volatility of {name} on {rows['date'].iloc[0]}",
            partial(_smiles, rows),
            "A line is the fitted surface at one expiry, and the dots are its quotes. Each option "
            "keeps its own volatility, and takes only the surface's changes.",
            subject=str(name),
            width="full",
        )
        for name, rows in run.tables["surface"].groupby("underlying", sort=False)
    ]
    yield Section("Volatility surface", charts[:_MOST_UNDERLYINGS])


def _smiles(rows: pd.DataFrame) -> Figure:
    traces, colours = [], colours_of(rows["expiry"].astype(str).unique())
    for expiry, colour in colours.items():
        smile = rows[rows["expiry"].astype(str) == expiry]
        strikes, group = 100 * smile["strike"] / smile["forward"], {"legendgroup": expiry}
        quotes = dots(expiry, strikes, 100 * smile["quoted"], colour, 4) | {"showlegend": False}
        traces += [line(expiry, strikes, 100 * smile["fitted"], colour) | group, quotes | group]
    return figure(traces, "Strike, % of the forward", "Implied volatility, %")
