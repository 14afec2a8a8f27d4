import numpy as np

from raysim.core.compilation import LANES
from raysim.simulation.matrix_product import multiply


def test_the_product_is_numpys_and_writes_only_its_rows():
    rng = np.random.default_rng(0)
    for rows, width in [(0, 3), (1, 1), (3, 7), (4, 50), (17, 66), (103, 396), (7, 2000)]:
        left, right = (
            rng.standard_normal(shape, np.float32) for shape in ((rows, width), (width, LANES))
        )
        out = np.full((rows + 1, LANES), 7, np.float32)
        multiply(left, right, out[:rows])
        np.testing.assert_allclose(out[:rows], left.astype(float) @ right, atol=1e-3)
        assert (out[rows] == 7).all()
        multiply(left[1:], right, fewer := np.zeros_like(out[1:rows]))
        np.testing.assert_array_equal(fewer, out[1:rows])
