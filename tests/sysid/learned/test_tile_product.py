import numba
import numpy as np
import pytest

from myofuse import MyofuseWarning
from myofuse.sysid.learned import _tile_product
from myofuse.sysid.learned._tile_product import LANES, ROWS, add_product


def broken(*arguments):
    raise AttributeError("module 'numba.core.cgutils' has no attribute 'for_range_slice'")


def silently_wrong(*arguments):
    """Generates no code at all."""


def assert_multiplies(product):
    rng = np.random.default_rng(0)
    a = rng.standard_normal((3 * ROWS, 5), np.float32)
    b = rng.standard_normal((5, 2 * LANES), np.float32)
    c = np.ones((3 * ROWS, 2 * LANES), np.float32)
    numba.njit(product)(c, a, b)
    assert c == pytest.approx(1 + a @ b, abs=1e-5)


def test_this_numba_multiplies_by_tiles():
    product = _tile_product._fastest_sound_product.__wrapped__()
    assert product is not add_product
    assert_multiplies(product)


@pytest.mark.parametrize("generate", [broken, silently_wrong])
def test_plain_loops_take_over_if_the_tiles_fail(generate, monkeypatch):
    tiles = numba.extending.intrinsic(lambda _, c, a, b: (numba.void(c, a, b), generate))
    monkeypatch.setattr(_tile_product, "_tiles", tiles)
    with pytest.warns(MyofuseWarning, match="train more slowly"):
        product = _tile_product._fastest_sound_product.__wrapped__()
    assert product is add_product
    assert_multiplies(product)
