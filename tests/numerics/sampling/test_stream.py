import math

import numba
import numpy as np
import pytest
from scipy import stats

from rwpipe.numerics.compiled.elementwise import scaled_exponential
from rwpipe.numerics.compiled.simd import load, store
from rwpipe.numerics.compiled.stream import box_muller, fill_normals, philox
from rwpipe.numerics.compiled.tiles import Tile, to_rows
from tests.support.references import Z, assert_within

WORD = 0xFFFFFFFF
KNOWN_ANSWERS = {0: "6627e8d5e169c58dbc57ac4c9b00dbd8", WORD: "408f276d41c83b0ea20bc7c66d5451fd"}


def plain_philox(counter, seed):
    (a, b, c, d), k0, k1 = counter, seed & WORD, seed >> 32
    for _ in range(10):
        p, q = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b, c, d = (q >> 32) ^ b ^ k0, q & WORD, (p >> 32) ^ d ^ k1, p & WORD
        k0, k1 = (k0 + 0x9E3779B9) & WORD, (k1 + 0xBB67AE85) & WORD
    return a << 32 | b, c << 32 | d


def libm_normals(first, second):
    radius, angle = math.sqrt(-2 * math.log((first + 0.5) / 2**52)), 2 * math.pi * second / 2**52
    return radius * math.cos(angle), radius * math.sin(angle)


def normals(seed, paths, steps, first_path=0, first_step=0, substream=0):
    tile = Tile(steps, paths // 8)
    fill_normals(np.uint64(seed), substream, first_path, first_step, tile.xi, tile.eta)
    return np.stack([to_rows(tile.xi), to_rows(tile.eta)])


@numba.njit
def shipped_philox(words, key):
    word = load(words, 0, 8)
    first, second = philox((word, word, word, word), key)
    store(words, 0, first)
    store(words, 8, second)


@pytest.mark.parametrize(("word", "answer"), KNOWN_ANSWERS.items())
def test_philox_gives_the_known_answers(word, answer):
    words, key = np.full(16, word, dtype=np.uint64), word << 32 | word
    shipped_philox(words, np.uint64(key))
    assert f"{words[0]:016x}{words[8]:016x}" == answer
    assert "{:016x}{:016x}".format(*plain_philox([word] * 4, key)) == answer


@pytest.mark.parametrize(("seed", "path", "step"), [(1, 0, 0), (2**64 - 3, 2**32 - 16, 2**18 - 7)])
def test_normals_match_a_libm_evaluation_of_the_documented_stream(seed, path, step):
    expected = [
        [
            libm_normals(*(w >> 12 for w in plain_philox((i, 1, k & WORD, k >> 32), seed)))
            for i in range(step, step + 200)
        ]
        for k in range(path, path + 64)
    ]
    found = normals(seed, 64, 200, path, step, substream=1)
    assert np.abs(found - np.moveaxis(expected, 2, 0)).max() < 1e-13


def test_normals_match_libm_at_the_extreme_uniforms():
    edges = [0, 1, 2**50 - 1, 2**50, 2**51, 3 * 2**50, 3184525836262886, 2**52 - 1]
    pairs = [(u, v) for u in edges for v in edges]
    xi, eta = (1 + np.array(column) / 2**52 for column in zip(*pairs, strict=True))
    numba.njit(lambda a, b: box_muller(a, b))(xi, eta)
    assert np.abs(np.c_[xi, eta] - [libm_normals(*pair) for pair in pairs]).max() < 1e-13


@pytest.fixture(scope="module")
def draws():
    return normals(seed=1, paths=4096, steps=1024)


def test_normals_have_the_normal_distribution(draws):
    for values in draws.reshape(2, -1):
        assert stats.kstest(values[: 2**20], "norm").pvalue > 2 * stats.norm.sf(Z)
        moments = [np.mean(values**p) for p in (1, 2, 3, 4)]
        assert_within(moments, [0, 1, 0, 3], np.sqrt(np.array([1, 2, 15, 96]) / values.size))


@pytest.mark.parametrize("threshold", [2, 3, 4, 4.5])
def test_both_tails_have_the_right_mass(draws, threshold):
    expected = draws.size * stats.norm.sf(threshold)
    assert_within([(draws > threshold).sum(), (draws < -threshold).sum()], expected, expected**0.5)


def test_paths_steps_seeds_and_the_two_normals_are_independent(draws):
    xi = draws[0]
    pairs = [(xi, draws[1]), (xi[:, 1:], xi[:, :-1]), (xi, normals(2, 4096, 1024)[0])]
    pairs += [(xi[lag:], xi[:-lag]) for lag in (1, 8, 128)]
    for a, b in pairs:
        products = [np.mean(a * b), np.mean((a * a - 1) * (b * b - 1)) / 2]
        assert_within(products, 0, a.size**-0.5)
    correlations = np.corrcoef(xi[:512])[np.triu_indices(512, 1)]
    assert_within(np.mean(correlations**2) * 1023, 1, (2 / correlations.size) ** 0.5)


def test_the_vectorised_exponential_matches_libm():
    w = np.linspace(-30, 30, 2 * 64 * 8).reshape(2, 64, 8)
    level = np.full((64, 8), 0.3)
    np.testing.assert_allclose(scaled_exponential(level, 0.7, w), 0.3 * np.exp(0.7 * w), rtol=1e-14)
    extreme = scaled_exponential(level, 1e3, w)
    assert (extreme.flat[0], extreme.flat[-1]) == (0, np.inf)
