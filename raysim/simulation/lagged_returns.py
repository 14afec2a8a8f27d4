"""The kernel's step for returns that follow earlier ones, as `raysim.factors.lags` defines it."""

from numpy import float32 as f32

from raysim.core.arrays import Floats32
from raysim.core.compilation import INNER, LANES, compiled
from raysim.factors.lags import LOWEST_EXPECTED, MEMORY
from raysim.simulation.packing import PackedModel
from raysim.simulation.random_numbers import FUSED

_inner = compiled(fastmath=FUSED, _nrt=False, **INNER)


@_inner
def _add_scaled(scale: f32, row: Floats32, out: Floats32) -> None:
    for lane in range(LANES):
        out[lane] += scale * row[lane]


@_inner
def add_lags(model: PackedModel, state: Floats32, returns: Floats32, growth: Floats32) -> None:
    """Add to the lagging assets' returns the part that earlier returns predicted.

    Then predict the next day's part. The rows of state hold those predictions, the assets' smoothed
    past returns, the leading portfolios' returns of the last day, and room for today's.
    """
    count, leaders = len(model.lagging), len(model.lag_centres)
    earlier, latest = state[2 * count :], state[2 * count + leaders :]
    for i in range(count):
        mean, on_last, on_memory = (
            model.lag_coefficients[i, 0],
            model.lag_coefficients[i, 1],
            model.lag_coefficients[i, 2],
        )
        asset_returns, asset_growth = returns[model.lagging[i]], growth[model.lagging[i]]
        expected, memory = state[i], state[count + i]
        for lane in range(LANES):
            c = max(expected[lane], f32(LOWEST_EXPECTED))
            asset_returns[lane] += c + c * asset_returns[lane]
            asset_growth[lane] += c + c * asset_growth[lane]
        for lane in range(LANES):
            y = asset_returns[lane] - mean
            expected[lane] = on_last * y + on_memory * memory[lane]
            memory[lane] = f32(MEMORY) * memory[lane] + f32(1 - MEMORY) * y
    for k in range(leaders):
        for lane in range(LANES):
            latest[k, lane] = -model.lag_centres[k]
        for asset in range(model.lag_portfolios.shape[1]):
            if model.lag_portfolios[k, asset]:
                _add_scaled(model.lag_portfolios[k, asset], returns[asset], latest[k])
        for i in range(count):
            _add_scaled(model.lag_coefficients[i, 3 + k], latest[k], state[i])
            _add_scaled(model.lag_coefficients[i, 3 + leaders + k], earlier[k], state[i])
        for lane in range(LANES):
            earlier[k, lane] = latest[k, lane]
