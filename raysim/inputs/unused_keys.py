"""Report the keys that are set and have no effect on a command.

A key at its default is never reported, so a run's own config.yaml repeats it with no new remark.
One config may serve several commands, so keys that plainly belong to another get one note between
them. A key that looks as if it should change the figures gets a warning, with the key to use.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby

from raysim.config import Config, DataConfig
from raysim.config.sweep_points import grid_points, point_config
from raysim.core.remarks import Remark
from raysim.inputs.key_usage import (
    UnusedKey,
    changed_fields,
    changed_keys,
    for_instruments,
    keys_without_effect,
    signal_keys_unused_by,
    unused_model_keys,
    unused_signal_keys,
)
from raysim.inputs.result import AnalysisResult

_MOST_NAMED = 3  # keys of one section in a note


def key_remarks(command: str, config: Config, instruments: Collection[str] = ()) -> AnalysisResult:
    """What a run should say about the keys that it does not use.

    It held instruments of those types.
    """
    return _remarks(find_unused(command, config, instruments), config)


def _remarks(found: list[UnusedKey], config: Config) -> AnalysisResult:
    notes = []
    for by in dict.fromkeys(x.by for x in found if x.advice is None):
        keys = [x.key for x in found if x.by == by and x.advice is None]
        text = f"Not used by {by}: {', '.join(_abbreviated(keys, config))}."
        notes.append(Remark.note("other-keys", text, keys))
    return AnalysisResult(
        notes=notes, warnings=[x.warning() for x in found if x.advice is not None]
    )


def find_unused(
    command: str, config: Config, instruments: Collection[str] | None = ()
) -> list[UnusedKey]:
    """Each key once, with the first reason that applies. None: the instruments are not known."""
    if command == "sweep":
        return _unused_by_sweep(config)
    changed, found = set(changed_keys(config)), dict[str, UnusedKey]()
    for unused in keys_without_effect(command, config):
        if unused.key in changed or unused.key.count(".") > 1:  # nested keys come checked
            found.setdefault(unused.key, unused)
    return (
        list(found.values())
        if instruments is None
        else for_instruments(list(found.values()), command, config, instruments)
    )


def unused_keys(config: Config) -> list[str]:
    """Warnings about the keys under model, and the signals, that its preset does not use."""
    signals = [x for x in unused_signal_keys(config.data, [config.model]) if x.advice is not None]
    if config.model.family().can_reprice:  # options may use it
        signals = [x for x in signals if x.key != "data.implied"]
    return [x.warning() for x in (*unused_model_keys(config.model, "model"), *signals)]


def unused_signals(data: DataConfig, by: str, has_implied: bool) -> AnalysisResult:
    """What to say of the signals given to a model that uses none, but may simulate implied ones."""
    found = [
        x for x in signal_keys_unused_by(data, by) if x.key != "data.implied" or not has_implied
    ]
    return _remarks(found, Config(data=data))


def _abbreviated(keys: list[str], config: Config) -> Iterator[str]:
    """Many keys that are all that a section sets stand as section.*."""
    for section, group in groupby(sorted(keys), lambda key: key.partition(".")[0]):
        own = list(group)
        is_whole = len(own) == len(changed_fields(getattr(config, section)))
        yield from [f"{section}.*"] if is_whole and len(own) > _MOST_NAMED else own


def _unused_by_sweep(config: Config) -> list[UnusedKey]:
    """What no point uses. A swept key among those makes the sweep pointless."""
    command, grid = config.sweep.command, config.sweep.grid
    points = [point_config(config, point) for point in grid_points(config)]
    valid = [point for point in points if isinstance(point, Config)]
    found = [
        {
            x.key: x
            for x in find_unused(command, point, None if _may_hold_instruments(point) else ())
        }
        for point in valid
    ]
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


def _may_hold_instruments(config: Config) -> bool:
    return isinstance(config.portfolio.weights, str) and config.portfolio.weights != "equal"


def _is_swept(key: str, grid: Iterable[str]) -> bool:
    return any(f"{swept}.".startswith(f"{key}.") for swept in grid)
