"""Write tables so that a name cannot act as a spreadsheet formula, and undo that on reading."""

import csv
import io
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa

# Apostrophes before a formula sign are included, so that the guard can always be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_CELLS_AT_ONCE = 10**6
_READERS = {
    "number": lambda texts: texts.replace("", "nan").astype(object).astype(float),
    "integer": lambda texts: texts.astype("int64"),
    "date": lambda texts: pd.to_datetime(texts).dt.as_unit("s"),
    "flag": lambda texts: texts == "True",
    "text": lambda texts: texts.map(unguarded),
}


def guarded(text: object) -> object:
    return f"'{text}" if isinstance(text, str) and _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    columns = {index: _texts(column) for index, (_, column) in enumerate(table.items())}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(guarded, table.columns))
        step = 1 + _CELLS_AT_ONCE // len(columns)
        for first in range(0, len(table), step):
            parts = (
                texts.slice(first, step).to_numpy(zero_copy_only=False)
                for texts in columns.values()
            )
            writer.writerows(zip(*parts, strict=True))


def _texts(column: pd.Series) -> pa.Array:
    """Numbers in the fewest digits that read back the same, and dates without a time."""
    if column.dtype.kind in "fiu":
        return pa.array(column.to_numpy(), from_pandas=True).cast(pa.string()).fill_null("")
    codes, values = pd.factorize(column)
    texts = (
        values.strftime("%Y-%m-%d") if column.dtype.kind == "M" else map(str, map(guarded, values))
    )
    return pa.array([*texts, ""], pa.string()).take(codes % (len(values) + 1))


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """What `read_csv` needs, so that a name such as 001 or NA comes back as it was."""
    kinds = {"f": "number", "i": "integer", "u": "integer", "M": "date", "b": "flag"}
    return {str(name): kinds.get(column.dtype.kind, "text") for name, column in table.items()}


def read_csv(content: bytes, types: dict[str, str]) -> pd.DataFrame:
    """Read what `write_csv` wrote."""
    table = pd.read_csv(
        io.BytesIO(content), header=0, names=list(types), dtype=str, na_filter=False
    )
    return pd.DataFrame({name: _READERS[kind](table[name]) for name, kind in types.items()})
