import control
import numpy as np
import pytest
from scipy import signal

from myofuse.signals.errors import InvalidValueError, MyofuseWarning
from myofuse.sysid import LinearModel

PLANTS = {
    "lag": ([3.0], [1, 2]),
    "integrator": ([5.0], [1, 4, 0]),
    "lead": ([2.0, 1], [1, 7]),
    "two modes": ([3.0, 1, 50], np.polymul([1, 0.2, 9], [1, 1, 400])),
    "unstable": ([1.0], [1, -2]),
}


def sampled(top, bottom, method, delay=0):
    b, f, _ = signal.cont2discrete((top, bottom), 0.02, method)
    late = int(abs(b[0, 0]) < 1e-14)
    return LinearModel((b[0, late:],), (f,), (late + delay,), rate=50)


@pytest.mark.parametrize(("method", "theirs"), [("zoh", "zoh"), ("tustin", "bilinear")])
@pytest.mark.parametrize("name", PLANTS)
def test_undoes_scipys_sampling(name, method, theirs):
    top, bottom = PLANTS[name]
    found = sampled(top, bottom, theirs, delay=3).to_continuous(method)
    s = 1j * np.array([0.5, 3, 40])
    np.testing.assert_allclose(found.denominators[0], bottom, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(np.polyval(found.numerators[0], s), np.polyval(top, s), rtol=1e-6)
    assert found.delays == pytest.approx([0.06])


def test_modes_text_and_export():
    found = sampled([8], [1, 0.4, 4], "zoh").to_continuous()
    assert found.modes.loc[0, ["frequency", "damping", "time_constant"]].tolist() == pytest.approx(
        [1 / np.pi, 0.1, 5]
    )
    assert control.dcgain(found.to_control()) == pytest.approx(2)
    assert str(found) == "G(s) = (8) / (s^2 + 0.4 s + 4)"
    late = sampled([3], [1, 2], "zoh", delay=2).to_continuous()
    assert str(late) == "G(s) = (3) / (s + 2) exp(-0.04 s)"
    with pytest.warns(MyofuseWarning, match="no dead time"):
        late.to_control()


@pytest.mark.parametrize(("b", "f"), [([1], [1, 0.5]), ([1, 2, 3], [1, -0.5])])
def test_a_model_that_no_held_system_gives_is_refused(b, f):
    with pytest.raises(InvalidValueError, match="tustin"):
        LinearModel((b,), (f,), (1,)).to_continuous()
