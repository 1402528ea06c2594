"""Compiled models. Each is also callable as ``f(x, *params)``.

>>> model = cubafit.models.Exponential()
>>> cubafit.plan(model, [-1, 0, 1], [2.0, 0.5], sigma=0.1).backend
'compiled'
"""

from typing import Any

import numpy as np

from cubafit import _core
from cubafit._errors import InputError
from cubafit._inputs import arrays as _arrays
from cubafit._model.compiled import CompiledModel as _CompiledModel

__all__ = ["NRTL", "Exponential", "Quadratic"]


class Exponential(_CompiledModel):
    """a · exp(b · x).

    >>> cubafit.models.Exponential()([0, 1], 2, np.log(3))
    array([2., 6.])
    """

    def __init__(self) -> None:
        super().__init__("exponential", (), 1, ("a", "b"), "Exponential()")


class Quadratic(_CompiledModel):
    """θ0 + Σ αk·θk·xk + Σ βk·θk²·xk² / 2, with one input for each entry of ``alpha`` and ``beta``.

    It takes up to 12 inputs. The parameters are theta0, theta1 and so on.

    >>> cubafit.models.Quadratic(alpha=[1, 1], beta=[1, 1])([[1], [2]], 10, 2, 3)
    array([38.])
    """

    def __init__(self, alpha: Any = 1.0, beta: Any = 1.0) -> None:
        a, b = _arrays.finite("alpha", alpha).ravel(), _arrays.finite("beta", beta).ravel()
        inputs = max(a.size, b.size)
        if {a.size, b.size} - {1, inputs} or not 1 <= inputs <= _core.MAX_QUADRATIC_INPUTS:
            raise InputError(
                f"alpha has {a.size} values and beta has {b.size}; they need one for each of 1 to "
                f"{_core.MAX_QUADRATIC_INPUTS} inputs. For more, write the model as a function"
            )
        linear, square = np.resize(a, inputs).tolist(), np.resize(b, inputs).tolist()
        names = tuple(f"theta{k}" for k in range(inputs + 1))
        super().__init__(
            "quadratic", (*linear, *square), inputs, names, f"Quadratic({linear}, {square})"
        )


class NRTL(_CompiledModel):
    """Activity coefficients of a binary mixture: γ1, or with ``outputs="both"`` γ1 and γ2.

    x is the rows l1 (the mole fraction) and T (in kelvin). The parameters are b12 and b21, with
    τ12 = a12 + b12 / T, τ21 = a21 + b21 / T and α = alpha + alpha_slope · T.

    >>> model = cubafit.models.NRTL(alpha=0.2974, outputs="both")
    >>> model([[0.252], [100.0]], -17.8, 196.3).ravel().round(4)
    array([1.9363, 1.1538])
    """

    _units = ("", "K")

    def __init__(
        self,
        alpha: float = 0.3,
        outputs: str = "gamma1",
        *,
        a12: float = 0.0,
        a21: float = 0.0,
        alpha_slope: float = 0.0,
    ) -> None:
        _arrays.choice("outputs", outputs, ("gamma1", "both"))
        given = {"alpha": alpha, "a12": a12, "a21": a21, "alpha_slope": alpha_slope}
        constants = tuple(_arrays.number(*item) for item in given.items())
        label = ", ".join(f"{name}={value}" for name, value in given.items())
        super().__init__(
            f"nrtl-{outputs}", constants, 2, ("b12", "b21"), f"NRTL({label}, {outputs=})"
        )
