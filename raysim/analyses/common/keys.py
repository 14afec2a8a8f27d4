"""Groups of keys that several analyses read, and shared rules for when such a key is idle."""

from collections.abc import Iterator, Mapping
from typing import Any

from raysim.config import Config, ModelConfig
from raysim.config.data import FileKeys
from raysim.inputs.unused_keys import (
    UnusedKey,
    assumed_family,
    changed_keys,
    preset_overrides,
    unused,
    unused_model_keys,
)


def keys_under(section: str, *names: str) -> tuple[str, ...]:
    return tuple(f"{section}.{name}" for name in names)


# These keys say what the positions are.
POSITION_KEYS = keys_under(
    "portfolio",
    *("weights", "columns", "cash", "header_row", *FileKeys.model_fields),
    *("currency", "instruments", "rate", "vol_power"),
)
# These keys turn the positions into valued books.
BOOK_KEYS = (*POSITION_KEYS, *keys_under("portfolio", "value", "max_age", "unpriced", "greeks"))
DERIVED_BOOK_KEYS = keys_under("portfolio", "benchmark", "trades")
# These keys divide the books into funds, nodes and labels.
FIRM_KEYS = keys_under("portfolio", "hierarchy", "labels", "funds", "look_through")
DRAW_KEYS = keys_under("simulation", "paths", "seed")


def idle_derived_book_keys() -> list[UnusedKey]:
    return unused(DERIVED_BOOK_KEYS, advice="Only risk, stress and nightly derive books from it.")


def idle_position_keys(command: str, config: Config) -> list[UnusedKey]:
    """Return the portfolio keys that have no effect on a command that values no positions.

    Such a command reads them only for the assets' currencies, which matter if data.fx is set.
    """
    if config.data.fx is not None:
        return []
    keys = (key for key in POSITION_KEYS if key != "portfolio.currency")
    return unused(keys, f"{command}, except to tell the assets' currencies")


def idle_window(config: Config) -> Iterator[UnusedKey]:
    """Yield data.window if the preset looks back over fewer periods than the window has."""
    model = config.model
    days = assumed_family(model).lookback
    if days and days < config.data.window and "lookback" not in preset_overrides(model):
        by = f"{model.preset}, which looks back {days} periods"
        yield UnusedKey("data.window", by, "Set model.lookback instead.")


def idle_horizon(config: Config) -> Iterator[UnusedKey]:
    """Yield simulation.horizon if no figure is measured that far ahead."""
    if (last := config.horizons[-1]) < config.simulation.horizon:
        by = f"a run whose risk.horizons end at {last}"
        yield UnusedKey("simulation.horizon", by, "Add it to risk.horizons.")


def idle_drawdown(config: Config) -> Iterator[UnusedKey]:
    """Yield risk.drawdown if no measure is a drawdown."""
    if not {"cdar", "max_drawdown"} & set(config.risk.measures):
        yield UnusedKey("risk.drawdown", "these risk.measures")


def replaced_keys(config: Config, replacements: Mapping[str, str]) -> Iterator[UnusedKey]:
    """Yield each config key that this analysis ignores in favour of another, with advice to set it.

    There is no advice where the config sets the other key too, or where both have the same value.
    """
    changed = changed_keys(config)
    for key, other in replacements.items():
        value = _value(config, other)
        is_harmless = other in changed or _value(config, key) in (value, (value,))
        yield UnusedKey(key, advice=None if is_harmless else f"Set {other} instead.")


def _value(config: Config, key: str) -> Any:
    section, name = key.split(".")
    return getattr(getattr(config, section), name)


def idle_nested_model_keys(
    config: Config, nested: Mapping[str, ModelConfig], owner: str, replaces_model: bool
) -> Iterator[UnusedKey]:
    """Yield the model keys that have no effect on an analysis that refits models through history.

    `nested` has the models that the key `owner` lists, by their dotted names. `replaces_model` is
    whether those are all of the run's models, so that the section `model` describes none of them.
    """
    for section, model in {"model": config.model, **nested}.items():
        if model.load is not None:
            yield UnusedKey(f"{section}.load", advice="It fits its own models through history.")
    for section, model in nested.items():
        yield from unused_model_keys(model, section)
    model = config.model
    if not replaces_model or any(_is_same(model, x) for x in nested.values()):
        yield from unused_model_keys(model, "model")
        return
    yield from unused(
        keys_under("model", "preset", *preset_overrides(model)),
        f"{owner.partition('.')[0]}, since {owner} names the models",
        f"Move it into an entry of {owner}: they take no keys from model.",
    )


def _is_same(first: ModelConfig, second: ModelConfig) -> bool:
    return (first.preset, preset_overrides(first)) == (second.preset, preset_overrides(second))
