from dataclasses import dataclass

import pytest

from myofuse.fusion import PAFA, Ensemble, Hybrid
from myofuse.signals.errors import MyofuseError
from myofuse.sysid import ARX, OE, BoxJenkins, HammersteinWiener, Laguerre, Perceptron
from myofuse.sysid.priors import for_recipe


def test_a_recipe_switches_on_the_priors_that_were_left_open_at_any_depth():
    def hybrid(priors):
        inner = Ensemble(model=HammersteinWiener(emg_priors=priors), fusion=PAFA())
        return Hybrid(models=[OE(emg_priors=priors), inner, ARX(emg_priors=False)], fusion=PAFA())

    assert for_recipe(hybrid(None)) == hybrid(True)
    assert for_recipe(plain := Laguerre()) is plain


def test_a_family_inside_a_users_dataclass_is_reached():
    @dataclass(frozen=True)
    class Wrapper:
        inner: object

        def fit(self, u, y, /, *, rate=None):
            return self.inner.fit(u, y, rate=rate)

    assert for_recipe(Wrapper(OE())).inner.emg_priors is True


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: OE(2, 3, 1), r"write OE\(nb=2, nf=3, nk=1\)"),
        (lambda: ARX([4, 3, 1]), r"write ARX\(na=4, nb=3, nk=1\)"),
        (lambda: BoxJenkins(2, 1, 1, 2, nk=1), r"BoxJenkins\(nb=2, nc=1, nd=1, nf=2, nk=1\)"),
        (lambda: Perceptron(6), r"Perceptron\(hidden=6\)"),
        (lambda: Ensemble(OE(), PAFA()), r"Ensemble\(model=OE"),
    ],
)
def test_options_without_names_are_answered_with_what_to_write(build, advice):
    with pytest.raises(TypeError, match=advice) as caught:
        build()
    assert isinstance(caught.value, MyofuseError)
