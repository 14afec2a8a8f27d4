"""Refuse a portfolio with more instruments than a run can value, before it is read whole."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from raysim.core.errors import InputError
from raysim.readers.options import ReadOptions
from raysim.readers.size_limits import SizeLimitError
from raysim.statements.cells import read_cells
from raysim.statements.columns import column_roles
from raysim.statements.tables import StatementTable

MOST_INSTRUMENTS = 250_000
_SAMPLED_ROWS, _MARGIN = 4000, 1.25


def check_instruments(rows: pd.DataFrame, name: str) -> None:
    """Count the instruments among the rows that `read_cells` returned."""
    if (count := int((rows["instrument"] != "").sum())) > MOST_INSTRUMENTS:
        raise _refusal(name, f"{count:,}")


def check_sample(
    table: StatementTable,
    options: ReadOptions,
    columns: Mapping[str, Any],
    hierarchy: Sequence[str],
) -> None:
    """Refuse a very long table if a sample of its rows shows it to be well past the limit."""
    if len(table.rows) <= _MARGIN * MOST_INSTRUMENTS:
        return
    chosen = pd.Series(table.rows).sample(min(_SAMPLED_ROWS, len(table.rows)), random_state=0)
    sample, log = replace(table, rows=chosen.sort_values().to_numpy()), table.grid.read_log
    remarks = [*log.notes], [*log.warnings]
    try:
        rows = read_cells(column_roles(sample, columns, False, hierarchy), options, (), True)
    except InputError:  # Reading the whole table will say what is wrong.
        return
    finally:
        log.notes[:], log.warnings[:] = remarks
    if (count := len(table.rows) * (rows["instrument"] != "").mean()) > _MARGIN * MOST_INSTRUMENTS:
        raise _refusal(log.name, f"about {float(f'{count:.2g}'):,.0f}")


def _refusal(name: str, count: str) -> SizeLimitError:
    return SizeLimitError(
        f"{name} has {count} rows of instruments, and the limit is {MOST_INSTRUMENTS:,}. Add up "
        "the lots of each contract, or split the books among several runs."
    )
