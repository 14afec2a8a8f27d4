"""The constraints of an optimisation in words, and warnings if the present book breaks them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from raysim.analyses.optimize.settings import OptimizeConfig
from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.optimization.problem import PortfolioProblem

_SLACK = 1e-4  # A smaller share of capital is rounding error.
_NET_SLACK = 0.01  # A little cash does not make a book of another kind.


def constraints_in_force(keys: OptimizeConfig, assets: int, horizon_text: str) -> dict[str, str]:
    """Describe each constraint in force, by its key. horizon_text is like "10 days"."""
    shorts = keys.min_weight < 0 or any((low or 0) < 0 for low, _ in keys.bounds.values())
    lines = {
        "assets": f"a choice among {assets:,} {'asset' if assets == 1 else 'assets'}",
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
) -> list[Remark]:
    """Warn of the constraints that the present book breaks. names are the problem's assets."""
    present, whole = problem.present, trades["present"].to_numpy()
    net, gross, breaches = whole.sum(), np.abs(whole).sum(), {}
    remedies: dict[str, float] = {}

    for key, side, outside in (
        ("min_weight", "below", present < problem.low - _SLACK),
        ("max_weight", "above", present > problem.high + _SLACK),
    ):
        if outside.any():
            places = np.flatnonzero(outside).tolist()
            which = join_names((f"{names[i]} at {_percent(present[i])}" for i in places), 3)
            also = " or optimize.bounds" if any(names[i] in keys.bounds for i in places) else ""
            breaches[key] = f"it has {which}, {side} optimize.{key}{also}"
    if is_short := ((present < -_SLACK) & (problem.low >= 0)).any():
        remedies["min_weight"] = np.floor(100 * present.min() + 1e-9) / 100
    low, high = problem.net
    if not low - _NET_SLACK <= net <= high + _NET_SLACK:
        breaches["net_exposure"] = (
            f"its net exposure is {_percent(net)}, not {_range(*keys.net_range)}"
        )
        if keys.net_exposure is None:
            remedies["net_exposure"] = round(net, 4) + 0.0
    if keys.max_gross is None and is_short:
        remedies["max_gross"] = round(gross, 4)
    if keys.max_gross is not None and gross > keys.max_gross + _SLACK:
        breaches["max_gross"] = f"its gross exposure is {_percent(gross)}, above optimize.max_gross"
    for key, bound in problem.bounds.items():
        value = float(bound.coefficients @ present)
        if not bound.low - _SLACK <= value <= bound.high + _SLACK:
            breaches[key] = f"it has {_percent(value)} in optimize.{key}"
    if len(sold := trades["asset"][~trades["asset"].isin(names)]):
        breaches["assets"] = (
            f"it holds {join_names(sold, 3)}, outside optimize.assets (by default all but the "
            "market)"
        )
    if not breaches:
        return []
    settings = ", ".join(f"optimize.{key}: {100 * x:.6g}%" for key, x in remedies.items())
    text = f"The present book is outside the constraints: {'; '.join(breaches.values())}."
    if remedies:
        text += f" To allow a book like it, set {settings}."
    return [Remark.warning("outside-constraints", text, [f"optimize.{key}" for key in breaches])]


def new_asset_warnings(keys: OptimizeConfig, trades: pd.DataFrame) -> list[Remark]:
    """Warn if the optimum trades assets that the book does not hold nor the config name."""
    named = {*(keys.assets or ()), *keys.bounds, *(keys.budgets or ())}
    new = trades[
        (trades["present"] == 0) & (trades["weight"].abs() > _SLACK) & ~trades["asset"].isin(named)
    ].sort_values("weight", key=abs, ascending=False)
    if new.empty:
        return []
    which = join_names((f"{x.asset} {_percent(x.weight)}" for x in new.itertuples()), 5)
    return [
        Remark.warning(
            "new-assets",
            f"The optimum has assets that the present book does not hold: {which}. It chooses "
            "among all the data's assets, unless optimize.assets lists those that may be held.",
            list(new["asset"]),
        )
    ]


def _percent(fraction: float) -> str:
    return f"{round(100 * fraction, 2 if abs(fraction) >= 0.01 else 4) + 0.0:,g}%"


def _range(low: float | None, high: float | None) -> str:
    if low is None:
        return "free" if high is None else f"at most {_percent(high)}"
    if high is None:
        return f"at least {_percent(low)}"
    return _percent(low) if low == high else f"from {_percent(low)} to {_percent(high)}"
