"""Lay a fitted model and its books out as the float32 arrays that the kernel reads."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.errors import RaysimError
from raysim.distributions.normal_mixtures import JointDistribution
from raysim.factors.residual_pairs import parents_first
from raysim.models.joint.dynamic_correlation import Loadings
from raysim.models.joint.model import JointModel
from raysim.models.joint.state import DriverStates, ModelState, stack_regimes
from raysim.riskfactors.level_factors import PathRule
from raysim.simulation.component_packing import STATE_COLUMNS, ComponentPacker, SizePacker
from raysim.simulation.greeks import Greeks
from raysim.simulation.random_numbers import LARGEST_NORMAL, UNIFORM_RANGE
from raysim.volatility.components import ComponentParams
from raysim.volatility.params import MAX_REGIMES, GarchParams

TILE = 16  # Drivers whose innovations come from one matrix product.
TABLE_STEPS = 2048
MARGIN_STEPS, MARGIN_SCALE = 1024, 2.0  # The steps are evenly spaced in x / (scale + |x|).
# The columns of PackedModel.garch: ω, a, a + g, b, the regime's mean and its first variance.
OMEGA, ARCH_UP, ARCH_DOWN, GARCH_LAG, REGIME_MEAN, FIRST_VARIANCE = range(6)


class PackedModel(NamedTuple):
    """A fitted model and its state, as the plain arrays that the compiled simulation reads.

    It has D drivers (series with a volatility of their own), N assets, R regimes of the market and
    m normals that the drivers share. A driver with fewer than three regimes is padded with regimes
    that it never enters.
    """

    # Its length is the most regimes of any driver, and fixes what is compiled.
    regimes: tuple[int, ...]
    garch: Floats32  # (D, 3, 6)
    variance_caps: Floats32  # (D,)
    # (D, 2, 3, 2): for the first day or a later one, and for yesterday's regime, the largest
    # uniform integers that still give regime 0, and regime 0 or 1.
    regime_thresholds: NDArray[np.int32]
    # (R * TABLE_STEPS,): T at evenly spaced normal scores and its rise to the next, as two
    # float32 in one word, so that one load fetches both.
    subordinator: NDArray[np.uint64]
    common: int  # The number m of common normals.
    # (R,): where the skew comes from √T·|U| and not from T, its mean; else no rows.
    half_normal_means: Floats32
    independent: bool  # T does not scale the specific normals
    margins: Floats32  # (D, MARGIN_STEPS + 2): a copula's transform of an innovation; or no rows
    arma: Floats32  # (D, 3): a, b and the first day's mean; or no rows
    market_regime_means: Floats32  # (D, 3): the means in each regime of the market; or no rows
    factor_forecast: Floats32  # The value of `ModelState.factor_forecast`.
    # Tile by tile, the matrix that takes the 1 + m draws T − 1 and √T·z to innovations. Trailing
    # zero columns are cut, which halves the work for a triangular matrix.
    mixing: Floats32
    by_regime: int  # This many leading draws have a column for each regime. The others have one.
    widths: Ints  # Columns kept in each tile.
    specific: Floats32  # (D, R), or no rows if the common normals carry everything
    asset_of: Ints  # (D,): each driver's asset; -1 for the market and other factors
    derived_assets: Ints  # The assets with a parent or without a driver, each after its parent.
    driver_of: Ints  # (N,), -1 for none
    parents: Ints  # (N,), -1 for none
    factor_mixing: Floats32  # (factors, factor drivers)
    product_pairs: Ints  # (products, 2): the factors that each further term is the product of
    factor_means: Floats32
    compounding: Floats32  # 1 for a factor that is a return, 0 for a change in a level
    # r = intercept + beta·market + own driver + parent_beta·(parent's return). With a multi-factor
    # model, beta is 1, and the asset's exposures times the terms take the market's place.
    exposures: Floats32  # (N, terms), or no rows
    intercepts: Floats32
    betas: Floats32
    parent_betas: Floats32
    # (D, COMPONENT_COLUMNS), or no rows. With rows, these take the place of garch and its caps.
    components: Floats32
    lagging: Ints  # The L assets whose returns follow earlier ones.
    lag_coefficients: Floats32  # (L, 3 + 2·G): the asset's mean, then the coefficients of `Lags`
    lag_portfolios: Floats32  # (G, N)
    lag_centres: Floats32  # (G,): the means of the leading portfolios
    lag_state: Floats32
    jumps: Ints  # (jumps, 5): the asset, first day, length, whether it recurs, and the key
    jump_sizes: Floats32  # (jumps, 3): the two chances, and the size
    floors: Floats32  # (N,): the lowest return; −1 for a price, and none for a level factor
    reverting: Ints  # These are the level factors that have mean reversion or bounds.
    reversion: Floats32  # For each of those, the fields of a `PathRule`.
    weekdays: Floats32  # (D, 2·days): the scale and the mean of each day's shock; or no columns
    # (D,): each driver's place in the whole model, by which its random numbers are keyed. With no
    # rows they are drawn in order.
    labels: Ints


class PackedBooks(NamedTuple):
    """The books' weights (books, assets), both dense and in compressed sparse rows."""

    dense: Floats32
    sparse: bool
    starts: Ints
    columns: Ints
    values: Floats32
    greeks: Ints  # The layout is that of `Greeks.terms`.
    coefficients: Floats32


def pack_books(weights: Floats, greeks: Greeks | None = None) -> PackedBooks:
    """Convert the books' weights to the arrays that the compiled simulation reads.

    weights has a row for each book. Its columns are the assets, then the delta and gamma positions.
    """
    greeks = greeks or Greeks.none()
    dense = np.ascontiguousarray(weights, dtype=np.float32)
    rows, columns = np.nonzero(dense)
    return PackedBooks(
        dense=dense,
        sparse=bool(len(dense) <= 2 or 3 * len(rows) < dense.size),
        starts=np.searchsorted(rows, np.arange(len(dense) + 1)),
        columns=np.ascontiguousarray(columns),
        values=dense[rows, columns],
        greeks=np.ascontiguousarray(greeks.terms),
        coefficients=_float32(greeks.coefficients),
    )


def pack_model(model: JointModel) -> PackedModel:
    """Convert a model, as of its last date, to the arrays that the compiled simulation reads."""
    return ModelPacker(model).at(model.model_state)


def riskless_model(regimes: int) -> PackedModel:
    """Return a dummy model of one asset that loses 1% a day, with a fitted model's array types."""
    floats: Any = partial(np.zeros, dtype=np.float32)
    ints: Any = partial(np.zeros, dtype=np.int64)
    tables = (
        "margins arma market_regime_means factor_forecast exposures components lag_coefficients "
        "lag_portfolios jump_sizes reversion weekdays"
    )
    unused: dict[str, Any] = {name: floats((0, 0)) for name in tables.split()}
    unused |= {name: floats(0) for name in ("half_normal_means", "lag_centres", "lag_state")}
    unused |= {name: ints(0) for name in ("lagging", "reverting", "labels")}
    unused |= {name: floats(1) for name in ("variance_caps", "factor_means", "compounding")}
    return PackedModel(
        **unused,
        **tiled(floats((1, 2, 1)), floats((1, 1))),
        regimes=tuple(range(regimes)),
        garch=floats((1, MAX_REGIMES, 6)),
        regime_thresholds=np.full((1, 2, MAX_REGIMES, 2), UNIFORM_RANGE - 1, dtype=np.int32),
        subordinator=np.zeros(TABLE_STEPS, dtype=np.uint64),
        common=1,
        independent=False,
        asset_of=ints(1) - 1,
        derived_assets=ints(1),
        driver_of=ints(1) - 1,
        parents=ints(1) - 1,
        factor_mixing=floats((1, 1)),
        product_pairs=ints((0, 2)),
        intercepts=floats(1) - np.float32(0.01),
        betas=floats(1),
        parent_betas=floats(1),
        jumps=ints((0, 5)),
        floors=floats(1) - 1,
    )


class ModelPacker:
    """Converts a model's parameters to arrays for simulation once, so each new date is cheap."""

    def __init__(self, model: JointModel) -> None:
        params = model.simulation_params
        factor_map = model.factor_map
        multifactor = model.multifactor
        means = stack_regimes([x.regime_means for x in model.drivers.fitted])
        self._garch = _garch_table(params, means * (model.settings.mean == "regime"))
        self._market_regime_means = means if model.settings.mean == "market-regime" else None
        self._components = ComponentPacker(model) if model.settings.robust else None
        self._distributions, self._correlation = model.distributions, model.correlation
        self._lags = lags = model.preparation.lags
        probabilities = np.zeros((len(params), 2, MAX_REGIMES, MAX_REGIMES))
        probabilities[..., 0] = 1
        for d, p in enumerate(params):
            probabilities[d, 1, : p.regimes, : p.regimes] = p.transition
        self._thresholds = _regime_thresholds(probabilities)
        self._intercepts = model.intercepts
        self._parents = np.array(factor_map.parents)

        self._innovations = _innovations(model.distributions)
        driver_of = np.full(len(model.assets), -1, dtype=np.int64)
        driver_of[model.residual_assets] = model.factor_driver_count + np.arange(
            len(model.residual_assets)
        )
        order = parents_first(self._parents)
        half_means = np.array([x.half_normal_mean for x in model.distributions])
        grid = (np.arange(MARGIN_STEPS + 2) * 2 / MARGIN_STEPS - 1).clip(-0.999, 0.999)
        self._arma = np.column_stack([model.arma.a, model.arma.b])
        pairs = multifactor.model.product_pairs if multifactor else np.zeros((0, 2))
        self._levels = levels = model.preparation.levels
        floors = np.full(len(model.assets), -1, dtype=np.float32)
        floors[levels.columns if levels else []] = -np.inf
        self._packed = partial(
            PackedModel,
            # The other presets keep the paths that a seed gave them in the first release.
            labels=np.arange(len(params) * model.settings.robust),
            floors=floors,
            regimes=tuple(range(max(p.regimes for p in params))),
            subordinator=_subordinator(model),
            common=max(x.loadings.shape[1] for x in model.distributions),
            half_normal_means=_float32(half_means if half_means.any() else half_means[:0]),
            independent=model.distributions[0].independent,
            margins=_float32(
                model.distributions[0].to_margins(MARGIN_SCALE * grid / (1 - np.abs(grid)))
            ),
            asset_of=np.append([-1] * model.factor_driver_count, model.residual_assets),
            factor_mixing=_float32(multifactor.mixing if multifactor else np.ones((1, 1))),
            product_pairs=np.array(pairs, dtype=np.int64, order="C"),
            factor_means=_float32(model.factor_means),
            compounding=_float32(model.compounding),
            derived_assets=order[(self._parents[order] >= 0) | (driver_of[order] < 0)],
            driver_of=driver_of,
            parents=self._parents,
            lagging=np.array(lags.assets if lags else [], dtype=np.int64),
            lag_portfolios=_float32(lags.portfolios.T if lags else np.zeros((0, 0))),
        )

    def at(self, model_state: ModelState) -> PackedModel:
        return self.stateless(model_state).with_states(model_state.drivers)

    def stateless(self, model_state: ModelState) -> "StatelessModel":
        """Return a date's simulation inputs, less the GARCH variances and regime probabilities."""
        sizes = self._components.sizes if self._components else None
        return StatelessModel(self._without_states(model_state), model_state.scales, sizes)

    def _without_states(self, model_state: ModelState) -> PackedModel:
        garch, scales = self._garch.copy(), model_state.scales[:, None]
        garch[..., OMEGA] *= scales**2
        garch[..., REGIME_MEAN] *= scales
        parent_betas = np.where(self._parents >= 0, model_state.parent_betas, 0.0)
        mean, exposures = self._intercepts(model_state.exposures), model_state.exposures
        betas = model_state.betas - parent_betas * model_state.betas[self._parents]
        net_exposures = exposures - parent_betas[:, None] * exposures[self._parents]
        arma = np.column_stack([self._arma, model_state.arma_means])
        innovations, lags, jumps = self._innovations, self._lags, model_state.jumps
        means = self._market_regime_means
        levels = self._levels
        rules = levels.path_rules(model_state.level_gaps, model_state.levels) if levels else {}
        if self._correlation:
            loadings = self._correlation.at(model_state.component_covariance)
            innovations = _innovations_with(self._distributions, loadings)
        return self._packed(
            **innovations,
            reverting=np.array(list(rules), dtype=np.int64),
            reversion=_float32(np.reshape(list(rules.values()), (-1, len(PathRule._fields)))),
            weekdays=_float32(np.hstack([garch[:, 0, :0], *model_state.weekdays])),
            components=_float32(
                self._components.at(model_state.scales) if self._components else np.zeros((0, 0))
            ),
            lag_coefficients=_float32(
                np.column_stack([mean[lags.assets], lags.coefficients])
                if lags
                else np.zeros((0, 0))
            ),
            lag_centres=_float32(mean @ lags.portfolios if lags else np.zeros(0)),
            lag_state=_float32(model_state.lag_state),
            jumps=np.column_stack(
                [jumps.assets, jumps.first, jumps.lengths, jumps.events < 0, jumps.keys]
            ),
            jump_sizes=_float32(np.column_stack([jumps.chances, jumps.sizes])),
            arma=_float32(arma if arma.any() else arma[:0]),
            market_regime_means=_float32(np.zeros((0, 0)) if means is None else means * scales),
            factor_forecast=_float32(model_state.factor_forecast),
            exposures=_float32(net_exposures if net_exposures.size else net_exposures[:0]),
            garch=_float32(garch),
            variance_caps=np.zeros(0, dtype=np.float32),
            regime_thresholds=self._thresholds,
            intercepts=_float32(mean - parent_betas * mean[self._parents]),
            betas=_float32(np.ones_like(betas) if net_exposures.size else betas),
            parent_betas=_float32(parent_betas),
        )


class StatelessModel(NamedTuple):
    """Simulation inputs that still lack the current GARCH variances and regime probabilities.

    On a Ray cluster, those are supplied by the actors that hold them.
    """

    packed: PackedModel
    scales: Floats
    sizes: SizePacker | None

    def with_states(self, states: DriverStates) -> PackedModel:
        packed, scales = self.packed, self.scales
        garch, components = packed.garch.copy(), packed.components.copy()
        garch[..., FIRST_VARIANCE] = _float32(states.variances * scales[:, None] ** 2)
        if self.sizes:
            components[:, STATE_COLUMNS] = _float32(self.sizes.columns(states, scales))
        thresholds = packed.regime_thresholds.copy()
        thresholds[:, 0] = _regime_thresholds(states.probabilities)[:, None]
        caps = _float32(states.variance_caps * scales**2)
        return packed._replace(
            garch=garch, components=components, regime_thresholds=thresholds, variance_caps=caps
        )


def _regime_thresholds(probabilities: Floats) -> NDArray[np.int32]:
    cumulative = np.cumsum(probabilities, axis=-1)
    return (np.rint(cumulative[..., :-1] / cumulative[..., -1:] * UNIFORM_RANGE) - 1).astype(
        np.int32
    )


def _float32(values: NDArray) -> Floats32:
    converted = np.array(values, dtype=np.float32, order="C")
    if not np.isfinite(converted).all():
        raise RaysimError("The model's numbers are not all finite. Fit the model again.")
    return converted


def _subordinator(model: JointModel) -> NDArray[np.uint64]:
    scores = np.linspace(-LARGEST_NORMAL, LARGEST_NORMAL, TABLE_STEPS + 1)
    quantiles = np.array([x.mixing_quantiles(scores) for x in model.distributions])
    values_and_slopes = np.stack([quantiles[:, :-1], np.diff(quantiles)], axis=-1)
    return values_and_slopes.astype("<f4").view("<u8").ravel()


def _garch_table(params: list[GarchParams | ComponentParams], means: Floats) -> Floats:
    table = np.zeros((*means.shape, 6))
    table[..., REGIME_MEAN] = means
    for row, x in zip(table, params, strict=True):
        if isinstance(x, GarchParams):
            row[: x.regimes, :REGIME_MEAN] = np.column_stack([x.omega, x.a, x.a + x.g, x.b])
    return table


def _innovations(distributions: tuple[JointDistribution, ...]) -> dict[str, Any]:
    """Return the `PackedModel` fields that turn independent draws into correlated innovations."""
    drivers, columns = len(distributions[0].beta), max(x.loadings.shape[1] for x in distributions)
    matrix = np.zeros((drivers, 1 + columns, len(distributions)))
    for k, x in enumerate(distributions):
        matrix[:, 0, k] = x.beta
        matrix[:, 1 : 1 + x.loadings.shape[1], k] = x.gamma[:, None] * x.loadings
    return tiled(matrix, np.column_stack([x.gamma * x.specific for x in distributions]))


def _innovations_with(
    distributions: tuple[JointDistribution, ...], loadings: Loadings
) -> dict[str, Any]:
    """Return the arrays that correlate independent draws, at today's dynamic correlations."""
    skews = np.array([x.beta[0] for x in distributions])
    gammas = np.sqrt(1 - skews**2 * [x.skew_variance for x in distributions])
    with_market = loadings.common[:, :1, None] * np.array([skews, gammas])
    others = np.repeat(loadings.common[:, 1:, None], len(skews), axis=2)
    specific = np.repeat(loadings.specific[:, None], len(skews), axis=1)
    return tiled(np.concatenate([with_market, others], axis=1), specific)


def tiled(matrix: NDArray, specific: NDArray) -> dict[str, Any]:
    """Cut the matrix that correlates the innovations into blocks of rows, for fast products.

    matrix is (series, 1 + shared normals, regimes). Return the fields of a `PackedModel`.
    """
    by_regime = 1 + int(np.flatnonzero((matrix != matrix[..., :1]).any(axis=(0, 2))).max(initial=0))
    flat = np.hstack([matrix[:, :by_regime].reshape(len(matrix), -1), matrix[:, by_regime:, 0]])
    tiles = [flat[d : d + TILE] for d in range(0, len(flat), TILE)]
    widths = np.array([1 + np.flatnonzero(tile.any(axis=0)).max(initial=0) for tile in tiles])
    cut = [tile[:, :width].ravel() for tile, width in zip(tiles, widths, strict=True)]
    return {
        "mixing": _float32(np.concatenate(cut)),
        "by_regime": by_regime,
        "widths": widths,
        "specific": _float32(specific if specific.any() else specific[:0]),
    }
