"""Copy the tables among a call's arguments, and put their addresses where paths would stand."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from raysim.analyses.configuration import config_class
from raysim.config.factors import FILE_KEYS
from raysim.core.errors import InputError
from raysim.portfolio.positions import TABLE_NAME
from raysim.readers.file_content import FileContent
from raysim.readers.memory import MemoryInput, as_pandas, is_table
from raysim.readers.notation.vocabulary import role_of
from raysim.readers.sources import frame_grid
from raysim.riskfactors.registry import kinds_by_key

# Keys may be nested in others, as in sweep.grid or in an entry of backtest.models.
_MARKET_DATA = re.compile(r"(.*\.)?data\.(prices|returns|market|fx(\..+)?)")
_DATA_KEY = re.compile(r"(?:.*\.)?(data\.(\w+)(?:\..+)?)")
_HOLDINGS = re.compile(r"(.*\.)?portfolio\.(weights|trades)")
_BY_ASSET = re.compile(r".*\.(expected_returns|factors\.(industries|exposures))(\.file)?")
_FACTOR_FILE = re.compile(rf".*\.factors\.({'|'.join(FILE_KEYS)})(\..+)?")


def with_addresses(value: Any, memory_inputs: list[MemoryInput], key: str = "") -> Any:
    """Replace each DataFrame in a config by a pseudo-path that refers to an in-memory copy of it.

    The copies are appended to `memory_inputs`, which must outlive their use.
    """
    value = as_pandas(value)
    if isinstance(value, Mapping):
        prefix = f"{key}." if key else ""
        return {
            name: with_addresses(x, memory_inputs, f"{prefix}{name}") for name, x in value.items()
        }
    if isinstance(value, list | tuple):
        return [with_addresses(item, memory_inputs, key) for item in value]
    if isinstance(value, np.integer | np.floating | np.bool_):
        return value.item()
    if not is_table(value):
        return value
    if isinstance(value, pd.Series) and _stands_for_a_mapping(value, key):
        return with_addresses(value.to_dict(), memory_inputs, key)
    if (content := _content(value, key)) is None:
        return value
    memory_inputs.append(MemoryInput.of(content.name, [content]))
    return memory_inputs[-1].address


def _stands_for_a_mapping(series: pd.Series, key: str) -> bool:
    if key.endswith((".expected_returns", ".shock")) and series.index.has_duplicates:
        raise InputError(f"{key} lists {series.index[series.index.duplicated()][0]} twice.")
    if key.endswith("portfolio.trades") and series.index.has_duplicates:
        raise InputError(f"{key} lists an asset twice. Add its trades up, or give a DataFrame.")
    by_name = key.endswith((".expected_returns", ".shock")) or _HOLDINGS.fullmatch(key)
    return bool(by_name) and series.index.is_unique


def _content(table: pd.DataFrame | pd.Series, key: str) -> FileContent | None:
    """Return a copy of the table as a file's content, or None if the key takes no file."""
    word = re.sub(r"\W", "_", key.removesuffix(".file").rpartition(".")[2])
    name, stem = word, word
    if _MARKET_DATA.fullmatch(key):
        name, stem = f"the {type(table).__name__}", "asset"
    elif (data := _DATA_KEY.fullmatch(key)) and data[2] in ("events", *kinds_by_key()):
        name, stem = data[1].replace("/", " "), "asset"
    elif _HOLDINGS.fullmatch(key):
        name, stem = TABLE_NAME if word == "weights" else "The trades", ""
        if isinstance(table, pd.Series):  # The Series has several lots of one asset.
            table = pd.DataFrame(list(table.items()), columns=["asset", "weight"], dtype=object)
    elif held := re.search(r"portfolio\.(?:look_through\.(.+)|funds\.(.+)\.weights)$", key):
        name, stem = f"The holdings of {held[1] or held[2]}".replace("/", " "), ""
        if isinstance(table, pd.Series):
            table = pd.DataFrame(list(table.items()), columns=["asset", "weight"], dtype=object)
    elif key.endswith("optimize.hedges"):
        name, stem = "The hedges", ""
    elif key.endswith("data.transitions"):
        table = table.rename_axis(table.index.name or "from")
    elif _BY_ASSET.fullmatch(key):
        table = _with_asset_column(table.to_frame(word) if isinstance(table, pd.Series) else table)
    elif not (_FACTOR_FILE.fullmatch(key) or key.endswith(tuple(config_class().path_keys()))):
        return None
    if isinstance(table, pd.Series):
        table = table.to_frame("" if table.name is None else table.name)
    # Arrow would share the numbers with the caller, who may change them later.
    return FileContent(name, stem, "memory", b"", False, frame_grid(table.copy(), name, stem))


def _with_asset_column(table: pd.DataFrame) -> pd.DataFrame:
    """Name an unnamed index "asset", or drop it if a column names the assets."""
    if table.index.nlevels > 1 or table.index.name is not None:
        return table
    if any(role_of(str(name)) in ("ticker", "identifier") for name in table.columns):
        return table.reset_index(drop=True)
    return table.rename_axis("asset")
