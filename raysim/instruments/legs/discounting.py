"""Discount many cash flows on a curve that moves, at the cost of a few between each two nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy.polynomial.chebyshev import chebpts1, chebvander

from raysim.core.arrays import Floats, Floats32, read_only
from raysim.instruments.numerics import discounting
from raysim.instruments.numerics.elementary import exp_less_one
from raysim.scenarios.market import TermStructure

_FLOWS_PER_SEGMENT = 5  # this many flows stand for all those between two nodes


@dataclass(frozen=True, eq=False)
class Discounting:
    """The coefficients that value positions or books on one day, given the risk factors' moves.

    The values are constants + amounts @ (exp(exponents @ moves) − 1), where `amounts` are the cash
    flows' present values and `exponents` the sensitivities of their log discount factors.
    """

    constants: Floats
    amounts: Any  # (rows, flows), dense or sparse
    exponents: Floats  # (flows, factors)

    @classmethod
    def of(
        cls,
        curve: TermStructure,
        constants: Floats,
        amounts: Any,
        times: Floats,
        exact: bool = False,
        has_spread: bool = False,
    ) -> "Discounting":
        """Build the coefficients of present values (rows, times), at ascending times in years.

        Unless `exact`, a few flows stand for the many. A spread's move follows those of the nodes.
        """
        if not exact:
            times, weights = _standing_in(times, curve.times)
            amounts = amounts @ weights
        loadings = np.pad(curve.loadings(times), ((0, 0), (0, has_spread)), constant_values=1)
        return cls(constants, amounts, -times[:, None] * loadings)

    def values(self, moves: Floats) -> Floats:
        changes = np.ascontiguousarray(self.exponents @ moves)
        exp_less_one(changes.reshape(-1))
        return self.constants[:, None] + self.amounts @ changes

    @cached_property
    def _single(self) -> tuple[Floats32, Floats32]:
        return np.array(self.amounts, f32, order="C"), np.array(self.exponents, f32, order="C")

    def book_values(self, moves: Floats32) -> Floats:
        """Return the values faster, by computing their changes in float32."""
        values = self.constants[:, None].repeat(moves.shape[1], axis=1)
        work = np.empty((len(self.exponents) + 1, discounting.POINTS_AT_ONCE), f32)
        discounting.add_changes_in_value(*map(read_only, self._single), moves, work, values)
        return values

    def set_gains(self, moves: Floats32, cells: slice, today: Floats, out: Floats32) -> None:
        """Write the values less `today` to `out`, in these columns of it and of `moves`."""
        amounts = np.column_stack([self._single[0], (self.constants - today).astype(f32)])
        np.matmul(amounts, self._changes(moves, cells), out=out[:, cells])

    def weighed_gains(self, moves: Floats32, today: Floats, weights: Floats32) -> Floats:
        """Return the values less `today`, summed over the points with `weights` (points, sums)."""
        sums = self._changes(moves, slice(0, len(weights))) @ weights
        return np.asarray(
            self._single[0] @ sums[:-1] + (self.constants - today)[:, None] * sums[-1]
        )

    def _changes(self, moves: Floats32, cells: slice) -> Floats32:
        """Return each flow's relative change in some columns, and then a row of ones."""
        exponents = self._single[1]
        changes = np.empty((len(exponents) + 1, cells.stop - cells.start), f32)
        discounting.set_changes(read_only(exponents), moves, cells.start, changes.shape[1], changes)
        changes[-1] = 1
        return changes


def _standing_in(times: Floats, nodes: Floats) -> tuple[Floats, Floats]:
    """Map many cash flow times onto a few, and return the few with the weights (times, few).

    Between two nodes of the curve a path's discount factor is smooth in time, so it is close to the
    polynomial through a few Chebyshev points. The mapped flows have the same first moments in time.
    """
    segments = np.where(times > 0, np.searchsorted(nodes, times), -1)
    chosen = [np.zeros(0)]
    blocks = [np.zeros((len(times), 0))]
    points = chebpts1(_FLOWS_PER_SEGMENT)
    for segment in np.unique(segments[segments >= 0]):
        segment_times = times[inside := segments == segment]
        block = np.zeros((len(times), min(len(segment_times), _FLOWS_PER_SEGMENT)))
        if len(segment_times) <= _FLOWS_PER_SEGMENT:
            block[inside] = np.eye(len(segment_times))
        else:
            middle, half = (
                (segment_times[-1] + segment_times[0]) / 2,
                (segment_times[-1] - segment_times[0]) / 2,
            )
            block[inside] = (
                chebvander((segment_times - middle) / half, len(points) - 1) @ _FROM_VALUES
            )
            segment_times = middle + half * points
        chosen.append(segment_times)
        blocks.append(block)
    return np.concatenate(chosen), np.hstack(blocks)


_FROM_VALUES = np.linalg.inv(chebvander(chebpts1(_FLOWS_PER_SEGMENT), _FLOWS_PER_SEGMENT - 1))
