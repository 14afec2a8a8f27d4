"""The scheduled events inside the horizon, and the risk that they add."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from raysim.config import Config
from raysim.core.arrays import Bools, Floats
from raysim.core.errors import join_names
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.events import ON_THE_MARKET, Jumps
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.portfolio.books import Books
from raysim.simulation.greeks import Greeks

# Takes a state and a number of paths, and gives a table like risk.csv.
Measure = Callable[[ModelState, int], pd.DataFrame]
_MOST_PATHS = 100_000  # common random numbers make a difference precise with few
_FIGURE = ["portfolio", "measure", "confidence", "horizon"]


def event_risk(
    model: JointModel,
    books: Books,
    greeks: Greeks,
    config: Config,
    risk: pd.DataFrame,
    paths: int,
    measure: Measure,
) -> AnalysisResult:
    """No tables unless a book has a listed event. risk is the run's own table, from these paths."""
    state = model.model_state
    inside = state.jumps.first < config.horizons[-1]
    if not inside.any():
        return AnalysisResult()
    exposures, exposed = _exposures(model, books, greeks, state.jumps)
    listed, felt = inside & (state.jumps.events >= 0), inside & exposed.any(axis=0)
    notes = _unlisted_notes(model, state.jumps.where(felt & ~listed))
    if not (listed & felt).any():
        return AnalysisResult(notes=notes)
    fewer = min(paths, _MOST_PATHS)
    with_events = risk if fewer == paths else measure(state, fewer)
    without = measure(state._replace(jumps=state.jumps.where(~listed)), fewer)
    added = with_events["value"] - without["value"]
    tables = {
        "events": _event_table(model, books, state.jumps, exposures, exposed & listed),
        "event_risk": risk[_FIGURE].assign(
            without_events=risk["value"] - added, with_events=risk["value"], added=added
        ),
    }
    held = tables["event_risk"]["portfolio"].isin(tables["events"]["portfolio"])
    tables["event_risk"] = tables["event_risk"][held].reset_index(drop=True)
    return AnalysisResult(tables, notes=notes)


def _exposures(
    model: JointModel, books: Books, greeks: Greeks, jumps: Jumps
) -> tuple[Floats, Bools]:
    """Each book's delta to each jump (books, jumps), and whether it has a delta or a gamma."""
    count = len(model.assets)
    to_market = books.weights @ np.append(
        model.exposures[:, 0], greeks.exposures(model.exposures)[:, 0]
    )
    deltas = np.column_stack([books.weights[:, :count], to_market])  # the market is column -1
    exposed = deltas != 0
    for (row, *moves), coefficient in zip(greeks.terms, greeks.coefficients, strict=True):
        weights = books.weights[:, count + row]
        for move in moves[: 1 + row % 2]:
            exposed[:, [max(move, ON_THE_MARKET), ON_THE_MARKET]] |= weights[:, None] != 0
        if moves[0] >= 0 and not row % 2:
            deltas[:, moves[0]] += coefficient * weights
    return deltas[:, jumps.assets], exposed[:, jumps.assets]


def _asset_names(model: JointModel, jumps: Jumps) -> np.ndarray:
    on_market = jumps.assets == ON_THE_MARKET
    columns = np.where(on_market, model.preparation.market_asset, jumps.assets)
    return np.array(model.assets, dtype=object)[columns]


def _event_table(
    model: JointModel, books: Books, jumps: Jumps, exposures: Floats, shown: Bools
) -> pd.DataFrame:
    assert model.events is not None
    calendar, (book, jump) = model.events.calendar, np.nonzero(shown)
    own, weights = jumps.where(jump), exposures[book, jump]
    return pd.DataFrame(
        {
            "portfolio": np.array(books.names, dtype=object)[book],
            "asset": _asset_names(model, own),
            "kind": calendar.kinds[own.events].astype(object),
            "date": calendar.dates[own.events].astype("datetime64[s]"),
            "day": own.first + 1,
            "chance": own.chances[:, 0],
            "chance_next_day": own.chances[:, 1],
            "jump": np.abs(own.sizes),
            "exposure": weights,
            "volatility": np.abs(weights * own.sizes),
        }
    )


def _unlisted_notes(model: JointModel, jumps: Jumps) -> list[str]:
    if not len(jumps.assets):
        return []
    names = join_names(dict.fromkeys(_asset_names(model, jumps)))
    return [
        f"The events of {names} stop short of the horizon, so the paths let the next fall on any "
        "day. Add the coming dates to data.events."
    ]
