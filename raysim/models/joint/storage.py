"""A model's saved form: one JSON file and four Parquet tables. Nothing is pickled."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from raysim.core.errors import InputError
from raysim.core.locations import Location
from raysim.core.plain import plain, typed
from raysim.distributions.normal_mixtures import joint_distribution_from_json
from raysim.factors.factor_map import FactorMap
from raysim.factors.forecasts import LevelForecast
from raysim.factors.inputs import FactorSpec
from raysim.factors.multifactor import MultiFactorModel
from raysim.factors.rolling_regression import RollingSlopes
from raysim.factors.volatility_scaling import VolatilityScaling
from raysim.models.joint.drivers import Driver
from raysim.models.joint.model import JointModel
from raysim.models.joint.regime_history import RegimeHistory
from raysim.models.panel import Quotes
from raysim.models.settings import JointSettings
from raysim.version import __version__
from raysim.volatility.arma import Arma
from raysim.volatility.params import GarchParams, GarchState

FORMAT_VERSION = 1
HEADER = "model.json"
_TABLES = ("assets.parquet", "drivers.parquet", "innovations.parquet", "market.parquet")
FILES = (HEADER, *_TABLES)
_DATES = ("fitted_from", "fitted_to", "as_of")
_CURRENCY = ("base", "currencies", "rates")
_SLOPES = ("fast_betas", "slow_betas", "rolling_links")
_GARCH = ("omega", "a", "g", "b", "nu", "transition")


def write_model(model: JointModel, folder: Path) -> None:
    """Write into a folder that the caller makes appear atomically."""
    folder.mkdir(exist_ok=True)
    for name, content in model_to_files(model).items():
        (folder / name).write_bytes(content)


def model_to_files(model: JointModel) -> dict[str, bytes]:
    linear = model.factor_map
    assets = {
        "asset": model.assets,
        "last_price": model.quotes.prices,
        "age": model.quotes.ages,
        "missed": linear.missed,
        "mean": linear.mean,
        "fixed_beta": linear.fixed_betas,
        "parent": linear.parents,
        **{f"{x}_cross": getattr(linear, x).cross for x in _SLOPES},
        **{f"{x}_square": getattr(linear, x).square for x in _SLOPES},
    }
    drivers = [
        {"driver": name, **_driver_row(driver)}
        for name, driver in zip(model.driver_names, model.drivers, strict=True)
    ]
    innovations = [
        {"regime": k, "beta": beta, "specific": specific, "loadings": loadings}
        for k, law in enumerate(model.laws)
        for beta, specific, loadings in zip(law.beta, law.specific, law.loadings, strict=True)
    ]
    history = model.history
    market = {"date": history.dates, "return": history.returns}
    market["probabilities"] = history.probabilities.tolist()
    tables = [
        pa.table(assets),
        *map(pa.Table.from_pylist, (drivers, innovations)),
        pa.table(market),
    ]
    header = {
        "format_version": FORMAT_VERSION,
        "raysim": __version__,
        "source": model.source,
        **{name: getattr(model, name).isoformat() for name in _DATES},
        "period": model.period,
        **{name: getattr(model.quotes, name) for name in _CURRENCY},
        "settings": asdict(model.settings),
        "market": model.market,
        "market_members": model.market_members.tolist(),
        "market_mean": linear.market_mean,
        "half_lives": {x: getattr(linear, x).half_life for x in _SLOPES},
        "scaling": {name: np.asarray(x).tolist() for name, x in vars(model.scaling).items()},
        "layer": model.layer and model.layer.saved(),
        "owners": model.owners.tolist(),
        "laws": [law.saved() for law in model.laws],
        "arma": plain(model.arma),
        "forecast": model.forecast and plain(model.forecast),
        "warnings": model.warnings,
    }
    files = dict(zip(_TABLES, map(_parquet, tables), strict=True))
    return files | {HEADER: (json.dumps(header, indent=2) + "\n").encode()}


def _parquet(table: pa.Table) -> bytes:
    stream = pa.BufferOutputStream()
    pq.write_table(table, stream)
    return bytes(stream.getvalue())


def model_files(folder: Location) -> list[Location]:
    """Of a model folder, or of the run folder that holds one."""
    folder = folder / "model" if (folder / "model" / HEADER).is_file() else folder
    return [folder / name for name in FILES]


def read_model(folder: Location) -> JointModel:
    folder = model_files(folder)[0].parent
    if not (folder / HEADER).is_file():
        raise InputError(f"{folder} holds no saved model. Name the folder of a fit or risk run.")
    files = {name: (folder / name).read_bytes() for name in FILES if (folder / name).is_file()}
    return model_from_files(files, str(folder))


def model_from_files(files: Mapping[str, bytes], folder: str) -> JointModel:
    """folder is what to call their origin."""
    try:
        header = json.loads(files[HEADER])
        if header["format_version"] <= FORMAT_VERSION:
            return _model(header, files)
    except (OSError, ValueError, KeyError, TypeError, IndexError, pa.ArrowException) as error:
        raise InputError(f"The model in {folder} is damaged ({error!r}). Fit it again.") from None
    raise InputError(
        f"The model in {folder} has format {header['format_version']}, from a newer raysim. "
        "Upgrade raysim to open it."
    )


def _driver_row(driver: Driver) -> dict[str, Any]:
    return {
        **{name: getattr(driver.params, name).tolist() for name in _GARCH},
        "variances": driver.state.variances,
        "probabilities": driver.state.probabilities,
        "regime_means": driver.regime_means,
        "peak_variance": driver.peak_variance,
        "loglik": driver.loglik,
        "stderr": driver.stderr.tolist(),
        "fallback": driver.fallback or "",
        "on_bound": driver.on_bound,
    }


def _driver(row: dict[str, Any]) -> Driver:
    return Driver(
        params=GarchParams(*(np.array(row[name]) for name in _GARCH)),  # type: ignore[arg-type]
        state=GarchState(np.array(row["variances"]), np.array(row["probabilities"])),
        regime_means=np.array(row["regime_means"]),
        peak_variance=row["peak_variance"],
        loglik=row["loglik"],
        stderr=np.array(row["stderr"]),
        fallback=row["fallback"] or None,
        on_bound=tuple(row["on_bound"]),
    )


def _model(header: dict[str, Any], files: Mapping[str, bytes]) -> JointModel:
    assets, drivers, innovations, market = (
        pq.ParquetFile(pa.BufferReader(files[name])).read() for name in _TABLES
    )
    column = {name: np.array(assets[name].to_pylist()) for name in assets.column_names}
    owners = np.array(header["owners"], dtype=np.int64)
    count = len(drivers)
    layer = header["layer"] and MultiFactorModel.restored(header["layer"])
    settings = header["settings"] | {"order": tuple(header["settings"]["order"])}
    if isinstance(settings["factors"], dict):
        settings["factors"] = FactorSpec(**settings["factors"])
    if count != (len(layer.driven) if layer else 1) + len(owners) or len(
        innovations
    ) != count * len(header["laws"]):
        raise ValueError("its files belong to different models")

    laws = []
    for k, tails in enumerate(header["laws"]):
        rows = innovations.slice(k * count, count).to_pydict()
        parts = (np.array(rows[name]) for name in ("beta", "loadings", "specific"))
        laws.append(joint_distribution_from_json(tails, *parts))
    fast, slow, links = (
        RollingSlopes(column[f"{x}_cross"], column[f"{x}_square"], header["half_lives"][x])
        for x in _SLOPES
    )
    scaling: dict[str, Any] = {
        name: np.array(x) if isinstance(x, list) else x for name, x in header["scaling"].items()
    }
    fitted_from, fitted_to, as_of = (date.fromisoformat(header[name]) for name in _DATES)
    return JointModel(
        settings=JointSettings(**settings),
        source=header["source"],
        assets=tuple(assets["asset"].to_pylist()),
        quotes=Quotes(column["last_price"], column["age"], *(header[x] for x in _CURRENCY)),
        period=header["period"],
        market=header["market"],
        market_members=np.array(header["market_members"], dtype=np.int64),
        fitted_from=fitted_from,
        fitted_to=fitted_to,
        as_of=as_of,
        layer=layer,
        forecast=header["forecast"] and LevelForecast(**typed(header["forecast"])),
        arma=Arma(**typed(header["arma"])),
        factor_map=FactorMap(
            column["mean"],
            header["market_mean"],
            column["fixed_beta"],
            fast,
            slow,
            column["parent"],
            links,
            column["missed"],
        ),
        owners=owners,
        scaling=VolatilityScaling(**scaling),
        drivers=tuple(_driver(row) for row in drivers.to_pylist()),
        laws=tuple(laws),
        history=RegimeHistory(
            tuple(market["date"].to_pylist()),
            *(np.array(market[name].to_pylist()) for name in ("return", "probabilities")),
        ),
        warnings=tuple(header["warnings"]),
    )
