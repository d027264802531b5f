"""The names from which to write a model, a scheme, a kernel or a payoff of your own.

The built-in models and schemes are written on the same names. docs/reference/plugin-classes.md
lists them, and docs/reference/plugin-rules.md says how a plug-in is loaded and checked.
"""

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled.elementwise import polynomial_in, scaled_exponential
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum
from rwpipe.numerics.gaussian.fractional import Fractional
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.dated_products import DatesKey
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.general import GeneralModel, GeneralScheme, Noise, Simulator
from rwpipe.numerics.interface.hurst import HurstRange
from rwpipe.numerics.interface.kernels import KernelFunction
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.models import (
    AffineVolatility,
    AnyModel,
    AssetModel,
    GaussianMoments,
    Integrand,
    Model,
)
from rwpipe.numerics.interface.payoffs import AssetPaths, PathPayoffFunction, PayoffFunction
from rwpipe.numerics.interface.schemes import NORMAL_COST, Theorem
from rwpipe.numerics.interface.traced import Tables, Trace, TracedScheme
from rwpipe.numerics.interface.traced_models import QuadraticForm, TracedModel
from rwpipe.numerics.parameters import (
    Count,
    Number,
    Numbers,
    TimeCurve,
    VarianceCurve,
    VolatilityCurve,
    Years,
    check_variance_curve,
)

__all__ = [
    "NORMAL_COST",
    "AffineVolatility",
    "AnyModel",
    "AssetModel",
    "AssetPaths",
    "Count",
    "DatesKey",
    "ExponentialSum",
    "Floats",
    "Fractional",
    "GaussianMoments",
    "GaussianScheme",
    "GeneralModel",
    "GeneralScheme",
    "HurstRange",
    "Integers",
    "Integrand",
    "Kernel",
    "KernelFunction",
    "Mesh",
    "Model",
    "Noise",
    "Number",
    "Numbers",
    "PathPayoffFunction",
    "PayoffFunction",
    "QuadraticForm",
    "Simulator",
    "StudyError",
    "Tables",
    "Theorem",
    "TimeCurve",
    "Trace",
    "TracedModel",
    "TracedScheme",
    "VarianceCurve",
    "VolatilityCurve",
    "Years",
    "check_variance_curve",
    "polynomial_in",
    "scaled_exponential",
]
