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
from raysim.factors.residual_pairs import DAYS, close_pairs
from raysim.factors.volatility_scaling import VolatilityScaling
from raysim.models.joint.drivers import FilteredDriver, Tracker, track
from raysim.models.joint.innovations import fit_innovations
from raysim.models.joint.model import BUILT_MARKET, JointModel
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.joint.short_histories import BORROWED, peer_volatility
from raysim.models.joint.specific_risk_tiers import TIERS, steady, steady_variances, tiers_of
from raysim.models.joint.updating import driver_shocks, market_returns_of
from raysim.models.panel import ReturnPanel
from raysim.models.settings import JointSettings
from raysim.volatility.arma import Arma
from raysim.volatility.filtering import FilterResult
from raysim.volatility.params import GarchSpec, minimum_days

_TIGHT_PAIR = 0.95
_DAYS_TO_FIT = 250  # or half the window; an asset with fewer borrows its volatility


class FitSample(NamedTuple):
    """What the volatilities were fitted to."""

    dates: tuple[date, ...]
    shocks: Floats  # (days, drivers), after the scales were divided out
    scales: Floats
    factors: Floats  # (days, factors)
    residuals: Floats  # (days, assets): what the factors leave
    findings: FactorFitStatistics | None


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
    panel: ReturnPanel, market: str | None, settings: JointSettings, tracker: Tracker
) -> tuple[JointModel, FitSample]:
    check_fittable(panel, market, settings)
    moving, members = panel.moving, panel.members(market)
    layer, reading, findings, returns, fixed_betas = _factors(panel, market, members, settings)
    market_returns = reading.factors[:, 0]

    passage = FactorMap.seeded(
        returns,
        panel.spans,
        market_returns,
        fixed_betas=fixed_betas,
        demean=settings.mean != "zero",
        own_mean=settings.own_mean,
        twins=settings.twins,
    ).advance(returns, panel.spans, market_returns)
    owners = np.flatnonzero(moving & varying(passage.spreads))
    raw = driver_shocks(passage, layer, reading.factors, owners)
    arma = Arma.fit(raw) if settings.mean == "arma" else Arma.none(raw.shape[1])
    means, arma = arma.advance(raw)
    raw, common = raw - means[:-1], raw.shape[1] - len(owners)
    unchanging = _unchanging(layer, raw, owners)
    level_free = np.append(np.zeros(common, dtype=bool), _tight_twins(passage)[owners])
    scaling = (
        VolatilityScaling.seeded(raw, level_free)
        if settings.scaled
        else VolatilityScaling.none(raw.shape[1])
    )
    scales, scaling = scaling.without(list(unchanging)).advance(raw)
    shocks = np.ascontiguousarray((raw / scales[:-1]).T)

    snapshots, path = _fit_drivers(shocks, unchanging, settings, tracker)
    forecast = None
    if settings.forecast != "none":
        forecast = LevelForecast.fit(reading.factors, settings.forecast, settings.order)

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
        layer=layer,
        forecast=forecast,
        arma=arma,
        factor_map=passage.later,
        owners=owners,
        scaling=scaling,
        drivers=tuple(snapshot.driver for snapshot in snapshots),
        laws=fit_innovations(
            shocks[0, :, None] / np.sqrt(path.variances),
            path.smoothed,
            np.column_stack([snapshot.residuals for snapshot in snapshots]),
            settings,
            common,
        ),
        history=RegimeHistory(panel.dates, market_returns, path.smoothed),
        warnings=(),
    )
    warnings = (
        *(findings.warnings if findings else ()),
        *_warnings(model, moving, passage.spreads),
    )
    sample = FitSample(
        panel.dates, shocks.T, scales[:-1], reading.factors, passage.residuals, findings
    )
    return replace(model, warnings=warnings), sample


def _factors(
    panel: ReturnPanel, market: str | None, members: Ints, settings: JointSettings
) -> tuple[MultiFactorModel | None, FactorReturns, FactorFitStatistics | None, Floats, Floats]:
    """The last two are what the map is to explain, and its betas where they do not roll."""
    returns = np.ascontiguousarray(panel.returns)
    if not (spec := settings.layered):
        fixed_betas = np.where(panel.moving & (settings.factors == "market"), np.nan, 0.0)
        if market is not None:
            fixed_betas[members] = 1.0
        return None, market_returns_of(panel, members), None, returns, fixed_betas
    layer, reading, findings = MultiFactorModel.fitted(
        panel.days(members),
        spec,
        quadratic=settings.map == "quadratic",
        members=panel.stocks(market),
        market=market or BUILT_MARKET,
        kept_mean=settings.own_mean * (settings.mean != "zero"),
    )
    left, layer = layer.advance(reading, returns, panel.spans)
    return layer, reading, findings, left, np.zeros(len(panel.assets))


def _fit_drivers(
    shocks: Floats,
    unchanging: dict[int, tuple[float, int]],
    settings: JointSettings,
    tracker: Tracker,
) -> tuple[list[FilteredDriver], FilterResult]:
    """Also return the first driver's path, whose regimes the innovations follow."""
    first, path = track(shocks[0], settings.market_spec())
    spec = settings.asset_spec(first.driver.params.regimes)
    rest = [d for d in range(1, len(shocks)) if d not in unchanging]
    by_driver = dict(zip(rest, _fit_spreads(shocks[rest], shocks[0], spec, tracker), strict=True))
    by_driver |= {d: steady(shocks[d], *how) for d, how in unchanging.items()}
    return [first, *(by_driver[d] for d in sorted(by_driver))], path


def _unchanging(
    layer: MultiFactorModel | None, shocks: Floats, owners: Ints
) -> dict[int, tuple[float, int]]:
    """The variance and tier of each driver that a fundamental model gives no GARCH."""
    if not (layer and isinstance(layer.model, CrossSectionalModel) and len(owners)):
        return {}
    common = shocks.shape[1] - len(owners)
    residuals, (sizes, industries) = shocks[:, common:], layer.sizes_and_industries
    tiers = tiers_of(residuals)
    variances = steady_variances(residuals, tiers, sizes[owners], industries[owners])
    return {common + i: (max(variances[i], 1e-12), tiers[i]) for i in np.flatnonzero(tiers > 1)}


def _tight_twins(passage: FactorMapPath) -> Bools:
    """Spreads such as that of two share classes: trading noise, whose level soon returns."""
    recent, linear = passage.spreads[-DAYS:], passage.later
    own = np.nansum(recent**2, axis=0) / np.maximum((~np.isnan(recent)).sum(axis=0), 1)
    shared = linear.links**2 * linear.rolling_links.square
    return shared > _TIGHT_PAIR**2 * (shared + own)


def _fit_spreads(
    spreads: Floats, market_shocks: Floats, spec: GarchSpec, tracker: Tracker
) -> list[FilteredDriver]:
    needed = max(minimum_days(spec.regimes), min(_DAYS_TO_FIT, spreads.shape[1] // 2))
    enough = (~np.isnan(spreads)).sum(axis=1) >= needed
    fitted = iter(tracker(spreads[enough], [spec] * int(enough.sum())))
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
    if young := fallbacks.pop(BORROWED, None):
        found.append(
            f"Too little history for a fit of their own: {join_names(young)}. Their volatility and "
            "beta lean on the other assets and the market."
        )
    found += [
        f"With few returns in the last year, each of {join_names(fallbacks.pop(how))} keeps {how}."
        for how in TIERS.values()
        if how in fallbacks
    ]
    found += [
        f"Volatility of {join_names(who)} fell back to {why}." for why, who in fallbacks.items()
    ]

    if not model.settings.twins and len(model.owners):
        owned = names[model.factor_drivers :]
        left, right, _ = close_pairs(spreads[:, model.owners], _TIGHT_PAIR)
        if pairs := [f"{owned[i]}/{owned[j]}" for i, j in zip(left, right, strict=True)]:
            found.append(
                f"{model.settings.preset} overstates the risk of a hedge between near-identical "
                f"assets ({join_names(pairs, 4)}); factor-mnts keeps such hedges."
            )
    return found
