"""Standard errors, from the curvature of the likelihood at its maximum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from raysim.core.arrays import Bools, Floats
from raysim.volatility.estimation import location_and_scale
from raysim.volatility.likelihood import (
    MEAN,
    MOVE,
    NU,
    OMEGA,
    TABLE_SHAPE,
    A,
    B,
    G,
    log_likelihood,
    prepare,
    to_table,
)
from raysim.volatility.params import GarchParams, GarchSpec, as_series
from raysim.volatility.reparameterization import on_bound, parameter_bounds

_RELATIVE_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """The standard errors of a GARCH fit, laid out like GarchParams. NaN means unavailable."""

    omega: Floats
    a: Floats
    g: Floats
    b: Floats
    nu: Floats
    transition: Floats
    mean: float


def standard_errors(params: GarchParams, series: ArrayLike, spec: GarchSpec) -> StandardErrors:
    """Return the standard errors of params, which were fitted to the series under spec.

    They come from the inverse of the observed information. A parameter has none if it is fixed,
    on a bound or not identified, and the others' are then conditional on it. There are none at
    all for EWMA, or where the objective is not strictly concave.
    """
    values, count = as_series(series), params.regimes
    _, scale = location_and_scale(values, spec)
    errors = np.full(TABLE_SHAPE, np.nan)
    if params.omega.all() and (params.persistence < 1).all():
        table = to_table(params, scale)
        steps, available = _free_steps(params, spec, scale)
        information = _information(values / scale, spec, count, table, steps)
        if np.isfinite(information).all() and (np.linalg.eigvalsh(information) > 0).all():
            variances = np.einsum("irc,ij,jrc->rc", steps, np.linalg.inv(information), steps)
            available &= variances > 0
            errors[available] = np.sqrt(variances[available])
    errors = errors[:count]
    return StandardErrors(
        omega=errors[:, OMEGA] * scale**2,
        a=errors[:, A],
        g=errors[:, G],
        b=errors[:, B],
        nu=errors[:, NU],
        transition=errors[:, MOVE : MOVE + count],
        mean=float(errors[0, MEAN] * scale),
    )


def _free_steps(params: GarchParams, spec: GarchSpec, scale: float) -> tuple[Floats, Bools]:
    """Return a finite-difference step for each free parameter, and which get standard errors."""
    count, table = params.regimes, to_table(params, scale)
    box = parameter_bounds(spec, count)
    free = np.zeros(TABLE_SHAPE, dtype=bool)
    free[box.rows, box.columns] = True
    free[:count, MOVE : MOVE + count] = True
    capped = set()
    for name, k, column in on_bound(params, spec, scale):
        free[k, column] = False
        if name.startswith("persistence"):
            capped.add(k)
    # A variance that ignores the shocks is constant, and only omega / (1 - b) is identified.
    constant = ~free[:, A] & ~free[:, G]
    free[constant, B] = False

    steps = []
    for k, column in np.argwhere(free):
        step = np.zeros(TABLE_SHAPE)
        size = 1.0 if column == MEAN else table[k, column]
        if column in (A, G, B):
            size = 1 - params.persistence[k]
            if k in capped:  # Stay on the bound.
                size = table[k, column]
                step[k, B] = -0.5 if column == G else -1.0
        elif column >= MOVE:
            step[k, MOVE + params.transition[k].argmax()] = -1.0  # The row still sums to 1.
        step[k, column] += 1.0
        if step.any():
            steps.append(_RELATIVE_STEP * size * step)
    free[constant, OMEGA] = False
    return np.array(steps).reshape(-1, *TABLE_SHAPE), free


def _information(
    series: Floats, spec: GarchSpec, count: int, table: Floats, steps: Floats
) -> Floats:
    """Return minus the objective's Hessian along the steps, by differences of the gradient."""
    sample = prepare(series, count, spec.nu)
    diagonal = (np.arange(count), MOVE + np.arange(count))

    def slopes(at: Floats) -> Floats:
        gradient = np.zeros(TABLE_SHAPE)
        log_likelihood(sample, at, gradient)
        gradient[diagonal] += spec.stickiness / at[diagonal]
        return (steps * gradient).sum(axis=(1, 2))

    information = np.empty((len(steps), len(steps)))
    for row, step in enumerate(steps):
        information[row] = (slopes(table - step) - slopes(table + step)) / 2
    return (information + information.T) / 2
