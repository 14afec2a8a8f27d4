"""Drop the totals of a portfolio file, once they are checked against its rows."""

import numpy as np
import pandas as pd

from raysim.core.errors import InputError, join_names
from raysim.portfolio.positions import Positions

_TOLERANCE = 5e-3
_NEAR = 200  # a total may cover any run of rows up to this long, or of this many sections


def without_totals(rows: pd.DataFrame, positions: Positions) -> pd.DataFrame:
    """Drop the rows of totals, and warn of any that does not add up, since a row may be missing."""
    kept, totals = rows[~rows["total"]], rows[rows["total"]]
    if kept.empty:
        raise InputError(f"{positions.name} has no positions but totals.")
    if totals.empty:
        return kept
    values = (kept["size"] + kept["financing"]).to_numpy()
    forms = [values, np.abs(values), values * ~kept["cash"].to_numpy()]
    if kept["fx_rate"].notna().all():
        forms.append(values * kept["fx_rate"].to_numpy())
    sums = np.pad(np.cumsum(forms, axis=1), ((0, 0), (1, 0)))
    ends = kept.index.searchsorted(totals.index)
    sections = np.union1d(ends, _changes(kept, ["portfolio", "account", "part", "date"]))
    books = _changes(kept, ["portfolio", "date"])
    in_several_currencies = kept["value_currency"].nunique() > 1 and len(forms) == 3
    unequal, labels = [], []
    for line, label, size, end in zip(
        totals.index, totals["asset"], totals["size"], ends, strict=True
    ):
        near, book = sections.searchsorted(end), books.searchsorted(end)
        starts = np.concatenate(
            [
                np.arange(max(end - _NEAR, 0), end),
                sections[max(near - _NEAR, 0) : near + 2],  # a total may head its rows
                books[max(book - 1, 0) : book + 1],
                [0, len(kept)],
            ]
        )
        candidates = np.append(
            np.abs(sums[:, [end]] - sums[:, starts[starts != end]]), abs(sums[0, -1])
        )
        adds_up = (np.abs(candidates - abs(size)) <= _TOLERANCE * abs(size) + 1e-9).any()
        adds_up |= in_several_currencies
        if not label and not (adds_up and end > 1):
            raise positions.error(
                "an amount has no asset, and is not the sum of those above. Name its asset, or "
                "write Cash there.",
                line,
            )
        if not adds_up:
            unequal.append(f"line {line + 1}: {label} is {size:,.6g}")
            labels.append(label)
    if unequal:
        positions.read_log.warn(
            "total-mismatch",
            f"{join_names(unequal, 3)}, which the rows do not add up to. Check that none is "
            "missing",
            labels,
        )
    positions.read_log.note("total-rows", f"read as a total: line {join_names(totals.index + 1)}")
    return kept


def _changes(rows: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Return the boundaries of the blocks of consecutive rows that are equal in `columns`."""
    codes = rows.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()
    return np.flatnonzero(np.diff(codes, prepend=-1, append=-1))
