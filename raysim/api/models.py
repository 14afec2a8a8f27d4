"""Fit, load and use a model from Python."""

import html
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from raysim.analysis import risk
from raysim.analysis.capacity import require_memory
from raysim.analysis.inputs import positions_of, read_history, to_fit, to_update
from raysim.api.calls import EngineKind, api_config, engine_for, warn
from raysim.config import DataConfig
from raysim.core.arrays import Floats
from raysim.core.conventions import MEASURES, Drawdown
from raysim.core.errors import InputError
from raysim.core.locations import location_of
from raysim.marketdata.history import Rates
from raysim.models.joint.model import JointModel
from raysim.models.joint.storage import FILES, HEADER, read_model, write_model
from raysim.models.joint.summary import (
    describe_market,
    driver_table,
    model_warnings,
    parameter_table,
)
from raysim.portfolio.books import MAX_AGE
from raysim.portfolio.positions import PositionSource
from raysim.readers.dated_tables import Source
from raysim.runs.folder import staged
from raysim.simulation.packing import pack_model
from raysim.simulation.paths import Scenarios, paths_within

_SHARD_VALUES = 2**22


class Model:
    """A fitted model, from `fit` or `load`. It never changes: `update` returns a new one."""

    def __init__(self, model: JointModel) -> None:
        self._model = model

    @property
    def assets(self) -> list[str]:
        """Every column, the market too, in the order of the last axis of `simulate`."""
        return list(self._model.assets)

    @property
    def as_of(self) -> pd.Timestamp:
        """The last day that the model has seen. Forecasts start the day after."""
        return pd.Timestamp(self._model.as_of)

    @property
    def parameters(self) -> pd.DataFrame:
        """A table like parameters.csv."""
        return parameter_table(self._model)

    @property
    def warnings(self) -> list[str]:
        return model_warnings(self._model)

    def risk(
        self,
        weights: PositionSource = "equal",
        *,
        paths: int = 100_000,
        horizon: int | None = None,
        seed: int = 0,
        confidence: float | Sequence[float] = (0.95, 0.975, 0.99),
        horizons: Sequence[int] | None = None,
        measures: str | Sequence[str] = MEASURES,
        drawdown: Drawdown = "uncompounded",
        tolerance: float | None = None,
        value: float | None = None,
        max_age: int = MAX_AGE,
        engine: EngineKind = None,
    ) -> pd.DataFrame:
        """Return a table like risk.csv.

        weights is "equal", a mapping or Series of weights, or a portfolio file or DataFrame. The
        horizons are 1 and `horizon` (10 days) unless listed. The other arguments are the config
        keys of the same names.
        """
        if horizon is None:
            horizon = 10 if horizons is None else int(np.max(horizons, initial=1))
        config = api_config(
            engine,
            portfolio={"value": value, "max_age": max_age},
            simulation={"paths": paths, "horizon": horizon, "seed": seed, "tolerance": tolerance},
            risk={
                "confidence": confidence,
                "horizons": horizons,
                "measures": measures,
                "drawdown": drawdown,
            },
        )
        config, lacking = risk.existing_measures(config, self._model.settings)
        warn(lacking)
        books = to_update(self._model, None, positions_of(weights, config.portfolio)).books(
            config.portfolio
        )
        risk.check_size(books, config)
        with engine_for(config) as opened:
            measured = risk.measure(self._model, books, config, opened)
        warn([*books.warnings, *risk.precision_warnings(measured.reduction, config)])
        return measured.table

    def simulate(
        self, paths: int = 10_000, horizon: int = 10, seed: int = 0, *, engine: EngineKind = None
    ) -> Floats:
        """Return daily simple returns (paths, days, assets): the paths that `risk` reduces."""
        config = api_config(engine, simulation={"paths": paths, "horizon": horizon, "seed": seed})
        paths = config.simulation.paths
        days = config.simulation.horizon
        assets = len(self.assets)
        require_memory(
            8 * paths * days * assets,
            f"{paths:,} paths × {days} days × {assets:,} assets",
            "Ask for fewer, or use risk, which keeps no paths.",
        )
        out = np.empty((paths, days, assets))
        step = paths_within(_SHARD_VALUES, days * assets)
        shards = [range(paths)[first : first + step] for first in range(0, paths, step)]
        with engine_for(config) as opened:
            mapper = opened.mapper(Scenarios(pack_model(self._model), config.simulation.seed))
            for shard, block in zip(
                shards, mapper(partial(Scenarios.by_path, days=days), shards), strict=True
            ):
                out[shard.start : shard.stop] = block
        return out

    def update(
        self,
        prices: Source | None = None,
        *,
        returns: Source | None = None,
        market: Source | None = None,
        fx: Rates | None = None,
        factors: Mapping[str, Any] | None = None,
        engine: EngineKind = None,
        **data: Any,
    ) -> "Model":
        """Return a new model, filtered over the days after `as_of` without a refit.

        The data must include `as_of`. market is needed only if it is not among their columns,
        fx only if the model converts currencies, and factors only if they come from files.
        Further keywords are keys of the config's data section.
        """
        config = api_config(engine, data=data, model={"factors": factors})
        inputs = to_update(
            self._model,
            read_history(config.data, prices, returns, market, fx),
            None,
            config.model.factors,
        )
        warn(inputs.warnings)
        with engine_for(config) as opened:
            return Model(inputs.family.joint_model(inputs.model(opened)[0]))

    def save(self, folder: str | Path) -> None:
        """Write the model to a folder, or an address such as s3://…, that holds none yet."""
        with staged(location_of(folder), HEADER, FILES) as staging:
            write_model(self._model, staging)

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        table = driver_table(self.parameters)
        lines = [repr(self)[1:-1], *(f"Warning: {line}" for line in self.warnings)]
        formats = {
            "beta": "{:.2f}".format,
            "own volatility": "{:.2%}".format,
            "persistence": "{:.3f}".format,
        }
        paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        return paragraphs + table.to_html(index=False, max_rows=12, formatters=formats, border=0)

    def __repr__(self) -> str:
        model = self._model
        return (
            f"<raysim model {model.settings.preset} as of {model.as_of}: {len(model.assets)} "
            f"assets from {model.source}; market: {describe_market(model)}>"
        )


def fit(
    prices: Source | None = None,
    market: Source | None = None,
    *,
    returns: Source | None = None,
    fx: Rates | None = None,
    portfolio: PositionSource = "equal",
    currency: str | None = None,
    engine: EngineKind = None,
    **settings: Any,
) -> Model:
    """Fit a model to prices or to returns, given as a DataFrame, a path or a sample's name.

    market is a column, or a file or Series; by default it is built from the assets. To measure
    in a base currency, give it with fx and a portfolio that has a currency column. Further
    keywords are keys of the config's data and model sections, such as as_of, window and preset.
    """
    data = {key: settings.pop(key) for key in list(settings) if key in DataConfig.model_fields}
    config = api_config(engine, data=data, model=settings, portfolio={"currency": currency})
    if config.model.load is not None:
        raise InputError("Use raysim.load to open a saved model.")
    history = read_history(config.data, prices, returns, market, fx)
    inputs = to_fit(history, config, positions_of(portfolio, config.portfolio))
    with engine_for(config) as opened:
        model = Model(inputs.family.joint_model(inputs.model(opened)[0]))
    warn([*inputs.warnings, *model.warnings])
    return model


def load(folder: str | Path) -> Model:
    """Open a model that `Model.save` or a command wrote."""
    return Model(read_model(location_of(folder)))
