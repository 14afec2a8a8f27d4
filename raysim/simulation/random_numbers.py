"""One stream of random numbers per path, drawn for many paths at once.

The streams are xoshiro128++ (Blackman and Vigna), each seeded by SplitMix64 from the run's key
and the path's index alone. Normals come from Box-Muller, with series for the logarithm, sine and
cosine because calls to the C library do not vectorise. None exceeds 6.67 in size.

A stream must be drawn in order. Keyed numbers need not be: each is a hash of a few words from a
stream and of its driver's label, so a driver has the same numbers whichever others are simulated.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from raysim.core.arrays import Floats32, Ints
from raysim.core.compilation import LANES, compiled

UNIFORM_RANGE = 2**31
LARGEST_NORMAL = 6.67

Streams = NDArray[np.uint32]  # the four words of every lane, word by word: (4 * LANES,)
Words = tuple[u32, u32, u32, u32]

FUSED = {"contract", "nsz"}  # These fast-math flags cannot let a NaN go unnoticed.
lanewise = compiled(fastmath=FUSED, _nrt=False)
_inlined = compiled(fastmath=FUSED, _nrt=False, forceinline=True)

_GOLDEN = u64(0x9E3779B97F4A7C15)
_GOLDEN_32 = 0x9E3779B9
_ROOT_HALF_BITS = i32(0x3F3504F3)
_SINE = tuple(f32((-1) ** k / math.factorial(2 * k + 1)) for k in range(6))
_COSINE = tuple(f32((-1) ** k / math.factorial(2 * k)) for k in range(7))
# The series coefficients of -2·ln m in s = (m - 1)/(m + 1).
_LOG = tuple(f32(-4 / (2 * k + 1)) for k in range(4))


def run_key(seed: int) -> NDArray[np.uint64]:
    return np.random.SeedSequence(seed).generate_state(2, np.uint64).astype(np.uint64)


@_inlined
def _mix(z: u64) -> u64:
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@lanewise
def seed_streams(streams: Streams, key: NDArray[np.uint64], paths: Ints) -> None:
    for half in range(2):
        start = key[half]
        words = streams[2 * half * LANES :]
        for lane in range(LANES):
            bits = _mix(start + u64(paths[lane]) * _GOLDEN)
            words[lane] = u32(bits)
            words[LANES + lane] = u32(bits >> u64(32))


@lanewise
def derive_key(key: NDArray[np.uint64], label: int, out: NDArray[np.uint64]) -> None:
    """Derive a seed from the run's seed and a label, and write it to out.

    Its random numbers are independent of the run's own, and of those of other labels.
    """
    for half in range(2):
        out[half] = _mix(key[half] ^ _mix(u64(label) + _GOLDEN))


@_inlined
def _rotate(x: u32, by: int) -> u32:
    return u32(u32(x << u32(by)) | u32(x >> u32(32 - by)))


@_inlined
def next_word(words: Words) -> tuple[u32, Words]:
    a, b, c, d = words
    bits = u32(_rotate(u32(a + d), 7) + a)
    c, d = u32(c ^ a), u32(d ^ b)
    return bits, (u32(a ^ d), u32(b ^ c), u32(c ^ u32(b << u32(9))), _rotate(d, 11))


@_inlined
def _next_two(streams: Streams, lane: int) -> tuple[u32, u32]:
    s = streams
    first, words = next_word((s[lane], s[LANES + lane], s[2 * LANES + lane], s[3 * LANES + lane]))
    second, words = next_word(words)
    s[lane], s[LANES + lane], s[2 * LANES + lane], s[3 * LANES + lane] = words
    return first, second


@lanewise
def fill_uniforms(streams: Streams, out: NDArray[np.int32], rows: int) -> None:
    """Draw `rows` uniform integers below 2³¹ for each path, into the flat array out.

    rows is rounded up to an even number.
    """
    for row in range(0, rows, 2):
        pair = out[row * LANES :]
        for lane in range(LANES):
            first, second = _next_two(streams, lane)
            pair[lane] = i32(first >> u32(1))
            pair[LANES + lane] = i32(second >> u32(1))


@_inlined
def _radius(bits: u32) -> f32:
    """Return Box-Muller's radius ±√(−2·ln u). The lowest bit is the sign, and the rest are u."""
    u = (f32(i32(bits >> u32(1))) + f32(0.5)) * f32(2.0**-31)
    shifted = i32(f32(u).view(i32) - _ROOT_HALF_BITS)
    exponent = f32(i32(shifted >> i32(23)))
    mantissa = i32(i32(shifted & i32(0x7FFFFF)) + _ROOT_HALF_BITS).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    series = _LOG[0] + q * (_LOG[1] + q * (_LOG[2] + q * _LOG[3]))
    radius = np.sqrt(abs(s * series + exponent * f32(-2 * math.log(2))))
    return u32(f32(radius).view(u32) ^ u32(bits << u32(31))).view(f32)


@_inlined
def _sine_cosine(bits: u32) -> tuple[f32, f32]:
    """Return the sine and cosine of an angle that is uniform between −π/2 and π/2."""
    x = f32(i32(bits)) * f32(math.pi * 2.0**-32)
    q = x * x
    s, c = _SINE, _COSINE
    sine = x * (s[0] + q * (s[1] + q * (s[2] + q * (s[3] + q * (s[4] + q * s[5])))))
    cosine = c[0] + q * (c[1] + q * (c[2] + q * (c[3] + q * (c[4] + q * (c[5] + q * c[6])))))
    return sine, cosine


@lanewise
def fill_normals(streams: Streams, out: Floats32, rows: int) -> None:
    """Draw `rows` standard normals for each path, into the flat array out.

    rows is rounded up to an even number.
    """
    for row in range(0, rows, 2):
        pair = out[row * LANES :]
        for lane in range(LANES):
            first, second = _next_two(streams, lane)
            radius = _radius(first)
            sine, cosine = _sine_cosine(second)
            pair[lane] = radius * sine
            pair[LANES + lane] = radius * cosine


@lanewise
def fill_words(streams: Streams, out: Streams) -> None:
    """Draw the day's four random 32-bit words for each path.

    A series gets its own random numbers by hashing these words with its label.
    """
    for row in range(0, 4, 2):
        pair = out[row * LANES :]
        for lane in range(LANES):
            pair[lane], pair[LANES + lane] = _next_two(streams, lane)


@_inlined
def _hashed(start: u32, mask: u32, step: u32) -> u32:
    """Hash a Weyl sequence with Wellons' integer hash, mixing in a second word halfway."""
    x = u32(start + step)
    x = u32(u32(x ^ (x >> u32(16))) * u32(0x21F0AAAD))
    x = u32(u32(u32(x ^ (x >> u32(15))) ^ mask) * u32(0x735A2D97))
    return u32(x ^ (x >> u32(15)))


@lanewise
def keyed_uniforms(words: Streams, label: int, out: NDArray[np.int32]) -> None:
    """Hash the day's random words with a label, giving one uniform integer for each path."""
    step = u32(label * _GOLDEN_32)
    for lane in range(LANES):
        out[lane] = i32(_hashed(words[lane], words[LANES + lane], step) >> u32(1))


@lanewise
def keyed_normals(words: Streams, label: int, out: Floats32) -> None:
    """Hash the day's random words with a label, giving two standard normals for each path."""
    step = u32(label * _GOLDEN_32)
    for lane in range(LANES):
        radius = _radius(_hashed(words[2 * LANES + lane], words[lane], step))
        sine, cosine = _sine_cosine(_hashed(words[3 * LANES + lane], words[LANES + lane], step))
        out[lane] = radius * sine
        out[LANES + lane] = radius * cosine


@lanewise
def keyed_normal(words: Streams, label: int, second: bool, out: Floats32) -> None:
    """Give each path only the first or the second of the two normals of `keyed_normals`."""
    step = u32(label * _GOLDEN_32)
    for lane in range(LANES):
        radius = _radius(_hashed(words[2 * LANES + lane], words[lane], step))
        sine, cosine = _sine_cosine(_hashed(words[3 * LANES + lane], words[LANES + lane], step))
        out[lane] = radius * (cosine if second else sine)


@lanewise
def path_bits(key: NDArray[np.uint64], first: int, out: NDArray[np.uint32]) -> None:
    """Fill out with 32 random bits for each path, starting at the path with index first."""
    for i in range(len(out)):
        out[i] = u32(_mix(key[0] + u64(first + i) * _GOLDEN))
