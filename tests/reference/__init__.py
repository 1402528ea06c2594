"""Cubature-based prediction uncertainty in plain NumPy and SciPy, to check cubafit against.

The method is that of Bubel et al., "Cubature-based uncertainty estimation for nonlinear regression
models". Input is trusted. A model must be analytic NumPy code that broadcasts over its parameters:
it is called with a column of values for each, and differentiated by a complex step.
"""

from . import rules, scoring
from .fitting import fit, plan
from .moments import Prediction, Refits
from .results import Fit, Plan

__all__ = ["Fit", "Plan", "Prediction", "Refits", "fit", "plan", "rules", "scoring"]
