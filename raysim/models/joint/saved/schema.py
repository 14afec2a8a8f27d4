"""Format 1 of a saved model: every key of model.json and every column of its four tables.

Each form has a writer and, below it, its reader. The strings are the format, so they never follow
a renamed field, and their order is the order in the file. Any change to them needs a new
FORMAT_VERSION, and a reader that still opens the models in tests/released. The keys of a
univariate distribution stand beside its name in `raysim.distributions.registry`.

`schema_2` and so on have what later formats add. A model is written in the earliest that holds it.
"""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from raysim.distributions.mnts import MultivariateNTS
from raysim.distributions.normal_mixtures import JointDistribution, NormalMeanVarianceMixture
from raysim.distributions.registry import distribution_from_json, distribution_to_json
from raysim.factors.cross_section import CrossSectionalModel
from raysim.factors.factor_map import FactorMap
from raysim.factors.forecasts import LevelForecast
from raysim.factors.inputs import FactorSpec
from raysim.factors.multifactor import FactorModel, MultiFactorModel
from raysim.factors.rolling_regression import RollingSlopes
from raysim.factors.time_series import TimeSeriesModel
from raysim.factors.volatility_scaling import VolatilityScaling
from raysim.models.joint.driver_states import Drivers
from raysim.models.joint.drivers import DriverVolatility
from raysim.models.joint.model import JointModel
from raysim.models.joint.preparation import Preparation
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.joint.saved import schema_2, schema_3, schema_4
from raysim.models.joint.saved.arrays import Json, read_array, write_array
from raysim.models.panel import Quotes
from raysim.models.settings import JointSettings
from raysim.version import __version__
from raysim.volatility.arma import Arma
from raysim.volatility.components import ComponentParams, ComponentState
from raysim.volatility.params import GarchParams, GarchState

FORMAT_VERSION = 4
TABLE_FILES = ("assets.parquet", "drivers.parquet", "innovations.parquet", "market.parquet")


def model_to_header(model: JointModel) -> Json:
    """Return the model's settings and other non-tabular parts, as the content of model.json."""
    factor_map = model.factor_map
    version = (
        4
        if schema_4.needs_format_4(model)
        else 3
        if model.level_factors or model.quotes.futures
        else 2
        if schema_2.needs_format_2(model)
        else 1
    )
    return (
        {
            "format_version": version,
            "raysim": __version__,
            "source": model.source,
            "fitted_from": model.fitted_from.isoformat(),
            "fitted_to": model.fitted_to.isoformat(),
            "as_of": model.as_of.isoformat(),
            "period": model.period,
            "base": model.quotes.base,
            "currencies": model.quotes.currencies,
            "rates": model.quotes.rates,
            "settings": _write_settings(model.settings),
            "market": model.market,
            "market_members": model.market_members.tolist(),
            "market_mean": factor_map.market_mean,
            "half_lives": {
                "fast_betas": factor_map.fast_betas.half_life,
                "slow_betas": factor_map.slow_betas.half_life,
                "rolling_links": factor_map.rolling_parent_betas.half_life,
            },
            "scaling": _write_scaling(model.scaling),
            "layer": model.multifactor and _write_multifactor(model.multifactor),
            "owners": model.residual_assets.tolist(),
            "laws": [_write_joint_distribution(x) for x in model.distributions],
            "arma": _write_arma(model.arma),
            "forecast": model.forecast and _write_forecast(model.forecast),
            "warnings": model.warnings,
        }
        | (schema_2.header_additions(model) if version >= 2 else {})
        | (schema_3.header_additions(model) if version >= 3 else {})
        | (schema_4.header_additions(model) if version >= 4 else {})
    )


def model_to_tables(model: JointModel) -> dict[str, pa.Table]:
    """Return the Parquet tables by file name."""
    drivers = [_write_driver(*x) for x in zip(model.driver_names, model.drivers, strict=True)]
    innovations = [
        {"regime": regime, "beta": beta, "specific": specific, "loadings": loadings}
        for regime, x in enumerate(model.distributions)
        for beta, specific, loadings in zip(x.beta, x.specific, x.loadings, strict=True)
    ]
    return {
        "assets.parquet": _write_assets(model),
        "drivers.parquet": pa.Table.from_pylist(drivers),
        "innovations.parquet": pa.Table.from_pylist(innovations),
        "market.parquet": _write_regime_history(model.history),
    }


def model_from_saved(header: Json, tables: Mapping[str, pa.Table]) -> JointModel:
    """Rebuild a model from what `model_to_header` and `model_to_tables` returned."""
    assets, drivers = tables["assets.parquet"], tables["drivers.parquet"]
    innovations, count = tables["innovations.parquet"], len(drivers)
    multifactor = header["layer"] and _read_multifactor(header["layer"])
    expected = (len(multifactor.driver_factors) if multifactor else 1) + len(header["owners"])
    if count != expected or len(innovations) != count * len(header["laws"]):
        raise ValueError("its files belong to different models")
    model = JointModel(
        settings=_read_settings(header["settings"]),
        source=header["source"],
        assets=tuple(assets["asset"].to_pylist()),
        quotes=Quotes(
            prices=_column(assets, "last_price"),
            ages=_column(assets, "age"),
            base=header["base"],
            currencies=header["currencies"],
            rates=header["rates"],
        ),
        period=header["period"],
        market=header["market"],
        preparation=Preparation(np.array(header["market_members"], dtype=np.int64)),
        fitted_from=date.fromisoformat(header["fitted_from"]),
        fitted_to=date.fromisoformat(header["fitted_to"]),
        as_of=date.fromisoformat(header["as_of"]),
        multifactor=multifactor,
        factor_map=_read_factor_map(header, assets),
        residual_assets=np.array(header["owners"], dtype=np.int64),
        forecast=header["forecast"] and _read_forecast(header["forecast"]),
        arma=_read_arma(header["arma"]),
        scaling=_read_scaling(header["scaling"]),
        drivers=Drivers(_read_driver(row) for row in drivers.to_pylist()),
        distributions=tuple(
            _read_joint_distribution(saved, innovations.slice(regime * count, count))
            for regime, saved in enumerate(header["laws"])
        ),
        history=_read_regime_history(tables["market.parquet"]),
        warnings=tuple(header["warnings"]),
    )
    if header["format_version"] >= 2:
        model = schema_2.with_additions(model, header)
    if header["format_version"] >= 3:
        model = schema_3.with_additions(model, header)
    if header["format_version"] >= 4:
        model = schema_4.with_additions(model, header)
    if model.settings.robust != ("coefficients" in drivers.column_names):
        raise ValueError("its files belong to different models")
    return model


def _write_settings(settings: JointSettings) -> Json:
    factors = settings.factors
    return {
        "preset": settings.preset,
        "regimes": settings.regimes,
        "leverage": settings.leverage,
        "mean": settings.mean,
        "factors": _write_factor_spec(factors) if isinstance(factors, FactorSpec) else factors,
        "correlation": settings.correlation,
        "twins": settings.twins,
        "scaled": settings.scaled,
        "own_mean": settings.own_mean,
        "stickiness": settings.stickiness,
        "residual_nu": settings.residual_nu,
        "residual_stay": settings.residual_stay,
        "follow_market": settings.follow_market,
        "fit_betas": settings.fit_betas,
        "correlation_half_life": settings.correlation_half_life,
        "denoise": settings.denoise,
        "map": settings.map,
        "law": settings.law,
        "copula": settings.copula,
        "forecast": settings.forecast,
        "order": settings.order,
    }


def _read_settings(saved: Json) -> JointSettings:
    factors = saved["factors"]
    return JointSettings(
        preset=saved["preset"],
        regimes=saved["regimes"],
        leverage=saved["leverage"],
        mean=saved["mean"],
        factors=_read_factor_spec(factors) if isinstance(factors, dict) else factors,
        correlation=saved["correlation"],
        twins=saved["twins"],
        scaled=saved["scaled"],
        own_mean=saved["own_mean"],
        stickiness=saved["stickiness"],
        residual_nu=saved["residual_nu"],
        residual_stay=saved["residual_stay"],
        follow_market=saved["follow_market"],
        fit_betas=saved["fit_betas"],
        correlation_half_life=saved["correlation_half_life"],
        denoise=saved["denoise"],
        map=saved["map"],
        law=saved["law"],
        copula=saved["copula"],
        forecast=saved["forecast"],
        order="aic" if saved["order"] == "aic" else tuple(saved["order"]),
    )


def _write_factor_spec(spec: FactorSpec) -> Json:
    return {
        "kind": spec.kind,
        "count": spec.count,
        "stepwise": spec.stepwise,
        "weights": spec.weights,
        "standardise": spec.standardise,
    }


def _read_factor_spec(saved: Json) -> FactorSpec:
    return FactorSpec(
        kind=saved["kind"],
        count=saved["count"],
        stepwise=saved["stepwise"],
        weights=saved["weights"],
        standardise=saved["standardise"],
    )


def _write_assets(model: JointModel) -> pa.Table:
    factor_map = model.factor_map
    columns = {
        "asset": model.assets,
        "last_price": model.quotes.prices,
        "age": model.quotes.ages,
        "missed": factor_map.gap_sums,
        "mean": factor_map.mean,
        "fixed_beta": factor_map.fixed_betas,
        "parent": factor_map.parents,
        "fast_betas_cross": factor_map.fast_betas.cross,
        "slow_betas_cross": factor_map.slow_betas.cross,
        "rolling_links_cross": factor_map.rolling_parent_betas.cross,
        "fast_betas_square": factor_map.fast_betas.square,
        "slow_betas_square": factor_map.slow_betas.square,
        "rolling_links_square": factor_map.rolling_parent_betas.square,
    }
    return pa.table(columns)


def _read_factor_map(header: Json, assets: pa.Table) -> FactorMap:
    def slopes(key: str) -> RollingSlopes:
        return RollingSlopes(
            cross=_column(assets, f"{key}_cross"),
            square=_column(assets, f"{key}_square"),
            half_life=header["half_lives"][key],
        )

    return FactorMap(
        mean=_column(assets, "mean"),
        market_mean=header["market_mean"],
        fixed_betas=_column(assets, "fixed_beta"),
        fast_betas=slopes("fast_betas"),
        slow_betas=slopes("slow_betas"),
        parents=_column(assets, "parent"),
        rolling_parent_betas=slopes("rolling_links"),
        gap_sums=_column(assets, "missed"),
    )


def _write_multifactor(multifactor: MultiFactorModel) -> Json:
    return {
        "model": _write_factor_model(multifactor.model),
        "driven": write_array(multifactor.driver_factors),
        "unmixing": write_array(multifactor.unmixing),
        "mixing": write_array(multifactor.mixing),
        "missed": write_array(multifactor.gap_sums),
    }


def _read_multifactor(saved: Json) -> MultiFactorModel:
    return MultiFactorModel(
        model=_read_factor_model(saved["model"]),
        driver_factors=read_array(saved["driven"]),
        unmixing=read_array(saved["unmixing"]),
        mixing=read_array(saved["mixing"]),
        gap_sums=read_array(saved["missed"]),
    )


def _write_factor_model(model: FactorModel) -> Json:
    shared = {
        "kind": model.kind,
        "names": model.names,
        "compounding": write_array(model.compounding),
        "exposures": write_array(model.exposures),
        "centres": write_array(model.means),
        "pairs": write_array(model.product_pairs),
        "pair_means": write_array(model.product_means),
    }
    if isinstance(model, TimeSeriesModel):
        return shared | {"components": write_array(model.components)}
    return shared | {
        "industries": write_array(model.industries),
        "is_market": write_array(model.is_market),
        "weights": model.weights,
        "standardise": model.standardise,
    }


def _read_factor_model(saved: Json) -> FactorModel:
    kind = saved["kind"]
    if kind not in ("market", "observed", "statistical", "fundamental"):
        raise ValueError(f"its factors are of the unknown kind {kind}")
    shared: dict[str, Any] = {
        "kind": kind,
        "names": tuple(saved["names"]),
        "compounding": read_array(saved["compounding"]),
        "exposures": read_array(saved["exposures"]),
        "means": read_array(saved["centres"]),
        "product_pairs": read_array(saved["pairs"]),
        "product_means": read_array(saved["pair_means"]),
    }
    if kind != "fundamental":
        return TimeSeriesModel(**shared, components=read_array(saved["components"]))
    return CrossSectionalModel(
        **shared,
        industries=read_array(saved["industries"]),
        is_market=read_array(saved["is_market"]),
        weights=saved["weights"],
        standardise=saved["standardise"],
    )


def _write_forecast(forecast: LevelForecast) -> Json:
    return {
        "method": forecast.method,
        "order": forecast.order,
        "units": write_array(forecast.scales),
        "parameters": write_array(forecast.parameters),
        "levels": write_array(forecast.levels),
    }


def _read_forecast(saved: Json) -> LevelForecast:
    return LevelForecast(
        method=saved["method"],
        order=tuple(saved["order"]),
        scales=read_array(saved["units"]),
        parameters=read_array(saved["parameters"]),
        levels=read_array(saved["levels"]),
    )


def _write_arma(arma: Arma) -> Json:
    return {"a": write_array(arma.a), "b": write_array(arma.b), "means": write_array(arma.means)}


def _read_arma(saved: Json) -> Arma:
    return Arma(
        a=read_array(saved["a"]), b=read_array(saved["b"]), means=read_array(saved["means"])
    )


def _write_scaling(scaling: VolatilityScaling) -> Json:
    return {
        "levels": scaling.levels.tolist(),
        "usual": scaling.long_run_levels.tolist(),
        "level_powers": scaling.level_powers.tolist(),
        "common_powers": scaling.common_powers.tolist(),
        "common": scaling.common,
        "usual_common": scaling.long_run_common,
    }


def _read_scaling(saved: Json) -> VolatilityScaling:
    return VolatilityScaling(
        levels=np.array(saved["levels"]),
        long_run_levels=np.array(saved["usual"]),
        level_powers=np.array(saved["level_powers"]),
        common_powers=np.array(saved["common_powers"]),
        common=saved["common"],
        long_run_common=saved["usual_common"],
    )


def _write_driver(name: str, driver: DriverVolatility) -> Json:
    params, state = driver.params, driver.state
    if isinstance(params, ComponentParams):
        assert isinstance(state, ComponentState)
        coefficients = schema_2.write_components(params, state)
    else:
        coefficients = {
            "omega": params.omega.tolist(),
            "a": params.a.tolist(),
            "g": params.g.tolist(),
            "b": params.b.tolist(),
            "nu": params.nu.tolist(),
        }
    return {
        "driver": name,
        **coefficients,
        "transition": driver.params.transition.tolist(),
        "variances": driver.state.variances,
        "probabilities": driver.state.probabilities,
        "regime_means": driver.regime_means,
        "peak_variance": driver.peak_variance,
        "loglik": driver.loglik,
        "stderr": driver.stderr.tolist(),  # Each regime has the errors of omega, a, g, b and nu.
        "fallback": driver.fallback or "",
        "on_bound": driver.on_bound,
    }


def _read_garch(row: Json) -> tuple[GarchParams, GarchState]:
    params = GarchParams(
        omega=np.array(row["omega"]),
        a=np.array(row["a"]),
        g=np.array(row["g"]),
        b=np.array(row["b"]),
        nu=np.array(row["nu"]),
        transition=np.array(row["transition"]),
    )
    return params, GarchState(np.array(row["variances"]), np.array(row["probabilities"]))


def _read_driver(row: Json) -> DriverVolatility:
    params, state = schema_2.read_components(row) if "coefficients" in row else _read_garch(row)
    return DriverVolatility(
        params=params,
        state=state,
        regime_means=np.array(row["regime_means"]),
        peak_variance=row["peak_variance"],
        loglik=row["loglik"],
        stderr=np.array(row["stderr"]),
        fallback=row["fallback"] or None,
        on_bound=tuple(row["on_bound"]),
    )


def _write_joint_distribution(distribution: JointDistribution) -> Json:
    """Return a joint distribution's scalars as JSON. Its arrays go to innovations.parquet."""
    if isinstance(distribution, MultivariateNTS):
        return {"alpha": distribution.alpha, "theta": distribution.theta}
    return {
        "nu": None if distribution.nu == math.inf else distribution.nu,
        "margins": [distribution_to_json(x) for x in distribution.margins],
        "independent": distribution.independent,
    }


def _read_joint_distribution(saved: Json, rows: pa.Table) -> JointDistribution:
    beta, loadings, specific = (_column(rows, key) for key in ("beta", "loadings", "specific"))
    if "theta" in saved:
        return MultivariateNTS(saved["alpha"], saved["theta"], beta, loadings, specific)
    return NormalMeanVarianceMixture(
        nu=saved["nu"] or math.inf,
        beta=beta,
        loadings=loadings,
        specific=specific,
        margins=tuple(map(distribution_from_json, saved["margins"])),
        independent=saved["independent"],
    )


def _write_regime_history(history: RegimeHistory) -> pa.Table:
    probabilities = history.probabilities.tolist()
    return pa.table(
        {"date": history.dates, "return": history.returns, "probabilities": probabilities}
    )


def _read_regime_history(table: pa.Table) -> RegimeHistory:
    return RegimeHistory(
        dates=tuple(table["date"].to_pylist()),
        returns=_column(table, "return"),
        probabilities=_column(table, "probabilities"),
    )


def _column(table: pa.Table, name: str) -> NDArray:
    return np.array(table[name].to_pylist())
