"""The drivers' volatilities along paths. Arrays are (regimes, drivers) or (paths, drivers)."""

import numpy as np

from raysim.models.joint.common_volatility import market_spillovers
from raysim.simulation.component_packing import SLOW_ARCH, ComponentPacker
from raysim.volatility.components import A_SLOW, LOWEST_SHARE
from raysim.volatility.recursion import next_variance


def by_regime(rows):
    count = max(map(len, rows))
    return np.array([np.pad(row, (0, count - len(row))) for row in rows]).T


def in_regimes(table, regimes):
    return table[regimes, np.arange(table.shape[1])]


def cap_multiple(day):
    return 4 if day < 20 else 1


class Garch:
    """u = √h[regime]·ε, which is fed back into the h of every regime."""

    def __init__(self, model, paths):
        self.omega, self.a, self.g, self.b = (
            by_regime([getattr(p, name) for p in model.simulation_params])
            for name in ("omega", "a", "g", "b")
        )
        start = by_regime([x.state.variances for x in model.drivers])
        self.variances = [np.tile(row, (paths, 1)) for row in start]
        self.caps = model.model_state.variance_caps
        self.means = None
        if model.settings.mean == "regime":
            self.means = by_regime([x.regime_means for x in model.drivers])

    def shocks(self, innovations, regimes, day):
        variance = self.variances[0]
        for k in range(1, len(self.variances)):
            variance = np.where(regimes == k, self.variances[k], variance)
        shocks = np.sqrt(variance) * innovations
        for k, h in enumerate(self.variances):
            h = next_variance(self.omega[k], self.a[k], self.g[k], self.b[k], shocks, h)
            self.variances[k] = np.minimum(h, self.caps * cap_multiple(day), out=h)
        return shocks if self.means is None else shocks + in_regimes(self.means, regimes)


class ComponentGarch:
    """u = s·(mean + √(multiplier² − mean²)·ε), by regime, with s as in `volatility.components`.

    The components are fed min(|u|, cap·s) times the driver's feed factor. The fast one also
    loses its spillover times s times the market's ε.
    """

    def __init__(self, model, paths):
        params = [x.params for x in model.drivers]
        self.coefficients = np.array([p.coefficients for p in params]).T
        self.feeds, self.spillovers = feed_factors(model), market_spillovers(params)
        self.knees = np.full((2, len(params)), np.inf)
        if classes := model.classes:
            self.spillovers = self.spillovers * classes.equity_responses
            multiples = np.transpose([x.damped_above for x in classes.dynamics])
            self.knees = multiples * [p.usual_size for p in params]
        multipliers = by_regime([p.multipliers for p in params])
        self.means = by_regime([p.regime_skews for p in params])
        if model.settings.mean == "regime":
            means = by_regime([x.regime_means / x.params.usual_size for x in model.drivers])
            self.means = means.clip(-multipliers / 2, multipliers / 2)
        self.deviations = np.sqrt(multipliers**2 - self.means**2)
        mean_squares = [p.shares @ p.multipliers**2 for p in params]
        self.largest_squares = model.model_state.variance_caps / mean_squares

        fast, slow = np.array([(x.state.fast, x.state.slow) for x in model.drivers]).T
        of_size, of_slow = np.exp(model.corrections.exponents)
        size = of_size * np.maximum(fast + slow, LOWEST_SHARE * slow)
        self.slow = np.tile(np.minimum(of_slow * slow, size / LOWEST_SHARE), (paths, 1))
        self.fast = size - self.slow

    def scores(self, innovations, regimes):
        """u / s."""
        return in_regimes(self.means, regimes) + in_regimes(self.deviations, regimes) * innovations

    def shocks(self, innovations, regimes, day):
        omega, a, g, b, a_slow, b_slow, cap = self.coefficients
        size = np.maximum(self.fast + self.slow, LOWEST_SHARE * self.slow)
        size = np.minimum(size, np.sqrt(self.largest_squares))
        shocks = size * self.scores(innovations, regimes)
        fed = size - 0.4 * np.maximum(size - self.knees[int(day >= 10)], 0)
        update = self.feeds * fed * np.minimum(np.abs(shocks) / size, cap)
        self.fast = (a + g * (shocks < 0)) * update + b * self.fast
        self.fast -= self.spillovers * fed * innovations[:, :1]
        self.slow = omega + a_slow * update + b_slow * self.slow
        return shocks


def feed_factors(model):
    """The one thing that the oracle takes from the packer. It has a test of its own."""
    fitted = np.array([x.params.coefficients[A_SLOW] for x in model.drivers])
    packed = ComponentPacker(model).at(model.model_state.scales)[:, SLOW_ARCH]
    return np.divide(packed, fitted, out=np.ones_like(fitted), where=fitted > 0)
