"""Draw each issuer's own spread moves, its migrations and its default on some paths.

Every draw is a hash of the path's key and the issuer's name, so no issuer depends on another's
presence. `raysim.credit.issuers` says how the states are written.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy.typing import NDArray

from raysim.core.arrays import Bools, Floats, Floats32, Ints
from raysim.core.compilation import compiled
from raysim.credit.barriers import DefaultBarriers
from raysim.credit.issuers import OWN_VOLATILITY, Issuer
from raysim.credit.transitions import TransitionMatrix
from raysim.riskfactors.volatility_rule import hashed, hashed_noise

_OF_DEFAULT, _OF_RECOVERY, _NEXT = 0x68E31DA4, 0x1B56C4E9, 0x9E3779B9
_LEAST_OWN_SHARE = 0.25  # of an issuer's own variance, whatever its migrations explain
_EDGE = 1e-3  # A recovery's draw stays this far inside (0, 1), beyond any rounding of the state.
_WORDS = 2.0**32


@dataclass(frozen=True, eq=False)
class IssuerPaths:
    """Fills in the states of some issuers."""

    labels: NDArray[u32]
    grades: Ints  # −1 for one that never defaults
    members: Ints
    migrates: Bools
    own_volatilities: Floats32  # a day
    spreads: Floats  # by grade; a migration multiplies a spread by the ratio of two of these
    barriers: DefaultBarriers

    @classmethod
    def of(
        cls,
        issuers: Sequence[Issuer],
        matrix: TransitionMatrix,
        spreads: Floats,
        barriers: DefaultBarriers,
        days_a_year: int,
    ) -> "IssuerPaths":
        grades, members = (
            np.array(x) for x in zip(*((x.grade, x.members) for x in issuers), strict=True)
        )
        is_alone = (members == 1) & ~np.array([x.has_own_series for x in issuers])
        # Migrations are part of what the measured volatility holds, and must not count twice.
        jumps = np.log(spreads / spreads[:, None]) ** 2
        of_migrations = (matrix.generator[:-1, :-1] * jumps).sum(axis=1) / days_a_year
        variances = OWN_VOLATILITY**2 - np.append(of_migrations, 0)[grades]
        variances = np.maximum(variances, _LEAST_OWN_SHARE * OWN_VOLATILITY**2) * is_alone
        labels = np.array([x.label for x in issuers], u32)
        return cls(
            labels, grades, members, is_alone, np.sqrt(variances).astype(f32), spreads, barriers
        )

    def fill(self, stress: Floats, keys: NDArray[u32], out: Floats32) -> None:
        """Write the states (issuers, days + 1, paths), given the markets' stress (days, paths)."""
        fill_own_moves(self.labels.copy(), self.own_volatilities.copy(), keys, out)
        scores = self.barriers.loaded_scores(stress)
        for grade in np.unique(self.grades[self.grades >= 0]).tolist():
            barriers, is_of_grade = self.barriers.of_grade(grade, scores), self.grades == grade
            self._add_events(
                grade, np.flatnonzero(is_of_grade & (self.members == 1)), barriers, keys, out
            )
            for pool in np.flatnonzero(is_of_grade & (self.members > 1)):
                out[pool, 1:] = _defaulted_shares(
                    self.labels[pool], self.members[pool], barriers, keys
                )

    def _add_events(
        self, grade: int, rows: Ints, barriers: Floats, keys: NDArray[u32], out: Floats32
    ) -> None:
        """Apply the defaults and migrations of the issuers of one grade.

        Most draws are too ordinary for either on any day, and only the others are looked at.
        """
        from scipy.special import ndtr, ndtri  # SciPy is slow to import.

        margins = self.barriers.margins[grade, : len(barriers)].copy()
        lowest = ndtr((barriers + margins[:, grade, None]).max(axis=0))
        upgrades = margins[:, grade - 1, None] if grade else np.inf
        highest = ndtr((barriers + upgrades).min(axis=0))
        words = _words(self.labels[rows] ^ u32(_OF_DEFAULT), keys)
        low, high = ((x * (_WORDS - 1)).astype(u32) for x in (lowest, highest))
        issuers, paths = np.divmod(np.flatnonzero((words <= low) | (words > high)), len(keys))
        draws, rows = ndtri((words[issuers, paths] + 0.5) / _WORDS), rows[issuers]
        multiples = self.spreads / self.spreads[grade]
        events = rows, paths.copy(), draws, self.labels[rows], self.migrates[rows]
        _apply_events(*events, keys, barriers, margins, multiples, out)

    def default_chances(self) -> Floats:
        """Return each issuer's chance of default by the last day, summed over any members."""
        return np.append(self.barriers.last_chances, 0)[self.grades] * self.members

    def force_defaults(self, *defaults: NDArray, out: Floats32) -> None:
        """Add defaults, which are given by the issuers' rows, the paths, the days and the draws."""
        rows, paths, days, draws = defaults
        members, before = self.members[rows, None], out[rows, :, paths]
        states = -(1 + days + draws.clip(_EDGE, 1 - _EDGE))[:, None]
        after = np.where(members > 1, before + 1 / members, states)
        out[rows, :, paths] = np.where(np.arange(out.shape[1]) >= days[:, None], after, before)


def _defaulted_shares(label: int, members: int, barriers: Floats, keys: NDArray[u32]) -> Floats:
    """Return the share of a pool's members that have defaulted, as (days, paths).

    The members' uniform draws are made in ascending order, until they pass the last barrier.
    """
    from scipy.special import ndtr, ndtri

    shares, paths, smallest = np.zeros(barriers.shape), np.arange(len(keys)), np.zeros(len(keys))
    last_chances = ndtr(barriers[-1])
    for rank in range(members):
        word = np.array([(int(label) + _NEXT * (rank + 1)) % 2**32], u32)
        uniforms = (_words(word, keys[paths])[0] + 0.5) / _WORDS
        smallest = 1 - (1 - smallest) * uniforms ** (1 / (members - rank))
        is_default = smallest < last_chances[paths]
        paths, smallest = paths[is_default], smallest[is_default]
        if not len(paths):
            break
        shares[:, paths] += (ndtri(smallest) < barriers[:, paths]) / members
    return shares


@compiled()
def _words(labels: NDArray[u32], keys: NDArray[u32]) -> NDArray[u32]:
    """Return 32 random bits for each label on each path."""
    words = np.empty((len(labels), len(keys)), u32)
    for row in range(len(labels)):
        label, of_label = labels[row], words[row]
        for path in range(len(keys)):
            of_label[path] = hashed(u32(hashed(u32(keys[path] ^ label)) + label))
    return words


@compiled(fastmath={"contract"})
def fill_own_moves(
    labels: NDArray[u32], volatilities: Floats32, keys: NDArray[u32], out: Floats32
) -> None:
    """Write cumulative relative moves (labels, days + 1, paths), which have a mean of zero."""
    days = out.shape[1]
    day_keys = np.empty((days, len(keys)), u32)
    for day in range(days):
        salt = u32(u32(day) * u32(_NEXT))
        for path in range(len(keys)):
            day_keys[day, path] = hashed(u32(keys[path] + salt))
    moves = np.empty(len(keys), f32)
    for row in range(len(labels)):
        label, size = labels[row], volatilities[row]
        for path in range(len(keys)):
            out[row, 0, path] = moves[path] = 0
        for day in range(1, days):
            # The days' rows might overlap, so a loop that read one and wrote the next would not be
            # vectorised. No noise exceeds 7 in size, so a spread stays positive.
            of_day, salted = out[row, day], day_keys[day]
            for path in range(len(keys)):
                moves[path] += (
                    size * hashed_noise(u32(salted[path] ^ label)) * (f32(1) + moves[path])
                )
                of_day[path] = moves[path]


@compiled()
def _apply_events(
    rows: Ints,
    paths: Ints,
    draws: Floats,
    labels: NDArray[u32],
    migrates: Bools,
    keys: NDArray[u32],
    barriers: Floats,
    margins: Floats,
    multiples: Floats,
    out: Floats32,
) -> None:
    """Follow each of some issuers through the days of one path, given its normal draw."""
    for event in range(len(rows)):
        row, path = rows[event], paths[event]
        for day in range(len(barriers)):
            distance = draws[event] - barriers[day, path]
            if distance < 0:
                word = hashed(u32(hashed(u32(keys[path] + u32(_OF_RECOVERY))) ^ labels[event]))
                draw = min(max(word / _WORDS, _EDGE), 1 - _EDGE)
                for later in range(day + 1, out.shape[1]):
                    out[row, later, path] = -(2 + day + draw)
                break
            if migrates[event]:
                grade = 0
                for better in range(margins.shape[1] - 1):
                    grade += distance < margins[day, better]
                out[row, day + 1, path] = (1 + out[row, day + 1, path]) * multiples[grade] - 1
