"""Which keys have no effect, by command and by model. `unused_keys` reports those that are set."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from raysim.config import Config, ModelConfig
from raysim.config.data import DataConfig, FileKeys
from raysim.config.optimize import OptimizeConfig
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.instruments.registry import config_keys_of
from raysim.models.interface import ModelFamily
from raysim.models.presets import PRESETS

_ALWAYS_READ = ("data", "portfolio", "model", "engine", "tracking", "warnings")
_SECTIONS_READ = {  # that each command reads, beside those
    "demo": ("simulation", "risk"),
    "risk": ("simulation", "risk"),
    "nightly": ("simulation", "risk", "nightly"),
    "fit": (),
    "simulate": ("simulation",),
    "stress": ("simulation", "risk", "stress"),
    "backtest": ("simulation", "risk", "backtest"),
    "optimize": ("simulation", "risk", "optimize"),
    "walkforward": ("simulation", "risk", "optimize", "walkforward"),
}
_FILE_KEYS = tuple(FileKeys.model_fields)
_TABLE_KEYS = (*_FILE_KEYS, "header_row", "date_column")  # those that a table of forecasts heeds
_DRAWS = ("simulation.paths", "simulation.seed")


class UnusedKey(NamedTuple):
    """A key that is set in vain."""

    key: str
    by: str  # who does not use it: completes "… is not used by"
    advice: str | None = None  # the rest of a warning; None for a note

    def __str__(self) -> str:
        return f"{self.key} is not used by {self.by}. {self.advice or ''}".rstrip()

    def warning(self) -> Remark:
        return Remark.warning("unused-key", str(self), self.key)


def changed_keys(config: Config) -> list[str]:
    """Like "risk.confidence", for each key of a section that is not at its default."""
    return [
        f"{name}.{key}"
        for name, section in config
        if isinstance(section, BaseModel)
        for key in changed_fields(section)
    ]


def changed_fields(section: BaseModel) -> list[str]:
    fields = type(section).model_fields
    return [key for key, x in section if x != fields[key].get_default(call_default_factory=True)]


def _unused(keys: Iterable[str], by: str, advice: str | None = None) -> list[UnusedKey]:
    return [UnusedKey(key, by, advice) for key in keys]


def _value(config: Config, key: str) -> Any:
    section, name = key.split(".")
    return getattr(getattr(config, section), name)


def _replaced_keys(
    config: Config, command: str, replacements: dict[str, str]
) -> Iterator[UnusedKey]:
    """No warning where the config sets the right key too, or where both have one value."""
    changed = changed_keys(config)
    for key, other in replacements.items():
        is_harmless = other in changed or _value(config, key) in (
            (x := _value(config, other)),
            (x,),
        )
        yield UnusedKey(key, command, None if is_harmless else f"Set {other} instead.")


def keys_without_effect(command: str, config: Config) -> Iterator[UnusedKey]:
    """The keys that would have no effect, whether or not they are set."""
    read = (*_ALWAYS_READ, *_SECTIONS_READ[command], *["risk"] * _thins_scenarios(command, config))
    if command in ("demo", "risk", "nightly") and any(x.scenario for x in config.risk.limits):
        read = (*read, "stress")
    yield from _unused((x for x in changed_keys(config) if x.split(".")[0] not in read), command)
    yield from _execution_keys(command, config)
    if command == "backtest" and config.backtest.forecasts:
        yield from _unused_by_given_forecasts(config)
        return
    yield from _BY_COMMAND[command](command, config)
    yield from _input_keys(command, config)


def _execution_keys(command: str, config: Config) -> Iterator[UnusedKey]:
    family = _family(config.model)
    if command in ("demo", "risk") and not family.has_dynamics:
        keys = ("engine.address", "engine.workers", "engine.checkpoint_every")
        yield from _unused(keys, config.model.preset)
    if config.engine.kind == "inline":
        yield UnusedKey("engine.address", "the inline engine")
    if command not in ("demo", "risk", "nightly", "backtest"):
        yield UnusedKey("engine.checkpoint_every", command)
    if not config.tracking.enabled:
        keys = ("tracking.uri", "tracking.experiment", "tracking.log_model")
        yield from _unused(keys, "a run that is not tracked")
    if command in ("backtest", "walkforward") or not family.has_saved_form:
        yield UnusedKey("tracking.log_model", "a run that saves no model")


def _input_keys(command: str, config: Config) -> Iterator[UnusedKey]:
    """The keys under data, portfolio and model."""
    weights, model = config.portfolio.weights, config.model
    if weights == "equal" or not isinstance(weights, str):
        keys = (f"portfolio.{key}" for key in (*_FILE_KEYS, "columns", "header_row"))
        yield from _unused(keys, "a portfolio that is not a file", "Give --portfolio FILE.")
    if weights == "equal" or not isinstance(weights, str):
        yield UnusedKey(
            "portfolio.hierarchy", "a portfolio that is not a file", "Give --portfolio FILE."
        )
    if command not in ("demo", "risk", "nightly"):
        yield UnusedKey("portfolio.hierarchy", command)
    if command == "walkforward":
        yield UnusedKey("optimize.hedges", command, "Only `raysim optimize` chooses hedges.")
    if weights == "equal":
        yield UnusedKey("portfolio.cash", "equal weights", "Give --portfolio FILE.")
    if command in ("backtest", "walkforward"):
        return
    if model.load is None:
        yield from unused_model_keys(model, "model")
        yield from unused_signal_keys(config.data, [model])
        return
    # The keys under model are held against the saved model's own, once that is read.
    yield UnusedKey("data.window", "a saved model", "Fit it again to change its window.")
    if not config.data.has_history:
        used = ("as_of", "market", "events")
        keys = (f"data.{x}" for x in DataConfig.model_fields if x not in used)
        yield from _unused(keys, "a saved model without new data")


def for_instruments(
    found: list[UnusedKey], command: str, config: Config, held: Collection[str]
) -> list[UnusedKey]:
    """Correct what is found by the types of instrument that the run turned out to hold."""
    fits_factors = command not in ("backtest", "walkforward") and _family(config.model).has_dynamics
    used = {"data.implied"} if fits_factors or "data.implied" in config_keys_of(held) else set()
    if config.model.load and not config.data.has_history:
        used = set()
    idle = [x for x in ("portfolio.vol_power", "portfolio.rate") if x not in config_keys_of(held)]
    idle += ["data.curves", "data.spreads"] * (not held and not fits_factors)
    idle = [x for x in idle if x in changed_keys(config) and x not in {y.key for y in found}]
    return [x for x in found if x.key not in used] + _unused(idle, "a run without such instruments")


def unused_signal_keys(data: DataConfig, models: Collection[ModelConfig]) -> Iterator[UnusedKey]:
    """The signals that are given, if none of the run's models uses any."""
    if not any(model.family().uses_signals for model in models):
        yield from signal_keys_unused_by(data, join_names(dict.fromkeys(x.preset for x in models)))


def signal_keys_unused_by(data: DataConfig, by: str) -> Iterator[UnusedKey]:
    able = [name for name, family in PRESETS.items() if family.uses_signals]
    advice = f"Signals are used by the preset {' and '.join(able)}." if able else ""
    for key in ("events", "implied", "ranges"):
        if key in changed_fields(data):
            yield UnusedKey(f"data.{key}", by, advice if getattr(data, key) else None)


def unused_model_keys(model: ModelConfig, section: str) -> Iterator[UnusedKey]:
    family = model.family()
    for key in model.given():
        if not family.uses(key):
            yield UnusedKey(f"{section}.{key}", model.preset, "")
    if family.uses("order") and "order" in _overrides(model) and model.forecast != "arima":
        has_orders = model.forecast == "state-space" or family.settings.mean == "arma"
        if model.order != "aic" or not has_orders:
            needs = f"{section}.forecast" + (
                " or mean: arma" if model.order == "aic" else ": arima"
            )
            yield UnusedKey(f"{section}.order", "this model", f"It needs {needs}.")
    for key, (by, advice) in model.factors.unused().items() if model.factors else ():
        yield UnusedKey(f"{section}.factors.{key}", by, advice)


def _overrides(model: ModelConfig) -> dict[str, Any]:
    """The keys that are set to something other than the preset's value."""
    preset = model.preset_family().settings
    return {
        key: getattr(model, key)
        for key, x in model.given().items()
        if x != getattr(preset, key, None)
    }


def _nested_model_keys(
    command: str, config: Config, own: dict[str, ModelConfig], owner: str, all_own: bool
) -> Iterator[UnusedKey]:
    """own has the models that backtest.models or the strategies bring, by their place."""
    for section, model in {"model": config.model, **own}.items():
        if model.load is not None:
            yield UnusedKey(f"{section}.load", command, "It fits its own models through history.")
    for section, model in own.items():
        yield from unused_model_keys(model, section)
    model = config.model
    if not all_own or any(_same_model(model, x) for x in own.values()):
        yield from unused_model_keys(model, "model")
        return
    advice = f"Move it into an entry of {owner}: they take no keys from model."
    keys = (f"model.{key}" for key in ("preset", *_overrides(model)))
    yield from _unused(keys, f"{command}, since {owner} names the models", advice)


def _same_model(first: ModelConfig, second: ModelConfig) -> bool:
    return (first.preset, _overrides(first)) == (second.preset, _overrides(second))


def _family(model: ModelConfig) -> ModelFamily:
    """A saved model is not read yet, but it can do what the default preset can."""
    return (model if model.load is None else ModelConfig()).preset_family()


def _window_key(config: Config) -> Iterator[UnusedKey]:
    model = config.model
    days = _family(model).lookback
    if days and days < config.data.window and "lookback" not in _overrides(model):
        by = f"{model.preset}, which looks back {days} periods"
        yield UnusedKey("data.window", by, "Set model.lookback instead.")


def _horizon_key(config: Config) -> Iterator[UnusedKey]:
    if (last := config.horizons[-1]) < config.simulation.horizon:
        by = f"a run whose risk.horizons end at {last}"
        yield UnusedKey("simulation.horizon", by, "Add it to risk.horizons.")


def _unused_by_risk(command: str, config: Config) -> Iterator[UnusedKey]:
    preset, measures = config.model.preset, set(config.risk.measures)
    yield from _window_key(config)
    yield from _horizon_key(config)
    if not (family := _family(config.model)).has_dynamics:
        yield from _unused(("simulation.tolerance", "simulation.sampling"), preset, "")
        yield UnusedKey("risk.hedge_with", preset, "It needs a joint model, such as the default.")
        if not family.draws_paths:
            yield from _unused(_DRAWS, f"{preset}, which draws no paths")
            if not family.has_history:
                yield UnusedKey("risk.drawdown", f"{preset}, which draws no paths")
        if not family.has_closed_form:
            yield UnusedKey("risk.contributions", preset)
    if not measures & {"cdar", "max_drawdown"}:
        yield UnusedKey("risk.drawdown", "these risk.measures")
    if not measures & {"var", "es", "cdar"}:
        yield UnusedKey("risk.confidence", "these risk.measures")


def _unused_by_fit(command: str, config: Config) -> Iterator[UnusedKey]:
    """A fit takes only currencies from the portfolio."""
    keys = ["value", "max_age", "benchmark", "trades", "greeks", "unpriced"]
    yield from _unused((f"portfolio.{key}" for key in keys), command)
    if config.data.fx is None:
        keys = [key for key, _ in config.portfolio if key != "currency"]
        by = f"{command}, except to tell the assets' currencies"
        yield from _unused((f"portfolio.{key}" for key in keys), by)
    yield UnusedKey("simulation.tolerance", command, "It writes all of simulation.paths.")


def _thins_scenarios(command: str, config: Config) -> bool:
    return command == "simulate" and config.simulation.sampling == "tail"


def _unused_by_simulate(command: str, config: Config) -> Iterator[UnusedKey]:
    """Tail sampling is tuned to the portfolio's figures."""
    if not _thins_scenarios(command, config):
        yield from _unused_by_fit(command, config)
        return
    keys = ("risk.measures", "risk.contributions", "risk.hedge_with", "risk.limits")
    yield from _unused(keys, command)
    yield UnusedKey("simulation.tolerance", command, "It writes all of simulation.paths.")


def _unused_by_stress(command: str, config: Config) -> Iterator[UnusedKey]:
    kinds = {x.kind for x in config.stress.scenarios.values()}
    if all(x.kind == "risk" for x in config.risk.limits):
        advice = "Only `raysim risk` and `raysim nightly` check limits on figures of risk."
        yield UnusedKey("risk.limits", command, f"{advice} For stress losses, name a scenario.")
    yield from _unused(("risk.contributions", "risk.hedge_with"), command)
    by = "these stress.scenarios"
    if "simulate" not in kinds:
        yield from _unused(("risk.confidence", "risk.measures", "risk.drawdown"), by)
    if not kinds & {"simulate", "reverse"}:
        keys = (
            *_DRAWS,
            "simulation.horizon",
            "simulation.tolerance",
            "simulation.sampling",
            "risk.horizons",
        )
        yield from _unused(keys, by)
    if not {"cdar", "max_drawdown"} & set(config.risk.measures):
        yield UnusedKey("risk.drawdown", "these risk.measures")
    yield from _horizon_key(config)


def _derived_book_keys(command: str) -> list[UnusedKey]:
    advice = "Only risk, stress and nightly derive books from it."
    return _unused(("portfolio.benchmark", "portfolio.trades"), command, advice)


def _unused_by_backtest(command: str, config: Config) -> Iterator[UnusedKey]:
    backtest = config.backtest
    families = [x.preset_family() for x in config.backtest_models().values()]
    if not any(family.is_simulated(backtest.horizon) for family in families):
        yield from _unused((*_DRAWS, "backtest.paths"), "these models, which draw no paths")
    replacements = {
        "simulation.paths": "backtest.paths",
        "simulation.horizon": "backtest.horizon",
        "risk.horizons": "backtest.horizon",
    }
    yield from _replaced_keys(config, command, replacements)
    keys = ("risk.measures", "risk.drawdown", "risk.contributions", "risk.limits")
    yield from _unused(
        (*keys, "risk.hedge_with", "simulation.tolerance", "simulation.sampling"), command
    )
    yield from _derived_book_keys(command)
    own = {f"backtest.models.{name}": x for name, x in (backtest.models or {}).items()}
    yield from _nested_model_keys(command, config, own, "backtest.models", all_own=bool(own))
    yield from unused_signal_keys(config.data, config.backtest_models().values())


def _unused_by_given_forecasts(config: Config) -> Iterator[UnusedKey]:
    used = {f"data.{key}" for key in _TABLE_KEYS} | {"risk.confidence"}
    used |= {f"backtest.{key}" for key in ("forecasts", "start", "end", "horizon")}
    used |= {"engine.kind", "warnings.accept", *(f"tracking.{key}" for key, _ in config.tracking)}
    by = "a backtest of given forecasts"
    keys = ("data.prices", "data.returns", "backtest.models", "backtest.crash_days")
    yield from _unused(keys, by, "Remove it, or backtest.forecasts.")
    yield from _unused((key for key in changed_keys(config) if key not in used), by)


def _unused_by_optimizer(
    command: str, config: Config, requests: Collection[tuple[OptimizeConfig, ModelConfig]]
) -> Iterator[UnusedKey]:
    """What optimize and walkforward share. requests has each optimisation's keys and model."""
    if all(
        _family(model).has_history or (keys.measure != "cdar" and not _family(model).has_dynamics)
        for keys, model in requests
    ):
        by = f"{join_names(dict.fromkeys(x.preset for _, x in requests))}, with no paths drawn"
        yield from _unused((*_DRAWS, "walkforward.paths"), by)
    if all(keys.measure != "cdar" for keys, _ in requests):
        yield UnusedKey("risk.drawdown", f"{command}, whose measure is no drawdown")
    replacements = {
        "risk.confidence": "optimize.confidence",
        "risk.measures": "optimize.measure",
        "risk.horizons": "simulation.horizon",
    }
    yield from _replaced_keys(config, command, replacements)
    yield from _unused(("risk.contributions", "risk.hedge_with", "simulation.tolerance"), command)
    if command != "optimize" or not _family(config.model).has_dynamics:
        yield UnusedKey("simulation.sampling", command, "It optimises on plain paths.")
    yield from _derived_book_keys(command)


def _unused_by_optimize(command: str, config: Config) -> Iterator[UnusedKey]:
    keys = config.optimize
    yield from _unused_by_optimizer(command, config, [(keys, config.model)])
    advice = "To cap the optimum's risk, set optimize.max_risk." if keys.max_risk is None else None
    yield UnusedKey("risk.limits", command, advice)
    yield from _window_key(config)
    for key, (by, why) in keys.without_effect().items():
        yield UnusedKey(f"optimize.{key}", by, why)


def _unused_by_walkforward(command: str, config: Config) -> Iterator[UnusedKey]:
    walkforward, strategies = config.walkforward, config.strategies()
    written = walkforward.strategies or {}
    requests = [(x, x.model or config.model) for x in strategies.values()]
    yield from _unused_by_optimizer(command, config, requests)
    yield from unused_signal_keys(config.data, [model for _, model in requests])
    yield from _replaced_keys(config, command, {"simulation.paths": "walkforward.paths"})
    yield from _unused(("risk.limits", "portfolio.value", "portfolio.unpriced"), command)
    if config.portfolio.weights == "equal":
        yield UnusedKey("portfolio.currency", "equal weights")
    if config.data.fx is None:
        yield UnusedKey("portfolio.cash", command)
    if walkforward.fit_periods:
        advice = "With walkforward.fit_periods, every rebalancing has its own fit."
        yield UnusedKey("walkforward.refit_every", "this walk-forward", advice)
    if not any(x.trim for x in strategies.values()):
        yield UnusedKey("walkforward.trim_every", "these strategies", "Give one a trim.")

    without_effect = {name: x.without_effect(shows_means=False) for name, x in strategies.items()}
    for name, own in written.items():
        for key in without_effect[name].keys() & changed_fields(own):
            yield UnusedKey(f"walkforward.strategies.{name}.{key}", *without_effect[name][key])
    for key in changed_fields(config.optimize):
        inheriting = [
            x for x in strategies if x not in written or key not in written[x].model_fields_set
        ]
        if not inheriting and key not in ("assets", "cost"):  # equal weights take those two
            yield UnusedKey(f"optimize.{key}", "strategies that all have their own")
        elif inheriting and all(key in without_effect[name] for name in inheriting):
            yield UnusedKey(f"optimize.{key}", *without_effect[inheriting[0]][key])

    owner = "walkforward.strategies"
    models = {f"{owner}.{name}.model": x.model for name, x in written.items() if x.model}
    yield from _nested_model_keys(command, config, models, owner, len(models) == len(strategies))


_BY_COMMAND = {
    "demo": _unused_by_risk,
    "risk": _unused_by_risk,
    "nightly": _unused_by_risk,
    "fit": _unused_by_fit,
    "simulate": _unused_by_simulate,
    "stress": _unused_by_stress,
    "backtest": _unused_by_backtest,
    "optimize": _unused_by_optimize,
    "walkforward": _unused_by_walkforward,
}
