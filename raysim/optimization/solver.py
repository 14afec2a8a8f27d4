"""Minimise a mix of risk and mean, with a bound that certifies the answer.

The textbook program has a row for every loss. Here a few steps on a cone that has the tail's
slope come close to the optimum first. Only the losses near the VaR then need rows: those well above
it enter as one sum, and those well below not at all. That relaxes the program, so its optimum is
a lower bound. Losses that it misjudged get rows too, until the bound meets the true value.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.optimization.conic import ConicProgram, ConicSolution, InfeasibleError, Term
from raysim.optimization.problem import PortfolioProblem
from raysim.optimization.risk_functions import QuadraticRisk, RiskFunction, ScenarioLosses, TailRisk

_MOST_STEPS = 25
_MOST_ROUNDS = 200
_FEASIBLE = 1e-7  # relative excess over max_risk


class Solution(NamedTuple):
    weights: Floats
    value: float  # The value of the objective.
    bound: float


@dataclass(frozen=True, eq=False)
class MeanRiskObjective:
    """Minimise on_risk·risk − on_mean·net mean; or with budgets, risk − Σ budgets·ln(weights)."""

    on_risk: float
    on_mean: float
    budgets: Floats | None = None


def solve(
    risk: RiskFunction,
    problem: PortfolioProblem,
    goal: MeanRiskObjective,
    tolerance: float,
    start: Floats | None = None,
) -> Solution:
    """Solve a mean-risk problem, or raise InfeasibleError if nothing meets the constraints."""
    sizes = np.linalg.norm(risk.root, axis=0)
    unit = float(np.median(sizes[sizes > 1e-9])) if sizes.max() > 1e-9 else 0.01
    search = _Solver(risk, problem, goal, 1.0 if goal.budgets is not None else unit)
    if isinstance(risk, QuadraticRisk):
        return search.evaluate(search.solve_quadratic(risk))
    if not goal.on_risk and problem.max_risk is None:
        return search.evaluate(search.solve_quadratic(QuadraticRisk(risk.root[:1] * 0, 0 * sizes)))
    return search.solve_tail(risk, search.approach(risk, start), tolerance)


@dataclass(frozen=True, eq=False)
class _Solver:
    risk: RiskFunction
    problem: PortfolioProblem
    goal: MeanRiskObjective
    unit: float  # The unit of returns, chosen so that the solver sees numbers near 1.

    def _build_program(self) -> tuple[ConicProgram, Ints, Ints, list[Term]]:
        """Start the conic program, with the weights first and the risk still undefined."""
        program, goal, problem = ConicProgram(), self.goal, self.problem
        weights, mean = problem.add_to_program(
            program, self.unit, problem.keys if goal.budgets is None else ["max_weight"]
        )
        risk = program.variables(1)
        costs: list[Term] = [(risk, goal.on_risk), *((x, -goal.on_mean * y) for x, y in mean)]
        if goal.budgets is not None:
            costs.append((program.logarithms(weights), -goal.budgets))
        if problem.max_risk is not None:
            program.at_most(problem.max_risk / self.unit, (risk, 1.0))
        return program, weights, risk, costs

    def evaluate(self, solved: ConicSolution, risk: float | None = None) -> Solution:
        goal = self.goal
        problem = self.problem
        weights = solved.x[: len(self.problem.means)]
        value = goal.on_risk * (
            self.risk.value(weights) if risk is None else risk
        ) - goal.on_mean * problem.net_mean(weights)
        if goal.budgets is not None:
            value -= float(goal.budgets @ np.log(weights))
        return Solution(
            weights,
            value,
            solved.bound * self.unit + goal.on_mean * problem.cost * problem.forced_sales,
        )

    def solve_quadratic(self, cone: QuadraticRisk, accuracy: float = 1e-10) -> ConicSolution:
        program, weights, risk, costs = self._build_program()
        norm = program.variables(1)
        program.norm_at_most(norm, weights, cone.root / self.unit)
        program.equal(0.0, (norm, 1.0), (weights, cone.linear[None] / self.unit), (risk, -1.0))
        return program.minimise(*costs, accuracy=accuracy)

    def approach(self, tail: TailRisk, start: Floats | None) -> Floats:
        count = len(self.problem.means)
        weights = np.full(count, 1 / count) if start is None else start
        with suppress(InfeasibleError):  # A cone may overstate the risk, so the linear rows decide.
            step, before = 1.0, np.zeros(len(tail.root))
            for _ in range(_MOST_STEPS):
                slope, plain = tail.marginals(weights), QuadraticRisk(tail.root, np.zeros(count))
                if (spread := plain.value(weights)) < 1e-9 * self.unit:
                    break
                height = float(np.clip((slope + tail.rough_means) @ weights / spread, 0.3, 10))
                cone = QuadraticRisk(height * tail.root, slope - height * plain.marginals(weights))
                move = self.solve_quadratic(cone, 1e-7).x[:count] - weights
                # The step shrinks if the direction turned at a kink.
                step *= 0.6 if (seen := tail.root @ move) @ before < 0 else 1
                weights, before = weights + step * move, seen
                if step * np.linalg.norm(seen) < spread * 3 / tail.size:
                    # The step is only a few kinks wide.
                    break
        return weights

    def solve_tail(self, tail: TailRisk, weights: Floats, tolerance: float) -> Solution:
        free = ((weights > self.problem.low + 1e-4) & (weights < self.problem.high - 1e-4)).sum()
        batch = int(40 + 3 * free + 2 * np.sqrt(min(tail.size, tail.levels[..., 0].size)))
        relaxed = _Relaxation(tail, tail.losses(weights), batch)
        limit = self.problem.max_risk
        for _ in range(_MOST_ROUNDS):
            program, columns, risk, costs = self._build_program()
            var, excess = relaxed.add_to_program(program, columns, risk, self.unit)
            solved = program.minimise(*costs)
            losses = tail.losses(solved.x[columns])
            solution = self.evaluate(solved, true := tail.mean_of(losses))
            within = limit is None or true <= limit + _FEASIBLE * max(abs(limit), 1e-2 * self.unit)
            if within and solution.value - solution.bound <= tolerance * max(
                abs(solution.value), 1e-3 * self.unit
            ):
                break
            x = solved.x
            if not relaxed.refine(
                losses, x[columns], x[var] * self.unit, x[excess] * self.unit, batch
            ):
                break
        return solution


class _Relaxation:
    def __init__(self, tail: TailRisk, losses: ScenarioLosses, count: int) -> None:
        """Start a relaxed ES or CDaR program, in which only about count losses have constraints.

        They are those nearest to the VaR, or the drawdowns whose peak is nearest to changing day.
        """
        self._tail, self._first = tail, losses.pieces
        worst = tail.worst(losses.values)[0]
        over = losses.values - losses.values[worst[0]]
        nearness = np.where(over >= 0, np.minimum(over, losses.leads), -over)
        if tail.drawdowns and not losses.values[worst[0]] > 0:  # The VaR is 0, so there is no kink.
            nearness, worst = losses.leads, worst[losses.values[worst] > 0]
        near = np.argpartition(nearness, min(count, len(over) - 1))[:count]
        self._summed = np.zeros(len(over), dtype=bool)
        self._summed[worst] = True
        self._rowed = np.zeros((0, 2), dtype=np.int64)  # The loss and the piece of each row.
        near = np.append(near, worst[:1])
        self._add(near, losses.pieces[near])
        switching = near[losses.leads[near] <= nearness[near].max()]
        self._add(switching, losses.seconds[switching])

    def _add(self, items: Ints, pieces: Ints) -> bool:
        leaving, before = items[self._summed[items]], len(self._rowed)
        self._summed[items] = False
        new = np.column_stack([np.append(items, leaving), np.append(pieces, self._first[leaving])])
        self._rowed = np.unique(np.vstack([self._rowed, new]), axis=0)
        return len(self._rowed) > before

    def add_to_program(
        self, program: ConicProgram, weights: Ints, risk: Ints, unit: float
    ) -> tuple[Ints, Ints]:
        """Add Rockafellar and Uryasev's constraints, which define ES or CDaR, to the program.

        Return the variables for the VaR and for the losses' excesses over it.
        """
        tail, summed = self._tail, np.flatnonzero(self._summed)
        items, item_of_row = np.unique(self._rowed[:, 0], return_inverse=True)
        var, excess = program.variables(1), program.variables(len(items))
        program.at_most(np.zeros(len(items)), (excess, -1.0))
        rows = tail.rows(*self._rowed.T) / unit
        program.at_most(
            np.zeros(len(item_of_row)), (weights, rows), (var, -1.0), (excess[item_of_row], -1.0)
        )
        counts, shares = tail.counts_of(summed), tail.counts_of(items)[None] / tail.size
        total = tail.total(summed, self._first[summed], counts / tail.size) / unit
        program.equal(
            0.0,
            (weights, total[None]),
            (var, 1 - counts.sum() / tail.size),
            (excess, shares),
            (risk, -1.0),
        )
        if tail.drawdowns:
            (program.equal if tail.confidence == 0 else program.at_most)(0.0, (var, -1.0))
        return var, excess

    def refine(
        self, losses: ScenarioLosses, weights: Floats, var: Floats, excess: Floats, most: int
    ) -> bool:
        """Add constraints for the losses that the last solution understated; say if it did."""
        missed = np.maximum(losses.values - var, 0)
        missed[np.unique(self._rowed[:, 0])] -= excess
        moved = np.flatnonzero(self._summed & (losses.pieces != self._first))
        missed -= self._summed * (losses.values - var)
        missed[moved] += losses.values[moved] - self._tail.rows(moved, self._first[moved]) @ weights
        wrong = np.flatnonzero(missed > 1e-12)
        # Far from the optimum, the largest errors are not the telling ones, so take an even spread.
        wrong = wrong[np.argsort(-missed[wrong])][:: 1 + len(wrong) // (4 * most)]
        return self._add(wrong, losses.pieces[wrong])
