"""Build a config from a file or mapping and the flags that override it."""

import copy
import glob
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from raysim.config import Config
from raysim.config.factors import FILE_KEYS
from raysim.config.plain_yaml import parse_yaml
from raysim.config.values import Section, as_list
from raysim.core.errors import InputError, suggestion
from raysim.core.locations import is_address, location_of
from raysim.readers.encodings import to_utf8
from raysim.readers.files import has_table_suffix, is_pattern
from raysim.readers.options import ReadOptions
from raysim.readers.samples import is_sample
from raysim.riskfactors.registry import kinds_by_key

_MOST_BYTES = 10**7
_MOST_FAULTS = 20
_PATH_OR_NAME = ("data.market", "portfolio.trades")
_BY_DOTTED_NAME = (
    "portfolio.weights.",
    "portfolio.trades.",
    "portfolio.look_through.",
    "data.implied.",
    "data.chains.",
    "model.classes.",
    "sweep.grid.",
)
_NESTED_PATH = r"data\.((implied|chains)\..+|(real_)?curves\.[^.]+(\.path)?|spreads\.path)"
_ALTERNATIVES = {"data.prices": "returns", "data.returns": "prices"}


def read_config(
    kind: type[Config],
    source: str | Path | Mapping[str, Any] | None,
    overrides: Iterable[tuple[str, Any]],
) -> Config:
    """Read a config. Paths in a file are relative to it, and others to the working directory."""
    if isinstance(source, str | Path):
        raw = _read(Path(source))
        _anchor(kind, raw, Path(source).parent)
    else:
        raw = _plain(source or {})
    for key, value in overrides:
        _override(raw, key, _plain(value))
    _anchor(kind, raw, Path())
    return validated(kind, raw, f"{source}: " if isinstance(source, str | Path) else "")


def parse_assignment(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write it as key.path=value, like simulation.paths=1e6.")
    if value in (",", "|"):  # This is not valid YAML, but it is plainly a separator.
        return key.strip(), value
    return key.strip(), parse_yaml(value, f"--set {key}")


def validated(kind: type[Config], raw: Mapping[str, Any], prefix: str = "") -> Config:
    try:
        return kind.model_validate(raw)
    except ValidationError as error:
        problems = error.errors(include_url=False)
        lines = [*dict.fromkeys(f"{_explained(kind, x):.1000}" for x in problems[:_MOST_FAULTS])]
        if len(problems) > _MOST_FAULTS:
            lines.append(f"There are {len(problems) - _MOST_FAULTS:,} more faults.")
        raise InputError(prefix + "\n".join(lines)) from None


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is too large for a config. To name a table, use --prices.")
    try:
        text = to_utf8(data, str(path), ReadOptions())[0].decode()
    except (InputError, UnicodeError) as error:  # No key can name the config's own encoding.
        where = re.match(rf"{re.escape(str(path))}, line \d+", str(error))
        raise InputError(
            f"{where[0] if where else path}: the text is damaged or in two encodings. Mend it, and "
            "save the config as UTF-8."
        ) from None
    raw = parse_yaml(text, str(path))
    if raw is None:
        raise InputError(f"The config {path} is empty. It needs at least data.prices.")
    if not isinstance(raw, dict):
        raise InputError(f"{path} is not a YAML config. To name a table of prices, use --prices.")
    return raw


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else copy.copy(value)


def _override(raw: dict[str, Any], key: str, value: Any) -> None:
    # An asset's name may hold dots, as in portfolio.weights.BRK.B.
    *parents, last = key.split(".", 2 if key.startswith(_BY_DOTTED_NAME) else -1)
    for name in parents:
        if raw.get(name) is None:
            raw[name] = {}
        if name == "factors" and isinstance(raw[name], str):
            raw[name] = {"kind": raw[name]}
        if (
            name == "spreads" or parents[-2:] in (["curves", name], ["real_curves", name])
        ) and isinstance(raw[name], str | list):
            raw[name] = {"path": raw[name]}
        if name == "implied" and isinstance(raw[name], str | list):
            raw[name] = {"market": raw[name]}
        raw = raw[name]
        if not isinstance(raw, dict):
            raise InputError(f"Cannot set {key}: {name} is not a mapping.")
    if isinstance(value, dict) and not parents and isinstance(raw.get(last), dict):
        value = raw[last] | value
    raw[last] = value
    if value is not None and key in _ALTERNATIVES and raw.pop(_ALTERNATIVES[key], None):
        raw.pop("percent", None)
        raw.pop("log", None)


def change_paths(
    kind: type[Config], raw: dict[str, Any], change: Callable[[str, str], str]
) -> None:
    """Replace each path in a config by change(key, path). data.market may be a column instead."""

    def changed(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return value if key == "optimize.hedges" else [changed(key, item) for item in value]
        if key in ("portfolio.weights", "portfolio.trades") and isinstance(value, dict):
            return value
        if isinstance(value, dict):
            return {
                x: item if x in ("column", "kind", "units") else changed(key, item)
                for x, item in value.items()
            }
        if not isinstance(value, str):
            return value
        if key in ("portfolio.trades", "optimize.hedges") and not (
            is_address(value) or has_table_suffix(value)
        ):
            return value  # This is the name of a book or of a hedge.
        if is_sample(word := value.lower()) or (key, word) == ("portfolio.weights", "equal"):
            return word
        return change(key, value)

    def nested_files(value: Any, key: str) -> Any:
        """Change the paths of factors and expected returns, however deeply they are nested."""
        if (key.rpartition("factors.")[2] in FILE_KEYS and "factors." in key) or (
            key.endswith(".expected_returns") and isinstance(value, str)
        ):
            return changed(key, value)
        if isinstance(value, dict):
            return {name: nested_files(item, f"{key}.{name}") for name, item in value.items()}
        return [nested_files(item, key) for item in value] if isinstance(value, list) else value

    raw |= {
        key: nested_files(raw[key], key)
        for key in ("model", "backtest", "sweep", "optimize", "walkforward")
        if key in raw
    }
    portfolio = raw.get("portfolio")
    funds = portfolio.get("funds") if isinstance(portfolio, dict) else None
    for fund in funds.values() if isinstance(funds, dict) else as_list(funds):
        if isinstance(fund, dict) and "weights" in fund:
            fund["weights"] = changed("portfolio.funds.weights", fund["weights"])
    sweep = raw.get("sweep")
    grid = sweep.get("grid") if isinstance(sweep, dict) else None
    for key in (*kind.path_keys(), *(f"data.{x}" for x in kinds_by_key())):
        section, name = key.split(".")
        nested = grid.get(section) if isinstance(grid, dict) else None
        for home, entry in ((raw.get(section), name), (grid, key), (nested, name)):
            if isinstance(home, dict) and entry in home:
                home[entry] = changed(key, home[entry])
    if isinstance(grid, dict):
        underlyings = [key for key in grid if re.fullmatch(_NESTED_PATH, str(key))]
        grid |= {key: changed("data.implied", grid[key]) for key in underlyings}


def _anchor(kind: type[Config], raw: dict[str, Any], folder: Path) -> None:
    def anchored(key: str, value: str) -> str:
        try:
            if is_address(value):
                return str(local) if isinstance(local := location_of(value), Path) else value
            path = _anchored(value, folder)
            return path if key not in _PATH_OR_NAME or Path(path).is_file() else value
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            why = getattr(error, "strerror", None) or str(error).rstrip(".")
            raise InputError(f"{key:.200}: {value!r:.200} is not a usable path ({why}).") from None

    change_paths(kind, raw, anchored)


def _anchored(value: str, folder: Path) -> str:
    path = Path(value).expanduser()
    if not (folder / path).exists():
        path = Path(str(path).replace("\\", "/"))  # The path may have been written on Windows.
    if is_pattern(folder / path) and is_pattern(path):
        folder = Path(glob.escape(str(folder.absolute())))
    return os.path.abspath(folder / path)  # noqa: PTH100 - a link's own name may name the asset


def _explained(kind: type[Config], problem: Mapping[str, Any]) -> str:
    parts = [part for part in problem["loc"] if isinstance(part, str)][:2]
    key = ".".join(parts)
    if key == "backtest.models" and len(problem["loc"]) > 3:  # The fault is inside one model.
        entry, inner = problem["loc"][2], {**problem, "loc": ("model", *problem["loc"][3:])}
        return f"{key}, entry {entry}: {_explained(kind, inner)}"
    if len(problem["loc"]) > 2 and problem["type"] != "value_error":  # The key is nested.
        keys = [part for part in problem["loc"][2:] if isinstance(part, str) and "[" not in part]
        if problem["type"] == "extra_forbidden":
            return f"Unknown key {keys[-1]} under {key}.{_nearest_inner_key(keys[-1])}"
        if problem["type"] == "missing" and isinstance(problem["loc"][-1], int):
            return f"{'.'.join([key, *keys])} needs more values than {problem['input']!r:.60}."
        if problem["type"] == "missing":
            return f"{key} needs the key {keys[-1]}."
        if key in (
            "model.factors",
            "stress.scenarios",
            "walkforward.strategies",
            "portfolio.funds",
        ) or key.startswith("portfolio.greeks"):
            key = ".".join([key, *(x for x in keys if x not in ("str", "float"))])
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {key}.{_nearest_key(kind, parts)}"
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}" if key else str(problem["ctx"]["error"])
    if problem["type"] == "model_type":
        return f"{key} must be a mapping of keys to values, got {problem['input']!r:.60}."
    message = problem["msg"].removeprefix("Input ").split(", unable to parse")[0]
    return f"{key} {message[0].lower()}{message[1:]}, got {problem['input']!r:.60}."


def _nearest_inner_key(name: str) -> str:
    return suggestion(
        name, {key for x in Section.__subclasses__() for key in x.model_fields} - {name}
    )


def _nearest_key(kind: type[Config], parts: list[str]) -> str:
    sections = {
        name: field.annotation.key_names()
        for name, field in kind.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
    }
    if homes := [f"{name}.{parts[-1]}" for name, keys in sections.items() if parts[-1] in keys]:
        return f" Did you mean {' or '.join(map(repr, homes))}?"
    siblings = sections[parts[0]] if len(parts) > 1 else list(sections)
    prefix = f"{parts[0]}." if len(parts) > 1 else ""
    nearest = suggestion(parts[-1], siblings).replace("'", f"'{prefix}", 1)
    return nearest or f" The keys here are {', '.join(siblings)}."
