"""Yield curves as the Treasury, the ECB and FRED publish them, as continuous zero rates."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, join_names
from raysim.marketdata.rate_units import RateUnits, as_fractions
from raysim.models.level_factors import CURVE, FactorName, tenor_label
from raysim.readers.dated_tables import DatedTable
from raysim.readers.tenors import tenor_days

CurveKind = Literal["par", "zero"]
HALF_YEAR = 365.25 / 365 / 2  # the time between a par bond's coupons
_FRED = re.compile(r"(?:dgs|dfii|gs|threefy|sveny|svenpy)(\d+)(mo)?", re.I)
_ECB = re.compile(r"(?<![a-z])(?:sr|py)_(?:(\d+)y)?(?:(\d+)m)?(?![a-z\d])", re.I)
_OF_ZEROS = re.compile(r"zero|spot|(?<![a-z])sr_\d|sveny|threefy", re.I)
_NEWTON_STEPS = 6


@dataclass(frozen=True, eq=False)
class ZeroCurves:
    """A column for each node, named as its risk factor."""

    rates: pd.DataFrame
    # The same but for a constant, which changes on each day on which a tenor comes or goes. That
    # moves the interpolation under the longer nodes, and is no move of the market.
    continuous: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def zero_curves(
    name: str,
    table: DatedTable,
    values: pd.DataFrame,
    kind: CurveKind | None,
    units: RateUnits | None,
) -> ZeroCurves:
    """values are the table's, up to the as-of date."""
    key, warnings = f"data.curves.{name}", table.warnings
    tenors = _tenors(table, key)
    if unused := [x for x in values if x not in tenors]:
        warnings.append(f"{table.name}: not read, for naming no tenor: {join_names(unused)}.")
    quoted = (
        values[sorted(tenors, key=tenors.__getitem__)].dropna(axis=1, how="all").dropna(how="all")
    )
    if quoted.empty:
        raise InputError(f"{key}: {table.name} starts after the as-of date. Give earlier yields.")
    kind = kind or ("zero" if _OF_ZEROS.search(" ".join([table.name, *tenors])) else "par")
    yields, found = as_fractions(quoted, units, table.name, key)
    nodes = [FactorName(CURVE, name, _label(tenors[x])) for x in quoted]
    yields.columns = pd.Index(map(str, nodes))
    what = "par yields" if kind == "par" else "continuous zero rates"
    note = f"{table.name} is read as {what} in {found}; {key} takes `kind` and `units`."
    rates, continuous = yields, yields
    if kind == "par":
        times = np.array([x.years for x in nodes])
        rates = pd.DataFrame(bootstrapped(yields.to_numpy(), times), yields.index, yields.columns)
        continuous = rates - _steps_of_new_tenors(yields.to_numpy(), rates.to_numpy(), times)
        if (failed := (rates.isna() & yields.notna()).any(axis=1)).any():
            raise InputError(
                f"{key}: the yields of {failed.idxmax():%Y-%m-%d} in {table.name} fit no curve. "
                "Mend that row."
            )
    return ZeroCurves(rates, continuous, (*table.notes, note), tuple(warnings))


def bootstrapped(par: Floats, times: Floats) -> Floats:
    """Zero rates (dates, nodes), linear in time between those that each date has.

    A yield of up to half a year is a bill's, at simple interest. A longer one is the coupon of a
    bond at par that pays twice a year.
    """
    zeros = np.full_like(par, np.nan)
    patterns, which = np.unique(~np.isnan(par), axis=0, return_inverse=True)
    for index, present in enumerate(patterns):
        cells = np.ix_(which.ravel() == index, present)
        zeros[cells] = _bootstrapped(par[cells], times[present])
    return zeros


def _bootstrapped(par: Floats, times: Floats) -> Floats:
    """All dates at once, which is a thousand times as fast as a curve object for each."""
    zeros = np.empty_like(par)
    for k, end in enumerate(times):
        paid = np.arange(end, 1e-6, -HALF_YEAR)[::-1]
        accruals = np.diff(paid, prepend=0) / (2 * HALF_YEAR)
        flows = par[:, k, None] * accruals + (paid == end)
        weights = np.array([np.interp(paid, times[: k + 1], x) for x in np.eye(k + 1)])
        zeros[:, k] = par[:, k]
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                values = flows * np.exp(-(zeros[:, : k + 1] @ weights) * paid)
                zeros[:, k] += (values.sum(axis=1) - 1) / (values @ (paid * weights[k]))
        zeros[~(np.abs(values.sum(axis=1) - 1) < 1e-8), k] = np.nan
    return zeros


def _steps_of_new_tenors(par: Floats, zeros: Floats, times: Floats) -> Floats:
    """What each node's rate has moved so far by tenors that came or went, and not by yields."""
    seen = ~np.isnan(par)
    later = 1 + np.flatnonzero((seen[1:] != seen[:-1]).any(axis=1))
    shared = np.where(seen[later] & seen[later - 1], 1.0, np.nan)
    true = bootstrapped(par[later] * shared, times) - bootstrapped(par[later - 1] * shared, times)
    steps = np.zeros_like(par)
    steps[later] = np.nan_to_num(zeros[later] - zeros[later - 1] - true)
    return steps.cumsum(axis=0)


def _tenors(table: DatedTable, key: str) -> dict[str, int]:
    """In days, by the name of each column that has one."""
    names = list(table.values.columns)
    tenors = {name: days for name in names if (days := _tenor(name))}
    if not tenors:
        raise InputError(
            f"{key}: {table.name} has the columns {join_names(names)}. Name each by its tenor, "
            "such as 3M, 10 Yr or DGS10."
        )
    if twice := [name for name, x in tenors.items() if list(tenors.values()).count(x) > 1]:
        raise InputError(f"{key}: in {table.name}, {join_names(twice)} have one tenor. Keep one.")
    return tenors


def _tenor(name: str) -> int | None:
    if fred := _FRED.fullmatch(name):
        return tenor_days(fred[1] + ("m" if fred[2] else "y"))
    if (ecb := _ECB.search(name)) and any(ecb.groups()):
        return tenor_days(f"{12 * int(ecb[1] or 0) + int(ecb[2] or 0)}m")
    if re.fullmatch(r"\d{1,2}(\.\d+)?", name):
        return tenor_days(f"{name}y")
    return tenor_days(name)


def _label(days: int) -> str:
    return "1M" if days == 30 else tenor_label(days)
