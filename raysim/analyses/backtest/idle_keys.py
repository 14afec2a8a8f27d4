"""The keys that have no effect on a backtest."""

from collections.abc import Iterator

from raysim.analyses.backtest.settings import BacktestConfig, backtest_models
from raysim.analyses.common.keys import (
    DRAW_KEYS,
    idle_derived_book_keys,
    idle_nested_model_keys,
    keys_under,
    replaced_keys,
)
from raysim.config import Config
from raysim.config.data import FileKeys
from raysim.inputs.unused_keys import UnusedKey, changed_keys, unused, unused_signal_keys

_READ_WITH_GIVEN_FORECASTS = (
    *keys_under("data", *FileKeys.model_fields, "header_row", "date_column"),
    *keys_under("backtest", "forecasts", "start", "end", "horizon"),
    "risk.confidence",
    "engine.kind",
)


def idle_keys(config: Config) -> Iterator[UnusedKey]:
    settings = config.section(BacktestConfig)
    if settings.forecasts:
        yield from _idle_with_given_forecasts(config)
        return
    models = backtest_models(config).values()
    if not any(x.preset_family().is_simulated(settings.horizon) for x in models):
        yield from unused((*DRAW_KEYS, "backtest.paths"), "these models, which draw no paths")
    replacements = {
        "simulation.paths": "backtest.paths",
        "simulation.horizon": "backtest.horizon",
        "risk.horizons": "backtest.horizon",
    }
    yield from replaced_keys(config, replacements)
    yield from idle_derived_book_keys()
    yield UnusedKey("data.transitions", "a backtest, whose data hold no default")
    nested = {f"backtest.models.{name}": x for name, x in (settings.models or {}).items()}
    yield from idle_nested_model_keys(config, nested, "backtest.models", bool(nested))
    yield from unused_signal_keys(config.data, models)


def _idle_with_given_forecasts(config: Config) -> Iterator[UnusedKey]:
    by = "a backtest of given forecasts"
    keys = ("data.prices", "data.returns", "backtest.models", "backtest.crash_days")
    yield from unused(keys, by, "Remove it, or backtest.forecasts.")
    for key in changed_keys(config):
        if key not in _READ_WITH_GIVEN_FORECASTS and not key.startswith(("tracking.", "warnings.")):
            yield UnusedKey(key, by)
