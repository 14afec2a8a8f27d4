"""Returns that follow earlier ones, by the equation of `raysim.factors.lags`."""

import numpy as np

from raysim.factors.lags import LOWEST_EXPECTED, MEMORY


class LaggedReturns:
    """On a path, y is a return less the model's mean, so that lags add nothing to that mean."""

    def __init__(self, model, paths):
        self.lags = lags = model.preparation.lags
        self.means, count = model.intercepts(model.exposures), len(lags.assets)
        state = np.tile(lags.state, (paths, 1))
        self.expected, self.memory, self.leaders = np.split(state, [count, 2 * count], axis=1)

    def returns(self, news):
        """One day's (paths, assets)."""
        lags, returns = self.lags, news.copy()
        expected = np.maximum(self.expected, LOWEST_EXPECTED)
        returns[:, lags.assets] = (1 + news[:, lags.assets]) * (1 + expected) - 1
        y = returns - self.means
        own, leaders = y[:, lags.assets], y @ lags.portfolios
        phi, psi = lags.coefficients[:, :2].T
        on_latest, on_earlier = np.split(lags.coefficients[:, 2:].T, 2)
        self.expected = (
            phi * own + psi * self.memory + leaders @ on_latest + self.leaders @ on_earlier
        )
        self.memory, self.leaders = MEMORY * self.memory + (1 - MEMORY) * own, leaders
        return returns
