"""The constraints of an optimisation in words, and how the present book stands to them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from raysim.config.optimize import OptimizeConfig
from raysim.core.errors import join_names
from raysim.optimization.problem import PortfolioProblem

_SLACK = 1e-4  # of capital; less is rounding
_NET_SLACK = 0.01  # a little cash does not make a book of another kind


def constraints_in_force(keys: OptimizeConfig, assets: int, horizon_text: str) -> dict[str, str]:
    """By key under optimize, defaults included. horizon_text is like "10 days"."""
    shorts = keys.min_weight < 0 or any((low or 0) < 0 for low, _ in keys.bounds.values())
    lines = {
        "assets": f"a choice among {assets:,} asset{'s' * (assets != 1)}",
        "min_weight": f"each weight at least {_percent(keys.min_weight)}"
        + (" (no shorts)" if not shorts else ""),
        "max_weight": f"each weight at most {_percent(keys.max_weight)}",
        "net_exposure": f"net exposure {_range(*keys.net_range)}",
    }
    lines |= {f"bounds.{name}": f"{name} {_range(*x)}" for name, x in keys.bounds.items()}
    lines |= {f"groups.{name}": f"{name} {_range(x.min, x.max)}" for name, x in keys.groups.items()}
    lines |= {
        f"exposures.{name}": f"exposure to {name} {_range(*x)}"
        for name, x in keys.exposures.items()
    }
    for key, words in (
        ("max_gross", "gross exposure at most {}"),
        ("max_turnover", "turnover at most {}"),
        ("min_return", f"mean return at least {{}} over {horizon_text}"),
        ("max_risk", f"risk at most {{}} over {horizon_text}"),
    ):
        if (value := getattr(keys, key)) is not None:
            lines[key] = words.format(_percent(value))
    return lines


def breach_warnings(
    keys: OptimizeConfig, problem: PortfolioProblem, names: Sequence[str], trades: pd.DataFrame
) -> list[str]:
    """Say which constraints the present book breaks. names are the assets of the problem."""
    held, whole = problem.present, trades["present"].to_numpy()
    net, gross, breaches = whole.sum(), np.abs(whole).sum(), []
    remedies: dict[str, float] = {}

    for key, side, outside in (
        ("min_weight", "below", held < problem.low - _SLACK),
        ("max_weight", "above", held > problem.high + _SLACK),
    ):
        if outside.any():
            places = np.flatnonzero(outside).tolist()
            which = join_names((f"{names[i]} at {_percent(held[i])}" for i in places), 3)
            own = any(names[i] in keys.bounds for i in places)
            breaches.append(f"it has {which}, {side} optimize.{key}{' or optimize.bounds' * own}")
    if is_short := ((held < -_SLACK) & (problem.low >= 0)).any():
        remedies["min_weight"] = np.floor(100 * held.min() + 1e-9) / 100
    low, high = problem.net
    if not low - _NET_SLACK <= net <= high + _NET_SLACK:
        breaches.append(f"its net exposure is {_percent(net)}, not {_range(*keys.net_range)}")
        if keys.net_exposure is None:
            remedies["net_exposure"] = round(net, 4) + 0.0
    if keys.max_gross is None and is_short:
        remedies["max_gross"] = round(gross, 4)
    if keys.max_gross is not None and gross > keys.max_gross + _SLACK:
        breaches.append(f"its gross exposure is {_percent(gross)}, above optimize.max_gross")
    for key, bound in problem.bounds.items():
        value = float(bound.coefficients @ held)
        if not bound.low - _SLACK <= value <= bound.high + _SLACK:
            breaches.append(f"it has {_percent(value)} in optimize.{key}")
    if len(sold := trades["asset"][~trades["asset"].isin(names)]):
        breaches.append(
            f"it holds {join_names(sold, 3)}, outside optimize.assets (by default all but the "
            "market)"
        )
    if not breaches:
        return []
    settings = ", ".join(f"optimize.{key}: {100 * x:.6g}%" for key, x in remedies.items())
    return [
        f"The present book is outside the constraints: {'; '.join(breaches)}."
        + (f" To allow a book like it, set {settings}." if remedies else "")
    ]


def new_asset_warnings(keys: OptimizeConfig, trades: pd.DataFrame) -> list[str]:
    """Name the positions that the optimum opens in assets that no key asked for."""
    named = {*(keys.assets or ()), *keys.bounds, *(keys.budgets or ())}
    new = trades[
        (trades["present"] == 0) & (trades["weight"].abs() > _SLACK) & ~trades["asset"].isin(named)
    ].sort_values("weight", key=abs, ascending=False)
    if new.empty:
        return []
    which = join_names((f"{x.asset} {_percent(x.weight)}" for x in new.itertuples()), 5)
    return [
        f"The optimum has assets that the present book does not hold: {which}. It chooses among "
        "all the data's assets, unless optimize.assets lists those that may be held."
    ]


def _percent(fraction: float) -> str:
    return f"{round(100 * fraction, 2 if abs(fraction) >= 0.01 else 4) + 0.0:,g}%"


def _range(low: float | None, high: float | None) -> str:
    if low is None:
        return "free" if high is None else f"at most {_percent(high)}"
    if high is None:
        return f"at least {_percent(low)}"
    return _percent(low) if low == high else f"from {_percent(low)} to {_percent(high)}"
