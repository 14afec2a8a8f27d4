"""Inputs that are held in memory, each at an address that serves wherever a path does."""

import sys
import uuid
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakValueDictionary

import pandas as pd

from raysim.core.errors import InputError
from raysim.core.locations import MEMORY_SCHEME, MemoryPath
from raysim.readers.file_content import FileContent

_BY_ADDRESS: WeakValueDictionary[str, "MemoryInput"] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class MemoryInput:
    """An in-memory copy of a table or of files, with an address that serves in place of a path.

    The address is valid for as long as this object is alive.
    """

    address: str
    contents: tuple[FileContent, ...] = field(repr=False)
    path: str | None  # The files' path. It is None for a table, which a run folder must then hold.

    def __post_init__(self) -> None:
        _BY_ADDRESS[self.address] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.address, self.contents, self.path)

    @classmethod
    def of(cls, name: str, contents: list[FileContent], path: str | None = None) -> "MemoryInput":
        return cls(f"{MEMORY_SCHEME}{uuid.uuid4().hex}/{name}", tuple(contents), path)


def _unpickled(address: str, contents: tuple[FileContent, ...], path: str | None) -> MemoryInput:
    return _BY_ADDRESS.get(address) or MemoryInput(address, contents, path)


def memory_input(address: str | MemoryPath) -> MemoryInput:
    address = address if isinstance(address, str) else address.address
    if (table := _BY_ADDRESS.get(address)) is None:
        raise InputError(f"{address} was a table in another process. Give the table or its file.")
    return table


def as_pandas(value: Any) -> Any:
    """Convert a Polars table to pandas, without importing Polars. Leave anything else."""
    if (polars := sys.modules.get("polars")) is None:
        return value
    if isinstance(value, polars.LazyFrame):
        value = value.collect()
    return value.to_pandas() if isinstance(value, polars.DataFrame | polars.Series) else value


def is_table(value: Any) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series)
