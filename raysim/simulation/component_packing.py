"""Lay the drivers' component GARCH out as the kernel reads it."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from raysim.core.arrays import Floats
from raysim.models.joint.common_volatility import market_spillovers
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import DriverStates, stack_regimes
from raysim.volatility.components import (
    A_SLOW,
    B_SLOW,
    CAP,
    OMEGA,
    A,
    B,
    ComponentParams,
    G,
)

# The columns of PackedModel.components. The three regimes' multipliers and skews come last.
FAST_UP, FAST_DOWN, FAST_LAG, SLOW_CONSTANT, SLOW_ARCH, SLOW_LAG = range(6)
UPDATE_CAP, LARGEST_SIZE, FIRST_FAST, FIRST_SLOW, SPILLOVER, DAMPED = range(6, 12)
MULTIPLIERS = DAMPED + 2
SKEWS, COMPONENT_COLUMNS = MULTIPLIERS + 3, MULTIPLIERS + 6
STATE_COLUMNS = [LARGEST_SIZE, FIRST_FAST, FIRST_SLOW]
# Of a size s above a knee, only knee + DAMPING·(s − knee) feeds back. The column DAMPED holds
# (1 − DAMPING)·knee for the first FIRST_DAYS of a path, and the next column holds it for the rest.
DAMPING, FIRST_DAYS = 0.6, 10
_NO_KNEE = 1e30
_HIGHEST_GAIN = 0.98
_MIXING_NODES, _NORMAL_NODES, _KEPT_NODES = 100, 200, 200


class ComponentPacker:
    """Arranges the component GARCH parameters for simulation once, so each new date is cheap."""

    def __init__(self, model: JointModel) -> None:
        params = [x.params for x in model.drivers.fitted if isinstance(x.params, ComponentParams)]
        c = np.array([x.coefficients for x in params])
        multipliers = stack_regimes([x.multipliers for x in params])
        shares = stack_regimes([x.shares for x in params])
        # The components are fed as much by simulated shocks as they were by the sample's. A small
        # difference in E|ε| would otherwise move the long-run volatility many times as far.
        wanted = np.minimum(
            [x.mean_update for x in params],
            _HIGHEST_GAIN / np.maximum([sum(x.gains) for x in params], 0.1),
        )
        updates = np.minimum(
            multipliers[..., None] * _absolute_innovations(model)[:, None], c[:, CAP, None, None]
        )
        feed = wanted / (shares * updates.mean(axis=-1)).sum(axis=1)

        self._table = table = np.zeros((len(params), COMPONENT_COLUMNS))
        table[:, FAST_UP], table[:, FAST_DOWN] = feed * c[:, A], feed * (c[:, A] + c[:, G])
        table[:, SLOW_CONSTANT], table[:, SLOW_ARCH] = c[:, OMEGA], feed * c[:, A_SLOW]
        table[:, FAST_LAG], table[:, SLOW_LAG], table[:, UPDATE_CAP] = c[:, [B, B_SLOW, CAP]].T
        table[:, SPILLOVER] = market_spillovers(params)
        self._knees = None
        if model.classes:
            table[:, SPILLOVER] *= model.classes.equity_responses
            multiples = [x.damped_above for x in model.classes.dynamics]
            self._knees = np.multiply(multiples, [[x.usual_size] for x in params])
        skews = stack_regimes([x.regime_skews for x in params])
        if model.settings.mean == "regime":
            means = stack_regimes(
                [
                    x.regime_means / x.params.usual_size
                    for x in model.drivers.fitted
                    if isinstance(x.params, ComponentParams)
                ]
            )
            skews = means.clip(-multipliers / 2, multipliers / 2)
        table[:, MULTIPLIERS:SKEWS], table[:, SKEWS:] = np.sqrt(multipliers**2 - skews**2), skews
        self.sizes = SizePacker(multipliers[:, 0], (shares * multipliers**2).sum(axis=1))

    def at(self, scales: Floats) -> Floats:
        """Return the table of component GARCH parameters, for shocks multiplied by these scales.

        The columns that depend on the current volatilities are left at zero.
        """
        table = self._table.copy()
        table[:, SLOW_CONSTANT] *= scales
        knees = _NO_KNEE if self._knees is None else self._knees * scales[:, None]
        table[:, DAMPED:MULTIPLIERS] = (1 - DAMPING) * knees
        return table


class SizePacker(NamedTuple):
    """Computes the component GARCH inputs to a simulation that depend on current volatility."""

    first_multipliers: Floats
    mean_squares: Floats  # The mean squares of the regime multipliers.

    def columns(self, states: DriverStates, scales: Floats) -> Floats:
        """Return each series' volatility cap, and its fast and slow volatility components."""
        sizes = np.sqrt(states.variances[:, 0]) / self.first_multipliers
        slow = np.minimum(states.slow, 2 * sizes)
        largest = np.sqrt(states.variance_caps / self.mean_squares)
        return np.column_stack([largest, sizes - slow, slow]) * scales[:, None]


def _absolute_innovations(model: JointModel) -> Floats:
    """Return equally likely values of the absolute innovation |ε|.

    A copula has a row for each of its margins. Any other distribution has one row for all series.
    """

    def scores(count: int) -> Floats:
        return ndtri((np.arange(count) + 0.5) / count)

    mixing = np.concatenate(
        [x.mixing_quantiles(scores(_MIXING_NODES)) for x in model.distributions]
    )
    values = np.sort(np.outer(np.sqrt(mixing), scores(_NORMAL_NODES)), axis=None)
    values = values.reshape(_KEPT_NODES, -1).mean(axis=1)
    margins = model.distributions[0].to_margins(values)
    return np.abs(margins if len(margins) else values[None])
