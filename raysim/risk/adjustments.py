"""Warn if the contributions of a book with instruments added up only after a large adjustment.

Such contributions come from valuing each position apart, and are scaled to their figure. That
scaling would hide a fault in them, so the gap that it closes is held against what noise explains.
"""

from collections.abc import Sequence

import numpy as np

from raysim.core.errors import join_names
from raysim.core.remarks import Remark
from raysim.core.wording import count_with_noun, measure_label
from raysim.risk.attribution import MarginalRisks
from raysim.valuation.exposures import BookExposures

# Rounding and interpolation may leave residuals of these relative sizes.
_OF_FIGURE, _OF_GROSS, _OF_CAPITAL = 2e-3, 1e-4, 1e-7


def adjustment_warnings(
    marginals: MarginalRisks,
    labels: BookExposures,
    measures: Sequence[str],
    confidence: Sequence[float],
    horizons: Sequence[int],
) -> list[Remark]:
    """Warn of books whose contributions differ from their total by more than noise explains."""
    gaps = []
    for book, name in enumerate(labels.books.names):
        rows, positions, *_ = marginals.series_of(book)
        for measure in (x for x in measures if x in marginals.expected_sums):
            parts = (
                labels.weights[book, rows, None, None] * marginals.by_measure[measure][positions]
            )
            expected, noise = (x[book] for x in marginals.expected_sums[measure])
            rounding = _OF_FIGURE * np.abs(expected) + _OF_GROSS * np.abs(parts).sum(axis=0)
            sums = parts.sum(axis=0)
            multiples = np.abs(sums - expected) / (noise + rounding + _OF_CAPITAL)
            multiples = np.nan_to_num(multiples, nan=np.inf)
            worst = np.unravel_index(multiples.argmax(), multiples.shape)
            if multiples[worst] > 1:
                level = np.nan if measure == "volatility" else confidence[worst[1]]
                span = count_with_noun(horizons[worst[0]], "day")
                text = (
                    f"those to the {measure_label(measure, level)} of {name} over {span} came to "
                    f"{sums[worst]:.3%} of capital, and not {expected[worst]:.3%}"
                )
                gaps.append((multiples[worst], name, text))
    if not gaps:
        return []
    return [
        Remark.warning(
            "contributions-adjusted",
            f"The contributions of {join_names(dict.fromkeys(name for _, name, _ in gaps))} were "
            f"adjusted by more than noise to add up: {max(gaps)[2]}. Do not rely on them. "
            "To find a position's effect on the risk, trade it in portfolio.trades.",
            [name for _, name, _ in gaps],
        )
    ]
