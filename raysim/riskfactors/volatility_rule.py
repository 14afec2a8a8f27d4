"""Move an underlying's implied volatility by rule, when the data have no history of it.

With z the underlying's return over its recent volatility, x the move so far, and ε a noise, the
logarithm of the 30-day implied volatility changes in a day by

    per_z·z + per_size·(|z| − E|z|) + rest·ε − reversion_speed·x

The coefficients are those of Cboe's volatility indices from 2008 to 2024.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy.typing import NDArray

from raysim.core.arrays import Floats, Floats32, Ints
from raysim.core.compilation import compiled
from raysim.riskfactors.factor import RiskFactor
from raysim.riskfactors.kinds.implied import IMPLIED
from raysim.riskfactors.tenor import Tenor

TENOR = 30
_SHORTEST_TENOR, _TENOR_POWER = 9, 0.45
_REVERSION_SPEED = IMPLIED.dynamics.reversion_speed(TENOR)
_MEAN_SIZE, _LARGEST_Z = 0.75, 12.0
DECAY = 0.94  # The recent variance is an EWMA with this decay.


class Response(NamedTuple):
    """The coefficients of a day's change in log implied volatility, for one class of underlying."""

    per_z: float
    per_size: float
    rest: float
    shared: float  # the part of the noise's variance that all underlyings have in common


INDEX = Response(-0.054, 0.015, 0.041, 0.8)  # VIX and VXN
STOCK = Response(-0.030, 0.004, 0.064, 0.1)  # VXAPL and VXAZN
COMMODITY = Response(-0.010, 0.030, 0.049, 0.05)  # GVZ and OVX; for currencies too


@dataclass(frozen=True)
class VolatilityRule:
    """Simulates a 30-day implied volatility that has no history, from its underlying's returns."""

    underlying: str
    series: str  # the series of the underlying's price
    response: Response
    other_factor: RiskFactor | None = None  # another factor of the surface, which moves likewise

    @property
    def factor(self) -> RiskFactor:
        return self.other_factor or IMPLIED.factor(self.underlying, Tenor.of_days(TENOR))

    @cached_property
    def name(self) -> str:
        return str(self.factor)

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.series,)

    def after_shock(self, moves: Mapping[str, float], volatilities: Mapping[str, float]) -> float:
        """Return the expected change in log volatility, given a sudden move of the underlying."""
        move, volatility = moves[self.series], volatilities[self.series]
        z = float(np.clip(move / volatility, -_LARGEST_Z, _LARGEST_Z))
        return self.response.per_z * z + self.response.per_size * max(abs(z) - _MEAN_SIZE, 0)

    def fill(
        self,
        moves: Mapping[str, Floats32],
        volatilities: Mapping[str, float],
        keys: NDArray[u32] | None,
        out: Floats32,
    ) -> None:
        """Write the cumulative changes in log volatility on each path to `out`."""
        both = np.array([moves[self.series], out])
        VolatilityRules.of([self], {self.series: 0, self.name: 1}).fill(both, volatilities, keys)
        out[:] = both[1]


class VolatilityRules(NamedTuple):
    """Many rules as arrays, so that one call fills the paths of them all."""

    series: list[str]
    rows: Ints  # (rules, 3): the underlying's row, the volatility's row, and a hash of its name
    responses: Floats32  # (rules, 4): per_z, per_size, and the specific and the shared noise

    @classmethod
    def of(cls, rules: Sequence[VolatilityRule], rows: Mapping[str, int]) -> "VolatilityRules":
        places = [(rows[x.series], rows[x.name], zlib.crc32(x.name.encode())) for x in rules]
        per_z, per_size, rest, shared = np.reshape([x.response for x in rules], (-1, 4)).T
        responses = np.column_stack([per_z, per_size, *(rest * np.sqrt([1 - shared, shared]))])
        return cls(
            [x.series for x in rules],
            np.array(places, dtype=np.int64).reshape(-1, 3),
            responses.astype(f32),
        )

    def fill(
        self, moves: Floats32, volatilities: Mapping[str, float], keys: NDArray[u32] | None
    ) -> None:
        """Write the volatilities' rows of `moves` (series, days + 1, paths)."""
        if not self.series:
            return
        responses = self.responses * np.array([1, 1, keys is not None, keys is not None], f32)
        variances = np.square([volatilities[x] for x in self.series]).astype(f32)
        seeds = np.zeros(moves.shape[2], dtype=u32) if keys is None else keys
        _fill(moves, self.rows.copy(), responses, variances, seeds)


def tenor_scales(days: Floats) -> Floats:
    """Return the move in log implied volatility at each tenor, as a multiple of that at 30 days."""
    return (TENOR / np.maximum(days, _SHORTEST_TENOR)) ** _TENOR_POWER


def path_keys(seed: int, paths: Ints) -> NDArray[u32]:
    """Return the seed of each path's noise, which depends only on the run's seed and the path."""
    offset = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    x = (paths.astype(np.uint64) + offset) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return (x >> np.uint64(32)).astype(u32)


@compiled(forceinline=True)
def hashed(word: u32) -> u32:
    """Return the finaliser of MurmurHash3, which spreads each bit of a word over all."""
    word = u32(u32(word ^ (word >> u32(16))) * u32(0x85EBCA6B))
    word = u32(u32(word ^ (word >> u32(13))) * u32(0xC2B2AE35))
    return u32(word ^ (word >> u32(16)))


@compiled(forceinline=True, fastmath={"contract"})
def hashed_noise(key: u32) -> f32:
    """Turn a key into a random number of variance 1 and kurtosis about 6.

    The number is a cubic in the sum of the four bytes of the key's hash.
    """
    key = hashed(key)
    pairs = u32(u32(key & u32(0x00FF00FF)) + u32((key >> u32(8)) & u32(0x00FF00FF)))
    x = (f32(np.int32(u32(pairs & u32(0xFFFF)) + u32(pairs >> u32(16)))) - f32(510)) * f32(
        1 / 147.8
    )
    return x * (f32(1) + f32(0.15) * x * x) * f32(1 / 1.432)


@compiled(fastmath={"contract"})
def _fill(
    moves: Floats32, rows: Ints, responses: Floats32, variances: Floats32, keys: NDArray[u32]
) -> None:
    days = moves.shape[1]
    day_keys, shared_noise = np.empty((days, len(keys)), u32), np.empty((days, len(keys)), f32)
    for day in range(days):
        salt, salted, noises = u32(u32(day) * u32(0x9E3779B9)), day_keys[day], shared_noise[day]
        for path in range(len(keys)):
            salted[path] = u32(keys[path] + salt)
            noises[path] = hashed_noise(salted[path])
    recent, changes = np.empty(len(keys), f32), np.empty(len(keys), f32)
    scores = np.empty((days, len(keys)), f32)
    for rule in range(len(rows)):
        spot, out, name = moves[rows[rule, 0]], moves[rows[rule, 1]], u32(rows[rule, 2])
        per_z, per_size, specific, shared = responses[rule]
        recent[:], out[0] = variances[rule], 0
        # The rules of one underlying follow each other, and share its standardised returns.
        for day in range(1, days * (rule == 0 or rows[rule, 0] != rows[rule - 1, 0])):
            before, after, z = spot[day - 1], spot[day], scores[day]
            for path in range(len(keys)):
                move = (after[path] - before[path]) / max(abs(f32(1) + before[path]), f32(0.3))
                z[path] = min(max(move / np.sqrt(recent[path]), f32(-_LARGEST_Z)), f32(_LARGEST_Z))
                recent[path] = f32(DECAY) * recent[path] + f32(1 - DECAY) * move * move
        for day in range(1, days):
            # One loop over all these arrays would not be vectorised, since they might overlap.
            z, old, new = scores[day], out[day - 1], out[day]
            salted, noises = day_keys[day], shared_noise[day]
            for path in range(len(keys)):
                of_spot = per_z * z[path] + per_size * (abs(z[path]) - f32(_MEAN_SIZE))
                noise = specific * hashed_noise(u32(salted[path] ^ name)) + shared * noises[path]
                changes[path] = of_spot + noise
            for path in range(len(keys)):
                new[path] = f32(1 - _REVERSION_SPEED) * old[path] + changes[path]
