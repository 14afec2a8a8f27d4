"""The steps that turn some days' returns into the drivers' shocks, before the GARCH filters."""

from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.factors.factor_map import FactorMapPath
from raysim.factors.inputs import FactorReturns
from raysim.factors.multifactor import MultiFactorModel
from raysim.factors.volatility_scaling import VolatilityScaling
from raysim.models.joint.classes.assignment import AssetClasses
from raysim.models.joint.common_volatility import Components
from raysim.models.joint.corrections import OwnVolatility, VarianceMap
from raysim.models.joint.preparation import News, Preparation
from raysim.models.trading_days import Days
from raysim.volatility.arma import Arma


class FilterHistory(NamedTuple):
    """The intermediate results of turning some days' returns into the shocks that GARCH sees.

    It holds the daily path and final state of each stage, such as the betas and the ARMA means.
    """

    days: Days  # The days, in the form that `event_days` takes.
    news: News
    preparation: Preparation
    map_path: FactorMapPath
    factor_returns: FactorReturns
    multifactor: MultiFactorModel | None
    residual_assets: Ints
    shocks: Floats  # (drivers, days), scaled
    scales: Floats
    scaling: VolatilityScaling
    means: Floats  # (days + 1, drivers)
    arma: Arma
    classes: AssetClasses | None

    def own_volatility(self, components: Floats) -> OwnVolatility:
        """Return the shocks with their GARCH volatilities, before any correction from other data.

        components is (3, days + 1, series), as `component_rows` gives it for each series.
        """
        sizes, slow, multipliers = components
        return OwnVolatility(self.shocks.T, Components(sizes, slow), multipliers)

    @property
    def variance_map(self) -> VarianceMap:
        path = self.map_path
        if self.multifactor:
            mixing = self.multifactor.mixing
            loadings = (self.factor_returns.exposures(0)[:, : len(mixing)] @ mixing)[None]
        else:
            loadings = path.betas[..., None]
        return VarianceMap(loadings, self.residual_assets, path.final.parents, path.parent_betas)

    def moves_beside_events(self, driver_variances: Floats) -> tuple[Floats, Floats]:
        """Return the returns in which an event's jump would show, and their jump-free variances.

        They are each asset's return net of the factors, and for the market its whole demeaned
        return.
        """
        path, news, market = self.map_path, self.news, self.preparation.market_asset
        market_shocks = news.market - path.final.market_mean
        explained = path.betas[:-1] * market_shocks[:, None]
        if self.multifactor:
            explained += self.factor_returns.explained
        moves = np.where(
            news.panel.spans == 1, news.with_events - path.final.mean - explained, np.nan
        )
        variances = self.variance_map.asset_variances(driver_variances)
        if market >= 0:
            moves[:, market], variances.residual[:, market] = market_shocks, variances.market
        return moves, variances.residual


def market_as_factor(news: News) -> FactorReturns:
    """Return the factor returns of a model whose only factor is the market.

    They are the market's returns. No betas come with them, since `FactorMap` estimates rolling
    betas and removes the market's part of each asset's return at a later stage.
    """
    nothing = np.zeros((len(news.panel.assets), 0))
    return FactorReturns(news.market[:, None], nothing.T, lambda _: nothing)


def driver_shocks(
    news: News,
    map_path: FactorMapPath,
    multifactor: MultiFactorModel | None,
    factors: Floats,
    residual_assets: Ints,
) -> Floats:
    """Return the orthogonal factor shocks and then the assets' residuals, as (days, series).

    Their ARMA means and slow volatility scales have not yet been taken out.
    """
    if multifactor:
        common = multifactor.shocks(factors)
    else:
        spans = news.market_spans[:, None]
        common = (factors - spans * map_path.final.market_mean) / np.sqrt(spans)
    return np.column_stack([common, map_path.spreads[:, residual_assets]])
