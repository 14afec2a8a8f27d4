"""Write tables so that a name cannot act as a spreadsheet formula, and undo that on reading."""

import io
import re
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Apostrophes before a formula sign are included, so that the guard can always be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
# A spreadsheet that expects another separator splits a name, even a quoted one, at any of these.
_BREAK, _THEN_FORMULA = r"[;\t\r\n]", r"""(?=(?:[^\S\t\r\n]|['"])*[=+\-@])"""
_INNER_FORMULA = re.compile(f"({_BREAK}){_THEN_FORMULA}")
_INNER_GUARD = re.compile(f"({_BREAK})'{_THEN_FORMULA}")
_CELLS_AT_ONCE = 10**6
_READERS = {
    "number": lambda texts: pd.Series(_numbers(texts.to_numpy(object))),
    "integer": lambda texts: texts.astype("int64"),
    "date": lambda texts: pd.to_datetime(texts).dt.as_unit("s"),
    "flag": lambda texts: texts == "True",
    "flag or blank": lambda texts: (texts == "True").astype("boolean").mask(texts == ""),
    "guarded text": lambda texts: texts.map(unescape_formula),
    "text": lambda texts: texts.map(_unguarded_start),
}


def _numbers(texts: np.ndarray) -> np.ndarray:
    return np.where(texts == "", "nan", texts).astype(float)


def escape_formula(text: object) -> object:
    if not isinstance(text, str):
        return text
    text = _INNER_FORMULA.sub(r"\1'", text)
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    return _INNER_GUARD.sub(r"\1", _unguarded_start(text)) if "'" in text else text


def _unguarded_start(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    # Readers differ on a bare carriage return, and on a line that is empty.
    needs_quotes = '[,"\n]|^$' if table.shape[1] == 1 else '[,"\n]'
    if _has_carriage_return(table):
        needs_quotes = ""

    def quoted(texts: pa.Array) -> pa.Array:
        inside = pc.replace_substring(texts, '"', '""')
        whole = pc.binary_join_element_wise('"', inside, '"', "")
        return pc.if_else(pc.match_substring_regex(texts, needs_quotes), whole, texts)

    def cells(column: pd.Series) -> pa.Array:
        is_plain = column.dtype.kind in "fiuM" and needs_quotes and table.shape[1] > 1
        return _texts(column) if is_plain else quoted(_texts(column))

    header = pa.array([str(escape_formula(x)) for x in table.columns], pa.string())
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(quoted(header).to_pylist()) + "\n")
        step = 1 + _CELLS_AT_ONCE // table.shape[1]
        for first in range(0, len(table), step):
            columns = (cells(x) for _, x in table.iloc[first : first + step].items())
            file.write("\n".join(pc.binary_join_element_wise(*columns, ",").to_pylist()) + "\n")


def _has_carriage_return(table: pd.DataFrame) -> bool:
    names = (column.unique() for _, column in table.items() if column.dtype.kind == "O")
    return any("\r" in str(name) for name in chain(table.columns, *names))


def _texts(column: pd.Series) -> pa.Array:
    """Format a column for CSV: numbers in the fewest digits that round-trip, and bare dates."""
    if column.dtype.kind in "fiu":
        return pa.array(column.to_numpy(), from_pandas=True).cast(pa.string()).fill_null("")
    codes, values = pd.factorize(column)
    texts = (
        values.strftime("%Y-%m-%d")
        if column.dtype.kind == "M"
        else map(str, map(escape_formula, values))
    )
    return pa.array([*texts, ""], pa.string()).take(codes % (len(values) + 1))


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """Return the column types for `read_csv`, so that a name such as 001 or NA survives."""
    return {str(name): _column_type(column) for name, column in table.items()}


def _column_type(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.BooleanDtype):
        return "flag or blank"
    kinds = {"f": "number", "i": "integer", "u": "integer", "M": "date", "b": "flag"}
    return kinds.get(column.dtype.kind) or _text_type(column)


def _text_type(column: pd.Series) -> str:
    """Return "guarded text" if a name has a part that could act as a formula, and else "text".

    Such a part follows a semicolon, tab or line break, and is escaped when it is written.
    """
    inner = any(_INNER_FORMULA.search(str(name)) for name in column.unique())
    return "guarded text" if inner else "text"


def as_read_back(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table as `read_csv` would give it back after `write_csv`."""
    columns: dict[str, Any] = {}
    for name, column in table.items():
        if column.dtype in ("float64", "int64", "bool"):
            columns[str(name)] = column.to_numpy()
        elif isinstance(column.dtype, pd.StringDtype) and column.dtype == "str":
            columns[str(name)] = column.array.fillna("")  # Reading undoes whatever writing guards.
        else:
            read = _READERS[_column_type(column)]
            columns[str(name)] = read(pd.Series(_texts(column).to_pandas(), dtype=str)).array
    return pd.DataFrame(columns)


def read_csv(content: bytes, types: dict[str, str]) -> pd.DataFrame:
    """Read what `write_csv` wrote."""
    table = pd.read_csv(
        io.BytesIO(content), header=0, names=list(types), dtype=str, na_filter=False
    )
    return pd.DataFrame({name: _READERS[kind](table[name]) for name, kind in types.items()})
