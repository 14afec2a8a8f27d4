"""Read the keys under model.factors into the inputs of a panel's factor model."""

from dataclasses import replace
from typing import Any

from raysim.config.factors import SERIES, TABLES, FactorsConfig, FileColumn
from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.marketdata.factor_series import ObservedFactors
from raysim.marketdata.fundamentals import Fundamentals, TableColumn
from raysim.marketdata.history import PriceHistory
from raysim.models.panel import ReturnPanel

FactorSource = ObservedFactors | Fundamentals


def read_factors(keys: FactorsConfig | None, history: PriceHistory) -> FactorSource | None:
    """Read observed or fundamental factors. Return None for factors that need only returns."""
    if keys is not None and keys.kind == "observed":
        given: Any = {
            form: [x] if isinstance(x, str) else x for form in SERIES if (x := getattr(keys, form))
        }
        return ObservedFactors.read(given, keys.columns, keys.percent, history)
    if keys is not None and keys.kind == "fundamental":
        tables = {name: _column(x) for name in TABLES if (x := getattr(keys, name))}
        given_exposures = keys.exposures
        exposures = (
            {name: _column(x) for name, x in given_exposures.items()}
            if isinstance(given_exposures, dict)
            else given_exposures
        )
        industries = _column(keys.industries) if keys.industries else None
        styles = None if keys.styles is None else list(map(str, keys.styles))
        return Fundamentals.read(tables, industries, exposures, styles, keys.lag, history)
    return None


def factor_warnings(source: FactorSource | None, history: PriceHistory) -> list[Remark]:
    return source.warnings(history) if source else []


def covered(history: PriceHistory, source: FactorSource | None) -> PriceHistory:
    """Cut the history so that it starts where the factors' tables do."""
    if source is None or source.start is None or source.start <= history.levels.index[0]:
        return history
    if source.start >= history.levels.index[-2]:
        raise InputError(
            f"The tables of model.factors begin on {source.start:%Y-%m-%d}, after the data end."
        )
    return replace(history, levels=history.levels.loc[source.start :])


def with_factors(
    panel: ReturnPanel, history: PriceHistory, source: FactorSource | None
) -> ReturnPanel:
    return replace(panel, factors=source.on(history, panel)) if source and panel.dates else panel


def _column(keys: FileColumn) -> TableColumn:
    return TableColumn(keys.file, keys.column)
