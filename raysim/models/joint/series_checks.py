"""Compute the fit's tables of diagnostics in parallel tasks, a few series to each."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.parallel import Executor
from raysim.models.joint.autocorrelations import autocorrelation_rows, autocorrelation_table
from raysim.models.joint.diagnostics import (
    DriverSample,
    MarketRegimes,
    diagnostics_row,
    diagnostics_table,
)
from raysim.models.joint.fitting import FitSample
from raysim.models.joint.model import JointModel
from raysim.models.joint.regime_fit import regime_fit_rows, regime_fit_table, rival_degrees
from raysim.models.panel import ReturnPanel

_SERIES_PER_TASK = 8


@dataclass(frozen=True, eq=False)
class _Series:
    """An asset, a factor or both. Cash has no driver, and most factors have no returns."""

    name: str
    returns: Floats | None
    driver: DriverSample | None


@dataclass(frozen=True, eq=False)
class _Shared:
    market: MarketRegimes
    law: str
    rival_degrees: list[float]


def diagnostic_tables(
    model: JointModel, panel: ReturnPanel, sample: FitSample, executor: Executor
) -> dict[str, pd.DataFrame]:
    """Return the tables diagnostics, autocorrelations and regime_fit."""
    market = MarketRegimes.of(model, sample)
    shared = _Shared(market, model.settings.law, rival_degrees(model, sample, market))
    series = _all_series(model, panel, sample)
    batches = iter(lambda: list(islice(series, _SERIES_PER_TASK)), [])
    assets, lags, regimes = [], [], dict[int, list[Any]]()
    # The tests silence warnings for the whole process, and threads that did so in turns could leave
    # them silenced. This block puts the filters back.
    with warnings.catch_warnings(action="ignore"):
        for more_assets, more_lags, more_regimes in executor.mapper(shared)(_checked, batches):
            assets += more_assets
            lags += more_lags
            regimes |= more_regimes
    return {
        "diagnostics": diagnostics_table(assets),
        "autocorrelations": autocorrelation_table(lags),
        "regime_fit": regime_fit_table([x for d in sorted(regimes) for x in regimes[d]]),
    }


def _all_series(model: JointModel, panel: ReturnPanel, sample: FitSample) -> Iterator[_Series]:
    """Yield the market and each asset, and then the drivers that are neither."""
    names = model.driver_names
    returns = {names[0]: model.history.returns}
    returns |= dict(zip(model.assets, panel.scaled.T, strict=True))
    driver_of = {name: d for d, name in enumerate(names)}
    for name, values in returns.items():
        d = driver_of.get(name)
        yield _Series(name, values, None if d is None else DriverSample.of(model, d, sample))
    for d, name in enumerate(names):
        if name not in returns or driver_of[name] != d:
            yield _Series(name, None, DriverSample.of(model, d, sample))


def _checked(
    shared: _Shared, batch: list[_Series]
) -> tuple[list[dict[str, Any]], list[tuple[Any, ...]], dict[int, list[dict[str, Any]]]]:
    """Return these series' rows of the three tables. Those of the last are by driver."""
    assets, lags, regimes = [], [], {}
    for x in batch:
        if x.returns is not None:
            assets.append(diagnostics_row(x.name, x.returns, x.driver, shared.market))
            lags += autocorrelation_rows(x.name, x.returns, x.driver)
        if x.driver is not None:
            regimes[x.driver.index] = regime_fit_rows(
                x.name, x.driver, shared.market, shared.law, shared.rival_degrees
            )
    return assets, lags, regimes
