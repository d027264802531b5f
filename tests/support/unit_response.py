"""The dense matrix of a filter, found by feeding unit vectors to the shipped kernels."""

import numpy as np

from rwpipe.numerics.compiled.tiles import LANES, TILE_STEPS, Tile, to_rows, to_tile


def dense_matrix(factor, n, maturity=1.0):
    """Rows V_1…V_n and W_1…W_n, in the 2n normals."""
    paths = -(-2 * n // LANES) * LANES
    normals = np.eye(paths, 2 * n)
    length = min(n, TILE_STEPS) if factor.streams else n
    tile, driver, increments = Tile(length, paths // LANES), [], []
    for tile.first_step in range(0, n, length):
        tile.steps = steps = min(length, n - tile.first_step)
        tile.xi[:, :steps] = to_tile(normals[:, tile.first_step :][:, :steps])
        tile.eta[:, :steps] = to_tile(normals[:, n + tile.first_step :][:, :steps])
        factor.respond(tile)
        driver.append(to_rows(tile.driver)[:, :steps].copy())
        increments.append(to_rows(tile.xi)[:, :steps].copy())
    driver = np.hstack([*driver, tile.driver_end.reshape(-1, 1)])
    assert not driver[:, 0].any()
    brownian = np.hstack(increments).cumsum(axis=1) * np.sqrt(maturity / n)
    return np.hstack([driver[:, 1:], brownian]).T
