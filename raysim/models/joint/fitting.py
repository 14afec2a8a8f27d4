"""Fit a joint model to returns."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.errors import InputError, join_names
from raysim.factors.cross_section import CrossSectionalModel
from raysim.factors.factor_map import FactorMap, FactorMapPath, varying
from raysim.factors.forecasts import LevelForecast
from raysim.factors.inputs import FactorFitStatistics, FactorReturns
from raysim.factors.multifactor import MultiFactorModel
from raysim.factors.residual_pairs import PAIR_WINDOW_DAYS, close_pairs
from raysim.factors.volatility_scaling import VolatilityScaling
from raysim.models.joint.drivers import FilteredDriver, VolatilityFitter, fit_or_filter
from raysim.models.joint.innovations import fit_innovations
from raysim.models.joint.model import MARKET_PROXY, JointModel
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.joint.short_histories import PEER_FALLBACK, peer_volatility
from raysim.models.joint.specific_risk_tiers import (
    TIER_FALLBACKS,
    constant_variances,
    constant_volatility,
    specific_risk_tiers,
)
from raysim.models.joint.updating import driver_shocks, market_returns_of
from raysim.models.panel import ReturnPanel
from raysim.models.settings import JointSettings
from raysim.volatility.arma import Arma
from raysim.volatility.filtering import FilterResult
from raysim.volatility.params import GarchSpec, minimum_days

_TIGHT_CORRELATION = 0.95
_MIN_DAYS_TO_FIT = 250  # or half the window; an asset with fewer takes its peers' volatility


class FitSample(NamedTuple):
    """What the volatilities were fitted to."""

    dates: tuple[date, ...]
    shocks: Floats  # (days, drivers), after the scales were divided out
    scales: Floats
    factors: Floats  # (days, factors)
    residuals: Floats  # (days, assets): what the factors leave
    statistics: FactorFitStatistics | None


def check_fittable(panel: ReturnPanel, market: str | None, settings: JointSettings) -> None:
    """Refuse a panel that cannot be fitted. Cheap, so callers run it before starting an engine."""
    needed = minimum_days(settings.regimes)
    if len(panel.dates) < needed:
        fewer = f", or set model.regimes to 1 (needs {minimum_days(1)})"
        raise InputError(
            f"The history is too short: {len(panel.dates)} returns up to {panel.dates[-1]}, and "
            f"model.regimes = {settings.regimes} needs at least {needed}. Give a longer history "
            f"or data.window{fewer if needed > minimum_days(1) <= len(panel.dates) else ''}."
        )
    moving = panel.moving
    if not (moving & np.nan_to_num(panel.returns).any(axis=0)).any():
        raise InputError("No price moves in the window, so there is no risk to model.")
    if market is not None and not moving[panel.assets.index(market)]:
        raise InputError(f"The market {market!r} never moves. Name another in data.market.")


def fit_model(
    panel: ReturnPanel, market: str | None, settings: JointSettings, fitter: VolatilityFitter
) -> tuple[JointModel, FitSample]:
    """Fit the factors, then each driver's mean and volatility, then the joint innovations.

    market names a column, or is None for the mean of the assets that move together. The steps
    follow Peng, Kim and Mittnik (2022), with the differences that docs/model.md lists.
    """
    check_fittable(panel, market, settings)
    moving, members = panel.moving, panel.members(market)
    multifactor, factor_returns, statistics, returns, fixed_betas = _fit_factors(
        panel, market, members, settings
    )
    market_returns = factor_returns.factors[:, 0]

    map_path = FactorMap.initial(
        returns,
        panel.spans,
        market_returns,
        fixed_betas=fixed_betas,
        demean=settings.mean != "zero",
        own_mean=settings.own_mean,
        link_pairs=settings.twins,
    ).advance(returns, panel.spans, market_returns)
    residual_assets = np.flatnonzero(moving & varying(map_path.spreads))
    raw = driver_shocks(map_path, multifactor, factor_returns.factors, residual_assets)
    arma = Arma.fit(raw) if settings.mean == "arma" else Arma.none(raw.shape[1])
    means, arma = arma.advance(raw)
    raw, factor_count = raw - means[:-1], raw.shape[1] - len(residual_assets)
    constant = _constant_variance_drivers(multifactor, raw, residual_assets)
    level_free = np.append(
        np.zeros(factor_count, dtype=bool), _is_tight_spread(map_path)[residual_assets]
    )
    scaling = (
        VolatilityScaling.initial(raw, level_free)
        if settings.scaled
        else VolatilityScaling.none(raw.shape[1])
    )
    scales, scaling = scaling.without(list(constant)).advance(raw)
    shocks = np.ascontiguousarray((raw / scales[:-1]).T)

    filtered_drivers, path = _fit_drivers(shocks, constant, settings, fitter)
    forecast = None
    if settings.forecast != "none":
        forecast = LevelForecast.fit(factor_returns.factors, settings.forecast, settings.order)

    model = JointModel(
        settings=settings,
        source=panel.source,
        assets=panel.assets,
        quotes=panel.quotes,
        period=panel.period,
        market=market,
        market_members=members,
        fitted_from=panel.dates[0],
        fitted_to=panel.dates[-1],
        as_of=panel.dates[-1],
        multifactor=multifactor,
        forecast=forecast,
        arma=arma,
        factor_map=map_path.final,
        residual_assets=residual_assets,
        scaling=scaling,
        drivers=tuple(x.driver for x in filtered_drivers),
        distributions=fit_innovations(
            shocks[0, :, None] / np.sqrt(path.variances),
            path.smoothed,
            np.column_stack([x.residuals for x in filtered_drivers]),
            settings,
            factor_count,
        ),
        history=RegimeHistory(panel.dates, market_returns, path.smoothed),
        warnings=(),
    )
    warnings = (
        *(statistics.warnings if statistics else ()),
        *_warnings(model, moving, map_path.spreads),
    )
    sample = FitSample(
        panel.dates, shocks.T, scales[:-1], factor_returns.factors, map_path.residuals, statistics
    )
    return replace(model, warnings=warnings), sample


def _fit_factors(
    panel: ReturnPanel, market: str | None, members: Ints, settings: JointSettings
) -> tuple[MultiFactorModel | None, FactorReturns, FactorFitStatistics | None, Floats, Floats]:
    """The last two are the returns left for the factor map, and its fixed betas (NaN: rolling)."""
    returns = np.ascontiguousarray(panel.returns)
    if not (spec := settings.layered):
        fixed_betas = np.where(panel.moving & (settings.factors == "market"), np.nan, 0.0)
        if market is not None:
            fixed_betas[members] = 1.0
        return None, market_returns_of(panel, members), None, returns, fixed_betas
    multifactor, factor_returns, statistics = MultiFactorModel.fitted(
        panel.days(members),
        spec,
        quadratic=settings.map == "quadratic",
        members=panel.stocks(market),
        market=market or MARKET_PROXY,
        mean_share=settings.own_mean * (settings.mean != "zero"),
    )
    residuals, multifactor = multifactor.advance(factor_returns, returns, panel.spans)
    return multifactor, factor_returns, statistics, residuals, np.zeros(len(panel.assets))


def _fit_drivers(
    shocks: Floats,
    constant: dict[int, tuple[float, int]],
    settings: JointSettings,
    fitter: VolatilityFitter,
) -> tuple[list[FilteredDriver], FilterResult]:
    """Also return the first driver's path, whose regimes the innovations follow."""
    first, path = fit_or_filter(shocks[0], settings.market_spec())
    spec = settings.asset_spec(first.driver.params.regimes)
    rest = [d for d in range(1, len(shocks)) if d not in constant]
    by_driver = dict(zip(rest, _fit_spreads(shocks[rest], shocks[0], spec, fitter), strict=True))
    by_driver |= {d: constant_volatility(shocks[d], *x) for d, x in constant.items()}
    return [first, *(by_driver[d] for d in sorted(by_driver))], path


def _constant_variance_drivers(
    multifactor: MultiFactorModel | None, shocks: Floats, residual_assets: Ints
) -> dict[int, tuple[float, int]]:
    """The variance and tier of each driver that a fundamental model gives no GARCH."""
    if not (
        multifactor and isinstance(multifactor.model, CrossSectionalModel) and len(residual_assets)
    ):
        return {}
    factor_count = shocks.shape[1] - len(residual_assets)
    residuals, (sizes, industries) = shocks[:, factor_count:], multifactor.sizes_and_industries
    tiers = specific_risk_tiers(residuals)
    variances = constant_variances(
        residuals, tiers, sizes[residual_assets], industries[residual_assets]
    )
    return {
        factor_count + i: (max(variances[i], 1e-12), tiers[i]) for i in np.flatnonzero(tiers > 1)
    }


def _is_tight_spread(map_path: FactorMapPath) -> Bools:
    """True for a spread like that of two share classes: noise, whose level soon reverts."""
    recent, factor_map = map_path.spreads[-PAIR_WINDOW_DAYS:], map_path.final
    own = np.nansum(recent**2, axis=0) / np.maximum((~np.isnan(recent)).sum(axis=0), 1)
    shared = factor_map.parent_betas**2 * factor_map.rolling_parent_betas.square
    return shared > _TIGHT_CORRELATION**2 * (shared + own)


def _fit_spreads(
    spreads: Floats, market_shocks: Floats, spec: GarchSpec, fitter: VolatilityFitter
) -> list[FilteredDriver]:
    needed = max(minimum_days(spec.regimes), min(_MIN_DAYS_TO_FIT, spreads.shape[1] // 2))
    enough = (~np.isnan(spreads)).sum(axis=1) >= needed
    fitted = iter(fitter(spreads[enough], [spec] * int(enough.sum())))
    others = spreads[enough] if enough.any() else market_shocks[None]
    typical = float(np.median(np.nanvar(others, axis=1)))
    return [
        next(fitted) if has_enough else peer_volatility(shocks, typical, spec.regimes == 1)
        for shocks, has_enough in zip(spreads, enough, strict=True)
    ]


def _warnings(model: JointModel, moving: np.ndarray, spreads: Floats) -> list[str]:
    names, found = model.driver_names, []
    if cash := [model.assets[i] for i in np.flatnonzero(~moving)]:
        found.append(f"Treated as cash, since the return never varies: {join_names(cash)}.")

    fallbacks: dict[str, list[str]] = {}
    for name, driver in zip(names, model.drivers, strict=True):
        if driver.fallback:
            fallbacks.setdefault(driver.fallback, []).append(name)
    if short := fallbacks.pop(PEER_FALLBACK, None):
        found.append(
            f"Too little history for a fit of their own: {join_names(short)}. Their volatility and "
            "beta lean on the other assets and the market."
        )
    found += [
        f"With few returns in the last year, each of {join_names(fallbacks.pop(x))} keeps {x}."
        for x in TIER_FALLBACKS.values()
        if x in fallbacks
    ]
    found += [
        f"Volatility of {join_names(who)} fell back to {why}." for why, who in fallbacks.items()
    ]

    if not model.settings.twins and len(model.residual_assets):
        residual_names = names[model.factor_driver_count :]
        left, right, _ = close_pairs(spreads[:, model.residual_assets], _TIGHT_CORRELATION)
        if pairs := [
            f"{residual_names[i]}/{residual_names[j]}" for i, j in zip(left, right, strict=True)
        ]:
            found.append(
                f"{model.settings.preset} overstates the risk of a hedge between near-identical "
                f"assets ({join_names(pairs, 4)}); factor-mnts keeps such hedges."
            )
    return found
