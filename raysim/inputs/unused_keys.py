"""Keys that are set but have no effect, and the rules that find those under `model` and `data`.

A key at its default is never reported, so a run's own config.yaml repeats it with no new remark.
One config may serve several commands, so keys that plainly belong to another get one note between
them. A key that looks as if it should change the figures gets a warning, with the key to use.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from pydantic import BaseModel

from raysim.config import Config, DataConfig, ModelConfig
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.inputs.result import AnalysisResult
from raysim.marketdata.signal_data import SIGNAL_KEYS
from raysim.models.interface import ModelFamily
from raysim.models.presets import PRESETS

_MOST_NAMED = 3  # A note lists at most this many keys of a whole section by name.


class UnusedKey(NamedTuple):
    """A key that has no effect on a run, or a section of such keys.

    `by` completes "… is not used by", and is the command's name if it is left empty. A key with
    `advice` is reported as a warning that ends with it, and any other key in a note.
    """

    key: str
    by: str = ""
    advice: str | None = None

    def __str__(self) -> str:
        return f"{self.key} is not used by {self.by}. {self.advice or ''}".rstrip()

    def warning(self) -> Remark:
        return Remark.warning("unused-key", str(self), self.key)


def unused(keys: Iterable[str], by: str = "", advice: str | None = None) -> list[UnusedKey]:
    return [UnusedKey(key, by, advice) for key in keys]


def changed_keys(config: Config) -> list[str]:
    """Return the dotted name, such as "risk.confidence", of each key that is not at its default."""
    return [
        f"{name}.{key}"
        for name, section in config
        if isinstance(section, BaseModel)
        for key in changed_fields(section)
    ]


def changed_fields(section: BaseModel) -> list[str]:
    fields = type(section).model_fields
    defaults = {key: x.get_default(call_default_factory=True) for key, x in fields.items()}
    return [key for key, x in section if x != defaults.get(key)]


def reported(keys: list[UnusedKey], config: Config) -> AnalysisResult:
    """Report unused keys: a warning for each that has advice, and notes that list the others.

    Keys that are unused for the same reason share one note.
    """
    notes = []
    for by in dict.fromkeys(x.by for x in keys if x.advice is None):
        names = [x.key for x in keys if x.by == by and x.advice is None]
        text = f"Not used by {by}: {', '.join(_abbreviated(names, config))}."
        notes.append(Remark.note("other-keys", text, names))
    return AnalysisResult(notes=notes, warnings=[x.warning() for x in keys if x.advice is not None])


def _abbreviated(keys: list[str], config: Config) -> Iterator[str]:
    """Yield the keys' names, or "section.*" if they are many and are all that the section sets."""
    for section, group in groupby(sorted(keys), lambda key: key.partition(".")[0]):
        names = list(group)
        is_whole = len(names) == len(changed_fields(getattr(config, section)))
        yield from [f"{section}.*"] if is_whole and len(names) > _MOST_NAMED else names


def unused_keys(config: Config) -> list[Remark]:
    """Return warnings about the model keys and the signals that the preset does not use."""
    signals = [x for x in unused_signal_keys(config.data, [config.model]) if x.advice is not None]
    if config.model.family().can_reprice:  # Options may still use the implied volatilities.
        signals = [x for x in signals if x.key != "data.implied"]
    return [x.warning() for x in (*unused_model_keys(config.model, "model"), *signals)]


def unused_signals(data: DataConfig, by: str, has_implied: bool) -> AnalysisResult:
    """Report the events, daily ranges and implied volatilities given to a model that ignores them.

    Implied volatilities are not reported if `has_implied` says that the model simulates them.
    """
    keys = [x for x in _signal_keys(data, by) if x.key != "data.implied" or not has_implied]
    return reported(keys, Config(data=data))


def unused_signal_keys(data: DataConfig, models: Collection[ModelConfig]) -> Iterator[UnusedKey]:
    """Yield the keys of the signals that are given, if none of the run's models uses signals."""
    if not any(model.family().uses_signals for model in models):
        yield from _signal_keys(data, join_names(dict.fromkeys(x.preset for x in models)))


def _signal_keys(data: DataConfig, by: str) -> Iterator[UnusedKey]:
    presets = [name for name, family in PRESETS.items() if family.uses_signals]
    advice = f"Signals are used by the preset {' and '.join(presets)}." if presets else ""
    for key in SIGNAL_KEYS:
        if key in changed_fields(data):
            yield UnusedKey(f"data.{key}", by, advice if getattr(data, key) else None)


def unused_model_keys(model: ModelConfig, section: str) -> Iterator[UnusedKey]:
    """Yield the keys that this model's preset ignores. `section` is the model's dotted name."""
    family = model.family()
    for key in model.given():
        if not family.uses(key):
            yield UnusedKey(f"{section}.{key}", model.preset, "")
    if family.uses("order") and "order" in preset_overrides(model) and model.forecast != "arima":
        has_orders = model.forecast == "state-space" or family.settings.mean == "arma"
        if model.order != "aic" or not has_orders:
            needs = f"{section}.forecast" + (
                " or mean: arma" if model.order == "aic" else ": arima"
            )
            yield UnusedKey(f"{section}.order", "this model", f"It needs {needs}.")
    for key, (by, advice) in model.factors.unused().items() if model.factors else ():
        yield UnusedKey(f"{section}.factors.{key}", by, advice)


def preset_overrides(model: ModelConfig) -> dict[str, Any]:
    """Return the model's keys that are set to something other than the preset's value."""
    preset = model.preset_family().settings
    return {
        key: getattr(model, key)
        for key, x in model.given().items()
        if x != getattr(preset, key, None)
    }


def assumed_family(model: ModelConfig) -> ModelFamily:
    """Return the model's family. For a saved model, not read yet, assume the default preset's."""
    return (model if model.load is None else ModelConfig()).preset_family()
