"""The early-exercise premium of American options, after Andersen, Lake and Offengelt (2016).

A put's premium is an integral along its exercise boundary, so each path costs one quadrature.
"""

import numpy as np

from raysim.core.arrays import Floats, Ints
from raysim.core.compilation import compiled
from raysim.instruments.numerics.elementary import FAST, exp, normal_cdf
from raysim.instruments.numerics.exercise_boundary import (
    GRID_STEP,
    POINTS,
    SINES,
    WEIGHTS,
    Boundaries,
    boundary_at_points,
    grid_place,
    pays_to_exercise,
    solve_boundaries,
)

COST = 15  # the time of one American value, where a European one takes 1


def with_early_exercise(
    european: Floats,
    growth: Floats,
    vol_moves: Floats,
    terms: Floats,
    solved: dict[bytes, Boundaries] | None = None,
) -> Floats:
    """Return American options' values (options, paths), given those of the European options.

    The values are divided by the strikes. An option's row of `terms` has 1 for a call or −1 for a
    put, spot ÷ strike, σ, the scale of its volatility's moves, the years to expiry, the interest
    rate and the dividend yield. On a path the spot is multiplied by `growth`, and σ by
    exp(scale × vol_moves), which may have a row for each option. `solved` keeps the exercise
    boundaries for later calls.
    """
    signs, ratios = terms[:, :1], terms[:, 1:2]
    values = np.maximum(european, signs * (ratios * growth - 1))
    puts = np.where(signs > 0, terms[:, [4, 6, 5]], terms[:, 4:])
    early = np.flatnonzero(pays_to_exercise(puts[:, 1], puts[:, 2]))
    if len(early) and len(growth):
        terms, puts = terms[early], np.ascontiguousarray(puts[early])
        vol_moves = np.atleast_2d(vol_moves)
        vol_moves = vol_moves[early] if len(vol_moves) > 1 else vol_moves
        reach = np.sort(terms[:, 3:4] * np.column_stack([vol_moves.min(1), vol_moves.max(1)]))
        log_vols, solved = (
            np.log(terms[:, 2:3]) + reach + (-1e-9, 1e-9),
            {} if solved is None else solved,
        )
        if (key := puts.tobytes() + np.floor(log_vols / GRID_STEP).tobytes()) not in solved:
            solved[key] = solve_boundaries(puts, log_vols)
        boundaries = solved[key]
        with_premiums = european[early]
        _add_premiums(terms, puts, *boundaries, np.log(growth), vol_moves.copy(), with_premiums)
        values[early] = with_premiums
    return values


@compiled(fastmath=FAST)
def _add_premiums(
    terms: Floats,
    puts: Floats,
    coefficients: Floats,
    windows: Ints,
    log_growth: Floats,
    vol_moves: Floats,
    values: Floats,
) -> None:
    """Turn European values into American ones, in place."""
    interest, income = np.empty(POINTS), np.empty(POINTS)
    roots, drifts, parts = np.empty(POINTS), np.empty(POINTS), np.empty(POINTS)
    for option in range(len(terms)):
        sign, scale = terms[option, 0], terms[option, 3]
        log_ratio, log_vol = np.log(terms[option, 1]), np.log(terms[option, 2])
        years, rate, dividend = puts[option, 0], puts[option, 1], puts[option, 2]
        first, end, row = windows[option, 0], windows[option, 1], windows[option, 2]
        boundaries = np.empty((end - first, POINTS + 1))
        for k in range(end - first):
            boundary_at_points(coefficients[row + k], 1.0, rate, dividend, boundaries[k])
        for i in range(POINTS):
            time = years * SINES[i] ** 2
            interest[i] = rate * exp(-rate * time) * years * WEIGHTS[i]
            income[i] = dividend * exp(-dividend * time) * years * WEIGHTS[i]
            roots[i], drifts[i] = np.sqrt(time), (rate - dividend) * time
        for path in range(len(log_growth)):
            place = grid_place(log_vol + scale * vol_moves[option % len(vol_moves), path])
            k = int(np.floor(place))
            f, near = place - k, boundaries[k - 1 - first :]
            w0, w1 = -f * (f - 1) * (f - 2) / 6, (f + 1) * (f - 1) * (f - 2) / 2
            w2, w3 = -(f + 1) * f * (f - 2) / 2, (f + 1) * f * (f - 1) / 6
            x, vol = -sign * (log_ratio + log_growth[path]), exp(place * GRID_STEP)
            spot = exp(x)  # This is the spot of the put with a strike of 1.
            unit = 1 / spot if sign > 0 else 1.0
            intrinsic = (1 - spot) * unit
            i = POINTS
            if x <= w0 * near[0, i] + w1 * near[1, i] + w2 * near[2, i] + w3 * near[3, i]:
                values[option, path] = intrinsic
                continue
            for i in range(len(parts)):
                boundary = w0 * near[0, i] + w1 * near[1, i] + w2 * near[2, i] + w3 * near[3, i]
                spread = vol * roots[i]
                d2 = (x - boundary + drifts[i]) / spread - spread / 2
                parts[i] = interest[i] * normal_cdf(-d2) - spot * income[i] * normal_cdf(
                    -d2 - spread
                )
            premium = 0.0
            for i in range(POINTS):
                premium += parts[i]
            values[option, path] = max(values[option, path] + max(premium, 0.0) * unit, intrinsic)
