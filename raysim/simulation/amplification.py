"""A packed model with larger shocks, on which a small pilot reaches losses that are rare."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Ints
from raysim.simulation import component_packing as column
from raysim.simulation.jumps import ASSET
from raysim.simulation.packing import FIRST_VARIANCE, OMEGA, PackedModel
from raysim.simulation.paths import Scenarios

_SIZE_COLUMNS = [column.SLOW_CONSTANT, *column.STATE_COLUMNS]
_JUMP_SIZE = 2  # the column of `PackedModel.jump_sizes`


class Amplification(NamedTuple):
    """Multipliers for the market's shocks and for other shocks, used to probe for rare losses.

    The prices are divided evenly into `parts` subsets, and `specific` multiplies the idiosyncratic
    shocks of subset `part` only. The first subset also has the jumps, and all factors, rates and
    volatilities, so that those keep moving together.
    """

    market: float
    specific: float
    part: int = 0
    parts: int = 1


def price_drivers(model: PackedModel) -> Ints:
    """Return the indices of the simulated shocks that are idiosyncratic moves of prices."""
    drivers = np.flatnonzero(model.asset_of >= 0)
    return drivers[model.floors[model.asset_of[drivers]] >= -1]


def amplified(scenarios: Scenarios, by: Amplification) -> Scenarios:
    """Return the scenarios with the same random draws, but with larger shocks.

    Both GARCH recursions are homogeneous, so scaling a series' starting volatility, constant term
    and cap scales its whole path.
    """
    model, of_prices = scenarios.model, price_drivers(scenarios.model)
    others = by.specific if by.part == 0 else 1.0
    scales = np.full((len(model.garch), 1), others, dtype=np.float32)
    scales[of_prices] = 1
    scales[np.array_split(of_prices, by.parts)[by.part]] = by.specific
    scales[0] = by.market
    garch, components, jumps = model.garch.copy(), model.components.copy(), model.jump_sizes.copy()
    garch[:, :, [OMEGA, FIRST_VARIANCE]] *= scales[..., None] ** 2
    if len(components):
        components[:, _SIZE_COLUMNS] *= scales
    jumps[:, _JUMP_SIZE] *= np.where(model.jumps[:, ASSET] < 0, by.market, others)
    larger = model._replace(
        garch=garch,
        variance_caps=model.variance_caps * scales[:, 0] ** 2,
        components=components,
        jump_sizes=jumps,
    )
    return replace(scenarios, model=larger, origin=None)
