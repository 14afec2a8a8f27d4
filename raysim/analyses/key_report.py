"""Find the keys that a run does not use, from what its analysis declares that it reads."""

from collections.abc import Collection, Iterator

from raysim.analyses.declaration import Analysis
from raysim.config import Config
from raysim.config.data import FileKeys
from raysim.inputs.unused_keys import (
    UnusedKey,
    assumed_family,
    changed_keys,
    unused,
    unused_model_keys,
    unused_signal_keys,
)
from raysim.instruments.registry import config_keys_of
from raysim.marketdata.signal_data import SIGNAL_KEYS
from raysim.riskfactors.registry import kinds_by_key

_WITHOUT_NEW_DATA = ("as_of", "market", "events", "transitions")


def find_unused(
    analysis: Analysis, config: Config, instruments: Collection[str] | None = ()
) -> list[UnusedKey]:
    """Return each key that is set and has no effect, with the first reason that applies.

    `instruments` has the types of instrument that the run holds, or is None if they are not known.
    """
    if analysis.reads is None:
        return list(analysis.idle_keys(config))
    changed, by_key = changed_keys(config), dict[str, UnusedKey]()
    for idle in (
        *analysis.idle_keys(config),
        *unused(key for key in changed if not analysis.reads_key(key)),
        *_idle_execution_keys(analysis, config),
        *_idle_portfolio_keys(config),
        *_idle_fund_keys(analysis, config),
        *(_idle_model_keys(config) if analysis.saves_model else ()),
    ):
        is_nested = idle.key.count(".") > 1  # A rule yields a nested key only if it is set.
        keys = [x for x in changed if idle.key in (x, x.partition(".")[0])]
        for key in [idle.key] if is_nested else keys:
            by_key.setdefault(key, UnusedKey(key, idle.by or analysis.name, idle.advice))
    if instruments is not None:
        _allow_for_instruments(by_key, analysis, config, instruments)
    return list(by_key.values())


def _idle_execution_keys(analysis: Analysis, config: Config) -> Iterator[UnusedKey]:
    if config.engine.kind == "inline":
        yield UnusedKey("engine.address", "the inline engine")
    if not analysis.resumable:
        yield UnusedKey("engine.checkpoint_every")
    if not config.tracking.enabled:
        keys = ("tracking.uri", "tracking.experiment", "tracking.log_model")
        yield from unused(keys, "a run that is not tracked")
    if not (analysis.saves_model and assumed_family(config.model).has_saved_form):
        yield UnusedKey("tracking.log_model", "a run that saves no model")


def _idle_portfolio_keys(config: Config) -> Iterator[UnusedKey]:
    weights, advice = config.portfolio.weights, "Give --portfolio FILE."
    if not config.portfolio.has_files:
        names = (*FileKeys.model_fields, "columns", "header_row", "hierarchy", "labels")
        yield from unused(
            (f"portfolio.{x}" for x in names), "a portfolio that is not a file", advice
        )
    if weights == "equal" and not config.portfolio.has_files:
        yield UnusedKey("portfolio.cash", "equal weights", advice)


def _idle_fund_keys(analysis: Analysis, config: Config) -> Iterator[UnusedKey]:
    if analysis.reads_key("portfolio.funds") and not analysis.reads_key("regulatory.rules"):
        for name, fund in config.portfolio.funds.items():
            keys = (x for x in ("rules", "approach", "closed_end") if getattr(fund, x))
            yield from unused(f"portfolio.funds.{name}.{x}" for x in keys)


def _idle_model_keys(config: Config) -> Iterator[UnusedKey]:
    if not assumed_family(config.model).has_dynamics:
        yield UnusedKey("data.transitions", config.model.preset)
    if config.model.load is None:
        yield from unused_model_keys(config.model, "model")
        yield from unused_signal_keys(config.data, [config.model])
        return
    # The keys under model are compared with the saved model's, once that is read.
    yield UnusedKey("data.window", "a saved model", "Fit it again to change its window.")
    if not config.data.has_history:
        keys = (f"data.{x}" for x, _ in config.data if x not in _WITHOUT_NEW_DATA)
        yield from unused(keys, "a saved model without new data")


def _allow_for_instruments(
    by_key: dict[str, UnusedKey], analysis: Analysis, config: Config, types: Collection[str]
) -> None:
    """Correct the unused keys for the types of instrument that the run turned out to hold."""
    fits_factors = analysis.saves_model and assumed_family(config.model).has_dynamics
    needed, changed = config_keys_of(types), changed_keys(config)
    idle = [
        x for x in ("portfolio.vol_power", "portfolio.rate", "data.transitions") if x not in needed
    ]
    if not types and not fits_factors:
        idle += [f"data.{key}" for key in kinds_by_key() if key not in SIGNAL_KEYS]
    for key in idle:
        if key in changed:
            by_key.setdefault(key, UnusedKey(key, "a run without such instruments"))
    reads_data = config.data.has_history or not config.model.load
    if reads_data and (fits_factors or "data.implied" in needed):
        by_key.pop("data.implied", None)
