"""The trades in a set of assets that leave a book the least risk, on scenarios.

losses (paths,) are the book's, and gains (paths, assets) those of one unit of each asset.
"""

import numpy as np

from raysim.core.arrays import Floats


def least_volatility(losses: Floats, gains: Floats) -> Floats:
    """Return the minimum-variance hedge, by least squares. Duplicate assets share a trade."""
    return np.linalg.lstsq(gains - gains.mean(axis=0), losses - losses.mean(), rcond=1e-6)[0]


def least_es(losses: Floats, gains: Floats, confidence: float) -> Floats | None:
    """Return the trades that minimise ES, or None if larger trades lower it without limit.

    It solves the dual of Rockafellar and Uryasev's (2000) linear program, since the dual has a
    constraint for each asset and not for each path. The dual seeks the tail weights under which no
    asset gains, and the book loses most. The trades are its Lagrange multipliers.
    """
    from scipy.optimize import linprog  # SciPy is slow to import.

    sizes = np.sqrt((gains**2).mean(axis=0))
    sizes, unit = np.where(sizes > 0, sizes, 1), losses.std() or 1.0
    solution = linprog(
        -losses / unit,
        A_eq=np.vstack([(gains / sizes).T, np.ones(len(losses))]),
        b_eq=np.append(0 * sizes, len(losses) * (1 - confidence)),
        bounds=(0, 1),
    )
    return -solution.eqlin.marginals[:-1] * unit / sizes if solution.success else None
