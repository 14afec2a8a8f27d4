"""The schema of a result's table: what it holds, in which units, and where it is shown."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

from raysim.analyses.record import RunRecord

# A fraction is a share of capital, a return or a weight, and is shown in percent. A small fraction,
# such as a standard error, gets one more digit. Money is in the base currency. A quantity counts
# shares or contracts. A decimal, such as a price or a beta, is shown with two decimal places.
Unit = Literal["fraction", "small_fraction", "confidence", "money", "quantity", "decimal", "number"]
Metrics = Iterable[tuple[str, float]]


def units(**columns: str) -> dict[str, Unit]:
    """Return the unit of each column, given each unit's columns separated by spaces.

    Examples
    --------
    >>> units(fraction="long short", money="money")
    {'long': 'fraction', 'short': 'fraction', 'money': 'money'}
    """
    known: dict[str, Unit] = {unit: unit for unit in get_args(Unit)}
    if unknown := columns.keys() - known.keys():
        raise ValueError(f"{unknown.pop()} is not one of the units {', '.join(known)}.")
    return {name: known[unit] for unit, names in columns.items() for name in names.split()}


@dataclass(frozen=True, eq=False)
class Table:
    """A table that an analysis may return. It is saved as `name`.csv, and is a result's attribute.

    Attributes
    ----------
    summary
        What the table holds, for the attribute's docstring.
    units
        The unit of each numeric column. A column that is not listed is a plain number.
    needs
        A sentence that tells a user why a result lacks the table, if it is not always there.
    in_json
        Whether `--json` prints the table.
    metrics
        Returns the figures that MLflow logs and a sweep compares, for a run that has the table.
        An analysis's first metric ranks a sweep by default, the lowest first.
    attribute
        The name of its property on the analysis's result class, where that is not `name`.
    """

    name: str
    summary: str
    units: Mapping[str, Unit] = field(default_factory=dict)
    needs: str = ""
    in_json: bool = False
    metrics: Callable[[RunRecord], Metrics] | None = None
    attribute: str = ""

    def unit_of(self, column: str) -> Unit:
        return self.units.get(column, "number")
