"""Submodels, which simulate only some assets and give each the same paths as the whole model.

Its random numbers are keyed by driver. So its paths are those of the whole model only if that
model's are keyed too.
"""

from typing import Any

import numpy as np

from raysim.core.arrays import Floats32, Ints
from raysim.simulation.jumps import ASSET
from raysim.simulation.packing import TABLE_STEPS, TILE, PackedModel, tiled

_BY_DRIVER = (
    "garch",
    "variance_caps",
    "regime_thresholds",
    "margins",
    "arma",
    "market_regime_means",
    "components",
    "weekdays",
)
_BY_ASSET = ("exposures", "intercepts", "betas", "parent_betas", "floors")
_OF_LAGS = ("lagging", "lag_coefficients", "lag_portfolios", "lag_centres", "lag_state")


def needed_assets(model: PackedModel, wanted: Ints) -> Ints:
    """Return, in ascending order, the assets that must be simulated to get the wanted ones.

    An asset that is modelled as a spread to another needs that other too. If any needed asset's
    return lags other returns, all assets are needed.
    """
    needed = np.zeros(len(model.parents), dtype=bool)
    while len(wanted):
        needed[wanted] = True
        wanted = (parents := model.parents[wanted])[parents >= 0]
    return np.flatnonzero(needed | needed[model.lagging].any())


def submodel(model: PackedModel, assets: Ints) -> PackedModel:
    """Cut a model down to assets from `needed_assets`. With none, only the factors remain."""
    drivers = np.flatnonzero((model.asset_of < 0) | np.isin(model.asset_of, assets))
    new_asset = _new_places(assets, len(model.parents))
    new_driver = _new_places(drivers, len(model.asset_of))
    parts: dict[str, Any] = {name: _rows(getattr(model, name), drivers) for name in _BY_DRIVER}
    parts |= {name: _rows(getattr(model, name), assets) for name in _BY_ASSET}
    if len(assets) < len(model.parents):
        parts |= {name: getattr(model, name)[:0].copy() for name in _OF_LAGS}

    matrix = mixing_matrix(model)[drivers]
    common = int(np.flatnonzero(matrix.any(axis=(0, 2))).max(initial=0))
    jumps = (model.jumps[:, ASSET] < 0) | np.isin(model.jumps[:, ASSET], assets)
    kept_jumps = model.jumps[jumps]
    kept_jumps[:, ASSET] = new_asset[kept_jumps[:, ASSET]]
    reverting = np.isin(model.reverting, assets)
    return model._replace(
        **parts,
        **tiled(matrix[:, : 1 + common], _rows(model.specific, drivers)),
        common=common,
        labels=drivers,
        asset_of=new_asset[model.asset_of[drivers]],
        driver_of=new_driver[model.driver_of[assets]],
        parents=new_asset[model.parents[assets]],
        derived_assets=new_asset[model.derived_assets[np.isin(model.derived_assets, assets)]],
        jumps=kept_jumps,
        jump_sizes=model.jump_sizes[jumps],
        reverting=new_asset[model.reverting[reverting]],
        reversion=model.reversion[reverting],
    )


def _new_places(kept: Ints, count: int) -> Ints:
    """Return a map from old indices to new ones. An extra last entry maps −1 to itself."""
    places = np.full(count + 1, -1, dtype=np.int64)
    places[kept] = np.arange(len(kept))
    return places


def _rows(array: np.ndarray, kept: Ints) -> np.ndarray:
    return array[kept] if len(array) else array


def mixing_matrix(model: PackedModel) -> Floats32:
    """Reassemble from its blocks the matrix that turns shared draws into correlated innovations.

    Its shape is (series, 1 + shared normals, regimes).
    """
    drivers, regimes = len(model.asset_of), len(model.subordinator) // TABLE_STEPS
    split, offset = model.by_regime * regimes, 0
    matrix = np.zeros((drivers, split + 1 + model.common - model.by_regime), dtype=np.float32)
    for tile, width in enumerate(model.widths):
        part = matrix[tile * TILE : (tile + 1) * TILE, :width]
        part[:] = model.mixing[offset : offset + part.size].reshape(part.shape)
        offset += part.size
    shared = matrix[:, split:, None].repeat(regimes, axis=2)
    return np.concatenate([matrix[:, :split].reshape(drivers, -1, regimes), shared], axis=1)
