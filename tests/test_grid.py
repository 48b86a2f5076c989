import numpy as np
import pytest
from scipy.sparse import csr_array

from pbwt_tunnels._grid import SCAN_LIMIT, dominance_count, grid_from
from pbwt_tunnels._kernels.jit import kernel


@kernel
def count(grid, tunnel, rank, columns) -> int:
    return dominance_count(grid, tunnel, rank, columns)


@pytest.mark.parametrize("sizes", [[0], [1, 0, 40], [3, 5 * SCAN_LIMIT, 64], [2 * SCAN_LIMIT]])
@pytest.mark.parametrize("length", [1, 63, 64, 1000])
def test_dominance_count_is_the_number_of_points_above_and_before(sizes, length):
    rng = np.random.default_rng(length)
    height = 2 * max(sizes) + 1
    ranks = [np.sort(rng.choice(height, size, replace=False)) for size in sizes]
    columns = [rng.integers(1, length + 1, size) for size in sizes]
    arrays = np.concatenate(columns), np.concatenate(ranks), np.cumsum([0, *sizes])
    leaks = csr_array(tuple(array.astype(np.int32) for array in arrays), (len(sizes), height))
    grid = grid_from(leaks.indptr, leaks.indices, leaks.data)
    assert grid.indices is leaks.indices and grid.data is leaks.data and grid.indptr is leaks.indptr
    for tunnel in range(len(sizes)):
        for rank in [0, height, *rng.integers(height, size=20).tolist()]:
            for upto in [0, length, *rng.integers(length, size=5).tolist()]:
                expected = np.sum((ranks[tunnel] < rank) & (columns[tunnel] <= upto))
                assert count(grid, tunnel, rank, upto) == expected
