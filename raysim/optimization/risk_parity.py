"""Risk parity: minimising risk(y) − Σ budgets·ln y gives each asset its budget's share of risk."""

import numpy as np

from raysim.core.arrays import Floats
from raysim.core.errors import InputError
from raysim.optimization.problem import PortfolioProblem
from raysim.optimization.risk_functions import QuadraticRisk, RiskFunction
from raysim.optimization.solver import MeanRiskObjective, solve

_FARTHEST = 1e3  # Holdings beyond this many times 1 / volatility are diverging.
_NO_PARITY = (
    "Risk parity needs every long-only portfolio to have risk, but one here has none. Leave cash "
    "and perfect hedges out of optimize.assets, or raise optimize.confidence."
)


def parity_weights(risk: RiskFunction, budgets: Floats, tolerance: float) -> tuple[Floats, float]:
    """Return the risk parity weights and the solver's duality gap. The budgets add up to one."""
    sizes = np.linalg.norm(risk.root, axis=0)
    if sizes.min() < 1e-7:
        raise InputError(_NO_PARITY)
    start, most = budgets / sizes, _FARTHEST / sizes
    if isinstance(risk, QuadraticRisk):
        holdings, gap = _newton(risk, budgets, start, most)
    else:
        problem = PortfolioProblem(0 * sizes, 0 * sizes, most, 0 * sizes)
        solution = solve(risk, problem, MeanRiskObjective(1, 0, budgets), tolerance / 100, start)
        holdings, gap = solution.weights, max(solution.value - solution.bound, 0)
    if (holdings > most / 2).any():
        raise InputError(_NO_PARITY)
    return holdings / holdings.sum(), gap


def _newton(cone: QuadraticRisk, budgets: Floats, y: Floats, most: Floats) -> tuple[Floats, float]:
    def cost(holdings: Floats) -> float:
        return (
            cone.value(holdings) - float(budgets @ np.log(holdings))
            if holdings.min() > 0
            else np.inf
        )

    gram, decrement = cone.root.T @ cone.root, np.inf
    for _ in range(200):
        spread = max(float(y @ gram @ y), 1e-24) ** 0.5
        slope = cone.marginals(y) - budgets / y
        curvature = (gram - np.outer(gram @ y, gram @ y) / spread**2) / spread + np.diag(
            budgets / y**2
        )
        step = -np.linalg.solve(curvature, slope)
        if (decrement := float(-slope @ step)) < 1e-22 or (y > most).any():
            break
        while cost(y + step) > cost(y) + 1e-13:
            step /= 2
        y = y + step
    if not decrement < 1e-10:
        raise InputError(_NO_PARITY)
    return y, abs(decrement)
