"""Input–output models, identified from data.

`identify`, in `automatic`, chooses among the families, which live in `linear`, `blocks`, `neural`,
`learned`, `physical` and `muscle`. Beside them is what they share: start at `protocol`.
`priors` and `regressors` are how a recipe fits a family, `outputs` gives one several outputs,
and `comparison` sets fitted models side by side.
"""

from myofuse.sysid.automatic.identification import identify
from myofuse.sysid.automatic.model import IdentifiedModel
from myofuse.sysid.blocks.curve import Curve
from myofuse.sysid.blocks.hammerstein_wiener import HammersteinWiener, HammersteinWienerModel
from myofuse.sysid.blocks.nonlinearities import (
    DeadZone,
    PiecewiseLinear,
    Polynomial,
    Saturation,
    Sigmoid,
    Spline,
    UnitGain,
)
from myofuse.sysid.blocks.wiener_hammerstein import WienerHammerstein, WienerHammersteinModel
from myofuse.sysid.comparison import FitComparison, compare_fits
from myofuse.sysid.excitation import chirp, multisine, prbs
from myofuse.sysid.learned.binned import (
    DiscriminantModel,
    FisherDiscriminant,
    FuzzyMinMax,
    HyperboxModel,
)
from myofuse.sysid.learned.kernel import Kernel, KernelModel
from myofuse.sysid.learned.laguerre import Laguerre, LaguerreModel
from myofuse.sysid.learned.narx.family import NARX
from myofuse.sysid.learned.narx.model import NARXModel
from myofuse.sysid.learned.perceptron import Perceptron, PerceptronModel
from myofuse.sysid.learned.polynomial import LaggedPolynomial, PolynomialModel
from myofuse.sysid.learned.radial import GRNN, SVR, RadialModel
from myofuse.sysid.learned.recurrent import Recurrent, RecurrentModel
from myofuse.sysid.learned.trajectory import Trajectory, TrajectoryModel
from myofuse.sysid.levenberg_marquardt import Termination
from myofuse.sysid.linear.arx import ARX, FIR
from myofuse.sysid.linear.continuous import ContinuousModel
from myofuse.sysid.linear.diagnostics import (
    ResidualCheck,
    check_residuals,
    parameter_uncertainty,
)
from myofuse.sysid.linear.model import LinearModel
from myofuse.sysid.linear.n4sid import N4SID, StateSpace
from myofuse.sysid.linear.oe import OE
from myofuse.sysid.linear.orders import OrderSearch
from myofuse.sysid.linear.responses import FrequencyResponse, TimeResponse
from myofuse.sysid.linear.sippy import ARMAX, BoxJenkins
from myofuse.sysid.linear.spectral import Spectral, SpectralModel, Spectrum
from myofuse.sysid.linear.state_space import ContinuousStateSpace, StateSpaceModel
from myofuse.sysid.muscle.activation import MuscleActivation
from myofuse.sysid.muscle.hill import HillJoint, HillModel
from myofuse.sysid.neural.family import NeuralStateSpace
from myofuse.sysid.neural.model import NeuralStateSpaceModel
from myofuse.sysid.outputs import MultiOutputModel
from myofuse.sysid.physical.bands import Band, ConfidenceBands, confidence_bands
from myofuse.sysid.physical.grey_box import GreyBox
from myofuse.sysid.physical.grey_model import GreyBoxModel
from myofuse.sysid.physical.recursive import RecursiveARX, RecursiveARXModel, RecursiveStream
from myofuse.sysid.physical.transfer_function import TransferFunction
from myofuse.sysid.physical.transfer_model import TransferFunctionModel
from myofuse.sysid.protocol import FittedModel, ModelBase, ModelFamily, load
from myofuse.sysid.uncertainty import ParameterUncertainty

__all__ = [
    "ARMAX",
    "ARX",
    "FIR",
    "GRNN",
    "N4SID",
    "NARX",
    "OE",
    "SVR",
    "Band",
    "BoxJenkins",
    "ConfidenceBands",
    "ContinuousModel",
    "ContinuousStateSpace",
    "Curve",
    "DeadZone",
    "DiscriminantModel",
    "FisherDiscriminant",
    "FitComparison",
    "FittedModel",
    "FrequencyResponse",
    "FuzzyMinMax",
    "GreyBox",
    "GreyBoxModel",
    "HammersteinWiener",
    "HammersteinWienerModel",
    "HillJoint",
    "HillModel",
    "HyperboxModel",
    "IdentifiedModel",
    "Kernel",
    "KernelModel",
    "LaggedPolynomial",
    "Laguerre",
    "LaguerreModel",
    "LinearModel",
    "ModelBase",
    "ModelFamily",
    "MultiOutputModel",
    "MuscleActivation",
    "NARXModel",
    "NeuralStateSpace",
    "NeuralStateSpaceModel",
    "OrderSearch",
    "ParameterUncertainty",
    "Perceptron",
    "PerceptronModel",
    "PiecewiseLinear",
    "Polynomial",
    "PolynomialModel",
    "RadialModel",
    "Recurrent",
    "RecurrentModel",
    "RecursiveARX",
    "RecursiveARXModel",
    "RecursiveStream",
    "ResidualCheck",
    "Saturation",
    "Sigmoid",
    "Spectral",
    "SpectralModel",
    "Spectrum",
    "Spline",
    "StateSpace",
    "StateSpaceModel",
    "Termination",
    "TimeResponse",
    "Trajectory",
    "TrajectoryModel",
    "TransferFunction",
    "TransferFunctionModel",
    "UnitGain",
    "WienerHammerstein",
    "WienerHammersteinModel",
    "check_residuals",
    "chirp",
    "compare_fits",
    "confidence_bands",
    "identify",
    "load",
    "multisine",
    "parameter_uncertainty",
    "prbs",
]
