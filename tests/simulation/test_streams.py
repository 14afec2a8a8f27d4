import numpy as np
import pytest
from scipy import stats

from raysim.core.compilation import LANES
from raysim.simulation import random_numbers
from raysim.simulation.random_numbers import LARGEST_NORMAL
from tests.simulation.replay import Xoshiro


def initial(seed=0, first=0):
    state = np.empty(4 * LANES, dtype=np.uint32)
    random_numbers.seed_streams(
        state, random_numbers.run_key(seed), first + np.arange(len(state) // 4)
    )
    return state


def normals(state, rows):
    out = np.empty(rows * LANES, dtype=np.float32)
    random_numbers.fill_normals(state, out, rows)
    return out.reshape(rows, LANES)


def first_draws(seed, groups=800):
    """The first two normals of consecutive paths, where poor seeding would show."""
    return np.hstack([normals(initial(seed, g * LANES), 2) for g in range(groups)]).astype(float)


def test_the_replay_is_xoshiro128_plus_plus():
    # By hand from the state 1, 2, 3, 4: rotl(1 + 4, 7) + 1, then rotl(7 + (6 << 11), 7) + 7.
    stream = Xoshiro(0, [0])
    stream.s = [np.array([word], dtype=np.uint32) for word in (1, 2, 3, 4)]
    assert [stream.bits()[0] for _ in range(2)] == [641, 1573767]


def test_draws_equal_those_of_exact_arithmetic():
    state, replay = initial(7, 5 * LANES), Xoshiro(7, range(5 * LANES, 6 * LANES))
    uniforms = np.empty(10 * LANES, dtype=np.int32)
    random_numbers.fill_uniforms(state, uniforms, 10)
    np.testing.assert_array_equal(uniforms / 2**31, replay.uniforms(10).ravel())
    np.testing.assert_allclose(normals(state, 2000), replay.normals(2000), atol=2e-6, rtol=0)


def test_moments_and_tail_frequencies_out_to_five_sigma():
    state, levels = initial(), np.array([1, 2, 3, 4, 4.5, 5])
    beyond, powers, count = np.zeros((2, len(levels))), np.zeros(4), 0
    for _ in range(50):
        x = normals(state, 16_000).ravel()
        far, squares = x[np.abs(x) > 1], x * x
        beyond += [[(sign * far > level).sum() for level in levels] for sign in (1, -1)]
        powers += [y.sum(dtype=float) for y in (x, squares, squares * x, squares * squares)]
        count += len(x)
    expected = count * stats.norm.sf(levels)
    assert (np.abs(beyond - expected) < 4 * np.sqrt(expected)).all()
    assert (
        np.abs(powers / count - [0, 1, 0, 3]) < 4 * np.sqrt(np.array([1, 2, 15, 96]) / count)
    ).all()


def test_the_largest_possible_normal_is_inside_the_subordinator_table():
    assert 6.6 < abs(random_numbers._radius(np.uint32(0))) < LARGEST_NORMAL
    assert random_numbers._radius(np.uint32(2**32 - 1)) == 0


def assert_independent(x, y):
    x, y = np.ravel(x), np.ravel(y)
    for a, b in ((x, y), (x**2, y**2), (x, y**2)):
        assert abs(np.corrcoef(a, b)[0, 1]) < 4.5 / np.sqrt(len(x))


@pytest.mark.parametrize("lag", [1, 2, 3, 34])
def test_draws_of_one_path_are_independent(lag):
    x = normals(initial(), 4000).astype(float)
    assert_independent(x[lag:], x[:-lag])


@pytest.mark.parametrize("distance", [1, 2, LANES, 8192])
def test_neighbouring_paths_and_blocks_are_independent(distance):
    x = first_draws(0)
    assert stats.kstest(x.ravel(), "norm").pvalue > 1e-3
    assert_independent(x[:, distance:], x[:, :-distance])


def test_neighbouring_seeds_are_independent():
    x, y = first_draws(0), first_draws(1)
    assert_independent(x, y)
    assert_independent(x[:, 1:], y[:, :-1])
