"""Assemble a conic program block by block, and solve it with Clarabel."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from raysim.core.arrays import Floats, Ints
from raysim.core.errors import RaysimError

# Columns and their coefficients: a matrix (rows, columns), or one column and coefficient per row.
Term = tuple[Ints, Any]


class InfeasibleError(Exception):
    """No point meets all the constraints."""


class ConicSolution(NamedTuple):
    x: Floats
    bound: float  # The dual objective: no feasible point costs less.
    duals: Floats  # The dual value of each row.


class ConicProgram:
    def __init__(self) -> None:
        self._columns = self._rows = 0
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._sides: list[Floats] = []
        self._cones: list[Any] = []

    def variables(self, count: int) -> Ints:
        self._columns += count
        return np.arange(self._columns - count, self._columns)

    def at_most(self, side: Any, *terms: Term) -> slice:
        """Constrain a sum of linear terms to at most `side`; return the constraints' indices."""
        side = np.atleast_1d(side)
        return self._add([clarabel.NonnegativeConeT(len(side))], side, terms)

    def equal(self, side: Any, *terms: Term) -> None:
        side = np.atleast_1d(side)
        self._add([clarabel.ZeroConeT(len(side))], side, terms)

    def norm_at_most(self, limit: Ints, columns: Ints, matrix: Floats) -> None:
        first = np.eye(len(matrix) + 1, 1)
        terms = (limit, -first), (columns, -np.vstack([0 * matrix[:1], matrix]))
        self._add([clarabel.SecondOrderConeT(len(first))], np.zeros(len(first)), terms)

    def logarithms(self, columns: Ints) -> Ints:
        """Add a variable y ≤ ln x for each given variable x, and return the new ones' indices."""
        logs, count = self.variables(len(columns)), len(columns)
        term = np.column_stack([logs, logs, columns]).ravel(), np.tile([-1.0, 0, -1], count)
        self._add([clarabel.ExponentialConeT()] * count, np.tile([0.0, 1, 0], count), [term])
        return logs

    def _add(self, cones: list[Any], side: Floats, terms: Any) -> slice:
        for columns, values in terms if len(side) else ():
            if np.ndim(values) == 2:
                rows, at = np.nonzero(values)
                self._entries.append((self._rows + rows, columns[at], values[rows, at]))
            else:
                each = (np.broadcast_to(x, side.shape) for x in (columns, values))
                self._entries.append((self._rows + np.arange(len(side)), *each))  # type: ignore[arg-type]
        self._cones += cones * bool(len(side))
        self._sides.append(side)
        self._rows += len(side)
        return slice(self._rows - len(side), self._rows)

    def minimise(self, *costs: Term, accuracy: float = 1e-10) -> ConicSolution:
        cost = np.zeros(self._columns)
        for columns, values in costs:
            cost[columns] += values
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = csc_matrix(
            (values.astype(np.float64), (rows, columns)), (self._rows, self._columns)
        )
        problem = (
            csc_matrix((self._columns,) * 2),
            cost,
            matrix,
            np.concatenate(self._sides),
            self._cones,
        )
        for careful in (False, True):
            settings = clarabel.DefaultSettings()
            settings.verbose, settings.max_threads = False, 1
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
            settings.direct_solve_method = "faer" if len(values) > 30_000 else "qdldl"
            settings.iterative_refinement_enable = careful or accuracy < 1e-6
            settings.max_step_fraction = 0.9 if careful else 0.99
            solution = clarabel.DefaultSolver(*problem, settings).solve()
            if "PrimalInfeasible" in (status := str(solution.status)):
                raise InfeasibleError
            if status.endswith("Solved"):
                # That includes "AlmostSolved", since the caller checks the point itself.
                return ConicSolution(
                    np.array(solution.x),
                    min(solution.obj_val, solution.obj_val_dual),
                    np.array(solution.z),
                )
        raise RaysimError(f"The solver gave up ({status}). Loosen constraints that barely hold.")
