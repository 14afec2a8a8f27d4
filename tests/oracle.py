"""The model in plain float64 NumPy: the kernel's oracle, and the benchmarks' baseline."""

import numpy as np

SCORES = np.linspace(-7, 7, 8193)


def numpy_noise(model, paths, rng):
    """Yield each day's uniforms, the score of T, and the common and specific normals."""
    drivers, common = len(model.drivers), max(law.loadings.shape[1] for law in model.laws)
    specific = any(law.specific.any() for law in model.laws)
    while True:
        yield (
            rng.random((paths, drivers)),
            rng.standard_normal(paths),
            rng.standard_normal((paths, common)),
            rng.standard_normal((paths, drivers)) if specific else None,
        )


class Oracle:
    def __init__(self, model):
        self.model = model
        count = max(driver.params.regimes for driver in model.drivers)

        def by_regime(rows):
            return np.array([np.pad(row, (0, count - len(row))) for row in rows]).T

        params = model.path_params
        self.omega, self.a, self.g, self.b = (
            by_regime([getattr(p, name) for p in params]) for name in ("omega", "a", "g", "b")
        )
        self.start = by_regime([x.state.variances for x in model.drivers])
        self.means = by_regime([x.regime_means for x in model.drivers])
        self.first = by_regime([x.state.probabilities for x in model.drivers]).cumsum(axis=0)
        self.later = np.array(
            [np.pad(p.transition, (0, count - p.regimes)).cumsum(axis=1) for p in params]
        )
        self.ceilings = model.model_state.ceilings
        self.scales = model.scaling.scales
        self.tables = [law.times_at(SCORES) for law in model.laws]

    def days(self, noise, paths, horizon):
        """Yield each day's returns (paths, assets)."""
        model, linear = self.model, self.model.factor_map
        every = np.arange(len(model.drivers))
        variances = np.repeat(self.start[:, None, :], paths, axis=1)
        regimes = None
        for day in range(horizon):
            uniforms, score, common, specific = next(noise)
            drawn = np.zeros(uniforms.shape, dtype=np.int8)
            for k in range(len(variances) - 1):
                drawn += uniforms >= (
                    self.first[k] if regimes is None else self.later[every, regimes, k]
                )
            regimes = drawn

            variance = variances[0]
            for k in range(1, len(variances)):
                variance = np.where(regimes == k, variances[k], variance)
            shocks = np.sqrt(variance) * self.innovations(regimes[:, 0], score, common, specific)
            squares = shocks * shocks
            falls = squares * (shocks < 0)
            for k, h in enumerate(variances):
                h *= self.b[k]
                h += self.omega[k] + self.a[k] * squares + self.g[k] * falls
                np.minimum(h, self.ceilings * (4 if day < 20 else 1), out=h)
            if model.settings.mean == "regime":
                shocks += self.means[regimes, every]

            shocks *= self.scales
            systematic = linear.mean + shocks[:, :1] * linear.betas
            returns = systematic.copy()
            returns[:, model.owners] += shocks[:, 1:]
            for child in self.linked():
                parent = linear.parents[child]
                residual = np.maximum(returns[:, parent], -1) - systematic[:, parent]
                returns[:, child] += linear.links[child] * residual
            yield np.maximum(returns, -1, out=returns)

    def innovations(self, market_regimes, score, common, specific):
        out = np.empty((len(score), len(self.model.drivers)))
        for k, law in enumerate(self.model.laws):
            rows = np.flatnonzero(market_regimes == k)
            time = np.interp(score[rows], SCORES, self.tables[k])[:, None]
            normal = common[rows, : law.loadings.shape[1]] @ (law.gamma[:, None] * law.loadings).T
            if specific is not None:
                normal += specific[rows] * (law.gamma * law.specific)
            out[rows] = law.beta * (time - 1) + np.sqrt(time) * normal
        return out

    def linked(self):
        parents = self.model.factor_map.parents

        def depth(asset):
            return 0 if parents[asset] < 0 else 1 + depth(parents[asset])

        return sorted(np.flatnonzero(parents >= 0), key=depth)

    def returns(self, noise, paths, horizon):
        return np.stack(list(self.days(noise, paths, horizon)), axis=1)


def figures(returns, weights, confidence, horizon, drawdown="uncompounded"):
    """Every measure of one book as (value, standard error), from all the paths, by sorting."""
    returns = np.asarray(returns, dtype=np.float64)[:, :horizon]
    count = len(returns)
    gains = (np.cumprod(1 + returns, axis=1) - 1) @ weights
    level = np.cumsum(returns @ weights, axis=1) if drawdown == "uncompounded" else gains
    peaks = np.maximum.accumulate(np.column_stack([np.zeros(count), level]), axis=1)[:, 1:]
    falls = (peaks - level) / (1 + peaks if drawdown == "relative" else 1)
    losses = -gains[:, -1]

    def ranked(values, rank):
        rank = int(np.clip(np.ceil(round(rank, 9)), 1, values.size))
        return np.sort(values, axis=None)[rank - 1]

    def tail(values):
        quantile = ranked(values, values.size * confidence)
        excess = np.maximum(values - quantile, 0).reshape(count, -1).mean(axis=1) / (1 - confidence)
        return quantile + excess.mean(), excess.std() / np.sqrt(count)

    middle, step = count * confidence, np.sqrt(count * confidence * (1 - confidence))
    var_error = (ranked(losses, middle + step) - ranked(losses, middle - step)) / 2
    sd, worst = losses.std(), falls.max(axis=1)
    sd_error = ((losses - losses.mean()) ** 2).std() / (2 * sd) if sd else 0.0
    return {
        "var": (ranked(losses, middle), var_error),
        "es": tail(losses),
        "cdar": tail(falls),
        "max_drawdown": (worst.mean(), worst.std() / np.sqrt(count)),
        "mean": (-losses.mean(), sd / np.sqrt(count)),
        "volatility": (sd, sd_error / np.sqrt(count)),
    }
