"""Rules that turn several estimates into one.

Start at `protocol`, then `ensemble`, which fits members and fuses them by any rule. The state
estimators are in `kalman`.
"""

from myofuse.fusion.ensemble import Ensemble, Hybrid
from myofuse.fusion.fused_model import FusedModel
from myofuse.fusion.held_out import HeldOutWeights
from myofuse.fusion.joint_reference import JointCommand, JointReference
from myofuse.fusion.kalman.gyroscope import AngleTrack, Gate, GyroKalman, GyroKalmanModel
from myofuse.fusion.kalman.hill import HillStateSpace, HillStateSpaceModel
from myofuse.fusion.kalman.joint_rate import (
    JointRate,
    JointRateModel,
    RateSmoother,
    RateSmootherModel,
)
from myofuse.fusion.kalman.linear import Belief, KalmanFilter, KalmanTrack
from myofuse.fusion.kalman.state_space import StateSpace
from myofuse.fusion.kalman.unscented import (
    FilteredStates,
    UnscentedKalmanFilter,
    UnscentedParticleFilter,
)
from myofuse.fusion.olmfa import OLMFA, GeneticFusion
from myofuse.fusion.pafa import PAFA, ModelAverage, information_criterion
from myofuse.fusion.protocol import FusionRule, Members
from myofuse.fusion.redundant import DKF, VWA, FusedSensors, VarianceFusion
from myofuse.fusion.weighted import WeightedSum

__all__ = [
    "DKF",
    "OLMFA",
    "PAFA",
    "VWA",
    "AngleTrack",
    "Belief",
    "Ensemble",
    "FilteredStates",
    "FusedModel",
    "FusedSensors",
    "FusionRule",
    "Gate",
    "GeneticFusion",
    "GyroKalman",
    "GyroKalmanModel",
    "HeldOutWeights",
    "HillStateSpace",
    "HillStateSpaceModel",
    "Hybrid",
    "JointCommand",
    "JointRate",
    "JointRateModel",
    "JointReference",
    "KalmanFilter",
    "KalmanTrack",
    "Members",
    "ModelAverage",
    "RateSmoother",
    "RateSmootherModel",
    "StateSpace",
    "UnscentedKalmanFilter",
    "UnscentedParticleFilter",
    "VarianceFusion",
    "WeightedSum",
    "information_criterion",
]
