"""The degrees of freedom with which an optimum could follow the errors of its estimates."""

import numpy as np
from scipy.linalg import null_space

from raysim.core.arrays import Floats
from raysim.optimization.problem import PortfolioProblem

_ACTIVE = 1e-6  # A weight or a constraint this near to its bound counts as binding.
_RISKLESS = 1e-6  # This is a share of the largest volatility of an asset.


def free_dimensions(problem: PortfolioProblem, weights: Floats, root: Floats) -> int:
    """Count the risky directions in which the binding constraints leave the weights free to move.

    root′·root is the covariance. As for the lasso, this count at the optimum also allows for the
    choice of which constraints bind (Zou, Hastie and Tibshirani, 2007).
    """
    # The mean is small, so that its floor is judged on a scale of its own.
    scales = {"min_return": float(np.abs(problem.means).max())}
    active = {
        key for key, x in problem.breaches(weights).items() if x >= -_ACTIVE * scales.get(key, 1)
    }
    trades = weights - problem.present
    room = [weights - problem.low, problem.high - weights]
    if "max_gross" in active:
        room.append(np.abs(weights))
    if "max_turnover" in active or problem.cost:
        room.append(np.abs(trades))
    if not (free := np.min(room, axis=0) > _ACTIVE).any():
        return 0
    normals = {
        problem.net_key: np.ones(len(weights)),
        "max_gross": np.sign(weights),
        "max_turnover": np.sign(trades),
        "min_return": problem.means - problem.cost * np.sign(trades),
        **{key: x.coefficients for key, x in problem.bounds.items()},
    }
    rows = [x[free] for key, x in normals.items() if key in active]
    moves = root[:, free] @ null_space(np.array(rows)) if rows else root[:, free]
    sizes = np.linalg.svd(moves, compute_uv=False) if moves.size else np.zeros(0)
    return int((sizes > _RISKLESS * np.linalg.norm(root, axis=0).max()).sum())


def parity_dimensions(weights: Floats, budgets: Floats, root: Floats) -> float:
    """Return risk parity's effective degrees of freedom. Its logarithms act as a ridge penalty."""
    parts = root * weights / np.linalg.norm(root @ weights)
    shares = parts.sum(axis=1) @ parts
    curvature = parts.T @ parts - np.outer(shares, shares)
    return float(np.trace(np.linalg.solve(curvature + np.diag(budgets), curvature)))
