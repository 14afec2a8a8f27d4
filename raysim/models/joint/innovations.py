"""Fit the joint distribution of the drivers' innovations in each regime of the market."""

from dataclasses import replace
from functools import cache

import numpy as np

from raysim.core.arrays import Floats
from raysim.distributions.mnts import MultivariateNTS
from raysim.distributions.normal_mixtures import JointDistribution
from raysim.distributions.nts import NTS
from raysim.distributions.nts_fitting import fit_betas
from raysim.models.joint.correlation import full_rank_loadings, low_rank_loadings
from raysim.models.joint.dynamic_correlation import LARGEST_SCORE, DynamicCorrelation, Loadings
from raysim.models.joint.tail_families import TAIL_FITTERS, fit_copula
from raysim.models.settings import JointSettings

MIN_DRIVERS_FOR_COMPONENTS = 128
COMPONENT_COUNT = 24
_MIN_REGIME_DAYS = 250  # A regime with fewer days is topped up from the whole sample.
TYPICAL_MARKET = (1.0, 3.0, -0.45)  # α, θ and β of a broad index
TAIL_PRIOR_DAYS = 2500
OTHER_REGIMES = 0.3  # A day of another regime has this weight in the fit of a regime's tails.
_LARGEST_MARKET_SCORE = 12.0
_PRIOR_DAYS = 10
_WEIGHT_FLOOR = 0.05  # The weight of another regime's day, when days are weighted by age.


def fit_innovations(
    market_scores: Floats,
    probabilities: Floats,
    residuals: Floats,
    settings: JointSettings,
    factors: int = 1,
) -> tuple[JointDistribution, ...]:
    """Return one joint distribution for each regime of the market.

    The tails are fitted to the market, or as a copula to the drivers. Each other driver's skew β is
    the market's times their correlation, unless it is fitted too. Σ then follows from the
    residuals' weighted correlation (Peng, Kim and Mittnik, 2022).

    market_scores (days, regimes) is the market's shock over each regime's volatility, and
    probabilities are the smoothed ones. residuals is (days, drivers), with NaN on days that a
    driver lacks. Its first `factors` columns are the factors' drivers, the market first.
    """
    distributions, correlated = [], factors if settings.correlation == "factors" else None
    copula = settings.copula if settings.copula != "none" or settings.law in TAIL_FITTERS else "t"
    shared = (
        None
        if copula == "none"
        else fit_copula(residuals, settings.law, copula == "skewed-t", correlated)
    )
    for regime in range(probabilities.shape[1]):
        tails = shared or TAIL_FITTERS[settings.law](
            *_weighted_scores(market_scores, probabilities, regime), settings.law
        )
        weights = _day_weights(probabilities, regime, settings.correlation_half_life)
        sample = _standardised(residuals, weights)

        betas = tails.betas[0] * (sample[:, 0] @ sample)
        if shared:
            betas[: len(tails.betas)] = tails.betas
        elif settings.fit_betas and settings.law == "nts":
            market = tails.joint_distribution(tails.betas, np.ones((1, 1)), np.zeros(1))
            assert isinstance(market, MultivariateNTS)
            fitted_betas = fit_betas(
                market.alpha,
                market.theta,
                np.nan_to_num(residuals),
                _topped_up(probabilities[:, regime]),
            )
            betas = np.append(
                tails.betas,
                np.where(np.isnan(residuals).mean(axis=0) > 0.1, betas, fitted_betas)[1:],
            )
        betas[correlated or len(betas) :] = 0

        drivers, skew = len(betas), betas * np.sqrt(tails.skew_variance)
        large = settings.correlation == "auto" and drivers >= MIN_DRIVERS_FOR_COMPONENTS
        if correlated:
            loadings = np.pad(
                full_rank_loadings(sample[:, :correlated], skew[:correlated], None)[0],
                ((0, drivers - correlated), (0, 0)),
            )
            specific = (np.arange(drivers) >= correlated).astype(np.float64)
        elif large or settings.correlation == "components":
            loadings, specific = low_rank_loadings(sample, skew, COMPONENT_COUNT)
        else:
            # This is the Marchenko-Pastur edge.
            edge = (1 + np.sqrt(drivers * (weights @ weights))) ** 2
            loadings, specific = full_rank_loadings(
                sample, skew, edge if settings.denoise else None
            )
        distributions.append(tails.joint_distribution(betas, loadings, specific))
    return tuple(distributions)


def has_dynamic_correlation(settings: JointSettings) -> bool:
    """Return whether the correlations are dynamic.

    A copula has static ones, since they are fitted together with a skew for each series.
    """
    is_copula = settings.copula != "none" or settings.law not in TAIL_FITTERS
    return settings.robust and not is_copula and settings.correlation != "factors"


def fit_dynamic_innovations(
    market_scores: Floats,
    probabilities: Floats,
    scores: Floats,
    dilution: Floats,
    settings: JointSettings,
    breadth: float,
) -> tuple[tuple[JointDistribution, ...], DynamicCorrelation]:
    """Fit each regime's innovations with one dynamic correlation, and the tails under a prior.

    probabilities are the regimes' predicted ones for each day, and scores are the shocks over their
    predicted volatilities. dilution is each series' E σ / √E σ² over its regimes. breadth runs from
    0 if the market is a single asset to 1 if it is a broad index.
    """
    weights = 0.5 ** (np.arange(len(scores))[::-1] / (settings.correlation_half_life or np.inf))
    sample = _standardised(scores.clip(-LARGEST_SCORE, LARGEST_SCORE), weights / weights.sum())
    large = settings.correlation == "auto" and len(dilution) >= MIN_DRIVERS_FOR_COMPONENTS
    count = COMPONENT_COUNT if large or settings.correlation == "components" else None
    correlation = DynamicCorrelation.initial(sample, dilution, count).advance(scores)
    loadings = correlation.at(correlation.covariance)

    seen = ~np.isnan(market_scores[:, 0])
    values = market_scores[seen].clip(-_LARGEST_MARKET_SCORE, _LARGEST_MARKET_SCORE).ravel()
    typical, shares = _typical_market(round(breadth, 2), *TYPICAL_MARKET)
    distributions = []
    for in_regime in np.eye(probabilities.shape[1]):
        days = probabilities[seen] * np.maximum(in_regime, OTHER_REGIMES)
        tails = TAIL_FITTERS[settings.law](
            np.append(values, typical), np.append(days, TAIL_PRIOR_DAYS * shares), settings.law
        )
        market = tails.joint_distribution(tails.betas, np.ones((1, 1)), np.zeros(1))
        distributions.append(with_loadings(market, loadings))
    return tuple(distributions), correlation


def with_loadings(distribution: JointDistribution, loadings: Loadings) -> JointDistribution:
    """Extend the market's innovation distribution to all series, given their loadings.

    Each series' skew is the market's times its correlation with the market.
    """
    beta = distribution.beta[0] * loadings.common[:, 0]
    gamma = np.sqrt(1 - beta**2 * distribution.skew_variance)
    common = loadings.common / gamma[:, None]
    common[:, 0] *= gamma[0]
    return replace(distribution, beta=beta, loadings=common, specific=loadings.specific / gamma)


@cache
def _typical_market(
    breadth: float, alpha: float, theta: float, beta: float
) -> tuple[Floats, Floats]:
    """Return a typical market's innovations and their probabilities, as a prior for the tails."""
    values = np.linspace(-12, 12, 241)
    densities = NTS(alpha, theta, beta * breadth).pdf(values)
    return values, densities / densities.sum()


def _standardised(residuals: Floats, weights: Floats) -> Floats:
    """Return the residuals as a matrix X, scaled so that X′X is their weighted correlation.

    A series with gaps keeps, over all days, the correlation with the market that it has on its own
    days. If it has few days, that correlation is shrunk towards the other series' median.
    """
    seen = ~np.isnan(residuals)
    filled = np.where(seen, residuals, 0)
    means = weights @ filled / np.maximum(weights @ seen, 1e-300)
    sample = _unit_length(np.sqrt(weights)[:, None] * (filled - means) * seen)
    with_gaps = np.flatnonzero(~seen.all(axis=0))
    if len(with_gaps):
        market = sample[:, :1]
        on_its_days = _unit_length(market * seen[:, with_gaps])
        observed_correlations = (on_its_days * sample[:, with_gaps]).sum(axis=0)
        days = seen[:, with_gaps].sum(axis=0)
        others = np.delete(market[:, 0] @ sample, [0, *with_gaps])
        typical = np.median(others if len(others) else observed_correlations)
        blended = (days * observed_correlations + _PRIOR_DAYS * typical) / (days + _PRIOR_DAYS)
        rest = _unit_length(sample[:, with_gaps] - observed_correlations * on_its_days)
        sample[:, with_gaps] = blended * market + np.sqrt(np.maximum(1 - blended**2, 0)) * rest
    return sample


def _unit_length(columns: Floats) -> Floats:
    norms = np.linalg.norm(columns, axis=0)
    return np.divide(columns, norms, out=np.zeros_like(columns), where=norms > 1e-9)


def _weighted_scores(scores: Floats, probabilities: Floats, regime: int) -> tuple[Floats, Floats]:
    weights = probabilities * _top_up_weight(probabilities[:, regime])
    weights[:, regime] += probabilities[:, regime]
    counted = (weights > 1e-6) & ~np.isnan(scores)
    return scores[counted], weights[counted]


def _day_weights(probabilities: Floats, regime: int, half_life: float | None) -> Floats:
    if half_life is None:
        weights = _topped_up((probabilities.argmax(axis=1) == regime).astype(np.float64))
    else:
        age = np.arange(len(probabilities))[::-1]
        weights = (probabilities[:, regime] + _WEIGHT_FLOOR) * 0.5 ** (age / half_life)
    return weights / weights.sum()


def _top_up_weight(weights: Floats) -> float:
    """Return the weight to add to every day, so that a rare regime's weights sum to enough days."""
    return max(_MIN_REGIME_DAYS - float(weights.sum()), 0.0) / len(weights)


def _topped_up(weights: Floats) -> Floats:
    return weights + _top_up_weight(weights)
