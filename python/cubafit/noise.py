"""Models of noise, for the ``noise`` of `fit`, `plan` and `optimal_design`.

Each gives the standard deviation at the model's mean μ. What is left at None is estimated.
``level`` is σ: one number, or one for each output. Stating it is the same as giving ``sigma``.

>>> cubafit.noise.Power(0.5, level=2.0)
Power(level=2.0, exponent=0.5)
"""

from dataclasses import dataclass as _dataclass
from dataclasses import field as _field
from typing import Any
from typing import ClassVar as _ClassVar

__all__ = ["Binomial", "Combined", "Constant", "LogNormal", "Poisson", "Power", "Proportional"]


@_dataclass(frozen=True, kw_only=True)
class _Model:
    _name: _ClassVar[str]
    _setting: _ClassVar[str] = ""
    _counts: _ClassVar[bool] = False
    _is_relative: _ClassVar[bool] = True
    """Its level is not in the unit of y."""
    level: Any = None


@_dataclass(frozen=True)
class Constant(_Model):
    """σ, whatever the mean. A fit's own also carries any correlation that was stated.

    >>> round(fit.noise.level, 2)
    10.93
    """

    _name, _is_relative = "constant", False
    _correlated: dict[str, Any] | None = _field(
        default=None, kw_only=True, repr=False, compare=False
    )


@_dataclass(frozen=True)
class Proportional(_Model):
    """σ·|μ|. No value may be 0, or on the other side of 0 than the rest.

    >>> round(cubafit.fit(rate, conc, observed, noise="proportional").noise.level, 2)
    0.14
    """

    _name = "proportional"


@_dataclass(frozen=True)
class Power(_Model):
    """σ·|μ|^exponent, for an exponent from −2 to 4.

    >>> round(cubafit.fit(rate, conc, observed, noise=cubafit.noise.Power(0.5)).noise.level, 1)
    1.2
    """

    _name, _setting = "power", "exponent"
    exponent: float | None = None


@_dataclass(frozen=True)
class Combined(_Model):
    """σ·√(1 + (ratio·μ)²): a floor of σ, and a part that is σ·ratio times the mean.

    >>> noise = cubafit.noise.Combined(ratio=0.01, level=3.0)
    >>> cubafit.plan(rate, [0, 0.1, 1], [200, 0.1], noise=noise).sigma.round(1)
    array([3. , 4.2, 6.2])
    """

    _name, _setting, _is_relative = "combined", "ratio", False
    ratio: float | None = None


@_dataclass(frozen=True)
class LogNormal(_Model):
    """log y has the standard deviation σ, and the model is the median of y.

    >>> cubafit.fit(rate, conc, observed, noise="lognormal").params[0].round().item()
    204.0
    """

    _name = "lognormal"


@_dataclass(frozen=True)
class Poisson(_Model):
    """σ·√μ, for counts. σ is 1, unless ``absolute_sigma=False`` asks for an estimate.

    >>> counted = cubafit.fit(rate, conc, observed, noise="poisson")
    >>> counted.band(1.0, kind="prediction").upper.item()
    228.0
    """

    _name, _counts = "poisson", True


@_dataclass(frozen=True)
class Binomial(_Model):
    """σ·√(μ·(1 − μ) / trials), for y and a model that are shares. σ is as for `Poisson`.

    ``trials`` is a number, an array with one for each point, or the name of a column of x.

    >>> def killed(dose, ld50):
    ...     return dose / (ld50 + dose)
    >>> noise = cubafit.noise.Binomial(20)
    >>> cubafit.fit(killed, [1, 3, 9], [0.25, 0.5, 0.75], noise=noise).params.round(6)
    array([3.])
    """

    _name, _counts = "binomial", True
    trials: Any
