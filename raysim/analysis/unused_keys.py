"""Report the keys that are set and have no effect on a command.

A key at its default is never reported, so a run's own config.yaml repeats it with no new remark.
One config may serve several commands, so keys that plainly belong to another get one note between
them. A key that looks as if it should change the figures gets a warning, with the key to use.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from pydantic import BaseModel

from raysim.analysis.result import AnalysisResult
from raysim.config import Config, ModelConfig
from raysim.config.data import DataConfig, FileKeys
from raysim.config.optimize import OptimizeConfig
from raysim.config.sweep_points import grid_points, point_config
from raysim.core.errors import join_names
from raysim.models.interface import ModelFamily

_ALWAYS = ("data", "portfolio", "model", "engine", "tracking")
_SECTIONS = {  # that each command reads, beside those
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
_MOST_NAMED = 3  # keys of one section in a note


class Unused(NamedTuple):
    """A key that is set in vain."""

    key: str
    by: str  # who does not use it: completes "… is not used by"
    advice: str | None = None  # the rest of a warning; None for a note

    def __str__(self) -> str:
        return f"{self.key} is not used by {self.by}. {self.advice or ''}".rstrip()


def key_remarks(command: str, config: Config) -> AnalysisResult:
    """What a run should say about the keys that it does not use."""
    found = find_unused(command, config)
    notes = []
    for by in dict.fromkeys(x.by for x in found if x.advice is None):
        keys = [x.key for x in found if x.by == by and x.advice is None]
        notes.append(f"Not used by {by}: {', '.join(_in_brief(keys, config))}.")
    return AnalysisResult(notes=notes, warnings=[str(x) for x in found if x.advice is not None])


def find_unused(command: str, config: Config) -> list[Unused]:
    """Each key once, with the first reason that applies."""
    if command == "sweep":
        return _of_sweep(config)
    changed, found = set(changed_keys(config)), dict[str, Unused]()
    for unused in _candidates(command, config):
        if unused.key in changed or unused.key.count(".") > 1:  # nested keys come checked
            found.setdefault(unused.key, unused)
    return list(found.values())


def unused_keys(model: ModelConfig) -> list[str]:
    """Warnings about the keys under model that its preset does not use."""
    return [str(x) for x in _of_model(model, "model")]


def changed_keys(config: Config) -> list[str]:
    """Like "risk.confidence", for each key of a section that is not at its default."""
    return [
        f"{name}.{key}"
        for name, section in config
        if isinstance(section, BaseModel)
        for key in _changed(section)
    ]


def _changed(section: BaseModel) -> list[str]:
    fields = type(section).model_fields
    return [key for key, x in section if x != fields[key].get_default(call_default_factory=True)]


def _in_brief(keys: list[str], config: Config) -> Iterator[str]:
    """Many keys that are all that a section sets stand as section.*."""
    for section, group in groupby(sorted(keys), lambda key: key.partition(".")[0]):
        own = list(group)
        is_whole = len(own) == len(_changed(getattr(config, section)))
        yield from [f"{section}.*"] if is_whole and len(own) > _MOST_NAMED else own


def _each(keys: Iterable[str], by: str, advice: str | None = None) -> list[Unused]:
    return [Unused(key, by, advice) for key in keys]


def _value(config: Config, key: str) -> Any:
    section, name = key.split(".")
    return getattr(getattr(config, section), name)


def _instead(config: Config, command: str, replacements: dict[str, str]) -> Iterator[Unused]:
    """No warning where the config sets the right key too, or where both have one value."""
    changed = changed_keys(config)
    for key, other in replacements.items():
        settled = other in changed or _value(config, key) in ((x := _value(config, other)), (x,))
        yield Unused(key, command, None if settled else f"Set {other} instead.")


def _candidates(command: str, config: Config) -> Iterator[Unused]:
    """The keys that would have no effect, whether or not they are set."""
    read = (*_ALWAYS, *_SECTIONS[command])
    yield from _each((x for x in changed_keys(config) if x.split(".")[0] not in read), command)
    yield from _of_execution(command, config)
    if command == "backtest" and config.backtest.forecasts:
        yield from _of_given_forecasts(config)
        return
    yield from _BY_COMMAND[command](command, config)
    yield from _of_inputs(command, config)


def _of_execution(command: str, config: Config) -> Iterator[Unused]:
    family = _family(config.model)
    if command in ("demo", "risk") and not family.has_dynamics:
        keys = ("engine.address", "engine.workers", "engine.checkpoint_every")
        yield from _each(keys, config.model.preset)
    if config.engine.kind == "inline":
        yield Unused("engine.address", "the inline engine")
    if command not in ("demo", "risk", "nightly", "backtest"):
        yield Unused("engine.checkpoint_every", command)
    if not config.tracking.enabled:
        keys = ("tracking.uri", "tracking.experiment", "tracking.log_model")
        yield from _each(keys, "a run that is not tracked")
    if command in ("backtest", "walkforward") or not family.has_saved_form:
        yield Unused("tracking.log_model", "a run that saves no model")


def _of_inputs(command: str, config: Config) -> Iterator[Unused]:
    """The keys under data, portfolio and model."""
    weights, model = config.portfolio.weights, config.model
    if weights == "equal" or not isinstance(weights, str):
        keys = (f"portfolio.{key}" for key in (*_FILE_KEYS, "columns", "header_row"))
        yield from _each(keys, "a portfolio that is not a file", "Give --portfolio FILE.")
    if weights == "equal":
        yield Unused("portfolio.cash", "equal weights", "Give --portfolio FILE.")
    if command in ("backtest", "walkforward"):
        return
    if model.load is None:
        yield from _of_model(model, "model")
        return
    # The keys under model are held against the saved model's own, once that is read.
    yield Unused("data.window", "a saved model", "Fit it again to change its window.")
    if not (config.data.prices or config.data.returns):
        keys = (f"data.{x}" for x in DataConfig.model_fields if x not in ("as_of", "market"))
        yield from _each(keys, "a saved model without new data")


def _of_model(model: ModelConfig, section: str) -> Iterator[Unused]:
    family = model.family()
    for key in model.given():
        if not family.uses(key):
            yield Unused(f"{section}.{key}", model.preset, "")
    if family.uses("order") and "order" in _beyond_preset(model) and model.forecast != "arima":
        yield Unused(f"{section}.order", "this model", f"It needs {section}.forecast: arima.")
    for key, (by, advice) in model.factors.unused().items() if model.factors else ():
        yield Unused(f"{section}.factors.{key}", by, advice)


def _beyond_preset(model: ModelConfig) -> dict[str, Any]:
    """The keys that are set to something other than the preset's value."""
    preset = model.preset_family().settings
    return {
        key: getattr(model, key)
        for key, x in model.given().items()
        if x != getattr(preset, key, None)
    }


def _of_own_models(
    command: str, config: Config, own: dict[str, ModelConfig], owner: str, all_own: bool
) -> Iterator[Unused]:
    """own has the models that backtest.models or the strategies bring, by their place."""
    for section, model in {"model": config.model, **own}.items():
        if model.load is not None:
            yield Unused(f"{section}.load", command, "It fits its own models through history.")
    for section, model in own.items():
        yield from _of_model(model, section)
    model = config.model
    if not all_own or any(_same_model(model, x) for x in own.values()):
        yield from _of_model(model, "model")
        return
    advice = f"Move it into an entry of {owner}: they take no keys from model."
    keys = (f"model.{key}" for key in ("preset", *_beyond_preset(model)))
    yield from _each(keys, f"{command}, since {owner} names the models", advice)


def _same_model(first: ModelConfig, second: ModelConfig) -> bool:
    return (first.preset, _beyond_preset(first)) == (second.preset, _beyond_preset(second))


def _family(model: ModelConfig) -> ModelFamily:
    """A saved model is not read yet, but it can do what the default preset can."""
    return (model if model.load is None else ModelConfig()).preset_family()


def _of_lookback(config: Config) -> Iterator[Unused]:
    model = config.model
    days = _family(model).lookback
    if days and days < config.data.window and "lookback" not in _beyond_preset(model):
        by = f"{model.preset}, which looks back {days} periods"
        yield Unused("data.window", by, "Set model.lookback instead.")


def _of_horizons(config: Config) -> Iterator[Unused]:
    if (last := config.horizons[-1]) < config.simulation.horizon:
        by = f"a run whose risk.horizons end at {last}"
        yield Unused("simulation.horizon", by, "Add it to risk.horizons.")


def _of_risk(command: str, config: Config) -> Iterator[Unused]:
    preset, measures = config.model.preset, set(config.risk.measures)
    yield from _of_lookback(config)
    yield from _of_horizons(config)
    if not (family := _family(config.model)).has_dynamics:
        yield Unused("simulation.tolerance", preset, "")
        if not family.draws_paths:
            yield from _each(_DRAWS, f"{preset}, which draws no paths")
            if not family.has_history:
                yield Unused("risk.drawdown", f"{preset}, which draws no paths")
        if not family.has_closed_form:
            yield Unused("risk.contributions", preset)
    if not measures & {"cdar", "max_drawdown"}:
        yield Unused("risk.drawdown", "these risk.measures")
    if not measures & {"var", "es", "cdar"}:
        yield Unused("risk.confidence", "these risk.measures")


def _of_fit(command: str, config: Config) -> Iterator[Unused]:
    """A fit takes only currencies from the portfolio."""
    keys = ["value", "max_age", "benchmark", "trades", "greeks"]
    yield from _each((f"portfolio.{key}" for key in keys), command)
    if config.data.fx is None:
        keys = [key for key, _ in config.portfolio if key != "currency"]
        by = f"{command}, except to tell the assets' currencies"
        yield from _each((f"portfolio.{key}" for key in keys), by)
    yield Unused("simulation.tolerance", command, "It writes all of simulation.paths.")


def _of_stress(command: str, config: Config) -> Iterator[Unused]:
    kinds = {x.kind for x in config.stress.scenarios.values()}
    advice = "Only `raysim risk` and `raysim nightly` check limits, and not on stressed figures."
    yield Unused("risk.limits", command, advice)
    yield Unused("risk.contributions", command)
    by = "these stress.scenarios"
    if "simulate" not in kinds:
        yield from _each(("risk.confidence", "risk.measures", "risk.drawdown"), by)
    if not kinds & {"simulate", "reverse"}:
        keys = (*_DRAWS, "simulation.horizon", "simulation.tolerance", "risk.horizons")
        yield from _each(keys, by)
    if not {"cdar", "max_drawdown"} & set(config.risk.measures):
        yield Unused("risk.drawdown", "these risk.measures")
    yield from _of_horizons(config)


def _of_one_book(command: str) -> list[Unused]:
    advice = "Only risk, stress and nightly derive books from it."
    return _each(("portfolio.benchmark", "portfolio.trades"), command, advice)


def _of_backtest(command: str, config: Config) -> Iterator[Unused]:
    wanted, families = (
        config.backtest,
        [x.preset_family() for x in config.backtest_models().values()],
    )
    if not any(family.is_simulated(wanted.horizon) for family in families):
        yield from _each((*_DRAWS, "backtest.paths"), "these models, which draw no paths")
    replacements = {
        "simulation.paths": "backtest.paths",
        "simulation.horizon": "backtest.horizon",
        "risk.horizons": "backtest.horizon",
    }
    yield from _instead(config, command, replacements)
    keys = ("risk.measures", "risk.drawdown", "risk.contributions", "risk.limits")
    yield from _each((*keys, "simulation.tolerance"), command)
    yield from _of_one_book(command)
    own = {f"backtest.models.{name}": x for name, x in (wanted.models or {}).items()}
    yield from _of_own_models(command, config, own, "backtest.models", all_own=bool(own))


def _of_given_forecasts(config: Config) -> Iterator[Unused]:
    used = {f"data.{key}" for key in _TABLE_KEYS} | {"risk.confidence"}
    used |= {f"backtest.{key}" for key in ("forecasts", "start", "end", "horizon")}
    used |= {"engine.kind", *(f"tracking.{key}" for key, _ in config.tracking)}
    by = "a backtest of given forecasts"
    keys = ("data.prices", "data.returns", "backtest.models", "backtest.crash_days")
    yield from _each(keys, by, "Remove it, or backtest.forecasts.")
    yield from _each((key for key in changed_keys(config) if key not in used), by)


def _of_choosing(
    command: str, config: Config, requests: Collection[tuple[OptimizeConfig, ModelConfig]]
) -> Iterator[Unused]:
    """What optimize and walkforward share. requests has each optimisation's keys and model."""
    if all(
        _family(model).has_history or (keys.measure != "cdar" and not _family(model).has_dynamics)
        for keys, model in requests
    ):
        by = f"{join_names(dict.fromkeys(x.preset for _, x in requests))}, with no paths drawn"
        yield from _each((*_DRAWS, "walkforward.paths"), by)
    if all(keys.measure != "cdar" for keys, _ in requests):
        yield Unused("risk.drawdown", f"{command}, whose measure is no drawdown")
    replacements = {
        "risk.confidence": "optimize.confidence",
        "risk.measures": "optimize.measure",
        "risk.horizons": "simulation.horizon",
    }
    yield from _instead(config, command, replacements)
    yield from _each(("risk.contributions", "simulation.tolerance"), command)
    yield from _of_one_book(command)


def _of_optimize(command: str, config: Config) -> Iterator[Unused]:
    keys = config.optimize
    yield from _of_choosing(command, config, [(keys, config.model)])
    advice = "To cap the optimum's risk, set optimize.max_risk." if keys.max_risk is None else None
    yield Unused("risk.limits", command, advice)
    yield from _of_lookback(config)
    for key, (by, why) in keys.without_effect().items():
        yield Unused(f"optimize.{key}", by, why)


def _of_walkforward(command: str, config: Config) -> Iterator[Unused]:
    wanted, strategies = config.walkforward, config.strategies()
    written = wanted.strategies or {}
    requests = [(x, x.model or config.model) for x in strategies.values()]
    yield from _of_choosing(command, config, requests)
    yield from _instead(config, command, {"simulation.paths": "walkforward.paths"})
    yield from _each(("risk.limits", "portfolio.value"), command)
    if config.portfolio.weights == "equal":
        yield Unused("portfolio.currency", "equal weights")
    if config.data.fx is None:
        yield Unused("portfolio.cash", command)
    if wanted.fit_periods:
        advice = "With walkforward.fit_periods, every rebalancing has its own fit."
        yield Unused("walkforward.refit_every", "this walk-forward", advice)
    if not any(x.trim for x in strategies.values()):
        yield Unused("walkforward.trim_every", "these strategies", "Give one a trim.")

    idle = {name: x.without_effect(shows_means=False) for name, x in strategies.items()}
    for name, own in written.items():
        for key in idle[name].keys() & _changed(own):
            yield Unused(f"walkforward.strategies.{name}.{key}", *idle[name][key])
    for key in _changed(config.optimize):
        heirs = [
            x for x in strategies if x not in written or key not in written[x].model_fields_set
        ]
        if not heirs and key not in ("assets", "cost"):  # equal weights take those two
            yield Unused(f"optimize.{key}", "strategies that all have their own")
        elif heirs and all(key in idle[name] for name in heirs):
            yield Unused(f"optimize.{key}", *idle[heirs[0]][key])

    owner = "walkforward.strategies"
    models = {f"{owner}.{name}.model": x.model for name, x in written.items() if x.model}
    yield from _of_own_models(command, config, models, owner, len(models) == len(strategies))


def _of_sweep(config: Config) -> list[Unused]:
    """What no point uses. A swept key among those makes the sweep pointless."""
    command, grid = config.sweep.command, config.sweep.grid
    points = [point_config(config, point) for point in grid_points(config)]
    valid = [point for point in points if isinstance(point, Config)]
    found = [{x.key: x for x in find_unused(command, point)} for point in valid]
    changed = [changed_keys(point) for point in valid]
    unused = {
        key: x
        for own in found
        for key, x in own.items()
        if all(key in y or key not in keys for y, keys in zip(found, changed, strict=True))
    }
    advice = "Sweeping it changes nothing."
    return [
        x._replace(advice=advice) if x.advice is None and _is_swept(key, grid) else x
        for key, x in unused.items()
    ]


def _is_swept(key: str, grid: Iterable[str]) -> bool:
    return any(f"{swept}.".startswith(f"{key}.") for swept in grid)


_BY_COMMAND = {
    "demo": _of_risk,
    "risk": _of_risk,
    "nightly": _of_risk,
    "fit": _of_fit,
    "simulate": _of_fit,
    "stress": _of_stress,
    "backtest": _of_backtest,
    "optimize": _of_optimize,
    "walkforward": _of_walkforward,
}
