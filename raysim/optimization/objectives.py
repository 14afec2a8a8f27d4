"""The objectives, each ending in weights that are checked against every constraint."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.errors import InputError, RaysimError, join_names
from raysim.optimization.conic import ConicProgram, InfeasibleError
from raysim.optimization.problem import PortfolioProblem
from raysim.optimization.risk_functions import RiskFunction
from raysim.optimization.risk_parity import parity_weights
from raysim.optimization.solver import MeanRiskObjective, Solution, solve

Objective = Literal["min_risk", "max_return", "max_utility", "max_ratio", "risk_parity", "frontier"]
_LEAST_RISK, _MOST_MEAN = MeanRiskObjective(1, 0), MeanRiskObjective(0, 1)
_SLACK = 1e-6  # A constraint may be violated by this much.
_POINTS = 10
_MOST_RATIO_STEPS = 30


@dataclass(frozen=True, eq=False)
class ObjectiveSettings:
    objective: Objective
    tolerance: float
    risk_aversion: float = 1.0
    budgets: Floats | None = None
    floors: Sequence[float] | None = None


@dataclass(frozen=True, eq=False)
class Optimum:
    weights: Floats
    risk: float
    mean: float  # The mean return, net of costs.
    gap: float  # No weights are better by more than this share.
    floor: float = np.nan
    feasible: bool = True  # It is false for a floor that reuses the weights of the floor below.

    @property
    def ratio(self) -> float:
        return self.mean / self.risk if self.risk > 1e-12 else np.nan

    def risk_shares(self, risk: RiskFunction) -> Floats:
        return self.weights * risk.marginals(self.weights) / (self.risk or np.nan) + 0.0


def optimise(
    risk: RiskFunction, problem: PortfolioProblem, aim: ObjectiveSettings
) -> list[Optimum]:
    """Return the optimum, or the points of the efficient frontier."""
    try:
        return _OBJECTIVES[aim.objective](risk, problem, aim)
    except InfeasibleError:
        raise InputError(_conflict(risk, problem, aim.tolerance)) from None


def best_point(points: list[Optimum]) -> int:
    """Return the index of the first point with the best ratio of mean to risk."""
    return int(np.nan_to_num([x.ratio for x in points], nan=-np.inf).argmax())


def _checked(risk: RiskFunction, problem: PortfolioProblem, weights: Floats, gap: float) -> Optimum:
    weights = problem.snapped_to_bounds(weights)
    value, missed = risk.value(weights), problem.breaches(weights)
    if problem.max_risk is not None:
        missed["max_risk"] = value - problem.max_risk
    if keys := [key for key, excess in missed.items() if not excess <= _SLACK]:
        raise RaysimError(f"The solver's weights miss {_named(keys)}. Loosen what barely holds.")
    return Optimum(weights, value, problem.net_mean(weights), gap)


def _gap(solution: Solution, scale: float | None = None) -> float:
    return max(solution.value - solution.bound, 0) / max(
        abs(solution.value if scale is None else scale), 1e-6
    )


def _plain(
    risk: RiskFunction,
    problem: PortfolioProblem,
    goal: MeanRiskObjective,
    tolerance: float,
    start: Floats | None = None,
) -> Optimum:
    solution = solve(risk, problem, goal, tolerance, start)
    return _checked(risk, problem, solution.weights, _gap(solution))


def _max_ratio(
    risk: RiskFunction, problem: PortfolioProblem, aim: ObjectiveSettings
) -> list[Optimum]:
    """Maximise mean over risk by Dinkelbach's method.

    The best ratio is the risk aversion at which no portfolio has a positive utility.
    """
    best = _plain(risk, problem, _MOST_MEAN, aim.tolerance)
    if best.mean <= 1e-10:
        raise InputError(
            f"No portfolio has a positive mean (the highest is {best.mean:.3%}), so none has a "
            "best ratio. Use optimize.objective: min_risk, or give optimize.expected_returns."
        )
    for _ in range(_MOST_RATIO_STEPS):
        if np.isnan(best.ratio):
            raise InputError(
                "A portfolio gains with no risk on these scenarios, so the ratio has no limit. "
                "Use max_return with optimize.max_risk."
            )
        solution = solve(
            risk, problem, MeanRiskObjective(best.ratio, 1), aim.tolerance, best.weights
        )
        gap = max(-solution.bound, 0) / best.mean
        if -solution.value <= aim.tolerance * best.mean:
            break
        best = _checked(risk, problem, solution.weights, gap)
    return [replace(best, gap=gap)]


def _risk_parity(
    risk: RiskFunction, problem: PortfolioProblem, aim: ObjectiveSettings
) -> list[Optimum]:
    count = len(problem.means)
    weights, gap = parity_weights(
        risk, np.full(count, 1 / count) if aim.budgets is None else aim.budgets, aim.tolerance
    )
    keys = [key for key, excess in problem.breaches(weights).items() if excess > _SLACK]
    if problem.max_risk is not None and risk.value(weights) > problem.max_risk:
        keys.append("max_risk")
    if keys:
        raise InputError(
            f"The risk budgets fix the weights, and those do not meet {_named(keys)}. Drop one or "
            "the other."
        )
    return [Optimum(weights, risk.value(weights), problem.net_mean(weights), gap)]


def _frontier(
    risk: RiskFunction, problem: PortfolioProblem, aim: ObjectiveSettings
) -> list[Optimum]:
    point, top = (_plain(risk, problem, goal, aim.tolerance) for goal in (_LEAST_RISK, _MOST_MEAN))
    highest = top.mean - 1e-9  # This leaves the feasible set an interior.
    points = []
    for floor in np.linspace(point.mean, top.mean, _POINTS) if aim.floors is None else aim.floors:
        feasible = floor <= top.mean + 1e-12
        if feasible and point.mean < min(floor, highest):
            raised = replace(problem, min_return=min(floor, highest))
            point = _plain(risk, raised, _LEAST_RISK, aim.tolerance, point.weights)
        points.append(replace(point, floor=float(floor), feasible=bool(feasible)))
    return points


_OBJECTIVES: dict[
    str, Callable[[RiskFunction, PortfolioProblem, ObjectiveSettings], list[Optimum]]
] = {
    "min_risk": lambda risk, problem, aim: [_plain(risk, problem, _LEAST_RISK, aim.tolerance)],
    "max_return": lambda risk, problem, aim: [_plain(risk, problem, _MOST_MEAN, aim.tolerance)],
    "max_utility": lambda risk, problem, aim: [
        _plain(risk, problem, MeanRiskObjective(aim.risk_aversion, 1), aim.tolerance)
    ],
    "max_ratio": _max_ratio,
    "risk_parity": _risk_parity,
    "frontier": _frontier,
}


def _named(keys: Sequence[str]) -> str:
    return join_names(f"optimize.{key}" for key in keys)


def _conflict(risk: RiskFunction, problem: PortfolioProblem, tolerance: float) -> str:
    """Name a minimal set of constraints that cannot all hold together."""

    def possible(keys: list[str]) -> bool:
        program = ConicProgram()
        weights, _ = problem.add_to_program(program, 0.01, keys)
        program.at_most(np.full(len(weights), 1e4), (weights, 1.0))
        try:
            program.minimise(accuracy=1e-9)
        except InfeasibleError:
            return False
        return True

    keys = problem.keys
    if problem.max_risk is not None and possible(keys):
        unlimited = replace(problem, max_risk=None)
        least = _plain(risk, unlimited, _LEAST_RISK, tolerance)
        tight = [
            key for key, excess in unlimited.breaches(least.weights).items() if excess > -_SLACK
        ]
        return (
            f"optimize.max_risk is {problem.max_risk:g}, but the least risk under {_named(tight)} "
            f"is {least.risk:.6g}. Loosen one."
        )
    for key in problem.keys:
        if not possible(fewer := [x for x in keys if x != key]):
            keys = fewer
    hints = []
    if problem.net_key in keys:
        low, high = problem.net
        sides = [f"at {x} {y:g}" for x, y in (("least", low), ("most", high)) if np.isfinite(y)]
        total = f"{low:g}" if low == high else " and ".join(sides)
        hints.append(f"The weights must add up to {total}.")
    if "min_return" in keys and possible([x for x in problem.keys if x != "min_return"]):
        top = _plain(risk, replace(problem, min_return=None, max_risk=None), _MOST_MEAN, tolerance)
        hints.append(f"The highest mean is {top.mean:.6g}, as a fraction over the horizon.")
    return " ".join([f"No weights meet {_named(keys)} together.", *hints, "Loosen one."])
