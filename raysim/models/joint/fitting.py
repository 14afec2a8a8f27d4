"""Fit a joint model to returns."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Bools, Floats, Ints
from raysim.core.conventions import CASH_PREFIX
from raysim.core.errors import InputError, join_names
from raysim.factors.cross_section import CrossSectionalModel
from raysim.factors.factor_map import (
    USUAL_SHARPE_RATIO,
    FactorMap,
    FactorMapPath,
    expected_market_return,
    varying,
)
from raysim.factors.forecasts import LevelForecast
from raysim.factors.inputs import FactorFitStatistics, FactorReturns
from raysim.factors.multifactor import MultiFactorModel
from raysim.factors.residual_pairs import PAIR_WINDOW_DAYS, close_pairs, parents_first
from raysim.factors.volatility_scaling import VolatilityScaling
from raysim.models.joint.classes.assignment import AssetClasses
from raysim.models.joint.classes.detection import asset_classes
from raysim.models.joint.classes.pegs import with_pegs
from raysim.models.joint.classes.priors import CLASS_DYNAMICS
from raysim.models.joint.common_volatility import Sharing
from raysim.models.joint.corrections import VolatilityCorrections
from raysim.models.joint.driver_fitting import (
    fit_component_drivers,
    fit_garch_drivers,
    with_means_by_market_regime,
)
from raysim.models.joint.driver_states import Drivers
from raysim.models.joint.drivers import PEER_FALLBACK, FilteredDriver, VolatilityFitter
from raysim.models.joint.events import EARLIER_DAYS, EventModel, with_earlier_days
from raysim.models.joint.filter_history import FilterHistory, driver_shocks, market_as_factor
from raysim.models.joint.innovations import (
    fit_dynamic_innovations,
    fit_innovations,
    has_dynamic_correlation,
)
from raysim.models.joint.level_dynamics import with_autocorrelation, with_trends
from raysim.models.joint.model import MARKET_PROXY, JointModel
from raysim.models.joint.preparation import News, Preparation
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.joint.specific_risk_tiers import (
    TIER_FALLBACKS,
    constant_variances,
    specific_risk_tiers,
)
from raysim.models.panel import ReturnPanel
from raysim.models.settings import JointSettings
from raysim.riskfactors.dynamics import Dynamics
from raysim.riskfactors.kinds.price import PRICE
from raysim.volatility.arma import Arma
from raysim.volatility.components import ComponentParams
from raysim.volatility.params import minimum_days

_ONE_COMMODITY = 0.75  # Series that share more of their variance than this are of one commodity.
_TIGHT_CORRELATION = 0.95
_BREADTH_POWER_BY_CLASS = 0.35  # Five stocks then fall much as an index does.


class FitSample(NamedTuple):
    """The in-sample factor and residual shocks to which the GARCH models were fitted."""

    dates: tuple[date, ...]
    shocks: Floats  # (days, drivers), after the scales were divided out
    scales: Floats
    corrections: Floats  # the factors by which the filtered volatilities are multiplied
    factors: Floats  # (days, factors)
    residuals: Floats  # (days, assets): what the factors leave
    statistics: FactorFitStatistics | None


def check_fittable(panel: ReturnPanel, market: str | None, settings: JointSettings) -> None:
    """Refuse a panel that cannot be fitted. It is cheap, so call it before starting an engine."""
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
    """Fit the factors, each factor's and residual's mean and volatility, then the innovations.

    market names a column, or is None for the mean of the assets that move together. The steps
    follow Peng, Kim and Mittnik (2022), with the differences that docs/other-models.md lists.
    """
    check_fittable(panel, market, settings)
    history, statistics, constant = _fit_up_to_drivers(panel, market, settings)
    shocks, factors = history.shocks, history.factor_returns.factors
    breadth, classes = _breadth(panel, market, history), history.classes
    dynamics = _driver_dynamics(panel, history.residual_assets, len(shocks))
    kinds = _driver_kinds(panel, history.residual_assets, len(shocks))
    if settings.robust:
        priors = [x.prior for x in classes.dynamics] if classes else [None] * len(shocks)
        filtered, path = fit_component_drivers(
            shocks, constant, settings, breadth, fitter, kinds, priors
        )
    else:
        filtered, path = fit_garch_drivers(shocks, constant, settings, fitter, kinds)
    if settings.mean == "market-regime":
        filtered = with_means_by_market_regime(filtered, shocks, path)
    forecast = None
    if settings.forecast != "none":
        forecast = LevelForecast.fit(factors, settings.forecast, settings.order)

    model = JointModel(
        settings=settings,
        source=panel.source,
        assets=panel.assets,
        quotes=panel.quotes,
        period=panel.period,
        market=market,
        preparation=history.preparation,
        fitted_from=panel.dates[0],
        fitted_to=panel.dates[-1],
        as_of=panel.dates[-1],
        multifactor=history.multifactor,
        forecast=forecast,
        arma=history.arma,
        factor_map=history.map_path.final,
        residual_assets=history.residual_assets,
        scaling=history.scaling,
        drivers=Drivers(x.driver for x in filtered),
        distributions=(),
        history=RegimeHistory(panel.dates, factors[:, 0], path.smoothed),
        warnings=(),
        classes=classes,
    )
    corrections = np.ones(1)
    if settings.robust:
        model, scores, corrections = _with_corrections(
            model, history, filtered, list(constant), dynamics
        )
    market_scores = (shocks[0] / corrections.T[0])[:, None] / np.sqrt(path.variances)
    if has_dynamic_correlation(settings):
        distributions, correlation = fit_dynamic_innovations(
            market_scores, path.predicted, scores, _dilution(model), settings, breadth
        )
        model = replace(model, distributions=distributions, correlation=correlation)
    else:
        residuals = np.column_stack([x.residuals for x in filtered]) / corrections
        distributions = fit_innovations(
            market_scores, path.smoothed, residuals, settings, model.factor_driver_count
        )
        model = replace(model, distributions=distributions)
    warnings = (
        *(statistics.warnings if statistics else ()),
        *_warnings(model, panel.moving, history.map_path.spreads),
    )
    days = history.days[EARLIER_DAYS:]
    sample = FitSample(
        dates=panel.dates,
        shocks=shocks.T,
        scales=history.scales[:-1] * (classes.effects_on(days)[..., 0] if classes else 1),
        corrections=np.broadcast_to(corrections, shocks.T.shape),
        factors=factors,
        residuals=history.map_path.residuals,
        statistics=statistics,
    )
    return replace(model, warnings=warnings), sample


def _fit_up_to_drivers(
    panel: ReturnPanel, market: str | None, settings: JointSettings
) -> tuple[FilterHistory, FactorFitStatistics | None, dict[int, tuple[float, int]]]:
    """Fit the stages that turn returns into factor and residual shocks, ready for GARCH.

    Also return the factor model's statistics, and the series that get a constant variance.
    """
    days = with_earlier_days((), panel.dates)
    calendar = panel.signals.events if panel.signals and settings.signals else None
    preparation = Preparation.fitted(panel, market, settings)
    news, preparation = preparation.advance(panel, calendar, days)
    multifactor, factor_returns, statistics, returns, fixed_betas = _fit_factors(
        panel, news, market, settings
    )
    spans, market_returns = news.panel.spans, factor_returns.factors[:, 0]
    expected = None
    of_market, of_assets = asset_classes(news.panel, preparation.members, news.market, settings)
    if of_market == "commodity" and len(preparation.members) > 1 and not multifactor:
        # Different commodities have too little in common for a mean of them to serve as a factor.
        # The delivery months of one have much, and their spreads need it.
        is_commodity = np.array(of_assets) == of_market
        if _shared_variance(returns[:, is_commodity]) < _ONE_COMMODITY:
            fixed_betas[is_commodity] = 0
    if settings.robust and not multifactor:
        years = max((panel.dates[-1] - panel.dates[0]).days, 1) / 365.25
        ratio = CLASS_DYNAMICS[of_market].sharpe_ratio if settings.by_class else USUAL_SHARPE_RATIO
        expected = expected_market_return(market_returns, len(panel.dates) / years, ratio)
    map_path = FactorMap.initial(
        returns,
        spans,
        market_returns,
        fixed_betas=fixed_betas,
        demean=settings.mean != "zero" and _market_is_price(panel, preparation),
        driftless=panel.is_level,
        own_mean=settings.own_mean,
        link_pairs=settings.twins,
        expected_market=expected,
        robust=settings.robust,
    ).advance(returns, spans, market_returns)

    residual_assets = np.flatnonzero(panel.moving & varying(map_path.spreads))
    raw = driver_shocks(news, map_path, multifactor, factor_returns.factors, residual_assets)
    arma = (
        Arma.fit(raw, by_aic=settings.order == "aic")
        if settings.mean == "arma"
        else Arma.none(raw.shape[1])
    )
    dynamics = _driver_dynamics(panel, residual_assets, raw.shape[1])
    classes, factor_count = None, raw.shape[1] - len(residual_assets)
    if settings.by_class:
        classes = AssetClasses.of(of_market, of_assets, factor_count, residual_assets)
    if settings.mean != "arma":
        arma = with_autocorrelation(arma, raw, np.array([x.autocorrelated for x in dynamics]))
        if classes:
            arma = with_trends(arma, raw, np.array([x.keeps_trending for x in classes.dynamics]))
            arma = with_pegs(arma, raw, np.array(classes.of_drivers) == "currency")
    means, arma = arma.advance(raw)
    raw = raw - means[:-1]
    if classes and panel.period == "day":
        classes = classes.with_weekdays(raw, days[EARLIER_DAYS:])
        raw = classes.without_weekdays(raw, days[EARLIER_DAYS:])
    constant = _constant_variance_drivers(multifactor, raw, residual_assets)
    level_free = np.append(
        np.zeros(factor_count, dtype=bool), _is_tight_spread(map_path)[residual_assets]
    )
    scaling = (
        VolatilityScaling.initial(raw, level_free, _apart(dynamics))
        if settings.scaled
        else VolatilityScaling.none(raw.shape[1])
    )
    scales, scaling = scaling.without(list(constant)).advance(raw)
    history = FilterHistory(
        days=days,
        news=news,
        preparation=preparation,
        map_path=map_path,
        factor_returns=factor_returns,
        multifactor=multifactor,
        residual_assets=residual_assets,
        shocks=np.ascontiguousarray((raw / scales[:-1]).T),
        scales=scales,
        scaling=scaling,
        means=means,
        arma=arma,
        classes=classes,
    )
    return history, statistics, constant


def _breadth(panel: ReturnPanel, market: str | None, history: FilterHistory) -> float:
    """Return how like a broad stock index the market is, with its leverage and skew: 0 to 1."""
    built, classes = history.preparation.built_market, history.classes
    is_equity = classes is None or classes.of_drivers[0] == "equity"
    if not (is_equity and _market_is_price(panel, history.preparation)):
        return 0.0
    if market is not None or built is None:
        return 1.0
    return built.breadth**_BREADTH_POWER_BY_CLASS if classes else built.breadth


def _market_is_price(panel: ReturnPanel, preparation: Preparation) -> bool:
    """Return whether the market index includes a price, and not only rates and the like."""
    return not panel.is_level[preparation.members].all()


def _driver_kinds(panel: ReturnPanel, residual_assets: Ints, drivers: int) -> np.ndarray:
    """Label each series by its kind of risk factor, or by "" for a price or a common factor.

    A series with a short history borrows its volatility from those with the same label.
    """
    factors = (panel.level_factors.get(panel.assets[i]) for i in residual_assets)
    labels = [(x.kind.prefix or type(x.kind).__name__) if x else "" for x in factors]
    return np.array([""] * (drivers - len(labels)) + labels)


def _driver_dynamics(panel: ReturnPanel, residual_assets: Ints, drivers: int) -> list[Dynamics]:
    """Return the modelling rules for each series' kind of risk factor, such as a rate's.

    A common factor has the rules of a price.
    """
    by_column = panel.dynamics
    common = [PRICE.dynamics] * (drivers - len(residual_assets))
    return common + [by_column[i] for i in residual_assets]


def _apart(dynamics: list[Dynamics]) -> Ints:
    """Return the indices of the series, such as rates, that do not share the prices' volatility."""
    return np.flatnonzero([not x.feeds_market for x in dynamics])


def _fit_factors(
    panel: ReturnPanel, news: News, market: str | None, settings: JointSettings
) -> tuple[MultiFactorModel | None, FactorReturns, FactorFitStatistics | None, Floats, Floats]:
    """Fit the common factors, and return the model, its factor returns and its statistics.

    Also return the returns that `FactorMap` is still to split, and their fixed market betas, in
    which NaN stands for a rolling beta.
    """
    returns = np.ascontiguousarray(news.panel.returns)
    if not (spec := settings.layered):
        fixed_betas = np.where(panel.moving & (settings.factors == "market"), np.nan, 0.0)
        if market is not None:
            fixed_betas[panel.assets.index(market)] = 1.0
        return None, market_as_factor(news), None, returns, fixed_betas
    multifactor, factor_returns, statistics = MultiFactorModel.fitted(
        news.factor_sample,
        spec,
        quadratic=settings.map == "quadratic",
        members=panel.stocks(market),
        market=market or MARKET_PROXY,
        mean_share=settings.own_mean * (settings.mean != "zero"),
    )
    residuals, multifactor = multifactor.advance(factor_returns, returns, news.panel.spans)
    return multifactor, factor_returns, statistics, residuals, np.zeros(len(panel.assets))


def _with_corrections(
    model: JointModel,
    history: FilterHistory,
    filtered: list[FilteredDriver],
    constant: list[int],
    dynamics: list[Dynamics],
) -> tuple[JointModel, Floats, Floats]:
    """Add the volatility corrections and the event model to a fitted model.

    Also return the standardised shocks, and the ratio of each corrected volatility to the
    uncorrected one, as (days, drivers).
    """
    uncorrected = history.own_volatility(np.stack([x.components for x in filtered], axis=-1))
    panel = history.news.panel
    market_column = -1 if model.market is None else model.assets.index(model.market)
    responses = np.array([float(d not in constant) for d in range(len(filtered))])
    sharing = Sharing(_apart(dynamics), np.flatnonzero([x.moves_as_curve for x in dynamics]))
    if classes := history.classes:
        sharing = Sharing.by_class(classes.groups, classes.equity_responses)
    exponents, corrections = VolatilityCorrections.fitted(
        uncorrected, history.variance_map, panel, market_column, responses, sharing
    )
    events = None
    if panel.signals and panel.signals.events is not None:
        moves, variances = history.moves_beside_events(uncorrected.variances(exponents.sizes))
        events = EventModel.initial(
            panel.signals.events,
            history.preparation.market_asset,
            _share_class_leaders(history.map_path),
            np.median(variances, axis=0),
        ).advance(history.days, moves, variances)
    model = replace(model, corrections=corrections, events=events)
    return model, uncorrected.scores(exponents.sizes), np.exp(exponents.sizes[:-1])


def _dilution(model: JointModel) -> Floats:
    """Return each series' E[σ] / √E[σ²] over its regimes.

    Independent regime switching lowers the series' correlations by this factor.
    """
    params = [x.params for x in model.drivers if isinstance(x.params, ComponentParams)]
    return np.array(
        [x.shares @ x.multipliers / np.sqrt(x.shares @ x.multipliers**2) for x in params]
    )


def _share_class_leaders(map_path: FactorMapPath) -> Ints:
    """Return for each asset the lead share class of its company, which may be the asset itself.

    It is found by following the links between near-identical assets as far as they go.
    """
    parents, leaders = map_path.final.parents, np.arange(len(map_path.final.parents))
    tight = _is_tight_spread(map_path) & (parents >= 0)
    for asset in parents_first(parents):
        leaders[asset] = leaders[parents[asset]] if tight[asset] else asset
    return leaders


def _constant_variance_drivers(
    multifactor: MultiFactorModel | None, shocks: Floats, residual_assets: Ints
) -> dict[int, tuple[float, int]]:
    """Return the residuals to which a fundamental model gives a constant variance and no GARCH.

    Each maps to its variance and tier: 2 for a sample variance, and 3 for one inferred from peers.
    """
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
    """Mark the assets that track a peer as closely as two share classes of one company do.

    The spread of such a pair is noise, whose level soon reverts.
    """
    recent, factor_map = map_path.spreads[-PAIR_WINDOW_DAYS:], map_path.final
    spread_variance = np.nansum(recent**2, axis=0) / np.maximum((~np.isnan(recent)).sum(axis=0), 1)
    shared = factor_map.parent_betas**2 * factor_map.rolling_parent_betas.square
    return shared > _TIGHT_CORRELATION**2 * (shared + spread_variance)


def _warnings(model: JointModel, moving: np.ndarray, spreads: Floats) -> list[str]:
    """Word the fit's warnings. `saved.warning_codes` recognises each by its wording."""
    names, warnings = model.driver_names, []
    still = [model.assets[i] for i in np.flatnonzero(~moving)]
    if cash := [name for name in still if not name.startswith(CASH_PREFIX)]:
        warnings.append(f"Treated as cash, since the return never varies: {join_names(cash)}.")

    fallbacks: dict[str, list[str]] = {}
    for name, driver in zip(names, model.drivers, strict=True):
        if driver.fallback:
            fallbacks.setdefault(driver.fallback, []).append(name)
    if short := fallbacks.pop(PEER_FALLBACK, None):
        warnings.append(
            f"Too little history for a fit of their own: {join_names(short)}. Their volatility and "
            "beta lean on the other assets and the market."
        )
    warnings += [
        f"With few returns in the last year, each of {join_names(fallbacks.pop(x))} keeps {x}."
        for x in TIER_FALLBACKS.values()
        if x in fallbacks
    ]
    warnings += [
        f"Volatility of {join_names(who)} fell back to {why}." for why, who in fallbacks.items()
    ]

    nodes = sum(x.kind.dynamics.moves_as_curve for x in model.level_factors.values())
    if nodes > 1 and (not model.settings.twins or model.settings.correlation == "factors"):
        warnings.append(
            "This model lets a curve's nodes move apart, so it understates the risk of bonds and "
            "overstates that of spreads between them. Use class-mnts with its own correlation."
        )
    if not model.settings.twins and len(model.residual_assets):
        residual_names = names[model.factor_driver_count :]
        left, right, _ = close_pairs(spreads[:, model.residual_assets], _TIGHT_CORRELATION)
        if pairs := [
            f"{residual_names[i]}/{residual_names[j]}" for i, j in zip(left, right, strict=True)
        ]:
            warnings.append(
                f"{model.settings.preset} overstates the risk of a hedge between near-identical "
                f"assets ({join_names(pairs, 4)}); class-mnts keeps such hedges."
            )
    return warnings


def _shared_variance(returns: Floats) -> float:
    """Return the variance of the mean of standardised series, which is 1 if they move alike."""
    known = np.nan_to_num(returns)
    return float((known / np.maximum(known.std(axis=0), 1e-12)).mean(axis=1).var())
