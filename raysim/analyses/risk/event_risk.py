"""The scheduled events inside the horizon, and the risk that they add."""

import numpy as np
import pandas as pd

from raysim.analyses.common.measuring import SimulatedRisk
from raysim.core.arrays import Bools, Floats
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.inputs.result import AnalysisResult
from raysim.models.joint.events import ON_THE_MARKET, Jumps
from raysim.models.joint.model import JointModel
from raysim.portfolio.books import Books
from raysim.valuation.exposures import delta_weights

_MOST_PATHS = 100_000  # common random numbers make a difference precise with few
_FIGURE = ["portfolio", "measure", "confidence", "horizon"]


def event_risk(measured: SimulatedRisk) -> AnalysisResult:
    """Return the scheduled events, such as earnings, within the horizon, and the risk they add.

    The tables are events.csv and event_risk.csv. There are none if no book is exposed to an event
    in the calendar.
    """
    model, books, risk = measured.model, measured.books, measured.table
    if model.events is None:
        return AnalysisResult()
    state, paths = model.model_state, measured.reduction.paths
    inside = state.jumps.first < measured.config.horizons[-1]
    if not inside.any():
        return AnalysisResult()
    exposures, exposed = _exposures(model, books, state.jumps)
    listed, felt = inside & (state.jumps.events >= 0), inside & exposed.any(axis=0)
    notes = _unlisted_notes(model, state.jumps.where(felt & ~listed))
    if not (listed & felt).any():
        return AnalysisResult(notes=notes)
    fewer = min(paths, _MOST_PATHS)
    with_events = risk if fewer == paths else measured.on_same_paths(books, fewer, state)
    without = measured.on_same_paths(books, fewer, state._replace(jumps=state.jumps.where(~listed)))
    added = with_events["value"] - without["value"]
    tables = {
        "events": _event_table(model, books, state.jumps, exposures, exposed & listed),
        "event_risk": risk[_FIGURE].assign(
            without_events=risk["value"] - added, with_events=risk["value"], added=added
        ),
    }
    has_events = tables["event_risk"]["portfolio"].isin(tables["events"]["portfolio"])
    tables["event_risk"] = tables["event_risk"][has_events].reset_index(drop=True)
    return AnalysisResult(tables, notes=notes)


def _exposures(model: JointModel, books: Books, jumps: Jumps) -> tuple[Floats, Bools]:
    """Return each book's delta to the price jump of each scheduled event, as (books, jumps).

    Also return whether the book is exposed to it at all, which may be through gamma alone.
    """
    count, greeks = len(model.assets), books.greek_terms(model)
    all_weights = delta_weights(books, model.assets)
    to_market = all_weights @ np.append(
        model.exposures[:, 0], greeks.exposures(model.exposures)[:, 0]
    )
    deltas = np.column_stack([all_weights[:, :count], to_market])  # the market is column -1
    exposed = deltas != 0
    for (row, *moves), coefficient in zip(greeks.terms, greeks.coefficients, strict=True):
        weights = all_weights[:, count + row]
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
    listed, weights = jumps.where(jump), exposures[book, jump]
    return pd.DataFrame(
        {
            "portfolio": np.array(books.names, dtype=object)[book],
            "asset": _asset_names(model, listed),
            "kind": calendar.kinds[listed.events].astype(object),
            "date": calendar.dates[listed.events].astype("datetime64[s]"),
            "day": listed.first + 1,
            "chance": listed.chances[:, 0],
            "chance_next_day": listed.chances[:, 1],
            "jump": np.abs(listed.sizes),
            "exposure": weights,
            "volatility": np.abs(weights * listed.sizes),
        }
    )


def _unlisted_notes(model: JointModel, jumps: Jumps) -> list[Remark]:
    if not len(jumps.assets):
        return []
    names = dict.fromkeys(_asset_names(model, jumps))
    text = (
        f"The events of {join_names(names)} stop short of the horizon, so the paths let the next "
        "fall on any day. Add the coming dates to data.events."
    )
    return [Remark.note("events-end-early", text, names)]
