"""From the keys under model.factors to what a panel carries for its factor model."""

from dataclasses import replace
from typing import Any

from raysim.data.factor_series import ObservedFactors
from raysim.data.fundamentals import Column, Fundamentals
from raysim.data.history import History
from raysim.errors import InputError
from raysim.model.panel import Panel
from raysim.workflows.config.factors import SERIES, TABLES, FactorsConfig, FileColumn

FactorSource = ObservedFactors | Fundamentals


def read_factors(keys: FactorsConfig | None, history: History) -> FactorSource | None:
    """None for factors that follow from the returns alone."""
    if keys is not None and keys.kind == "observed":
        given: Any = {
            form: [x] if isinstance(x, str) else x for form in SERIES if (x := getattr(keys, form))
        }
        return ObservedFactors.read(given, keys.columns, keys.percent, history)
    if keys is not None and keys.kind == "fundamental":
        tables = {name: _column(x) for name in TABLES if (x := getattr(keys, name))}
        own = keys.exposures
        exposures = {name: _column(x) for name, x in own.items()} if isinstance(own, dict) else own
        industries = _column(keys.industries) if keys.industries else None
        styles = None if keys.styles is None else list(map(str, keys.styles))
        return Fundamentals.read(tables, industries, exposures, styles, keys.lag, history)
    return None


def factor_warnings(source: FactorSource | None, history: History) -> list[str]:
    return source.warnings(history) if source else []


def covered(history: History, source: FactorSource | None) -> History:
    """The history from where the factors begin."""
    if source is None or source.start is None or source.start <= history.levels.index[0]:
        return history
    if source.start >= history.levels.index[-2]:
        raise InputError(
            f"The tables of model.factors begin on {source.start:%Y-%m-%d}, after the data end."
        )
    return replace(history, levels=history.levels.loc[source.start :])


def with_factors(panel: Panel, history: History, source: FactorSource | None) -> Panel:
    return replace(panel, factors=source.on(history, panel)) if source and panel.dates else panel


def _column(keys: FileColumn) -> Column:
    return Column(keys.file, keys.column)
