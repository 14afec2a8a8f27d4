"""The additions of format 2 of a saved model: some keys of model.json, and component GARCH.

The rules are those of `schema.py`. Each table below pairs a key of the file with
the field that it fills.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from raysim.factors.built_market import BuiltMarket
from raysim.factors.lags import Lags
from raysim.factors.repeated_prices import RepeatedPrices
from raysim.models.joint.common_volatility import CommonVolatility
from raysim.models.joint.corrections import VolatilityCorrections
from raysim.models.joint.dynamic_correlation import DynamicCorrelation
from raysim.models.joint.events import EventModel
from raysim.models.joint.model import JointModel
from raysim.models.joint.saved.arrays import Json, read_array, write_array
from raysim.models.joint.signal_effects import ImpliedSurprises, RangeSurprises
from raysim.models.signals import EventCalendar
from raysim.volatility.components import ComponentParams, ComponentState

Part = TypeVar("Part")
_SETTINGS = {"robust": "robust", "lags": "lags", "signals": "signals"}
_BUILT_MARKET = {"members": "members", "weights": "weights", "scales": "scales"}
_REPEATS = {"assets": "assets", "pending_days": "pending"}
_LAGS = {
    "assets": "assets",
    "coefficients": "coefficients",
    "portfolios": "portfolios",
    "means": "means",
    "limits": "limits",
    "state": "state",
}
_CORRELATION = {
    "loadings": "loadings",
    "specific": "specific",
    "projection": "projection",
    "eigenvalues": "eigenvalues",
    "running_means": "running",
}
_CORRECTIONS = {"market_column": "market", "offsets": "offsets", "exponents": "exponents"}
_COMMON = {
    "surprises": "surprises",
    "usual_surprise": "usual_surprise",
    "usual_market": "usual_market",
    "usual_slow": "usual_slow",
    "responses": "responses",
    "factor_drivers": "factor_count",
}
_RANGES = {"usual": "usual", "surprises": "surprises", "coverage": "coverage"}
_IMPLIED = {
    "underlying": "asset",
    "usual": "usual",
    "weights": "weights",
    "last": "last",
    "surprises": "surprises",
}
_EVENTS = {
    "market_column": "market",
    "leaders": "leaders",
    "usual_variances": "usual_variances",
    "sums": "sums",
    "counts": "counts",
    "variances": "variances",
    "last_squares": "last_squares",
}


def needs_format_2(model: JointModel) -> bool:
    settings = model.settings
    has_new_value = (
        settings.order == "aic"
        or settings.regimes == "descending"
        or settings.mean == "market-regime"
    )
    return has_new_value or any(getattr(settings, x) for x in _SETTINGS.values())


def header_additions(model: JointModel) -> Json:
    preparation, corrections, events = model.preparation, model.corrections, model.events
    limits = model.factor_map.limits
    return {
        "methods": _write(model.settings, _SETTINGS),
        "built_market": _write(preparation.built_market, _BUILT_MARKET),
        "market_column": preparation.market_asset,
        "outliers": None if limits is None else {"limits": write_array(limits)},
        "repeated_prices": _write(preparation.repeats, _REPEATS),
        "lags": _write(preparation.lags, _LAGS),
        "correlation": _write(model.correlation, _CORRELATION),
        "corrections": corrections and _write_corrections(corrections),
        "events": events and _write_events(events),
    }


def with_additions(model: JointModel, header: Json) -> JointModel:
    """Add to a loaded model the parts that format 2 introduced, such as lags and events."""
    preparation = replace(
        model.preparation,
        built_market=_read(BuiltMarket, header["built_market"], _BUILT_MARKET),
        market_asset=header["market_column"],
        repeats=_read(RepeatedPrices, header["repeated_prices"], _REPEATS),
        lags=_read(Lags, header["lags"], _LAGS),
    )
    limits = None if header["outliers"] is None else read_array(header["outliers"]["limits"])
    model = replace(
        model,
        factor_map=replace(model.factor_map, limits=limits),
        settings=replace(model.settings, **_fields(header["methods"], _SETTINGS)),
        preparation=preparation,
        correlation=_read(DynamicCorrelation, header["correlation"], _CORRELATION),
        corrections=header["corrections"] and _read_corrections(header["corrections"]),
        events=header["events"] and _read_events(header["events"]),
    )
    _check_parts(model)
    return model


def _check_parts(model: JointModel) -> None:
    """Refuse a saved model whose array lengths or indices disagree with its assets and series.

    The compiled simulation checks no index itself.
    """
    preparation, events = model.preparation, model.events
    assets, drivers = len(model.assets), len(model.drivers)
    lengths: list[tuple[np.ndarray, int]] = []
    columns = [np.array([max(preparation.market_asset, 0)])]
    if built := preparation.built_market:
        columns.append(built.members)
    if repeats := preparation.repeats:
        columns.append(repeats.assets)
    if lags := preparation.lags:
        count, leaders = len(lags.assets), lags.portfolios.shape[1]
        columns.append(lags.assets)
        lengths += [(lags.portfolios, assets), (lags.state, 2 * count + leaders)]
        lengths += [(lags.coefficients, count), (lags.coefficients.T, 2 + 2 * leaders)]
    if model.correlation:
        lengths.append((model.correlation.loadings, drivers))
    if model.corrections:
        lengths.append((model.corrections.exponents.T, drivers))
    if events:
        calendar = events.calendar
        columns += [events.leaders, calendar.assets]
        lengths += [(events.leaders, assets), (events.sums, assets)]
        lengths += [
            (x, len(calendar.dates)) for x in (calendar.assets, calendar.timings, calendar.kinds)
        ]
    if (
        model.settings.robust != (model.corrections is not None)
        or any(len(array) != length for array, length in lengths)
        or any(((x < 0) | (x >= assets)).any() for x in columns)
    ):
        raise ValueError("the parts of model.json do not fit its tables")


def write_components(params: ComponentParams, state: ComponentState) -> Json:
    """Return the component GARCH columns of drivers.parquet, in place of plain GARCH's."""
    return {
        "coefficients": params.coefficients.tolist(),  # omega, a, g, b, a_slow, b_slow and cap
        "multipliers": params.multipliers.tolist(),
        "regime_volatilities": params.regime_volatilities.tolist(),
        "regime_skews": params.regime_skews.tolist(),
        "usual_size": params.usual_size,
        "mean_update": params.mean_update,
        "fast": state.fast,
        "slow": state.slow,
    }


def read_components(row: Json) -> tuple[ComponentParams, ComponentState]:
    params = ComponentParams(
        coefficients=np.array(row["coefficients"]),
        multipliers=np.array(row["multipliers"]),
        transition=np.array(row["transition"]),
        regime_volatilities=np.array(row["regime_volatilities"]),
        usual_size=row["usual_size"],
        mean_update=row["mean_update"],
        regime_skews=np.array(row["regime_skews"]),
    )
    return params, ComponentState(row["variances"], row["probabilities"], row["fast"], row["slow"])


def _write_corrections(corrections: VolatilityCorrections) -> Json:
    return _values(corrections, _CORRECTIONS) | {
        "common": _write(corrections.common, _COMMON),
        "ranges": _write(corrections.ranges, _RANGES),
        "implied": [_write(x, _IMPLIED) for x in corrections.implied],
    }


def _read_corrections(saved: Json) -> VolatilityCorrections:
    return VolatilityCorrections(
        **_fields(saved, _CORRECTIONS),
        common=CommonVolatility(**_fields(saved["common"], _COMMON)),
        ranges=_read(RangeSurprises, saved["ranges"], _RANGES),
        implied=tuple(ImpliedSurprises(**_fields(x, _IMPLIED)) for x in saved["implied"]),
    )


def _write_events(events: EventModel) -> Json:
    calendar = events.calendar
    return _values(events, _EVENTS) | {
        "kinds": events.kinds,
        "calendar": {
            "assets": calendar.assets.tolist(),
            "dates": calendar.dates.astype(str).tolist(),
            "times": calendar.timings.tolist(),  # 0 unknown, 1 before the open, 2 after the close
            "kinds": calendar.kinds.tolist(),
        },
    }


def _read_events(saved: Json) -> EventModel:
    listed = saved["calendar"]
    calendar = EventCalendar(
        assets=np.array(listed["assets"], dtype=np.int64),
        dates=np.array(listed["dates"], dtype="datetime64[D]"),
        timings=np.array(listed["times"], dtype=np.int64),
        kinds=np.array(listed["kinds"], dtype=str),
    )
    return EventModel(calendar=calendar, kinds=tuple(saved["kinds"]), **_fields(saved, _EVENTS))


def _write(part: object, keys: Mapping[str, str]) -> Json | None:
    return None if part is None else _values(part, keys)


def _read(kind: Callable[..., Part], saved: Json | None, keys: Mapping[str, str]) -> Part | None:
    return None if saved is None else kind(**_fields(saved, keys))


def _values(part: object, keys: Mapping[str, str]) -> Json:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return write_array(value)
        return None if math.isnan(value) else value

    return {key: plain(getattr(part, field)) for key, field in keys.items()}


def _fields(saved: Json, keys: Mapping[str, str]) -> Json:
    def typed(value: Any) -> Any:
        if isinstance(value, dict):
            return read_array(value)
        return math.nan if value is None else value

    return {field: typed(saved[key]) for key, field in keys.items()}
