"""Read a table that has a row per asset and no dates, such as one of industries."""

import numpy as np
import pandas as pd
import pyarrow as pa

from raysim.core.errors import join_names, suggestion
from raysim.readers.files import read_files
from raysim.readers.notation.vocabulary import role_of
from raysim.readers.numbers import decimal_mark, parse_numbers
from raysim.readers.options import ReadOptions
from raysim.readers.sources import grids

_OPTIONS = ReadOptions(section="model.factors")
_TOP_ROWS = 50


def _is_key(header: str) -> bool:
    return role_of(header) in ("ticker", "identifier")


class AssetTable:
    def __init__(self, source: str) -> None:
        self._grid = grid = grids(next(read_files(source)), _OPTIONS)[0]
        rows = [*grid.header[-1:], *(row for i in range(len(grid)) if any(row := grid.row(i)))]
        filled = [sum(map(bool, row)) for row in rows[:_TOP_ROWS]]
        keyed = [
            i for i, row in enumerate(rows[:_TOP_ROWS]) if filled[i] > 1 and any(map(_is_key, row))
        ]
        top = keyed[0] if keyed else filled.index(max(filled)) if rows else 0  # below any titles
        table = pd.DataFrame(rows[top + 1 :])
        used = [i for i in table if (table[i] != "").any() or rows[top][i]]
        if len(used) < 2:
            raise grid.error("it needs a header, a column of assets and at least one more.")
        key = next((i for i in used if _is_key(rows[top][i])), used[0])
        table = table[used].drop_duplicates().set_index(key).drop(["", "Total"], errors="ignore")
        self._table = table.set_axis([rows[top][i] for i in table], axis=1)
        if (twice := table.index.duplicated()).any():
            raise grid.error(f"{join_names(table.index[twice])} is listed twice. Remove one row.")
        if self._table.columns.has_duplicates:
            raise grid.error("two columns have one name. Rename one.")

    def labels(self, column: str | None) -> pd.Series:
        """Return a column of labels: by default the only one, or the first named like a sector."""
        names = list(self._table)
        likely = [x for x in names if x.casefold() in ("sector", "industry", "group")]
        chosen = column or (names[0] if len(names) == 1 else next(iter(likely), ""))
        if chosen not in names:
            raise self._grid.error(
                f"choose one of its columns, {join_names(names)}, as in {{file: …, column: …}}."
                + suggestion(chosen, names)
            )
        return self._table[chosen]

    def numbers(self) -> pd.DataFrame:
        """Return the columns that hold numbers, as floats."""
        cells = {name: pa.array(list(column), pa.string()) for name, column in self._table.items()}
        mark = decimal_mark(self._grid, list(cells.values()), _OPTIONS)
        parsed = {name: parse_numbers(column, mark) for name, column in cells.items()}
        parsed = {name: x for name, x in parsed.items() if not np.isnan(x.values).all()}
        for name, numbers in parsed.items():
            if numbers.unreadable.any():
                asset = self._table.index[numbers.unreadable.argmax()]
                raise self._grid.error(f"the {name} of {asset} is not a number. Mend or remove it.")
        return pd.DataFrame({name: x.values for name, x in parsed.items()}, self._table.index)
