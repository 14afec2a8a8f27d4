"""What a model implies for given moves, and the states from which stressed simulations start."""

from collections.abc import Sequence

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.distributions.normal_mixtures import covariance_product
from raysim.factors.residual_pairs import parents_first
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import ModelState
from raysim.models.joint.updating import daily_states
from raysim.models.panel import ReturnPanel


def factor_implied_returns(model: JointModel, factors: Floats) -> Floats:
    """Return the asset moves (..., assets) that factor moves (..., factors) imply by exposure."""
    product_pairs = (
        model.multifactor.model.product_pairs
        if model.multifactor
        else np.zeros((0, 2), dtype=np.int64)
    )
    return (
        np.concatenate([factors, factors[..., product_pairs].prod(axis=-1)], axis=-1)
        @ model.exposures.T
    )


def conditional_moves(
    model: JointModel, shocks: dict[int, float], together: Sequence[Sequence[int]] = ()
) -> tuple[Floats, Floats]:
    """Return the expected moves of all assets and factors, conditional on shocks to some.

    A shock's key is an asset's index, or −1 − k for factor k.

    The drivers (the factors' and the assets' idiosyncratic shocks) move by C·G′(G·C·G′)⁻¹s, where C
    is their covariance on the next day, s the shocks, and G the matrix that takes drivers to the
    shocked moves. Means are left out. An asset whose price reacts with a lag gets its whole
    eventual move.

    The shocks in each list of `together` are conditioned on as one weighted sum, with weights in
    proportion to the shocks. An exactly parallel shift of a curve is so unlikely that conditioning
    on each node separately would imply absurd moves elsewhere.
    """
    grouped = {x for group in together for x in group}
    mixes = [{x: 1.0} for x in shocks if x not in grouped]
    for group in together:
        shape = np.array([shocks[x] for x in group]) + 1e-12
        mixes.append(dict(zip(group, shape / np.abs(shape).sum(), strict=True)))
    common, given = model.factor_driver_count, driver_loadings(model, mixes)
    parents, parent_betas = model.factor_map.parents, model.factor_map.parent_betas
    covariances = covariance_times(model, given.T)
    wanted = np.array([sum(share * shocks[x] for x, share in mix.items()) for mix in mixes])
    drivers = covariances @ np.linalg.lstsq(given @ covariances, wanted, rcond=1e-10)[0]
    if not np.allclose(given @ drivers, wanted, atol=1e-6):
        raise InputError(
            "the model cannot have these moves together: one is of cash, or follows from the "
            "others."
        )

    factors = _mixing(model) @ drivers[:common]
    residuals = np.zeros(len(model.assets))
    residuals[model.residual_assets] = drivers[common:]
    for asset in parents_first(parents):
        residuals[asset] += parent_betas[asset] * residuals[parents[asset]] * (parents[asset] >= 0)
    assets = factor_implied_returns(model, factors) + residuals
    if lags := model.preparation.lags:
        assets = lags.total_response(assets)
    assets = np.where(
        np.isin(model.assets, list(model.level_factors)), assets, np.maximum(assets, -1)
    )
    for move, size in shocks.items():
        if move >= 0:
            assets[move] = size
    return assets, factors


def isolated_moves(model: JointModel, shocks: dict[int, float]) -> tuple[Floats, Floats]:
    """Return the assets' and factors' moves if nothing else moves with the shocked ones.

    A shock's key is an asset's index, or −1 − k for factor k.

    A factor is only a common move of prices, so a shocked factor moves each asset by its exposure.
    """
    factors = np.array([shocks.get(-1 - k, 0.0) for k in range(len(model.factor_names))])
    assets = factor_implied_returns(model, factors)
    if factors.any() and (lags := model.preparation.lags):
        assets = lags.total_response(assets)
    assets = np.where(np.isin(model.assets, list(model.level_factors)), 0, np.maximum(assets, -1))
    for move, size in shocks.items():
        if move >= 0:
            assets[move] = size
    if not model.multifactor and model.market in model.assets:  # That column is also the factor.
        factors[0] = assets[model.assets.index(model.market)]
    return assets, factors


def driver_loadings(model: JointModel, mixes: list[dict[int, float]]) -> Floats:
    """Return the loadings of weighted sums of asset and factor moves on the model's shocks.

    The shape is (sums, drivers), where the drivers are the factor and idiosyncratic shocks.
    """
    count, common, mixing = len(model.factor_names), model.factor_driver_count, _mixing(model)
    parents, parent_betas = model.factor_map.parents, model.factor_map.parent_betas
    driver_of = {asset: common + d for d, asset in enumerate(model.residual_assets.tolist())}
    loadings, exposures = np.zeros((len(mixes), len(model.drivers))), model.exposures[:, :count]
    for row, mix in zip(loadings, mixes, strict=True):
        for move, share in mix.items():
            row[:common] += share * (mixing[-1 - move] if move < 0 else exposures[move] @ mixing)
            while move >= 0:
                if move in driver_of:
                    row[driver_of[move]] += share
                share, move = share * parent_betas[move], int(parents[move])
    return loadings


def _mixing(model: JointModel) -> Floats:
    return model.multifactor.mixing if model.multifactor else np.ones((1, 1))


def covariance_times(model: JointModel, columns: Floats) -> Floats:
    """Multiply columns by the next day's covariance of the factor and idiosyncratic shocks.

    columns is (shocks, n). The covariance matrix is never formed.
    """
    model_state, product = model.model_state, np.zeros_like(columns)
    sizes = model_state.scales[:, None] * np.sqrt(model_state.variances)
    mean, square = ((model_state.probabilities * sizes**power).sum(axis=1) for power in (1, 2))
    for k, distribution in enumerate(model.distributions):
        mean[0], square[0] = sizes[0, k], sizes[0, k] ** 2  # The regimes are otherwise independent.
        together = mean[:, None] * covariance_product(distribution, mean[:, None] * columns)
        product += model_state.probabilities[0, k] * (
            together + (square - mean**2)[:, None] * columns
        )
    return product


def turbulent_state(model: JointModel, model_state: ModelState) -> ModelState:
    """Return the model's state with the market put in its most volatile regime.

    The market's variance is raised, if need be, to its historical average in that regime.
    """
    top, history = len(model.distributions) - 1, model.history
    if not top:
        raise InputError("the market has one regime, so none is turbulent. Scale its volatility.")
    regime_variance = np.average(
        (history.returns - history.returns.mean()) ** 2, weights=history.probabilities[:, top]
    )
    variances = model_state.variances.copy()
    variances[0] = np.maximum(
        variances[0], regime_variance / model_state.scales[0] ** 2 * (variances[0] > 0)
    )
    slow = model_state.slow_components.copy()
    if len(slow):  # The regimes share one size, and a spell lasts.
        variances[0] = model_state.variances[0] * variances[0, top] / model_state.variances[0, top]
        slow[0] *= np.sqrt(variances[0, top] / model_state.variances[0, top])
    return model_state.in_regime(top)._replace(variances=variances, slow_components=slow)


def state_after(model: JointModel, days: ReturnPanel) -> ModelState:
    """Return today's model state, with volatilities and regimes updated as if by these returns."""
    then, now = daily_states(model, days)[0](len(days.dates)), model.model_state
    return then._replace(
        betas=now.betas,
        parent_betas=now.parent_betas,
        exposures=now.exposures,
        arma_means=now.arma_means,
        factor_forecast=now.factor_forecast,
        lag_state=now.lag_state,
        jumps=now.jumps,
        level_gaps=now.level_gaps,
        levels=now.levels,
        weekdays=now.weekdays,
    )
