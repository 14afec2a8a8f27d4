"""Carry instruments' terms along the path that the risk factors really took."""

from datetime import date

import numpy as np
import pandas as pd

from raysim.instruments.positions import PricedInstruments
from raysim.models.panel import ReturnPanel
from raysim.scenarios.factor_paths import FactorPaths, SeriesLayout
from raysim.scenarios.historical import HistoricalScenarios


def realised_path(layout: SeriesLayout, panel: ReturnPanel, start: date) -> FactorPaths:
    """Return the path that the factors in `layout` really took, from `start` to the last date."""
    realised = HistoricalScenarios.realised_since(start, panel, layout.factors)
    return realised.paths(layout, np.zeros(1, dtype=np.int64))


def reversed_path(layout: SeriesLayout, path: FactorPaths) -> FactorPaths:
    """Return the instantaneous shock that takes the factors from a path's end back to its start."""
    moves, market = path.of_each(layout.free, -1), layout.market
    is_price = [name in layout.factors and name not in market.level_factors for name in layout.free]
    undone = -moves
    undone[is_price] /= 1 + moves[is_price]
    return layout.given(undone[:, None], np.zeros(2, dtype=np.int64))


def moved_terms(priced: PricedInstruments, path: FactorPaths) -> pd.DataFrame:
    """Return the instruments' market inputs, such as a volatility or a spread, at a path's end.

    A cell is NaN where that input does not apply to the instrument.
    """
    moved = pd.DataFrame(index=priced.terms.index)
    for pricer in priced.pricers:
        for name, values in pricer.terms_after(path).items():
            moved.loc[pricer.positions, name] = values
        if (spot := pricer.spot) is not None:
            stated = priced.terms["underlying_price"].to_numpy()[pricer.positions]
            rise = spot.size * path.of(spot.series, -1)[0]
            moved.loc[pricer.positions, "underlying_price"] = stated + rise
    return moved
