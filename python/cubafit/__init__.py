"""Prediction uncertainty of nonlinear fits, by refitting at cubature points.

>>> import cubafit
>>> def rate(c, vm, k):
...     return vm * c / (k + c)
>>> conc = [0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.1, 1.1]
>>> observed = [76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200]
>>> fit = cubafit.fit(rate, conc, observed, p0=[200, 0.1])
>>> fit.predict([0.05, 1.0]).std.round(1)
array([4.8, 5.4])

The examples in other docstrings continue this one. They also assume ``import numpy as np``, and
that a `CubafitWarning` is raised as an error.
"""

from cubafit import models, noise, rules
from cubafit._build import build_info, get_include
from cubafit._core import __version__
from cubafit._design import Design, optimal_design
from cubafit._equations import integrate, root
from cubafit._errors import (
    AccuracyWarning,
    CubafitWarning,
    FitError,
    IdentifiabilityWarning,
    InputError,
    LocalMinimumWarning,
    RefitWarning,
    SlowModelWarning,
)
from cubafit._fit import Fit
from cubafit._fitting import fit
from cubafit._many.fit_many import fit_many
from cubafit._many.fits import Fits
from cubafit._plan import Plan
from cubafit._planning import plan
from cubafit._results import Band, Prediction, Refits
from cubafit.rules import Rule

__all__ = [
    "AccuracyWarning",
    "Band",
    "CubafitWarning",
    "Design",
    "Fit",
    "FitError",
    "Fits",
    "IdentifiabilityWarning",
    "InputError",
    "LocalMinimumWarning",
    "Plan",
    "Prediction",
    "RefitWarning",
    "Refits",
    "Rule",
    "SlowModelWarning",
    "__version__",
    "build_info",
    "fit",
    "fit_many",
    "get_include",
    "integrate",
    "models",
    "noise",
    "optimal_design",
    "plan",
    "root",
    "rules",
]
