"""Read the one-year transition matrix of data.transitions."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names
from raysim.credit.ratings import DEFAULTED, GRADES, STATES, grade_of
from raysim.credit.transitions import TransitionMatrix
from raysim.readers.files import read_files
from raysim.readers.grid import CellGrid
from raysim.readers.numbers import decimal_mark, parse_numbers
from raysim.readers.options import ReadOptions
from raysim.readers.sources import grids

_OPTIONS = ReadOptions(section="data")
_YEARS = re.compile(r"years?|horizon|tenor|term", re.I)
_ONE_YEAR = re.compile(r"1([.,]0*)? ?(y|yr|year)?", re.I)
_DEFAULT = re.compile(r"def(ault(s|ed)?)?", re.I)
_LAYOUT = f"Give a row for each of {join_names(GRADES, 7)}, and a column for each of those and D."
_ROUNDING, _MOST_WITHDRAWN = 0.02, 0.3  # as shares of a row
_MOST_ROWS = 1000


def read_transitions(source: str) -> TransitionMatrix:
    """Read a matrix with a row for each starting grade, in percent or in fractions.

    A column of withdrawn ratings is dropped, and of several horizons the one year is taken.
    """
    contents = next(read_files(source), None)
    tables = grids(contents, _OPTIONS) if contents else []
    if not tables:
        raise InputError(f"data.transitions: {source} is empty. {_LAYOUT}")
    grid = tables[0]
    table = _labelled_cells(grid)
    values = _numbers(grid, table)
    _check(grid, values, list(table.columns))
    rows = values[:, [list(table.columns).index(x) for x in STATES]]
    return TransitionMatrix(grid.read_log.name, tuple(map(tuple, rows.tolist())))


def _state(text: str) -> str | None:
    """Return the state that a label names, "NR" for a withdrawn rating, or None."""
    if _DEFAULT.fullmatch(text):
        return DEFAULTED
    grade = grade_of(re.sub(r"(?i)^(from|to)\W+|(?<=caa)\W.*", "", text)) if text else None
    return "NR" if grade == "" else grade


def _labelled_cells(grid: CellGrid) -> pd.DataFrame:
    """Return the matrix's cells as text, with the grades as rows and the states as columns."""
    lines = (grid.row(x) for x in range(min(len(grid), _MOST_ROWS)))
    rows = [*grid.header[-1:], *(x for x in lines if any(x))]
    top = next((k for k, x in enumerate(rows) if len(set(map(_state, x)) & {*STATES}) > 3), None)
    if top is None or top + 1 == len(rows):
        raise grid.error(f"there is no table with ratings as its headers. {_LAYOUT}")
    header, body = rows[top], pd.DataFrame(rows[top + 1 :])
    for column in (k for k, x in enumerate(header) if _YEARS.fullmatch(x)):
        body = body[body[column].map(_ONE_YEAR.fullmatch).notna()]
    ends = {k: state for k, x in enumerate(header) if (state := _state(x))}
    starts = body.drop(columns=list(ends)).map(_state)
    if starts.empty:
        raise grid.error(f"no row of one year is labelled with a rating. {_LAYOUT}")
    labels = starts[starts.isin(GRADES).sum().idxmax()]
    table = body[list(ends)].set_axis(list(ends.values()), axis=1).set_axis(labels)
    table = table[labels.isin(GRADES).to_numpy()]
    for kind, found, wanted in (("row", table.index, GRADES), ("column", table.columns, STATES)):
        if lacking := [x for x in wanted if x not in found]:
            raise grid.error(f"there is no {kind} for {join_names(lacking)}. {_LAYOUT}")
        if found.has_duplicates:
            raise grid.error(
                f"{join_names(found[found.duplicated()].unique())} has more than one {kind}. Give "
                "one matrix, by letter grades without notches."
            )
    return table.loc[list(GRADES)]


def _numbers(grid: CellGrid, table: pd.DataFrame) -> Floats:
    cells = pa.array([x.strip("-–— ") and x for x in table.to_numpy().ravel()], pa.string())
    values, unreadable, _ = parse_numbers(cells, decimal_mark(grid, [cells], _OPTIONS))
    if (is_wrong := unreadable | (values < 0) | np.isinf(values)).any():
        row, column = divmod(int(is_wrong.argmax()), table.shape[1])
        raise grid.error(
            f"the cell from {GRADES[row]} to {table.columns[column]} is "
            f"{table.iat[row, column]!r:.40}. Write a probability."
        )
    return np.nan_to_num(values).reshape(table.shape)


def _check(grid: CellGrid, values: Floats, ends: list[str]) -> None:
    sums = values.sum(axis=1)
    whole = 100 if np.median(sums) > 10 else 1
    least = 1 - (_ROUNDING if "NR" in ends else _MOST_WITHDRAWN)
    if (is_wrong := (sums < least * whole) | (sums > (1 + _ROUNDING) * whole)).any():
        raise grid.error(
            f"the row of {GRADES[is_wrong.argmax()]} adds up to {sums[is_wrong][0]:.4g}, and not "
            f"to {whole}. Mend it. Each row is one starting rating."
        )
    kept = values[:, [ends.index(x) for x in STATES]]
    if (is_unlikely := kept.argmax(axis=1) != np.arange(len(GRADES))).any():
        raise grid.error(
            f"most issuers of {GRADES[is_unlikely.argmax()]} would leave that rating. Give the "
            "probabilities over one year, with a row for each starting rating."
        )
