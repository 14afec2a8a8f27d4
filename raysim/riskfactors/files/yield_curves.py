"""Turn par yields, forward rates or discount factors into continuous zero rates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.core.remarks import Remark
from raysim.riskfactors.files.curve_files import CurveTable
from raysim.riskfactors.files.curve_names import KIND_WORDS, CurveKind
from raysim.riskfactors.files.rate_units import RateUnits, as_fractions
from raysim.riskfactors.tenor import Tenor

HALF_YEAR = 365.25 / 365 / 2  # the time between a par bond's coupons
_USUAL_RATES = (-0.02, 0.25)  # Numbers that imply such zero rates may be discount factors.
_WIDEST_FORWARD_STEP = 2.1  # years
_HIGHEST_ZERO = 2.0
_NEWTON_STEPS = 6
_Conversion = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class ZeroCurves:
    """The history of a zero curve, with a column for each node."""

    tenors: tuple[Tenor, ...]
    rates: pd.DataFrame
    # These are the rates without the jumps on days when a tenor appears or vanishes. Such a day
    # changes the interpolation under the longer nodes, which is not a move of the market.
    continuous: pd.DataFrame
    notes: tuple[Remark, ...]
    warnings: tuple[Remark, ...]


def zero_curves(
    key: str, curve: CurveTable, values: pd.DataFrame, units: RateUnits | None
) -> ZeroCurves:
    """Convert a curve's quotes to zero rates. `values` are its rows up to the as-of date."""
    file = curve.table.name
    present = values.notna().any()
    quoted = values.loc[:, present].dropna(how="all")
    if quoted.empty:
        raise InputError(f"{key}: {file} starts after the as-of date. Give earlier yields.")
    tenors = tuple(map(_node_tenor, np.array(curve.days)[present].tolist()))
    times = np.array([x.years for x in tenors])
    kind = curve.kind or _unstated_kind(curve, quoted, times, key, units)
    warnings = [*curve.table.warnings, *curve.warnings]
    if kind == "discount":
        yields, how = _from_discount_factors(quoted, times, key, file), KIND_WORDS[kind]
    else:
        yields, unit = as_fractions(quoted, units, file, key)
        how = f"{KIND_WORDS[kind]} in {unit}"
    if periods := curve.periods_a_year:
        yields = periods * (yields / periods).apply(np.log1p)
        how = f"zero rates that compound {'once' if periods == 1 else 'twice'} a year, in {unit}"

    rates = continuous = yields
    if convert := {"par": bootstrapped, "forward": averaged_forwards}.get(kind):
        rates = pd.DataFrame(convert(yields.to_numpy(), times), yields.index, yields.columns)
        steps = _steps_of_new_tenors(convert, yields.to_numpy(), rates.to_numpy(), times)
        continuous = rates - steps
    if (failed := (~(rates.abs() <= _HIGHEST_ZERO) & yields.notna()).any(axis=1)).any():
        raise InputError(
            f"{key}: the {KIND_WORDS[kind]} of {failed.idxmax():%Y-%m-%d} in {file} fit no curve. "
            "Mend that row."
        )
    if kind == "forward" and (step := np.diff(times, prepend=0).max()) > _WIDEST_FORWARD_STEP:
        warnings.append(
            Remark.warning(
                "sparse-forward-rates",
                f"{file}: the forward rates lie up to {step:.0f} years apart, so the zero rates "
                "between them are rough. Give more tenors, or the zero rates themselves.",
                key,
            )
        )
    note = Remark.note(
        "curve-reading", f"{file} is read as {how}; {key} takes `kind` and `units`.", key
    )
    return ZeroCurves(
        tenors, rates, continuous, (*curve.table.notes, *curve.notes, note), tuple(warnings)
    )


def _unstated_kind(
    curve: CurveTable, quoted: pd.DataFrame, times: Floats, key: str, units: RateUnits | None
) -> CurveKind:
    """Take a table of bare tenors for par yields, unless its numbers look like discount factors."""
    zeros = _zero_rates_of(quoted, times).to_numpy()[quoted.notna()]
    falls = len(times) > 2 and (quoted.diff(axis=1) < 0).any(axis=1).mean() > 0.5
    are_usual = (_USUAL_RATES[0] < zeros) & (zeros < _USUAL_RATES[1])
    starts_near_one = times[0] < 1.1 or (falls and times[0] < 2.1)
    if units or not (are_usual.mean() > 0.99 and starts_near_one):
        return "par"
    if curve.says_discount:
        return "discount"
    raise InputError(
        f"{key}: the numbers in {curve.table.name} could be discount factors, or yields in "
        f"percent. Set {key}.kind to discount, par or zero."
    )


def _from_discount_factors(
    quoted: pd.DataFrame, times: Floats, key: str, file: str
) -> pd.DataFrame:
    zeros = _zero_rates_of(quoted, times)
    if (absurd := ~((zeros > -0.1) & (zeros < 1)) & quoted.notna()).any(axis=None):
        day, column = absurd.stack().idxmax()
        raise InputError(
            f"{file}: {column} is {quoted.at[day, column]:g} on {day:%Y-%m-%d}, which is no "
            f"discount factor. Mend it, or if these are rates, set {key}.kind to par or zero."
        )
    return zeros


def _zero_rates_of(factors: pd.DataFrame, times: Floats) -> pd.DataFrame:
    """Convert discount factors, per 1 or per 100 of face value, to continuous zero rates."""
    face = 100 if factors.iloc[:, 0].median() > 20 else 1
    return -(factors.where(factors > 0) / face).apply(np.log) / times


def bootstrapped(par: Floats, times: Floats) -> Floats:
    """Bootstrap zero rates (dates, nodes) from par yields, linear between each date's nodes.

    A yield of up to half a year is a bill's, at simple interest. A longer one is the coupon of a
    bond at par that pays twice a year.
    """
    return _on_present_nodes(_bootstrapped, par, times)


def averaged_forwards(forwards: Floats, times: Floats) -> Floats:
    """Return zero rates (dates, nodes) as the means of instantaneous forward rates.

    The forward rates are linear in time between each date's nodes, and flat before the first.
    """
    return _on_present_nodes(_averaged_forwards, forwards, times)


def _on_present_nodes(convert: _Conversion, quoted: Floats, times: Floats) -> Floats:
    zeros = np.full_like(quoted, np.nan)
    patterns, which = np.unique(~np.isnan(quoted), axis=0, return_inverse=True)
    for index, present in enumerate(patterns):
        cells = np.ix_(which.ravel() == index, present)
        zeros[cells] = convert(quoted[cells], times[present])
    return zeros


def _averaged_forwards(forwards: Floats, times: Floats) -> Floats:
    earlier = np.hstack([forwards[:, :1], forwards[:, :-1]])
    return np.cumsum((earlier + forwards) / 2 * np.diff(times, prepend=0), axis=1) / times


def _bootstrapped(par: Floats, times: Floats) -> Floats:
    """Bootstrap all dates at once, which is a thousand times as fast as a curve object for each."""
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


def _steps_of_new_tenors(
    convert: _Conversion, quoted: Floats, zeros: Floats, times: Floats
) -> Floats:
    """Return the cumulative jump in each zero rate that is due to tenors appearing or vanishing."""
    seen = ~np.isnan(quoted)
    later = 1 + np.flatnonzero((seen[1:] != seen[:-1]).any(axis=1))
    shared = np.where(seen[later] & seen[later - 1], 1.0, np.nan)
    true = convert(quoted[later] * shared, times) - convert(quoted[later - 1] * shared, times)
    steps = np.zeros_like(quoted)
    steps[later] = np.nan_to_num(zeros[later] - zeros[later - 1] - true)
    return steps.cumsum(axis=0)


def _node_tenor(days: int) -> Tenor:
    return Tenor("1M") if days == 30 else Tenor.of_days(days)
