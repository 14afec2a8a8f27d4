"""A fitted model as a table and as warnings, for people to read."""

import numpy as np
import pandas as pd

from raysim.core.errors import join_names
from raysim.distributions.registry import distribution_to_json
from raysim.models.joint.drivers import GARCH_PARAMETERS
from raysim.models.joint.model import JointModel
from raysim.volatility.stationarity import spectral_radius


def parameter_table(model: JointModel) -> pd.DataFrame:
    """One row per driver and regime. NaN marks what is unavailable or does not apply."""
    factor_map, rows = model.factor_map, []
    factor_count, means = model.factor_driver_count, model.intercepts(model.exposures)
    betas, parent_betas = model.exposures[:, 0], factor_map.parent_betas
    scales = model.scaling.scales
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
            "spectral_radius": spectral_radius(params),
            "on_bound": " ".join(driver.on_bound),
            "fallback": driver.fallback or "",
        }
        for k in range(params.regimes):
            distribution = model.distributions[min(k, len(model.distributions) - 1)]
            is_copula = bool(getattr(distribution, "margins", ()))
            margin = distribution_to_json(distribution.margin(d)) if is_copula or d == 0 else {}
            rows.append(
                {"driver": name, "regime": k + 1}
                | {x: getattr(params, x)[k] for x in GARCH_PARAMETERS}
                | {f"{x}_stderr": driver.stderr[k, i] for i, x in enumerate(GARCH_PARAMETERS)}
                | {
                    "g_in_paths": model.simulation_params[d].g[k],
                    "stay": params.transition[k, k],
                    "probability": driver.state.probabilities[k],
                    "volatility": scales[d] * np.sqrt(driver.state.variances[k]),
                    "scale": scales[d],
                    **{
                        f"nts_{x}": margin[x] if margin.get("law") == "nts" else np.nan
                        for x in ("alpha", "theta", "beta")
                    },
                    "law": " ".join(f"{x}={y:.4g}" if x != "law" else y for x, y in margin.items()),
                    "ar": model.arma.a[d],
                    "ma": model.arma.b[d],
                }
                | shared
            )
    return pd.DataFrame(rows)


def driver_table(parameters: pd.DataFrame) -> pd.DataFrame:
    """The parameters in brief, for the next period: one row per driver."""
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


def model_warnings(model: JointModel) -> list[str]:
    pairs = zip(model.driver_names, model.drivers, model.simulation_params, strict=True)
    if stabilised := [name for name, driver, params in pairs if params is not driver.params]:
        return [
            *model.warnings,
            f"Leverage is reduced in the paths of {join_names(stabilised)}, where skewed shocks "
            "would make the variance grow without limit.",
        ]
    return list(model.warnings)


def describe_market(model: JointModel) -> str:
    if model.market is not None:
        return model.market
    members = [model.assets[i] for i in model.market_members]
    others = sorted(set(model.assets) - set(members))
    if not others:
        return "the mean of all assets"
    if len(others) < len(members):
        return f"the mean of all assets but {join_names(others)}"
    return f"the mean of {join_names(members)}"
