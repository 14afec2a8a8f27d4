"""Write tables so that a name cannot act as a spreadsheet formula, and undo that on reading."""

import re
from pathlib import Path

import pandas as pd

# Apostrophes before a formula sign are included, so that the guard can always be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def guarded(text: object) -> object:
    return f"'{text}" if isinstance(text, str) and _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    safe = table.rename(columns=guarded)
    for index, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(index, table.iloc[:, index].map(guarded))
    safe.to_csv(path, index=False, lineterminator="\n", encoding="utf-8")
