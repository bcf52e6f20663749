"""The hybrid estimator of Potluri et al. (2013, Computers in Biology and Medicine 43).

Daubechies 44 envelopes feed three models a sensor: output error, Hammerstein–Wiener and spectral.
The sensors are fused within each family, and KIC then weighs the three families.
"""

from myofuse.filters.wavelet import Wavelet
from myofuse.fusion.ensemble import Ensemble, Hybrid
from myofuse.fusion.olmfa import OLMFA
from myofuse.fusion.pafa import PAFA
from myofuse.recipes.pipeline import Pipeline
from myofuse.sysid.blocks.hammerstein_wiener import HammersteinWiener
from myofuse.sysid.blocks.nonlinearities import Polynomial
from myofuse.sysid.linear.oe import OE
from myofuse.sysid.linear.spectral import Spectral

_KIC = PAFA(criterion="kic")

# The paper gives no orders. An envelope below 4 Hz pins down one pole; a second follows drift.
_LINEAR = OE(nb=1, nf=1)
_SPECTRAL = Spectral(nb=1, nf=1)
_NONLINEAR = HammersteinWiener(
    nb=1,
    nf=1,
    input_nonlinearity=Polynomial(degree=8),
    output_nonlinearity=Polynomial(degree=8),
    smoothing=30.0,  # a few contractions cannot fix two free curves of this degree
)

RECIPES = {
    "potluri2013": Pipeline(
        filter=Wavelet(wavelet="db44"),
        model=Hybrid(
            models=(
                Ensemble(model=_LINEAR, fusion=OLMFA()),
                Ensemble(model=_NONLINEAR, fusion=_KIC),
                Ensemble(model=_SPECTRAL, fusion=OLMFA()),
            ),
            fusion=_KIC,
        ),
        gyro_filter=None,
        mmg_filter=None,
        other_filter=None,
    )
}
