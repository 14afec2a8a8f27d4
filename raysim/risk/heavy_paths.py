"""Check after a thinned run whether a few heavily weighted paths decide an ES.

The standard error of such an ES rests on those few paths too, so it cannot be trusted.
"""

import math

import numpy as np
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.risk.block_summary import LOSS, LOW
from raysim.risk.tail_sums import NOTE

# How far one path may move an ES, in standard errors. At this, it is half of the variance.
_MOST_INFLUENCE = 0.7
_LIGHTER = 4  # A path that decides an ES gets at most its weight divided by this.


def worst_losses(gains: Floats32, paths: Ints, weight: int, brackets: Floats32) -> NDArray:
    """Return each book's worst loss at each horizon and its path, unless it is well below VaR.

    The paths share one importance sampling weight. gains is their P&L
    (groups, horizons, books, lanes). Each record's `target` says what it belongs to, as a flat
    index into (log₂ of the weight, books, horizons).
    """
    _, horizons, books, _ = gains.shape
    losses = -gains.transpose(2, 1, 0, 3).reshape(books * horizons, -1)[:, : len(paths)]
    worst = losses.argmax(axis=1)
    notes = np.zeros(len(losses), NOTE)
    notes["path"], notes["value"] = paths[worst], losses[np.arange(len(losses)), worst]
    notes["target"] = (weight.bit_length() - 1) * len(losses) + np.arange(len(losses))
    return np.asarray(notes[notes["value"] > brackets[:, :, LOSS, 0, LOW].ravel()])


def trusted_weight(
    notes: NDArray, var: Floats, es_errors: Floats, paths: int, confidence: tuple[float, ...]
) -> float:
    """Return a cap on the importance sampling weights, with which to repeat the run.

    It is infinite unless a single weighted path moves an ES by much of its standard error. var and
    es_errors are (books, horizons, levels). paths counts all paths, sampled or not.
    """
    var, es_errors = (x.reshape(-1, len(confidence)) for x in (var, es_errors))
    levels, series = np.divmod(notes["target"], len(var))
    weights = 2.0**levels
    moves = weights[:, None] * (notes["value"][:, None] - var[series])
    moves /= paths * (1 - np.array(confidence))
    decides = (moves > _MOST_INFLUENCE * es_errors[series]).any(axis=1)
    return float(weights[decides].min(initial=math.inf) / _LIGHTER)
