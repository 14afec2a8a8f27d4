"""Find the most likely moves that lose a given amount.

After Glasserman, Kang and Kang (2015), the moves are averaged over the worst paths, and scaled
until their repriced loss is the given one. A book that loses in several ways would average to a
harmless scenario. So the paths are first divided: those that the loss's gradient at one scenario
explains belong to it, and the others seed the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from raysim.core.arrays import Bools, Floats

_FEWEST_PATHS, _FEWEST_OF_LATER_WAYS = 500, 50  # that are averaged, if so many are to be had
_MOST_WAYS, _ROUNDS = 3, 3
_EXPLAINED = 0.2  # A path belongs to a scenario whose gradient explains this share of its loss.
_FURTHEST = 3.0  # Another way that no path took is kept up to this many times the first's distance.
_SCALES = np.append(0, np.geomspace(1 / 32, 32, 41))
_BUMP = 1e-3  # of a standard deviation

LossFunction = Callable[[Floats], Floats]  # from moves (scenarios, series) to their losses


class Way(NamedTuple):
    """One way of losing an amount."""

    moves: Floats
    paths: int  # of the simulated paths that lose at least as much in this way
    distance: float  # Mahalanobis's, to the plane that touches the surface of that loss here


@dataclass(frozen=True, eq=False)
class ReverseStress:
    """A search for the scenarios with one loss."""

    loss_of: LossFunction
    target: float
    ordinary: Floats  # (paths, series): the moves on a plain sample of paths

    def ways(self, moves: Floats, losses: Floats) -> list[Way]:
        """Return the ways to lose the target, likeliest first, given the worst paths in order."""
        ways, left = list[Way](), np.flatnonzero(losses > 0)
        for index in range(_MOST_WAYS):
            if len(left) < (_FEWEST_OF_LATER_WAYS // 5 if index else 1):
                break
            fewest = _FEWEST_OF_LATER_WAYS if index else _FEWEST_PATHS
            centre, is_member = self._cluster(moves[left], losses[left], fewest)
            count = int((losses[left][is_member] >= self.target).sum())
            ways += filter(None, [self.scaled(centre, count)])
            left = left[~is_member]
        if len(ways) == 1:  # The other side may be too rare to be among the worst paths.
            along = self.ordinary @ self._gradient(ways[0].moves)
            opposite = self.ordinary[along <= np.quantile(along, 0.02)].mean(axis=0)
            ways += filter(None, [self.scaled(opposite, 0)])
        ways.sort(key=lambda x: (-x.paths, x.distance))
        return [x for x in ways if x.paths or x.distance <= _FURTHEST * ways[0].distance]

    def scaled(self, centre: Floats, count: int) -> Way | None:
        """Return the smallest multiple of the moves that loses the target, if there is one."""
        with np.errstate(all="ignore"):
            reaches = self.loss_of(_SCALES[:, None] * centre) >= self.target
        if not reaches.any():
            return None
        if not (step := int(reaches.argmax())):
            return Way(0 * centre, count, 0.0)
        scale = optimize.brentq(
            lambda x: self.loss_of(x * centre[None])[0] - self.target,
            *_SCALES[step - 1 : step + 1],
            xtol=1e-12,
        )
        moves = scale * centre
        gradient = self._gradient(moves)
        return Way(
            moves, count, float(gradient @ moves / ((self.ordinary @ gradient).std() or np.inf))
        )

    def _cluster(self, moves: Floats, losses: Floats, fewest: int) -> tuple[Floats, Bools]:
        """Return the mean moves of the commonest way among the worst paths, and its members."""
        in_tail = np.arange(len(losses)) < max(int((losses >= self.target).sum()), fewest)
        centre, is_member = moves[in_tail].mean(axis=0), np.ones(len(losses), dtype=bool)
        if self.loss_of(centre[None])[0] < 0.5 * losses[in_tail].mean():
            centre = moves[in_tail.sum() // 2]
        for _ in range(_ROUNDS):
            gradient, loss = self._gradient(centre), self.loss_of(centre[None])[0]
            explained = moves @ gradient * loss > _EXPLAINED * losses * (gradient @ centre)
            if not (explained & in_tail).any():
                break
            centre, is_member = moves[explained & in_tail].mean(axis=0), explained
        return centre, is_member

    def _gradient(self, moves: Floats) -> Floats:
        bumps = _BUMP * np.maximum(self.ordinary.std(axis=0), 1e-6)
        losses = self.loss_of(np.vstack([moves, moves + np.diag(bumps)]))
        return np.asarray((losses[1:] - losses[0]) / bumps)
