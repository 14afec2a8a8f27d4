"""Every key with its default and its meaning, from the config's classes and keys.yaml."""

import json
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, NamedTuple, get_args

import yaml
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from raysim.config import Config, DataConfig
from raysim.core.errors import InputError, suggestion

# Each key maps to its meaning, or to its default in words and its meaning.
Meanings = Mapping[str, str | list[Any]]


class Key(NamedTuple):
    """A config key. A * in its name stands for an entry of a list, or for any name."""

    name: str
    default: str
    meaning: str
    owner: type[BaseModel]


def described_keys(kind: type[Config], of_analyses: Mapping[str, Meanings]) -> list[Key]:
    """Return the keys of the shared sections, followed by those of the analyses."""
    shared = yaml.safe_load(files(__package__).joinpath("keys.yaml").read_text("utf-8"))
    for key in DataConfig.key_names():  # A kind of risk factor from outside adds its key.
        shared["data"].setdefault(key, "The files of a registered kind of risk factor")
    keys = []
    for section, entries in {**shared, **of_analyses}.items():
        for path, entry in entries.items():
            *parents, field = (name := f"{section}.{path}").split(".")
            owner = _section_at(kind, parents)
            declared = owner.model_fields.get(field)
            usual = declared and declared.get_default(call_default_factory=True)
            default, meaning = entry if isinstance(entry, list) else (usual, entry)
            keys.append(Key(name, _default_text(default), meaning, owner))
    return keys


def keys_matching(keys: list[Key], word: str | None) -> list[Key]:
    """Return the keys with this word in their names, and then those with it in their meanings."""
    wanted = (word or "").casefold()
    named = [x for x in keys if wanted in x.name]
    matching = named + [x for x in keys if x not in named and wanted in x.meaning.casefold()]
    if not matching:
        last_words = {x.name.rpartition(".")[2] for x in keys}
        raise InputError(
            f"No key has to do with {word!r}.{suggestion(wanted, last_words)} `raysim keys` lists "
            "them all."
        )
    return matching


def _section_at(section: type[BaseModel], path: list[str]) -> type[BaseModel]:
    for name in (x for x in path if x != "*"):
        section = next(_sections_in(section.model_fields[name].annotation))
    return section


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections_in(inner)


def _default_text(default: Any) -> str:
    """Return a key's default as YAML would write it, or "" if it has none."""
    if default in (None, (), {}) or repr(default) == "PydanticUndefined":
        return ""
    return (
        default
        if isinstance(default, str)
        else json.dumps(to_jsonable_python(default)).replace('"', "")
    )
