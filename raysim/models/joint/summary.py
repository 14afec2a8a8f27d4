"""A fitted model as a table and as warnings, for people to read."""

import numpy as np
import pandas as pd

from raysim.core.conventions import CASH_PREFIX, PER_YEAR
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.distributions.registry import distribution_to_json
from raysim.models.joint.classes.pegs import is_pegged
from raysim.models.joint.drivers import GARCH_PARAMETERS, DriverVolatility
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.warning_codes import restore_code
from raysim.riskfactors.registry import kind_of
from raysim.volatility.components import COEFFICIENTS, NU, ComponentParams
from raysim.volatility.params import GarchParams

_OF_LATER_MODELS = ("a_slow", "b_slow", "cap", "multiplier", "skew", "asset_class")  # come last


def parameter_table(model: JointModel) -> pd.DataFrame:
    """Return one row of parameters per driver and regime. NaN is unavailable or does not apply."""
    factor_map, rows = model.factor_map, []
    factor_count, means = model.factor_driver_count, model.intercepts(model.exposures)
    betas, parent_betas = model.exposures[:, 0], factor_map.parent_betas
    state = model.model_state
    for d, (name, driver) in enumerate(zip(model.driver_names, model.drivers, strict=True)):
        params, asset = (
            driver.params,
            model.residual_assets[d - factor_count] if d >= factor_count else None,
        )
        parent = -1 if asset is None else factor_map.parents[asset]
        shared = {
            "mean": factor_map.market_mean * (d == 0) if asset is None else means[asset],
            "market_beta": float(d == 0) if asset is None else betas[asset],
            "twin": model.assets[parent] if parent >= 0 else "",
            "twin_beta": parent_betas[asset] if parent >= 0 else np.nan,
            "loglik": driver.loglik,
            "spectral_radius": driver.persistence,
            "on_bound": " ".join(driver.on_bound),
            "fallback": driver.fallback or "",
        }
        for k in range(params.regimes):
            distribution = model.distributions[min(k, len(model.distributions) - 1)]
            is_copula = bool(getattr(distribution, "margins", ()))
            margin = distribution_to_json(distribution.margin(d)) if is_copula or d == 0 else {}
            rows.append(
                {"driver": name, "regime": k + 1}
                | _estimates(driver, k)
                | {
                    "g_in_paths": _coefficients(model.simulation_params[d], k)["g"],
                    "stay": params.transition[k, k],
                    "probability": driver.state.probabilities[k],
                    "volatility": state.scales[d] * np.sqrt(state.variances[d, k]),
                    "scale": state.scales[d]
                    * np.sqrt(state.variances[d, k] / driver.state.variances[k]),
                    **{
                        f"nts_{x}": margin[x] if margin.get("law") == "nts" else np.nan
                        for x in ("alpha", "theta", "beta")
                    },
                    "law": " ".join(f"{x}={y:.4g}" if x != "law" else y for x, y in margin.items()),
                    "ar": model.arma.a[d],
                    "ma": model.arma.b[d],
                }
                | shared
                | ({"asset_class": model.classes.of_drivers[d]} if model.classes else {})
            )
    table = pd.DataFrame(rows)
    last = table.columns[table.columns.str.removesuffix("_stderr").isin(_OF_LATER_MODELS)]
    return table[[*table.columns.drop(last), *last]]


def _coefficients(params: GarchParams | ComponentParams, regime: int) -> dict[str, float]:
    if isinstance(params, GarchParams):
        return {x: getattr(params, x)[regime] for x in GARCH_PARAMETERS}
    shared = dict(zip(COEFFICIENTS, params.coefficients, strict=True))
    of_regime = {"multiplier": params.multipliers[regime], "skew": params.regime_skews[regime]}
    return shared | {"nu": NU} | of_regime


def _estimates(driver: DriverVolatility, regime: int) -> dict[str, float]:
    """Return one series' GARCH coefficients in one regime, and then their standard errors."""
    if isinstance(driver.params, GarchParams):
        errors = dict(zip(GARCH_PARAMETERS, driver.stderr[regime], strict=True))
    else:
        errors = dict(zip(COEFFICIENTS, driver.stderr[0], strict=True)) | {"nu": np.nan}
    return _coefficients(driver.params, regime) | {f"{x}_stderr": y for x, y in errors.items()}


def driver_table(parameters: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each factor and residual, with its beta, persistence and next volatility."""
    variances = parameters["probability"] * parameters["volatility"] ** 2
    drivers = parameters.assign(variance=variances).groupby("driver", sort=False)
    columns = {
        "regimes": drivers.size(),
        "beta": drivers["market_beta"].first(),
        "own volatility": drivers["variance"].sum() ** 0.5,
        "persistence": drivers["spectral_radius"].first(),
        "twin": drivers["twin"].first(),
    }
    return pd.DataFrame(columns).reset_index()


def model_warnings(model: JointModel) -> list[Remark]:
    """Return a model's warnings, with the same codes and subjects whether fitted or loaded."""
    warnings = [restore_code(sentence, model) for sentence in model.warnings]
    pairs = zip(model.driver_names, model.drivers.fitted, model.simulation_params, strict=True)
    if stabilised := [name for name, driver, params in pairs if params is not driver.params]:
        warnings.append(
            Remark.warning(
                "leverage-reduced",
                f"Leverage is reduced in the paths of {join_names(stabilised)}, where skewed "
                "shocks would make the variance grow without limit.",
                stabilised,
            )
        )
    return warnings


def horizon_warnings(model: JointModel, horizon: int) -> list[Remark]:
    """Warn of a horizon that is longer than a year, beyond which no forecast has been tested."""
    longest = PER_YEAR[model.period]
    if horizon <= longest:
        return []
    text = (
        f"The horizon is {horizon:,} {model.period}s, and forecasts have been tested up to a year, "
        f"which is {longest}. Beyond it they rest on the model's means and mean reversion, which "
        "the data hardly tell. Use stress scenarios beside them."
    )
    return [Remark.warning("untested-horizon", text, "simulation.horizon")]


def model_notes(model: JointModel) -> list[Remark]:
    """Return notes on lagging and stale prices, and on the forecast order that AIC chose."""
    lags, repeats, notes = model.preparation.lags, model.preparation.repeats, []
    if lags:
        notes.append(
            Remark.note(
                "lagging-prices",
                f"The returns of {join_names(model.assets[i] for i in lags.assets)} follow "
                "earlier ones, as smoothed prices and markets that close at other hours do. The "
                "paths allow for it, unless model.lags is false.",
                [model.assets[i] for i in lags.assets],
            )
        )
    if repeats and len(repeats.assets):
        notes.append(
            Remark.note(
                "repeated-prices",
                f"The prices of {join_names(model.assets[i] for i in repeats.assets)} are often "
                "unchanged. Such a day counts as one without a price, unless model.lags is false.",
                [model.assets[i] for i in repeats.assets],
            )
        )
    notes += _class_notes(model)
    if model.forecast and model.settings.order == "aic":
        p, d, q = model.forecast.order
        chosen = f"VAR({p})" if model.forecast.method == "var" else f"ARIMA({p}, {d}, {q})"
        notes.append(
            Remark.note(
                "forecast-order",
                f"AIC chose {chosen} for the forecast of the factors.",
                "model.order",
            )
        )
    return notes


def _class_notes(model: JointModel) -> list[Remark]:
    if model.classes is None:
        return []
    certain, by_class, notes = dict(model.settings.classes), dict[str, list[str]](), []
    for name, asset_class in zip(model.assets, model.classes.of_assets, strict=True):
        is_certain = name in certain or name in model.level_factors or name.startswith(CASH_PREFIX)
        if asset_class != "equity" and not is_certain:
            by_class.setdefault(asset_class, []).append(name)
    if by_class:
        listed = "; ".join(f"{join_names(names)} as {x}" for x, names in by_class.items())
        text = (
            f"By their names and returns, these are not modelled as equity: {listed}. "
            "model.classes sets a class."
        )
        notes.append(Remark.note("asset-classes", text, [x for y in by_class.values() for x in y]))
    if pegged := [model.driver_names[x] for x in np.flatnonzero(is_pegged(model.arma))]:
        text = (
            f"The paths keep {join_names(pegged)} near the narrow band that the history has kept. "
            "They never break such a peg, so test that with a stress shock."
        )
        notes.append(Remark.note("pegged-currency", text, pegged))
    return notes


def describe_market(model: JointModel) -> str:
    if model.market is not None:
        return model.market
    members = [model.assets[i] for i in model.market_members]
    others = sorted(x for x in set(model.assets) - set(members) if not kind_of(x).prefix)
    mean = "a weighted mean" if model.settings.robust and len(members) > 1 else "the mean"
    if not others:
        return f"{mean} of all assets"
    if len(others) < len(members):
        return f"{mean} of all assets but {join_names(others)}"
    return f"{mean} of {join_names(members)}"
