"""The types of the arguments that the Python calls take."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias

import pandas as pd


class PolarsTable(Protocol):
    """A Polars DataFrame or LazyFrame, recognised without importing Polars."""

    def lazy(self) -> Any: ...


Table: TypeAlias = str | Path | pd.DataFrame | pd.Series | PolarsTable
Tables: TypeAlias = Table | Sequence[Table]
ExchangeRates: TypeAlias = Tables | Mapping[str, Table]
Fraction: TypeAlias = float | str  # 0.2 or "20%"
ByAsset: TypeAlias = Mapping[str, Fraction] | pd.Series
Entries: TypeAlias = Sequence[Mapping[str, Any]] | Mapping[str, Any]
EngineKind: TypeAlias = Literal["ray", "inline"] | None
