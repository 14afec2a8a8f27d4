"""The kernel's random numbers, made again in NumPy with exact logarithms and sines."""

from functools import partial

import numpy as np

from raysim.simulation.packing import TILE
from raysim.simulation.random_numbers import run_key
from tests.oracle import Noise, Oracle, is_azzalini

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def mix(z):
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


class Xoshiro:
    """The paths' own streams, or with a label those of one jump."""

    def __init__(self, seed, paths, label=None):
        self.s, key = [], run_key(seed)
        if label is not None:
            key = mix(key ^ mix(np.array([label % 2**64], dtype=np.uint64) + GOLDEN))
        for start in key:
            z = mix(start + np.asarray(paths, dtype=np.uint64) * GOLDEN)
            self.s += [z.astype(np.uint32), (z >> 32).astype(np.uint32)]

    def bits(self):
        s = self.s
        result = rotate(s[0] + s[3], 7) + s[0]
        shifted = s[1] << 9
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotate(s[3], 11)
        return result

    def uniforms(self, rows):
        return np.array([(self.bits() >> 1) / 2**31 for _ in range(rows + rows % 2)])[:rows]

    def normals(self, rows):
        out = []
        while len(out) < rows:
            out += box_muller(self.bits(), self.bits())
        return np.array(out[:rows])


def box_muller(first, second):
    uniform = ((first >> 1).astype(np.float32) + np.float32(0.5)).astype(float) / 2**31
    radius = np.sqrt(-2 * np.log(uniform)) * np.where(first & 1, -1, 1)
    angle = second.view(np.int32) * np.pi / 2**32
    return [radius * np.sin(angle), radius * np.cos(angle)]


def rotate(x, by):
    return (x << by) | (x >> (32 - by))


def jump_draws(seed, paths, key, window):
    stream = Xoshiro(seed, paths, key + window)
    return *stream.uniforms(1), *stream.normals(2)


class KeyedNumbers:
    """One day's, from four words of a path's second stream."""

    def __init__(self, stream):
        self.words = [stream.bits() for _ in range(4)]

    def hashed(self, start, mask, label):
        x = self.words[start] + np.uint32(label * 0x9E3779B9 % 2**32)
        x = (x ^ (x >> 16)) * np.uint32(0x21F0AAAD)
        x = (x ^ (x >> 15) ^ self.words[mask]) * np.uint32(0x735A2D97)
        return x ^ (x >> 15)

    def uniform(self, label):
        return (self.hashed(0, 1, label) >> 1) / 2**31

    def normals(self, labels, rows):
        pairs = [box_muller(self.hashed(2, 0, x), self.hashed(3, 1, x)) for x in labels]
        return np.reshape(pairs, (-1, len(self.words[0])))[:rows]


def replayed_noise(model, seed, paths):
    """What `oracle.numpy_noise` yields, but with the kernel's draws in the kernel's order."""
    stream, drivers = Xoshiro(seed, paths), len(model.drivers)
    common = max(distribution.loadings.shape[1] for distribution in model.distributions)
    switching = any(driver.params.regimes > 1 for driver in model.drivers)
    has_specific = any(distribution.specific.any() for distribution in model.distributions)
    skewed = any(map(is_azzalini, model.distributions))
    jumps = partial(jump_draws, seed, paths)
    words = Xoshiro(seed, paths, -1)
    while model.settings.robust:
        keyed = KeyedNumbers(words)
        uniforms = np.array([keyed.uniform(driver) for driver in range(drivers)])
        if switching:
            uniforms[0] = stream.uniforms(1)
        first, others = stream.normals(2), keyed.normals(range(-2, -1 - common, -2), common - 1)
        skew = stream.normals(1)[0] if skewed else None
        specific = keyed.normals(range((drivers + 1) // 2), drivers).T if has_specific else None
        shared = np.vstack([first[1:], others])[:common]
        yield Noise(uniforms.T, first[0], shared.T, specific, skew, jumps)
    while True:
        uniforms, specific = np.zeros((2, drivers, len(paths)))
        for first in range(0, drivers, TILE):
            rows = min(TILE, drivers - first)
            if switching:
                uniforms[first : first + rows] = stream.uniforms(rows)
            if first == 0:
                shared = stream.normals(1 + common)
                skew = stream.normals(1)[0] if skewed else None
            if has_specific:
                specific[first : first + rows] = stream.normals(rows)
        yield Noise(
            uniforms.T, shared[0], shared[1:].T, specific.T if has_specific else None, skew, jumps
        )


def assert_same_paths(model, paths, days):
    noise = replayed_noise(model._model, 3, range(paths))
    expected = Oracle(model._model).returns(noise, paths, days)
    # The kernel interpolates a copula's margins in a table, which the oracle does without.
    margins = getattr(model._model.distributions[0], "margins", ())
    table_error = 0 if not margins else 2e-4 if margins[0].variance == 1 else 2e-3
    largest = np.abs(expected).max(axis=2, keepdims=True)
    tolerance = 3e-6 + 1e-4 * np.abs(expected) + table_error * largest
    errors = np.abs(model.simulate(paths, days, seed=3) - expected)
    assert (errors / tolerance).max() <= 1
